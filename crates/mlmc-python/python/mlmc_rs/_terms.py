"""Stand-ins for numbers and arrays, which record what a function does with them."""

import functools
import math
import sys
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike, NDArray

from ._arrays import has_masked
from ._formula import Node, Writer, call, number
from ._messages import shown, warn
from ._rules import BITWISE, CONDITIONS, KEEP_BOOLEANS, RULES, TAKE_NAN, is_nan

#: On one number these do nothing, so whoever calls one means the whole path.
REDUCTIONS = frozenset(
    {"max", "amax", "min", "amin", "mean", "average", "sum", "any", "all", "std", "var", "trapezoid"}
)
#: NumPy's `sum`, `cumsum`, `mean` and their kin are in these.
COUNTING_MODULES = ("fromnumeric", "_methods")
ALONG_THE_PATH = """the state is one number, at one time. To look along the path, write
    mlmc_rs.maximum(x)      for   np.max(x), and likewise `minimum`
    mlmc_rs.average(x)      for   np.mean(x), or `integral`
    mlmc_rs.at(x, time)     for   x[k]. In an output, x itself is the last value"""


class TraceError(ValueError):
    """A function did something that no formula can."""


class _Hooks:
    """How NumPy hands its functions over. The modules that take them are built on this one."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: object, **options: object) -> object:
        from ._ufuncs import call_ufunc

        return call_ufunc(ufunc, method, inputs, options)

    def __array_function__(
        self,
        function: Callable[..., object],
        types: Iterable[type],
        args: Iterable[object],
        kwargs: Mapping[str, object],
    ) -> object:
        from ._functions import call_function

        return call_function(function, tuple(args), kwargs)


class Term(_Hooks, NDArrayOperatorsMixin):
    """A number that is not known yet. Arithmetic, comparisons and NumPy's functions make a formula of it."""

    def __init__(self, node: Node, is_boolean: bool = False) -> None:
        self.node = node
        #: Whether NumPy would have a boolean here. In the formula it is 0 or 1.
        self.is_boolean = is_boolean

    # As on any number, these make a new one.
    __iadd__ = NDArrayOperatorsMixin.__add__
    __isub__ = NDArrayOperatorsMixin.__sub__
    __imul__ = NDArrayOperatorsMixin.__mul__
    __itruediv__ = NDArrayOperatorsMixin.__truediv__
    __ifloordiv__ = NDArrayOperatorsMixin.__floordiv__
    __imod__ = NDArrayOperatorsMixin.__mod__
    __ipow__ = NDArrayOperatorsMixin.__pow__
    __iand__ = NDArrayOperatorsMixin.__and__
    __ior__ = NDArrayOperatorsMixin.__or__
    __ixor__ = NDArrayOperatorsMixin.__xor__

    def clip(self, *args: Any, **kwargs: Any) -> object:  # noqa: ANN401 (as NumPy's)
        """As the method of an array."""
        return objects(self).view(Terms).clip(*args, **kwargs)

    def astype(self, dtype: DTypeLike) -> "Term":
        """As a float or as a boolean."""
        if np.dtype(dtype) not in (float, bool):
            raise TraceError(f"`astype({shown(dtype)})` cannot be traced, since a formula has only floats")
        return as_number(self) if np.dtype(dtype) == float else as_condition(self)

    def __getattr__(self, name: str) -> Callable[..., object]:
        # NumPy applies a ufunc to a plain array of objects by calling its method of that name on each.
        if name in REDUCTIONS:
            raise TraceError(ALONG_THE_PATH)
        if name not in RULES or name == "where":
            raise AttributeError(f"a traced number has no `{name}`")
        return functools.partial(getattr(np, name, None) or functools.partial(apply, name), self)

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
        return np.round(self, ndigits)  # type: ignore[call-overload]

    def __repr__(self) -> str:
        return f"Term({Writer().write([self.node])[0]})"


class Terms(_Hooks, np.ndarray[Any, np.dtype[np.object_]]):
    """An array of terms. In a plain array of objects, NumPy would ask each comparison whether it is true."""

    def astype(self, dtype: DTypeLike) -> Any:  # type: ignore[override]  # noqa: ANN401 (as NumPy's)
        if np.dtype(dtype) == object:
            return self.copy()
        return hooked(np.frompyfunc(lambda value: Term.astype(as_term(value), dtype), 1, 1)(objects(self)))

    def round(self, decimals: int = 0, out: Any = None) -> Any:  # type: ignore[override]  # noqa: ANN401
        return np.round(self, decimals, out)


PLAIN_ARRAYS = (np.ndarray, np.memmap, np.ma.MaskedArray, Terms)


