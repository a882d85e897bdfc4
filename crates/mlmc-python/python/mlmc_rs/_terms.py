"""Stand-ins for numbers and arrays, which record what a function does with them."""

import functools
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from ._formula import Node, Table, Writer, call, number
from ._rules import RULES

#: On one number these do nothing, so whoever calls one means the whole path.
REDUCTIONS = frozenset(
    {"max", "amax", "min", "amin", "mean", "average", "sum", "any", "all", "std", "var", "trapezoid"}
)
ALONG_THE_PATH = """the state is one number, at one time. To look along the path, write
    mlmc_rs.maximum(x)      for   np.max(x), and likewise `minimum`
    mlmc_rs.average(x)      for   np.mean(x), or `integral`
    mlmc_rs.at(x, time)     for   x[k]. In an output, x itself is the last value"""


class TraceError(ValueError):
    """A function did something that no formula can."""


class _Hooks:
    """How NumPy hands its functions over."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: object, **options: object) -> object:
        return _ufunc(ufunc, method, inputs, options)

    def __array_function__(
        self,
        function: Callable[..., object],
        types: Iterable[type],
        args: Iterable[object],
        kwargs: Mapping[str, object],
    ) -> object:
        return _function(function, tuple(args), kwargs)


class Term(_Hooks, NDArrayOperatorsMixin):
    """A number that is not known yet. Arithmetic, comparisons and NumPy's functions make a formula of it."""

    def __init__(self, node: Node) -> None:
        self.node = node

    def __getattr__(self, name: str) -> Callable[..., object]:
        # NumPy applies a ufunc to a plain array of objects by calling its method of that name on each.
        if name in REDUCTIONS:
            raise TraceError(ALONG_THE_PATH)
        if name not in RULES:
            raise AttributeError(f"a traced number has no `{name}`")
        return functools.partial(apply, name, self)

    def __bool__(self) -> NoReturn:
        raise TraceError(
            "the function branches on the state or the time, which are not numbers while it is traced. Write\n"
            "    np.where(x > 0, a, b)   for   a if x > 0 else b\n"
            "    scipy.special.ndtr(x)   for   scipy.stats.norm.cdf(x)\n"
            "    np.maximum(x, 0)        for   max(x, 0)\n"
            "    (0 < x) & (x < 1)       for   0 < x < 1, and `|` and `~` for `or` and `not`"
        )

    def __float__(self) -> NoReturn:
        raise TraceError(
            "the function needs the state or the time as a plain number, which it is not while it is traced. Write\n"
            "    np.exp(x)               for   math.exp(x)\n"
            "    1.0 * (x > 0)           for   float(x > 0)\n"
            "    np.interp(t, ts, vs)    for   vs[int(t)]\n"
            "    return [a, b]           for   filling an array from np.zeros"
        )

    __int__ = __index__ = __float__

    def __round__(self, ndigits: int = 0) -> object:
        return _round(self, ndigits)

    def __repr__(self) -> str:
        return f"Term({Writer().write([self.node])[0]})"


class Terms(_Hooks, np.ndarray[Any, np.dtype[np.object_]]):
    """An array of terms. In a plain array of objects, NumPy would ask each comparison whether it is true."""


