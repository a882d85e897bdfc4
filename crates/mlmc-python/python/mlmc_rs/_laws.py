"""The frozen laws of `scipy.stats`, as tables of an input."""

import math
from collections.abc import Mapping
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

#: A continuous law is tabulated at these normals. Lines between them are off by about 10⁻⁵ of a lognormal's value.
NORMALS = np.linspace(-8, 8, 2049)
#: A discrete law is cut where less than this chance is left, and may have so many values.
TAIL = 1e-14
MOST_VALUES = 20_000


@runtime_checkable
class Frozen(Protocol):
    """A law with its parameters, as `scipy.stats.gumbel_r(3, 2)` is."""

    def ppf(self, chances: ArrayLike, /) -> NDArray[np.float64]: ...
    def isf(self, chances: ArrayLike, /) -> NDArray[np.float64]: ...


def as_table(entry: object) -> object:
    """An entry of `inputs` as a file has it. It may be a frozen law, or a dict with one as its `law`."""
    if isinstance(entry, Frozen):
        return _tabulated(entry)
    if isinstance(entry, Mapping) and isinstance(entry.get("law"), Frozen):
        return {key: value for key, value in entry.items() if key != "law"} | _tabulated(entry["law"])
    return entry


def _tabulated(law: Frozen) -> dict[str, object]:
    ends = np.array([law.ppf(TAIL), law.isf(TAIL)], dtype=float)
    if ends.shape != (2,) or not np.isfinite(ends).all():
        raise ValueError("a law in `inputs` must be of one number, with valid parameters")
    if hasattr(law, "pmf"):
        if ends[1] - ends[0] > MOST_VALUES:
            raise ValueError(f"a discrete law in `inputs` may span at most {MOST_VALUES} values")
        values = np.arange(ends[0], ends[1] + 1)
        weights = law.pmf(values)
        if not math.isclose(weights.sum(), 1, abs_tol=1e-9):
            raise ValueError("this law is not on whole steps; give it as the kind `discrete`, with its `values`")
        return {"kind": "discrete", "values": values, "weights": weights}
    tails = np.array([0.5 * math.erfc(abs(normal) / math.sqrt(2)) for normal in NORMALS])
    values = np.where(NORMALS < 0, law.ppf(tails), law.isf(tails))
    # Some laws lose their farthest quantiles to rounding.
    kept = np.isfinite(values)
    return {"kind": "quantiles", "normals": NORMALS[kept], "values": np.maximum.accumulate(values[kept])}
