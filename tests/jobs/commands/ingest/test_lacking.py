"""Appends that leave something out, or that miss what they were meant for."""

import itertools

import numpy as np
import pandas as pd
import pytest

from negawatt import InputError
from negawatt.cube.store import Cube
from negawatt_jobs import ingest
from tests.support.files import write


def times(start, end, step="15min"):
    first, last = (pd.Timestamp("2025-07-01") + pd.Timedelta(hours=x) for x in (start, end))
    return pd.date_range(first, last, freq=step, inclusive="left")


def load(start, end, **columns):
    """From and to an hour of July."""
    return pd.DataFrame({"customer": "a", "timestamp": times(start, end), "kwh": 25} | columns)


def meters(start, end, **kwh):
    return pd.concat(load(start, end, meter=name, kwh=own) for name, own in kwh.items())


def totals(start, end):
    """100 kW."""
    read = {"timestamp": times(start, end, "h"), "cumulative_kwh": 100 * np.arange(start, end)}
    return pd.DataFrame(read).assign(customer="a", cumulative_kwh=lambda x: x.cumulative_kwh + 5000)


def weather(start, end, **columns):
    return pd.DataFrame({"timestamp": times(start, end, "h"), "temperature_f": 80} | columns)


@pytest.fixture
def add(tmp_path, client):
    def run(timezone="America/Chicago", **given):
        done = ingest(tmp_path / "cube", append=True, timezone=timezone, client=client, **given)
        return done["warnings"]

    return run


@pytest.fixture
def runs_kw(tmp_path):
    def read():
        cube = Cube.open(tmp_path / "cube")
        [kw] = np.nan_to_num(cube.load_kw(cube.customers(), cube.first_hour, cube.hours), nan=-1)
        return [(value, len(list(own))) for value, own in itertools.groupby(kw)]

    return read


THREE = {"A": 10, "B": 20, "C": 30}


@pytest.mark.parametrize(
    ("given", "when"),
    [
        (meters(14, 15, A=11, B=20), "01 14:00"),
        (pd.concat([meters(x, x + 1, **{m: 1}) for x, m in enumerate(THREE, 9)]), "01 09:00"),
        (pd.concat([meters(14, 15, A=1, B=2), meters(14.5, 15, C=3)]), "01 14:00"),
        (meters(24, 48, A=10, B=20), "02 00:00"),
        (meters(-24, 0, A=10, B=20), "30 00:00"),
    ],
)
def test_load_that_lacks_a_meter_is_named(add, given, when):
    assert add(load=meters(0, 24, **THREE)) == []
    [warning] = add(load=given, replace=True)
    assert "whole load: 'a' from 2025-0" in warning
    assert f"-{when}. " in warning


def test_one_meters_gap_is_filled_by_giving_them_all(add, runs_kw):
    add(load=pd.concat([meters(0, 24, A=10), meters(0, 14, B=20), meters(15, 24, B=20)]))
    assert "'a' from 2025-07-01 14:00" in add(load=meters(14, 15, B=20))[0]
    assert add(load=meters(14, 15, A=10, B=20), replace=True) == []
    assert runs_kw() == [(4 * 30, 24)]


def test_a_meter_that_stops_early_is_named_and_so_is_its_return(add):
    [warning] = add(load=pd.concat([meters(0, 24, A=10), meters(0, 12, B=20)]))
    assert "'a' from 2025-07-01 12:00" in warning
    assert "'a' from 2025-07-01 12:00" in add(load=meters(24, 48, A=10, B=20))[0]


def test_meters_that_are_swapped_added_or_gone_warn_once_at_most(add):
    swap = [meters(0, 24, A=10), meters(0, 12.5, B=20), meters(12, 24, C=20)]
    assert add(load=pd.concat(swap)) == []
    assert add(load=meters(24, 48, A=10, D=20)) == []
    assert add(load=meters(48, 72, A=10, D=20, E=5)) == []
    assert add(load=meters(3, 4, A=11, B=20), replace=True) == []
    assert len(add(load=meters(72, 96, A=10))) == 1
    assert add(load=meters(96, 120, A=10)) == []


def test_a_month_without_received_energy_is_named(add):
    add(load=load(0, 24, received_kwh=5))
    assert add(load=load(-24, 0)) == []
    assert "'a' from 2025-07-02 00:00" in add(load=load(24, 48))[0]


def test_the_interval_between_files_of_running_totals(add, runs_kw, tmp_path):
    files = [write(tmp_path / f"{x}.csv", totals(x, x + 24).to_csv(index=False)) for x in (0, 24)]
    assert "missing in 1 interval between" in add(load=files)[0]
    assert "missing in 1 interval between" in add(load=totals(48, 72))[0]
    assert add(load=totals(71, 96)) == []
    assert runs_kw() == [(100, 23), (-1, 1), (100, 23), (-1, 1), (100, 47)]


