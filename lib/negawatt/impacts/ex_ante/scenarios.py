"""Weather scenarios for a forecast, and deriving them from past weather."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from negawatt.core.arrays import Bools, Floats
from negawatt.core.calendar import Calendar
from negawatt.core.errors import InputError, counted
from negawatt.meters.footprint import BlockRules, Footprint
from negawatt.meters.weather import station_temperatures_f

DAY_TYPES = ("peak", "typical")
TYPICAL_MONTH = 8
_HEATING_MONTHS = (11, 12, 1, 2, 3)
_TYPICAL_DAYS = 9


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
    weather, warnings = footprint.weather, []
    users = footprint.customers.groupby("station")["timezone"].agg(["first", "size"])
    users = users.loc[weather.stations]
    calendar = Calendar.covering(weather.first_hour, weather.hours, settings.holidays)
    local_f = station_temperatures_f(weather, users["first"], calendar)
    weights = users["size"].to_numpy(np.float64)
    if users.empty or (days := historical_days(local_f, weights, calendar)).empty:
        raise InputError(
            f"{footprint.cube} has no month with weather at all its customers' stations. "
            "Ingest more weather."
        )
    years = int(days.groupby(["month", "day_type"]).size().min())
    if settings.each_year:
        days = days.assign(scenario=days["year"].astype("str"))
    else:
        days = return_period_days(days, settings.return_years)
        if years < max(settings.return_years):
            warnings.append(
                f"Some months have only {counted(years, 'year')} of weather, so the rarer "
                "days are merely the most extreme seen."
            )
    days["high_f"] = [weights @ one.max(axis=1) / weights.sum() for one in days["hours_f"]]
    return days, warnings


def historical_days(temperature_f: Floats, weights: Floats, calendar: Calendar) -> pd.DataFrame:
    """Each year's peak days and typical event day, from `temperature_f(station, day, hour)`.

    A peak day is the weekday with the highest weighted mean temperature, or from November to March
    the lowest. The typical day is the hourly mean of the summer's nine hottest weekdays. A month or
    summer counts if most of its weekdays have weather.
    """
    mean_f, rows = weights @ temperature_f.mean(axis=2) / weights.sum(), []
    spans = [(month, "peak", calendar.month == month, 1, 11) for month in range(1, 13)]
    spans.append((TYPICAL_MONTH, "typical", calendar.in_season("summer"), _TYPICAL_DAYS, 44))
    for year in np.unique(calendar.year).tolist():
        for month, day_type, in_span, count, least in spans:
            days = np.flatnonzero(
                in_span & (calendar.year == year) & calendar.is_weekday & ~np.isnan(mean_f)
            )
            if len(days) >= least:
                severity = mean_f[days] * (-1 if month in _HEATING_MONTHS else 1)
                top = np.argsort(-severity, kind="stable")[:count]
                source = str(calendar.dates[days[top[0]]]) if count == 1 else f"summer {year}"
                hours_f = temperature_f[:, days[top]].mean(axis=1)
                rows.append([year, month, day_type, source, severity[top].mean(), hours_f])
    return pd.DataFrame(
        rows, columns=["year", "month", "day_type", "source", "severity", "hours_f"]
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
