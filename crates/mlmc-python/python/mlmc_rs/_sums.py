"""The level function of Giles' teaching codes, which draws its own random numbers."""

import math
import random
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass

import numpy as np

from . import _checks
from ._arrays import unmasked
from ._messages import DiscreetRepr
from ._specification import DEFAULT_DEPTH, Specification, note_level

SUMS = 6
#: What single precision may do to a sum.
ROUNDING = 1e-4
TRIAL_SAMPLES = 64
#: A function that gives the same sums for this many seeds has a seed of its own.
TRIAL_SEEDS = 8
#: Unless they rest on a few samples, and so can agree by chance. This is then their share of the fourth sum.
FEW_SAMPLES_SHARE = 0.15


@dataclass(frozen=True, repr=False)
class Sums(DiscreetRepr):
    """A function `(level, N) -> (sums, cost)`, as in Giles' `mlmc` and `mlmc_test`, for `run` and `diagnose`.

    Over N samples, the six sums are those of the first four powers of fine − coarse, then of the fine value and
    of its square. The cost is that of all N. Each call begins with a new seed for `numpy.random` and `random`, so
    a function that draws from those gives repeatable results, and can take a checkpoint.

    Attributes:
        function: The level function.
        cost: From the level to the work of one sample, for a function that returns only its sums.
        finest_level: The last level that it has.
        weak_rate: The α of a bias that falls as 2^(−α·level), if theory gives it.
        version: Change it when the function changes, so that an old checkpoint is refused.
    """

    function: Callable[[int, int], object]
    _: KW_ONLY
    cost: Callable[[int], float] | None = None
    finest_level: int = DEFAULT_DEPTH
    weak_rate: float | None = None
    version: str = ""

    @contextmanager
    def _seeded(self, threads: object, is_resumable: bool) -> Iterator[Specification]:
        """The specification, while the global generators are the run's."""
        if threads not in (None, 1):
            raise ValueError("a function that draws its own random numbers runs on one thread")
        numpy_state = np.random.get_state()
        python_state = random.getstate()
        try:
            self._check_randomness(is_resumable)
            yield self._specify()
        finally:
            np.random.set_state(numpy_state)
            random.setstate(python_state)

    def _specify(self) -> Specification:
        finest_level = _checks.count("finest_level", self.finest_level)
        first_costs = [self._evaluate(level, 2, [0])[1] / 2 for level in range(min(finest_level, 2) + 1)]

        def plan(indices: list[int]) -> tuple[float, int, int]:
            # It is only a guess for planning, since each call is charged its own cost.
            level, last = indices[0], len(first_costs) - 1
            if level <= last:
                return first_costs[level], 0, 0
            growth = max(first_costs[last] / first_costs[last - 1], 1.0)
            return first_costs[last] * growth ** (level - last), 0, 0

        return Specification(
            identity=f"python sums {self.version!r}",
            law="sums",
            names=["value"],
            is_vectorized=True,
            directions=1,
            finest_level=finest_level,
            is_exact=False,
            weak_rate=_checks.optional_positive("weak_rate", self.weak_rate),
            plan=plan,
            evaluate=self._evaluate,
        )

    def _check_randomness(self, is_resumable: bool) -> None:
        """Samples that repeat would give a small error bar around a wrong value."""

        def trial(seed: int) -> list[float]:
            return self._evaluate(0, TRIAL_SAMPLES, [seed])[0]

        sums = trial(0)
        first, second, _, fourth, _, _ = sums
        is_random = TRIAL_SAMPLES * second > first * first * (1 + ROUNDING) and np.isfinite(sums).all()
        is_common = fourth < FEW_SAMPLES_SHARE * second * second
        if is_random and is_common and all(trial(seed) == sums for seed in range(1, TRIAL_SEEDS)):
            raise ValueError("the function gives the same samples on every call; do not seed a generator in it")
        if is_resumable and not np.array_equal(trial(0), sums, equal_nan=True):
            raise ValueError("a checkpoint needs a function that draws from `numpy.random` or `random` itself")

    def _evaluate(self, level: int, samples: int, seed: Sequence[int]) -> tuple[list[float], float]:
        np.random.seed(seed)
        random.seed(str(seed))
        try:
            returned = self.function(level, samples)
        except Exception as error:
            note_level(error, level)
            raise
        has_cost = isinstance(returned, tuple | list) and len(returned) == 2 and np.ndim(returned[0]) > 0
        sums, work = returned if has_cost and isinstance(returned, tuple | list) else (returned, None)
        sums = unmasked("the list of sums", sums).ravel()
        if sums.dtype.kind not in "iuf" or sums.size != SUMS:
            raise ValueError(
                "the function must return six sums: of the first four powers of fine - coarse, of fine, and of its "
                "square. For one that takes an array of inputs, use `Sampler`"
            )
        sums = sums.astype(float)
        # Σx⁴ ≤ (Σx²)² always, and for means it is the other way round.
        if math.sqrt(abs(sums[3])) > sums[1] * (1 + ROUNDING) > 0:
            raise ValueError("these are no sums of powers; the function must not divide them by N")
        if self.cost is not None:
            work = samples * _checks.positive("cost", self.cost(level))
        if work is None:
            raise ValueError("the function returns no cost; give one, as `Sums(f, cost=lambda level: 2**level)`")
        return sums.tolist(), _checks.positive("cost", work)
