"""What `run`, `diagnose` and `paths` give."""

import importlib
import io
import json
import os
from collections.abc import Iterator, KeysView, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from . import _html
from ._files import write_whole
from ._native import Report
from ._records import Record, parse


@dataclass(frozen=True, repr=False)
class Figure:
    """An SVG picture, which a notebook shows."""

    svg: str

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes it to `path`, which should end in `.svg`. An earlier file is replaced only by a whole one."""
        write_whole(Path(path), self.svg)

    def __repr__(self) -> str:
        return "<Figure: `save(path)` writes it as SVG>"

    def _repr_svg_(self) -> str:
        return self.svg


class _Stored:
    """Every form of a report, as plain text that can be pickled."""

    def __init__(self, report: Report) -> None:
        self._json = report.json()
        self._text = report.text()
        self._csv = report.csv()
        self._svg = report.svg()

    def json(self) -> str:
        return self._json

    def text(self) -> str:
        return self._text

    def csv(self) -> str:
        return self._csv

    def svg(self) -> str | None:
        return self._svg


class _Reported:
    """A report whose JSON keys are attributes."""

    def __init__(self, report: Report | _Stored) -> None:
        self._report = report

    @cached_property
    def _record(self) -> Record:
        return parse(self._report.json())

    def to_dict(self) -> dict[str, Any]:
        """The JSON that the program prints, as plain dicts and lists."""
        return dict(json.loads(self._report.json()))

    def plot(self) -> Figure:
        """The figure that the program's `--plot` draws."""
        svg = self._report.svg()
        if svg is None:
            raise ValueError(
                "a plot needs a sweep, a fit, an output with `times`, a field, "
                "or a `cdf` or a `density` at several points"
            )
        return Figure(svg)

    if not TYPE_CHECKING:
        # Type checkers see only the keys that each subclass declares.
        def __getattr__(self, key: str) -> object:
            if key.startswith("_"):
                raise AttributeError(key)
            if key in ("outputs", "greeks", "fit"):
                return self._record.get(key, Record())
            if key in ("findings", "runs"):
                return self._record.get(key, [])
            return getattr(self._record, key)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._record]

    def __repr__(self) -> str:
        return self._report.text()

    def __reduce__(self) -> tuple[type["_Reported"], tuple[_Stored]]:
        report = self._report
        return type(self), (report if isinstance(report, _Stored) else _Stored(report),)


class _Named(_Reported):
    """A report with entries by name, which `in`, `len`, `keys` and a loop see as those of a dict."""

    def _entries(self) -> Mapping[str, object]:
        raise NotImplementedError

    def keys(self) -> KeysView[str]:
        """The names that it can be indexed by."""
        return self._entries().keys()

    def __contains__(self, name: object) -> bool:
        return name in self._entries()

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries())

    def __len__(self) -> int:
        return len(self._entries())

    def __bool__(self) -> bool:
        # A price with no Greeks has no entries, but is a result all the same.
        return True

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        # To NumPy it is one item, and no sequence of names.
        item = np.empty((), dtype=object)
        item[()] = self
        return item if dtype is None else item.astype(dtype)


class Result(_Named):
    """An estimate with its error. Its attributes are the JSON keys of `mlmc run`.

    `result["name"]` is an output or a Greek, and `pandas.DataFrame(result.levels)` the table of levels. A
    number that is not known, as after a run that ended before any sample, is None.
    """

    value: float
    rmse: float
    std_error: float
    bias: float
    interval: list[float]
    bounds: list[float]
    status: str
    outputs: Record
    greeks: Record
    fit: Record
    posterior: Record
    levels: list[Record]
    rates: Record
    cost: float
    estimator: str
    precision: str
    scheme: str | None
    steps: int | None
    techniques: list[str]
    findings: list[str]
    runs: list[Record]
    plan: Record
    seed: int
    warnings: list[str]

    @property
    def converged(self) -> bool:
        """Whether every value reached its tolerance."""
        return self.status == "converged"

    def to_csv(self) -> str:
        """A row for each estimate, as the program's `--csv` writes."""
        return self._report.csv()

    def to_frame(self) -> Any:  # noqa: ANN401 (pandas is optional)
        """The same rows as a pandas `DataFrame`. A sweep has a column for each of its parameters."""
        pandas = importlib.import_module("pandas")
        return pandas.read_csv(
            io.StringIO(self.to_csv()), dtype={"output": str}, keep_default_na=False, na_values=["", "NaN"]
        )

    def draws_by_chain(self) -> dict[str, NDArray[np.float64]]:
        """The draws of a posterior: for each input by its name, an array of the shape (chain, draw).

        `arviz.from_dict(posterior=result.draws_by_chain())` opens them.
        """
        draws = self._record.get("posterior", {}).get("draws_by_chain")
        if not draws:
            raise ValueError("there are no draws: they need a posterior with `draws`, and a run that no limit ends")
        return {name: np.array(chains, dtype=np.float64) for name, chains in draws.items()}

    def __getitem__(self, name: str) -> Any:  # noqa: ANN401 (a Record or a Curve, as the problem decides)
        return self._entries()[name]

    def _entries(self) -> Mapping[str, object]:
        return {**self.outputs, **self.greeks}

    def __float__(self) -> float:
        return float("nan") if self._record.value is None else self.value

    def _repr_html_(self) -> str:
        return _html.of_result(self._record, self._report.svg())


class Diagnosis(_Reported):
    """The rates and checks of a problem's levels. Its attributes are the JSON keys of `mlmc diagnose`."""

    levels: list[Record]
    rates: Record
    costs: list[Record]
    status: str
    scheme: str | None
    steps: int | None
    techniques: list[str]
    findings: list[str]
    warnings: list[str]

    def _repr_html_(self) -> str:
        return _html.of_diagnosis(self._record, self._report.svg())


class Forecast(_Reported):
    """What a run on a simulator would do. What cannot be known without a pilot is None."""

    estimator: str | None
    levels: list[Record]
    pilot_cost: float
    cost: float | None
    rmse: float | None


class Paths(_Named):
    """Sample paths. `paths["X"]` has a row for each path, and a column for each of `times`."""

    @property
    def status(self) -> str:
        """`completed`, or the limit that has left fewer paths than were asked for."""
        return str(self._record.status)

    @cached_property
    def times(self) -> NDArray[np.float64]:
        """The times, from 0."""
        return np.array(self._record.times, dtype=float)

    @cached_property
    def states(self) -> dict[str, NDArray[np.float64]]:
        """The paths of each state, by its name."""
        return {name: np.array(paths, dtype=float) for name, paths in self._record.states.items()}

    def to_csv(self) -> str:
        """A row for each path and time, as `mlmc paths` writes."""
        return self._report.csv()

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        return self.states[name]

    def _entries(self) -> Mapping[str, object]:
        return self.states

    def __repr__(self) -> str:
        count = len(next(iter(self.states.values())))
        return f"{count} paths of {', '.join(self.states)}, at {len(self.times)} times up to {self.times[-1]:g}"

    def _repr_svg_(self) -> str:
        return self.plot().svg
