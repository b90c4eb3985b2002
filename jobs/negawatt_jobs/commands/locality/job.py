"""`locality`: the ratio of an area's own peak to its load at the system's, and its forecast."""

import functools
import re
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from distributed import Client
from pydantic import BeforeValidator, Field

from negawatt.core.arrays import Floats
from negawatt.core.errors import InputError, counted, quoted
from negawatt.core.settings import Config
from negawatt.core.storage import Location, PathLike
from negawatt.readers.tables.system import read_adjustments, read_history, read_owners
from negawatt.system.grid import AreaOption, Grid, Months, SystemSettings, Year
from negawatt.system.locality import forecast_totals, locality_peaks, owner_forecast, peak_ratios
from negawatt_cluster.connect import Compute
from negawatt_cluster.tasks import run_tasks
from negawatt_jobs.commands.locality.report import locality_report
from negawatt_jobs.framework.run_writer import RunWriter
from negawatt_jobs.framework.runs import Run, open_run_of

_HISTORY = ["area", "year", "cp_timestamp", "cp_mw", "ncp_timestamp", "ncp_mw"]
_TRUSTED_YEARS = 5


def _span(given: Any) -> Any:
    if not isinstance(given, str):
        return given
    match = re.fullmatch(r"\s*(\d{4})\s*(?:-\s*(\d{4}))?\s*", given)
    if not match or match[1] > (match[2] or match[1]):
        raise ValueError(f"{quoted(given)} is no span of years. Write it like 2007-2021.")
    return match[1], match[2] or match[1]


class LocalitySettings(SystemSettings):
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


def locality(
    cube: PathLike | None = None,
    out: PathLike | None = None,
    *,
    area: AreaOption | None = None,
    years: str | tuple[int, int] | None = None,
    history: PathLike | None = None,
    adjustments: PathLike | None = None,
    owners: PathLike | None = None,
    events: PathLike | None = None,
    normalized: PathLike | None = None,
    method: str | None = None,
    ratio_decimals: int | None = None,
    config: Config | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
) -> Run:
    """Find each area's ratio of peaks from `cube`, `history` or both. The run goes to `out`."""
    compute = Compute(workers, scheduler, client)
    settings = LocalitySettings.load(
        config, area=area, years=years, method=method, ratio_decimals=ratio_decimals
    )
    if out is None or (cube is None and history is None):
        raise InputError("locality needs --out, and a cube or --history. Give them.")
    paths = {"history": history, "adjustments": adjustments, "owners": owners}
    files = {name: Location.of(path) for name, path in paths.items() if path is not None}
    typed = (
        read_history(files["history"], settings)
        if history is not None
        else pd.DataFrame(columns=_HISTORY[:2])
    )
    grid, footprint = Grid.of(cube, events, settings) if cube is not None else (None, None)
    areas = list(dict.fromkeys([*(grid.areas if grid else ()), *typed["area"]]))
    given, notes = read_adjustments(files.get("adjustments"), areas, settings)
    listed = read_owners(files["owners"], areas, settings) if owners is not None else None
    earlier = None if normalized is None else open_run_of("normalize", normalized)
    inputs = {
        "cube": grid.cube if grid else None,
        "events": footprint.events_file if footprint else None,
        "normalized": earlier,
    }

    with RunWriter("locality", out, overwrite, settings, {**inputs, **files}) as run:
        run.warn(*notes, *(footprint.warnings if footprint else ()))
        wanted = settings.chosen(
            sorted({*typed["year"], *(grid.years_covering(settings.months) if grid else ())})
        )
        pieces = [typed[typed["year"].isin(wanted)]] if len(typed) else []
        if grid:
            # A typed year stands in for the cube's.
            known = set(zip(typed["area"], typed["year"], strict=True))
            needed = [
                year for year in wanted if any((name, year) not in known for name in grid.areas)
            ]
            covered = grid.years_covering(settings.months)
            grid.require_years(
                [year for year in needed if year not in set(typed["year"])],
                settings.months,
                "--years",
            )
            needed = [year for year in needed if year in covered]
            with run.connect(compute) as client:
                pieces += run_tasks(
                    client,
                    "Finding peaks",
                    functools.partial(_year, grid, settings, given),
                    needed,
                    len(needed),
                )
        table, ratios = _ratios(pieces, areas, wanted, settings, run)
        run.write_table("history.csv", table)
        run.write_table("ratios.csv", ratios)
        ratio = ratios.set_index("area")["ratio"]
        ratio = ratio if settings.ratio_decimals is None else ratio.round(settings.ratio_decimals)
        run.write_table("peaks.csv", _last_peaks(table, ratio, given, listed, earlier, settings))
        if listed is not None:
            forecast = owner_forecast(listed, ratio)
            run.write_table("forecast.csv", forecast)
            run.write_table("forecast_totals.csv", forecast_totals(forecast))
        run.record["synthetic"] = bool(footprint and footprint.is_synthetic)
        return run.publish(locality_report(run.so_far()))


def _year(grid: Grid, settings: LocalitySettings, given: pd.DataFrame, year: int) -> pd.DataFrame:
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
        rows.append(
            [
                name,
                year,
                season.instant(system.day, system.hour),
                coincident_mw,
                season.instant(own.day, own.hour),
                own.mw,
            ]
        )
    return pd.DataFrame(rows, columns=_HISTORY)


def _ratios(
    pieces: list[pd.DataFrame],
    areas: list[str],
    wanted: list[int],
    settings: LocalitySettings,
    run: RunWriter,
) -> tuple[pd.DataFrame, pd.DataFrame]:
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
            run.warn(f"{quoted(name)} has no peaks for {', '.join(lacking)}.")
        if len(has) < _TRUSTED_YEARS:
            run.warn(
                f"The ratio of {quoted(name)} rests on too few years to trust: "
                f"{counted(len(has), 'year')}."
            )
    table = table.assign(order=table["area"].map(areas.index)).sort_values(
        ["order", "year"], ignore_index=True
    )
    return peak_ratios(
        table.drop(columns="order"), None if settings.is_2013 else settings.outlier_deviations
    )


def _last_peaks(
    table: pd.DataFrame,
    ratio: pd.Series,
    given: pd.DataFrame,
    owners: pd.DataFrame | None,
    earlier: Run | None,
    settings: LocalitySettings,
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
        year, peaks = (
            earlier.record["settings"]["year"],
            earlier.table("peaks").set_index("area")["normalized_mw"],
        )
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
