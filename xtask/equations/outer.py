"""Times gradients, sweeps and fits against the runs that they replace, for `cargo xtask compare outer`. It prints a table."""

import statistics
import time
from typing import Any

import mlmc_rs
import numpy as np
from mlmc_rs import Result

ROUNDS = 3
FIT_SEEDS = 100
CHAIN: dict[str, Any] = {
    "kind": "sde",
    "equations": ["dx[i] = (x[i-1] - k[i]*x[i] - 0.1*x[i]^3 + 0.3*x[i+1])*dt + 0.3*dW[i] for i in 1..100"],
    "start": {"x": 1},
    "parameters": {"k": np.linspace(1, 1.5, 100)},
    "horizon": 1,
}
ENERGY = {"of": "sum(x[i]^2 for i in 1..100)"}


def timed(problem: dict[str, Any], **method: object) -> tuple[float, Result]:
    start = time.process_time()
    result = mlmc_rs.run(problem, threads=1, progress=False, **method)
    return time.process_time() - start, result


def seconds_of_a_step(problem: dict[str, Any], eps: float) -> float:
    seconds, result = timed(problem, eps=eps, estimator="mlmc", scheme="second-order", steps=8, twin=False)
    return seconds / sum(level.samples * 2**level.level for level in result.levels)


def gradient() -> str:
    ratios = [
        seconds_of_a_step({"model": CHAIN, "outputs": {"y": ENERGY | {"derivative": "k"}}}, 0.004)
        / seconds_of_a_step({"model": CHAIN, "outputs": {"y": ENERGY}}, 0.03)
        for _ in range(ROUNDS)
    ]
    return f"a gradient by 100 parameters | {statistics.median(ratios):.1f} times the value, for each sample"


def sweep() -> str:
    model = {"kind": "sde", "equations": ["dX = (a*X - X^3)*dt + 0.5*dW"], "start": {"X": 0.2}, "horizon": 2}
    problem = {"model": model | {"parameters": {"a": 1}}, "outputs": {"y": "X^2"}}
    values = np.linspace(0, 2, 50)
    ratios = [
        timed(problem | {"sweep": {"a": values}})[0] / sum(timed(problem, set={"a": a})[0] for a in values)
        for _ in range(ROUNDS)
    ]
    return f"a sweep of 50 points | {statistics.median(ratios):.2f} of the time of 50 runs"


def fit() -> str:
    """The moments of dX = k(a − X)dt + sX dW have closed forms, though its paths need steps."""
    k, a, s, x = truth = np.array([1.7, 0.6, 0.45, 1.3])
    times = np.array([0.25, 0.5, 1, 1.5, 2])
    means = a + (x - a) * np.exp(-k * times)
    decay = 2 * k - s * s
    level, passing = 2 * k * a * a / decay, 2 * k * a * (x - a) / (decay - k)
    squares = level + passing * np.exp(-k * times) + (x * x - level - passing) * np.exp(-decay * times)
    model = {"kind": "sde", "equations": ["dX = k*(a - X)*dt + s*X*dW"], "start": {"X": 1}, "horizon": 2}
    problem = {
        "model": model | {"parameters": {"k": 1, "a": 0.4, "s": 0.3}},
        "outputs": {
            "mean": {"of": "X", "times": times, "target": means},
            "std": {"of": "X", "statistic": "std", "times": times, "target": np.sqrt(squares - means**2)},
        },
        "fit": {"parameters": {"k": {"low": 0}, "a": {}, "s": {"low": 0}, "X": {}}},
    }
    runs = [timed(problem, rel_eps=0.005, seed=seed) for seed in range(FIT_SEEDS)]
    pairs = [pair for _, run in runs if run.converged for pair in zip(run.fit.values(), truth, strict=True)]
    coverage = statistics.fmean(own.interval[0] <= exact <= own.interval[1] for own, exact in pairs)
    error = statistics.fmean((own.value / exact - 1) ** 2 for own, exact in pairs) ** 0.5
    seconds = statistics.median(seconds for seconds, _ in runs)
    return (
        f"4 parameters from courses of means and spreads, to 0.5% | {seconds:.2f} s in the median. {len(pairs) // 4} of "
        f"{FIT_SEEDS} seeds converge, with a real error of {error:.2%} and a coverage of {coverage:.0%}"
    )


if __name__ == "__main__":
    print("| job | measured |\n|---|---|")
    for job in [gradient, sweep, fit]:
        print(f"| {job()} |", flush=True)
