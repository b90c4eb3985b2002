"""The passes over the customers: try every specification, then fit the chosen one."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from negawatt.core.arrays import Ints
from negawatt.core.errors import counted, some_of
from negawatt.impacts.ex_post.controls import describe_block, linked_participants, match_controls
from negawatt.impacts.ex_post.customer_tables import CustomerTables, coefficient_table
from negawatt.impacts.ex_post.estimation import Estimates, add_average, estimate
from negawatt.impacts.ex_post.group_load import add_group_loads, group_panels
from negawatt.impacts.ex_post.matching import MATCH_KEYS
from negawatt.impacts.ex_post.model import Fitting, Panel
from negawatt.impacts.ex_post.results import TOTAL, Results
from negawatt.impacts.ex_post.selection import Choice, add_trials, choose
from negawatt.impacts.ex_post.study import Study
from negawatt.impacts.ex_post.weighting import Weighting
from negawatt.impacts.sums import Contribution, MapReduce, Sums
from negawatt.meters.cleaning import cleaning_warnings
from negawatt.meters.footprint import Block, Footprint

Choices = Mapping[tuple[int, int], Choice]
Reduced = tuple[dict[str, pd.DataFrame], list[str]]  # Tables with `group` as a number; warnings.


@dataclass(frozen=True)
class Impacts:
    tables: dict[str, pd.DataFrame]
    warnings: list[str]
    counts: dict[str, dict[str, int]]


def estimate_impacts(study: Study, footprint: Footprint, map_reduce: MapReduce) -> Impacts:
    """Every pass of a study, in order."""
    customers, tables = footprint.customers, {}
    match: Ints = np.full(len(customers), -1)
    if study.controls:
        (match, tables["balance"]), _ = map_reduce(
            footprint,
            ("Matching", partial(describe_block, study.schedule, study.settings.cleaning)),
            ("Pairing", partial(match_controls, customers[[*MATCH_KEYS, "control"]])),
        )
    footprint = footprint.only(linked_participants(customers, match))
    if study.settings.fit == "groups":
        (found, warnings), counts = map_reduce(
            footprint,
            ("Adding up", partial(add_up_block, study)),
            ("Fitting", partial(fit_groups, study)),
        )
    else:
        (choices, selection), _ = map_reduce(
            footprint,
            ("Trying specifications", partial(try_block, study)),
            ("Choosing", partial(_choose, study)),
        )
        (found, warnings), counts = map_reduce(
            footprint,
            ("Fitting", partial(fit_block, study, choices)),
            ("Weighting", partial(_results, study)),
        )
        found["selection"] = selection
    for name, table in found.items():
        tables[name] = _named_groups(table, study.weighting, name in ("hourly", "events"))
    warnings = cleaning_warnings(counts["cleaning"]) + warnings
    return Impacts(tables, warnings + _warnings(study, counts, found["events"]), counts)


def _called_fittings(study: Study, panel: Panel) -> Iterator[tuple[int, Fitting]]:
    """A period is fitted for the customers who had an event in it."""
    for number, period in enumerate(study.schedule.periods):
        if len(positions := np.flatnonzero(panel.called[period.events].any(axis=(0, 1)))):
            yield number, study.fitting(panel.only(positions), period)


def _trials(study: Study, panels: Iterable[Panel]) -> Sums:
    sums = Sums()
    for panel in panels:
        for number, fitting in _called_fittings(study, panel):
            add_trials(sums, fitting, number, study.schedule)
    return sums


def _choose(study: Study, sums: Sums) -> tuple[Choices, pd.DataFrame]:
    settings = study.settings
    return choose(
        sums, study.weighting, study.schedule, settings.specifications, settings.event_like_days
    )


def _fit(
    study: Study, choices: Choices, panel: Panel, sums: Sums
) -> Iterator[tuple[Ints, Fitting, int, Estimates]]:
    """For each period and specification: the panel's customers who have it, and their estimates."""
    total_kw, events = np.zeros((25, len(panel.subgroup))), np.zeros(len(panel.subgroup), np.int64)
    groups, group = np.unique(
        panel.subgroup // study.weighting.sample.shape[1], return_inverse=True
    )
    fallback = Choice(study.settings.specifications[0], np.empty(0, np.int64))
    for number, period in enumerate(study.schedule.periods):
        chosen = [choices.get((number, one), fallback) for one in groups.tolist()]
        is_test_day = np.array(
            [np.isin(np.arange(len(period.days)), one.test_rows) for one in chosen]
        ).T
        specification = np.array([one.specification for one in chosen])[group]
        was_called = panel.called[period.events].any(axis=(0, 1))
        for one in np.unique(specification[was_called]).tolist():
            positions = np.flatnonzero(was_called & (specification == one))
            fitting = study.fitting(panel.only(positions), period)
            averaged = study.is_averaged[period.events]
            tests = is_test_day[:, group[positions]]
            found = estimate(sums, fitting, number, study.schedule, one, tests, study.is_averaged)
            total_kw[:, positions] += found.counted_impact_kw[averaged].sum(axis=0)
            events[positions] += found.counted[averaged].sum(axis=0)
            yield positions, fitting, one, found
    add_average(sums, panel.subgroup, total_kw, events)


