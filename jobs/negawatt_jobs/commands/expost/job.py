"""`expost`: hourly load impacts of past events, with their uncertainty."""

import functools
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd
from distributed import Client

from negawatt.core.arrays import Bools
from negawatt.core.errors import InputError, counted, some_of, unknown_name
from negawatt.core.settings import Config
from negawatt.core.storage import Location, PathLike
from negawatt.cube.events import concerning, dispatched
from negawatt.impacts.ex_post import passes as tasks
from negawatt.impacts.ex_post.controls import match_controls, uses_controls
from negawatt.impacts.ex_post.results import TOTAL
from negawatt.impacts.ex_post.schedule import Schedule
from negawatt.impacts.ex_post.settings import ExPostSettings
from negawatt.impacts.ex_post.study import CONTROL_ID, SUBGROUP, WEIGHT, Study
from negawatt.impacts.ex_post.weighting import Weighting
from negawatt.meters.footprint import Footprint, add_counts, cleaning_warnings
from negawatt.readers.tables.population import read_population
from negawatt.sampling.strata import stratify
from negawatt_cluster.connect import Compute
from negawatt_cluster.tasks import run_tasks
from negawatt_jobs.commands.expost.report import ex_post_report
from negawatt_jobs.framework.run_writer import RunWriter
from negawatt_jobs.framework.runs import Run
from negawatt_jobs.framework.settings import Names

# A group column of one of these names would collide with a column of the results.
_RESERVED = (
    "customer event average total group season day_type date status sample weight period year "
    "month "
    "scenario level customers specification"
)


def expost(
    cube: PathLike,
    out: PathLike,
    *,
    events: PathLike | None = None,
    by: Names | None = None,
    population: PathLike | None = None,
    strata: str | Sequence[float] | None = None,
    config: Config | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
) -> Run:
    """Estimate each event's impact for the groups `by` and in total. The run goes to `out`."""
    compute = Compute(workers, scheduler, client)
    settings = ExPostSettings.load(config, by=by, strata=strata)
    footprint = Footprint(cube, events, settings)
    population_file = None if population is None else Location.of(population)
    participants = footprint.customers[~footprint.customers["control"]]
    schedule = _schedule(footprint, participants, settings)
    weighting = _weighting(footprint, participants, population_file, settings)
    is_averaged = _averaged(schedule, settings)
    with_controls, notes = uses_controls(footprint.customers, settings)
    inputs = {
        "cube": footprint.cube,
        "events": footprint.events_file,
        "population": population_file,
    }

    with RunWriter("expost", out, overwrite, settings, inputs) as run:
        run.warn(*footprint.warnings, *footprint.humidity_warnings(), *notes)
        controls = footprint.cube if with_controls else None
        study = Study(
            settings, schedule, weighting, is_averaged, run.results, run.scratch, controls
        )
        with run.connect(compute, footprint) as client:
            links = pd.DataFrame({CONTROL_ID: pd.Series(dtype="str")})
            if with_controls:
                links, balance = match_controls(client, footprint, settings, schedule, run.scratch)
                run.write_table("balance.csv", balance)
            footprint = footprint.of(footprint.customers.join(links).loc[participants.index])
            counts, reduced = _estimate(client, footprint, study)
        for name, rows in counts.pop("rows").items():
            run.add_parts(f"{name}.parquet", len(footprint.block_rows), rows)
        for name, table in reduced.tables.items():
            run.write_table(
                f"{name}.csv", _named_groups(table, weighting, name in ("hourly", "events"))
            )
        run.write_table("event_rows.parquet", footprint.events)
        run.record |= {
            "synthetic": footprint.is_synthetic,
            "by": list(weighting.groups),
            "estimator": "control" if with_controls else "regression",
        }
        run.count(customers=len(participants), **counts)
        run.warn(
            *cleaning_warnings(counts["cleaning"]),
            *reduced.warnings,
            *_warnings(study, counts, reduced),
        )
        return run.publish(ex_post_report(run.so_far()))


def _schedule(
    footprint: Footprint, participants: pd.DataFrame, settings: ExPostSettings
) -> Schedule:
    if participants.empty:
        raise InputError(
            "Every customer is marked control. Clear that column for the participants."
        )
    schedule = Schedule.of(
        concerning(dispatched(footprint.events), participants),
        participants["timezone"].unique(),
        footprint.calendar,
        settings.morning_hours * settings.morning_load,
        settings.morning_notice_hours,
    )
    if schedule.events.empty:
        raise InputError(
            f"{footprint.cube.location} has no event for its participants within the span of its "
            "load. Give --events."
        )
    return schedule


