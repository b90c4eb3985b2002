"""Each customer's calendar: the holidays of its region, and the seasons of its hemisphere."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from negawatt.core.arrays import Ints
from negawatt.core.calendar import Calendar
from negawatt.core.errors import InputError, quoted, some_of
from negawatt.core.holidays import calendar_name, names_a_country
from negawatt.core.zone_places import is_southern, is_southern_country, place_of_zone
from negawatt.weather.hourly import HourlyWeather

# The user's column, and the one that a footprint adds: a checked name, or "" for its calendar's.
HOLIDAYS_COLUMN, HOLIDAYS = "holidays", "_holidays"
_REGION_CODE = re.compile(r"[A-Z]{2,3}-[A-Z0-9]{1,3}")
_YES_OR_NO = {"NO": "Europe/Oslo", "SI": "Europe/Ljubljana"}  # Countries only in their own zone.
_LEAST_HOURS, _REVERSED_F = 20 * 24, 10


def listed_holidays(customers: pd.DataFrame) -> pd.Series:
    """The user's column as text, without its empty cells."""
    if HOLIDAYS_COLUMN not in customers:
        return pd.Series([], dtype="str")
    listed = customers[HOLIDAYS_COLUMN].dropna().astype("str").str.strip()
    return listed[listed != ""]


def own_holidays(customers: pd.DataFrame) -> pd.Series:
    """Checked names, for those who have one. A column without any code is not read."""
    if (listed := listed_holidays(customers)).empty:
        return listed
    home = listed.str.upper().map(_YES_OR_NO)
    words = listed[home.isna() | (home == customers["timezone"][listed.index])].unique()
    if not any(_REGION_CODE.fullmatch(word) or names_a_country(word) for word in words):
        return listed[:0]
    names = {}
    for row, given in listed.drop_duplicates().items():
        try:
            names[given] = calendar_name(given, "Give")
        except ValueError as error:
            raise InputError(
                f"The holidays of customer {quoted(customers['customer'][row])}: {error} Mend the "
                "customer table, or rename its column holidays if that means something else."
            ) from None
    return listed.map(names)


def with_holidays(customers: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    own = own_holidays(customers)
    own = own[own != calendar.holidays_name].reindex(customers.index, fill_value="")
    return customers.assign(**{HOLIDAYS: own.astype("str")})


def calendar_at(calendar: Calendar, timezone: str, holidays: str) -> Calendar:
    """For a customer with this `HOLIDAYS`."""
    return replace(
        calendar,
        holidays=holidays or calendar.holidays,
        hemisphere="south" if is_southern(calendar.hemisphere, timezone) else "north",
    )


def calendars_of(customers: pd.DataFrame, calendar: Calendar) -> dict[Calendar, Ints]:
    """The customers' positions by calendar, the commonest first."""
    found: dict[Calendar, list[Ints]] = {}
    for (timezone, holidays), rows in customers.groupby(["timezone", HOLIDAYS]).indices.items():
        found.setdefault(calendar_at(calendar, timezone, holidays), []).append(rows)
    joined = {own: np.sort(np.concatenate(rows)) for own, rows in found.items()}
    return dict(sorted(joined.items(), key=lambda item: -len(item[1])))


def season_warnings(
    customers: pd.DataFrame, calendar: Calendar, weather: HourlyWeather
) -> list[str]:
    """Where the holidays or the weather speak for the other hemisphere."""
    signs: dict[bool, list[str]] = {False: [], True: []}
    for own, rows in calendars_of(customers, calendar).items():
        signs[own.is_southern] += _signs_of_other_side(customers.iloc[rows], own, weather)
    return [
        f"The seasons are those of the {('north', 'south')[side]}, but {found[0]}. So summer and "
        "winter may be swapped, in results by season and in baselines that go by season. Set "
        f'hemisphere = "{("south", "north")[side]}".'
        for side, found in signs.items()
        if found
    ]


def _signs_of_other_side(
    customers: pd.DataFrame, calendar: Calendar, weather: HourlyWeather
) -> Iterator[str]:
    offsets = [zone for zone in customers["timezone"].unique() if not place_of_zone(zone)]
    name = calendar.holidays_name or ""
    if offsets and not calendar.is_southern and is_southern_country(name.partition("-")[0]):
        yield f"the holidays are {name}, and the zone {some_of(offsets)} has no latitude"
    weather = weather.at(set(customers["station"]))
    span = replace(calendar, first_day=weather.first_hour // 24, days=weather.hours // 24 + 2)
    day = (weather.first_hour + np.arange(weather.hours)) // 24 - span.first_day
    seasons = [span.in_season(season)[day] for season in ("summer", "winter")]
    for station, temperature_f in zip(weather.stations, weather.temperature_f, strict=True):
        summer_f, winter_f = (temperature_f[hours & ~np.isnan(temperature_f)] for hours in seasons)
        if min(len(summer_f), len(winter_f)) < _LEAST_HOURS:
            continue
        if (gap_f := winter_f.mean() - summer_f.mean()) > _REVERSED_F:
            yield f"by them winter is {gap_f:.0f} °F warmer than summer at {quoted(station)}"
