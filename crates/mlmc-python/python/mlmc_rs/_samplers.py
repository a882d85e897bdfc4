"""The user's own solver as a level sampler. `samplers.rs` draws its inputs."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from . import _checks
from ._arrays import unmasked
from ._messages import DiscreetRepr, shown
from ._specification import DEFAULT_DEPTH, Specification, note_level

#: The most random inputs that one sample may have. The levels end there.
MAX_INPUTS = 2**19
MAX_DIRECTIONS = 6
MAX_OUTPUTS = 100_000
LAWS = ("normal", "uniform", "brownian")

Array = NDArray[np.float64]
Shape = int | tuple[int, int]
Indices = tuple[int, ...]


@dataclass(frozen=True, repr=False)
class Sampler(DiscreetRepr):
    """Your own solver, for `run` and `diagnose`.

    `function(level, inputs)` gets an array with a row for each sample, and takes all its randomness from that.
    It returns its approximation on that level: an array with a row for each sample, and a column for each
    output if there are several. It is then called on the coarser level too, with the same randomness. Or it
    returns the tuple `(fine, coarse)`, to couple the levels itself.

    Attributes:
        function: The solver.
        inputs: The shape of one sample's inputs, a count or a pair; or a function from the level to that.
        law: `normal` and `uniform` inputs are independent and standard, and a coarser level gets the first of
            them. `brownian` ones are the increments of Brownian motions over even steps of the time from 0 to
            1, in the shape `steps` or `(steps, motions)`, and a coarser level gets their sums.
        cost: From the level to the work of one approximation. The default is its count of inputs, if that grows.
        outputs: How many outputs there are, or their names.
        finest_level: The last level that the solver has.
        exact: Whether that level is the quantity itself, so that it has no bias.
        weak_rate: The α of a bias that falls as 2^(−α·level), if theory gives it. `ml2r` needs it.
        directions: How many things can be refined apart, for `mimc`. With several, a level is a tuple.
        vectorized: If false, the function gets the inputs of one sample, and returns its outputs.
        version: Change it when the solver changes, so that an old checkpoint is refused.
    """

    function: Callable[[Any, Array], object]
    inputs: Shape | Callable[[Any], Shape]
    _: KW_ONLY
    law: Literal["normal", "uniform", "brownian"] = "normal"
    cost: Callable[[Any], float] | None = None
    outputs: int | Sequence[str] = 1
    finest_level: int | None = None
    exact: bool = False
    weak_rate: float | None = None
    directions: int = 1
    vectorized: bool = True
    version: str = ""

    def __post_init__(self) -> None:
        if not callable(self.function) or not (self.cost is None or callable(self.cost)):
            raise ValueError("`function` and `cost` must be functions")
        if self.law not in LAWS:
            raise ValueError(f"`law` is {shown(self.law)}, but must be one of {', '.join(LAWS)}")
        if self.exact and self.finest_level is None:
            raise ValueError("`exact` needs a `finest_level`")
        _checks.count("directions", self.directions, 1, MAX_DIRECTIONS)
        has_levels = self.finest_level != 0
        if self.cost is None and has_levels and self._count(1) <= self._count(0):
            raise ValueError("the inputs do not show what a level costs; give `cost`, as `lambda level: 4**level`")

    def _specify(self) -> Specification:
        names = self._names()
        cached_cost = functools.cache(self._cost)
        cached_shape = functools.cache(self._shape)

        def plan(indices: list[int]) -> tuple[float, int, int]:
            rows, columns = (*cached_shape(tuple(indices)), 1)[:2]
            return cached_cost(tuple(indices)), rows, columns

        return Specification(
            identity=f"python sampler {self.version!r}\nlaw {self.law}\noutputs {names!r}",
            law=self.law,
            names=names,
            is_vectorized=bool(self.vectorized),
            directions=int(self.directions),
            finest_level=self._finest_level(),
            is_exact=bool(self.exact),
            weak_rate=_checks.optional_positive("weak_rate", self.weak_rate),
            plan=plan,
            evaluate=functools.partial(self._evaluate, len(names), cached_shape),
        )

    def _names(self) -> list[str]:
        if isinstance(self.outputs, str):
            return [self.outputs]
        if isinstance(self.outputs, Sequence):
            names = [str(name) for name in self.outputs]
            if not names or len(set(names)) < len(names):
                raise ValueError(f"`outputs` is {shown(self.outputs)}, but must have names that all differ")
            return names
        count = _checks.count("outputs", self.outputs, 1, MAX_OUTPUTS)
        return ["value"] if count == 1 else [f"value[{number}]" for number in range(count)]

    def _level(self, indices: Indices) -> int | Indices:
        return indices[0] if self.directions == 1 else indices

    def _shape(self, indices: Indices) -> tuple[int, ...]:
        given = self.inputs(self._level(indices)) if callable(self.inputs) else self.inputs
        sizes = given if isinstance(given, tuple) and len(given) in (1, 2) else (given,)
        return tuple(_checks.count("inputs", size, 1) for size in sizes)

    def _count(self, level: int) -> int:
        return math.prod(self._shape((level,) * self.directions))

    def _cost(self, indices: Indices) -> float:
        if self.cost is None:
            return math.prod(self._shape(indices))
        return _checks.positive("cost", self.cost(self._level(indices)))

    def _finest_level(self) -> int:
        given = self.finest_level
        wanted = DEFAULT_DEPTH if given is None else _checks.count("finest_level", given)
        for level in range(min(wanted, 2 * DEFAULT_DEPTH) + 1):
            if self._count(level) <= MAX_INPUTS:
                continue
            if level == 0 or self.exact:
                raise ValueError(f"level {level} has {self._count(level)} inputs, and the most is {MAX_INPUTS}")
            return level - 1
        return wanted

    def _evaluate(
        self,
        outputs: int,
        shape_of: Callable[[Indices], tuple[int, ...]],
        corners: list[tuple[list[int], float]],
        samples: int,
        data: bytearray,
    ) -> bytes:
        """The fine and then the coarse values, output by output. The finest of the `corners` is first."""
        finest = tuple(corners[0][0])
        inputs = np.moveaxis(np.frombuffer(data).reshape(*shape_of(finest), samples), -1, 0)
        # The function may write into its inputs, which the coarser levels still need.
        returned = self._call(finest, inputs.copy(order="K") if len(corners) > 1 else inputs, outputs)
        if isinstance(returned, tuple):
            if len(returned) != 2 or self.directions > 1:
                raise ValueError("a tuple must be `(fine, coarse)`, in one direction; stack outputs as columns")
            fine = self._columns(returned[0], samples, outputs)
            coarse = self._columns(returned[1], samples, outputs) if len(corners) > 1 else fine
            return fine.tobytes() + coarse.tobytes()
        fine = self._columns(returned, samples, outputs)
        coarse = np.zeros_like(fine)
        for indices, sign in corners[1:]:
            coarser = self._coarsened(inputs, shape_of(tuple(indices)))
            values = self._columns(self._call(tuple(indices), coarser, outputs), samples, outputs)
            with np.errstate(invalid="ignore"):
                coarse -= sign * values
        return fine.tobytes() + coarse.tobytes()

    def _call(self, indices: Indices, inputs: Array, outputs: int) -> object:
        try:
            return self.function(self._level(indices), inputs if self.vectorized else inputs[0])
        except OverflowError:
            # Plain Python raises where NumPy gives infinity, by which the engine knows an unstable level.
            return np.full((len(inputs), outputs) if self.vectorized else outputs, np.inf)
        except Exception as error:
            note_level(error, self._level(indices))
            raise

    def _coarsened(self, inputs: Array, shape: tuple[int, ...]) -> Array:
        """A copy of the same randomness, in the `shape` of a coarser level."""
        samples, *own = inputs.shape
        fits = len(own) == len(shape) and all(size <= most for size, most in zip(shape, own, strict=True))
        if not fits or (self.law == "brownian" and own[0] % shape[0] != 0):
            raise ValueError(f"inputs of the shape {tuple(own)} do not refine the coarser level's {shape}")
        if self.law == "brownian":
            inputs = inputs.reshape(samples, shape[0], -1, *own[1:]).sum(axis=2)
        return inputs[(slice(None), *map(slice, shape))].copy(order="K")

    def _columns(self, returned: object, samples: int, outputs: int) -> Array:
        """A copy of what the function `returned`, with a row for each output."""
        values = unmasked("the result of the sampler", returned)
        rows = (samples,) if self.vectorized else ()
        wanted = rows if outputs == 1 else (*rows, outputs)
        if values.dtype.kind not in "biuf" or values.shape not in (wanted, (*rows, outputs)):
            raise ValueError(
                f"the sampler returned {values.dtype} of the shape {values.shape}, where it needs real numbers "
                f"of the shape {wanted}; see `outputs` and `vectorized`"
            )
        return values.astype(np.float64).reshape(samples, outputs).T
