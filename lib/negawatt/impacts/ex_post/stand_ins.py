"""Warnings where those who stand in for others are unlike them: in size, or as controls."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from negawatt.core.arrays import Ints
from negawatt.core.errors import counted, quoted, some_of
from negawatt.impacts.ex_post.cells import STAND_INS
from negawatt.impacts.ex_post.model import Panel
from negawatt.impacts.ex_post.randomized import changes
from negawatt.impacts.ex_post.schedule import ASKS_FOR
from negawatt.impacts.ex_post.study import WEIGHT, Study
from negawatt.impacts.sums import Contribution, MapReduce, Sums, by_subgroup
from negawatt.meters.batches import Batch
from negawatt.meters.footprint import Block, Footprint

_MOST_GAP = 0.1  # Between an event's weighted load with and without those left out.
_LEAST_DIP, _BEYOND_CHANCE = 0.03, 3  # Of controls' load, and in standard errors.


def add_sizes(sums: Sums, study: Study, batch: Batch, panel: Panel, status: Ints) -> None:
    """The weight and mean load of those called on each event day, and of those measured."""
    weighting, called = study.weighting, panel.calls.wave > 0
    if weighting.population is None:
        return
    daily_kw = np.abs(panel.observed_kw).mean(axis=1)
    is_known, is_fitted = ~np.isnan(daily_kw), np.zeros((len(daily_kw), 1), bool)
    for period in study.schedule.periods:
        is_fitted[period.days] = True
    # Other seasons count only for a meter that has nothing else.
    is_known &= is_fitted | ~(is_known & is_fitted).any(axis=0)
    size_kw = np.where(is_known, daily_kw, 0).sum(axis=0) / np.maximum(is_known.sum(axis=0), 1)
    weight = batch.block_customers[WEIGHT].to_numpy()[batch.rows] * is_known.any(axis=0)
    sides, values = np.array([called, called & (status == 0)]), np.c_[weight, weight * size_kw]
    for subgroup, own in by_subgroup(panel.subgroup):
        group, stratum = divmod(subgroup, len(weighting.strata))
        key = STAND_INS, int(weighting.domain_of_group[group]), stratum
        sums.add(key, totals=sides[:, :, own] @ values[own])


def of_sizes(study: Study, sums: Sums) -> list[str]:
    schedule = study.schedule
    whole_kw, stood_kw = np.zeros((2, len(schedule.days)))
    for _, held in sums.of_kind(STAND_INS):
        (called, called_kw), (measured, measured_kw) = held["totals"].swapaxes(1, 2)
        # A stratum in which nobody is measured has a warning of its own.
        whole_kw += called_kw * (measured > 0)
        stood_kw += called * measured_kw / np.where(measured > 0, measured, np.inf)
    ratio = pd.Series(stood_kw / np.where(whole_kw > 0, whole_kw, np.nan))
    gap = (ratio - 1).abs()
    if not (is_far := (gap > _MOST_GAP).to_numpy()).any():
        return []
    labels, worst = schedule.days["label"], gap.idxmax()
    return [
        f"Those left out of {some_of(labels[is_far])} differ in size from those who stand in for "
        f"them. The weighted load for {quoted(labels[worst])} is {ratio[worst]:.0%} of what it "
        f"would be with them, so its kW and MW are too {'low' if ratio[worst] < 1 else 'high'}. "
        f"Stratify the population by size ({study.settings.size_column}), with a measured customer "
        "in each stratum, or ingest what they lack, or leave those events out of average_events."
    ]


def of_controls(
    study: Study, footprint: Footprint, match: Ints, map_reduce: MapReduce
) -> list[str]:
    """A control's enrollment date may be that of the program or of a trial. Its load tells."""
    customers = footprint.customers
    is_used = customers.index.isin(match) | (study.estimator == "randomized")
    is_dated = customers.reindex(columns=["enrolled_from"])["enrolled_from"].notna()
    dated = customers[customers["control"] & is_used & is_dated]
    if dated.empty:
        return []
    footprint = footprint.only(dated)
    return map_reduce(
        footprint,
        ("Checking controls", partial(_dips_of_block, study)),
        ("Judging controls", partial(_of_dips, study, footprint.customers)),
    )[0]


def _dips_of_block(study: Study, block: Block) -> Contribution:
    """For each control and event that would call a participant with its dates: how much further
    it fell from like days in the event's hours than in the day's others.
    """
    rows, dates = [], study.schedule.days["day"].to_numpy()
    for batch, panel in replace(study, controls=None).panels(block):
        found = changes(panel, study.schedule, study.settings.event_like_days)
        inside = batch.meters.in_event[dates]
        # One that a row names is no control on that day.
        is_used = inside.any(axis=1) & ~batch.called()[dates].any(axis=1) & (found.status == 0)
        day, own = np.nonzero(is_used)
        like_kw, hours = found.like_kw[day, :, own], inside[day, :, own]
        change_kw = like_kw - found.observed_kw[day, :, own]
        during, beside = (x / np.maximum(x.sum(axis=1, keepdims=True), 1) for x in (hours, ~hours))
        figures = (change_kw * (during - beside)).sum(axis=1), np.abs(like_kw * during).sum(axis=1)
        rows.append(np.column_stack([block.rows[batch.rows[own]], day, *figures]))
    sums = Sums()
    sums.add((block.number,), dips=np.concatenate([np.empty((0, 4)), *rows]))
    return Contribution(sums)


def _of_dips(study: Study, controls: pd.DataFrame, sums: Sums) -> list[str]:
    """`controls` is the table of the footprint that gave the dips."""
    rows = np.concatenate([held["dips"] for _, held in sums.items()])
    dips = pd.DataFrame(rows, columns=["row", "day", "dip_kw", "load_kw"])
    dips = dips.astype({"row": np.int64, "day": np.int64})
    events = study.schedule.events["asks_for"][study.schedule.days["event"]].to_numpy()
    dips["dip_kw"] *= np.where(events[dips["day"]] == ASKS_FOR[0], 1, -1)
    dips = dips.join(controls[["customer", "enrolled_from"]], on="row")
    # Those who joined after the first event are judged apart, lest a standing holdout hide them.
    first = study.calendar.dates[study.schedule.days["day"].min()]
    dips = dips.groupby(dips["enrolled_from"] > first).filter(_is_response)
    if dips.empty:
        return []
    ids = dips.groupby("customer")["dip_kw"].sum().sort_values(ascending=False, kind="stable").index
    labels = study.schedule.days["label"][np.unique(dips["day"])]
    return [
        f"Some controls shed load, or add it, as if called in {some_of(labels)}: that of "
        f"{counted(len(ids), 'control')} whose enrolled_from had come ({some_of(ids, 3)}) moves by "
        f"{dips['dip_kw'].sum() / dips['load_kw'].sum():.0%} in the events' hours. That is "
        "taken off the participants' impact, which is then too small. If they joined the program, "
        "clear their control mark, so that they are participants from that date."
    ]


def _is_response(dips: pd.DataFrame) -> bool:
    chance_kw = _BEYOND_CHANCE * np.nan_to_num(dips["dip_kw"].sem())
    return bool(dips["dip_kw"].mean() > max(_LEAST_DIP * dips["load_kw"].mean(), chance_kw))
