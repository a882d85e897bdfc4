"""What each argument of a traced function stands for, by its name."""

import inspect
from collections.abc import Collection, Sequence

from ._messages import warn
from ._terms import TraceError

#: The meaning of the one argument that takes the whole state, under any neutral name.
STATE = "the state"
#: What a function may take by name, besides the states and the parameters.
BUILT_IN = ("t", "T", "tau", "stopped")
#: Other names for those.
SYNONYMS = {"time": "t", "Time": "t", "_t": "t", "t_": "t", "horizon": "T", "τ": "tau", "exit_time": "tau"}
#: These are the time if another argument is the state. Any other name there is a slip, which must not pass for it.
SPARE_NAMES = ("s", "_")
DIFFERENTIALS = ("dt", "dW", "dw", "dB")


def meanings(
    arguments: Sequence[inspect.Parameter], states: Collection[str], parameters: Collection[str], is_coefficient: bool
) -> dict[str, str]:
    """For each argument that is to be given, `STATE` or a name of the formula language."""
    declared = [*states, *parameters]
    found = {each.name: each.name for each in arguments if each.name in declared}
    takes_state = not any(name in states for name in found)
    # With a default, as in `tau=0.5`, it is the user's own constant.
    others = [each.name for each in arguments if each.name not in found and each.default is each.empty]
    for name in others:
        if name in BUILT_IN or name in SYNONYMS:
            found[name] = SYNONYMS.get(name, name)
    others = [name for name in others if name not in found]
    spare = [name for name in others if name in SPARE_NAMES]
    if spare and "t" not in found.values() and len(others) > int(takes_state):
        _check_spare(spare[0], [each.name for each in arguments], declared)
        found[spare[0]] = "t"
        others.remove(spare[0])

    unknown = [name for name in others if name in DIFFERENTIALS] or others[int(takes_state) :]
    if unknown:
        known = ", ".join([*declared, *BUILT_IN])
        raise TraceError(f"the argument `{unknown[-1]}` is not the state, or one of {known}")
    found.update({name: STATE for name in others})
    _check_synonyms(found, declared)
    if is_coefficient:
        _check_defaults([each.name for each in arguments if each.name not in found], takes_state and not others)
    return found


def _check_spare(name: str, names: list[str], declared: Collection[str]) -> None:
    """`s` is as often a price, a count or a volatility. It is surely the time only as the first of `t, x`."""
    if name != "s":
        return
    if "S" in declared and "S" not in names:
        raise TraceError("the argument `s` may be the time or `S`; call it `t` or `S`")
    if names[0] != "s" or "_" in names:
        warn("the argument `s` is read as the time; call it `t` if it is, and otherwise give it a value by that name")


def _check_synonyms(found: dict[str, str], declared: Collection[str]) -> None:
    for name, meaning in found.items():
        if name != meaning and (meaning in declared or list(found.values()).count(meaning) > 1):
            raise TraceError(f"the argument `{name}` would be read as `{meaning}`, but that name is taken already")


def _check_defaults(with_defaults: list[str], lacks_state: bool) -> None:
    for name in with_defaults:
        if SYNONYMS.get(name, name) == "t":
            warn(f"the argument `{name}` keeps its default, and is not the time; for the time, give it no default")
        elif name == "x" and lacks_state:
            warn("the argument `x` keeps its default, and is not the state; for the state, give it no default")
