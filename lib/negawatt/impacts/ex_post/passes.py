"""The passes over the customers that each estimator makes, and what reduces them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from negawatt.core.arrays import Ints
from negawatt.core.errors import InputError
from negawatt.core.tables import labels
from negawatt.cube.events import is_enrolled
from negawatt.impacts.ex_post import notes, randomized, stand_ins, units
from negawatt.impacts.ex_post.cells import Cell, event_cells
from negawatt.impacts.ex_post.control_dips import Dips, add_dips
from negawatt.impacts.ex_post.controls import describe_block, match_controls, with_controls_linked
from negawatt.impacts.ex_post.customer_tables import CustomerTables, coefficient_table
from negawatt.impacts.ex_post.estimation import Estimates, add_averages, estimate
from negawatt.impacts.ex_post.group_load import GroupSeries, add_group_loads, add_weather
from negawatt.impacts.ex_post.influence import Influence, Tally
from negawatt.impacts.ex_post.matching import MATCH_KEYS
from negawatt.impacts.ex_post.model import EVENT_STATUSES, Fitting, Panel
from negawatt.impacts.ex_post.results import Errors, Results, named_groups, weight_table
from negawatt.impacts.ex_post.sampling import SamplingErrors
from negawatt.impacts.ex_post.selection import Choice, add_trials, choose, synthetic_test
from negawatt.impacts.ex_post.study import GROUP, PLACE, RANK, STRATUM, WEIGHT, Study
from negawatt.impacts.ex_post.uncertainty import RegressionErrors
from negawatt.impacts.sums import Contribution, MapReduce, Sums
from negawatt.meters import status
from negawatt.meters.cleaning import cleaning_warnings, outage_warnings
from negawatt.meters.footprint import Block, Footprint
from negawatt.regression.held_out import HeldOutFits

Choices = Mapping[tuple[int, int], Choice]
Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Impacts:
    tables: Tables
    warnings: list[str]
    counts: dict[str, dict[str, int]] = field(default_factory=dict)
    doubts_morning: bool = False  # Event days' mornings are unusual, and that moves the impact.
    influence: Influence | None = None


def estimate_impacts(study: Study, footprint: Footprint, map_reduce: MapReduce) -> Impacts:
    """Every pass of a study, in order."""
    customers, tables, warnings = footprint.customers, {}, list[str]()
    match: Ints = np.full(len(customers), -1)
    if study.controls:
        described = customers[[*MATCH_KEYS, "control", "customer"]], customers[WEIGHT].to_numpy()
        (match, tables["balance"], warnings, dips), _ = map_reduce(
            footprint,
            ("Matching", partial(describe_block, study.schedule, study.settings)),
            ("Pairing", partial(match_controls, *described)),
        )
        warnings += dips.warnings(study.schedule, study.calendar, customers, match[match >= 0])
    customers = with_controls_linked(customers, match)
    if study.estimator == "randomized":
        footprint = footprint.only(customers)
        (found, dips), counts = map_reduce(
            footprint,
            ("Comparing", partial(_compare_block, study)),
            ("Weighting", partial(_compared_results, study)),
        )
        found, held = replace(found, counts=counts), np.flatnonzero(customers["control"])
        warnings += dips.warnings(study.schedule, study.calendar, customers, held)
    else:
        footprint = footprint.only(customers[~customers["control"]])
        found = _regress(study, footprint, map_reduce)
    outages = found.counts.pop("outages")
    found.counts["cleaning"]["outage_days"] = sum(outages.values())
    warnings += cleaning_warnings(found.counts["cleaning"]) + outage_warnings(outages)
    warnings += found.warnings
    warnings += notes.of_results(study, found.counts, found.tables["events"])
    warnings += units.of_weather(study, footprint)
    if found.influence:
        warnings += found.influence.warnings(study, footprint.customers, found.tables["events"])
    if found.doubts_morning:
        plain = replace(study, schedule=study.schedule.with_morning(0, 0))
        without = _regress(plain, footprint, map_reduce, is_check=True).tables["events"]
        found.tables["without_morning_load"] = without
        warnings += notes.of_morning(study, found.tables["events"], without)
    tables |= {
        name: named_groups(one, study.weighting.groups) for name, one in found.tables.items()
    }
    return Impacts(
        tables, warnings, {x: found.counts[x] for x in found.counts if x not in EVENT_STATUSES}
    )


def _regress(
    study: Study, footprint: Footprint, map_reduce: MapReduce, is_check: bool = False
) -> Impacts:
    """A check makes no tables by customer, and its steps have names of their own."""

    def named(step: str) -> str:
        return f"Re{step.lower()} without morning load" if is_check else step

    if study.settings.fit == "groups":
        found, counts = map_reduce(
            footprint,
            (named("Adding"), partial(_add_up_block, study, is_check)),
            (named("Fitting"), partial(_fit_groups, study)),
        )
        return replace(found, counts=counts)
    (choices, tables), _ = map_reduce(
        footprint,
        (named("Trying specifications"), partial(_try_block, study)),
        (named("Choosing"), partial(_choose, study)),
    )
    found, counts = map_reduce(
        footprint,
        (named("Fitting"), partial(_fit_block, study, choices, is_check)),
        (named("Weighting"), partial(_fitted_results, study)),
    )
    return replace(found, tables=found.tables | tables, counts=counts)


def _called_fittings(study: Study, panel: Panel) -> Iterator[tuple[int, Ints, Fitting]]:
    """A period is fitted for the customers who had an event in it."""
    for number, period in enumerate(study.schedule.periods):
        if len(positions := np.flatnonzero(panel.calls.wave[period.event_days].any(axis=0))):
            yield number, positions, study.fitting(panel.only(positions), period)


def _trials(study: Study, panels: Iterable[Panel]) -> Sums:
    sums = Sums()
    for panel in panels:
        for number, _, fitting in _called_fittings(study, panel):
            add_trials(sums, fitting, number, study.schedule)
    return sums


def _try_block(study: Study, block: Block) -> Contribution:
    return Contribution(_trials(study, (panel for _, panel in study.panels(block))))


def _choose(study: Study, sums: Sums) -> tuple[Choices, Tables]:
    rules = study.settings.specifications, study.settings.event_like_days
    return choose(sums, study.weighting, study.schedule, study.calendar, *rules)


def _fit(
    study: Study, choices: Choices, panel: Panel, sums: Sums
) -> Iterator[tuple[Ints, Fitting, int, HeldOutFits, Estimates]]:
    """For each period and specification: the panel's customers who have it, and their estimates."""
    groups, group = np.unique(panel.subgroup // len(study.weighting.strata), return_inverse=True)
    fallback = Choice(study.settings.specifications[0], np.empty(0, np.int64))
    for number, period in enumerate(study.schedule.periods):
        chosen = [choices.get((number, one), fallback) for one in groups.tolist()]
        is_test_day = np.zeros((len(period.days), len(chosen)), bool)
        for column, choice in enumerate(chosen):
            is_test_day[choice.test_rows, column] = True
        specification = np.array([one.specification for one in chosen])[group]
        was_called = panel.calls.wave[period.event_days].any(axis=0)
        for one in np.unique(specification[was_called]).tolist():
            positions = np.flatnonzero(was_called & (specification == one))
            fitting, tests = (
                study.fitting(panel.only(positions), period),
                is_test_day[:, group[positions]],
            )
            found = estimate(sums, fitting, number, one, tests, study.schedule.average_of_day)
            yield positions, fitting, one, *found


def _fit_block(study: Study, choices: Choices, is_check: bool, block: Block) -> Contribution:
    sums, tables, tally = Sums(), CustomerTables(study, block), Tally(study, block)
    for batch, panel in study.panels(block, None if is_check else tally.add_jumps):
        found = Estimates.none(*panel.calls.wave.shape)
        for positions, fitting, specification, fits, part in _fit(study, choices, panel, sums):
            found.put(fitting.period.event_days, positions, part)
            tables.add_fits(batch.rows[positions], fitting, specification, fits)
        add_averages(sums, panel.subgroup, found, study.schedule.average_of_day)
        if not is_check:
            tables.add_impacts(batch, panel, found)
            stand_ins.add_sizes(sums, study, batch, panel, found.status)
            tally.add(batch, found.load, found.impact[:, 24])
    tally.write(sums)
    return Contribution(sums) if is_check else Contribution(sums, *tables.finished())


def _cells(study: Study, sums: Sums) -> tuple[list[list[Cell]], list[str]]:
    cells, warnings = event_cells(sums, study.schedule, study.weighting, study.called)
    return cells, warnings + stand_ins.of_sizes(study, sums)


def _results(study: Study, cells: list[list[Cell]], errors: Errors) -> Tables:
    return Results(
        cells, errors, study.schedule, study.weighting, study.called, study.calendar
    ).tables()


def _fitted_results(study: Study, sums: Sums) -> Impacts:
    schedule, weighting = study.schedule, study.weighting
    cells, warnings = _cells(study, sums)
    errors = RegressionErrors(sums, schedule, weighting, SamplingErrors(sums, cells, weighting))
    tables = _results(study, cells, errors)
    tables["synthetic"] = synthetic_test(sums, weighting, schedule)
    tables["weights"] = weight_table(cells, schedule, weighting)
    warnings += notes.of_overlaps(schedule, cells) + notes.of_thin_months(schedule, cells)
    warnings += notes.of_year_end(study, sums, tables["events"])
    doubts = notes.doubts_morning(schedule, cells, tables)
    return Impacts(tables, warnings, doubts_morning=doubts, influence=Influence.of(sums))


def _add_up_block(study: Study, is_check: bool, block: Block) -> Contribution:
    sums, tables, tally = Sums(), CustomerTables(study, block), Tally(study, block)
    for batch, panel in study.panels(block, None if is_check else tally.add_jumps):
        place = int(block.customers[PLACE][batch.rows[0]])
        add_weather(sums, place, panel.place.weather)
        rough = Estimates.none(*panel.calls.wave.shape)
        for _, positions, fitting in _called_fittings(study, panel):
            rough.put(fitting.period.event_days, positions, add_group_loads(sums, fitting, place))
        add_averages(sums, panel.subgroup, rough, study.schedule.average_of_day)
        if not is_check:
            tables.add_loads(batch, panel.calls, rough.status, rough.reference[:, :24])
            tables.add_statuses(batch, rough.status, panel.calls.wave > 0)
            stand_ins.add_sizes(sums, study, batch, panel, rough.status)
            tally.add(batch, rough.load, rough.impact[:, 24])
    tally.write(sums)
    return Contribution(sums) if is_check else Contribution(sums, *tables.finished())


def _fit_groups(study: Study, loads: Sums) -> Impacts:
    """Both passes at once, on the groups' series."""
    schedule, sums = study.schedule, Sums()
    members, warnings = _cells(study, loads)
    series = GroupSeries.of(members, loads, schedule, study.weighting, study.calendar)
    alone = replace(study, weighting=series.weighting)
    choices, chosen = _choose(alone, _trials(alone, series.panels))
    coefficients = [
        coefficient_table(labels(np.zeros(1, int), [""]), fitting, specification, fits)
        .to_pandas()
        .astype({"period": "str"})
        .assign(
            group=panel.subgroup[0],
            events=", ".join(schedule.days["label"][panel.calls.wave[:, 0] > 0]),
        )
        for panel in series.panels
        for _, fitting, specification, fits, _ in _fit(alone, choices, panel, sums)
    ]
    cells = series.cells(sums, members)
    sampled = SamplingErrors(loads, members, study.weighting)
    errors = RegressionErrors(sums, schedule, series.weighting, sampled)
    tables = _results(study, cells, errors) | chosen
    tables["synthetic"] = synthetic_test(sums, series.weighting, schedule)
    if coefficients:
        tables["group_coefficients"] = pd.concat(coefficients).drop(columns="customer")
    warnings += notes.of_overlaps(schedule, members) + notes.of_thin_months(schedule, cells)
    warnings += notes.of_year_end(alone, sums, tables["events"])
    doubts = notes.doubts_morning(schedule, cells, tables)
    return Impacts(tables, warnings, doubts_morning=doubts, influence=Influence.of(loads))


def _compare_block(study: Study, block: Block) -> Contribution:
    sums, tables, schedule = Sums(), CustomerTables(study, block), study.schedule
    dates, tally = schedule.days["day"].to_numpy(), Tally(study, block)
    for batch, panel in study.panels(block):
        own = block.customers.iloc[batch.rows]
        is_called = (dates[:, None] == dates) @ (panel.calls.wave > 0)
        is_called |= (panel.flaws[dates] & status.EVENT > 0) & ~own["control"].to_numpy()
        may_be_held = ~is_called & is_enrolled(own, block.calendar.dates[dates, None])
        place, group, stratum, rank = (own[x].to_numpy() for x in (PLACE, GROUP, STRATUM, RANK))
        lots = randomized.Lots(place, group, stratum, rank % randomized.REPLICATES, may_be_held)
        like_days, has_alert = study.settings.event_like_days, np.asarray(panel.alerts.any(axis=1))
        days = panel.observed_kw, panel.flaws, has_alert
        found = randomized.changes(panel.place, *days, schedule, like_days)
        add_dips(sums, schedule, like_days, block, batch, found)
        randomized.add_changes(sums, panel, schedule, lots, found)
        tables.add_changes(batch, panel, may_be_held, found)
        stand_ins.add_sizes(sums, study, batch, panel, found.status)
        takes_part = may_be_held | (panel.calls.wave > 0)
        change_kwh = np.einsum("ehc,eh->ec", found.like_kw - found.observed_kw, schedule.day_hours)
        tally.add(batch, np.abs(found.like_kw).mean(axis=1) * takes_part, change_kwh * takes_part)
    tally.write(sums)
    return Contribution(sums, *tables.finished())


def _compared_results(study: Study, sums: Sums) -> tuple[Impacts, Dips]:
    schedule = study.schedule
    cells, warnings = _cells(study, sums)
    cells, distant = randomized.compared(cells, sums)
    tables = _results(study, cells, randomized.CustomerErrors())
    tables["weights"] = weight_table(cells, schedule, study.weighting)
    tables["holdout_balance"] = balance = randomized.balance_table(cells, sums, schedule)
    if balance.empty and (tables["events"]["status"] == "no_holdout").any():
        raise InputError(
            "estimator is randomized, but no event has two or more customers who were held back. "
            "Mark them in the customer table's control column, or list in the events who was "
            "called."
        )
    warnings += notes.of_overlaps(schedule, cells) + notes.of_holdout(schedule, distant, balance)
    return Impacts(tables, warnings, influence=Influence.of(sums)), Dips.of(sums)
