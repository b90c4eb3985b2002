"""Weather scenarios for a forecast, and deriving them from past weather."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from negawatt.core.arrays import Bools, Floats
from negawatt.core.calendar import Calendar, counterpart_month
from negawatt.core.errors import InputError, counted, some_of
from negawatt.impacts.ex_ante import history
from negawatt.impacts.ex_ante.membership import has_left
from negawatt.meters.footprint import BlockRules, Footprint
from negawatt.meters.weather import station_temperatures_f

DAY_TYPES = ("peak", "typical")
_HEATING_MONTHS = (11, 12, 1, 2, 3)
_TYPICAL_DAYS = 9


def typical_month(is_southern: bool) -> int:
    """That under which the typical event day is listed."""
    return counterpart_month(8, is_southern)


class ScenarioRules(BlockRules):
    each_year: bool = False
    return_years: tuple[Annotated[int, Field(ge=2)], ...] = Field((2, 10), min_length=1)


@dataclass(frozen=True)
class Scenarios:
    names: list[str]
    stations: list[str]
    temperature_f: Floats  # (scenario, month, day type, station, hour)
    is_given: Bools  # (scenario, month, day type)

    def part(self, own: slice) -> "Scenarios":
        return Scenarios(
            self.names[own], self.stations, self.temperature_f[own], self.is_given[own]
        )


def derive_days(footprint: Footprint, settings: ScenarioRules) -> tuple[pd.DataFrame, list[str]]:
    """Each scenario's days, at the stations of `footprint.weather`. Also returns warnings."""
    footprint.require_one_hemisphere()
    weather, warnings = footprint.weather, footprint.calendar_warnings()
    by_station = footprint.customers.groupby("station")
    users = by_station["timezone"].agg(["first", "size"]).loc[weather.stations]
    # A forecast is for today's participants, so the rest count only where there is nobody else.
    takes_part = ~footprint.customers["control"]
    for counts in (takes_part, takes_part & ~has_left(footprint.customers, footprint.cube)):
        if (own := counts.groupby(footprint.customers["station"]).sum()[users.index]).any():
            users["size"] = own
    if len(without := footprint.customers.query("station not in @weather.stations")):
        warnings.append(
            f"There is no weather for {counted(len(without), 'customer')} "
            f"({some_of(without['customer'], 3)}), so they have no say in which days are taken. "
            "Ingest it, or give them another station."
        )
    calendar = _working_days_of_all(footprint)
    given_f = station_temperatures_f(weather, users["first"], calendar)
    weights = users["size"].to_numpy(np.float64)
    local_f = given_f if users.empty else history.filled(given_f, weights, calendar)
    if users.empty or (days := historical_days(local_f, weights, calendar)).empty:
        raise InputError(
            f"{footprint.cube} has no month with weather at all its customers' stations. "
            "Ingest more weather."
        )
    years = int(days.groupby(["month", "day_type"]).size().min())
    warnings += _lost_days(footprint, calendar, local_f, weights, days)
    if settings.each_year:
        days = days.assign(scenario=days["year"].astype("str"))
    else:
        days = return_period_days(days, settings.return_years)
        if years < max(settings.return_years):
            warnings.append(
                f"Some months have only {counted(years, 'year')} of weather, so the rarer "
                "days are merely the most extreme seen."
            )
    is_taken = np.isin(np.arange(calendar.days), np.concatenate(days["days"].tolist()))
    station, day = np.nonzero(np.isnan(given_f).any(axis=2) & is_taken)
    if named := [
        f"{users.index[x]} on {calendar.dates[y]}" for x, y in zip(station, day, strict=True)
    ]:
        warnings.append(
            f"Gaps in the scenarios' days are filled from other stations: {some_of(named, 3)}. "
            "Those temperatures are estimates. Ingest the readings, if there are any."
        )
    warnings += history.fault_warnings(given_f, weather.stations, calendar, is_taken)
    days["high_f"] = [weights @ one.max(axis=1) / weights.sum() for one in days["hours_f"]]
    return days, warnings


