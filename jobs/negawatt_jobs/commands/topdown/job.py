"""`topdown`: demand response estimated from the load of a whole area."""

from functools import partial

from negawatt.system.bottom_up import beside_bottom_up
from negawatt.system.event_estimates import all_tables, area_years, estimate_year
from negawatt.system.grid import Grid
from negawatt_jobs.commands.topdown.report import topdown_report
from negawatt_jobs.commands.topdown.settings import TopDownSettings
from negawatt_jobs.framework.call import Call
from negawatt_jobs.framework.runs import Run


def execute(call: Call[TopDownSettings]) -> Run:
    footprint = call.footprint()
    grid = Grid.of(footprint, call.settings, with_system=True)
    settings = call.settings = call.settings.in_season(grid.kind)
    settled = None if call["settlement"] is None else call.earlier_run("settlement")
    pairs = area_years(grid)
    with call.writing() as run:
        run.warn(*grid.place_warnings(footprint), *grid.season_warnings(max(x for _, x in pairs)))
        with run.connect() as workers:
            found = workers.map("Estimating", partial(estimate_year, grid, settings), pairs)
        tables, warnings = all_tables(found)
        if settled:
            tables["events"] = beside_bottom_up(tables["events"], grid, settled.table("events"))
        run.warn(*warnings)
        run.write_csv(**tables)
        return run.publish(topdown_report(run.so_far()))
