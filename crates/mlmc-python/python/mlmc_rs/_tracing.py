"""Whatever states a formula, as terms: a function, a SymPy expression, a string or a number."""

import inspect
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from ._formula import Binding, Node, Writer
from ._symbolic import from_sympy, is_sympy, named
from ._terms import ALONG_THE_PATH, Term, Terms, TraceError, node_of

#: What a function may take by name, besides the states and the parameters.
BUILT_IN = ("t", "T", "tau", "stopped")
#: What else an argument may be called if it is the time. Any other name there is a slip, which must not pass for it.
TIME_NAMES = ("time", "s", "_", "_t")
TRACED = "arithmetic, comparisons, most ufuncs, sums, `@`, and NumPy's `where`, `select`, `clip` and `interp`"


class Names:
    """What a function's arguments can stand for."""

    def __init__(self, states: list[str], is_scalar: bool, are_named: bool, parameters: Mapping[str, object]) -> None:
        self._states = states
        self._is_scalar = is_scalar
        self._named_states = states if are_named else []
        self._shapes = {name: np.shape(np.asarray(value, dtype=object)) for name, value in parameters.items()}

    def nodes(self, value: object) -> NDArray[np.object_]:
        """The formulas that `value` states, in its own shape."""
        if not callable(value) or is_sympy(value):
            return self._nodes(value)
        # A random number that the function draws would be frozen into the formula, and give a wrong answer.
        first, second = (self._nodes(self._trace(value)) for _ in range(2))
        if _text(first) != _text(second):
            raise TraceError(
                "the function gave two different formulas, so it may draw random numbers. State those as "
                'parameters, as in `parameters={"k": "normal(1, 0.1)"}`, or as the diffusion'
            )
        return first

    def _trace(self, function: Callable[..., object]) -> object:
        try:
            return self._call(function)
        except TraceError:
            raise
        except (TypeError, IndexError, AttributeError, ValueError) as error:
            advice = ALONG_THE_PATH if "'Term' object" in str(error) else f"it may use {TRACED}"
            raise TraceError(f"the function failed while it was traced ({error}); {advice}") from error

    def _nodes(self, value: object) -> NDArray[np.object_]:
        if is_sympy(value) and hasattr(value, "tolist"):
            value = value.tolist()
        values = np.asarray(value, dtype=object)
        nodes = np.empty(values.shape, dtype=object)
        for indices, each in np.ndenumerate(values):
            if isinstance(each, str):
                nodes[indices] = Node((each,), Binding.LOOSE)
            else:
                nodes[indices] = node_of(from_sympy(each, [*self._states, *self._shapes]) if is_sympy(each) else each)
        return nodes

    def _call(self, function: Callable[..., object]) -> object:
        """Arguments are known by their names. One that is left is the state."""
        if isinstance(function, np.ufunc):
            return function(self._state())
        try:
            listed = inspect.signature(function).parameters.values()
        except ValueError:
            return function(self._state())
        arguments = [each for each in listed if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
        values = {each.name: self._meaning(each.name) for each in arguments if self._is_known(each)}
        others = [each.name for each in arguments if each.name not in values and each.default is each.empty]
        takes_state = not any(name in self._named_states for name in values)
        takes_time = "t" not in values and len(others) > int(takes_state)
        times = [name for name in others if name in TIME_NAMES][: int(takes_time)]
        states = [name for name in others if name not in times]
        if len(states) > int(takes_state):
            known = ", ".join([*self._named_states, *self._shapes, *BUILT_IN])
            raise TraceError(f"the argument `{states[-1]}` is not the state, or one of {known}")
        values.update({name: named("t") for name in times})
        values.update({name: self._state() for name in states})
        positional = [values.pop(each.name, each.default) for each in arguments if each.kind != each.KEYWORD_ONLY]
        return function(*positional, **values)

    def _is_known(self, argument: inspect.Parameter) -> bool:
        if argument.name in self._named_states or argument.name in self._shapes:
            return True
        # With a default, as in `tau=0.5`, it is the user's own constant.
        return argument.name in BUILT_IN and argument.default is argument.empty

    def _state(self) -> Term | Terms:
        terms = [named(state) for state in self._states]
        return terms[0] if self._is_scalar else np.array(terms, dtype=object).view(Terms)

    def _meaning(self, name: str) -> Term | Terms:
        shape = self._shapes.get(name, ())
        if not shape:
            return named(name)
        terms = np.empty(shape, dtype=object)
        for indices in np.ndindex(shape):
            terms[indices] = Term(Node((f"{name}[{', '.join(str(index + 1) for index in indices)}]",)))
        return terms.view(Terms)


def _text(nodes: NDArray[np.object_]) -> object:
    writer = Writer()
    return writer.write(nodes.ravel().tolist()), writer.definitions, writer.tables
