"""`normalize`: each area's load at the system's peak, had the weather been at its design."""

from functools import partial

from negawatt.readers.tables.system import read_adjustments, read_trend
from negawatt.system.grid import Grid
from negawatt.system.peak_years import PeakYears, fit_area, read_year, years_to_read
from negawatt_jobs.commands.normalize.report import normalize_report
from negawatt_jobs.commands.normalize.settings import NormalizeSettings
from negawatt_jobs.framework.call import Call
from negawatt_jobs.framework.runs import Run


def execute(call: Call[NormalizeSettings]) -> Run:
    footprint = call.footprint()
    grid = Grid.of(footprint, call.settings)
    settings = call.settings = call.settings.in_season(grid.kind)
    given, notes = read_adjustments(call.maybe_file("adjustments"), grid.areas, settings)
    trend = None
    if file := call.maybe_file("trend"):
        trend, of_trend = read_trend(file, settings)
        notes += of_trend
    pooled, years, more_notes = years_to_read(grid, settings)
    with call.writing() as run:
        run.warn(*grid.place_warnings(footprint), *notes, *more_notes)
        with run.connect() as workers:
            found = workers.map("Finding peaks", partial(read_year, grid, settings, pooled), years)
            run.warn(*(warning for one in found for warning in one.warnings))
            peaks = PeakYears.of(found, grid, given, trend, settings)
            areas = [peaks.of_area(name) for name in grid.areas]
            fits = workers.map("Fitting", partial(fit_area, settings, grid.kind, pooled), areas)
        tables, warnings = peaks.tables(fits, grid, settings)
        run.warn(*warnings)
        run.write_csv(**tables)
        run.record["timezone"] = grid.timezone
        return run.publish(normalize_report(run.so_far(), grid.kind))
