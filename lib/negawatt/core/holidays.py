"""Holidays by the name of a calendar, a country or a region."""

import datetime as dt
import functools
from typing import Annotated, Any

import holidays
from holidays.groups.christian import ChristianHolidays
from holidays.groups.international import InternationalHolidays
from holidays.observed_holiday_base import SAT_TO_PREV_FRI, SUN_TO_NEXT_MON, ObservedHolidayBase
from pydantic import BeforeValidator

from negawatt.core.errors import quoted, unknown_name


class _Nerc(ObservedHolidayBase, ChristianHolidays, InternationalHolidays):
    """Six days. One on a Sunday moves to Monday; one on a Saturday stays."""

    def __init__(self, years: int, observed_rule: Any = SUN_TO_NEXT_MON) -> None:
        ChristianHolidays.__init__(self)
        InternationalHolidays.__init__(self)
        super().__init__(observed_rule=observed_rule, years=years)

    def _populate_public_holidays(self) -> None:
        self._add_holiday_last_mon_of_may("Memorial Day")
        self._add_holiday_1st_mon_of_sep("Labor Day")
        self._add_holiday_4th_thu_of_nov("Thanksgiving")
        self._move_holiday(self._add_new_years_day("New Year's Day"))
        self._move_holiday(self._add_holiday_jul_4("Independence Day"))
        self._move_holiday(self._add_christmas_day("Christmas Day"))


class _IsoNe(_Nerc):
    """With 11 November, and one on a Saturday moves to Friday."""

    def __init__(self, years: int) -> None:
        super().__init__(years, SUN_TO_NEXT_MON + SAT_TO_PREV_FRI)

    def _populate_public_holidays(self) -> None:
        super()._populate_public_holidays()
        self._move_holiday(self._add_holiday_nov_11("Veterans Day"))
        if self._is_friday(12, 31):
            self._add_holiday_dec_31("New Year's Day")


_OPERATORS = {"NERC": _Nerc, "ISO-NE": _IsoNe}


@functools.cache
def holidays_of(name: str, year: int) -> list[dt.date]:
    """For an operator, or an ISO 3166 country or region such as GB-ENG."""
    if name in _OPERATORS:
        return sorted(_OPERATORS[name](year))
    country, _, region = name.partition("-")
    return sorted(holidays.country_holidays(country, region or None, year))


def _regions(country: str) -> tuple[str, ...] | None:
    try:
        return holidays.country_holidays(country).subdivisions if country.isalpha() else None
    except NotImplementedError:
        return None


def names_a_country(given: str) -> bool:
    """Or an operator. Its region may be unknown."""
    name = given.strip().upper()
    return name in _OPERATORS or _regions(name.partition("-")[0]) is not None


def calendar_name(given: str, advice: str) -> str:
    """As `holidays_of` spells it. `advice` begins the error's list of what may be given."""
    name = given.strip().upper()
    country, _, region = name.partition("-")
    if name in _OPERATORS:
        return name
    if (regions := _regions(country)) is None:
        raise ValueError(
            f"{quoted(given)} is no known calendar. {advice} NERC, ISO-NE, or the code of a "
            "country or region, such as JP or GB-ENG."
        )
    spelt = {one.upper(): one for one in regions}
    if region and region not in spelt:
        raise ValueError(unknown_name(f"region of {country}", region, regions))
    return f"{country}-{spelt[region]}" if region else country


def _checked(given: Any) -> Any:
    return calendar_name(given, "Give a list of dates,") if isinstance(given, str) else given


# Dates, or the name of a calendar. None is NERC's.
Holidays = Annotated[tuple[dt.date, ...] | str | None, BeforeValidator(_checked)]
