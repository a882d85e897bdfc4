"""A progress bar on standard error."""

import sys
import time
from collections.abc import Callable
from types import TracebackType

WIDTH = 30

#: Whether to draw a bar, or a function of the share of the work that is done and of the finest level.
Progress = bool | Callable[[float, int], object] | None


class Bar:
    """A context whose value is the function that the engine is to call, if any. It clears its line."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._start = time.monotonic()
        self._drawn = 0

    def __enter__(self) -> Callable[[float, int], object] | None:
        if callable(self._progress):
            return self._progress
        return None if self._progress is False else self._draw

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._drawn:
            print("\r" + " " * self._drawn, end="\r", file=sys.stderr, flush=True)

    def _draw(self, share: float, finest_level: int) -> None:
        if sys.stderr is None or not (self._progress or _is_watched()):
            return
        done = round(WIDTH * share)
        seconds = time.monotonic() - self._start
        line = f"{seconds:4.0f} s [{'#' * done:<{WIDTH}}] {share:4.0%}, to level {finest_level}"
        self._drawn = max(self._drawn, len(line))
        print(f"\r{line:<{self._drawn}}", end="", file=sys.stderr, flush=True)


def _is_watched() -> bool:
    """Whether standard error is a terminal or a notebook."""
    return sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel")
