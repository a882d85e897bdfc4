"""Times the Python package against a fair script on everyday jobs, for `cargo xtask compare jobs`.

Each script is plain Monte Carlo with a scheme that suits it, compiled beforehand. It is told its step, and takes just the samples
that its variance needs for the same error. Times are CPU seconds on one thread, and ours run from the call to the answer.

For each job it prints a line with its name, the script's seconds and ours, and the gap between the two values in tolerances.
"""

import math
import statistics
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import mlmc_rs
import numba
import numpy as np
from numpy.typing import NDArray

SEEDS = 3
PILOT = 4000
# A script's bias takes the rest of the tolerance.
SAMPLING_SHARE = 0.9

Array = NDArray[np.float64]
Generator = np.random.Generator


class Job(NamedTuple):
    """`sample` gives so many values of the output that is slowest to converge. `statistic` turns them into the answer."""

    name: str
    eps: float
    ours: Callable[[int], float]
    sample: Callable[[Generator, int], Array]
    statistic: Callable[[Array], float] = lambda values: float(values.mean())
    #: The variance of the statistic from one sample, if that is not the variance of the values.
    variance: float | None = None
    pilot: int = PILOT


def runner(problem: object, **tolerance: float) -> Callable[[int], float]:
    def run(seed: int) -> float:
        stated: Any = problem() if callable(problem) else problem
        result = mlmc_rs.run(stated, seed=seed, threads=1, progress=False, **tolerance)
        return float(result.value) if result.converged else math.nan

    return run


def tables(model: dict[str, Any], **outputs: object) -> dict[str, Any]:
    return {"model": {"kind": "sde"} | model, "outputs": outputs}


def doses() -> Job:
    model = {
        "equations": ["dG/dt = -ka*G", "dA/dt = ka*G - k*A"],
        "start": {"G": 0, "A": 0},
        "parameters": {"k": "lognormal(log(0.1), 0.3)", "ka": "lognormal(0, 0.4)"},
        "events": [{"every": 12, "first": 0, "last": 60, "set": {"G": "G + 100"}}],
        "horizon": 72,
    }

    def sample(generator: Generator, count: int) -> Array:
        k, ka = np.exp(generator.normal([[math.log(0.1)], [0]], [[0.3], [0.4]], (2, count)))
        kept, left = np.exp(-k), np.exp(-ka)
        gut, body, course = np.zeros(count), np.zeros(count), np.empty((72, count))
        for hour in range(72):
            gut += 100 * (hour % 12 == 0)
            body, gut = kept * body + gut * ka * (kept - left) / (ka - k), left * gut
            course[hour] = body
        return course

    ours = runner(tables(model, y={"of": "A", "statistic": "quantile", "level": 0.95, "times": 72}), rel_eps=0.01)
    # The density at the last quantile is about 0.0026.
    last = lambda course: float(np.quantile(course, 0.95, axis=1)[-1])
    return Job("the 95% quantile of a dosed amount at 72 times", 0.97, ours, sample, last, 0.95 * 0.05 / 0.0026**2)


def dense(size: int) -> Job:
    matrix = np.random.default_rng(size).normal(size=(size, size)) / (2 * size**0.5) - np.eye(size)
    steps = 16
    scaled = matrix.T / steps
    identity = np.eye(size)

    def sample(generator: Generator, count: int) -> Array:
        x = np.ones((count, size))
        growth, half = identity + scaled + scaled @ scaled / 2, (identity + scaled / 2) * 0.3 / steps**0.5
        for _ in range(steps):
            x = x @ growth + generator.standard_normal((count, size)) @ half
        return np.asarray((x * x).sum(axis=1))

    def problem() -> dict[str, Any]:
        model = mlmc_rs.SDE(lambda x: matrix @ x, [0.3] * size, start=[1.0] * size, horizon=1)
        return model.problem(lambda x: (x * x).sum())

    return Job(f"a dense linear system of {size} states", 0.02, runner(problem, eps=0.02), sample)


KNOTS = np.linspace(-3, 3, 41)
VELOCITIES = np.array([-np.outer(np.sin(KNOTS), np.cos(KNOTS)), np.outer(np.cos(KNOTS), np.sin(KNOTS))])


