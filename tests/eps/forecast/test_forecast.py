"""Forecasts of made-up zones, whose true demand is known."""

import json

import numpy as np
import pandas as pd
import pytest

import eps
from tests.eps.cli.terminal import command


def true_demand(times, holidays=()):
    """The morning peak comes two hours later on Sundays and holidays, and Saturdays are low."""
    times = times.tz_localize(None)
    hour, day = np.array(times.hour + times.minute / 60), np.array(times.day_of_week)
    day[times.normalize().isin(pd.to_datetime(list(holidays)))] = 6
    return 20 - 3 * (day == 5) + 10 * np.exp(-((hour - 7 - 2 * (day == 6)) ** 2) / 4)


def history(days=35, end="2027-03-21 23:00", step="1h", noise=0.0, tz=None, holidays=()):
    times = pd.date_range(end=end, periods=pd.Timedelta(days=days) // pd.Timedelta(step), freq=step, tz=tz)
    errors = np.random.default_rng(1).normal(0, noise, len(times))
    return pd.DataFrame({"North": true_demand(times, holidays) + errors}, times)


def largest_error(ahead, holidays=()):
    return np.abs(ahead["North"] - true_demand(ahead.index, holidays)).max(skipna=False)


@pytest.mark.parametrize(
    "step, end", [("1h", "2027-03-21 23:00"), ("15min", "2027-03-17 10:45"), ("1D", "2027-03-18")]
)
def test_a_repeating_week_is_continued_from_the_next_step(step, end):
    ahead = eps.forecast(history(step=step, end=end))
    assert ahead.index[0] == pd.Timestamp(end) + pd.Timedelta(step)
    assert ahead.index[-1] == pd.Timestamp(end) + pd.Timedelta(days=7)
    assert largest_error(ahead) < 0.15
    assert ahead.attrs["notes"] == ()


def test_holidays_count_as_sundays_before_and_after():
    holidays = ["2027-03-17", "2027-03-23"]
    past = history(holidays=holidays)
    assert largest_error(eps.forecast(past, holidays=holidays), holidays) < 0.15
    assert largest_error(eps.forecast(past), holidays) > 3


@pytest.mark.parametrize("end", ["2027-03-25 23:00", "2027-04-01 23:00", "2027-10-28 23:00", "2027-11-03 05:00"])
def test_demand_follows_the_local_clock_when_it_changes(end):
    past = history(end=end, tz="Europe/Rome")
    ahead = eps.forecast(past)
    assert (past.index.append(ahead.index).diff()[1:] == pd.Timedelta("1h")).all() and len(ahead) == 168
    assert largest_error(ahead) < 0.15


def test_gaps_spikes_and_disorder_do_little_harm():
    past = history(noise=0.2)
    past.iloc[300:400] = np.nan
    past.iloc[[500, 700, -30]] = 900.0
    assert largest_error(eps.forecast(past.sample(frac=0.95, random_state=1))) < 0.8


def test_a_lasting_rise_is_followed():
    past = history(days=70, noise=0.5)
    past.iloc[-14 * 24 :] += 3
    ahead = eps.forecast(past, "24 h")
    assert (ahead["North"] - true_demand(ahead.index)).mean() == pytest.approx(3, abs=0.6)


def test_quantiles_are_those_of_the_noise():
    past = history(days=90, noise=1.0)
    for share, deviations in (0.05, -1.645), (0.5, 0.0), (0.95, 1.645):
        limit = eps.forecast(past, quantile=share)
        assert (limit["North"] - true_demand(limit.index)).mean() == pytest.approx(deviations, abs=0.2)


def test_a_series_by_time_since_the_start_stays_one():
    past = history()["North"]
    ahead = eps.forecast(past.set_axis(past.index - past.index[0]), "36 h")
    assert (ahead.name, len(ahead), ahead.index[0]) == ("North", 36, pd.Timedelta(days=35))
    assert ahead.to_numpy() == pytest.approx(past.iloc[:36].to_numpy(), abs=0.15)


def test_doubtful_zones_are_named():
    past = history().assign(New=lambda t: t.North, Dead=lambda t: t.North, Burst=lambda t: t.North, Dry=0.0)
    past.iloc[: -9 * 24, 1] = past.iloc[-72:, 2] = np.nan
    past.iloc[-24:, 3] += 15
    ahead = eps.forecast(past)
    new, dead, burst = ahead.attrs["notes"]
    assert (
        "New has only 9 days" in new and "Dead has no readings in the last 72 h" in dead and "Burst aver" in burst
    )
    assert ahead.notna().all(axis=None) and (ahead["Dry"] == 0).all()


@pytest.mark.parametrize(
    "past, options, message",
    [
        (history(days=3), {}, "North: too little history: a forecast needs 7 days of readings, and it has 3.0"),
        (history(days=10), {"quantile": 0.9}, "a band needs 21 days"),
        (history().assign(South=np.nan), {}, "South: too little history"),
        (history().assign(South="Bad"), {}, "South has 'Bad' at"),
        (history().reset_index(drop=True), {}, "does not hold times"),
        (history(step="7h"), {}, "divides a day"),
        (history(), {"horizon": "8 d"}, "up to a week"),
        (history(), {"holidays": ["04/05/2027"]}, "is not a date"),
        (history(), {"quantile": 95}, "from 0.01 to 0.99"),
        ("demand.csv", {}, "is not a table"),
    ],
)
def test_bad_input(past, options, message):
    with pytest.raises(eps.InputError, match=message):
        eps.forecast(past, **options)


def test_the_command_reads_local_times_across_a_clock_change(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    past = history(end="2027-11-10 23:00", tz="Europe/Rome").tz_localize(None).rename_axis("Time")
    past.to_csv("demand.csv", sep=";", decimal=",", date_format="%d/%m/%Y %H:%M")
    for zone in "", "--timezone Europe/Rome":
        status, out, _ = command(capsys, f"forecast demand.csv --holiday 2027-11-12 --json --out ahead {zone}")
        found = json.loads(out)
        ahead = pd.DataFrame({"North": found["zones"]["North"]["forecast"]}, pd.to_datetime(found["times"]))
        assert status == 0 and found["band"] == 90 and largest_error(ahead, ["2027-11-12"]) < 0.15
    assert list(pd.read_csv("ahead/band.csv")) == ["time", "forecast: North", "low: North", "high: North"]
    past.iloc[-240:].to_csv("short.csv")
    status, out, err = command(capsys, "forecast short.csv --horizon 24h")
    assert status == 0 and "Thu 11 Nov" in out and "No band is given" in err
