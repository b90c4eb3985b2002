"""From each summer's peaks and days to the tables of a normalization."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from negawatt.core.errors import InputError, counted, quoted
from negawatt.core.settings import CommaList, Year
from negawatt.system import models
from negawatt.system.grid import Grid, Months, SystemRules, prorating_warning
from negawatt.system.normalization import PeakModel, design_cthi, normalized_peaks, summed

_FIRST_COLUMNS = [
    *("area", "timestamp", "actual_mw", "cthi", "design_cthi", "weather_adjustment_mw", "dr_mw"),
    *("self_generation_mw", "normalized_mw"),
]
_LEAST_YEARS, _TRUSTED_YEARS = 3, 10


class NormalizeRules(SystemRules):
    year: Year
    pool_years: Annotated[tuple[Year, ...], CommaList] | None = None
    months: Months = (6, 7, 8)
    peak_months: Months = (7, 8)
    degree: int = Field(3, ge=1, le=4)
    significance: float = Field(0.10, gt=0, le=1)
    history_years: int = Field(20, ge=_LEAST_YEARS)
    design_percentile: float = Field(50, gt=0, lt=100)
    least_days: int = Field(20, ge=15)


@dataclass(frozen=True)
class Summer:
    peaks: list[dict[str, Any]]  # Each area at the system's peak.
    days: list[pd.DataFrame]
    warnings: list[str]


def years_to_read(grid: Grid, settings: NormalizeRules) -> tuple[list[int], list[int], list[str]]:
    """The pooled model's years, all that are needed, and warnings."""
    year, warnings = settings.year, []
    grid.require_years([year], settings.peak_months, "--year")
    grid.require_years(settings.pool_years or (), settings.peak_months, "--pool-years")
    covered = grid.years_covering(settings.peak_months)
    pool = sorted(settings.pool_years or {year - 2, year - 1, year} & set(covered))
    if not settings.pool_years and len(pool) < 3:
        warnings.append(
            f"The pooled model has only {counted(len(pool), 'year')}, since the cube has no "
            "earlier summer."
        )
    recent = (one for one in covered if year - settings.history_years < one <= year)
    return pool, sorted({*pool, *recent}), warnings


@dataclass(frozen=True)
class Summers:
    given: pd.DataFrame  # The user's figures for the year, by area.
    history: pd.DataFrame
    design: pd.DataFrame
    peaks: pd.DataFrame  # The year's, by area.
    days: pd.DataFrame
    warnings: list[str]

    @classmethod
    def of(
        cls,
        summers: Sequence[Summer],
        areas: Collection[str],
        adjustments: pd.DataFrame,
        trend: pd.Series | None,
        settings: NormalizeRules,
    ) -> "Summers":
        year, warnings = settings.year, list[str]()
        given = adjustments.reindex(pd.MultiIndex.from_product([areas, [year]])).droplevel(1)
        history = pd.DataFrame([row for summer in summers for row in summer.peaks])
        history = history[history["year"].between(year - settings.history_years + 1, year)]
        design = _design(history, given, settings, warnings)
        peaks = history[history["year"] == year].merge(design[["area", "design_cthi"]])
        days = _with_trend(pd.concat(one for summer in summers for one in summer.days), trend)
        return cls(given, history, design, peaks.set_index("area"), days, warnings)

    def of_area(self, name: str) -> tuple[pd.Series, pd.DataFrame]:
        return self.peaks.loc[name], self.days[self.days["area"] == name]

    def tables(
        self, fits: Sequence[dict[str, pd.DataFrame]], grid: Grid
    ) -> tuple[dict[str, pd.DataFrame], list[str]]:
        fitted = {name: pd.concat([tables[name] for tables in fits]) for name in fits[0]}
        warnings = list(self.warnings)
        return {
            "peaks": _peak_table(
                self.peaks, self.given, fitted["model_statistics"], grid, warnings
            ),
            "design": self.design,
            "cthi_history": self.history.drop(columns="expected_mw"),
            "days": self.days,
        } | fitted, warnings


def read_summer(grid: Grid, settings: NormalizeRules, pool: list[int], year: int) -> Summer:
    season = grid.season(year, [*settings.months, *settings.peak_months])
    found = Summer([], [], [])
    peak = None
    try:
        peak = season.peak("the system", grid.everything, season.weekdays_in(settings.peak_months))
    except InputError as error:
        if year == settings.year:
            raise
        found.warnings.append(
            f"{str(error).split('. ')[0]}. That year is left out of the design weather."
        )
    for area, members in grid.areas.items():
        load_mw, cthi = season.total_mw(members), season.weather(area, members, settings.cthi).cthi
        calls = {call.day: call for call in grid.calls(season, members)}
        if peak and np.isnan(cthi[peak.day]):
            problem = (
                f"The weather of {quoted(area)} does not cover the system's peak on "
                f"{season.calendar.dates[peak.day]} and the two days before"
            )
            if year == settings.year:
                raise InputError(f"{problem}. Ingest weather for those days.")
            found.warnings.append(f"{problem}. That year is left out of its design weather.")
        elif peak:
            call = calls.get(peak.day)
            expected_mw = (
                call.hourly_expected_mw[peak.hour] if call and call.hours[peak.hour] else 0.0
            )
            if call and year == settings.year:
                found.warnings.extend(prorating_warning(area, call))
                if not call.hours[peak.hour]:
                    found.warnings.append(
                        f"{quoted(area)} had an event in other hours of the peak day. It may have "
                        "moved the peak, which is taken as metered."
                    )
            at = {"area": area, "year": year, "timestamp": season.instant(peak.day, peak.hour)}
            found.peaks.append(
                at
                | {
                    "actual_mw": load_mw[peak.day, peak.hour],
                    "cthi": cthi[peak.day],
                    "expected_mw": expected_mw,
                }
            )
        if year in (*pool, settings.year):
            open_days = season.weekdays_in(settings.months) & ~np.isin(
                np.arange(len(cthi)), list(calls)
            )
            days = np.flatnonzero(open_days & ~np.isnan(load_mw.sum(axis=1) + cthi))
            if len(days) < settings.least_days:
                raise season.too_few_days(
                    area, members, open_days, cthi, len(days), settings.least_days
                )
            columns = {
                "date": season.calendar.dates[days],
                "peak_mw": load_mw[days].max(axis=1),
                "cthi": cthi[days],
                "trend": days,
            }
            found.days.append(pd.DataFrame({"area": area, "year": year} | columns))
    return found


