"""Dates, durations, missing values and secrets in what the user gives."""

import datetime
import functools

import numpy as np
import pandas as pd
import pytest

import mlmc_rs as mlmc

TODAY = datetime.date(2027, 1, 15)


def price(payoff, model=None, **options):
    market = {"kind": "gbm", "spot": 100, "rate": 0.05, "volatility": 0.2, **(model or {})}
    trade = {"kind": "asian", "side": "call", "strike": 100, "maturity": 1, "fixings": 2, **payoff}
    return mlmc.run({"model": market, "payoff": trade}, eps=0.05, **options).value


@pytest.mark.parametrize(
    "duration, years",
    [
        (datetime.timedelta(30), 30 / 365),
        (np.timedelta64(30, "D"), 30 / 365),
        (np.timedelta64(720, "h").astype("m8[ns]"), 30 / 365),
        (np.timedelta64(3, "10D"), 30 / 365),
        (np.array(np.timedelta64(30, "D"), dtype="m8[ns]"), 30 / 365),
        (pd.Timedelta(days=30, hours=12), 30.5 / 365),
        (np.timedelta64(30, "ns"), 30 / (365 * 86_400 * 10**9)),
        (np.timedelta64(18, "M"), 1.5),
    ],
)
def test_a_duration_is_a_time_from_today(duration, years):
    assert price({"maturity": duration}) == price({}, set={"maturity": duration}) == price({"maturity": years})


@pytest.mark.parametrize("day_count", ["act/365", "act/360", "act/act", "30/360", "30e/360"])
def test_a_duration_follows_the_day_count(day_count):
    model = {"valuation_date": pd.Timestamp(TODAY), "day_count": day_count}
    days = np.array([45, 400])
    dates = [TODAY + datetime.timedelta(int(each)) for each in days]
    expected = price({"maturity": dates[1], "fixings": dates}, model)
    for durations in (days.astype("m8[D]"), pd.to_timedelta(days, unit="D"), pd.Series(days.astype("m8[D]"))):
        assert price({"maturity": durations[1], "fixings": durations}, model) == expected


def test_a_duration_in_the_settings_of_a_file_follows_its_day_count(tmp_path):
    pytest.importorskip("tomllib")
    path = tmp_path / "call.toml"
    path.write_text(
        'model = {kind = "gbm", spot = 1, rate = 0, volatility = 1, '
        'valuation_date = 2027-01-15, day_count = "30/360"}\n'
        'payoff = {kind = "european", side = "call", strike = 1, maturity = 1}'
    )
    half_years = [datetime.date(2027, 7, 15) - TODAY, 0.5]
    assert len({mlmc.run(path, set={"maturity": each}, eps=0.01).value for each in half_years}) == 1


def test_a_limit_in_seconds_takes_a_duration():
    with pytest.warns(mlmc.ConvergenceWarning, match="time-limit"):
        mlmc.SDE("-x^3", 1, start=1, horizon=1).run("x^2", eps=1e-6, max_seconds=np.timedelta64(10**8, "ns"))


def test_every_kind_of_date_is_that_date():
    index = pd.DatetimeIndex(["2027-07-15", "2028-01-15"])
    expected = price({"maturity": index[1].date(), "fixings": list(index.date)}, {"valuation_date": TODAY})
    kinds = [index, index.tz_localize("Asia/Tokyo"), pd.Series(index), index.to_numpy(), list(index.to_pydatetime())]
    for dates in [*kinds, index.to_numpy().astype("M8[D]"), index.as_unit("ns")]:
        for today in (pd.Timestamp(TODAY), np.datetime64(TODAY, "ns")):
            assert price({"maturity": dates[1], "fixings": dates}, {"valuation_date": today}) == expected


def test_a_masked_past_fixing_is_left_out():
    with pytest.warns(mlmc.InputWarning, match="left out"):
        masked = price({"past_fixings": np.ma.masked_array([90, 1e6, 110], mask=[False, True, False])})
    assert masked == price({"past_fixings": [90, 110]}) == price({"past_fixings": np.ma.masked_array([90, 110])})


