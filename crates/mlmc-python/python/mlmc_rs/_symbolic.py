"""SymPy expressions as terms. SymPy is never imported, so it need not be installed."""

import functools
from collections.abc import Collection
from typing import Any

from ._formula import Node
from ._rules import RULES
from ._terms import Term, TraceError, apply, node_of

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
    "Not": "logical_not",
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
CONSTANTS = ("e", "pi", "π", "inf")


def is_sympy(value: object) -> bool:
    return any(kind.__module__.startswith("sympy.") for kind in type(value).__mro__)


def named(name: object) -> Term:
    """The term of a state or a parameter."""
    if not str(name).isidentifier():
        raise ValueError(f"`{name}` is not a name, which has letters, digits and `_`")
    return Term(Node((str(name),)))


def from_sympy(expression: Any, declared: Collection[str]) -> Term:  # noqa: ANN401 (SymPy has no types)
    convert = functools.partial(from_sympy, declared=declared)
    kind = type(expression).__name__
    if expression.is_Symbol:
        if expression.name in CONSTANTS and expression.name not in declared:
            raise ValueError(f"unknown name `{expression.name}`; give it a value in `parameters`")
        return named(expression.name)
    if kind in ("BooleanTrue", "BooleanFalse"):
        return Term(node_of(bool(expression)))
    if expression.is_number and expression.is_extended_real:
        return Term(node_of(float(expression)))
    if kind == "Piecewise":
        result = Term(node_of(float("nan")))
        for value, condition in reversed(expression.args):
            is_last = type(condition).__name__ == "BooleanTrue"
            result = convert(value) if is_last else apply("where", *map(convert, (condition, value)), result)
        return result
    name = UFUNCS.get(kind, kind)
    if name not in RULES:
        raise TraceError(f"SymPy's `{kind}` has no formula, in `{expression}`")
    operands = [convert(argument) for argument in expression.args]
    if len(operands) == 1:
        return apply(name, operands[0])
    return functools.reduce(functools.partial(apply, name), operands)
