"""Baselines for real events, interval by interval, from the kernels that score them."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, get_args

import numpy as np
import pandas as pd

from negawatt.baselines.adjustments.adjustment import Adjusted
from negawatt.baselines.adjustments.load import LoadAdjustment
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
    "flagged",
)
Flag = Literal[
    "outage",
    "stuck_meter",
    "odd_event_load",
    "odd_adjustment_load",
    "odd_basis_day",
    "wild_ratio",
    "other_day_type",
]
FLAGS: tuple[Flag, ...] = get_args(Flag)
OF_EVENT_LOAD = {"outage", "stuck_meter", "odd_event_load"}  # Other flags doubt the baseline.
# The text for each sum of their bits.
FLAG_LISTS = tuple(
    ", ".join(name for bit, name in enumerate(FLAGS) if bits >> bit & 1)
    for bits in range(2 ** len(FLAGS))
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
    next_day: "Group | None" = None  # The steps after midnight, if they take their own day's.


def _groups(
    variant: Variant, batch: Batch, start: Ints, end: Ints, called: pd.DataFrame, first_hour: int
) -> Iterator[Group]:
    """Dispatches outside the calendar or longer than a day are in no group."""
    meters, per_day, calendar = batch.meters, batch.meters.per_day, batch.meters.place.calendar
    rows = np.flatnonzero(can_have_baseline(start, end, calendar, per_day))
    position, first, stop = (called[x].to_numpy()[rows] for x in ("position", "first", "stop"))
    start, end = start[rows], end[rows]
    calm_start, calm_end = calm_edges(variant, meters, start, end, position)
    edges = np.column_stack([start, end, calm_start, calm_end])
    changes = np.flatnonzero(meters.place.clock_change & variant.counts_elapsed_time)
    is_near = changes.searchsorted(calm_start // per_day - 1) < changes.searchsorted(
        calm_end // per_day + 2
    )
    yield from _of_one_shape(variant, meters, rows[~is_near], position[~is_near], edges[~is_near])

    # Near a clock change, time is counted on the clock as it stands at the event's start.
    to_slot = batch.clock.local(first) - first - calendar.first_day * per_day
    for shift in np.unique(to_slot[is_near]).tolist():
        steady, own = batch.in_elapsed_time(first_hour, shift), is_near & (to_slot == shift)
        true = first[own] + shift, stop[own] + shift
        calm = calm_edges(variant, steady, *true, position[own])
        shapes, shape = np.unique(
            np.column_stack([start[own], end[own], *calm, *true]), axis=0, return_inverse=True
        )
        for number, slots in enumerate(shapes):
            some, day = np.flatnonzero(own)[shape == number], slots[0] // per_day
            windows = (slots - day * per_day).reshape(-1, 2)
            yield _group(
                variant, steady, rows[some], position[some], day.repeat(len(some)), windows
            )


def _of_one_shape(
    variant: Variant, meters: Meters, rows: Ints, position: Ints, edges: Ints
) -> Iterator[Group]:
    day = edges[:, 0] // meters.per_day
    shapes = edges - meters.per_day * day[:, None]
    # One number for each shape, which sorts much faster than its row.
    keys = (shapes + 2**13) @ 2 ** np.arange(42, -1, -14)
    _, firsts, shape = np.unique(keys, return_index=True, return_inverse=True)
    for number, windows in enumerate(shapes[firsts].reshape(-1, 2, 2)):
        own = shape == number
        yield _group(variant, meters, rows[own], position[own], day[own], windows)


def _group(
    variant: Variant, meters: Meters, rows: Ints, position: Ints, day: Ints, windows: Ints
) -> Group:
    days, event = np.unique(day, return_inverse=True)
    called = np.zeros((len(days), len(meters)), bool)
    called[event, position] = True
    window, disturbed, *elapsed = (Window(x, y, meters.per_day) for x, y in windows.tolist())
    events = Events(days, window, disturbed, called, *elapsed)
    group = Group(rows, event, position, meters, events, variant.baselines(meters, events))
    if variant.splits_at_midnight and window.end > window.per_day:
        return replace(group, next_day=_after_midnight(variant, group))
    return group


def _after_midnight(variant: Variant, group: Group) -> Group:
    """The next day's own baseline. An adjustment from the load holds for the whole event."""
    meters, first = group.meters, group.adjusted
    window = Window(0, group.events.window.end - meters.per_day, meters.per_day)
    days = (group.events.days + 1).clip(max=meters.place.calendar.days - 1)
    events = Events(days, window, window, group.events.called)
    made = variant.method.baselines(meters, events)
    if isinstance(variant.adjustment, LoadAdjustment):
        state = np.where(made.status == status.OK, first.status, made.status)
        adjusted = replace(first, unadjusted=made, status=state)
    else:
        adjusted = variant.adjusted(made, meters, events)
    return replace(group, events=events, adjusted=adjusted)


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
    flags: Ints  # For each dispatch: a position in FLAG_LISTS.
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
            np.zeros(len(dispatches), np.int64),
        )
        for group in _groups(variant, basis, start, end, dispatches, first_hour):
            step_of_event = found.slot // span - start[row]
            found.groups.append(group)
            found._fill(variant, group, step_of_event)
            if group.next_day:
                before = group.meters.per_day - group.events.window.start
                found._fill(variant, group.next_day, step_of_event - before)
        found._judge(variant, batch.cleaned.site_status[position], position)
        return found

    def _fill(self, variant: Variant, group: Group, step_of_event: Ints) -> None:
        member = np.full(len(self.dispatches), -1)
        member[group.rows] = np.arange(len(group.rows))
        own = np.flatnonzero((member[self.row] >= 0) & (step_of_event >= 0))
        adjusted = group.adjusted
        event, position = (x[member[self.row[own]]] for x in (group.event, group.position))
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

    @cached_property
    def is_own(self) -> Bools:
        return np.asarray(self.status != _CODE["in_earlier_event"])

    @cached_property
    def reduction_kw(self) -> Floats:
        """NaN where the interval is not settled."""
        return np.where(self.is_own, self.baseline_kw - self.actual_kw, np.nan)

    def asked_kw(self, pays_increases: bool) -> Floats:
        """The change that is paid for: the reduction, or the rise where more load was asked."""
        is_up = self.dispatches["is_up"].to_numpy()[self.row] & pays_increases
        return np.where(is_up, -self.reduction_kw, self.reduction_kw) + 0

    def has_flag(self, names: Collection[str]) -> Bools:
        """For each dispatch: whether it has any of these."""
        return self.flags & sum(1 << FLAGS.index(x) for x in FLAGS if x in names) > 0

    def of_dispatch(self, values: Floats | Bools) -> Floats:
        """The sum over each dispatch's intervals."""
        return np.bincount(self.row, values, len(self.dispatches)).astype(np.float64)
