"""Python values as TOML, so that a dict and a file go through the one reader."""

import datetime
import json
import os
from collections.abc import Iterable, Mapping
from decimal import Decimal
from numbers import Integral, Real

import numpy as np

#: No problem nests deeper, so a value that does holds itself.
MAX_DEPTH = 32
MAX_INTEGER = 2**64

_encode = json.JSONEncoder(ensure_ascii=False).encode


def document(tables: Mapping[str, object]) -> str:
    """The text of a problem file. A key whose value is None is left out."""
    return "\n".join(_entries(tables, 0))


def value(item: object, key: str, depth: int = 0) -> str:
    """`item` on one line. Its `key` is for messages."""
    if isinstance(item, str):
        return _string(item)
    if isinstance(item, float):
        return float.__repr__(item)
    if isinstance(item, bool | np.bool_):
        return "true" if item else "false"
    if depth > MAX_DEPTH:
        raise ValueError(f"`{key}` is nested more than {MAX_DEPTH} deep")
    if isinstance(item, int | Integral):
        if abs(int(item)) >= MAX_INTEGER:
            raise ValueError(f"`{key}` has an integer that is too large; write it as a float")
        return str(int(item))
    if isinstance(item, Mapping):
        return "{" + ", ".join(_entries(item, depth + 1)) + "}"
    if isinstance(item, Real | Decimal):
        return repr(float(item))
    if isinstance(item, os.PathLike):
        return _string(os.fsdecode(item))
    if isinstance(item, datetime.date):
        return item.isoformat()
    if isinstance(item, list | tuple | range):
        return "[" + ", ".join([value(each, key, depth + 1) for each in item]) + "]"
    if hasattr(item, "__array__") and np.asarray(item).dtype.kind == "M":
        return value(np.datetime_as_string(np.asarray(item), unit="auto").tolist(), key, depth + 1)
    if hasattr(item, "__array__") and np.asarray(item).dtype.kind in "biufUO":
        return value(np.asarray(item).tolist(), key, depth + 1)
    advice = "; for a function, build the model with `SDE`" if callable(item) else ""
    kind = type(item).__name__
    raise ValueError(f"`{key}` has a {kind}, where it needs a number, text, a list or a dict{advice}")


def _entries(table: Mapping[str, object], depth: int) -> Iterable[str]:
    for key, item in table.items():
        if not isinstance(key, str):
            raise ValueError(f"the key {key!r} must be text")
        if item is not None:
            yield f"{_string(key)} = {value(item, key, depth)}"


def _string(text: str) -> str:
    text.encode()  # Half of a surrogate pair raises a ValueError here.
    # A JSON string is a TOML one, but for this character.
    return _encode(text).replace("\x7f", "\\u007f")