def _weighting(
    footprint: Footprint,
    participants: pd.DataFrame,
    file: Location | None,
    settings: ExPostSettings,
) -> Weighting:
    """Also gives the footprint's customers their subgroup, and their weight if all had data."""
    by = footprint.columns(settings.by, "--by")
    if taken := [name for name in by if name in _RESERVED.split()]:
        raise InputError(
            f"--by: the results have their own column {some_of(taken)}. Copy it to a column of "
            "another name in the customer table, and give that."
        )
    population = read_population(file, settings.size_column, settings) if file else None
    strata = stratify(
        participants, population, settings.strata, settings.size_column, settings.automatic_strata
    )
    weighting, subgroup = Weighting.of(participants, by, strata, population)
    sample = weighting.sample.astype(np.float64)
    weight = np.append(weighting.weights(sample, sample)[0].ravel(), np.nan)[subgroup]
    footprint.customers[SUBGROUP] = pd.Series(subgroup, participants.index).reindex(
        footprint.customers.index, fill_value=-1
    )
    footprint.customers[WEIGHT] = pd.Series(weight, participants.index)
    return weighting


def _averaged(schedule: Schedule, settings: ExPostSettings) -> Bools:
    names = schedule.events["event"]
    for name in settings.average_events or ():
        if name not in names.tolist():
            raise InputError(f"average_events: {unknown_name('event', name, names)}")
    return np.asarray(names.isin(settings.average_events or names))


def _estimate(
    client: Client, footprint: Footprint, study: Study
) -> tuple[dict[str, dict[str, int]], tasks.Reduced]:
    blocks, calendar = [len(footprint.block_rows)], footprint.calendar
    found: list[dict[str, Counter[str]]]
    if study.settings.fit == "groups":
        found = footprint.map(client, "Pooling", functools.partial(tasks.add_up_block, study))
        [reduced] = run_tasks(
            client, "Fitting", functools.partial(tasks.fit_groups, study, calendar), blocks, 1
        )
        return add_counts(found), reduced
    footprint.map(client, "Trying specifications", functools.partial(tasks.try_block, study))
    [(choices, selection)] = run_tasks(
        client, "Choosing", functools.partial(tasks.choose_specifications, study), blocks, 1
    )
    found = footprint.map(client, "Fitting", functools.partial(tasks.fit_block, study, choices))
    [reduced] = run_tasks(
        client, "Weighting", functools.partial(tasks.reduce_estimates, study, calendar), blocks, 1
    )
    reduced.tables["selection"] = selection
    return add_counts(found), reduced


def _named_groups(table: pd.DataFrame, weighting: Weighting, with_total: bool) -> pd.DataFrame:
    """The group's columns in place of its number. They are empty on the rows for everyone."""
    table = table.reset_index(drop=True)
    keys = weighting.groups.reindex(table["group"]).reset_index(drop=True)
    if with_total:
        keys["total"] = table["group"] == TOTAL
    return pd.concat(
        [keys, table.drop(columns=["group", *weighting.groups], errors="ignore")], axis=1
    )


def _warnings(study: Study, counts: dict[str, dict[str, int]], reduced: tasks.Reduced) -> list[str]:
    warnings, events = [], reduced.tables["events"]
    if study.schedule.outside:
        warnings.append(
            f"These events lie outside the cube's span: {some_of(study.schedule.outside)}."
        )
    for status, count in counts.get("customer_events", {}).items():
        if status != "ok":
            warnings.append(f"{counted(count, 'customer-event')} could not be used ({status}).")
    if dropped := counts.get("dropped_terms"):
        listed = ", ".join(f"{name} in {count:,}" for name, count in dropped.items())
        warnings.append(
            f"Terms that were constant or redundant were dropped from some fits: {listed}."
        )
    empty = events[(events["status"] == "no_usable_customer") & ~events["average"]]
    for group, own in empty.groupby("group"):
        who = (
            "any group"
            if group == TOTAL
            else f"the group {study.weighting.label(group)}, which the total leaves out,"
        )
        warnings.append(f"There is no usable customer in {who} for {some_of(own['event'])}.")
    averaged = events[events["event"].isin(study.schedule.events["event"][study.is_averaged])]
    if averaged["season"].nunique() > 1:
        warnings.append(
            "The average event mixes seasons. Name the events to average with average_events."
        )
    return warnings
