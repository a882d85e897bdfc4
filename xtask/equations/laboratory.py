"""Times Sobol indices of cheap functions against SciPy's `sobol_indices`, for `cargo xtask compare laboratory`.

The script calls its function on whole arrays. It is told the least power of two of samples at which the root-mean-square error of every
index is within the tolerance, and gives no error bar. We get the same function twice: as a formula of random parameters, and as one of
`Models`, which is called for one point at a time. Times are CPU seconds on one thread, and ours run from the call to the answer.

It prints a table with a row for each function and tolerance. An error is that of the worst index, in tolerances.
"""

import math
import statistics
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import mlmc_rs
import numpy as np
from numpy.typing import NDArray
from scipy import stats

SEEDS = 20
TOLERANCES = [0.01, 0.001]
COLUMNS = (
    "function | ε | SciPy's evaluations | its ms | our ms as a formula | times as fast | error"
    " | our evaluations as `Models` | times as few | their ms | error"
)

Array = NDArray[np.float64]


class Job(NamedTuple):
    """A `function` of uniform inputs between `ends`, which is also the `formula` of `x[i]`."""

    name: str
    function: Callable[[Array], Any]
    formula: str
    ends: list[tuple[float, float]]
    #: Those of first order, and then the total ones.
    indices: Array


class Run(NamedTuple):
    indices: Array
    evaluations: float


class Score(NamedTuple):
    error: float
    evaluations: float
    seconds: float


def ishigami() -> Job:
    first, second, joint = (1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * math.pi**8 * 8 / 225
    return Job(
        "Ishigami's",
        lambda x: np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2,
        "sin(x[0])*(1 + 0.1*x[2]^4) + 7*sin(x[1])^2",
        [(-math.pi, math.pi)] * 3,
        np.array([first, second, 0, first + joint, second, joint]) / (first + second + joint),
    )


def product(name: str, factors: list[str], function: Callable[[Array], Any], variances: Array) -> Job:
    """A product of `factors` of one input each, which have the mean 1 and these `variances`."""
    square = np.prod(1 + variances)
    indices = np.concatenate([variances, variances * square / (1 + variances)]) / (square - 1)
    return Job(name, function, "*".join(factors), [(0, 1)] * len(factors), indices)


def kinked() -> Job:
    flatness = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])
    factors = [f"(abs(4*x[{i}] - 2) + {own})/{1 + own}" for i, own in enumerate(flatness)]
    function = lambda x: ((np.abs(4 * x.T - 2) + flatness) / (1 + flatness)).prod(axis=-1)
    return product("Sobol's g, of 8 inputs", factors, function, 1 / (3 * (1 + flatness) ** 2))


def exponential() -> Job:
    rates = 1.5 / np.arange(1, 13)
    means = np.expm1(rates) / rates
    factors = [f"exp({rate}*x[{i}])/{mean}" for i, (rate, mean) in enumerate(zip(rates, means, strict=True))]
    function = lambda x: np.exp(rates @ x) / means.prod()
    return product("an exponential of 12 inputs", factors, function, np.expm1(2 * rates) / (2 * rates * means**2) - 1)


def scripted(job: Job, samples: int) -> Callable[[int], Run]:
    laws = [stats.uniform(low, high - low) for low, high in job.ends]

    def run(seed: int) -> Run:
        result = stats.sobol_indices(func=job.function, n=samples, dists=laws, rng=seed)
        return Run(np.concatenate([result.first_order, result.total_order]), samples * (len(laws) + 2))

    return run


def both_kinds(of: str) -> dict[str, object]:
    return {"first": {"of": of, "statistic": "sobol"}, "total": {"of": of, "statistic": "total-sobol"}}


def runner(problem: dict[str, Any] | mlmc_rs.Models, eps: float) -> Callable[[int], Run]:
    def run(seed: int) -> Run:
        result = mlmc_rs.run(problem, eps=eps, seed=seed, threads=1, progress=False)
        indices = [index.value if result.converged else math.nan for name in ("first", "total") for index in result[name]]
        return Run(np.array(indices), result.cost)

    return run


def as_formula(job: Job) -> dict[str, Any]:
    parameters = {f"x[{i}]": f"uniform({low}, {high})" for i, (low, high) in enumerate(job.ends)}
    model = {"kind": "sde", "equations": ["dy = 0"], "start": {"y": job.formula}, "parameters": parameters, "horizon": 1}
    return {"model": model, "outputs": both_kinds("y")}


def as_models(job: Job) -> mlmc_rs.Models:
    inputs = [{"kind": "uniform", "low": low, "high": high} for low, high in job.ends]
    return mlmc_rs.Models({job.name: job.function}, inputs, costs=[1], outputs=both_kinds("y"))


def score(job: Job, run: Callable[[int], Run]) -> Score:
    runs, seconds = [], []
    for seed in range(SEEDS):
        start = time.process_time()
        runs.append(run(seed))
        seconds.append(time.process_time() - start)
    errors = np.sqrt(np.mean([(own.indices - job.indices) ** 2 for own in runs], axis=0))
    return Score(float(errors.max()), statistics.mean(own.evaluations for own in runs), statistics.median(seconds))


def race(job: Job, eps: float) -> None:
    samples = 64
    while (theirs := score(job, scripted(job, samples))).error > eps:
        samples *= 2
    formula, models = (score(job, runner(problem, eps)) for problem in (as_formula(job), as_models(job)))
    print(
        f"| {job.name} | {eps} | {theirs.evaluations:.0f} | {1e3 * theirs.seconds:.1f}",
        f"{1e3 * formula.seconds:.1f} | {theirs.seconds / formula.seconds:.2f} | {formula.error / eps:.1f}",
        f"{models.evaluations:.0f} | {theirs.evaluations / models.evaluations:.2f}",
        f"{1e3 * models.seconds:.0f} | {models.error / eps:.1f} |",
        sep=" | ",
        flush=True,
    )


if __name__ == "__main__":
    print(f"| {COLUMNS} |\n{'|---' * (COLUMNS.count('|') + 1)}|")
    for job in [ishigami(), kinked(), exponential()]:
        for eps in TOLERANCES:
            race(job, eps)