@pytest.mark.parametrize(
    "payoff, words",
    [
        ({"strike": np.timedelta64(100, "ns")}, "duration"),
        ({"fixings": datetime.timedelta(365)}, "duration"),
        ({"maturity": np.timedelta64(30)}, "no unit"),
        ({"maturity": np.timedelta64(1, "Y")}, "calendar"),
        ({"maturity": np.timedelta64(36, "h")}, "whole days"),
        ({"maturity": np.timedelta64("NaT", "D")}, "missing"),
        ({"maturity": np.datetime64("NaT", "D")}, "NaT"),
        ({"maturity": pd.NaT}, "missing"),
        ({"maturity": pd.Timestamp("2028-01-15 16:00")}, "time of day"),
        ({"maturity": np.datetime64("2028-01-15T16:00")}, "a date"),
        ({"strike": np.ma.masked}, "masked"),
        ({"fixings": np.ma.masked_greater([0.5, 1], 0.7)}, "masked"),
        ({"past_fixings": [90, pd.NA]}, "missing"),
        ({"past_fixings": pd.Series([90, None], dtype="Float64")}, "past_fixings"),
    ],
)
def test_a_value_with_no_plain_meaning_is_refused(payoff, words):
    with pytest.raises(ValueError, match=words):
        price(payoff, {"valuation_date": TODAY, "day_count": "30/360"})


MASKED = np.ma.masked_array([1.0, 2.0], mask=[False, True])
UNIFORM = [{"kind": "uniform", "low": 0, "high": 1}]


@pytest.mark.parametrize(
    "attempt, words",
    [
        (lambda: mlmc.SDE(0, 1, start=0, horizon=np.timedelta64(30, "ns")).run(), "duration"),
        (lambda: mlmc.SDE(0, 1, start=np.arange(2).astype("m8[ns]"), horizon=1).run(), "duration"),
        (lambda: mlmc.SDE(0, 1, start=0, horizon=1, parameters={"k": np.arange(2).astype("m8[ns]")}).run(), "duration"),
        (lambda: mlmc.SDE(0, 1, start=0, horizon=1).paths(until=np.timedelta64(1, "ns")), "until"),
        (lambda: mlmc.SDE(0, 1, start=MASKED, horizon=1), "masked"),
        (lambda: mlmc.SDE(0, MASKED, start=[0, 0], horizon=1), "masked"),
        (lambda: mlmc.SDE(0, 1, start=0, horizon=1, parameters={"k": MASKED}), "masked"),
        (lambda: mlmc.run(mlmc.Models({"f": lambda x: MASKED}, UNIFORM, outputs=2)), "masked"),
        (lambda: mlmc.run(mlmc.Models({"f": lambda x: [x[0], 1]}, UNIFORM, data=MASKED, noise=1)), "masked"),
        (lambda: mlmc.run(mlmc.Sampler(lambda level, z: np.ma.log(z[:, 0]), 1, finest_level=0)), "masked"),
    ],
)
def test_no_other_way_in_drops_a_mask_or_a_unit(attempt, words):
    with pytest.raises(ValueError, match=words):
        attempt()


#: It is only ever text: each attempt is refused before anything is sent.
URL = "http://user:hunter2@127.0.0.1:1/model"


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: mlmc.run(URL),
        lambda: mlmc.export(URL),
        lambda: mlmc.run({}, set=[("url", URL)]),
        lambda: mlmc.run({}, store=[URL]),
        lambda: mlmc.run({("url", URL): 1}),
        lambda: mlmc.run({"model": {"kind": URL}}),
        lambda: mlmc.run({"model": {"kind": URL + "\ud800"}}),
        lambda: mlmc.diagnose({}, levels=URL),
        lambda: mlmc.SDE(0, start=0, horizon=1, parameters=URL),
    ],
)
def test_no_error_shows_a_password(attempt):
    with pytest.raises(ValueError) as caught:
        attempt()
    assert "http:/" in str(caught.value) and "hunter2" not in str(caught.value) + repr(caught.value)


def test_no_repr_shows_a_password():
    bound = functools.partial(print, URL)
    for problem in (mlmc.Models({"f": bound}, UNIFORM), mlmc.Sampler(bound, 1, finest_level=0), mlmc.Sums(bound)):
        assert "http://***@127.0.0.1:1/model" in repr(problem) and "hunter2" not in repr(problem)
