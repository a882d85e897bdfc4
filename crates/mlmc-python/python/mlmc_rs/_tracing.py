"""Whatever states a formula, as terms: a function, a SymPy expression, a string or a number."""

import inspect
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from ._arguments import STATE, meanings
from ._formula import Binding, Node, Writer, operands_first
from ._messages import without_secrets
from ._symbolic import from_sympy, is_sympy, named
from ._terms import ALONG_THE_PATH, Term, Terms, TraceError, node_of, objects

TRACED = "arithmetic, comparisons, most ufuncs, sums, `@`, and NumPy's `where`, `select`, `clip` and `interp`"


class Names:
    """What a function's arguments can stand for."""

    def __init__(self, states: list[str], is_scalar: bool, are_named: bool, parameters: Mapping[str, object]) -> None:
        self._states = states
        self._is_scalar = is_scalar
        # A lone `x` is the whole state, as any neutral name is.
        self._named_states = states if are_named or not is_scalar else []
        self._shapes = {name: np.shape(np.asarray(value, dtype=object)) for name, value in parameters.items()}

    def declares(self, name: str) -> bool:
        """Whether `name` is a state or a parameter, and so hides a built-in one."""
        return name in self._states or name in self._shapes

    def nodes(self, value: object, is_coefficient: bool = False) -> NDArray[np.object_]:
        """The formulas that `value` states, in its own shape."""
        if not callable(value) or is_sympy(value):
            return self._nodes(value)
        call = self._bound(value, is_coefficient)
        # A random number that the function draws would be frozen into the formula, and give a wrong answer.
        first, second = (self._nodes(self._trace(call)) for _ in range(2))
        if _text(first) != _text(second):
            raise TraceError(
                "the function gave two different formulas, so it may draw random numbers. State those as "
                'parameters, as in `parameters={"k": "normal(1, 0.1)"}`, or as the diffusion'
            )
        return first

    def _trace(self, call: Callable[[], object]) -> object:
        try:
            return call()
        except TraceError:
            raise
        except (TypeError, IndexError, AttributeError, ValueError) as error:
            advice = ALONG_THE_PATH if "'Term' object" in str(error) else f"it may use {TRACED}"
            raise TraceError(
                f"the function failed while it was traced ({without_secrets(str(error))}); {advice}"
            ) from error

    def _nodes(self, value: object) -> NDArray[np.object_]:
        if is_sympy(value) and hasattr(value, "tolist"):
            value = value.tolist()
        values = objects(value)
        nodes = np.empty(values.shape, dtype=object)
        for indices, each in np.ndenumerate(values):
            if isinstance(each, str):
                nodes[indices] = Node((each,), Binding.LOOSE)
            else:
                nodes[indices] = node_of(from_sympy(each, [*self._states, *self._shapes]) if is_sympy(each) else each)
        for name in filter(self.declares, ("inf", "nan")):
            if any(_is_number(node, name) for node in operands_first(nodes.ravel().tolist())):
                raise TraceError(
                    f"the formula has the number {name}, which the model's own `{name}` hides; rename that"
                )
        return nodes

    def _bound(self, function: Callable[..., object], is_coefficient: bool) -> Callable[[], object]:
        """A call of `function` on new stand-ins."""
        try:
            listed = None if isinstance(function, np.ufunc) else inspect.signature(function).parameters.values()
        except ValueError:
            listed = None
        if listed is None:
            return lambda: function(self._state())
        arguments = [each for each in listed if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
        names = meanings(arguments, self._named_states, self._shapes, is_coefficient)

        def call() -> object:
            values = {argument: self._meaning(name) for argument, name in names.items()}
            positional = [values.pop(each.name, each.default) for each in arguments if each.kind != each.KEYWORD_ONLY]
            return function(*positional, **values)

        return call

    def _state(self) -> Term | Terms:
        terms = [named(state) for state in self._states]
        return terms[0] if self._is_scalar else np.array(terms, dtype=object).view(Terms)

    def _meaning(self, name: str) -> Term | Terms:
        if name == STATE:
            return self._state()
        if name == "stopped" and not self.declares(name):
            return Term(named(name).node, is_boolean=True)
        shape = self._shapes.get(name, ())
        if not shape:
            return named(name)
        terms = np.empty(shape, dtype=object)
        for indices in np.ndindex(shape):
            terms[indices] = Term(Node((f"{name}[{', '.join(str(index + 1) for index in indices)}]",)))
        return terms.view(Terms)


def _is_number(node: Node, name: str) -> bool:
    return node.value is not None and repr(abs(node.value)) == name


def _text(nodes: NDArray[np.object_]) -> object:
    writer = Writer()
    return writer.write(nodes.ravel().tolist()), writer.definitions, writer.tables
