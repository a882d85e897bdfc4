"""A user's arrays as plain ones. NumPy's own conversions drop a mask, and turn nanoseconds into integers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def has_masked(value: object) -> bool:
    """Whether `value`, or anything in it if it is a list, is masked."""
    if isinstance(value, list | tuple):
        return any(has_masked(each) for each in value if not isinstance(each, float))
    return isinstance(value, np.ma.MaskedArray) and bool(np.ma.getmaskarray(value).any())


def unmasked(name: str, value: object) -> NDArray[Any]:
    """`value` as an array. Its `name` is for the message if some of it is masked."""
    if has_masked(value):
        raise ValueError(f"{name} has a masked value; give a number for it with `filled`, or leave it out")
    return np.asarray(value)


def as_lists(name: str, value: object) -> Any:  # noqa: ANN401 (as deep as the array)
    """An array as nested lists of Python's numbers, or of NumPy's dates and durations."""
    array = unmasked(name, value)
    if array.dtype.kind not in "mM":
        return array.tolist()
    return array[()] if array.ndim == 0 else [as_lists(name, row) for row in array]


def flat_list(name: str, value: object) -> list[Any]:
    """A number or an array as one list."""
    return list(as_lists(name, unmasked(name, value).ravel()))
