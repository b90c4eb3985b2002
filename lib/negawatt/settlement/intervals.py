"""Baselines for real events, from the kernels that score them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.baselines.adjustments.adjustment import Adjusted
from negawatt.baselines.method import Method
from negawatt.baselines.scoring import Variant
from negawatt.core.arrays import Ints
from negawatt.core.clocks import HOUR_S, utc_offsets_s
from negawatt.meters import status
from negawatt.meters.batches import Batch
from negawatt.meters.cleaning import SITE_STATUSES
from negawatt.meters.days import Events, Meters, Window
from negawatt.settlement.dispatches import can_have_baseline, clear_of_events

HOUR_STATUSES = (
    *status.STATUS_NAMES,
    "missing_load",
    "in_earlier_event",
    "outside_cube",
    "longer_than_a_day",
    *SITE_STATUSES[1:],
)
_CODE = {name: code for code, name in enumerate(HOUR_STATUSES)}


@dataclass(frozen=True)
class Group:
    """Dispatches that share their hours of the day, and the baselines made for them."""

    rows: Ints  # Positions in the dispatches.
    event: Ints  # For each, a position in `events.days`.
    position: Ints
    method: Method
    events: Events
    adjusted: Adjusted


def groups(variant: Variant, meters: Meters, dispatches: pd.DataFrame) -> Iterator[Group]:
    """Dispatches outside the calendar or longer than a day are in no group."""
    start, end, position = (dispatches[name].to_numpy() for name in ("start", "end", "position"))
    rows = np.flatnonzero(can_have_baseline(dispatches, meters.place.calendar))
    start, end, position = start[rows], end[rows], position[rows]
    in_event = meters.in_event.reshape(-1, len(meters))
    before = -np.array(
        [*variant.method.hours_read_before, *variant.adjustment.hours_read_before], int
    )
    after = np.array(variant.method.hours_read_after, int) - 1
    calm_start = clear_of_events(start, position, before, in_event, -1)
    calm_end = clear_of_events(end, position, after, in_event, 1)
    day = start // 24
    shapes = np.column_stack([start, end, calm_start, calm_end]) - 24 * day[:, None]
    distinct, shape = np.unique(shapes, axis=0, return_inverse=True)
    for number, (first, stop, calm_first, calm_stop) in enumerate(distinct.tolist()):
        own = shape == number
        days, event = np.unique(day[own], return_inverse=True)
        called = np.zeros((len(days), len(meters)), bool)
        called[event, position[own]] = True
        events = Events(days, Window(first, stop), Window(calm_first, calm_stop), called)
        yield Group(
            rows[own],
            event,
            position[own],
            variant.method,
            events,
            variant.baselines(meters, events),
        )


class Hours:
    """Each true hour of each dispatch. An hour that autumn repeats has the same baseline twice."""

    def __init__(self, batch: Batch, dispatches: pd.DataFrame, first_hour: int) -> None:
        self._meters, self._dispatches = batch.meters, dispatches
        first = dispatches["first"].to_numpy()
        length = (dispatches["stop"] - dispatches["first"]).to_numpy()
        self.row = np.repeat(np.arange(len(dispatches)), length)
        self.utc_hour = np.arange(len(self.row)) + (first - length.cumsum() + length)[self.row]
        offset = utc_offsets_s(batch.timezone, self.utc_hour * HOUR_S) // HOUR_S
        self.slot = self.utc_hour + offset - batch.meters.place.calendar.first_day * 24
        self._hour_of_event = self.slot - dispatches["start"].to_numpy()[self.row]
        position, time = dispatches["position"].to_numpy()[self.row], self.utc_hour - first_hour
        inside = (time >= 0) & (time < batch.utc_kw.shape[1])
        read_kw = batch.utc_kw[position, np.where(inside, time, 0)].astype(np.float64)
        self.actual_kw = np.where(inside, read_kw, np.nan)
        self.unadjusted_kw, self.baseline_kw, self.half_width_kw = np.full(
            (3, len(self.row)), np.nan
        )
        is_long = (dispatches["end"] - dispatches["start"]).to_numpy()[self.row] > 24
        self._state = np.where(is_long, _CODE["longer_than_a_day"], _CODE["outside_cube"])
        self._taken = self.utc_hour < dispatches["own"].to_numpy()[self.row]
        self._site = batch.cleaned.site_status[position]

    def fill(self, variant: Variant) -> Iterator[Group]:
        """Make the baselines, and yield each group once its hours have them."""
        for group in groups(variant, self._meters, self._dispatches):
            self._fill(group)
            yield group

    def _fill(self, group: Group) -> None:
        own = np.flatnonzero(np.isin(self.row, group.rows))
        member = np.searchsorted(group.rows, self.row[own])
        event, position, adjusted = group.event[member], group.position[member], group.adjusted
        at = event, self._hour_of_event[own], position
        made = adjusted.unadjusted.status[event, position] == status.OK
        unadjusted_kw = adjusted.unadjusted.kw(group.events.window.hours)[at]
        self.unadjusted_kw[own] = np.where(made, unadjusted_kw, np.nan)
        self.baseline_kw[own] = adjusted.kw(group.events)[at]
        if adjusted.unadjusted.half_width_kw is not None:
            self.half_width_kw[own] = adjusted.unadjusted.half_width_kw[event, position]
        self._state[own] = adjusted.status[event, position]

    def status(self) -> Ints:
        """Positions in HOUR_STATUSES."""
        return np.select(
            [self._taken, self._site > 0, self._state != status.OK, np.isnan(self.actual_kw)],
            [
                _CODE["in_earlier_event"],
                _CODE["no_load"] - 1 + self._site,
                self._state,
                _CODE["missing_load"],
            ],
            status.OK,
        )
