"""What the user is told: warnings at their own line, and no secrets."""

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

#: All of a URL before its host. A path has one slash in place of the two, and a password may hold `/` or `@`.
CREDENTIALS = re.compile(r"(?<=[A-Za-z]{2}:/)(/?)[^\s/][^\s]*@")


class InputWarning(UserWarning):
    """An input is read as the manual says, but was probably meant in another way."""


def warn(message: str, category: type[Warning] = InputWarning) -> None:
    """Warns at the line that called this package, or NumPy."""
    frame, depth = sys._getframe(), 1
    while frame.f_back and str(frame.f_globals.get("__name__")).partition(".")[0] in (__package__, "numpy"):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(without_secrets(message), category, stacklevel=depth)


def without_secrets(text: str) -> str:
    """`text` with stars for the user and the password of each URL."""
    return CREDENTIALS.sub(r"\1***@", text)


def shown(value: object) -> str:
    """The `repr` of a user's value, for a message."""
    return without_secrets(repr(value))


@contextmanager
def secrets_hidden() -> Iterator[None]:
    """Takes them out of the errors of the engine, which quote the problem."""
    try:
        yield
    except (ValueError, RuntimeError) as error:
        error.args = tuple(without_secrets(each) if isinstance(each, str) else each for each in error.args)
        raise


class DiscreetRepr:
    """For a dataclass with functions, which may be bound to a URL."""

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={shown(value)}" for name, value in vars(self).items())
        return f"{type(self).__name__}({fields})"
