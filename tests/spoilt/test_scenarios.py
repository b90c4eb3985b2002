"""One part of the weather is spoilt at a time. July's 1-in-10 day stays, or a warning says why."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from negawatt.core.calendar import Calendar
from negawatt.impacts.ex_ante.scenarios import ScenarioRules, derive_days
from negawatt.meters.calendars import HOLIDAYS
from negawatt.meters.footprint import Footprint
from negawatt.weather.hourly import WeatherRules, hourly_weather

SEED = 0
HOTTEST = "2019-07-17"
CLOCK = pd.date_range("2010-01-01", "2019-12-31 23:00", freq="h")


def sound():
    """Ten years. The small station is 4 °F cooler. The hottest July day has a high of 102 °F."""
    random = np.random.default_rng(SEED)
    daily = pd.Series(random.uniform(-9, 9, len(CLOCK) // 24), CLOCK[::24].strftime("%F"))
    daily[HOTTEST] = 13
    seasonal = 55 + 25 * np.cos(2 * np.pi * (CLOCK.day_of_year - 198) / 365)
    at_f = seasonal + 9 * np.sin(np.pi * (CLOCK.hour - 9) / 12)
    at_f += daily.to_numpy().repeat(24)
    at_f = pd.Series(at_f, CLOCK)
    return pd.DataFrame({"large": at_f, "small": at_f - 4 + random.normal(0, 0.3, len(CLOCK))})


@dataclass
class Cube:
    """As much of one as the job reads. Its load is of 2019."""

    hourly: object
    first_hour: int = int(pd.Timestamp("2019-01-01").timestamp()) // 3600
    hours: int = 8760

    def weather(self, stations):
        return self.hourly.at(stations)


def july(at_f, stations=("large",) * 99 + ("small",)):
    """Its high at each station, and the warnings. The weather is screened as `ingest` does."""
    reports = at_f.rename_axis("time").reset_index().melt("time", None, "station", "temperature_f")
    reports = reports.dropna().assign(relative_humidity=50.0)
    reports["utc_s"] = reports.pop("time").to_numpy("M8[s]").astype(np.int64)
    cube = Cube(hourly_weather(reports, WeatherRules())[0])
    people = pd.DataFrame({"station": stations, "timezone": "UTC", "control": False, HOLIDAYS: ""})
    people["customer"] = "c" + people.index.astype("str")
    calendar = Calendar.covering(cube.first_hour, cube.hours)
    days, warnings = derive_days(Footprint(cube, people, pd.DataFrame(), calendar), ScenarioRules())
    [hours_f] = days.query("scenario == '1-in-10' and month == 7")["hours_f"]
    return hours_f.max(axis=1), " ".join(warnings)


def test_sound_weather_gives_no_warning():
    assert july(sound()) == (approx([102, 98], abs=0.7), "")


@pytest.mark.parametrize(
    ("station", "first", "last"),
    [
        ("small", f"{HOTTEST} 10:00", f"{HOTTEST} 17:00"),
        ("large", f"{HOTTEST} 10:00", f"{HOTTEST} 17:00"),
        ("large", HOTTEST, HOTTEST),
        ("small", "2019-07-10", None),
        ("small", "2015", None),
    ],
)
def test_a_gap_at_one_station_is_filled_from_another(station, first, last):
    at_f = sound()
    at_f.loc[first:last, station] = np.nan
    highs_f, warnings = july(at_f)
    assert highs_f == approx([102, 98], abs=0.7)
    assert f"filled from other stations: '{station} on " in warnings


def celsius(at_f):
    return (at_f - 32) / 1.8


BOTH = ["large", "small"]
FAULTS = {  # Where, from when to when, and how; and what a warning must name.
    "a spike": ("large", f"{HOTTEST} 15:00", f"{HOTTEST} 15:00", lambda x: x + 15, HOTTEST),
    "a long spike": ("large", "2014-07-09 11:00", "2014-07-09 20:00", lambda x: x + 30, "07-09"),
    "a dropout": ("large", f"{HOTTEST} 10:00", f"{HOTTEST} 13:00", lambda x: 0 * x, HOTTEST),
    "a gap": (BOTH, f"{HOTTEST} 10:00", f"{HOTTEST} 17:00", lambda x: x * np.nan, HOTTEST),
    "a missing day": (BOTH, HOTTEST, HOTTEST, lambda x: x * np.nan, HOTTEST),
    "an early end": ("large", "2019-07-16", None, lambda x: x * np.nan, HOTTEST),
    "an early end of all": (BOTH, "2019-07-16", None, lambda x: x * np.nan, HOTTEST),
    "a day in °C": ("large", HOTTEST, HOTTEST, celsius, HOTTEST),
    "a year in °C": ("large", "2019", "2019", celsius, "'large in 2019"),
    "a station in °C": ("large", None, None, celsius, "'large in 2010"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_spoilt_weather(fault):
    at_f, (station, first, last, change, words) = sound(), FAULTS[fault]
    at_f.loc[first:last, station] = change(at_f.loc[first:last, station])
    highs_f, warnings = july(at_f)
    assert highs_f[0] == approx(102, rel=0.02) or words in warnings


def test_a_copied_station_changes_nothing_and_a_lacking_one_is_named():
    at_f = sound().assign(copy=lambda x: x["large"])
    highs_f, warnings = july(at_f, ["large", "copy", "nowhere"])
    assert highs_f == approx([102, 102], abs=0.1)
    assert "no weather for 1 customer ('c2')" in warnings
