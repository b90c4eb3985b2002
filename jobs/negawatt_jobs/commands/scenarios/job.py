"""`scenarios`: weather scenarios from the cube's own history."""

from negawatt.impacts.ex_ante.scenarios import derive_days, scenario_table
from negawatt_jobs.commands.scenarios.report import COLUMNS, scenarios_report
from negawatt_jobs.commands.scenarios.settings import ScenarioSettings
from negawatt_jobs.framework.call import Call
from negawatt_jobs.framework.runs import Run


def execute(call: Call[ScenarioSettings]) -> Run:
    footprint = call.footprint()
    (days, warnings), stations = derive_days(footprint, call.settings), footprint.weather.stations
    with call.writing() as run:
        run.warn(*warnings)
        run.write_csv(
            scenarios=scenario_table(days, stations), days=days[[x.name for x in COLUMNS]]
        )
        return run.publish(scenarios_report(days, len(stations)))