def node_of(value: object) -> Node:
    """The formula of a term or a number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = objects(value).item()
    if isinstance(value, Term):
        return value.node
    if isinstance(value, Real | np.bool_) and not isinstance(value, np.timedelta64):
        return number(float(value))
    raise TraceError(f"a formula needs a real number here, and not a {type(value).__name__}")


def is_boolean(value: object) -> bool:
    return value.is_boolean if isinstance(value, Term) else isinstance(value, bool | np.bool_)


def as_term(value: object) -> Term:
    return Term(node_of(value), is_boolean(value))


def as_number(value: object) -> Term:
    return Term(node_of(value))


def as_condition(value: object) -> Term:
    return as_term(value) if is_boolean(value) else apply("not_equal", value, 0)


def apply(name: str, *operands: object) -> Term:
    """The ufunc of that `name`, on single numbers."""
    nodes = [node_of(operand) for operand in operands]
    has_booleans = all(map(is_boolean, operands[1:] if name == "where" else operands))
    if name in BITWISE and not has_booleans:
        raise TraceError(
            f"`{BITWISE[name]}` is traced only on comparisons, each in its own brackets, as in `(x > 0) & (x < 1)`. "
            "For a number write `x != 0`, and for a power `**`"
        )
    if name == "add" and has_booleans and not _is_numpy_counting():
        warn(
            "the sum of two comparisons is read as a count, which may be 2, where NumPy's is their `|`. "
            "Write `a | b` for either, or `1.0 * a + b` for the count"
        )
    if name not in TAKE_NAN and any(map(is_nan, nodes)):
        return Term(number(math.nan))
    return Term(RULES[name](*nodes), name in CONDITIONS or (has_booleans and name in KEEP_BOOLEANS))


def _is_numpy_counting() -> bool:
    """Whether a sum comes from a function of NumPy such as `np.sum`, which counts booleans as the formula does."""
    frame = sys._getframe()
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
    is_operator = frame.f_globals.get("__name__") == NDArrayOperatorsMixin.__module__
    caller = frame.f_back if is_operator and frame.f_back else frame
    module = str(caller.f_globals.get("__name__"))
    return module.startswith("numpy.") and module.endswith(COUNTING_MODULES)


def integral(value: object) -> Term:
    """In an output, the integral of `value` over the time of the path."""
    return Term(call("integral", node_of(value)))


def average(value: object) -> Term:
    """In an output, the average of `value` over the time of the path."""
    return Term(call("average", node_of(value)))


def maximum(value: object) -> Term:
    """In an output, the greatest `value` along the path, in continuous time."""
    return Term(call("maximum", node_of(value)), is_boolean(value))


def minimum(value: object) -> Term:
    """In an output, the least `value` along the path, in continuous time."""
    return Term(call("minimum", node_of(value)), is_boolean(value))


def argmax(value: object) -> Term:
    """In an output, the time at which `value` is greatest."""
    return Term(call("argmax", node_of(value)))


def argmin(value: object) -> Term:
    """In an output, the time at which `value` is least."""
    return Term(call("argmin", node_of(value)))


def delay(value: object, lag: object) -> Term:
    """`value` as it was a constant `lag` ago."""
    return Term(call("delay", node_of(value), node_of(lag)))


def expect(value: object) -> Term:
    """The mean of `value`. In an equation it makes a mean field, and in an output a function of means."""
    return Term(call("expect", node_of(value)))


def at(value: object, time: object) -> Term:
    """In an output, `value` at `time`."""
    return Term(call("at", node_of(value), node_of(time)), is_boolean(value))


def objects(value: object) -> NDArray[Any]:
    """`value` as a plain array of objects, if that loses nothing of its meaning."""
    if isinstance(value, list | tuple):
        for each in value:
            if not isinstance(each, Term | float | int | str):
                objects(each)
    elif has_masked(value):
        raise TraceError("a formula cannot have a masked value; give a number for it with `filled`")
    elif isinstance(value, np.ndarray) and type(value) not in PLAIN_ARRAYS:
        raise TraceError(f"a {type(value).__name__} has its own arithmetic, which is not traced; use `np.asarray`")
    elif hasattr(value, "__array__") and np.asarray(value).dtype.kind in "mM":
        raise TraceError("a formula needs a real number here, and not a date or a duration")
    return np.asarray(value, dtype=object)


def hooked(value: object) -> object:
    """`value` with each array of objects in it as terms."""
    if isinstance(value, list | tuple):
        return type(value)(map(hooked, value))
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.item() if value.ndim == 0 else value.view(Terms)
    return value
