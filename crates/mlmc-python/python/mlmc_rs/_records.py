"""The JSON of a result, with its keys as attributes."""

import json
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Record(dict[str, Any]):
    """A dict whose keys are attributes too, such as an estimate or a row of the table of levels."""

    def __getattr__(self, key: str) -> Any:  # noqa: ANN401 (each key of JSON has its own type)
        if key not in self:
            raise AttributeError(f"there is no `{key}`, only {', '.join(self)}")
        return self[key]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]


class Curve(list[Record]):
    """A time course, a distribution or a field: a list of estimates, whose keys are also NumPy arrays.

    They are `value`, `rmse`, `std_error`, `bias`, `interval` (with two columns) and `status`, and the point's
    `time`, `at`, `level`, or `x`, `y` and `z`. A gradient has `input`, and a sweep has each of its parameters.
    """

    def __getattr__(self, key: str) -> NDArray[Any]:
        if key.startswith("_"):
            raise AttributeError(key)
        swept = self[0].get("parameters", {}) if self else {}
        if key in swept and key not in self[0]:
            return np.array([point.parameters[key] for point in self], dtype=float)
        values = [getattr(point, key) for point in self]
        is_numeric = not any(isinstance(value, str | dict) for value in values)
        return np.array(values, dtype=float if is_numeric else None)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self[0]]


_decode = json.JSONDecoder(object_hook=Record).decode


def parse(text: str) -> Record:
    """The record of a result's JSON."""
    record: Record = _decode(text)
    outputs = record.get("outputs", {})
    for name, output in outputs.items():
        if isinstance(output, list):
            outputs[name] = Curve(output)
    return record
