"""`exante`: the impact that a program will deliver, under many weather and enrollment paths."""

from collections import Counter
from dataclasses import replace

import pandas as pd

from negawatt.core.errors import InputError, counted, some_of
from negawatt.core.ids import snake_case
from negawatt.core.storage import Location
from negawatt.core.zone_places import is_southern
from negawatt.impacts.ex_ante import checks, drift, fitting, likeness, membership
from negawatt.impacts.ex_ante.backtest import backtest
from negawatt.impacts.ex_ante.choices import Choices, percentages
from negawatt.impacts.ex_ante.enrollment import Enrollment, enrollment_warnings, size_warnings
from negawatt.impacts.ex_ante.forecast import Forecast, window_hours
from negawatt.impacts.ex_ante.past import Past
from negawatt.impacts.ex_ante.reference import ReferenceModel
from negawatt.impacts.ex_ante.scenarios import DAY_TYPES
from negawatt.impacts.ex_ante.walk import walk
from negawatt.impacts.ex_ante.writing import SHOWN_SCENARIOS, Headline, Writer
from negawatt.impacts.ex_post.study import GROUP
from negawatt.meters.cleaning import ImpactCleaning, outage_warnings
from negawatt.meters.footprint import BlockRules, Footprint
from negawatt.readers.tables.forecast import read_enrollment, read_scenarios
from negawatt_jobs.commands.exante.report import ex_ante_report
from negawatt_jobs.commands.exante.settings import ExAnteSettings
from negawatt_jobs.framework.blocks import Blocks
from negawatt_jobs.framework.call import Call
from negawatt_jobs.framework.runs import Run, has_table, parts_of

_MARKS = {
    "extrapolated": "the weather is beyond that of the fit, so the reference load is less sure. "
    "Check the scenarios' unit, or raise reference_months",
    "longer_than_events": "the window is longer than any past event, so their last hour is "
    "repeated. Shorten it with windows if events will not last so long",
}


