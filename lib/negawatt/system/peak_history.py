"""From each year's peaks to the tables of a locality's ratio and forecast."""

import re
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from negawatt.core.arrays import Floats
from negawatt.core.errors import InputError, counted, quoted
from negawatt.core.settings import Year
from negawatt.system.grid import Grid, Months, SystemRules
from negawatt.system.locality import forecast_totals, locality_peaks, owner_forecast, peak_ratios

_HISTORY = ["area", "year", "cp_timestamp", "cp_mw", "ncp_timestamp", "ncp_mw"]
_TRUSTED_YEARS = 5


def _span(given: Any) -> Any:
    if not isinstance(given, str):
        return given
    match = re.fullmatch(r"\s*(\d{4})\s*(?:-\s*(\d{4}))?\s*", given)
    if not match or match[1] > (match[2] or match[1]):
        raise ValueError(f"{quoted(given)} is no span of years. Write it like 2007-2021.")
    return match[1], match[2] or match[1]


class LocalityRules(SystemRules):
    years: Annotated[tuple[Year, Year], BeforeValidator(_span)] | None = None
    method: Annotated[Literal["2021", "2013"], BeforeValidator(str)] = "2021"
    peak_months: Months | None = None  # None: as the method has them.
    outlier_deviations: float = Field(1.65, gt=0)
    ratio_decimals: int | None = Field(None, ge=1, le=12)

    @property
    def is_2013(self) -> bool:
        return self.method == "2013"

    @property
    def months(self) -> tuple[int, ...]:
        return self.peak_months or ((6, 7, 8, 9) if self.is_2013 else (7, 8))

    def chosen(self, years: list[int]) -> list[int]:
        if self.years:
            return list(range(self.years[0], self.years[1] + 1))
        return sorted(years)[-10 if self.is_2013 else -15 :]


def choose_years(
    grid: Grid | None, typed: pd.DataFrame, settings: LocalityRules
) -> tuple[list[int], list[int]]:
    """The years of the ratio, and those of them to find in the cube. A typed year stands in."""
    covered = grid.years_covering(settings.months) if grid else []
    wanted = settings.chosen(sorted({*typed["year"], *covered}))
    if grid is None:
        return wanted, []
    known = set(zip(typed["area"], typed["year"], strict=True))
    needed = [year for year in wanted if any((name, year) not in known for name in grid.areas)]
    grid.require_years(sorted(set(needed) - set(typed["year"])), settings.months, "--years")
    return wanted, [year for year in needed if year in covered]


def forecast_tables(
    history: pd.DataFrame,
    ratios: pd.DataFrame,
    given: pd.DataFrame,
    owners: pd.DataFrame | None,
    normalized: tuple[int, pd.DataFrame] | None,
    settings: LocalityRules,
) -> dict[str, pd.DataFrame]:
    """`normalized` is the year and the peaks of a normalization."""
    ratio = ratios.set_index("area")["ratio"]
    ratio = ratio if settings.ratio_decimals is None else ratio.round(settings.ratio_decimals)
    tables = {"peaks": _last_peaks(history, ratio, given, owners, normalized, settings)}
    if owners is not None:
        tables["forecast"] = owner_forecast(owners, ratio)
        tables["forecast_totals"] = forecast_totals(tables["forecast"])
    return tables


def peaks_of_year(
    grid: Grid, settings: LocalityRules, given: pd.DataFrame, year: int
) -> pd.DataFrame:
    season = grid.season(year, settings.months)
    days = season.weekdays_in(settings.months)

    def added_mw(members: list[str]) -> Floats:
        """The 2013 method adds demand response back, hour by hour."""
        added = np.zeros((len(days), 24))
        for call in grid.calls(season, members) if settings.is_2013 else ():
            added[call.day] = np.nan_to_num(call.hourly_expected_mw)
        return added

    system, rows = season.peak("the system", grid.everything, days, added_mw(grid.everything)), []
    for name, members in grid.areas.items():
        added = added_mw(list(members))
        # A figure for the year is for the system's peak hour, and overrides the events'.
        if settings.is_2013 and pd.notna(dr_mw := given["dr_mw"].get((name, year))):
            added[system.day, system.hour] = dr_mw
        own = season.peak(quoted(name), members, days, added)
        coincident_mw = (season.total_mw(members) + added)[system.day, system.hour]
        then, own_time = (season.instant(one.day, one.hour) for one in (system, own))
        rows.append([name, year, then, coincident_mw, own_time, own.mw])
    return pd.DataFrame(rows, columns=_HISTORY)


def history_and_ratios(
    pieces: list[pd.DataFrame], areas: list[str], wanted: list[int], settings: LocalityRules
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Also returns warnings."""
    warnings = []
    table = (
        pd.concat([pd.DataFrame(), *pieces])
        .reindex(columns=_HISTORY)
        .drop_duplicates(["area", "year"])
    )
    for name in areas:
        has = set(table["year"][table["area"] == name])
        if not has:
            raise InputError(
                f"{quoted(name)} has too few years: there is no whole summer for it. Check "
                "--years and the history."
            )
        if lacking := [str(year) for year in wanted if year not in has]:
            warnings.append(f"{quoted(name)} has no peaks for {', '.join(lacking)}.")
        if len(has) < _TRUSTED_YEARS:
            warnings.append(
                f"The ratio of {quoted(name)} rests on too few years to trust: "
                f"{counted(len(has), 'year')}."
            )
    table = table.assign(order=table["area"].map(areas.index)).sort_values(
        ["order", "year"], ignore_index=True
    )
    deviations = None if settings.is_2013 else settings.outlier_deviations
    return *peak_ratios(table.drop(columns="order"), deviations), warnings


def _last_peaks(
    table: pd.DataFrame,
    ratio: pd.Series,
    given: pd.DataFrame,
    owners: pd.DataFrame | None,
    earlier: tuple[int, pd.DataFrame] | None,
    settings: LocalityRules,
) -> pd.DataFrame:
    """The normalized coincident peak is the adjustments', else the owners', else the run's."""
    last = table.drop_duplicates("area", keep="last")[["area", "year", "ncp_mw"]]
    last = last.join(
        given[["dr_mw", "self_generation_mw", "normalized_cp_mw", "forecast_mw"]]
        .reindex(pd.MultiIndex.from_frame(last[["area", "year"]]))
        .set_axis(last.index)
    )
    if owners is not None:
        totals = owners.drop_duplicates(["area", "owner"]).groupby("area")["normalized_mw"].sum()
        last["normalized_cp_mw"] = last["normalized_cp_mw"].fillna(last["area"].map(totals))
    if earlier is not None:
        year, peaks = earlier[0], earlier[1].set_index("area")["normalized_mw"]
        if not (last["area"].isin(peaks.index) & (last["year"] == year)).any():
            raise InputError(
                "--normalized: that run has none of these areas in their last year. It is for "
                f"{year}. Give one that does, or --years."
            )
        last["normalized_cp_mw"] = last["normalized_cp_mw"].fillna(
            last["area"].map(peaks).where(last["year"] == year)
        )
    last = last.fillna({"dr_mw": 0, "self_generation_mw": 0})
    if settings.is_2013:
        last["dr_mw"] = 0.0  # Its peaks hold it already.
    return locality_peaks(last.assign(ratio=last["area"].map(ratio)))
