"""The dates and durations of `datetime`, NumPy and pandas, as the dates, years and seconds of a problem file."""

import datetime
from collections.abc import Mapping
from fractions import Fraction

import numpy as np

Duration = datetime.timedelta | np.timedelta64

#: The keys of a contract that take a list of times.
LISTS_OF_TIMES = ("fixings", "monitoring", "exercises", "times")
SECONDS_A_DAY = 86_400
#: The day counts under which every day is as long.
DAYS_A_YEAR = {"act/365": 365, "act/360": 360}
DEFAULT_DAY_COUNT = "act/365"
#: How many of each of NumPy's calendar units a year has.
UNITS_A_YEAR = {"Y": 1, "M": 12}


def date(moment: datetime.date, key: str) -> datetime.date:
    """The date of a `moment` with no time of day, in its own time zone."""
    if not isinstance(moment, datetime.datetime):
        return moment
    # pandas' missing time is a datetime, but not equal to itself.
    if moment != moment:  # noqa: PLR0124
        raise ValueError(f"`{key}` has a missing value, NaT")
    if moment.time() != datetime.time() or getattr(moment, "nanosecond", 0) != 0:
        raise ValueError(f"`{key}` has {moment}, but a date has no time of day; give its `.date()`")
    return moment.date()


def seconds(duration: Duration, key: str) -> Fraction:
    """Its exact length."""
    if isinstance(duration, datetime.timedelta):
        nanoseconds = 1000 * duration.microseconds + getattr(duration, "nanoseconds", 0)
        return duration.days * SECONDS_A_DAY + duration.seconds + Fraction(nanoseconds, 10**9)
    count, unit = _counted(duration, key)
    if unit in UNITS_A_YEAR:
        raise ValueError(f"`{key}` has {duration}, whose length depends on the calendar; give it in days")
    length = np.timedelta64(1, unit) / np.timedelta64(1, "ms")  # type: ignore[call-overload]
    return count * Fraction(str(length)) / 1000


def contract_time(duration: Duration, key: str, model: Mapping[str, object]) -> datetime.date | float:
    """The time that is `duration` from today, in a contract with this `model`."""
    today = model.get("valuation_date")
    if isinstance(duration, np.timedelta64) and today is None:
        count, unit = _counted(duration, key)
        if unit in UNITS_A_YEAR:
            return count / UNITS_A_YEAR[unit]
    days = seconds(duration, key) / SECONDS_A_DAY
    day_count = str(model.get("day_count") or DEFAULT_DAY_COUNT)
    if day_count in DAYS_A_YEAR:
        return float(days / DAYS_A_YEAR[day_count])
    if today is None or days.denominator != 1:
        raise ValueError(f"`{key}` has {duration}, but `{day_count}` counts whole days from a `valuation_date`")
    try:
        return datetime.date.fromisoformat(str(today)[: len("2027-01-15")]) + datetime.timedelta(int(days))
    except (ValueError, OverflowError):
        raise ValueError(f"`{key}` has {duration}, which leads to no date from the `valuation_date`") from None


def _counted(duration: np.timedelta64, key: str) -> tuple[int, str]:
    unit, multiple = np.datetime_data(duration.dtype)
    if np.isnat(duration):
        raise ValueError(f"`{key}` has a missing value, NaT")
    if unit == "generic":
        raise ValueError(f'`{key}` has a duration with no unit; write one as `np.timedelta64(30, "D")`')
    return int(duration.astype(np.int64)) * multiple, unit
