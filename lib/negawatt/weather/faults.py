"""Faults in weather reports that last too long for `WeatherRules`, which drop only lone values."""

import pandas as pd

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
