"""`locality`: the ratio of an area's own peak to its load at the system's, and its forecast."""

from functools import partial

import pandas as pd

from negawatt.core.errors import InputError
from negawatt.readers.tables.system import read_adjustments, read_history, read_owners
from negawatt.system.grid import Grid
from negawatt.system.own_peaks import YearPeaks, peaks_of_year
from negawatt.system.peak_history import (
    choose_years,
    forecast_tables,
    history_and_ratios,
    normalized_cp,
)
from negawatt_jobs.commands.locality.report import locality_report
from negawatt_jobs.commands.locality.settings import LocalitySettings
from negawatt_jobs.framework.call import Call
from negawatt_jobs.framework.runs import Run


def execute(call: Call[LocalitySettings]) -> Run:
    settings, history = call.settings, call.maybe_file("history")
    if call["out"] is None or (call["cube"] is None and history is None):
        raise InputError("locality needs --out, and a cube or --history. Give them.")
    grid = None
    if call["cube"] is not None:
        grid = Grid.of(footprint := call.footprint(), settings)
        call.warnings += grid.warnings + footprint.calendar_warnings()
    typed, owners = pd.DataFrame(columns=["area", "year"]), None
    if history:
        typed, notes = read_history(history, grid.areas if grid else (), settings)
        call.warnings += notes
    areas = list(dict.fromkeys([*(grid.areas if grid else ()), *typed["area"]]))
    given, notes = read_adjustments(call.maybe_file("adjustments"), areas, settings)
    if file := call.maybe_file("owners"):
        owners, more_notes = read_owners(file, areas, settings)
        call.warnings += more_notes
    normalized = None
    if call["normalized"] is not None:
        earlier = call.earlier_run("normalized")
        normalized = normalized_cp(earlier.record, earlier.table("peaks"), grid, settings)
    wanted, in_cube = choose_years(grid, typed, settings)
    with call.writing() as run:
        pieces = [typed[typed["year"].isin(wanted)]] if len(typed) else []
        found: dict[int, YearPeaks] = {}
        if grid:
            with run.connect() as workers:
                task = partial(
                    peaks_of_year, grid, settings.months(grid.kind), settings.is_2013, given
                )
                found = dict(zip(in_cube, workers.map("Finding peaks", task, in_cube), strict=True))
            pieces += [one.history for one in found.values()]
            notes += [warning for one in found.values() for warning in one.warnings]
            notes += grid.season_warnings(max(in_cube)) if in_cube else []
        table, ratios, warnings = history_and_ratios(pieces, areas, wanted, settings)
        tables, more = forecast_tables(table, ratios, found, given, owners, normalized, settings)
        run.warn(*notes, *warnings, *more)
        run.write_csv(history=table, ratios=ratios, **tables)
        return run.publish(locality_report(run.so_far(), grid.timezone if grid else "UTC"))