def node_of(value: object) -> Node:
    """The formula of a term or a number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, Term):
        return value.node
    if isinstance(value, Real | np.bool_):
        return number(float(value))
    raise TraceError(f"a formula needs a real number here, and not a {type(value).__name__}")


def apply(name: str, *operands: object) -> Term:
    """The ufunc of that `name`, on single numbers."""
    return Term(RULES[name](*map(node_of, operands)))


def integral(value: object) -> Term:
    """In an output, the integral of `value` over the time of the path."""
    return Term(call("integral", node_of(value)))


def average(value: object) -> Term:
    """In an output, the average of `value` over the time of the path."""
    return Term(call("average", node_of(value)))


def maximum(value: object) -> Term:
    """In an output, the greatest `value` along the path, in continuous time."""
    return Term(call("maximum", node_of(value)))


def minimum(value: object) -> Term:
    """In an output, the least `value` along the path, in continuous time."""
    return Term(call("minimum", node_of(value)))


def at(value: object, time: object) -> Term:
    """In an output, `value` at `time`."""
    return Term(call("at", node_of(value), node_of(time)))


def _plain(value: object) -> object:
    """`value` with no hooks on it, so that NumPy does its usual work."""
    if isinstance(value, list | tuple):
        return type(value)(map(_plain, value))
    return np.asarray(value) if isinstance(value, Term | Terms) else value


def _hooked(value: object) -> object:
    if isinstance(value, list | tuple):
        return type(value)(map(_hooked, value))
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.item() if value.ndim == 0 else value.view(Terms)
    return value


def _elementwise(rule: Callable[..., object], count: int) -> np.ufunc:
    ufunc: np.ufunc = np.frompyfunc(rule, count, 1)
    return ufunc


def _ufunc(ufunc: np.ufunc, method: str, inputs: tuple[object, ...], options: dict[str, object]) -> object:
    name = ufunc.__name__
    target = options.pop("out", None)
    if name in RULES and method == "__call__" and all(isinstance(each, Term | Real) for each in inputs):
        result: object = apply(name, *inputs)
    elif name in RULES or name == "matmul":
        worker = ufunc if name == "matmul" else _elementwise(functools.partial(apply, name), ufunc.nin)
        kept = {key: options[key] for key in ("axis", "keepdims", "initial") if key in options}
        if options.get("where", True) is not True or method == "at":
            raise TraceError(f"`{name}` cannot be traced on a part of an array; use `np.where`")
        arrays = [np.asarray(each, dtype=object) for each in inputs]
        if method == "reduce" and kept.get("axis", 0) is None and not kept.get("keepdims"):
            arrays, kept["axis"] = [arrays[0].ravel()], 0
        result = _hooked(getattr(worker, method)(*arrays, **kept))
    else:
        raise TraceError(f"`{name}` has no formula. These have: {', '.join(sorted(RULES))}")
    if isinstance(target, tuple) and isinstance(target[0], np.ndarray):
        target[0][...] = result
        return target[0]
    return result


def _function(function: Callable[..., object], args: tuple[object, ...], kwargs: Mapping[str, object]) -> object:
    if function.__name__ in REDUCTIONS and args and isinstance(args[0], Term):
        raise TraceError(ALONG_THE_PATH)
    if function in _FUNCTIONS:
        return _FUNCTIONS[function](*args, **kwargs)
    if function.__name__.endswith("_like") and isinstance(args[0], Term):
        return function(0.0, *args[1:], **kwargs)
    # The rest only move terms about, or call ufuncs on them.
    return _hooked(function(*map(_plain, args), **{key: _plain(value) for key, value in kwargs.items()}))


def _each(rule: Callable[..., object], *operands: object) -> object:
    return _hooked(_elementwise(rule, len(operands))(*(np.asarray(each, dtype=object) for each in operands)))


def _where(condition: object, then: object, otherwise: object) -> object:
    return _each(functools.partial(apply, "where"), condition, then, otherwise)


def _select(condlist: list[object], choicelist: list[object], default: object = 0) -> object:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = _where(condition, choice, default)
    return default


def _clip(value: object, a_min: object = None, a_max: object = None, **ends: object) -> object:
    for name, end in (("maximum", ends.get("min", a_min)), ("minimum", ends.get("max", a_max))):
        if end is not None:
            value = _each(functools.partial(apply, name), value, end)
    return value


def _round(value: object, decimals: int = 0) -> object:
    scale = 10.0**decimals
    return _each(lambda term: apply("rint", term * scale) / scale, value)


def _interp(x: object, xp: NDArray[Any], fp: NDArray[Any], left: object = None, right: object = None) -> object:
    table = Table(tuple(map(float, xp)), tuple(map(float, fp)))
    values = _each(lambda point: Term(call(table, node_of(point))), x)
    for beyond, end, value in (("less", table.x[0], left), ("greater", table.x[-1], right)):
        if value is not None:
            values = _where(_each(functools.partial(apply, beyond), x, end), value, values)
    return values


def _norm(x: object, ord: float | None = None) -> Term:
    terms = np.asarray(x, dtype=object)
    if ord is None:
        return apply("sqrt", sum(term**2 for term in terms.flat))
    if terms.ndim != 1 or ord <= 0:
        raise TraceError("`norm` with an order is traced only for a vector, and an order above 0")
    sizes = [apply("absolute", term) for term in terms]
    if ord == np.inf:
        return functools.reduce(functools.partial(apply, "maximum"), sizes)
    return apply("power", sum(size**ord for size in sizes), 1 / ord)


def _reduction(ufunc: np.ufunc) -> Callable[..., object]:
    return lambda a, axis=None: _ufunc(ufunc, "reduce", (a,), {"axis": axis})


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
