"""Times the Python package against a fair script on a desk's contracts, for `cargo xtask compare jobs`.

The rules and the lines that it prints are those of `jobs.py`. Each script has the variance reduction that is usual for its contract.
"""

import math
from typing import Any

import numba
import numpy as np
from jobs import Array, Generator, Job, race, runner

SPOT = 100.0
FIXINGS = 5 - np.arange(250)[::-1] / 365


@numba.njit(fastmath=True)
def averages(generator: Generator, count: int) -> Array:
    """The call on the arithmetic average, less that on the geometric one."""
    gaps = np.diff(np.concatenate((np.zeros(1), FIXINGS)))
    drifts, spreads = (0.05 - 0.25**2 / 2) * gaps, 0.25 * np.sqrt(gaps)
    excess = np.empty(count)
    for path in range(count):
        x, prices, logarithms = math.log(SPOT), 0.0, 0.0
        for date in range(len(gaps)):
            x += drifts[date] + spreads[date] * generator.standard_normal()
            prices += math.exp(x)
            logarithms += x
        excess[path] = max(prices / len(gaps) - 100, 0.0) - max(
            math.exp(logarithms / len(gaps)) - 100, 0.0
        )
    return excess


def asian() -> Job:
    mean = math.log(SPOT) + (0.05 - 0.25**2 / 2) * FIXINGS.mean()
    spread = 0.25 * math.sqrt(np.minimum.outer(FIXINGS, FIXINGS).mean())
    d = (mean - math.log(100)) / spread
    above = [math.erfc(-z / math.sqrt(2)) / 2 for z in (d + spread, d)]
    geometric = math.exp(mean + spread**2 / 2) * above[0] - 100 * above[1]

    def sample(generator: Generator, count: int) -> Array:
        return np.asarray(
            math.exp(-0.05 * 5) * (averages(generator, count) + geometric)
        )

    problem = {
        "model": {"kind": "gbm", "spot": SPOT, "rate": 0.05, "volatility": 0.25},
        "payoff": {
            "kind": "asian",
            "side": "call",
            "strike": 100,
            "maturity": 5,
            "fixings": FIXINGS.tolist(),
        },
    }
    return Job(
        "an Asian call on its last 250 days", 0.002, runner(problem, eps=0.002), sample
    )


@numba.njit(fastmath=True, inline="always")
def andersen(
    model: tuple[float, ...], v: float, shared: float, own: float
) -> tuple[float, float]:
    """The change of ln S without its carry, and the next variance. The normals are those of the variance and of the rest."""
    kappa, theta, xi, rho, h, decay = model
    mean = theta + (v - theta) * decay
    psi = (
        xi
        * xi
        * (1 - decay)
        / kappa
        * (v * decay + theta * (1 - decay) / 2)
        / (mean * mean)
    )
    if psi <= 1.5:
        square = 2 / psi - 1 + math.sqrt(2 / psi * (2 / psi - 1))
        later = mean / (1 + square) * (math.sqrt(square) + shared) ** 2
    else:
        positive, above = 2 / (psi + 1), math.erfc(shared / math.sqrt(2)) / 2
        later = (
            mean / positive * math.log(positive / above) if above < positive else 0.0
        )
    integral = h * (v + later) / 2
    shared_part = rho / xi * (later - v - kappa * (theta * h - integral))
    return shared_part - integral / 2 + math.sqrt(
        (1 - rho * rho) * integral
    ) * own, later


def heston(
    kappa: float, theta: float, xi: float, rho: float, h: float
) -> tuple[float, ...]:
    return kappa, theta, xi, rho, h, math.exp(-kappa * h)


EXERCISES = 64
PUT_MODEL = heston(2.5, 0.04, 0.66, -0.8, 1 / EXERCISES)
TRAINING_PATHS = 1 << 15
FEATURES = 10


@numba.njit(fastmath=True, inline="always")
def features(price: float, v: float) -> tuple[float, ...]:
    x, y = price / 100 - 0.85, math.sqrt(v) - 0.25
    return 1.0, x, y, x * x, x * y, y * y, x * x * x, x * x * y, x * y * y, y * y * y


