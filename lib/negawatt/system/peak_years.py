"""From each year's peaks and days to the tables of a normalization."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from negawatt.core.errors import InputError, counted, quoted, unknown_name
from negawatt.core.settings import CommaList, Year
from negawatt.system import models
from negawatt.system.added_back import (
    added_back_mw,
    expected_at,
    moved_peak_warnings,
    unit_warnings,
    unused_warnings,
)
from negawatt.system.design_weather import DesignRules, design_weather, weather_statistics
from negawatt.system.grid import Grid, Months, SystemRules
from negawatt.system.normalization import PeakModel, normalized_peaks, summed
from negawatt.system.peak_finding import (
    find_peak,
    higher_day_warnings,
    peak_days,
    peak_warnings,
    warm_peak_warnings,
)
from negawatt.system.peak_season import PeakSeason, at_year_end
from negawatt.system.season import scale_warnings

_FIRST_COLUMNS = [
    *("area", "timestamp", "actual_mw", "cthi", "design_cthi", "weather_adjustment_mw", "dr_mw"),
    *("self_generation_mw", "normalized_mw"),
]
_FAR_BEYOND_F = 2


class NormalizeRules(SystemRules, DesignRules):
    year: Year
    pool_years: Annotated[tuple[Year, ...], CommaList] | None = None
    months: Months = (6, 7, 8)
    peak_months: Months = (7, 8)
    degree: int = Field(3, ge=1, le=4)
    significance: float = Field(0.10, gt=0, le=1)
    least_days: int = Field(20, ge=15)
    set_aside: dict[str, Literal["pooled", "single_year"]] = {}  # noqa: RUF012


@dataclass(frozen=True)
class PeakYear:
    peaks: list[dict[str, Any]]  # Each area at the system's peak.
    days: list[pd.DataFrame]
    warnings: list[str]
    usual_mw: dict[int, pd.Series]  # By zone, under its year.


def years_to_read(grid: Grid, settings: NormalizeRules) -> tuple[list[int], list[int], list[str]]:
    """The pooled model's years, all that are needed, and warnings."""
    year, warnings = settings.year, []
    grid.require_years([year], settings.peak_months, "--year")
    grid.require_years(settings.pool_years or (), settings.peak_months, "--pool-years")
    for name in set(settings.set_aside) - set(grid.areas):
        raise InputError(f"set_aside: {unknown_name('area', name, grid.areas)}")
    covered = {*grid.years_covering(settings.peak_months), year}
    pool = sorted(settings.pool_years or {year - 2, year - 1, year} & covered)
    if not settings.pool_years and len(pool) < 3:
        warnings.append(
            f"The pooled model has only {counted(len(pool), 'year')}, since the cube has no "
            f"earlier whole {grid.kind.name}."
        )
    recent = (one for one in covered if year - settings.history_years < one <= year)
    return pool, sorted({*pool, *recent}), warnings + grid.season_warnings(year)


@dataclass(frozen=True)
class PeakYears:
    given: pd.DataFrame  # The user's figures for the year, by area.
    history: pd.DataFrame
    design: pd.DataFrame
    peaks: pd.DataFrame  # The year's, by area.
    days: pd.DataFrame
    warnings: list[str]

    @classmethod
    def of(
        cls,
        years: Sequence[PeakYear],
        grid: Grid,
        adjustments: pd.DataFrame,
        trend: pd.Series | None,
        settings: NormalizeRules,
    ) -> "PeakYears":
        year = settings.year
        given = adjustments.reindex(pd.MultiIndex.from_product([grid.areas, [year]])).droplevel(1)
        history = pd.DataFrame([row for one in years for row in one.peaks])
        history = history[history["year"].between(year - settings.history_years + 1, year)]
        design, warnings = design_weather(history, given, settings, grid.kind)
        warnings += unused_warnings(adjustments, [year])
        warnings += scale_warnings({k: mw for one in years for k, mw in one.usual_mw.items()})
        peaks = history[history["year"] == year].merge(design[["area", "design_cthi"]])
        days = _with_trend(pd.concat(table for one in years for table in one.days), trend)
        return cls(given, history, design, peaks.set_index("area"), days, warnings)

    def of_area(self, name: str) -> tuple[pd.Series, pd.DataFrame]:
        return self.peaks.loc[name], self.days[self.days["area"] == name]

    def tables(
        self, fits: Sequence[dict[str, pd.DataFrame]], grid: Grid, settings: NormalizeRules
    ) -> tuple[dict[str, pd.DataFrame], list[str]]:
        fitted = {name: pd.concat([tables[name] for tables in fits]) for name in fits[0]}
        warnings = list(self.warnings)
        statistics = fitted["model_statistics"]
        peaks = _peak_table(self.peaks, self.given, statistics, grid, settings, warnings)
        tables = {
            "peaks": peaks,
            "design": self.design,
            "weather_statistics": weather_statistics(self.design, peaks, grid.kind),
            "cthi_history": self.history.drop(columns="expected_mw"),
            "days": self.days,
        }
        return {name: grid.kind.named(one) for name, one in (tables | fitted).items()}, warnings


