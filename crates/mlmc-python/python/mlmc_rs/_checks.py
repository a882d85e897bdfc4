"""Checks of the arguments that no problem file has, in the words of those that it does."""

import math
from numbers import Integral, Real

import numpy as np

from ._messages import shown

LARGEST_COUNT = 2**62


def count(name: str, value: object, least: int = 0, most: int = LARGEST_COUNT) -> int:
    """`value` as a whole number in its range."""
    whole = int(value) if isinstance(value, float) and value.is_integer() else value
    if isinstance(whole, Integral) and not isinstance(whole, bool | np.timedelta64) and least <= int(whole) <= most:
        return int(whole)
    limits = f"of {least} or more" if most == LARGEST_COUNT else f"from {least} to {most}"
    raise ValueError(f"`{name}` is {shown(value)}, but must be a whole number {limits}")


def positive(name: str, value: object) -> float:
    """`value` as a finite number above 0."""
    if isinstance(value, Real) and not isinstance(value, np.timedelta64) and 0 < float(value) < math.inf:
        return float(value)
    raise ValueError(f"`{name}` is {shown(value)}, but must be a finite number above 0")


def optional_positive(name: str, value: object) -> float | None:
    """The same, or None."""
    return None if value is None else positive(name, value)
