"""Warnings where those who stand in for others are unlike them in size."""

import numpy as np
import pandas as pd

from negawatt.core.arrays import Ints
from negawatt.core.errors import quoted, some_of
from negawatt.impacts.ex_post.cells import STAND_INS
from negawatt.impacts.ex_post.model import Panel
from negawatt.impacts.ex_post.study import WEIGHT, Study
from negawatt.impacts.sums import Sums, by_subgroup
from negawatt.meters.batches import Batch

_MOST_GAP = 0.1  # Between an event's weighted load with and without those left out.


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
