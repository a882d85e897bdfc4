"""The formula of each NumPy or SciPy ufunc, by its name."""

import math
from collections.abc import Callable
from functools import partial

from ._formula import Node, call, infix, number, prefix

ZERO = number(0.0)
ONE = number(1.0)


def _is(node: Node, constant: Node) -> bool:
    return node.binding == constant.binding and len(node.parts) == 1 and node.parts == constant.parts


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
    return _add(infix(">", x, ZERO), _multiply(at_zero, infix("==", x, ZERO)))


def _arcsinh(x: Node) -> Node:
    size = call("abs", x)
    excess = infix("/", infix("*", size, size), infix("+", ONE, call("hypot", size, ONE)))
    magnitude = call("log1p", infix("+", size, excess))
    return call("if", infix("<", x, ZERO), prefix("-", magnitude), magnitude)


def _arccosh(x: Node) -> Node:
    return call("log", infix("+", x, call("sqrt", infix("-", infix("*", x, x), ONE))))


def _arctanh(x: Node) -> Node:
    return infix("*", number(0.5), infix("-", call("log1p", x), call("log1p", prefix("-", x))))


def _trunc(x: Node) -> Node:
    return infix("*", call("sign", x), call("floor", call("abs", x)))


def _rint(x: Node) -> Node:
    """A tie goes to the even number."""
    shifted = infix("+", x, number(0.5))
    return infix("-", call("floor", shifted), infix("==", call("mod", shifted, number(2.0)), ONE))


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
    "fmax": "max",
    "minimum": "min",
    "fmin": "min",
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
    "square": lambda x: infix("^", x, number(2.0)),
    "reciprocal": lambda x: infix("/", ONE, x),
    "exp2": lambda x: infix("^", number(2.0), x),
    "floor_divide": lambda x, y: call("floor", infix("/", x, y)),
    "trunc": _trunc,
    "rint": _rint,
    "fmod": lambda x, y: infix("-", x, infix("*", y, _trunc(infix("/", x, y)))),
    "copysign": lambda x, y: call("if", infix("<", y, ZERO), prefix("-", call("abs", x)), call("abs", x)),
    "logical_xor": lambda x, y: infix("!=", infix("!=", x, ZERO), infix("!=", y, ZERO)),
    "deg2rad": lambda x: infix("*", x, number(math.pi / 180)),
    "rad2deg": lambda x: infix("*", x, number(180 / math.pi)),
    "expit": lambda x: infix("/", ONE, infix("+", ONE, call("exp", prefix("-", x)))),
    "heaviside": _heaviside,
    "arcsinh": _arcsinh,
    "arccosh": _arccosh,
    "arctanh": _arctanh,
    "logaddexp": _logaddexp,
}
