"""Python values as TOML, so that a dict and a file go through the one reader."""

import datetime
import json
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from numbers import Integral, Real

import numpy as np

from . import _times
from ._arrays import as_lists, has_masked
from ._messages import shown, warn

#: No problem nests deeper, so a value that does holds itself.
MAX_DEPTH = 32
MAX_INTEGER = 2**64

_encode = json.JSONEncoder(ensure_ascii=False).encode


@dataclass(frozen=True)
class Encoder:
    """Writes the values of one problem.

    Attributes:
        market: Gives the `[model]` if the problem is a contract, whose day count says how long a duration is.
    """

    market: Callable[[], Mapping[str, object] | None] = lambda: None

    def document(self, tables: Mapping[str, object]) -> str:
        """The text of a problem file. A key whose value is None is left out."""
        return "\n".join(self._entries(tables, 0))

    def value(self, item: object, key: str, depth: int = 0, is_listed: bool = False) -> str:
        """`item` on one line. It is the value of `key`, or a part of that if it `is_listed`."""
        if isinstance(item, str):
            return _string(item)
        if isinstance(item, float):
            return float.__repr__(item)
        if isinstance(item, bool | np.bool_):
            return "true" if item else "false"
        if depth > MAX_DEPTH:
            raise ValueError(f"`{key}` is nested more than {MAX_DEPTH} deep")
        # NumPy's duration is an integer too.
        if isinstance(item, _times.Duration):
            return self.value(self._duration(item, key, is_listed), key)
        if isinstance(item, int | Integral):
            if abs(int(item)) >= MAX_INTEGER:
                raise ValueError(f"`{key}` has an integer that is too large; write it as a float")
            return str(int(item))
        if isinstance(item, Mapping):
            return "{" + ", ".join(self._entries(item, depth + 1)) + "}"
        if isinstance(item, Real | Decimal):
            return repr(float(item))
        if isinstance(item, os.PathLike):
            return _string(os.fsdecode(item))
        if isinstance(item, datetime.date):
            return _times.date(item, key).isoformat()
        if isinstance(item, np.datetime64):
            return _string(str(np.datetime_as_string(item, unit="auto")))
        if isinstance(item, list | tuple | range):
            return "[" + ", ".join([self.value(each, key, depth + 1, is_listed=True) for each in item]) + "]"
        if _name(key) == "past_fixings" and isinstance(item, np.ma.MaskedArray) and item.ndim == 1 and has_masked(item):
            warn(f"`{key}` has masked values, which are left out of the average")
            item = item.compressed()
        if hasattr(item, "__array__") and np.asarray(item).dtype.kind in "biufUOmM":
            lists = as_lists(f"`{key}`", item)
            if lists is not item:
                return self.value(lists, key, depth + 1, is_listed)
        kind = type(item).__name__
        if kind in ("NoneType", "NAType"):
            raise ValueError(f"`{key}` has a missing value, {item}")
        advice = "; for a function, build the model with `SDE`" if callable(item) else ""
        raise ValueError(f"`{key}` has a {kind}, where it needs a number, text, a list or a dict{advice}")

    def _entries(self, table: Mapping[str, object], depth: int) -> Iterable[str]:
        for key, item in table.items():
            if not isinstance(key, str):
                raise ValueError(f"the key {shown(key)} must be text")
            if item is not None:
                yield f"{_string(key)} = {self.value(item, key, depth)}"

    def _duration(self, duration: _times.Duration, key: str, is_listed: bool) -> datetime.date | float:
        if key.endswith("_seconds"):
            return float(_times.seconds(duration, key))
        # Outside a list, a number for these keys would be a count of dates.
        is_time = _name(key) == "maturity" or (is_listed and _name(key) in _times.LISTS_OF_TIMES)
        market = self.market() if is_time else None
        if market is None:
            raise ValueError(
                f"`{key}` has the duration {duration}, whose unit is known only for a contract's `maturity` and "
                "lists of times; give a number in the unit of the model"
            )
        return _times.contract_time(duration, key, market)


def _name(key: str) -> str:
    """A key without its table, as `maturity` of `payoff.maturity`."""
    return key.rpartition(".")[2]


def _string(text: str) -> str:
    try:
        text.encode()
    except UnicodeEncodeError:
        raise ValueError(f"the text {shown(text)} has half of a surrogate pair") from None
    # A JSON string is a TOML one, but for this character.
    return _encode(text).replace("\x7f", "\\u007f")
