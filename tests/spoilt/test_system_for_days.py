"""Faults that last days or a year, or lie in another year or in a table, on New York's zones."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import negawatt_jobs
from negawatt import InputError
from negawatt.readers.tables.system import ADJUSTMENTS
from negawatt.system.bottom_up import beside_bottom_up
from negawatt.system.own_peaks import peaks_of_year
from negawatt.system.peak_history import LocalityRules, normalized_cp
from negawatt.system.peak_years import NormalizeRules, PeakYears, read_year
from tests.support.shedding import Zones, event

AREAS = {"J": ["J"], "rest": list("ABCDEFGHIK")}
NEW_YORK = "America/New_York"


@pytest.fixture(scope="module")
def zones(nyiso_cube):
    whole = Zones.read(nyiso_cube)
    return replace(whole, load_mw=whole.load_mw["2016":"2018"].tz_convert(NEW_YORK))


def changed(zones, zone, first, last, change):
    load_mw = zones.load_mw.copy()
    load_mw.loc[first:last, zone] = change(load_mw.loc[first:last, zone])
    return replace(zones, load_mw=load_mw)


def adjustments(*rows):
    table = pd.DataFrame(rows, columns=["area", "year", "dr_mw"]).set_index(["area", "year"])
    return table.reindex(columns=ADJUSTMENTS).astype(float)


def normalize(zones, events=(), given=()):
    """The warnings, but for that of the short history."""
    grid = zones.grid(list(events), rules := NormalizeRules(year=2018, area=AREAS))
    years = [read_year(grid, rules, [2018], year) for year in (2016, 2017, 2018)]
    peaks = PeakYears.of(years, grid, adjustments(*given), None, rules)
    return " ".join([*(x for one in years for x in one.warnings), *peaks.warnings[1:]])


def locality_2013(zones, events=(), given=()):
    grid = zones.grid(list(events), LocalityRules(area={"JK": ["J", "K"]}))
    return " ".join(peaks_of_year(grid, (7, 8), True, adjustments(*given), 2018).warnings)


def test_good_data_get_no_warning(zones):
    rows = [event("2018-08-29 12:00", 7, customer=zone) for zone in "JK"]
    assert normalize(zones, given=[("J", 2017, 100), ("J", 2018, 100)]) == ""
    assert locality_2013(zones, rows) == locality_2013(zones, rows, [("JK", 2018, 800)]) == ""


@pytest.mark.parametrize(
    ("zone", "first", "last", "factor", "text"),
    [
        ("J", "2018-07-23", "2018-07-27", 1.5, "'J' steps by +3,068 MW at 2018-07-23 00:00"),
        ("J", "2018-08-26", "2018-12-31", 0.5, "'J' steps by -3,149 MW at 2018-08-26 00:00"),
        ("D", "2018-07-23", "2018-07-27", 2, "'D' steps by +"),
        ("K", "2018", "2018", 0.001, "'K' goes from 3,663.4 MW in 2017 to 3.9 in 2018"),
        ("K", "2016", "2016", 2, "'K' goes from 8,068.0 MW in 2016"),
    ],
)
def test_a_wrong_level_that_lasts_is_named(zones, zone, first, last, factor, text):
    assert text in normalize(changed(zones, zone, first, last, lambda mw: factor * mw))


def test_frozen_readings_are_gaps(zones):
    def frozen(day):
        return changed(zones, "J", f"{day} 06:00", f"{day} 20:00", lambda mw: mw.iloc[0])

    assert "'J' repeats one reading in 14 hours from 2018-07-09 07:00" in normalize(
        frozen("2018-07-09")
    )
    with pytest.raises(InputError, match=r"2018-08-29 1.:00, which may be the peak.*freeze"):
        normalize(frozen("2018-08-29"))


@pytest.mark.parametrize(("day", "degrees_f"), [("2016-08-11", 10), ("2018-07-17", 30)])
def test_an_outlying_report_at_a_past_peak_or_in_the_fit_is_named(zones, day, degrees_f):
    weather, hour = zones.weather, pd.Timestamp(f"{day} 14:00", tz=NEW_YORK).timestamp() // 3600
    hourly_f = weather.temperature_f.copy()
    hourly_f[0, int(hour) - weather.first_hour] += degrees_f
    spoilt = replace(zones, weather=replace(weather, temperature_f=hourly_f))
    assert f"moves the index of 'J' on {day}" in normalize(spoilt)


def test_a_higher_day_than_the_peak_is_named(zones):
    rows = [event(f"2018-08-{day} 11:00", 10, 1500, customer="J") for day in (28, 29)]
    assert "would have peaked at 31,866 MW on 2018-08-29 16:00" in normalize(zones, rows)
    september = zones.load_mw.columns, "2018-09-01", "2018-09-30", lambda mw: 1.08 * mw
    highest_mw = 1.08 * zones.load_mw.loc["2018-09"].sum(axis=1).max()
    assert f"Load reached {highest_mw:,.0f} MW on 2018-09" in normalize(changed(zones, *september))


def test_mw_that_are_not_added_as_meant_are_named(zones, tmp_path):
    assert "no row for 2018, only for 2017" in normalize(zones, given=[("J", 2017, 400)])
    assert "the peak hour alone" in locality_2013(zones, given=[("JK", 2018, 400)])
    rows = [event("2018-08-29 12:00", 7, customer=zone) for zone in "JK"]
    rows[1]["expected_mw"] = np.nan
    assert "for only some of its zones" in locality_2013(zones, rows)
    wider = event("2018-08-29 12:00", 7, 50, edc="NYISO")
    assert "its share by load" in locality_2013(zones, [wider])

    typed = pd.DataFrame({"area": "J", "year": range(2020, 2026), "cp_mw": 1000, "ncp_mw": 1020})
    given = adjustments(("J", 2024, 20)).reset_index()
    for method, text in (
        ("2013", "not added to peaks from --history"),
        ("2021", "no row for 2025"),
    ):
        run = negawatt_jobs.locality(
            out=tmp_path / method, history=typed, adjustments=given, method=method
        )
        assert text in " ".join(run.record["warnings"])


@pytest.mark.parametrize(("mw", "text"), [(0, ""), (600, "too high"), (-1200, "too low")])
def test_a_calibration_hour_that_is_not_ordinary_load_is_named(zones, mw, text):
    hour = "2018-08-07 18:00"
    _, warnings = changed(zones, "J", hour, hour, lambda load: load + mw).estimate(
        [event("2018-08-07 13:00", 5, customer="J")], area="J"
    )
    assert ["on hour 18" in one and text in one for one in warnings] == [True] * bool(mw)


def test_the_systems_bottom_up_figure_takes_all_edcs_beside_a_total_column():
    grid = SimpleNamespace(
        areas={"J": ("J",), "system": ("J", "K")},
        zones=["J", "K", "total"],
        everything=["J", "K"],
        timezone="UTC",
    )
    start = pd.Timestamp("2018-08-07 13:00", tz="UTC")
    events = pd.DataFrame({"area": ["J", "system"], "start": start, "date": "2018-08-07"})
    events = events.assign(end=start + pd.Timedelta(hours=2), hours=2)
    settled = pd.DataFrame({"edc": ["J", "LIPA"], "reduction_kwh": [2000, 6000], "start": start})
    found = beside_bottom_up(events, grid, settled.assign(total=False))
    assert found["bottom_up_mw"].tolist() == approx([1, 4])


def test_a_normalized_run_of_another_system_is_refused(zones):
    grid = zones.grid([], rules := LocalityRules(area=AREAS))
    record = {"settings": {"area": AREAS, "year": 2018, "system": ["J", "K"]}}
    with pytest.raises(InputError, match="the system is 'J', 'K' in that run"):
        normalized_cp(record, pd.DataFrame({"area": ["J"], "normalized_mw": 1.0}), grid, rules)
