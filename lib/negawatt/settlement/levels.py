"""The interval at which each dispatch is settled: the one asked for, or its meter's own."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from negawatt.core.clocks import INTERVALS
from negawatt.cube.events import dispatched
from negawatt.meters.batches import Batch
from negawatt.meters.footprint import Block
from negawatt.settlement.dispatches import dispatches
from negawatt.settlement.flags import flagged
from negawatt.settlement.intervals import Intervals
from negawatt.settlement.settings import BaselineRules


def settled_intervals(
    block: Block, hourly: Batch, settings: BaselineRules, asked: pd.DataFrame | None = None
) -> Iterator[Intervals]:
    """For the block's events, or those `asked` among them: one for each interval that is used.

    A meter that was swapped has a day's events settled at the shortest that gives any figure.
    Nonparticipants are never dispatched.
    """
    customers, variant = block.customers.iloc[hourly.rows], settings.variant()
    events = dispatched(block.events if asked is None else asked)
    levels = np.array([math.lcm(settings.interval, own) for own in INTERVALS])
    has_level = np.ones((len(customers), len(levels)), bool)
    if settings.interval < 60:
        has_level = block.cube.intervals(customers)
        has_level = has_level | (levels == 60) & ~has_level.any(axis=1, keepdims=True)
    longest, done = (levels * has_level).max(axis=1), np.empty(0, np.int64)
    for minutes in np.unique(levels[has_level.any(axis=0)]).tolist():
        clock = replace(hourly.clock, minutes=minutes)
        found = dispatches(events, customers, clock, block.calendar)
        position = found["position"].to_numpy()
        day = found["start"].to_numpy() // clock.per_day * len(customers) + position
        is_due = has_level[:, levels == minutes].any(axis=1) & ~customers["control"].to_numpy()
        is_due = is_due[position] & ~np.isin(day, done)
        found, day, position = found[is_due].reset_index(drop=True), day[is_due], position[is_due]
        batch = block.refined(hourly, minutes, settings.cleaning)
        made = Intervals.of(variant, hourly, batch, found, block.cube.first_hour)
        is_kept = longest[position] == minutes
        if not is_kept.all():
            is_kept = is_kept | np.isin(day, day[made.of_dispatch(made.status == 0) > 0])
        if not is_kept.all():
            found = found[is_kept].reset_index(drop=True)
            made = Intervals.of(variant, hourly, batch, found, block.cube.first_hour)
        done = np.append(done, day[is_kept])
        yield flagged(made, hourly, block, settings)