@numba.njit(fastmath=True)
def policy(generator: Generator) -> Array:
    """Longstaff and Schwartz's coefficients of the value of going on, for each date."""
    prices, variances = (
        np.empty((EXERCISES, TRAINING_PATHS)),
        np.empty((EXERCISES, TRAINING_PATHS)),
    )
    for path in range(TRAINING_PATHS):
        x, v = math.log(SPOT), 0.04
        for date in range(EXERCISES):
            change, v = andersen(
                PUT_MODEL, v, generator.standard_normal(), generator.standard_normal()
            )
            x += change + 0.05 / EXERCISES
            prices[date, path], variances[date, path] = math.exp(x), v
    slopes, earned = np.zeros((EXERCISES, FEATURES)), np.maximum(100 - prices[-1], 0.0)
    for date in range(EXERCISES - 2, -1, -1):
        earned *= math.exp(-0.05 / EXERCISES)
        paths = np.nonzero(prices[date] < 100)[0]
        basis = np.empty((len(paths), FEATURES))
        for row, path in enumerate(paths):
            basis[row] = features(prices[date, path], variances[date, path])
        slopes[date] = np.linalg.solve(basis.T @ basis, basis.T @ earned[paths])
        stopped = paths[100 - prices[date, paths] > basis @ slopes[date]]
        earned[stopped] = 100 - prices[date, stopped]
    return slopes


@numba.njit(fastmath=True)
def puts(generator: Generator, count: int) -> Array:
    """What that policy earns, with the discounted price at its end as a control."""
    slopes, earned, gains = policy(generator), np.empty(count), np.empty(count)
    for path in range(count):
        x, v, price, date = math.log(SPOT), 0.04, SPOT, 0
        for date in range(EXERCISES):
            change, v = andersen(
                PUT_MODEL, v, generator.standard_normal(), generator.standard_normal()
            )
            x += change + 0.05 / EXERCISES
            price = math.exp(x)
            if price < 100:
                going_on = 0.0
                for number, feature in enumerate(features(price, v)):
                    going_on += slopes[date, number] * feature
                if 100 - price > going_on:
                    break
        discount = math.exp(-0.05 * (date + 1) / EXERCISES)
        earned[path], gains[path] = (
            discount * max(100 - price, 0.0),
            discount * price - SPOT,
        )
    return np.asarray(earned - (earned @ gains) / (gains @ gains) * gains)


def american() -> Job:
    """The script is spared its bias: with these dates and this regression it is about five tolerances low."""
    variance = {"v0": 0.04, "kappa": 2.5, "theta": 0.04, "xi": 0.66, "rho": -0.8}
    problem = {
        "model": {"kind": "heston", "spot": SPOT, "rate": 0.05} | variance,
        "payoff": {"kind": "american", "side": "put", "strike": 100, "maturity": 1},
    }
    return Job("an American put under Heston", 0.01, runner(problem, eps=0.01), puts)


TIMES, PRICES = np.array([0.0, 1, 3]), np.array([50.0, 80, 100, 120, 160])
SMILE = np.array(
    [
        [0.42, 0.31, 0.25, 0.22, 0.21],
        [0.38, 0.29, 0.25, 0.225, 0.21],
        [0.34, 0.28, 0.25, 0.23, 0.22],
    ]
)
SURFACES = np.array([SMILE, 0.8 * SMILE])
YIELDS = np.array([0.02, 0.01, 0.02])
DATES, STEPS_A_DATE, STEP = 12, 2, 1 / 8
NOTE_MODEL = heston(2.0, 0.05, 0.4, -0.7, STEP)
MIXING = np.linalg.cholesky(0.5 + 0.5 * np.eye(3))
# For each asset and each step, the volatilities at the knots of the prices in the middle of the step.
SLICES = (
    np.array(
        [
            [
                np.interp((np.arange(DATES * STEPS_A_DATE) + 0.5) * STEP, TIMES, knot)
                for knot in own.T
            ]
            for own in SURFACES
        ]
    )
    .transpose(0, 2, 1)
    .copy()
)
BUMP = 4.0
# For the price, and for each spot moved up and down: which copy of each asset it takes.
COPIES = np.array(
    [[0, 0, 0], [1, 0, 0], [2, 0, 0], [0, 1, 0], [0, 2, 0], [0, 0, 1], [0, 0, 2]]
)


