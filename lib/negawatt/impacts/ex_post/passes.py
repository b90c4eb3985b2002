"""The passes over the customers: try every specification, then fit the chosen one."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from negawatt.core.arrays import Ints
from negawatt.core.calendar import Calendar
from negawatt.impacts.ex_post.customer_tables import CustomerTables, coefficient_table
from negawatt.impacts.ex_post.estimation import Estimates, add_average, estimate
from negawatt.impacts.ex_post.group_load import add_group_loads, group_panels
from negawatt.impacts.ex_post.model import Fitting, Panel
from negawatt.impacts.ex_post.results import Results
from negawatt.impacts.ex_post.selection import Choice, add_trials, choose
from negawatt.impacts.ex_post.study import Study
from negawatt.impacts.sums import Sums
from negawatt.meters.footprint import Block, cleaning_counts

Choices = Mapping[tuple[int, int], Choice]


@dataclass(frozen=True)
class Reduced:
    """Tables with `group` as a number."""

    tables: dict[str, pd.DataFrame]
    warnings: list[str]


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
            fitting, averaged = (
                study.fitting(panel.only(positions), period),
                study.is_averaged[period.events],
            )
            found = estimate(
                sums,
                fitting,
                number,
                study.schedule,
                one,
                is_test_day[:, group[positions]],
                study.is_averaged,
            )
            total_kw[:, positions] += found.counted_impact_kw[averaged].sum(axis=0)
            events[positions] += found.counted[averaged].sum(axis=0)
            yield positions, fitting, one, found
    add_average(sums, panel.subgroup, total_kw, events)


def _results(study: Study, calendar: Calendar, sums: Sums) -> Reduced:
    results = Results(sums, study.weighting, study.schedule, calendar, study.is_averaged)
    hourly, events = results.tables()
    tables = {"hourly": hourly, "events": events, "synthetic": results.synthetic_test()}
    return Reduced(
        tables | {"weights": results.weight_table()}, list(dict.fromkeys(results.warnings))
    )


def try_block(study: Study, block: Block) -> None:
    study.leave("trials", block.number, _trials(study, (panel for _, panel in study.panels(block))))


def choose_specifications(study: Study, blocks: int) -> tuple[Choices, pd.DataFrame]:
    return _choose(study, study.gather("trials", blocks))


def fit_block(study: Study, choices: Choices, block: Block) -> dict[str, Counter[str]]:
    sums, tables = Sums(), CustomerTables(study, block)
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for batch, panel in study.panels(block):
        counts["cleaning"].update(cleaning_counts(batch))
        tables.add_sites(batch)
        for positions, fitting, specification, found in _fit(study, choices, panel, sums):
            tables.add(batch.rows[positions], fitting, specification, found)
    study.leave("estimates", block.number, sums)
    return dict(counts) | tables.write()


def reduce_estimates(study: Study, calendar: Calendar, blocks: int) -> Reduced:
    return _results(study, calendar, study.gather("estimates", blocks))


def add_up_block(study: Study, block: Block) -> dict[str, Counter[str]]:
    sums, tables = Sums(), CustomerTables(study, block)
    cleaning: Counter[str] = Counter()
    for batch, panel in study.panels(block):
        cleaning.update(cleaning_counts(batch))
        tables.add_sites(batch)
        add_group_loads(sums, panel)
    study.leave("pool", block.number, sums)
    return {"cleaning": cleaning} | tables.write()


def fit_groups(study: Study, calendar: Calendar, blocks: int) -> Reduced:
    """Both passes at once, on one series for each group."""
    pool = study.gather("pool", blocks)
    panels, weighting = group_panels(pool, study.weighting, calendar)
    sample, study = (
        study.weighting.sample.sum(axis=1, dtype=np.float64),
        replace(study, weighting=weighting),
    )
    choices, selection = _choose(study, _trials(study, panels))
    sums = Sums()
    coefficients = [
        coefficient_table(np.array([""]), fitting, specification, found)
        .to_pandas()
        .assign(group=panel.subgroup[0])
        for panel in panels
        for _, fitting, specification, found in _fit(study, choices, panel, sums)
    ]
    reduced = _results(study, calendar, sums)
    for name in ("hourly", "events"):
        table = reduced.tables[name]
        table["sample"] = np.append(sample, sample.sum())[table["group"]] * (table["sample"] > 0)
    del reduced.tables["weights"]
    reduced.tables["selection"] = selection
    if coefficients:
        reduced.tables["group_coefficients"] = (
            pd.concat(coefficients).drop(columns="customer").dropna(axis=1, how="all")
        )
    return reduced
