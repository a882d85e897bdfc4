"""Times the Python package against what an expert writes by hand in Numba, for `cargo xtask compare expert`.

The expert has each family's own scheme, and Sobol points with a Brownian bridge or plain sampling. It is told the best step and
sample count, and pays for no pilot, error bar or compilation. The least root-mean-square error that it reaches in BUDGET seconds
is the tolerance, down to the accuracy of the problem's known value. We are timed to that tolerance with the defaults. Times are
CPU seconds on one thread.

For each problem in the files that it is given, it prints one line of fields with tabs between them.
"""

import json
import math
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import mlmc_rs
import numba
import numpy as np
from expert_schemes import FAMILIES, quadratic_exponential
from numpy.typing import NDArray
from scipy import special
from scipy.stats import qmc

BUDGET = 0.2
SCRAMBLINGS = 8
# A known value is good to this share of itself, or of the least size.
REFERENCE_ACCURACY, LEAST_SIZE = 1e-4, 0.05
MOST_NORMALS = 4096
# So many normals at a time stay in the cache.
CHUNK_NORMALS = 1 << 15
# A run of ours that takes longer is projected, as the square of its error.
OUR_LIMIT = 5
SEEDS = 3

Array = NDArray[np.float64]
Problem = dict[str, Any]
# From the normals of some paths, and the steps of each, to their outputs.
Paths = Callable[[Array, int], Array]

LOOP = """
def outputs(z, n):
    h = T/n; root = math.sqrt(h); out = np.empty(len(z)); {0.setup}
    for p in range(len(z)):
        {0.start}
        for i in range(n):
            {0.step}
        out[p] = {0.output}
    return out
"""


class Trial(NamedTuple):
    error: float
    seconds: float
    method: str


def compiled(problem: Problem) -> tuple[int, Paths]:
    """The number of noises, and the expert's loop with the problem's numbers as constants."""
    scheme = FAMILIES[problem["name"].rsplit("-", 1)[0]]
    model = problem["model"]
    names: dict[str, Any] = {"math": math, "np": np, "quadratic_exponential": quadratic_exponential}
    names |= {"T": float(model["horizon"]), "rho": model.get("correlation", 0.0)}
    names |= {name: float(value) for name, value in model["parameters"].items()}
    names |= {name.upper(): float(value) for name, value in model["start"].items()}
    output = "x*x" if problem["outputs"]["y"] == "X^2" else "1.0*(x > 0.5)"
    exec(LOOP.format(scheme).replace("OUTPUT", output), names)  # noqa: S102
    return scheme.noises, numba.njit(names["outputs"], fastmath={"contract", "reassoc", "arcp", "afn"})


@numba.njit(fastmath=True)
def normals(generator: np.random.Generator, count: int, size: int) -> Array:
    z = np.empty((count, size))
    for path in range(count):
        for place in range(size):
            z[path, place] = generator.standard_normal()
    return z


@numba.njit(fastmath=True)
def bridged(z: Array, steps: int, noises: int) -> Array:
    """Increments from coordinates that go from the coarsest feature to the finest. The steps are a power of 2."""
    increments = np.empty_like(z)
    w = np.zeros(steps + 1)
    for path in range(len(z)):
        for noise in range(noises):
            w[steps] = math.sqrt(steps) * z[path, noise]
            used, span = 1, steps
            while span > 1:
                spread = math.sqrt(span / 4)
                for left in range(0, steps, span):
                    w[left + span // 2] = (w[left] + w[left + span]) / 2 + spread * z[path, used * noises + noise]
                    used += 1
                span //= 2
            for step in range(steps):
                increments[path, noise * steps + step] = w[step + 1] - w[step]
    return increments


def plain_trial(outputs: Paths, noises: int, steps: int, bias: float) -> Trial:
    """What plain sampling would reach with the whole budget, from its speed and variance."""
    chunk = max(16, CHUNK_NORMALS // (steps * noises))
    generator = np.random.Generator(np.random.SFC64(steps))
    start = time.process_time()
    values = np.concatenate([outputs(normals(generator, chunk, steps * noises), steps) for _ in range(16)])
    paths = BUDGET * len(values) / (time.process_time() - start)
    return Trial(math.sqrt(values.var() / paths + bias**2), BUDGET, f"plain, {steps} steps")


def trials(outputs: Paths, noises: int, steps: int, truth: float, floor: float) -> tuple[list[Trial], bool]:
    """Those of doubling counts with so many steps, and whether their bias is negligible."""
    engines = [qmc.Sobol(steps * noises, seed=seed) for seed in range(SCRAMBLINGS)]
    chunk = max(16, CHUNK_NORMALS // (steps * noises))
    sums = np.zeros(SCRAMBLINGS)
    count, seconds = 0, 0.0
    found = []
    while 2 * seconds < BUDGET:
        more = max(count, 16)
        start = time.process_time()
        for number, engine in enumerate(engines):
            for _ in range(max(1, more // chunk)):
                z = special.ndtri(engine.random(min(more, chunk)).clip(1e-12))
                sums[number] += outputs(bridged(z, steps, noises), steps).sum()
        seconds += (time.process_time() - start) / SCRAMBLINGS
        count += more
        errors = sums / count - truth
        error, spread, bias = math.sqrt(np.mean(errors**2)), errors.std(ddof=1), abs(errors.mean())
        if not error < 1e3:
            return [], False
        found.append(Trial(error, seconds, f"Sobol, {steps} steps"))
        if error <= floor or (count >= 1024 and bias > 4 * spread):
            break
    found.append(plain_trial(outputs, noises, steps, bias))
    return found, error <= floor or bias < spread / 2


def expert(problem: Problem) -> Trial:
    """The best trial, over steps that double until two counts of them have shown no bias."""
    noises, outputs = compiled(problem)
    outputs(bridged(normals(np.random.default_rng(0), 1, noises), 1, noises), 1)
    floor = REFERENCE_ACCURACY * max(abs(problem["value"]), LEAST_SIZE)
    found: list[Trial] = []
    unbiased, steps = 0, 1
    while unbiased < 2 and steps * noises <= MOST_NORMALS:
        more, is_unbiased = trials(outputs, noises, steps, problem["value"], floor)
        found += more
        unbiased += is_unbiased
        steps *= 2
    return min(trial._replace(error=max(trial.error, floor)) for trial in found if math.isfinite(trial.error))


def ours(problem: Problem, eps: float) -> tuple[float, list[float], str]:
    """The median seconds, the errors over the tolerance of the runs that converged, and the method."""
    tables = {"model": problem["model"], "outputs": problem["outputs"]}
    times, errors = [], []
    for seed in range(SEEDS):
        start = time.process_time()
        result = mlmc_rs.run(tables, eps=eps, seed=seed, threads=1, max_seconds=OUR_LIMIT, progress=False)
        seconds = time.process_time() - start
        if result.converged:
            errors.append((result.value - problem["value"]) / eps)
        else:
            seconds *= max(1, result.rmse / eps) ** 2
        times.append(seconds)
    return statistics.median(times), errors, f"{result.estimator}, {result.scheme}"


def main(paths: list[str]) -> None:
    warnings.simplefilter("ignore")
    for path in paths:
        for problem in map(json.loads, Path(path).read_text().splitlines()):
            best = expert(problem)
            seconds, errors, method = ours(problem, best.error)
            fields = [problem["name"], best.method, method, best.error, best.seconds, seconds, *errors]
            print(*fields, sep="\t", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
