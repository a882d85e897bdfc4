"""SymPy expressions as terms. SymPy is never imported, so it need not be installed."""

import functools
import math
from collections.abc import Callable, Collection
from typing import Any

from ._formula import Node
from ._messages import without_secrets
from ._rules import RULES
from ._terms import Term, TraceError, apply, as_number, as_term

#: SymPy has no types.
Expression = Any

#: The ufunc of each class of SymPy whose name is not already one. Further arguments are folded in.
UFUNCS = {
    "Add": "add",
    "Mul": "multiply",
    "Pow": "power",
    "Abs": "absolute",
    "Max": "maximum",
    "Min": "minimum",
    "Mod": "remainder",
    "Heaviside": "heaviside",
    "And": "logical_and",
    "Or": "logical_or",
    "Xor": "logical_xor",
    "Not": "logical_not",
    "ITE": "where",
    "StrictLessThan": "less",
    "LessThan": "less_equal",
    "StrictGreaterThan": "greater",
    "GreaterThan": "greater_equal",
    "Equality": "equal",
    "Unequality": "not_equal",
    "ceiling": "ceil",
    "asin": "arcsin",
    "acos": "arccos",
    "atan": "arctan",
    "atan2": "arctan2",
    "asinh": "arcsinh",
    "acosh": "arccosh",
    "atanh": "arctanh",
}


#: A symbol with such a name and no value is a slip, and not the constant of the language.
CONSTANTS = ("e", "pi", "π", "inf", "nan")
#: At these the last digit of an argument can decide the value.
JUMPS = ("floor", "ceiling", "Mod", "sign", "Heaviside")


def is_sympy(value: object) -> bool:
    return any(map(_is_from_sympy, type(value).__mro__))


def _is_from_sympy(kind: type) -> bool:
    # A function that the user declares has no module.
    return str(kind.__module__).startswith("sympy.")


def named(name: object) -> Term:
    """The term of a state or a parameter."""
    if not str(name).isidentifier():
        raise ValueError(f"`{without_secrets(str(name))}` is not a name, which has letters, digits and `_`")
    return Term(Node((str(name),)))


def from_sympy(expression: Expression, declared: Collection[str], is_in_jump: bool = False) -> Term:
    """The term of `expression`, whose symbols may be among those `declared`."""
    kind = type(expression).__name__
    is_in_jump = is_in_jump or kind in JUMPS or getattr(expression, "is_Relational", False)
    convert = functools.partial(from_sympy, declared=declared, is_in_jump=is_in_jump)
    if expression.is_Symbol:
        if expression.name in CONSTANTS and expression.name not in declared:
            raise ValueError(f"unknown name `{expression.name}`; give it a value in `parameters`")
        return named(expression.name)
    if kind in ("BooleanTrue", "BooleanFalse"):
        return as_term(bool(expression))
    if kind == "NaN" or (expression.is_number and expression.is_extended_real):
        return as_number(float(expression))
    if kind == "Piecewise":
        result = as_number(math.nan)
        for value, condition in reversed(expression.args):
            is_last = type(condition).__name__ == "BooleanTrue"
            result = convert(value) if is_last else apply("where", *map(convert, (condition, value)), result)
        return result
    name = UFUNCS.get(kind, kind)
    if name not in RULES or not _is_from_sympy(type(expression)):
        raise TraceError(f"SymPy's `{kind}` has no formula, in `{expression}`")
    if is_in_jump and (exact := _without_reciprocals(expression, convert)) is not None:
        return exact
    operands = [as_number(convert(argument)) for argument in expression.args]
    if name == "log" and len(operands) == 2:
        return apply("divide", *(apply("log", operand) for operand in operands))
    if len(operands) == 1 or name == "where":
        return apply(name, *operands)
    return functools.reduce(functools.partial(apply, name), operands)


def _without_reciprocals(expression: Expression, convert: Callable[[Expression], Term]) -> Term | None:
    """SymPy keeps x/49 as the exact 1/49 times x. In floats that is below 1 at 49, so it is written as a quotient."""
    if expression.is_Add:
        content, rest = expression.primitive()
        if not _is_exact(content):
            return apply("divide", apply("multiply", content.p, convert(rest)), content.q)
    if expression.is_Pow and expression.exp.is_Rational and (expression.exp.p, expression.exp.q) == (1, 3):
        # SymPy's root of a negative number is not real.
        radicand = convert(expression.base)
        return apply("where", apply("less", radicand, 0), math.nan, apply("cbrt", radicand))
    if not expression.is_Mul:
        return None
    above: list[Expression] = []
    below: list[Expression] = []
    for factor in expression.args:
        if factor.is_Rational and not _is_exact(factor):
            above.append(factor * factor.q)
            below.append(1 / factor * factor.p)
        elif factor.is_Pow and factor.exp.is_Integer and factor.exp < 0:
            below.append(1 / factor)
        else:
            above.append(factor)
    if not below:
        return None
    numerators = [convert(factor) for factor in above]
    # log(x, 2) is log(x)/log(2).
    logarithm = next((place for place, factor in enumerate(above) if _is_logarithm(factor)), None)
    base = next((factor for factor in below if _is_logarithm(factor) and factor.args[0] in (2, 10)), None)
    if logarithm is not None and base is not None:
        numerators[logarithm] = apply(f"log{base.args[0]}", convert(above[logarithm].args[0]))
        below.remove(base)
    return apply("divide", _product(numerators), _product([convert(factor) for factor in below]))


def _is_logarithm(expression: Expression) -> bool:
    return type(expression).__name__ == "log" and len(expression.args) == 1


def _is_exact(rational: Expression) -> bool:
    """Whether it is a float, as a fraction over a power of 2 is."""
    return bool(rational.q.bit_count() == 1)


def _product(factors: list[Term]) -> Term:
    return functools.reduce(functools.partial(apply, "multiply"), factors, as_number(1))
