"""Results as HTML tables. All text goes through `escape`."""

import math
from collections.abc import Iterable, Sequence
from html import escape

from ._records import Curve, Record

LEVEL_KEYS = ("level", "samples", "mean", "variance", "kurtosis", "cost", "mismatch")


def of_result(result: Record, figure: str | None) -> str:
    """The estimates, the figure if there is one, and how they were made."""
    estimates = result.get("outputs") or {"value": result, **result.get("greeks", {})}
    rows = []
    for name, estimate in estimates.items():
        rows.append(_estimate(name, estimate))
        if estimate is not result and isinstance(estimate, Record):
            rows.extend(_estimate(f"{name}.{key}", greek) for key, greek in estimate.get("greeks", {}).items())
    summary = _table(("", "value", "rmse", "95% interval", "status"), rows)
    details = f"<details><summary>{escape(_method(result))}</summary>{_levels(result)}</details>"
    return f"<div>{summary}{_warnings(result)}{figure or ''}{details}</div>"


def of_diagnosis(diagnosis: Record, figure: str | None) -> str:
    """The levels, their rates and the figure."""
    known = {name: diagnosis.rates.get(name) for name in ("alpha", "beta", "gamma")}
    rates = ", ".join(f"{name} {rate:.2f}" for name, rate in known.items() if rate is not None)
    return f"<div>{_levels(diagnosis)}<p>{rates}</p>{_warnings(diagnosis)}{figure or ''}</div>"


def _estimate(name: str, estimate: Record | Curve) -> Sequence[object]:
    if isinstance(estimate, Curve):
        statuses = ", ".join(sorted(set(estimate.status)))
        return (name, f"{len(estimate)} points", f"up to {max(estimate.rmse):.2g}", "", statuses)
    low, high = (_rounded(end, estimate.rmse) for end in estimate.interval)
    rmse = None if estimate.rmse is None else f"{estimate.rmse:.2g}"
    return (name, _rounded(estimate.value, estimate.rmse), rmse, f"{low} to {high}", estimate.status)


def _rounded(value: float | None, error: float | None) -> str:
    """`value` to the second digit of its `error`."""
    if value is None:
        return "unknown"
    if not (value and error):
        return repr(value)
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
    return f"{value:#.{min(max(digits, 1), 17)}g}"


def _method(result: Record) -> str:
    scheme = [f"scheme {result.scheme}"] if result.scheme else []
    return ", ".join([result.estimator, *scheme, *result.techniques, *result.get("findings", [])])


def _levels(record: Record) -> str:
    return _table(LEVEL_KEYS, ([level.get(key) for key in LEVEL_KEYS] for level in record.levels))


def _warnings(record: Record) -> str:
    return "".join(f"<p><b>Warning:</b> {escape(warning)}</p>" for warning in record.warnings)


def _table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    titles = "".join(f"<th>{escape(title)}</th>" for title in head)
    body = "".join("<tr>" + "".join(map(_cell, row)) + "</tr>" for row in rows)
    return f"<table><thead><tr>{titles}</tr></thead><tbody>{body}</tbody></table>"


def _cell(item: object) -> str:
    text = f"{item:.3g}" if isinstance(item, float) else "" if item is None else str(item)
    return f"<td>{escape(text)}</td>"
