"""Multilevel Monte Carlo: state a stochastic model and a tolerance, and get an error bar that holds.

>>> import mlmc_rs as mlmc
>>> model = mlmc.SDE(lambda t, x: -x, lambda t, x: 1, start=0, horizon=1)
>>> round(model.run(lambda x: x**2, eps=1e-3).value, 2)
0.43
"""

from ._commands import ConvergenceWarning, Interrupted, diagnose, dry_run, export, last_result, paths, run
from ._messages import InputWarning
from ._models import Models
from ._native import VERSION as __version__
from ._objective import Objective
from ._records import Curve, Record
from ._results import Diagnosis, Figure, Forecast, Paths, Result
from ._samplers import Sampler
from ._sde import SDE
from ._sums import Sums
from ._terms import Term, TraceError, argmax, argmin, at, average, delay, expect, integral, maximum, minimum

__all__ = [
    "SDE",
    "ConvergenceWarning",
    "Curve",
    "Diagnosis",
    "Figure",
    "Forecast",
    "InputWarning",
    "Interrupted",
    "Models",
    "Objective",
    "Paths",
    "Record",
    "Result",
    "Sampler",
    "Sums",
    "Term",
    "TraceError",
    "__version__",
    "argmax",
    "argmin",
    "at",
    "average",
    "delay",
    "diagnose",
    "dry_run",
    "expect",
    "export",
    "integral",
    "last_result",
    "maximum",
    "minimum",
    "paths",
    "run",
]
