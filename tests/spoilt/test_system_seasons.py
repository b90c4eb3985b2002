"""Winters, the south, several clocks and mistimed events, on made-up zones."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from negawatt.readers.options import ReadOptions
from negawatt.readers.tables.system import read_adjustments
from negawatt.reports.celsius import in_celsius
from negawatt.reports.content import Report
from negawatt.system.own_peaks import peaks_of_year
from negawatt.system.peak_history import LocalityRules
from negawatt.system.peak_years import NormalizeRules, fit_area, read_year
from tests.support.shedding import Zones, event

NEW_YORK, SYDNEY, BRISBANE = "America/New_York", "Australia/Sydney", "Australia/Brisbane"


@cache
def zones(timezone=NEW_YORK):
    made = Zones.made_up(timezone, is_southern=timezone == SYDNEY)
    return replace(made, load_mw=made.load_mw.tz_convert(timezone))


def scaled(given, first, last, factor, zone=slice(None)):
    load_mw = given.load_mw.copy()
    load_mw.loc[first:last, zone] *= factor
    return replace(given, load_mw=load_mw)


def read(given, year, events=(), **settings):
    grid = given.grid(list(events), rules := NormalizeRules(year=year, area="J", **settings))
    found = read_year(grid, rules.in_season(grid.kind), [year], year)
    return found, " ".join(grid.warnings + found.warnings), grid


def test_a_southern_summers_fit_leaves_out_the_years_end():
    found, _, grid = read(scaled(zones(SYDNEY), "2021-12-24", "2022-01-02", 0.85), 2022)
    task = pd.Series(found.peaks[0] | {"design_cthi": 85}, name="J"), found.days[0]
    fits = fit_area(NormalizeRules(year=2022), grid.kind, [2022], task)
    # Load rises by 50 MW a degree, and the index by about 0.9.
    assert fits["model_statistics"]["slope"].tolist() == approx([50 / 0.9] * 2, rel=0.1)


def test_a_markets_clock_keeps_the_zones_hemisphere():
    market, own = (read(zones(SYDNEY), 2023, timezone=x)[0].peaks for x in ("Etc/GMT-10", SYDNEY))
    assert market[0]["timestamp"] == own[0]["timestamp"]


def test_an_events_local_time_is_on_its_zones_clock():
    called, options = [event("2023-01-17 14:00", 4, customer="J")], {"timezone": BRISBANE}
    both = replace(
        zones(SYDNEY), customers=zones(SYDNEY).customers.assign(timezone=[SYDNEY, BRISBANE])
    )
    tables, warnings = both.estimate(called, area="J", **options)
    [row] = tables["events"].itertuples()
    assert (row.start, warnings) == (pd.Timestamp("2023-01-17 14:00", tz=SYDNEY), [])
    assert row.mean_mw == approx(400, abs=30)
    for start, is_doubtful in (("2023-01-17 14:00", True), ("2022-07-12 14:00", False)):
        grid = both.grid([event(start, 4)], LocalityRules(system="J,K", **options))
        assert ["Give the times with offsets" in x for x in grid.warnings] == [True] * is_doubtful


@pytest.mark.parametrize(
    ("season", "year", "day", "factor"),
    [("winter", 2023, "2023-03-01", 1.15), ("summer", 2022, "2022-04-25", 1.3)],
)
def test_a_higher_day_in_a_month_beside_the_season_is_named(season, year, day, factor):
    assert read(zones(), year, season=season)[1] == ""
    assert f"MW on {day}, above" in read(scaled(zones(), day, day, factor), year, season=season)[1]


def test_a_winter_peak_on_a_warm_day_is_named():
    warm = replace(zones().weather, temperature_f=zones().weather.temperature_f + 45)
    assert "no heating peak" in read(replace(zones(), weather=warm), 2023, season="winter")[1]


@pytest.mark.parametrize(
    ("timezone", "settings", "text"),
    [
        (NEW_YORK, {"season": "winter", "peak_months": "7,8"}, "lie in the north's summer"),
        (SYDNEY, {"peak_months": "7,8"}, "lie in the south's winter"),
        (SYDNEY, {"cthi": {"day_weights": [0.7, 0.2]}}, "add up to 0.9"),
        (SYDNEY, {"peak_months": "12,1,2", "cthi": {"day_weights": [0.33] * 3}}, ""),
    ],
)
def test_settings_that_can_hardly_be_meant_are_named(timezone, settings, text):
    warnings = zones(timezone).grid([], LocalityRules(system="J,K", **settings)).warnings
    assert [text in one for one in warnings] == [True] * bool(text)


@pytest.mark.parametrize(
    ("start", "hours", "text"),
    [
        ("13:00", 5, ""),
        ("12:00", 5, "ran an hour earlier"),
        ("14:00", 5, "ran an hour later"),
        ("12:00", 6, "began an hour earlier"),
        ("13:00", 6, "ended an hour later"),
    ],
)
def test_an_event_timed_an_hour_off_is_named(start, hours, text):
    """50 MW are under the 1% of load that makes a calibration hour odd."""
    shed = replace(zones(), load_mw=zones().after([event(f"2022-07-12 {start}", hours, 50)]))
    _, warnings = shed.estimate([event("2022-07-12 13:00", 5, 50, shed_mw=0)], area="J")
    assert [text in one for one in warnings] == [True] * bool(text)


@pytest.mark.parametrize("factor", [1, 0.5, 1.5])
def test_a_step_in_an_event_or_a_gap_is_named(factor):
    stepped = scaled(zones(), "2022-07-12 15:00", None, factor, "J")
    gapped = scaled(stepped, "2022-07-12 13:00", "2022-07-12 17:00", np.nan, "J")
    for given, events in ((stepped, [event("2022-07-12 13:00", 5, 2500)]), (gapped, [])):
        season = given.grid(events, LocalityRules(system="J,K")).season(2022, months := (6, 7, 8))
        step_mw = (factor - 1) * zones().load_mw["J"]["2022-07-12 18:00"]
        assert season.steps_mw.sum() == approx(step_mw, rel=0.1)
        warnings = season.screen_warnings(months, ["J", "K"])
        assert ["MW at 2022-07-12 18:00" in x for x in warnings] == [True] * (factor != 1)


def test_one_hour_that_decides_an_areas_own_peak_is_named():
    small = scaled(zones(), None, None, 0.1, "K")
    given, _ = read_adjustments(None, [], ReadOptions())
    for factor, named in ((1, []), (1.09, ["One hour decides the peak of 'K'"])):
        spiked = scaled(small, "2022-08-01 14:00", "2022-08-01 14:00", factor, "K")
        found = peaks_of_year(spiked.grid([], LocalityRules()), (7, 8), False, given, 2022)
        assert [one.split(" in ")[0] for one in found.warnings] == named


def test_celsius_text_converts_differences_and_both_ends_of_a_range():
    report = in_celsius(Report("", ["27 °F warmer", "at 68 to 86 °F", "by 9 °F at -4 °F"], []))
    assert report.findings == ["15.0 °C warmer", "at 20.0 to 30.0 °C", "by 5.0 °C at -20.0 °C"]
