"""Faults in weather reports that last too long for `WeatherRules`, which drop only lone values."""

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.clocks import HOUR_S, clock_text
from negawatt.core.errors import counted, quoted
from negawatt.weather.hourly import HourlyWeather

# One station's sources differ by rounding, as when one of them has whole °C.
_ROUNDING_F = 2
# Under a change from °F to °C in any weather above 25 °F, and over all but record fronts.
_LEAP_F, _LEAP_HOURS = 29, 2
_STUCK_HOURS = 48


def clashing_reports(reports: pd.DataFrame) -> list[str]:
    """A warning where two series, such as a forecast and what happened, share a station's name."""
    again = reports[reports.duplicated(["station", "utc_s"], keep=False)]
    ends = again.groupby(["station", "utc_s"])["temperature_f"].agg(["min", "max"])
    apart = ends[ends["max"] - ends["min"] > _ROUNDING_F]
    # A service corrects a report now and then, and keeps both.
    counts = apart.groupby("station")["min"].transform("size")
    if (apart := apart[counts >= 6]).empty:
        return []
    (station, utc_s), (low_f, high_f) = apart.index[0], apart.iloc[0]
    return [
        f"The weather has different temperatures for one station at {counted(len(apart), 'time')}, "
        f"such as {low_f:.1f} and {high_f:.1f} °F for {quoted(station)} at {clock_text(utc_s)} "
        "UTC. They are averaged. If some are forecasts, superseded or of another place, leave "
        "those out."
    ]


def lasting_faults(weather: HourlyWeather, given: pd.DataFrame) -> list[str]:
    """Warnings of leaps and stuck sensors, as far as they touch the reports that are `given`."""
    spans = (given["utc_s"] // HOUR_S).groupby(given["station"]).agg(["min", "max"])
    leaps, stuck = [], []
    for row, station in enumerate(weather.stations):
        if station not in spans.index:
            continue
        (first, last), at = spans.loc[station], weather.reported[row].nonzero()[0]
        hours = pd.DataFrame({"hour": weather.first_hour + at, "f": weather.temperature_f[row, at]})
        before = hours.shift()
        step = hours - before
        is_new = (hours["hour"] >= first) & (before["hour"] <= last)
        is_leap = is_new & (step["f"].abs() > _LEAP_F) & (step["hour"] <= _LEAP_HOURS)
        leaps += [
            f"{quoted(station)} goes from {before['f'][n]:.1f} to {hours['f'][n]:.1f} °F at "
            f"{clock_text(int(hours['hour'][n]) * HOUR_S)} UTC"
            for n in hours.index[is_leap][:1]
        ]
        runs = hours.groupby((step["f"] != 0).cumsum())["hour"].agg(["min", "max", "size"])
        is_stuck = (runs["size"] >= _STUCK_HOURS) & (runs["max"] >= first) & (runs["min"] <= last)
        # Weather that never changes at all was made up, to hold it constant.
        stuck += [
            f"{quoted(station)} stays the same for {size:,} hours from "
            f"{clock_text(hour * HOUR_S)} UTC"
            for hour, _, size in runs[is_stuck & (len(runs) > 1)].to_numpy()[:1]
        ]
    causes = (leaps, "a code for no reading, or a change of unit"), (stuck, "a stuck sensor")
    return [
        f"The temperature of station {found[0]}"
        + f", and likewise at {counted(len(found) - 1, 'other station')}" * (len(found) > 1)
        + f". It is used as it stands. If that is {cause}, mend or empty those cells and ingest "
        "them anew."
        for found, cause in causes
        if found
    ]


def false_zeros(station: pd.Series, utc_s: Ints, written: Floats, dew_point_f: Floats) -> Bools:
    """Dew points of 0 that stand for no reading: the nearest others are all a leap away."""
    if not (is_zero := written == 0).any():
        return np.zeros(len(written), bool)
    order = np.argsort(utc_s, kind="stable")
    others = pd.Series(np.where(is_zero, np.nan, dew_point_f)[order], order)
    by_station = others.groupby(station.to_numpy()[order])
    before, after = (x.sort_index().to_numpy() for x in (by_station.ffill(), by_station.bfill()))
    gap_f = np.fmin(np.abs(before - dew_point_f), np.abs(after - dew_point_f))
    is_all = pd.Series(is_zero | np.isnan(written)).groupby(station.to_numpy()).transform("all")
    return np.asarray(is_zero & ((gap_f > _LEAP_F) | is_all & (is_zero.sum() >= _STUCK_HOURS)))
