"""A model in Python's own terms, as the tables of a problem file."""

import copy
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from . import _commands, _horizon
from ._arrays import as_lists
from ._formula import Node, Writer, infix
from ._messages import shown
from ._results import Diagnosis, Paths, Result
from ._rules import RULES, ZERO
from ._symbolic import is_sympy
from ._terms import TraceError
from ._tracing import Names

#: An `=` that is no part of a comparison.
ASSIGNMENT = re.compile(r"(?<![=<>!])=(?!=)")
#: A branch of `if` that has no value.
NAN = re.compile(r", nan[,)]")
NO_VALUE = (
    "A path may have reached a branch that has no value: `np.nan`, or the missing default of a `Piecewise`. "
    "Give that branch a value"
)


class SDE:
    """The equation dX = drift·dt + diffusion·dW.

    A formula here is a number, a string, a SymPy expression, or a function. A function is traced when it is
    given, and is never called during a run. It takes the state `x`, or `t, x`, and by their names any parameters
    and any states.

    Args:
        drift: A formula for each state. Or whole equations, as `"dX = -X*dt + dW"`, and then no diffusion.
        diffusion: A formula for each state, which then has its own Brownian motion; or a matrix, with a row for
            each state and a column for each Brownian motion.
        start: A number, a list or a dict. The states are then called `x`, or `x_0`, `x_1`, …, or by the keys.
        horizon: The last time. It may be infinite.
        parameters: Named values, which a run can override or differentiate by. One such as `"normal(1, 0.1)"` is
            drawn for each path.
        **model: Any other key of `[model]`, such as `correlation`, `stop`, `jumps`, `events` or `reflect`.

    Raises:
        TraceError: A function cannot be traced. The message shows how to write it.
        ValueError: The shapes do not agree. Other mistakes show when it is run.
    """

    def __init__(
        self,
        drift: object,
        diffusion: object = None,
        *,
        start: object,
        horizon: object,
        parameters: Mapping[Any, object] | None = None,
        **model: object,
    ) -> None:
        if not isinstance(parameters, Mapping | None):
            raise ValueError(f"`parameters` is {shown(parameters)}, but must be a dict of names and values")
        values = {str(name): value for name, value in (parameters or {}).items()}
        starts, is_scalar = _starts(start)
        self._states = list(starts)
        self._names = Names(self._states, is_scalar, isinstance(start, Mapping), values)
        self._writer = Writer()
        equations = _equations(drift)
        if equations and diffusion is not None:
            raise ValueError("whole equations state their own noise, so they take no `diffusion`")
        is_correlated = model.get("correlation") is not None
        self._equations = equations or self._coefficients(drift, diffusion, is_correlated)
        keys = {"start": starts, "parameters": values, "horizon": horizon, **model}
        self._model = {key: self._converted(key, value, self._writer) for key, value in keys.items()}

    def problem(self, outputs: object = None) -> dict[str, Any]:
        """The tables of the problem file that this model and `outputs` make.

        `outputs` is a formula, or a dict like `[outputs]`. The default is the mean of each state.
        """
        writer = copy.deepcopy(self._writer)
        if outputs is None:
            outputs = {state: state for state in self._states}
        tables: dict[str, object] = {}
        for name, output in outputs.items() if isinstance(outputs, Mapping) else [("value", outputs)]:
            converted = self._converted("of", output, writer)
            if isinstance(converted, list):
                tables.update((f"{name}[{place}]", each) for place, each in enumerate(converted))
            else:
                tables[str(name)] = converted
        model = {
            "kind": "sde",
            "equations": self._equations + writer.definitions,
            **copy.deepcopy(self._model),
        }
        if writer.tables:
            traced = {name: {"x": table.x, "values": table.values} for table, name in writer.tables.items()}
            own = model.get("tables")
            model["tables"] = {**own, **traced} if isinstance(own, dict) else traced
        return {"model": model, "outputs": tables}

    def run(
        self,
        outputs: object = None,
        *,
        sweep: Mapping[str, object] | None = None,
        fit: Mapping[str, object] | None = None,
        **options: Any,  # noqa: ANN401 (those of `run`)
    ) -> Result:
        """Estimates `outputs`, as for `problem`, with the options of `mlmc_rs.run` and any table `sweep` or `fit`."""
        with _explained(self.problem(outputs) | {"sweep": sweep, "fit": fit}) as problem:
            return _commands.run(problem, **options)

    def diagnose(self, outputs: object = None, **options: Any) -> Diagnosis:  # noqa: ANN401
        """Samples every level of the first of `outputs`, with the options of `mlmc_rs.diagnose`."""
        with _explained(self.problem(outputs)) as problem:
            return _commands.diagnose(problem, **options)

    def paths(self, **options: Any) -> Paths:  # noqa: ANN401
        """Makes sample paths, with the options of `mlmc_rs.paths`."""
        with _explained(self.problem(0)) as problem:
            return _commands.paths(problem, **options)

    def __repr__(self) -> str:
        return "\n".join(self._equations + self._writer.definitions)

    def _coefficients(self, drift: object, diffusion: object, is_correlated: bool) -> list[str]:
        size = len(self._states)
        drifts = self._names.nodes(drift, is_coefficient=True)
        loadings = self._names.nodes(0 if diffusion is None else diffusion, is_coefficient=True)
        if not self._names.declares("T"):
            _horizon.check_coefficients([*drifts.flat, *loadings.flat])
        if drifts.shape not in ((), (size,), (size, 1)):
            raise ValueError(f"the drift has the shape {drifts.shape}, and there are {size} states")
        if size == 1 and loadings.ndim == 1:
            loadings = loadings[np.newaxis]
        if loadings.ndim > 2 or loadings.shape[:1] not in ((), (size,)):
            raise ValueError(f"the diffusion has the shape {loadings.shape}, and there are {size} states")
        sides: list[Node] = []
        for row, rate in enumerate(np.broadcast_to(drifts.ravel(), size)):
            own = [(row, np.broadcast_to(loadings, size)[row])] if loadings.ndim < 2 else enumerate(loadings[row])
            side = RULES["multiply"](rate, Node(("dt",)))
            for noise, loading in own:
                term = RULES["multiply"](loading, Node((f"dW{noise + 1}",)))
                # A correlation matrix has a row for every noise, so one that moves nothing must still be named.
                if term is ZERO and is_correlated:
                    term = infix("*", ZERO, Node((f"dW{noise + 1}",)))
                side = RULES["add"](side, term)
            sides.append(side)
        return [f"d{state} = {side}" for state, side in zip(self._states, self._writer.write(sides), strict=True)]

    def _hides_horizon(self) -> bool:
        is_defined = any(line.partition("=")[0].strip() == "T" for line in self._equations)
        return is_defined or self._names.declares("T")

    def _converted(self, key: str, value: object, writer: Writer) -> object:
        """The `value` of `key`, with each function and SymPy expression in it as text."""
        if isinstance(value, Mapping):
            return {str(inner): self._converted(str(inner), each, writer) for inner, each in value.items()}
        if isinstance(value, list | tuple):
            return [self._converted(key, each, writer) for each in value]
        if isinstance(value, np.ndarray):
            return as_lists(f"`{key}`", value)
        if not callable(value) and not is_sympy(value):
            return value
        nodes = self._names.nodes(value)
        if nodes.size == 0:
            raise TraceError("the function returned no values")
        if key in ("of", "stop", "given") and not self._hides_horizon():
            _horizon.check_output(nodes.ravel().tolist())
        texts = writer.write(nodes.ravel().tolist())
        return np.array(texts, dtype=np.object_).reshape(nodes.shape).tolist()


