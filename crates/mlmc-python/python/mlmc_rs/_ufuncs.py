"""NumPy's ufuncs on terms. Each keyword has NumPy's meaning, or is refused."""

import functools
import sys
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ._formula import dot
from ._messages import shown
from ._rules import RULES, is_nan
from ._terms import Term, TraceError, apply, as_condition, as_number, hooked, is_boolean, node_of, objects

#: What each method takes, besides `out`, `dtype` and `where`. A casting or a subclass changes no value.
KEYWORDS = {
    "__call__": ("casting", "subok"),
    "outer": ("casting", "subok"),
    "reduce": ("axis", "keepdims", "initial"),
    "accumulate": ("axis",),
}
#: These reduce over several axes at once.
REORDERABLE = ("add", "multiply", "maximum", "minimum", "fmax", "fmin", "logical_and", "logical_or", "logical_xor")


def call_ufunc(ufunc: np.ufunc, method: str, inputs: tuple[object, ...], given: Mapping[str, Any]) -> object:
    """What `__array_ufunc__` returns."""
    name = _name(ufunc)
    options = dict(given)
    (target,) = options.pop("out", (None,))
    dtype = options.pop("dtype", None)
    if options.pop("where", True) is not True or method not in KEYWORDS:
        raise TraceError(f"`{name}` cannot be traced on a part of an array, by `where=` or `at`; use `np.where`")
    for keyword in options:
        if keyword not in KEYWORDS[method]:
            refuse_keyword(name, keyword)

    convert = _conversion(name, method, dtype)
    if method == "__call__" and name != "matmul" and all(isinstance(each, Term | int | float) for each in inputs):
        return stored(apply(name, *map(convert or (lambda each: each), inputs)), target)
    arrays = [objects(operand if convert is None else each(convert, operand)) for operand in inputs]
    if name == "matmul":
        return stored(hooked(_product(*arrays)), target)
    if method == "reduce":
        return stored(hooked(_reduce(name, arrays[0], **options)), target)
    worker = getattr(np.frompyfunc(functools.partial(apply, name), ufunc.nin, 1), method)
    return stored(hooked(worker(*arrays, **options) if method == "accumulate" else worker(*arrays)), target)


def each(rule: Callable[..., object], *operands: object) -> object:
    """`rule` on the elements of `operands`, which are broadcast together."""
    return hooked(np.frompyfunc(rule, len(operands), 1)(*map(objects, operands)))


def stored(result: object, target: object) -> object:
    """`result`, in the array that was given as `out` if there was one."""
    if target is None:
        return result
    if not isinstance(target, np.ndarray):
        raise TraceError("`out=` needs an array, and this is one number; assign the result, as in `y = np.exp(y)`")
    target[...] = result
    return target


def refuse_keyword(function: str, keyword: str) -> NoReturn:
    raise TraceError(f"`{function}` cannot be traced with `{keyword}=`")


def _product(left: NDArray[Any], right: NDArray[Any]) -> object:
    """`left @ right`. A matrix times a vector is traced a row at a time, which is far faster than by its entries."""
    matrix, vector = (left, right) if right.ndim == 1 else (right.T, left)
    if matrix.ndim != 2 or vector.shape != matrix.shape[1:] or any(map(is_boolean, vector)):
        return np.matmul(left, right)
    nodes = [node_of(each) for each in vector]
    rows = [[node_of(each) for each in row] for row in matrix]
    if any(is_nan(node) for row in [nodes, *rows] for node in row):
        return np.matmul(left, right)
    return np.array([Term(dot(row, nodes)) for row in rows], dtype=object)


def _name(ufunc: np.ufunc) -> str:
    """The name of its rule. A user's own ufunc may have any name."""
    name = ufunc.__name__
    homes = [np, sys.modules.get("scipy.special")]
    # The ufunc behind `np.clip` has no public home.
    is_known = name == "clip" and ufunc.nin == 3 or any(getattr(home, name, None) is ufunc for home in homes)
    if not is_known or (name not in RULES and name != "matmul"):
        raise TraceError(f"`{name}` has no formula. These of NumPy and SciPy have: {', '.join(sorted(RULES))}")
    return name


def _conversion(name: str, method: str, dtype: Any) -> Callable[[object], object] | None:  # noqa: ANN401 (any dtype)
    """What NumPy does to each operand first."""
    is_folded = method in ("reduce", "accumulate")
    if name.startswith("logical") and (dtype is None or np.dtype(dtype) == bool):
        return as_condition if is_folded else None
    if dtype is None or np.dtype(dtype) == object:
        return as_number if is_folded and name in ("add", "multiply") else None
    if np.dtype(dtype) != float:
        raise TraceError(f"`{name}` cannot be traced with `dtype={shown(dtype)}`, since a formula has only floats")
    return as_number


def _reduce(name: str, array: NDArray[Any], **options: Any) -> object:  # noqa: ANN401 (those of NumPy)
    rule = functools.partial(apply, name)
    worker = np.frompyfunc(rule, 2, 1, identity=None) if name in REORDERABLE else np.frompyfunc(rule, 2, 1)
    if name in REORDERABLE and options.get("axis", 0) is None and not options.get("keepdims"):
        array, options["axis"] = array.ravel(), 0
    return worker.reduce(array, **options)