def _results(study: Study, sums: Sums) -> Reduced:
    results = Results(sums, study.weighting, study.schedule, study.calendar, study.is_averaged)
    hourly, events = results.tables()
    tables = {"hourly": hourly, "events": events, "synthetic": results.synthetic_test()}
    return tables | {"weights": results.weight_table()}, list(dict.fromkeys(results.warnings))


def try_block(study: Study, block: Block) -> Contribution:
    return Contribution(_trials(study, (panel for _, panel in study.panels(block))))


def fit_block(study: Study, choices: Choices, block: Block) -> Contribution:
    sums, tables = Sums(), CustomerTables(study, block)
    for batch, panel in study.panels(block):
        tables.add_sites(batch)
        for positions, fitting, specification, found in _fit(study, choices, panel, sums):
            tables.add(batch.rows[positions], fitting, specification, found)
    return Contribution(sums, *tables.finished())


def add_up_block(study: Study, block: Block) -> Contribution:
    sums, tables = Sums(), CustomerTables(study, block)
    for batch, panel in study.panels(block):
        tables.add_sites(batch)
        add_group_loads(sums, panel)
    return Contribution(sums, *tables.finished())


def fit_groups(study: Study, loads: Sums) -> Reduced:
    """Both passes at once, on one series for each group."""
    panels, weighting = group_panels(loads, study.weighting, study.calendar)
    sample = study.weighting.sample.sum(axis=1, dtype=np.float64)
    study, sums = replace(study, weighting=weighting), Sums()
    choices, selection = _choose(study, _trials(study, panels))
    coefficients = [
        coefficient_table(np.array([""]), fitting, specification, found)
        .to_pandas()
        .assign(group=panel.subgroup[0])
        for panel in panels
        for _, fitting, specification, found in _fit(study, choices, panel, sums)
    ]
    tables, warnings = _results(study, sums)
    for table in (tables["hourly"], tables["events"]):
        table["sample"] = np.append(sample, sample.sum())[table["group"]] * (table["sample"] > 0)
    del tables["weights"]
    tables["selection"] = selection
    if coefficients:
        tables["group_coefficients"] = (
            pd.concat(coefficients).drop(columns="customer").dropna(axis=1, how="all")
        )
    return tables, warnings


def _named_groups(table: pd.DataFrame, weighting: Weighting, with_total: bool) -> pd.DataFrame:
    """The group's columns in place of its number. They are empty on the rows for everyone."""
    table = table.reset_index(drop=True)
    keys = weighting.groups.reindex(table["group"]).reset_index(drop=True)
    if with_total:
        keys["total"] = table["group"] == TOTAL
    return pd.concat(
        [keys, table.drop(columns=["group", *weighting.groups], errors="ignore")], axis=1
    )


def _warnings(study: Study, counts: dict[str, dict[str, int]], events: pd.DataFrame) -> list[str]:
    warnings = []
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
