"""From each year's peaks to the tables of a locality's ratio and forecast."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import BeforeValidator, Field

from negawatt.core.errors import InputError, counted, quoted, some_of
from negawatt.core.settings import Year
from negawatt.system.added_back import added_back_mw, unit_warnings, unused_warnings
from negawatt.system.grid import Grid, Months, SystemRules
from negawatt.system.locality import (
    forecast_totals,
    locality_peaks,
    owner_forecast,
    peak_ratios,
    zone_ratios,
)
from negawatt.system.own_peaks import HISTORY_COLUMNS, YearPeaks
from negawatt.system.peak_season import PeakSeason
from negawatt.system.season import scale_warnings

_TRUSTED_YEARS, _SAME_PEAK_SHARE = 5, 0.001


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

    def months(self, kind: PeakSeason) -> tuple[int, ...]:
        return self.peak_months or kind.months((6, 7, 8, 9) if self.is_2013 else (7, 8))

    def chosen(self, years: list[int]) -> list[int]:
        if self.years:
            return list(range(self.years[0], self.years[1] + 1))
        return sorted(years)[-10 if self.is_2013 else -15 :]


def choose_years(
    grid: Grid | None, typed: pd.DataFrame, settings: LocalityRules
) -> tuple[list[int], list[int]]:
    """The years of the ratio, and those of them to find in the cube. A typed year stands in."""
    months = settings.months(grid.kind) if grid else ()
    may_be_cut = bool(grid and grid.kind.is_winter and settings.years)
    covered = grid.years_covering(months, may_be_cut) if grid else []
    wanted = settings.chosen(sorted({*typed["year"], *covered}))
    if grid is None:
        return wanted, []
    known = set(zip(typed["area"], typed["year"], strict=True))
    needed = [year for year in wanted if any((name, year) not in known for name in grid.areas)]
    grid.require_years(sorted(set(needed) - set(typed["year"])), months, "--years")
    return wanted, [year for year in needed if year in covered]


def normalized_cp(
    record: Mapping[str, Any], peaks: pd.DataFrame, grid: Grid | None, settings: LocalityRules
) -> tuple[int, pd.Series]:
    """The year and the MW by area of a normalization, if that means the same by them."""
    then = record["settings"]
    areas = ({name: [name] for name in grid.areas} if grid else {}) | settings.area
    if (season := then.get("season", "summer")) != settings.season:
        raise InputError(f"--normalized: that run is of a {season}. Give both the same --season.")
    if grid and set(system := then.get("system") or grid.everything) != set(grid.everything):
        raise InputError(
            f"--normalized: the system is {some_of(sorted(system))} in that run, and "
            f"{some_of(grid.everything)} here. Give both the same setting system."
        )
    for name in set(peaks["area"]) & set(areas):
        if set(zones := then["area"].get(name, [name])) != set(areas[name]):
            raise InputError(
                f"--normalized: {quoted(name)} is {', '.join(zones)} in that run, and "
                f"{', '.join(areas[name])} here. Give both the same --area."
            )
    return then["year"], peaks.set_index("area")["normalized_mw"]


def forecast_tables(
    history: pd.DataFrame,
    ratios: pd.DataFrame,
    found: Mapping[int, YearPeaks],
    given: pd.DataFrame,
    owners: pd.DataFrame | None,
    normalized: tuple[int, pd.Series] | None,
    settings: LocalityRules,
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    ratio = ratios.set_index("area")["ratio"]
    ratio = ratio if settings.ratio_decimals is None else ratio.round(settings.ratio_decimals)
    last = history.drop_duplicates("area", keep="last")[["area", "year", "ncp_mw"]]
    columns = ["dr_mw", "self_generation_mw", "normalized_cp_mw", "forecast_mw"]
    last = last.join(given[columns], on=["area", "year"]).set_index("area")
    at_peak = [
        found[year].expected.get(name, (0.0, [])) if year in found else (0.0, [])
        for name, year in last["year"].items()
    ]
    if settings.is_2013:
        last["dr_mw"] = 0.0  # Its peaks hold it already.
        typed = history[history["cp_timestamp"].isna()].set_index(["area", "year"]).index
        unadded = sorted({key[0] for key in given.index[given["dr_mw"] > 0] if key in typed})
        warnings = [
            f"The dr_mw of {some_of(unadded)} are not added to peaks from --history, which "
            "--method 2013 takes to hold them. If they do not, add them there."
        ] * bool(len(unadded))
    else:
        expected_mw = pd.Series([mw for mw, _ in at_peak], last.index)
        last["dr_mw"], warnings = added_back_mw(last["dr_mw"], expected_mw)
        warnings += [note for _, notes in at_peak for note in notes]
    last["normalized_cp_mw"] = _normalized_cp_mw(last, owners, normalized, warnings)
    warnings += unit_warnings(last[columns], last["ncp_mw"])
    used = sorted(set((history if settings.is_2013 else last)["year"]))
    warnings += unused_warnings(given, used)
    warnings += scale_warnings({year: one.usual_mw for year, one in found.items()})
    last = last.fillna({"self_generation_mw": 0}).assign(ratio=ratio).reset_index()
    tables = {"peaks": locality_peaks(last)}
    if found:
        zones = pd.concat(one.zones for one in found.values())
        tables["zones"], tables["zone_ratios"] = zone_ratios(zones, history)
    if owners is not None:
        tables["forecast"] = owner_forecast(owners, ratio)
        tables["forecast_totals"] = forecast_totals(tables["forecast"])
    return tables, warnings


def history_and_ratios(
    pieces: list[pd.DataFrame], areas: list[str], wanted: list[int], settings: LocalityRules
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Also returns warnings."""
    warnings = []
    table = (
        pd.concat([pd.DataFrame(), *pieces])
        .reindex(columns=HISTORY_COLUMNS)
        .drop_duplicates(["area", "year"])
    )
    for name in areas:
        has = set(table["year"][table["area"] == name])
        if not has:
            raise InputError(
                f"{quoted(name)} has too few years: there is no whole {settings.season} for it. "
                "Check --years and the history."
            )
        if lacking := [str(year) for year in wanted if year not in has]:
            warnings.append(f"{quoted(name)} has no peaks for {', '.join(lacking)}.")
        own = table[table["area"] == name].set_index("year")[["cp_mw", "ncp_mw"]]
        share = own / own.median()
        if odd := [str(year) for year in own.index[((share < 0.5) | (share > 2)).any(axis=1)]]:
            warnings.append(
                f"The peak of {quoted(name)} in {', '.join(odd)} is under half or over twice its "
                "usual one, which distorts the ratio. Check its unit, and any dr_mw."
            )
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


