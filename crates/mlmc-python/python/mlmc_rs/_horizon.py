"""`T` is the horizon unless the model declares it, but users also write it for a temperature."""

from ._formula import Binding, Node, operands_first
from ._messages import warn

ADVICE = "If it is a state or a parameter, name it in a dict `start` or in `parameters`"


def check_coefficients(roots: list[Node]) -> None:
    """Warns of `T`, unless arithmetic somewhere joins it to the time, as in `T - t` or `t/T`."""
    # Of `t` and `T`, those that each node reads through no function.
    names: dict[Node, set[str]] = {}
    for node in operands_first(roots):
        is_operator = node.binding != Binding.ATOM
        joined = [names[operand] for operand in node.operands() if is_operator]
        names[node] = {name for name in ("t", "T") if node.parts == (name,)}.union(*joined)
    if {"T"} in names.values() and {"t", "T"} not in names.values():
        warn(f"`T` in the drift or the diffusion is the horizon. {ADVICE}")


def check_output(roots: list[Node]) -> None:
    """Warns of a formula of the path that reads nothing but `T`."""
    leaves = [node for node in operands_first(roots) if not node.operands() and node.value is None]
    if {leaf.parts for leaf in leaves} == {("T",)}:
        warn(f"this formula reads only `T`, which is the horizon, so it is a constant. {ADVICE}")