def _lost_days(
    footprint: Footprint, calendar: Calendar, local_f: Floats, weights: Floats, days: pd.DataFrame
) -> list[str]:
    """Weather is expected between its ends, wherever there is load, and all of a season taken."""
    peaks = np.concatenate(days.loc[days["day_type"] == "peak", "days"].tolist())
    is_whole = ~np.isnan(local_f.sum(axis=(0, 2)))
    has_any = np.asarray((~np.isnan(local_f)).all(axis=2).any(axis=0))
    expected = np.logical_or.accumulate(is_whole) & np.logical_or.accumulate(has_any[::-1])[::-1]
    load = footprint.calendar.dates[2:-2]  # Without the days that a time zone cuts.
    expected |= np.isin(calendar.dates, load)
    expected |= np.isin(calendar.month_number, calendar.month_number[peaks])
    summers = days.loc[days["day_type"] == "typical", "year"]
    expected |= np.isin(calendar.season_year, summers) & calendar.in_season("summer")
    severity = np.tensordot(weights, local_f, axes=1) / weights.sum() * _signs(calendar)[:, None]
    return history.gap_warnings(
        local_f, calendar, expected & calendar.is_weekday, severity, peaks.tolist()
    )


def _signs(calendar: Calendar) -> Floats:
    """By day: -1 where the coldest is the month's peak."""
    heating = [counterpart_month(month, calendar.is_southern) for month in _HEATING_MONTHS]
    return np.where(np.isin(calendar.month, heating), -1.0, 1.0)


def _working_days_of_all(footprint: Footprint) -> Calendar:
    """Over whole months of weather and load. A scenario's day is nobody's holiday."""
    spans = [x for x in (footprint.weather, footprint.cube) if x.hours]
    first, end = min(x.first_hour for x in spans), max(x.first_hour + x.hours for x in spans)
    span = Calendar.covering(first - 31 * 24, end - first + 62 * 24)
    own = [replace(x, first_day=span.first_day, days=span.days) for x in footprint.calendars()]
    return own[0].with_holidays_on(np.logical_or.reduce([one.is_holiday for one in own]))


def historical_days(temperature_f: Floats, weights: Floats, calendar: Calendar) -> pd.DataFrame:
    """Each year's peak days and typical event day, from `temperature_f(station, day, hour)`.

    A peak day is the weekday with the highest weighted mean temperature, or from November to March
    the lowest. The typical day is the hourly mean of the summer's nine hottest weekdays. A month or
    summer counts if most of its weekdays have weather. In the south the months move by six.
    """
    mean_f, rows = weights @ temperature_f.mean(axis=2) / weights.sum(), []
    signs = _signs(calendar)
    # Each span has its year on its days, and 0 on the others.
    spans = [(x, "peak", calendar.year * (calendar.month == x), 1, 11) for x in range(1, 13)]
    summers = calendar.season_year * calendar.in_season("summer")
    spans.append((typical_month(calendar.is_southern), "typical", summers, _TYPICAL_DAYS, 44))
    for year in np.unique(calendar.year).tolist():
        for month, day_type, years, count, least in spans:
            days = np.flatnonzero((years == year) & calendar.is_weekday & ~np.isnan(mean_f))
            if len(days) >= least:
                severity = mean_f[days] * signs[days]
                top = np.argsort(-severity, kind="stable")[:count]
                source = str(calendar.dates[days[top[0]]]) if count == 1 else f"summer {year}"
                hours_f = temperature_f[:, days[top]].mean(axis=1)
                rows.append(
                    [year, month, day_type, source, severity[top].mean(), hours_f, days[top]]
                )
    return pd.DataFrame(
        rows, columns=["year", "month", "day_type", "source", "severity", "hours_f", "days"]
    )


def return_period_days(days: pd.DataFrame, periods_years: tuple[int, ...]) -> pd.DataFrame:
    """For "1-in-N", the mildest year's day that is exceeded in under 1 of N years."""
    picks = []
    for years in periods_years:
        for _, own in days.sort_values(["severity", "year"]).groupby(["month", "day_type"]):
            picks.append(
                own.iloc[[len(own) * (years - 1) // years]].assign(scenario=f"1-in-{years}")
            )
    return pd.concat(picks)


def scenario_table(days: pd.DataFrame, stations: list[str]) -> pd.DataFrame:
    """The rows of a scenario file, for days that have a `scenario`."""
    places = pd.MultiIndex.from_product([stations, range(1, 25)], names=["station", "hour_ending"])
    table = days[["scenario", "month", "day_type", "source"]].merge(
        places.to_frame(index=False), how="cross"
    )
    table["temperature_f"] = np.ravel(days["hours_f"].tolist()).round(1)
    return table[
        ["scenario", "station", "month", "day_type", "hour_ending", "temperature_f", "source"]
    ]
