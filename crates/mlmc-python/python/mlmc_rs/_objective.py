"""A problem as a smooth function of its parameters, for other optimisers."""

import os
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checks, _native
from ._commands import _conclude, _opened
from ._messages import secrets_hidden
from ._records import Curve
from ._results import Result


class Objective:
    """The outputs of `problem` as a function of some `parameters`, on one plan and one set of samples.

    It runs the problem once, to its tolerance. Every call then takes the same samples, so the function is as smooth
    as the paths are. Its error is that of the first run, as long as the parameters stay near their first values.

    >>> model = {"kind": "sde", "equations": ["dX = -k*X*dt + dW"], "start": {"X": 1}, "horizon": 1}
    >>> model["parameters"] = {"k": 1}
    >>> mean = Objective({"model": model, "outputs": {"mean": "X"}}, ["k"], eps=1e-4)
    >>> round(mean([2.0]), 3), mean.gradient([2.0]).round(3).tolist()
    (0.135, [-0.135])

    Args:
        problem: The path of a problem file, or a dict with its tables.
        parameters: The names that the function's argument gives values to, as `set` takes them.
        step: The share of each parameter by which `gradient` moves it. Outputs that jump along a path need about 0.02.
        set: Other values for the first run, and for all later ones.
        **method: Any key of `[method]`.

    Attributes:
        start: The first values of the parameters.
        first: The result of the first run, with its error bars.
    """

    def __init__(
        self,
        problem: str | os.PathLike[str] | Mapping[str, object],
        parameters: str | Sequence[str],
        *,
        step: float = 1e-4,
        set: Mapping[str, object] | None = None,
        **method: object,
    ) -> None:
        self.parameters = [parameters] if isinstance(parameters, str) else [str(name) for name in parameters]
        self._step = _checks.positive("step", step)
        with _opened(problem, set, method) as source:
            report, pinned = _native.pin(source)
        self.first = Result(report)
        _conclude(report, self.first)
        if pinned is None:
            raise RuntimeError("the first run left nothing to pin")
        self._pinned = pinned
        start = {name: pinned.value_of(name) for name in self.parameters}
        for name, value in start.items():
            if value is None:
                raise ValueError(f"the problem gives no number to a parameter called {name!r}")
        self.start: NDArray[np.float64] = np.array([start[name] for name in self.parameters], dtype=float)

    def result(self, values: ArrayLike) -> Result:
        """The whole result at these `values`. Its error bars are those of the first run."""
        with secrets_hidden():
            return Result(self._pinned.at(list(zip(self.parameters, self._point(values).tolist(), strict=True))))

    def __call__(self, values: ArrayLike) -> float | NDArray[np.float64]:
        """The value of the one output, or an array with every point of every output in turn."""
        result = self.result(values)
        outputs = list(result.outputs.values()) or [result]
        points = [own for output in outputs for own in (output if isinstance(output, Curve) else [output])]
        flat = np.array([point.value for point in points], dtype=float)
        return float(flat[0]) if len(flat) == 1 else flat

    def gradient(self, values: ArrayLike) -> NDArray[np.float64]:
        """The derivatives by the parameters, with a row for each output if there are several, as SciPy's `jac`."""
        point = self._point(values)
        sizes = np.maximum(np.abs(point), np.abs(self.start))
        steps = self._step * np.where(sizes > 0, sizes, 1.0)
        return np.stack([self._slope(point, step) for step in np.diag(steps)], axis=-1)

    def _slope(self, point: NDArray[np.float64], step: NDArray[np.float64]) -> NDArray[np.float64]:
        """A central difference, or a one-sided one at the edge of a parameter's range."""
        sides = []
        for sign in (-1.0, 1.0):
            try:
                sides.append((sign, self(point + sign * step)))
            except ValueError:
                if sides and sides[0][0] == 0.0:
                    raise
                sides.append((0.0, self(point)))
        (low, below), (high, above) = sides
        return np.asarray((np.asarray(above) - below) / ((high - low) * step.sum()))

    def _point(self, values: ArrayLike) -> NDArray[np.float64]:
        point = np.ravel(np.asarray(values, dtype=float))
        if point.shape != (len(self.parameters),):
            raise ValueError(f"there are {len(point)} values for the {len(self.parameters)} parameters")
        return point
