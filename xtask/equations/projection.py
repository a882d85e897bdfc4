"""What plain Monte Carlo needs for a tolerance, from its measured bias, variance and speed."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

# Takes the steps of a path and the count of paths, and gives the mean and the mean square.
Sampler = Callable[[int, int], tuple[float, float]]

MOST_PATHS, FEWEST_PATHS = 1 << 18, 1 << 10
# A bias of this many standard errors has been measured.
RESOLVED = 6


@dataclass
class Solver:
    name: str
    weak_order: float
    sample: Sampler


@dataclass
class Peer:
    """With n steps, from `least_steps` up, the bias is `constant`/n^`weak_order`."""

    name: str
    sample: Sampler
    weak_order: float
    constant: float
    least_steps: int
    variance: float
    seconds_a_step: float

    def plan(self, eps: float) -> tuple[int, int]:
        """The steps and the paths of least work."""
        best = (self.constant * math.sqrt(1 + 2 * self.weak_order) / eps) ** (1 / self.weak_order)
        steps = max(math.ceil(best), self.least_steps)
        bias = self.constant / steps**self.weak_order
        return steps, math.ceil(self.variance / (eps**2 - bias**2))

    def seconds(self, eps: float) -> float:
        return math.prod(self.plan(eps)) * self.seconds_a_step


def seconds_a_step(solver: Solver, work: int) -> float:
    steps = 64
    start = time.perf_counter()
    solver.sample(steps, work // steps)
    return (time.perf_counter() - start) / work


def calibrate(solver: Solver, value: float, work: int, like: Peer | None = None) -> Peer | None:
    """Halves the step until noise hides the bias twice running. Doubts go the peer's way: its constant is the least
    that those runs allow. Nothing if no step was stable. A solver that is `like` another peer has that one's bias."""
    solver.sample(1, 1)
    speed = min(seconds_a_step(solver, work // 4) for _ in range(3))
    if like:
        return Peer(solver.name, solver.sample, like.weak_order, like.constant, like.least_steps, like.variance, speed)
    constant, least_steps, variance = 0.0, 1, math.nan
    steps, hidden = 1, 0
    while hidden < 2 and work // steps >= FEWEST_PATHS:
        paths = min(MOST_PATHS, work // steps)
        mean, square = solver.sample(steps, paths)
        variance = square - mean * mean
        bias, error = abs(mean - value), math.sqrt(abs(variance) / paths)
        if not error < abs(value) / RESOLVED:
            constant, least_steps, variance, hidden = 0.0, 2 * steps, math.nan, 0
        elif bias > RESOLVED * error:
            constant, least_steps, hidden = (bias - error) * steps**solver.weak_order, steps, 0
        else:
            constant, hidden = min(constant, (bias + 2 * error) * steps**solver.weak_order), hidden + 1
        steps *= 2
    if not variance > 0:
        return None
    return Peer(solver.name, solver.sample, solver.weak_order, constant, least_steps, variance, speed)