@contextmanager
def _explained(problem: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Names the likely cause, if a sample of a `problem` with a NaN in it is not finite."""
    try:
        yield problem
    except (RuntimeError, ValueError) as error:
        is_not_finite = isinstance(error, RuntimeError) or "is NaN" in str(error)
        if is_not_finite and NAN.search(str(problem)):
            error.args = (f"{error}\n{NO_VALUE}",)
        raise


def _starts(start: object) -> tuple[dict[str, object], bool]:
    """The start of each state by its name, and whether the state is one number."""
    if isinstance(start, Mapping):
        return {str(name): value for name, value in start.items()}, len(start) == 1
    values = np.asarray(as_lists("`start`", start) if hasattr(start, "__array__") else start, dtype=object)
    if values.ndim > 1 or values.size == 0:
        raise ValueError(f"`start` has the shape {values.shape}, but must be a number, a list or a dict")
    if values.ndim == 0:
        return {"x": start}, True
    return {f"x_{place}": value for place, value in enumerate(values)}, False


def _equations(drift: object) -> list[str]:
    """The lines of `drift`, if it is whole equations."""
    lines = drift.splitlines() if isinstance(drift, str) else drift
    if not isinstance(lines, Sequence) or not any(isinstance(each, str) and ASSIGNMENT.search(each) for each in lines):
        return []
    return [str(line).strip() for line in lines if str(line).strip()]
