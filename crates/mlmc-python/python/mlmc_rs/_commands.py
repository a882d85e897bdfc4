"""`run`, `diagnose` and `paths`, for every kind of problem."""

import functools
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from . import _checks, _native, _times, _toml
from ._arrays import flat_list
from ._messages import secrets_hidden, shown, warn
from ._models import Models
from ._progress import Bar, Progress
from ._results import Diagnosis, Forecast, Paths, Result
from ._samplers import Sampler
from ._specification import Functions, Specification
from ._sums import Sums

#: The path of a problem file, a dict with its tables, or your own sampler. A bare function is taken as `Sums`.
Problem = str | os.PathLike[str] | Mapping[str, object] | Sampler | Models | Sums | Callable[[int, int], object]
Source = str | Path | Specification | Functions

_last_result: Result | None = None


class ConvergenceWarning(UserWarning):
    """A run stopped short of its tolerance. Its result has the best estimate so far."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a run. `result` has what was finished, and so has `last_result()`."""

    def __init__(self, result: Result | Diagnosis) -> None:
        super().__init__(result)
        self.result = result


def run(
    problem: Problem,
    *,
    set: Mapping[str, object] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_seconds: float | None = None,
    store: str | os.PathLike[str] | None = None,
    progress: Progress = None,
    **method: object,
) -> Result:
    """Solves `problem` to a tolerance, or within a budget.

    Args:
        problem: The path of a problem file, a dict with its tables, a `Sampler`, `Models` or `Sums`.
        set: New values for parameters, starts, or keys of the model or the payoff.
        checkpoint: A file to keep the samples in, and to resume from if it is there.
        checkpoint_seconds: How often to write it.
        store: A file to keep each evaluation of a simulator or of `Models` in.
        progress: Whether a long run draws a bar. By default it does on a terminal or in a notebook. A function
            is called in its place, with the share of the work that is done and the finest level.
        **method: Any key of `[method]`, such as `eps`, `rel_eps`, `budget`, `seed`, `threads` or `max_seconds`.
            With `plan=earlier.plan` it takes the choices of an earlier run in place of their pilots.

    Raises:
        ValueError: The problem or an option is wrong.
        RuntimeError: A sample is not finite, or a simulator fails.
        Interrupted: Ctrl-C ended the run.
    """
    global _last_result
    path = None if checkpoint is None else _path("checkpoint", checkpoint)
    if isinstance(checkpoint_seconds, _times.Duration):
        checkpoint_seconds = float(_times.seconds(checkpoint_seconds, "checkpoint_seconds"))
    interval = _checks.optional_positive("checkpoint_seconds", checkpoint_seconds)
    kept = None if store is None else _path("store", store)
    with _opened(problem, set, method, is_resumable=path is not None) as source, Bar(progress) as bar:
        report = _native.run(source, path, interval, kept, bar)
    result = _last_result = Result(report)
    _conclude(report, result)
    return result


def dry_run(
    problem: Problem,
    *,
    pilot: bool = False,
    store: str | os.PathLike[str] | None = None,
    set: Mapping[str, object] | None = None,
    **method: object,
) -> Forecast:
    """Gives the plan of a run on a simulator or on `Models`, and its projected cost.

    Args:
        pilot: Whether to take the pilot that the plan depends on. If not, nothing is evaluated.

    The other arguments and the errors are those of `run`.
    """
    kept = None if store is None else _path("store", store)
    with _opened(problem, set, method) as source:
        report = _native.dry_run(source, kept, bool(pilot))
    if report.exception is not None:
        raise report.exception
    return Forecast(report)


def export(store: str | os.PathLike[str]) -> str:
    """The evaluations in `store` as CSV: each one's model, seconds, inputs and outputs."""
    with secrets_hidden():
        return _native.export(_path("store", store))


def last_result() -> Result | None:
    """The result of the latest run, also of one that Ctrl-C or an exception in your sampler ended."""
    return _last_result


