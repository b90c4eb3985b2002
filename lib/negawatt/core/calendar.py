"""Holidays, day types and seasons, for a run of local days."""

import datetime as dt
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from negawatt.core.arrays import Bools, Dates, Ints
from negawatt.core.holidays import Holidays, holidays_of
from negawatt.core.zone_places import Hemisphere

FIRST_YEAR, LAST_YEAR = 1970, 2099
SEASONS = ("winter", "spring", "summer", "autumn")
SEASON_OF_MONTH = np.array([0, 0, 1, 1, 1, 2, 2, 2, 2, 3, 3, 0])  # In the north.


class DayType(IntEnum):
    WEEKDAY = 0
    SATURDAY = 1
    SUNDAY_OR_HOLIDAY = 2


def counterpart_month(month: int, is_southern: bool) -> int:
    """In the south, the month with a northern one's season, and the reverse. January is 1."""
    return (month + 5) % 12 + 1 if is_southern else month


def seasons_of_months(is_southern: bool) -> Ints:
    """Positions in `SEASONS`, from January on."""
    return np.roll(SEASON_OF_MONTH, 6 * is_southern).astype(np.int64)


@dataclass(frozen=True)
class Calendar:
    """Consecutive local days. Elsewhere a "day" is a position in this run."""

    first_day: int  # Days from 1970-01-01.
    days: int
    holidays: Holidays = None
    hemisphere: Hemisphere = None  # None has northern seasons, until a time zone decides.

    @classmethod
    def covering(cls, first_hour: int, hours: int, holidays: Holidays = None) -> "Calendar":
        """The days that a span of UTC hours touches in any time zone."""
        first_day, last_day = (first_hour - 12) // 24, (first_hour + hours + 13) // 24
        return cls(first_day, last_day - first_day + 1, holidays)

    @property
    def is_southern(self) -> bool:
        return self.hemisphere == "south"

    @property
    def holidays_name(self) -> str | None:
        """None for a list of dates."""
        if self.holidays is None:
            return "NERC"
        return self.holidays if isinstance(self.holidays, str) else None

    def with_holidays_on(self, days: Bools | Ints) -> "Calendar":
        return replace(self, holidays=tuple(self.dates[days].tolist()))

    @cached_property
    def without_holidays(self) -> "Calendar":
        return replace(self, holidays=())

    def day_of(self, date: dt.date | str) -> int:
        return int(np.datetime64(date, "D").astype(np.int64)) - self.first_day

    @cached_property
    def dates(self) -> Dates:
        return np.arange(self.first_day, self.first_day + self.days).astype("M8[D]")

    @cached_property
    def weekday(self) -> Ints:
        """Monday is 0."""
        return (self.dates.astype(np.int64) + 3) % 7

    @cached_property
    def month_number(self) -> Ints:
        """Months from January 1970."""
        return self.dates.astype("M8[M]").astype(np.int64)

    @cached_property
    def month(self) -> Ints:
        """January is 1."""
        return self.month_number % 12 + 1

    @cached_property
    def year(self) -> Ints:
        return self.month_number // 12 + 1970

    @cached_property
    def is_holiday(self) -> Bools:
        holidays = self.holidays
        if name := self.holidays_name:
            holidays = tuple(x for year in set(self.year.tolist()) for x in holidays_of(name, year))
        return np.isin(self.dates, np.array(holidays, "M8[D]"))

    @cached_property
    def day_type(self) -> Ints:
        day_type = np.where(self.weekday == 5, DayType.SATURDAY, DayType.WEEKDAY)
        day_type[(self.weekday == 6) | self.is_holiday] = DayType.SUNDAY_OR_HOLIDAY
        return day_type

    @cached_property
    def is_weekday(self) -> Bools:
        """Monday to Friday, holidays apart."""
        return np.asarray(self.day_type == DayType.WEEKDAY)

    @cached_property
    def season(self) -> Ints:
        """Positions in `SEASONS`."""
        return seasons_of_months(self.is_southern)[self.month - 1]

    @cached_property
    def season_year(self) -> Ints:
        """The year in which the day's season ends. In either hemisphere, one starts in December."""
        return np.asarray(self.year + (self.month == 12))

    @cached_property
    def season_and_year(self) -> Ints:
        """One number for each season of each year."""
        return np.asarray(self.season_year * len(SEASONS) + self.season)

    def in_season(self, name: str) -> Bools:
        return np.asarray(self.season == SEASONS.index(name))
