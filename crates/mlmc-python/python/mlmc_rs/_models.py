"""The user's own functions as the models of a simulator. `models.rs` calls them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checks, _toml
from ._arrays import flat_list, unmasked
from ._laws import Frozen, as_table
from ._messages import DiscreetRepr
from ._specification import Functions

MAX_OUTPUTS = 100_000


@dataclass(frozen=True, repr=False)
class Models(DiscreetRepr):
    """Expensive functions of the same random inputs, for `run`, `dry_run` and `diagnose`. No evaluation is made twice.

    Attributes:
        functions: Each by the name that a store knows it by. One takes an array of the inputs of one sample, and
            returns a number or several. The last is the one whose statistics are wanted.
        inputs: Their laws, as in a problem file: `[{"kind": "uniform", "low": 0, "high": 1}]`. A frozen law of
            `scipy.stats` serves too, alone or as `{"name": "load", "law": ...}`.
        correlation: That of the normals whose quantiles the inputs are: one number, or a matrix.
        costs: The work of one evaluation of each, in any unit. By default it is measured, in milliseconds.
        outputs: How many outputs to take the means of, or an `[outputs]` table of formulas of `y[i]` and `x[i]`.
        concurrency: How many evaluations to keep under way, each on a thread.
        version: Change it when the functions change. With none, one stored evaluation is repeated as a check.
        estimate_bias: Whether they are levels that tend to the quantity, so that the bias of the last is counted.
        tolerate_failures: Whether a sample that is not finite is replaced, and counted in the bias.
        data: Measurements of the first outputs. `inputs` are then a prior, and the results are the posterior means of
            the inputs, or the statistics of `outputs`. Costs are then never measured, and by default double each time.
        noise: The standard deviation of the errors in `data`: one for all, or one for each.
        log_likelihood: A formula of `y[i]` and `x[i]`, in place of `data` and `noise`.
        proposal: `"pcn"` or `"random-walk"`, in place of the automatic choice.
        draws: How many draws from the posterior to return, as `result.posterior.draws` and `result.draws_by_chain()`.
    """

    functions: Mapping[str, Callable[[NDArray[np.float64]], object]]
    inputs: Sequence[Mapping[str, object] | Frozen]
    _: KW_ONLY
    costs: Sequence[float] | None = None
    outputs: int | Mapping[str, object] = 1
    concurrency: int | None = None
    version: str = ""
    estimate_bias: bool = False
    tolerate_failures: bool = False
    data: ArrayLike | None = None
    noise: ArrayLike | None = None
    log_likelihood: str | None = None
    proposal: str | None = None
    draws: int | None = None
    correlation: ArrayLike | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.functions, Mapping) or not all(map(callable, self.functions.values())):
            raise ValueError("`functions` must be a dict of names and functions")
        if self.costs is not None and np.size(self.costs) != len(self.functions):
            raise ValueError("`costs` must have a number for each function")

    def _specify(self) -> Functions:
        costs = [None] * len(self.functions) if self.costs is None else flat_list("`costs`", self.costs)
        model: dict[str, object] = {
            "levels": [{"name": str(name), "cost": cost} for name, cost in zip(self.functions, costs, strict=True)],
            "inputs": [as_table(entry) for entry in self.inputs] if isinstance(self.inputs, Sequence) else self.inputs,
            "correlation": self.correlation,
            "concurrency": self.concurrency,
            "version": self.version,
            "estimate_bias": self.estimate_bias,
            "tolerate_failures": self.tolerate_failures,
            "data": None if self.data is None else flat_list("`data`", self.data),
            "noise": None if self.noise is None else flat_list("`noise`", self.noise),
            "log_likelihood": self.log_likelihood,
            "proposal": self.proposal,
            "draws": self.draws,
        }
        tables: dict[str, object] = {"model": model}
        if isinstance(self.outputs, Mapping):
            tables["outputs"] = self.outputs
        elif (count := _checks.count("outputs", self.outputs, 1, MAX_OUTPUTS)) > 1:
            model["output"] = range(count)
        functions = list(self.functions.values())

        def evaluate(level: int, inputs: list[float]) -> list[float]:
            result = functions[level](np.array(inputs))
            # The checks below take longer than a cheap model does.
            if isinstance(result, float):
                return [result]
            values = unmasked("the result of a model", result)
            if values.dtype.kind not in "biuf":
                raise ValueError(f"a model returned {values.dtype}, where it needs real numbers")
            return [float(value) for value in values.flat]

        return Functions(_toml.Encoder().document(tables), evaluate, is_concurrent=self.concurrency is not None)