@numba.njit(fastmath=True, inline="always")
def local_volatility(asset: int, step: int, price: float) -> float:
    price, knot = min(max(price, PRICES[0]), PRICES[-1]), 1
    while PRICES[knot] < price:
        knot += 1
    low, high = SLICES[asset, step, knot - 1], SLICES[asset, step, knot]
    return float(
        low
        + (high - low) * (price - PRICES[knot - 1]) / (PRICES[knot] - PRICES[knot - 1])
    )


@numba.njit(fastmath=True)
def notes(generator: Generator, count: int) -> Array:
    """What the note pays, and the same with each spot moved. The copies share their noise and the variance."""
    paid, prices, normals = (
        np.zeros((len(COPIES), count)),
        np.empty((3, 3)),
        np.empty(3),
    )
    for path in range(count):
        prices[:, 0], prices[:, 1], prices[:, 2] = SPOT, SPOT + BUMP, SPOT - BUMP
        v, alive = 0.04, len(COPIES)
        for date in range(DATES):
            for step in range(date * STEPS_A_DATE, (date + 1) * STEPS_A_DATE):
                for asset in range(3):
                    normals[asset] = generator.standard_normal()
                for asset in range(2):
                    dw = math.sqrt(STEP) * (
                        MIXING[asset, 0] * normals[0] + MIXING[asset, 1] * normals[1]
                    )
                    for copy in range(3):
                        sigma = local_volatility(asset, step, prices[asset, copy])
                        prices[asset, copy] *= math.exp(
                            (0.03 - YIELDS[asset] - sigma**2 / 2) * STEP + sigma * dw
                        )
                z = (
                    MIXING[2, 0] * normals[0]
                    + MIXING[2, 1] * normals[1]
                    + MIXING[2, 2] * normals[2]
                )
                other, rho, rest = generator.standard_normal(), -0.7, math.sqrt(0.51)
                change, v = andersen(
                    NOTE_MODEL, v, rho * z + rest * other, rest * z - rho * other
                )
                growth = math.exp(change + (0.03 - YIELDS[2]) * STEP)
                for copy in range(3):
                    prices[2, copy] *= growth
            time = (date + 1) / 4
            for case in range(len(COPIES)):
                worst = min(
                    prices[0, COPIES[case, 0]],
                    prices[1, COPIES[case, 1]],
                    prices[2, COPIES[case, 2]],
                )
                if paid[case, path] == 0 and (worst >= 100 or date + 1 == DATES):
                    amount = (
                        100 + 8 * time
                        if worst >= 100
                        else 100
                        if worst >= 60
                        else worst
                    )
                    paid[case, path] = math.exp(-0.03 * time) * amount
                    alive -= 1
            if alive == 0:
                break
    return paid


def autocallable() -> Job:
    assets: list[dict[str, Any]] = [
        {
            "kind": "local-volatility",
            "volatility": {
                "times": TIMES.tolist(),
                "prices": PRICES.tolist(),
                "values": own,
            },
        }
        for own in SURFACES.tolist()
    ]
    assets.append(
        {
            "kind": "heston",
            "v0": 0.04,
            "kappa": 2,
            "theta": 0.05,
            "xi": 0.4,
            "rho": -0.7,
        }
    )
    assets = [
        own | {"spot": SPOT, "dividend": dividend}
        for own, dividend in zip(assets, YIELDS.tolist(), strict=True)
    ]
    problem = {
        "model": {
            "kind": "mixed-basket",
            "rate": 0.03,
            "correlation": 0.5,
            "assets": assets,
        },
        "payoff": {
            "kind": "formula",
            "maturity": 3,
            "parameters": {"worst": "min(S[1], S[2], S[3])"},
            "events": [
                {
                    "times": DATES,
                    "pay": "(worst >= 100)*(100 + 8*t)",
                    "stop": "worst >= 100",
                }
            ],
            "pay": "100 if worst >= 60 else worst",
        },
        "method": {"greeks": ["deltas"]},
    }
    # The price needs more paths than its deltas do.
    prices = lambda generator, count: notes(generator, count)[0]
    return Job(
        "a worst-of autocallable with its deltas",
        0.089,
        runner(problem, rel_eps=0.001),
        prices,
    )


if __name__ == "__main__":
    for job in [asian(), american(), autocallable()]:
        race(job)
