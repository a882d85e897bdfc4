"""NumPy's functions on terms. Each argument has NumPy's meaning, or is refused."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ._formula import Table, call
from ._messages import shown, warn
from ._terms import ALONG_THE_PATH, REDUCTIONS, Term, Terms, TraceError, apply, hooked, is_boolean, node_of, objects
from ._ufuncs import call_ufunc, each, refuse_keyword, stored

#: On an array of objects these do something else than on numbers, and raise no error.
UNTRACEABLE = (np.nan_to_num, np.ix_)


def call_function(function: Callable[..., object], args: tuple[object, ...], kwargs: Mapping[str, object]) -> object:
    """What `__array_function__` returns."""
    name = function.__name__
    if name in REDUCTIONS and args and isinstance(args[0], Term):
        raise TraceError(ALONG_THE_PATH)
    if function in UNTRACEABLE:
        raise TraceError(f"`{name}` has no formula; use `np.where` or `np.clip`")
    if function in _FUNCTIONS:
        for keyword in kwargs.keys() - inspect.signature(_FUNCTIONS[function]).parameters:
            refuse_keyword(name, keyword)
        return _FUNCTIONS[function](*args, **kwargs)
    if name.endswith("_like") and args and isinstance(args[0], Term):
        return function(False if args[0].is_boolean else 0.0, *args[1:], **kwargs)
    if function is np.diff and args and all(map(is_boolean, objects(args[0]).flat)):
        warn("`diff` reads comparisons as 0 and 1, where NumPy gives a boolean; write `1.0 * (x > 0)` for a number")
    # The rest only move terms about, or call ufuncs on them. A plain array's hook runs NumPy's own code.
    plain = {key: _plain(value) for key, value in kwargs.items()}
    result = np.empty(0).__array_function__(function, (np.ndarray,), tuple(map(_plain, args)), plain)
    return hooked(result) if kwargs.get("out") is None else kwargs["out"]


def _plain(value: object) -> object:
    """`value` with no hooks on it, so that NumPy does its usual work."""
    if isinstance(value, list | tuple):
        return type(value)(map(_plain, value))
    if isinstance(value, Term | np.ndarray):
        checked = objects(value)
        return checked if isinstance(value, Term | Terms) else value
    return value


def _applied(name: str, *operands: object) -> object:
    return each(functools.partial(apply, name), *operands)


def _where(condition: object, *branches: object) -> object:
    if len(branches) != 2:
        raise TraceError("`where` is traced only as `np.where(condition, a, b)`")
    return _applied("where", condition, *branches)


def _select(condlist: list[object], choicelist: list[object], default: object = 0) -> object:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = _where(condition, choice, default)
    return default


def _clip(
    a: object, a_min: object = None, a_max: object = None, out: object = None, *, min: object = None, max: object = None
) -> object:
    if (a_min is not None or a_max is not None) and (min is not None or max is not None):
        raise TraceError("`clip` takes `a_min` and `a_max`, or `min` and `max`, but not both")
    # Even with no ends, the result is a copy.
    a = _applied("positive", a)
    for name, end in (("maximum", a_min), ("maximum", min), ("minimum", a_max), ("minimum", max)):
        if end is not None:
            a = _applied(name, a, end)
    return stored(a, out)


def _round(a: object, decimals: int = 0, out: object = None) -> object:
    # As in NumPy, the scale is a whole power of 10, since 0.1 is not exact.
    scale = 10.0 ** abs(decimals.__index__())
    there, back = ("multiply", "divide") if decimals >= 0 else ("divide", "multiply")
    return stored(_applied(back, _applied("rint", _applied(there, a, scale)), scale), out)


def _interp(
    x: object, xp: object, fp: object, left: object = None, right: object = None, period: object = None
) -> object:
    if period is not None:
        raise TraceError("`interp` cannot be traced with `period=`; give it `x % period`, and knots at both ends")
    table = Table(_constants(xp), _constants(fp))
    values = each(lambda point: Term(call(table, node_of(point))), x)
    for beyond, end, value in (("less", table.x[0], left), ("greater", table.x[-1], right)):
        if value is not None:
            values = _where(_applied(beyond, x, end), value, values)
    return values


def _constants(values: object) -> tuple[float, ...]:
    constants = [node_of(value).value for value in objects(values)]
    if None in constants:
        raise TraceError("`interp` is traced only with plain numbers as its knots and its values")
    return tuple(constant for constant in constants if constant is not None)


def _norm(x: object, ord: object = None, axis: object = None, keepdims: bool = False) -> Term:
    if axis is not None or keepdims:
        refuse_keyword("norm", "keepdims" if keepdims else "axis")
    terms = objects(x)
    if ord is None:
        return apply("sqrt", sum(term**2 for term in terms.flat))
    order = None if isinstance(ord, str) else node_of(ord).value
    if terms.ndim != 1 or order is None or not order > 0:
        raise TraceError(f"`norm` with `ord={shown(ord)}` is not traced; an order needs a vector, and to be above 0")
    sizes = [apply("absolute", term) for term in terms]
    if order == np.inf:
        return functools.reduce(functools.partial(apply, "maximum"), sizes)
    return apply("power", sum(size**order for size in sizes), 1 / order)


def _reduction(ufunc: np.ufunc) -> Callable[..., object]:
    def reduce(
        a: object,
        axis: object = None,
        out: object = None,
        keepdims: bool = False,
        initial: object = None,
        where: object = True,
    ) -> object:
        options: dict[str, Any] = {"axis": axis, "out": (out,), "keepdims": keepdims, "where": where}
        return call_ufunc(ufunc, "reduce", (a,), options if initial is None else {**options, "initial": initial})

    return reduce


_FUNCTIONS: dict[object, Callable[..., object]] = {
    np.where: _where,
    np.select: _select,
    np.clip: _clip,
    np.round: _round,
    np.around: _round,
    np.interp: _interp,
    np.linalg.norm: _norm,
    np.max: _reduction(np.maximum),
    np.amax: _reduction(np.maximum),
    np.min: _reduction(np.minimum),
    np.amin: _reduction(np.minimum),
    np.any: _reduction(np.logical_or),
    np.all: _reduction(np.logical_and),
}
