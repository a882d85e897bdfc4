"""What the engine is told of a user's sampler. `samplers.rs` reads it."""

from collections.abc import Callable
from dataclasses import dataclass

#: The finest level, unless the user gives another.
DEFAULT_DEPTH = 20


@dataclass(frozen=True)
class Specification:
    identity: str
    law: str
    names: list[str]
    is_vectorized: bool
    directions: int
    finest_level: int
    is_exact: bool
    weak_rate: float | None
    plan: Callable[[list[int]], tuple[float, int, int]]
    evaluate: Callable[..., object]


@dataclass(frozen=True)
class Functions:
    """The same for `Models`. `models.rs` reads it."""

    text: str
    evaluate: Callable[[int, list[float]], list[float]]
    is_concurrent: bool


def note_level(error: Exception, level: object) -> None:
    """Tells the user where their function failed, on the Pythons that can."""
    if hasattr(error, "add_note"):
        error.add_note(f"This was on level {level}. If there is no such level, give `finest_level`.")
