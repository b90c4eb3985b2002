"""Holidays, day types and seasons, for a run of local days."""

import datetime as dt
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from negawatt.core.arrays import Bools, Dates, Ints
from negawatt.core.holidays import Holidays, holidays_of

FIRST_YEAR, LAST_YEAR = 1970, 2099
SEASONS = ("winter", "spring", "summer", "autumn")
SEASON_OF_MONTH = np.array([0, 0, 1, 1, 1, 2, 2, 2, 2, 3, 3, 0])


class DayType(IntEnum):
    WEEKDAY = 0
    SATURDAY = 1
    SUNDAY_OR_HOLIDAY = 2


def season_of_month(month: int) -> str:
    return SEASONS[int(SEASON_OF_MONTH[month - 1])]


@dataclass(frozen=True)
class Calendar:
    """Consecutive local days. Elsewhere a "day" is a position in this run."""

    first_day: int  # Days from 1970-01-01.
    days: int
    holidays: Holidays = None

    @classmethod
    def covering(cls, first_hour: int, hours: int, holidays: Holidays = None) -> "Calendar":
        """The days that a span of UTC hours touches in any time zone."""
        first_day, last_day = (first_hour - 12) // 24, (first_hour + hours + 13) // 24
        return cls(first_day, last_day - first_day + 1, holidays)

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
        holidays = "NERC" if self.holidays is None else self.holidays
        if isinstance(name := holidays, str):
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
        return np.asarray(SEASON_OF_MONTH[self.month - 1], np.int64)

    @cached_property
    def season_and_year(self) -> Ints:
        """One number for each season of each year. A winter spans New Year."""
        return np.asarray((self.year + (self.month == 12)) * len(SEASONS) + self.season)

    def in_season(self, name: str) -> Bools:
        return np.asarray(self.season == SEASONS.index(name))