def test_a_lone_running_total_is_no_reading(add):
    add(load=totals(0, 24))
    with pytest.raises(InputError, match="running total"):
        add(load=totals(14, 15), replace=True)


def test_weather_is_corrected_on_scattered_days_but_not_by_daily_means(add, tmp_path):
    add(load=load(0, 24), weather=(stored := weather(0, 120, station="S")))
    assert add(weather=stored.iloc[[14, 39, 86]].assign(temperature_f=85), replace=True) == []
    [found_f] = Cube.open(tmp_path / "cube").weather().temperature_f
    assert np.flatnonzero(found_f == 85).tolist() == [14, 39, 86]
    for daily in (stored[12::24], stored[::48]):
        with pytest.raises(InputError, match="one row a day"):
            add(weather=daily, replace=True)


def test_weather_that_corrects_nothing_is_warned_of(add):
    add(load=load(0, 24), weather=weather(0.75, 24, station="S"))
    [warning] = add(weather=weather(14, 16, station="S", temperature_f=90), replace=True)
    assert "In 2 hours" in warning
    assert "'S' at 2025-07-01 19:45 UTC" in warning
    assert add(weather=weather(23.9, 30, station="S", temperature_f=81), replace=True) == []


def test_a_station_that_is_named_for_each_months_file(add, tmp_path):
    first, second = (
        write(tmp_path / f"{x}.csv", weather(x, x + 24).to_csv(index=False)) for x in (0, 24)
    )
    add(load=load(0, 24), weather=first)
    assert "new station '24', and the weather of their '0' ends" in add(weather=second)[0]


def test_a_zone_or_a_date_that_cannot_apply(add):
    dates = pd.DataFrame({"customer": ["a"], "enrolled_until": "2024-12-31"})
    add(load=load(0, 24), customers=dates)
    assert add(load=load(24, 48), timezone="US/Central") == []
    assert "--timezone UTC is not used" in add(load=load(48, 72), timezone="UTC")[0]
    again = pd.DataFrame({"customer": ["a"], "enrolled_from": "2025-06-01"})
    assert "No event can call 'a'" in add(customers=again)[0]


def test_a_gap_in_all_the_meters_lacks_none_of_them(add):
    spans = (0, 24), (48, 72)
    solar = [load(*x, customer="b", meter="C", received_kwh=5) for x in spans]
    two = [meters(*x, A=10, B=20) for x in spans]
    assert add(load=[pd.concat(solar), pd.concat(two)]) == []
    one_goes_on = [meters(72, 96, A=10), meters(72, 80, B=20), meters(86, 96, B=20)]
    assert "missing in 6 hours in which one" in add(load=pd.concat(one_goes_on))[0]


@pytest.mark.parametrize("is_listed", [False, True])
def test_a_first_reading_of_unknown_length_is_named(add, tmp_path, is_listed):
    listed = pd.DataFrame({"customer": ["a", "b"][: 1 + is_listed]})
    add(load=load(0, 24), customers=listed)
    warning = add(load=load(14, 14.25, customer="b"))[-1]
    assert "taken as an hour's: 'b' at 2025-07-01 14:00." in warning
    assert not any("how long" in x for x in add(load=load(14, 15, customer="b"), replace=True))
    cube = Cube.open(tmp_path / "cube")
    assert np.nansum(cube.load_kw(cube.customers(), cube.first_hour, cube.hours)[1]) == 4 * 25
    assert add(load=load(24, 24.25)) == []


@pytest.mark.parametrize(
    ("columns", "blank", "words"),
    [
        ([], "temperature_f", "temperature"),
        (["relative_humidity"], "temperature_f", "temperature"),
        (["relative_humidity"], "relative_humidity", "humidity"),
    ],
)
def test_weather_that_is_blanked_stays_with_a_warning(add, tmp_path, columns, blank, words):
    stored = weather(0, 24, station="S", relative_humidity=50.0, temperature_f=80.0)
    add(load=load(0, 24), weather=stored.drop(index=3))
    before = Cube.open(tmp_path / "cube").weather_reports()
    given = stored[["station", "timestamp", "temperature_f", *columns]].copy()
    given.loc[3, ["temperature_f", *columns]] = np.nan
    assert add(weather=given, replace=True) == []
    given.loc[14, blank] = np.nan
    assert add(weather=given) == []
    [warning] = add(weather=given, replace=True)
    assert f"keeps its {words} for 1 report" in warning
    assert "'S' at 2025-07-01 19:00 UTC" in warning
    pd.testing.assert_frame_equal(Cube.open(tmp_path / "cube").weather_reports(), before)
