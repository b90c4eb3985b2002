"""Holidays, day types and seasons, for a run of local days."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from negawatt.core.arrays import Bools, Dates, Ints

FIRST_YEAR, LAST_YEAR = 1970, 2099
SEASONS = ("winter", "spring", "summer", "autumn")
SEASON_OF_MONTH = np.array([0, 0, 1, 1, 1, 2, 2, 2, 2, 3, 3, 0])


class DayType(IntEnum):
    WEEKDAY = 0
    SATURDAY = 1
    SUNDAY_OR_HOLIDAY = 2


def season_of_month(month: int) -> str:
    return SEASONS[int(SEASON_OF_MONTH[month - 1])]


def nerc_holidays(year: int) -> list[dt.date]:
    """The six NERC holidays. One on a Sunday moves to Monday; one on a Saturday stays."""

    def on_or_after(month: int, day: int, weekday: int) -> dt.date:
        date = dt.date(year, month, day)
        return date + dt.timedelta((weekday - date.weekday()) % 7)

    fixed = [dt.date(year, 1, 1), dt.date(year, 7, 4), dt.date(year, 12, 25)]
    observed = [date + dt.timedelta(date.weekday() == 6) for date in fixed]
    memorial, labor = on_or_after(5, 25, weekday=0), on_or_after(9, 1, weekday=0)
    return sorted([*observed, memorial, labor, on_or_after(11, 22, weekday=3)])


@dataclass(frozen=True)
class Calendar:
    """Consecutive local days. Elsewhere a "day" is a position in this run."""

    first_day: int  # Days from 1970-01-01.
    days: int
    holidays: tuple[dt.date, ...] | None = None  # None: NERC's.

    @classmethod
    def covering(
        cls, first_hour: int, hours: int, holidays: Sequence[dt.date] | None = None
    ) -> "Calendar":
        """The days that a span of UTC hours touches in any time zone."""
        first_day, last_day = (first_hour - 12) // 24, (first_hour + hours + 13) // 24
        listed = None if holidays is None else tuple(holidays)
        return cls(first_day, last_day - first_day + 1, listed)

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
        if holidays is None:
            holidays = tuple(day for year in set(self.year.tolist()) for day in nerc_holidays(year))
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
