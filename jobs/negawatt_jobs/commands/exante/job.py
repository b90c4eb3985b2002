"""`exante`: the impact that a program will deliver, under many weather and enrollment paths."""

from dataclasses import replace
from functools import partial

import pandas as pd

from negawatt.core.errors import counted, some_of
from negawatt.core.ids import snake_case
from negawatt.core.storage import Location
from negawatt.cube.events import in_order
from negawatt.impacts.ex_ante import fitting
from negawatt.impacts.ex_ante.forecast import Enrollment, Forecast, window_hours
from negawatt.impacts.ex_ante.past import Past
from negawatt.impacts.ex_ante.reference import ReferenceModel
from negawatt.impacts.ex_ante.scenarios import DAY_TYPES
from negawatt.impacts.ex_ante.walk import walk
from negawatt.impacts.ex_ante.writing import SHOWN_SCENARIOS, Headline, Writer
from negawatt.meters.cleaning import CleaningRules
from negawatt.meters.footprint import BlockRules, Footprint
from negawatt.readers.tables.forecast import read_enrollment, read_scenarios
from negawatt_jobs.commands.exante.report import ex_ante_report
from negawatt_jobs.commands.exante.settings import ExAnteSettings
from negawatt_jobs.framework.blocks import Blocks
from negawatt_jobs.framework.call import Call
from negawatt_jobs.framework.runs import Run


def execute(call: Call[ExAnteSettings]) -> Run:
    settings, earlier = call.settings, call.earlier_run("expost_run")
    then, tables = earlier.record["settings"], (earlier.table("events"), earlier.table("hourly"))
    wanted = settings.impact_events or then["average_events"]
    past = Past.of(str(Location(earlier.path)), earlier.record["by"], *tables, wanted)
    keys = list(past.groups) if settings.by is None else [snake_case(name) for name in settings.by]
    rows, notes = read_enrollment(call.file("enrollment"), past.groups, keys, settings)
    enrolled, lenders = Enrollment.of(rows, keys, settings.last_year), past.lenders(settings)
    needed = [*enrolled.members[-1], *(group for blend in lenders.values() for group in blend)]
    footprint = _footprint(call, earlier)
    footprint, weight = fitting.forecast_sample(footprint, earlier.table("customers"), past, needed)
    stations = sorted(footprint.customers["station"].unique())
    weather = read_scenarios(call.file("scenarios"), stations, settings)
    scaling, more_notes = past.scaling(settings, weather, enrolled.members[-1])
    with call.writing() as run:
        now, before = (one["inputs"]["cube"]["fingerprint"] for one in (run.record, earlier.record))
        if now != before:
            run.warn(
                "The cube has changed since the ex post run. Reference loads come from it as it "
                "is now."
            )
        if unused := [name for n, name in enumerate(past.labels) if n not in enrolled.members[-1]]:
            run.warn(f"The enrollment has no rows for {some_of(unused)}, so they are left out.")
        run.warn(*notes, *more_notes)
        with run.connect() as workers:
            cleaning = CleaningRules.model_validate(then["cleaning"])
            ranges_f = fitting.daily_ranges_f(footprint, stations)
            model, _ = workers.map_reduce(
                footprint,
                (
                    "Fitting reference loads",
                    partial(fitting.fit_references, settings, cleaning, stations),
                ),
                ("Weighting", partial(ReferenceModel.of, weight, ranges_f)),
            )
            run.warn(
                *fitting.borrow(model, lenders, past),
                *fitting.gap_warnings(model, past, enrolled, weather),
            )
            windows = window_hours(settings.windows, enrolled.years)
            day = Headline.of(weather, enrolled)
            writer = Writer(Forecast(model, scaling, enrolled, windows), day, run.results)
            writer.create_store(weather.names)
            found = workers.map("Simulating", writer.write, writer.tasks(weather))
        counts, outlook, hours = zip(*found, strict=True)
        run.add_parts([{"summary": one["rows"]} for one in counts])
        run.write_csv(walk=walk(past, writer.forecast, weather.part(slice(SHOWN_SCENARIOS)), day))
        run.write_csv(
            outlook=pd.concat(outlook), hours=pd.concat(hours), percentages=past.percentages()
        )
        if beyond := sum(one["extrapolated"] for one in counts):
            run.warn(
                f"In {counted(beyond, 'row')} the weather is beyond the fitted range. They are "
                "marked extrapolated."
            )
        year, kind = int(enrolled.years[day.year]), DAY_TYPES[day.kind]
        run.record["headline"] = {"year": year, "month": day.month + 1, "day_type": kind}
        run.record["by"], blocks = keys, len(Blocks.of(footprint, settings.block_size))
        run.count(
            customers=len(footprint.customers), scenarios=len(weather.names), fitting_blocks=blocks
        )
        return run.publish(ex_ante_report(run.so_far()))


def _footprint(call: Call[ExAnteSettings], earlier: Run) -> Footprint:
    """With the ex post run's events, and by default its holidays."""
    holidays = call.settings.holidays or earlier.record["settings"]["holidays"]
    footprint = call.footprint(
        BlockRules(holidays=holidays), earlier.record["inputs"]["cube"]["path"]
    )
    events = in_order(pd.concat([footprint.events, earlier.table("event_rows")]))
    return replace(footprint, events=events)