def execute(call: Call[ExAnteSettings]) -> Run:
    settings, earlier = call.settings, call.earlier_run("expost_run")
    past, footprint, notes = _past(call, earlier)
    keys = list(past.groups) if settings.by is None else [snake_case(name) for name in settings.by]
    rows, more_notes = read_enrollment(call.file("enrollment"), past.groups, keys, settings)
    enrolled, customers = Enrollment.of(rows, keys, settings.last_year), earlier.table("customers")
    cleaning = ImpactCleaning.model_validate(earlier.record["settings"]["cleaning"])
    fit, footprint = fitting.Fitting.of(settings, cleaning, footprint, customers, past, enrolled)
    weather, of_weather = read_scenarios(call.file("scenarios"), fit.stations, settings)
    call.warnings += of_weather
    windows = window_hours(settings.windows, enrolled.years, past.is_southern)
    choices = Choices(settings, past, weather, enrolled.members[-1], windows)
    choices.check(str(Location(earlier.path)))
    with call.writing() as run:
        now, before = (one["inputs"]["cube"]["fingerprint"] for one in (run.record, earlier.record))
        if now != before:
            run.warn(
                "The cube has changed since the ex post run. Reference loads come from it as it "
                "is now, and impacts as they were. If past events were corrected, run expost again."
            )
        if (unused := ~past.groups.index.isin(enrolled.members[-1])).any():
            run.warn(f"The enrollment has no rows for {past.named(unused)}, so they are left out.")
        run.warn(*notes, *more_notes, *enrollment_warnings(rows))
        with run.connect() as workers:
            sums, counts = workers.map_reduce(
                footprint, ("Fitting reference loads", fit), ("Weighting", lambda sums: sums)
            )
            run.warn(*outage_warnings(counts.pop("outages", {})))
            people = run.so_far().table("customers").drop_duplicates("customer")
            group = footprint.customers.set_index("customer")[GROUP]
            people = people.assign(group=people["customer"].map(group))
            if "gone" in counts["statuses"] and has_table(earlier, "impacts"):
                found = customers, people, earlier.table("weights")
                past = membership.stayers_from_impacts(past, *found, parts_of(earlier, "impacts"))
            else:
                past, notes = membership.stayers_from_events(past, fit.gone_shares(sums))
                run.warn(*notes)
            past, notes = past.weighted()
            run.warn(*notes)
            hours_f, ranges_f = fitting.local_weather_f(footprint, fit.stations)
            model = ReferenceModel.of(
                sums, past.basis, ranges_f, past.is_southern, settings.bases_f
            )
            behind = fitting.standing(sums, footprint.customers, past, model.rank)
            run.write_table("standing.parquet", behind)
            seasons, notes = replace(choices, past=past).seasons(model)
            run.warn(
                *membership.warnings_of(past, counts["statuses"], model.rank),
                *notes,
                *fitting.borrow(model, settings, past),
                *fitting.gap_warnings(model, past, enrolled, weather),
                *size_warnings(enrolled, past.labels, people),
                *checks.meter_warnings(people, enrolled),
                *checks.event_warnings(seasons, enrolled),
                *drift.drift_warnings(sums, past, settings.reference_months),
                *checks.clock_warnings(weather, hours_f),
                *checks.weather_warnings(
                    weather, ranges_f, footprint.calendar, settings.reference_months
                ),
            )
            forecast = Forecast.of(
                model, seasons, enrolled, windows, settings.percentile_form, weather
            )
            if has_table(earlier, "impacts"):
                impacts = parts_of(earlier, "impacts")
                run.warn(*likeness.call_warnings(past, seasons, people, impacts))
            run.warn(
                *likeness.day_warnings(past, forecast, weather),
                *likeness.scaling_warnings(past, forecast, weather),
                *likeness.window_warnings(past, forecast, weather),
                *checks.fit_warnings(past, forecast, weather),
            )
            day = Headline.of(weather, enrolled, past.is_southern)
            writer = Writer(forecast, day, run.results)
            writer.create_store(weather.names)
            marks, shown = zip(
                *workers.map("Simulating", writer.write, writer.tasks(weather)), strict=True
            )
        run.add_parts([{"summary": one["rows"]} for one in marks])
        run.write_csv(
            walk=walk(past, forecast, weather.part(slice(SHOWN_SCENARIOS)), day),
            **{name: pd.concat(one[name] for one in shown) for name in shown[0]},
            percentages=percentages(past, seasons),
            backtest=backtest(past, seasons, settings.percentile_form),
        )
        marked = sum(map(Counter, marks), Counter[str]())
        for name in (name for name in _MARKS if marked[name]):
            run.warn(f"In {counted(marked[name], 'row')}, marked {name}, {_MARKS[name]}.")
        year, kind = int(enrolled.years[day.year]), DAY_TYPES[day.kind]
        run.record["headline"] = {"year": year, "month": day.month + 1, "day_type": kind}
        run.record["hemisphere"] = footprint.calendar.hemisphere
        run.record["by"], blocks = keys, len(Blocks.of(footprint, settings.block_size))
        run.count(customers=len(footprint.customers), scenarios=len(weather.names))
        run.count(fitting_blocks=blocks, **counts)
        return run.publish(ex_ante_report(run.so_far()))


def _past(call: Call[ExAnteSettings], earlier: Run) -> tuple[Past, Footprint, list[str]]:
    """In the ex post run's hemisphere. By default with its holidays, and its average's events."""
    then, source = earlier.record["settings"], str(Location(earlier.path))
    hemisphere = earlier.record.get("hemisphere", "north")  # Older runs knew no other.
    if call.settings.hemisphere not in (None, hemisphere):
        raise InputError(
            f"{source} has the seasons of the {hemisphere}, and its events are named by them. "
            f'Run expost again with hemisphere = "{call.settings.hemisphere}", or leave it out.'
        )
    rules = BlockRules(holidays=call.settings.holidays or then["holidays"], hemisphere=hemisphere)
    footprint = call.footprint(rules, earlier.record["inputs"]["cube"]["path"])
    names = ["events", "hourly", "event_rows", *["waves"] * has_table(earlier, "waves")]
    tables = {name: earlier.table(name) for name in names}
    wanted = call.settings.impact_events or then["average_events"]
    # A run's own --events may call what its cube has as cancelled.
    later = (
        tables["event_rows"] if "events" in earlier.record["inputs"] else footprint.cube.events()
    )
    past, footprint, notes = Past.of(source, earlier.record["by"], tables, wanted, footprint, later)
    southern = [x for x in footprint.customers["timezone"].unique() if is_southern(None, x)]
    if southern and "hemisphere" not in earlier.record:
        notes.append(
            f"The ex post run is from an older Negawatt, which took northern seasons in "
            f"{some_of(southern)}. So does this forecast, and its summer is their winter. Run "
            "expost again."
        )
    return past, footprint, notes
