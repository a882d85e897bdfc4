"""The formula of each NumPy or SciPy ufunc, by its name.

A checkpoint knows a problem by its text, so a rule's text should change only where its value was wrong.
"""

import math
from collections.abc import Callable
from functools import partial

from ._formula import Node, call, infix, number, prefix

ZERO = number(0.0)
ONE = number(1.0)
TWO = number(2.0)
#: Every multiple of a divisor with so few binary places is exact.
SHORT_FRACTION = 2**10


def _is(node: Node, constant: Node) -> bool:
    return node.binding == constant.binding and len(node.parts) == 1 and node.parts == constant.parts


def is_nan(node: Node) -> bool:
    return node.value is not None and math.isnan(node.value)


def _add(left: Node, right: Node) -> Node:
    if _is(left, ZERO) or _is(right, ZERO):
        return right if _is(left, ZERO) else left
    return infix("+", left, right)


def _multiply(left: Node, right: Node) -> Node:
    """The zeros of a matrix leave no trace."""
    if _is(left, ZERO) or _is(right, ZERO):
        return ZERO
    if _is(left, ONE) or _is(right, ONE):
        return right if _is(left, ONE) else left
    return infix("*", left, right)


def _heaviside(x: Node, at_zero: Node) -> Node:
    if at_zero.value is not None and not math.isfinite(at_zero.value):
        return call("if", infix("==", x, ZERO), at_zero, infix(">", x, ZERO))
    return _add(infix(">", x, ZERO), _multiply(at_zero, infix("==", x, ZERO)))


def _arcsinh(x: Node) -> Node:
    size = call("abs", x)
    share = infix("/", size, infix("+", ONE, call("hypot", size, ONE)))
    magnitude = call("log1p", infix("*", size, infix("+", ONE, share)))
    return call("if", infix("<", x, ZERO), prefix("-", magnitude), magnitude)


def _arccosh(x: Node) -> Node:
    excess = infix("-", x, ONE)
    return call("log1p", infix("+", excess, infix("*", call("sqrt", excess), call("sqrt", infix("+", x, ONE)))))


def _arctanh(x: Node) -> Node:
    return infix("*", number(0.5), infix("-", call("log1p", x), call("log1p", prefix("-", x))))


def _trunc(x: Node) -> Node:
    return infix("*", call("sign", x), call("floor", call("abs", x)))


def _rint(x: Node) -> Node:
    """A tie goes to the even number. The language's `round` takes it upwards."""
    nearest = call("round", x)
    is_tie = infix("!=", nearest, prefix("-", call("round", prefix("-", x))))
    return call("if", is_tie, infix("*", TWO, call("round", infix("/", x, TWO))), nearest)


def _floor_divide(x: Node, y: Node) -> Node:
    """It agrees with the exact remainder, so 1.0 // 0.1 is 9, though 1.0/0.1 is rounded to 10."""
    if y.value is not None and (y.value * SHORT_FRACTION).is_integer():
        return call("floor", infix("/", x, y))
    return call("round", infix("/", infix("-", x, call("mod", x, y)), y))


def _fmod(x: Node, y: Node) -> Node:
    return infix("*", call("sign", x), call("mod", call("abs", x), call("abs", y)))


def _skipping_nan(function: str, x: Node, y: Node) -> Node:
    if is_nan(x) or is_nan(y):
        return y if is_nan(x) else x
    return call(function, x, y)


def _logaddexp(x: Node, y: Node) -> Node:
    gap = call("abs", infix("-", x, y))
    return infix("+", call("max", x, y), call("log1p", call("exp", prefix("-", gap))))


_SAME_NAMES = "sqrt cbrt exp expm1 log log1p log2 log10 sin cos tan sinh cosh tanh erf erfc floor ceil sign hypot"
_OTHER_NAMES = {
    "absolute": "abs",
    "fabs": "abs",
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "arctan2": "atan2",
    "maximum": "max",
    "minimum": "min",
    "remainder": "mod",
    "ndtr": "normcdf",
    "clip": "clip",
    "where": "if",
}
_SYMBOLS = {
    "subtract": "-",
    "divide": "/",
    "true_divide": "/",
    "power": "^",
    "float_power": "^",
    "less": "<",
    "less_equal": "<=",
    "greater": ">",
    "greater_equal": ">=",
    "equal": "==",
    "not_equal": "!=",
    "logical_and": "and",
    "bitwise_and": "and",
    "logical_or": "or",
    "bitwise_or": "or",
}

RULES: dict[str, Callable[..., Node]] = {
    **{name: partial(call, name) for name in _SAME_NAMES.split()},
    **{name: partial(call, function) for name, function in _OTHER_NAMES.items()},
    **{name: partial(infix, symbol) for name, symbol in _SYMBOLS.items()},
    "add": _add,
    "multiply": _multiply,
    "negative": partial(prefix, "-"),
    "logical_not": partial(prefix, "not "),
    "invert": partial(prefix, "not "),
    "positive": lambda x: x,
    "conjugate": lambda x: x,
    "square": lambda x: infix("^", x, TWO),
    "reciprocal": lambda x: infix("/", ONE, x),
    "exp2": lambda x: infix("^", TWO, x),
    "fmax": partial(_skipping_nan, "max"),
    "fmin": partial(_skipping_nan, "min"),
    "floor_divide": _floor_divide,
    "trunc": _trunc,
    "rint": _rint,
    "fmod": _fmod,
    "copysign": lambda x, y: call("if", infix("<", y, ZERO), prefix("-", call("abs", x)), call("abs", x)),
    "logical_xor": lambda x, y: infix("!=", infix("!=", x, ZERO), infix("!=", y, ZERO)),
    "bitwise_xor": partial(infix, "!="),
    "deg2rad": lambda x: infix("*", x, number(math.pi / 180)),
    "rad2deg": lambda x: infix("*", x, number(180 / math.pi)),
    "expit": lambda x: infix("/", ONE, infix("+", ONE, call("exp", prefix("-", x)))),
    "heaviside": _heaviside,
    "arcsinh": _arcsinh,
    "arccosh": _arccosh,
    "arctanh": _arctanh,
    "logaddexp": _logaddexp,
}

#: These have a value although an operand is NaN.
TAKE_NAN = frozenset({"where", "heaviside", "fmax", "fmin"})
#: NumPy has these for booleans and integers, and a formula has no integers.
BITWISE = {"bitwise_and": "&", "bitwise_or": "|", "bitwise_xor": "^", "invert": "~"}
#: These give a boolean,
CONDITIONS = frozenset(
    {"less", "less_equal", "greater", "greater_equal", "equal", "not_equal", *BITWISE}
    | {"logical_and", "logical_or", "logical_xor", "logical_not"}
)
#: and these do if they are given booleans.
KEEP_BOOLEANS = frozenset(
    {
        "multiply",
        "conjugate",
        "maximum",
        "minimum",
        "fmax",
        "fmin",
        "clip",
        "absolute",
        "floor",
        "ceil",
        "trunc",
        "where",
    }
)
