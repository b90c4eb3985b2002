import datetime as dt
from dataclasses import replace

import numpy as np

from negawatt.core.calendar import Calendar, DayType
from negawatt.core.holidays import holidays_of
from negawatt.meters.folding import folding
from tests.support.plain_markets import nerc_holidays


def test_a_sunday_holiday_moves_and_a_saturday_one_stays():
    assert [f"{day:%m-%d}" for day in holidays_of("NERC", 2021)] == [
        "01-01", "05-31", "07-05", "09-06", "11-25", "12-25",
    ]  # fmt: skip
    calendar = Calendar(18628, 365)
    assert calendar.day_type[calendar.day_of("2021-12-24")] == DayType.WEEKDAY
    assert calendar.day_type[calendar.day_of("2021-12-25")] == DayType.SUNDAY_OR_HOLIDAY


def test_own_holidays_replace_nercs():
    calendar = Calendar(18628, 365, (dt.date(2021, 6, 18),))
    assert calendar.dates[calendar.is_holiday].tolist() == [dt.date(2021, 6, 18)]


def test_both_clock_change_days_fold_without_shifting_their_neighbours():
    first_hour = 18628 * 24 + 5  # Midnight in New York.
    calendar = Calendar.covering(first_hour, 8760)
    to_days = folding("America/New_York", first_hour, 8760, calendar)
    utc_hour_of_day = (first_hour + np.arange(8760.0)) % 24
    folded = to_days.fold(utc_hour_of_day[None])[:, :, 0]
    spring, autumn = calendar.day_of("2021-03-14"), calendar.day_of("2021-11-07")
    assert np.flatnonzero(to_days.clock_change).tolist() == [spring, autumn]
    np.testing.assert_array_equal(folded[spring, :4], [5, 6, np.nan, 7])
    np.testing.assert_array_equal(folded[autumn, :4], [4, 5, 7, 8])
    assert folded[[spring - 1, spring + 1, autumn - 1, autumn + 1], 13].tolist() == [18, 17, 17, 18]
    assert not folding("America/Phoenix", first_hour, 8760, calendar).clock_change.any()


def test_the_operators_holidays_are_their_rules_to_the_day():
    calendar = Calendar(0, (dt.date(2100, 1, 1) - dt.date(1970, 1, 1)).days)
    for holidays in (None, "NERC", "ISO-NE"):
        by_rule = {
            day
            for year in range(1970, 2101)
            for day in nerc_holidays(year, new_england=holidays == "ISO-NE")
            if 1970 <= day.year < 2100
        }
        is_holiday = replace(calendar, holidays=holidays).is_holiday
        assert set(calendar.dates[is_holiday].tolist()) == by_rule