@numba.njit(fastmath=True)
def velocity(x: float, y: float) -> tuple[float, float]:
    a, b = min(max((x + 3) / 0.15, 0.0), 39.999), min(max((y + 3) / 0.15, 0.0), 39.999)
    i, j = int(a), int(b)
    a, b, u, v = a - i, b - j, VELOCITIES[0], VELOCITIES[1]
    return (
        (1 - a) * ((1 - b) * u[i, j] + b * u[i, j + 1]) + a * ((1 - b) * u[i + 1, j] + b * u[i + 1, j + 1]),
        (1 - a) * ((1 - b) * v[i, j] + b * v[i, j + 1]) + a * ((1 - b) * v[i + 1, j] + b * v[i + 1, j + 1]),
    )


@numba.njit(fastmath=True)
def drifters(generator: Generator, count: int) -> Array:
    ends, steps = np.empty(count), 32
    h = 2 / steps
    for path in range(count):
        x, y = 0.5, 0.2
        for _ in range(steps):
            dx, dy = 0.3 * h**0.5 * generator.standard_normal(), 0.3 * h**0.5 * generator.standard_normal()
            u, v = velocity(x, y)
            later_u, later_v = velocity(x + h * u + dx, y + h * v + dy)
            x, y = x + h * (u + later_u) / 2 + dx, y + h * (v + later_v) / 2 + dy
        ends[path] = y
    return ends


def currents() -> Job:
    grid = {"x": KNOTS.tolist(), "y": KNOTS.tolist()}
    model = {
        "equations": ["dx = u(x, y)*dt + 0.3*dW1", "dy = v(x, y)*dt + 0.3*dW2"],
        "start": {"x": 0.5, "y": 0.2},
        "tables": {name: grid | {"values": own.tolist()} for name, own in zip("uv", VELOCITIES, strict=True)},
        "horizon": 2,
    }
    ours = runner(tables(model, north="y", east="x", beyond="y > 1"), eps=0.0015)
    return Job("drift in a table of velocities", 0.0015, ours, drifters)


@numba.njit(fastmath=True)
def passages(generator: Generator, count: int) -> Array:
    times, h = np.zeros(count), 0.05
    # Broadie, Glasserman and Kou's shift of the level makes up for crossings between the steps.
    level = 0.5 - 0.5826 * 0.5 * h**0.5
    for path in range(count):
        x = -1.0
        while x < level:
            noise = 0.5 * h**0.5 * generator.standard_normal()
            guess = x + h * (x - x**3) + noise
            x += h * (x - x**3 + guess - guess**3) / 2 + noise
            times[path] += h
    return times


def escape() -> Job:
    model = {"equations": ["dX = (X - X^3)*dt + 0.5*dW"], "start": {"X": -1}, "horizon": math.inf, "stop": "X > 0.5"}
    return Job("the mean time to leave a well", 0.7, runner(tables(model, y="tau"), eps=0.7), passages)


@numba.njit(fastmath=True)
def proteins(generator: Generator, count: int) -> Array:
    ends = np.empty(count)
    for path in range(count):
        messengers, protein, now = 0, 0, 0.0
        while True:
            total = 25 + 11 * messengers + 0.1 * protein
            now += generator.standard_exponential() / total
            if now > 10:
                break
            pick = generator.random() * total
            if pick < 25 + messengers:
                messengers += 1 if pick < 25 else -1
            else:
                protein += 1 if pick < 25 + 11 * messengers else -1
        ends[path] = protein
    return ends


def gene() -> Job:
    reactions = ["-> M; 25", "M -> M + P; 10*M", "M ->; M", "P ->; 0.1*P"]
    model = {"kind": "reactions", "reactions": reactions, "start": {"M": 0, "P": 0}, "horizon": 10}
    return Job("a small network at a loose tolerance", 15, runner(tables(model, y="P"), eps=15), proteins)


