"""Baselines for real events, interval by interval, from the kernels that score them."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from negawatt.baselines.adjustments.adjustment import Adjusted
from negawatt.baselines.scoring import Variant
from negawatt.core.arrays import Bools, Floats, Ints, spread_out
from negawatt.meters import status
from negawatt.meters.batches import Batch
from negawatt.meters.cleaning import SITE_STATUSES
from negawatt.meters.days import Events, Meters, Window
from negawatt.settlement.dispatches import calm_edges, can_have_baseline

STATUSES = (
    *status.STATUS_NAMES,
    "missing_load",
    "in_earlier_event",
    "outside_cube",
    "longer_than_a_day",
    *SITE_STATUSES[1:],
)
_CODE = {name: code for code, name in enumerate(STATUSES)}


@dataclass(frozen=True)
class Group:
    """Dispatches that share their steps of the day, and the baselines made for them."""

    rows: Ints  # Positions in the dispatches.
    event: Ints  # For each, a position in `events.days`.
    position: Ints
    meters: Meters
    events: Events
    adjusted: Adjusted


def _groups(
    variant: Variant, meters: Meters, start: Ints, end: Ints, position: Ints
) -> Iterator[Group]:
    """Dispatches outside the calendar or longer than a day are in no group."""
    per_day = meters.per_day
    rows = np.flatnonzero(can_have_baseline(start, end, meters.place.calendar, per_day))
    start, end, position = start[rows], end[rows], position[rows]
    day, calm = start // per_day, calm_edges(variant, meters, start, end, position)
    shapes = np.column_stack([start, end, *calm]) - per_day * day[:, None]
    # One number for each shape, which sorts much faster than its row.
    keys = (shapes + 2**13) @ 2 ** np.arange(42, -1, -14)
    _, firsts, shape = np.unique(keys, return_index=True, return_inverse=True)
    for number, (first, stop, calm_first, calm_stop) in enumerate(shapes[firsts].tolist()):
        own = shape == number
        days, event = np.unique(day[own], return_inverse=True)
        called = np.zeros((len(days), len(meters)), bool)
        called[event, position[own]] = True
        windows = Window(first, stop, per_day), Window(calm_first, calm_stop, per_day)
        events = Events(days, *windows, called)
        yield Group(
            rows[own], event, position[own], meters, events, variant.baselines(meters, events)
        )


@dataclass(frozen=True)
class Intervals:
    """Each true interval of each dispatch, in their order. One that autumn repeats comes twice."""

    batch: Batch
    dispatches: pd.DataFrame
    row: Ints  # Of the dispatches.
    step: Ints
    slot: Ints  # Local: day × steps a day + step.
    actual_kw: Floats
    unadjusted_kw: Floats
    baseline_kw: Floats
    half_width_kw: Floats
    status: Ints  # Positions in STATUSES.
    groups: list[Group] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        variant: Variant,
        hourly: Batch,
        batch: Batch,
        dispatches: pd.DataFrame,
        first_hour: int,
    ) -> "Intervals":
        """For `batch`, which is `hourly` itself or that in shorter steps."""
        clock, calendar = batch.clock, batch.meters.place.calendar
        start, end, customer = (dispatches[x].to_numpy() for x in ("start", "end", "position"))
        row, step = spread_out(dispatches["first"].to_numpy(), dispatches["stop"].to_numpy())
        position, time = customer[row], step - first_hour * clock.per_hour
        inside = (time >= 0) & (time < batch.utc_kw.shape[1])
        actual_kw = np.where(inside, batch.utc_kw[position, np.where(inside, time, 0)], np.nan)
        # Steps in each one that the method makes.
        basis, span = (hourly, clock.per_hour) if variant.method.is_hourly else (batch, 1)
        start, end = start // span, -(-end // span)
        is_long = end - start > basis.meters.per_day
        found = cls(
            batch,
            dispatches,
            row,
            step,
            clock.local(step) - calendar.first_day * clock.per_day,
            actual_kw.astype(np.float64),
            np.full(len(row), np.nan),
            np.full(len(row), np.nan),
            np.full(len(row), np.nan),
            np.where(is_long, _CODE["longer_than_a_day"], _CODE["outside_cube"])[row],
        )
        for group in _groups(variant, basis.meters, start, end, customer):
            found._fill(variant, group, found.slot // span - start[row])
        found._judge(variant, batch.cleaned.site_status[position], position)
        return found

    def _fill(self, variant: Variant, group: Group, step_of_event: Ints) -> None:
        member = np.full(len(self.dispatches), -1)
        member[group.rows] = np.arange(len(group.rows))
        own, adjusted = np.flatnonzero(member[self.row] >= 0), group.adjusted
        event, position = (x[member[self.row[own]]] for x in (group.event, group.position))
        self.groups.append(group)
        self.status[own] = adjusted.status[event, position]
        if adjusted.unadjusted.half_width_kw is not None:
            self.half_width_kw[own] = adjusted.unadjusted.half_width_kw[event, position]
        hours, clock = group.events.window.hours, self.batch.clock
        parts = [(np.ones(len(own), bool), hours)]
        if variant.method.edge_rules.first_repeated_hour == "hour-before":
            comes_again = clock.local(self.step[own] + clock.per_hour) == clock.local(
                self.step[own]
            )
            parts.append((comes_again, (hours - clock.per_hour) % clock.per_day))
        for some, hours in parts:
            at = event[some], step_of_event[own[some]], position[some]
            made = adjusted.unadjusted.status[at[0], at[2]] == status.OK
            self.unadjusted_kw[own[some]] = np.where(
                made, adjusted.unadjusted.kw(hours)[at], np.nan
            )
            self.baseline_kw[own[some]] = adjusted.kw(group.events, hours)[at]

    def _judge(self, variant: Variant, site: Ints, position: Ints) -> None:
        """An interval is settled once, with the first event that can settle it."""
        state = self.status
        if variant.method.edge_rules.short_pool == "metered-load":
            short = state == status.TOO_FEW_DAYS
            self.baseline_kw[short] = self.actual_kw[short]
        state[(state == status.OK) & np.isnan(self.actual_kw)] = _CODE["missing_load"]
        state[site > 0] = _CODE["no_load"] - 1 + site[site > 0]
        if ((np.diff(self.step) <= 0) & (np.diff(position) == 0)).any():
            is_settled = pd.Series(state == status.OK)
            earlier = is_settled.groupby([position, self.step]).cumsum() - is_settled
            state[earlier > 0] = _CODE["in_earlier_event"]

    @property
    def length_h(self) -> float:
        return self.batch.clock.minutes / 60

    @property
    def is_own(self) -> Bools:
        return np.asarray(self.status != _CODE["in_earlier_event"])

    @property
    def reduction_kw(self) -> Floats:
        """NaN where the interval is not settled."""
        return np.where(self.is_own, self.baseline_kw - self.actual_kw, np.nan)

    def of_dispatch(self, values: Floats | Bools) -> Floats:
        """The sum over each dispatch's intervals."""
        return np.bincount(self.row, values, len(self.dispatches)).astype(np.float64)