def _with_trend(days: pd.DataFrame, trend: pd.Series | None) -> pd.DataFrame:
    days = days.reset_index(drop=True)
    if trend is not None:
        days["trend"] = days["date"].map(trend)
        if days["trend"].isna().any():
            first = days["date"][days["trend"].isna()].min()
            raise InputError(
                f"{trend.name} has no trend for {first:%Y-%m-%d}. "
                "Add every weekday of the pooled summers."
            )
    return days


def _design(
    history: pd.DataFrame, given: pd.DataFrame, settings: NormalizeRules, warnings: list[str]
) -> pd.DataFrame:
    table = (
        history.groupby("area", sort=False)["cthi"]
        .agg(years="size", mean="mean", spread="std", lowest="min", highest="max")
        .reindex(given.index)
    )
    table["design_percentile"] = (
        given["design_percentile"]
        .fillna(settings.design_percentile)
        .where(given["design_cthi"].isna())
    )
    derived = table[table["design_percentile"].notna()]
    if (years := derived["years"].min()) < _LEAST_YEARS:
        raise InputError(
            f"{quoted(derived['years'].idxmin())} has too few years for design weather: {years}, "
            "and "
            f"it needs {_LEAST_YEARS}. Ingest more summers, or give design_cthi in --adjustments."
        )
    if years < _TRUSTED_YEARS:
        warnings.append(f"The design weather rests on only {years} years.")
    computed = [
        design_cthi(row.mean, row.spread, row.design_percentile) for row in table.itertuples()
    ]
    return (
        table.assign(design_cthi=given["design_cthi"].fillna(pd.Series(computed, table.index)))
        .rename_axis("area")
        .reset_index()
    )


def fit_area(
    settings: NormalizeRules, pool: list[int], task: tuple[pd.Series, pd.DataFrame]
) -> dict[str, pd.DataFrame]:
    peak, days = task
    coefficients, statistics, curves = [], [], []
    cthi = np.linspace(
        days["cthi"].min(), max(days["cthi"].max(), peak["cthi"], peak["design_cthi"]), 40
    )
    for name, years in (("pooled", pool), ("single_year", [settings.year])):
        model = PeakModel.fit(
            days[days["year"].isin(years)], settings.year, settings.degree, settings.significance
        )
        keys = pd.DataFrame([{"area": peak.name, "model": name}])
        coefficients.append(keys.merge(models.coefficient_rows(model.result), how="cross"))
        statistics.append(
            keys.assign(
                **models.statistics(model.result),
                slope=model.slope(peak["cthi"], peak["design_cthi"]),
            )
        )
        # Drawn through the actual peak, as the adjustment is.
        curve_mw = (
            peak["actual_mw"] + model.response_mw(cthi) - model.response_mw(np.array(peak["cthi"]))
        )
        curves.append(keys.merge(pd.DataFrame({"cthi": cthi, "peak_mw": curve_mw}), how="cross"))
    return {
        "models": pd.concat(coefficients),
        "model_statistics": pd.concat(statistics),
        "curves": pd.concat(curves),
    }


def _peak_table(
    peaks: pd.DataFrame,
    given: pd.DataFrame,
    statistics: pd.DataFrame,
    grid: Grid,
    warnings: list[str],
) -> pd.DataFrame:
    for row in statistics[statistics["slope"] <= 0].itertuples():
        warnings.append(
            f"The {row.model.replace('_', '-')} model of {quoted(row.area)} has load falling as "
            "it gets hotter, and is set aside."
        )
    for name, mw in peaks["expected_mw"][
        given["dr_mw"].isna() & (peaks["expected_mw"] != 0)
    ].items():
        added = "Nothing is" if np.isnan(mw) else f"Its expected {mw:,.0f} MW are"
        warnings.append(
            f"{quoted(name)} had an event at the peak, and has no dr_mw. {added} added back."
        )
    slopes = statistics.pivot(index="area", columns="model", values="slope").add_suffix("_slope")
    table = (
        peaks.drop(columns=["year", "expected_mw"])
        .join(slopes)
        .assign(
            dr_mw=given["dr_mw"].fillna(peaks["expected_mw"]).fillna(0),
            self_generation_mw=given["self_generation_mw"].fillna(0),
            forecast_mw=given["forecast_mw"],
        )
    )
    table = normalized_peaks(table).reset_index().assign(total=False)
    uses = Counter(zone for members in grid.areas.values() for zone in members)
    if len(table) > 1 and max(uses.values()) == 1:
        total = summed(table).assign(area="total", timestamp=table["timestamp"].iloc[0], total=True)
        table = pd.concat([table, total], ignore_index=True)
    return table[[*_FIRST_COLUMNS, *table.columns.drop(_FIRST_COLUMNS)]]