def read_year(grid: Grid, settings: NormalizeRules, pool: list[int], year: int) -> PeakYear:
    season = grid.season(year, months := [*settings.months, *settings.peak_months])
    usual_mw = {year: season.usual_mw(months, grid.in_use)}
    found = PeakYear([], [], season.screen_warnings(months, grid.in_use), usual_mw)
    is_asked, peak = year == settings.year, None
    days_of_peak, cut = peak_days(season, settings.peak_months, is_asked and grid.kind.is_winter)
    try:
        peak = find_peak(season, "the system", grid.everything, days_of_peak)
        odd = peak_warnings(season, grid.everything, settings.peak_months, peak) if is_asked else []
        found.warnings.extend(cut + odd)
    except InputError as error:
        if is_asked:
            raise
        found.warnings.append(
            f"{str(error).split('. ')[0]}. That year is left out of the design weather."
        )
    if peak and is_asked:
        of_system = grid.calls(season, grid.everything)
        found.warnings.extend(
            moved_peak_warnings(season, grid.everything, of_system, days_of_peak, peak)
        )
        wide = grid.season(year, grid.kind.widest_months)
        found.warnings.extend(
            higher_day_warnings(wide, grid.everything, settings.peak_months, peak.mw)
        )
    for area, members in grid.areas.items():
        weather = season.weather(area, members, settings.cthi)
        load_mw, cthi = season.total_mw(members), weather.cthi
        calls = {call.day: call for call in grid.calls(season, members)}
        if peak and np.isnan(cthi[peak.day]):
            problem = (
                f"The weather of {quoted(area)} does not cover the system's peak on "
                f"{season.calendar.dates[peak.day]} and the two days before"
            )
            if is_asked:
                raise InputError(f"{problem}. Ingest weather for those days.")
            found.warnings.append(f"{problem}. That year is left out of its design weather.")
        elif peak:
            expected_mw, notes = expected_at(area, list(calls.values()), peak)
            found.warnings.extend(notes * is_asked)
            found.warnings.extend(season.outlier_warnings(area, weather, peak.day))
            found.warnings.extend(warm_peak_warnings(season, area, cthi, peak))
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
            open_days = season.weekdays_in(settings.months) & ~at_year_end(season.calendar)
            open_days[list(calls)] = False
            days = np.flatnonzero(open_days & ~np.isnan(load_mw.sum(axis=1) + cthi))
            if len(days) < settings.least_days:
                raise season.too_few_days(
                    area, members, open_days, cthi, len(days), settings.least_days
                )
            # The two days after an outlying report show it too, but less.
            worst = int(days[np.abs(weather.outlying_f[days]).argmax()])
            if not peak or worst != peak.day:
                found.warnings.extend(season.outlier_warnings(area, weather, worst, True))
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
                "Add every weekday of the pooled years."
            )
    return days


def fit_area(
    settings: NormalizeRules,
    kind: PeakSeason,
    pool: list[int],
    task: tuple[pd.Series, pd.DataFrame],
) -> dict[str, pd.DataFrame]:
    peak, days = task
    coefficients, statistics, curves = [], [], []
    reached = kind.sign * np.array([*days["cthi"], peak["cthi"], peak["design_cthi"]])
    cthi = kind.sign * np.linspace(reached[:-2].min(), reached.max(), 40)
    for name, years in (("pooled", pool), ("single_year", [settings.year])):
        own = days[days["year"].isin(years)]
        model = PeakModel.fit(own, settings.year, settings.degree, settings.significance, kind)
        beyond_f = reached[-2:].max() - (kind.sign * own["cthi"]).max()
        keys = pd.DataFrame([{"area": peak.name, "model": name}])
        coefficients.append(keys.merge(models.coefficient_rows(model.result), how="cross"))
        statistics.append(
            keys.assign(
                **models.statistics(model.result),
                slope=model.slope(peak["cthi"], peak["design_cthi"]),
                beyond_data_f=max(beyond_f, 0),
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
    settings: NormalizeRules,
    warnings: list[str],
) -> pd.DataFrame:
    is_wrong, harsher = grid.kind.sign * statistics["slope"] <= 0, grid.kind.harsher
    is_kept = statistics["area"].map(settings.set_aside) != statistics["model"]
    for row in statistics[is_wrong & is_kept].itertuples():
        warnings.append(
            f"The {row.model.replace('_', '-')} model of {quoted(row.area)} has load falling as "
            f"it gets {harsher}, and is set aside."
        )
    far = statistics[is_kept & ~is_wrong & (statistics["beyond_data_f"] > _FAR_BEYOND_F)]
    if len(far):
        listed = ", ".join(
            f"{quoted(row.area)} {row.model.replace('_', '-')} by {row.beyond_data_f:.1f} °F"
            for row in far.nlargest(4, "beyond_data_f").itertuples()
        )
        warnings.append(
            f"The design or the peak is {harsher} than any day that {counted(len(far), 'model')} "
            f"saw ({listed}), so the weather adjustment may be far off. Look at the curves, and "
            "lower degree or use set_aside. A design value is in Fahrenheit."
        )
    dr_mw, notes = added_back_mw(given["dr_mw"], peaks["expected_mw"].reindex(given.index))
    figures = given[["dr_mw", "self_generation_mw", "forecast_mw"]]
    warnings += notes + unit_warnings(figures, peaks["actual_mw"])
    slopes = statistics.assign(slope=statistics["slope"].where(is_kept))
    slopes = slopes.pivot(index="area", columns="model", values="slope").add_suffix("_slope")
    table = (
        peaks.drop(columns=["year", "expected_mw"])
        .join(slopes)
        .assign(
            dr_mw=dr_mw,
            self_generation_mw=given["self_generation_mw"].fillna(0),
            forecast_mw=given["forecast_mw"],
        )
    )
    table = normalized_peaks(table, grid.kind.sign).reset_index().assign(total=False)
    uses = Counter(zone for members in grid.areas.values() for zone in members)
    if len(table) > 1 and max(uses.values()) == 1:
        total = summed(table).assign(area="total", timestamp=table["timestamp"].iloc[0], total=True)
        table = pd.concat([table, total], ignore_index=True)
    return table[[*_FIRST_COLUMNS, *table.columns.drop(_FIRST_COLUMNS)]]