def diagnose(
    problem: Problem,
    *,
    levels: int | None = None,
    samples: int | None = None,
    eps: float | Sequence[float] = (),
    set: Mapping[str, object] | None = None,
    progress: Progress = None,
    **method: object,
) -> Diagnosis:
    """Samples every level of the first output, to show its rates and checks.

    Args:
        levels: The finest level.
        samples: How many to take on each.
        eps: The cost of reaching each of these tolerances is measured too.

    The other arguments and the errors are those of `run`.
    """
    levels = None if levels is None else _checks.count("levels", levels)
    samples = None if samples is None else _checks.count("samples", samples)
    tolerances = [_checks.positive("eps", each) for each in flat_list("`eps`", eps)]
    with _opened(problem, set, method) as source, Bar(progress) as bar:
        report = _native.diagnose(source, levels, samples, tolerances, bar)
    diagnosis = Diagnosis(report)
    _conclude(report, diagnosis)
    return diagnosis


def paths(
    problem: str | os.PathLike[str] | Mapping[str, object],
    *,
    count: int = 10,
    times: int = 200,
    of: str | Sequence[str] = (),
    until: float | None = None,
    set: Mapping[str, object] | None = None,
    **method: object,
) -> Paths:
    """Makes sample paths of an equation.

    Args:
        count: How many.
        times: How many even steps in time to give them at.
        of: The states to give. The default is the first six.
        until: The last time. The default is the horizon, or a time by which nearly all paths have stopped.

    The other arguments and the errors are those of `run`.
    """
    count = _checks.count("count", count)
    times = _checks.count("times", times)
    states = [str(state) for state in np.ravel(of)]
    until = _checks.optional_positive("until", until)
    with _opened(problem, set, method) as source:
        report = _native.paths(source, count, times, states, until)
    if report.exception is not None:
        raise report.exception
    made = Paths(report)
    if made.status != "completed":
        warn(f"the status {made.status} left fewer than {count} paths", ConvergenceWarning)
    return made


@contextmanager
def _opened(
    problem: Problem, values: Mapping[str, object] | None, method: Mapping[str, object], is_resumable: bool = False
) -> Iterator[tuple[Source, list[tuple[str, str]]]]:
    """`problem` and its settings in the form that the engine takes, for as long as it runs."""
    if not isinstance(values, Mapping | None):
        raise ValueError(f"`set` is {shown(values)}, but must be a dict of names and values")
    named = [(str(name), value) for name, value in (values or {}).items()]
    encoder = _toml.Encoder(functools.cache(lambda: _market(problem, dict(named))))
    with secrets_hidden(), _source(problem, encoder, method.get("threads"), is_resumable) as source:
        settings = [(name, encoder.value(value, name)) for name, value in named]
        settings += [(f"method.{key}", encoder.value(value, key)) for key, value in method.items() if value is not None]
        yield source, settings


@contextmanager
def _source(problem: Problem, encoder: _toml.Encoder, threads: object, is_resumable: bool) -> Iterator[Source]:
    if isinstance(problem, Mapping):
        yield encoder.document(problem)
    elif isinstance(problem, Sampler | Models):
        yield problem._specify()
    elif isinstance(problem, Sums) or callable(problem):
        sums = problem if isinstance(problem, Sums) else Sums(problem)
        with sums._seeded(threads, is_resumable) as specification:
            yield specification
    elif isinstance(problem, str | os.PathLike):
        yield Path(problem)
    else:
        kind = type(problem).__name__
        raise ValueError(f"a problem is a path, a dict or a sampler, not {kind}; an `SDE` has its own `run`")


def _path(name: str, path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"`{name}` is {shown(path)}, but must be a path")
    return Path(path)


def _market(problem: object, settings: Mapping[str, object]) -> Mapping[str, object] | None:
    """The `[model]` of a contract, with `settings`. Before Python 3.11 that of a file is not known."""
    if sys.version_info >= (3, 11) and isinstance(problem, str | os.PathLike):
        import tomllib

        try:
            problem = tomllib.loads(Path(problem).read_text(encoding="utf-8-sig"))
        except OSError as error:
            raise ValueError(str(error)) from None
    if not isinstance(problem, Mapping) or "payoff" not in problem or not isinstance(problem.get("model"), Mapping):
        return None
    return {**problem["model"], **{name.removeprefix("model."): value for name, value in settings.items()}}


def _conclude(report: _native.Report, result: Result | Diagnosis) -> None:
    """Raises what ended the run early, or warns of what the user should know."""
    if isinstance(report.exception, KeyboardInterrupt):
        raise Interrupted(result) from None
    if report.exception is not None:
        raise report.exception
    if not report.is_complete():
        causes = "".join(f": {warning}" for warning in result.warnings[:1])
        message = f"the run stopped short, with the status {result.status}{causes}"
        warn(message, ConvergenceWarning)