@numba.njit(fastmath=True)
def spikes(generator: Generator, count: int) -> Array:
    rates, steps = np.zeros(count), 6000
    h = 5 / steps
    spread = 0.3 * h**0.5
    for path in range(count):
        voltages, synapse = np.zeros(100), 0.0
        for _ in range(steps):
            fired = 0
            for cell in range(100):
                voltages[cell] += h * (1.2 + 0.3 * synapse - voltages[cell]) + spread * generator.standard_normal()
                if voltages[cell] > 1 - 0.5826 * spread:
                    voltages[cell] = 0
                    fired += 1
            synapse += fired / 100 - h * synapse
            rates[path] += fired / 100
    return rates


def neurons() -> Job:
    model = {
        "equations": ["dV[i] = (1.2 + 0.3*s - V[i])*dt + 0.3*dW[i] for i in 1..100", "ds/dt = -s", "dn = 0"],
        "start": {"V": 0, "s": 0, "n": 0},
        "events": [{"when": "V[i] > 1 for i in 1..100", "set": {"V[i]": 0, "s": "s + 0.01", "n": "n + 0.01"}}],
        "horizon": 5,
    }
    return Job("the spikes of 100 coupled neurons", 0.005, runner(tables(model, y="n"), eps=0.005), spikes, pilot=200)


@numba.njit(fastmath=True)
def populations(generator: Generator, count: int) -> Array:
    ends, lag, steps = np.empty(count), 32, 192
    h = 1 / lag
    past = np.full(lag + steps + 1, 0.5)
    for path in range(count):
        # Heun's steps of the logarithm, whose drift reads only the past.
        for step in range(steps):
            growth = 1.2 * (1 - (past[step] + past[step + 1]) / 2) - 0.02
            past[lag + step + 1] = past[lag + step] * math.exp(h * growth + 0.2 * h**0.5 * generator.standard_normal())
        ends[path] = past[-1]
    return ends


def hutchinson() -> Job:
    model = {"equations": ["dN = 1.2*N*(1 - delay(N, 1))*dt + 0.2*N*dW"], "start": {"N": 0.5}, "horizon": 6}
    return Job("a logistic equation with a lag", 0.0005, runner(tables(model, y="N"), eps=0.0005), populations)


@numba.njit(fastmath=True)
def swarm(generator: Generator, count: int) -> Array:
    x, steps = np.full(count, 0.5), 32
    h = 2 / steps
    slopes, guesses = np.empty(count), np.empty(count)
    for _ in range(steps):
        mean = x.mean()
        for own in range(count):
            slopes[own] = 0.5 * x[own] - x[own] ** 3 + 0.5 * mean
            guesses[own] = x[own] + h * slopes[own] + 0.6 * h**0.5 * generator.standard_normal()
        mean = guesses.mean()
        for own in range(count):
            x[own] = guesses[own] + h * (0.5 * guesses[own] - guesses[own] ** 3 + 0.5 * mean - slopes[own]) / 2
    return x


def mean_field() -> Job:
    model = {"equations": ["dX = (X - X^3 + 0.5*(expect(X) - X))*dt + 0.6*dW"], "start": {"X": 0.5}, "horizon": 2}
    # The particles move together, so their mean varies more than that of independent ones.
    generator = np.random.default_rng(1)
    variance = PILOT * np.var([swarm(generator, PILOT).mean() for _ in range(200)])
    ours = runner(tables(model, y="X"), eps=0.001)
    return Job("a double well in a mean field", 0.001, ours, swarm, variance=float(variance))


def race(job: Job) -> None:
    generator = np.random.default_rng(0)
    pilot = job.sample(generator, job.pilot)
    count = math.ceil((job.variance or pilot.var()) / (SAMPLING_SHARE * job.eps) ** 2)
    theirs, ours, gaps = [], [], []
    for seed in range(SEEDS):
        start = time.process_time()
        scripted = job.statistic(job.sample(generator, count))
        middle = time.process_time()
        gaps.append(abs(job.ours(seed) - scripted) / job.eps)
        theirs.append(middle - start)
        ours.append(time.process_time() - middle)
    print(job.name, statistics.median(theirs), statistics.median(ours), np.max(gaps), sep="\t", flush=True)


if __name__ == "__main__":
    for job in [doses(), dense(100), dense(200), currents(), escape(), gene(), neurons(), hutchinson(), mean_field()]:
        race(job)
