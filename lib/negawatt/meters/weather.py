"""One station's weather on one local clock."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Floats
from negawatt.core.calendar import Calendar
from negawatt.meters.folding import folding
from negawatt.weather.hourly import HourlyWeather
from negawatt.weather.indices import temperature_humidity_index


@dataclass(frozen=True)
class LocalWeather:
    """Arrays on `(day, hour)`, NaN where the weather is missing."""

    temperature_f: Floats
    relative_humidity: Floats
    thi: Floats
    has_humidity: bool = False


def local_weather(
    weather: HourlyWeather, station: str | None, timezone: str, calendar: Calendar
) -> LocalWeather:
    """All NaN for a station that `weather` lacks. Without humidity, THI is the temperature."""
    if station is None or station not in weather.stations:
        nothing = np.full((calendar.days, 24), np.nan)
        return LocalWeather(nothing, nothing, nothing)
    row = weather.stations.index(station)
    to_days = folding(timezone, weather.first_hour, weather.hours, calendar)
    pair = np.array([weather.temperature_f[row], weather.relative_humidity[row]], np.float64)
    folded = np.ascontiguousarray(np.moveaxis(to_days.fold(pair), 2, 0))
    # The hour that spring skips is no gap in the weather: it takes the hour after it.
    skipped = to_days.slot[:-1][np.diff(to_days.slot) == 2] + 1
    skipped = skipped[(skipped >= 0) & (skipped < calendar.days * 24 - 1)]
    folded.reshape(2, -1)[:, skipped] = folded.reshape(2, -1)[:, skipped + 1]
    temperature_f, humidity = folded
    if not weather.has_humidity()[row]:
        return LocalWeather(temperature_f, humidity, temperature_f)
    return LocalWeather(
        temperature_f, humidity, temperature_humidity_index(temperature_f, humidity), True
    )


def extreme_days(
    weather: HourlyWeather,
    station: str | None,
    timezone: str,
    calendar: Calendar,
    weekdays: bool,
    days_a_season: int,
) -> Bools:
    """Each season's hottest days by their maximum, and each winter's coldest by their minimum.

    They are ranked among weekdays, or else among the other days. A tie goes to the earlier day.
    A season has none if most of its days in the calendar lack weather.
    """
    # A season that the load covers in part still has its extremes wherever the weather has them.
    margin = 122
    wide = replace(calendar, first_day=calendar.first_day - margin, days=calendar.days + 2 * margin)
    temperature_f = local_weather(weather, station, timezone, wide).temperature_f
    sign = np.where(wide.in_season("winter"), -1, 1)
    severity = np.fmax.reduce(temperature_f * sign[:, None], axis=1)
    ranked = ~np.isnan(severity) & (wide.is_weekday == weekdays)
    extreme = np.zeros(wide.days, bool)
    for season in np.unique(wide.season_and_year):
        days = np.flatnonzero(ranked & (wide.season_and_year == season))
        in_span = (wide.season_and_year == season)[margin:-margin]
        if 2 * np.isnan(severity[margin:-margin][in_span]).sum() <= in_span.sum():
            extreme[days[np.argsort(-severity[days], kind="stable")[:days_a_season]]] = True
    return extreme[margin:-margin]


def station_temperatures_f(weather: HourlyWeather, zones: pd.Series, calendar: Calendar) -> Floats:
    """`(station, day, hour)`, for `zones` that give each station's clock."""
    return np.array(
        [local_weather(weather, x, zones[x], calendar).temperature_f for x in zones.index]
    )