def _normalized_cp_mw(
    last: pd.DataFrame,
    owners: pd.DataFrame | None,
    earlier: tuple[int, pd.Series] | None,
    warnings: list[str],
) -> pd.Series:
    """By area: the adjustments', else the owners', else the run's."""
    sources = pd.DataFrame({"--adjustments": last["normalized_cp_mw"]})
    if owners is not None:
        each = owners.drop_duplicates(["area", "owner"])
        sources["--owners"] = each.groupby("area")["normalized_mw"].sum()
    if earlier is not None:
        sources["--normalized"] = earlier[1].reindex(last.index).where(last["year"] == earlier[0])
        if not (last.index.isin(earlier[1].index) & (last["year"] == earlier[0])).any():
            raise InputError(
                "--normalized: that run has none of these areas in their last year. It is for "
                f"{earlier[0]}. Give one that does, or --years."
            )
    for name, row in sources.iterrows():
        if (mw := row.dropna()).max() - mw.min() > _SAME_PEAK_SHARE * mw.max():
            listed = " and ".join(f"{one:,.1f} MW in {flag}" for flag, one in mw.items())
            warnings.append(
                f"The normalized peak of {quoted(name)} is {listed}. The first is used, and the "
                "forecast always takes the owners'. Make them agree, or leave one out."
            )
    return sources.bfill(axis=1).iloc[:, 0]
