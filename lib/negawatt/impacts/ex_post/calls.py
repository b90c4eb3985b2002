"""When each customer was called, to the minute, and sums over those who were called alike.

A wave is the customers of an event who were given the same hours. Its number has a bit for each
of the event's windows that they were called for.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from negawatt.core.arrays import Bools, Floats, Ints, as_run, spread_out
from negawatt.core.calendar import Calendar
from negawatt.core.clocks import DAY_S, utc_offsets_s
from negawatt.cube.events import pair_up, touched_steps
from negawatt.impacts.ex_post.schedule import ASKS_FOR, EVENT, WINDOW_BIT, Schedule
from negawatt.impacts.sums import Sums, by_subgroup

MINUTES = "minutes"  # A sum of this name and an offset from UTC marks those called on that clock.


@dataclass(frozen=True)
class Calls:
    """On `(event day, hour, customer)`."""

    wave: Ints  # (event day, customer): 0 where the customer is not in the event.
    minutes: NDArray[np.uint64]  # A bit for each minute called.
    share: Floats  # Of the hour.
    # The event's part of the hour's impact: all of it, unless another event follows in that hour.
    credit: Floats
    overlaps: Bools  # (event day, customer): another event has some of the same minutes.
    opposed: Bools  # Likewise: one that asks for the opposite has some of the same hours.
    offset_minutes: Ints  # Likewise: how far its clock is ahead of UTC.

    def only(self, index: Ints, axis: int = -1) -> "Calls":
        return Calls(*(getattr(self, field.name).take(index, axis) for field in fields(self)))


def with_total(values: Floats, weights: Floats, counted: Bools) -> Floats:
    """The 24 hours and then their weighted sum, with 0 for those who do not count."""
    joined = np.zeros((len(counted), 25, counted.shape[1]))
    np.copyto(joined[:, :24], values, where=counted[:, None])
    joined[:, 24] = np.einsum("ehc,ehc->ec", joined[:, :24], weights)
    return joined


class BlockCalls:
    """Pairs a block's customers with their event rows once, and gives each batch's calls."""

    def __init__(
        self, schedule: Schedule, rows: pd.DataFrame, customers: pd.DataFrame, calendar: Calendar
    ) -> None:
        self._rows, self._calendar = rows[rows[EVENT].isin(schedule.days["event"])], calendar
        self._event, self._day = (schedule.days[name].to_numpy() for name in ("event", "day"))
        self._is_up = schedule.events["asks_for"].to_numpy()[self._event] == ASKS_FOR[1]
        self._row, self._customer = called_pairs(self._rows, customers)
        self._event_of_row, self._bit = (self._rows[x].to_numpy() for x in (EVENT, WINDOW_BIT))
        self._customers, self._spans = len(customers), dict[str, tuple[Ints, Ints]]()

    def of(self, members: Ints, timezone: str) -> Calls:
        position = np.full(self._customers, -1)
        position[members] = np.arange(len(members))
        own = position[self._customer] >= 0
        row, customer = self._row[own], position[self._customer[own]]
        event = self._event_of_row[row]
        pair, day = spread_out(*(self._event.searchsorted(event, x) for x in ("left", "right")))
        row, customer = row[pair], customer[pair]
        wave = np.zeros((len(self._day), len(members)), np.int64)
        np.bitwise_or.at(wave, (day, customer), self._bit[row])

        if timezone not in self._spans:
            self._spans[timezone] = touched_steps(self._rows, timezone, self._calendar, 60)
        start, stop = (
            (x[row] - 1440 * self._day[day]).clip(0, 1440) for x in self._spans[timezone]
        )
        pair, hour = spread_out(start // 60, -(-stop // 60))
        low, high = (1 << (x[pair] - 60 * hour).clip(0, 60) for x in (start, stop))
        minutes = np.zeros((len(wave), 24, len(members)), np.uint64)
        np.bitwise_or.at(minutes, (day[pair], hour, customer[pair]), (high - low).astype(np.uint64))

        count = np.bitwise_count(minutes)
        credit, (overlaps, opposed) = (count > 0) * 1.0, np.zeros((2, *wave.shape), bool)
        for busy in np.flatnonzero(np.bincount(self._day) > 1):
            same = self._day == busy
            together = np.bitwise_count(np.bitwise_or.reduce(minutes[same]))
            credit[same] = count[same] / np.maximum(together, 1)
            overlaps[same] = ((count[same].sum(axis=0) > together) & (count[same] > 0)).any(axis=1)
            both = count[same & self._is_up].any(axis=0) & count[same & ~self._is_up].any(axis=0)
            opposed[same] = (both & (count[same] > 0)).any(axis=1)
        noon_s = (self._calendar.first_day + self._day) * DAY_S + DAY_S // 2
        offset = np.broadcast_to(utc_offsets_s(timezone, noon_s)[:, None] // 60, wave.shape)
        return Calls(wave, minutes, count / 60, credit, overlaps, opposed, offset)


def called_pairs(rows: pd.DataFrame, customers: pd.DataFrame) -> tuple[Ints, Ints]:
    """As `pair_up`, but a control is called only by a row that names it."""
    row, customer = pair_up(rows, customers)
    keep = ~customers["control"].to_numpy()[customer] | rows["customer"].notna().to_numpy()[row]
    return row[keep], customer[keep]


@dataclass(frozen=True)
class Waves:
    """The customers of one subgroup in a batch. Sums have a row for each event day and wave."""

    subgroup: int
    positions: Ints | slice
    day: Ints
    wave: Ints
    called: Bools  # (row, customer of the subgroup)
    counted: Floats  # Likewise: 1 for those with data.

    @classmethod
    def each(cls, subgroup: Ints, calls: Calls, counted: Bools) -> Iterator["Waves"]:
        for one, members in by_subgroup(subgroup):
            positions = as_run(members)
            own = calls.wave[:, positions]
            base = own.max() + 1
            keys = np.unique((np.arange(len(own))[:, None] * base + own)[own > 0])
            day, wave = np.divmod(keys, base)
            called = own[day] == wave[:, None]
            if len(day):
                yield cls(
                    one, positions, day, wave, called, 1.0 * called * counted[:, positions][day]
                )

    def narrowed(self, keep: Bools) -> "Waves":
        """Counting only those whom `keep(event day, customer)` marks."""
        return replace(self, counted=self.counted * self.own(keep))

    def own(self, values: NDArray[Any]) -> NDArray[Any]:
        """From `(event day, ..., customer)` to `(row, ..., customer of the subgroup)`."""
        return values[..., self.positions][self.day]

    def total(self, values: NDArray[Any]) -> Floats:
        """Of `values(event day, ..., customer)`."""
        return np.asarray(np.einsum("r...c,rc->r...", self.own(values), self.counted))

    def common(self, values: NDArray[Any]) -> Floats:
        """The total of `values(..., customer)`, which hold for all event days."""
        own = values.reshape(-1, values.shape[-1])[:, self.positions]
        return np.asarray(self.counted @ own.T).reshape(len(self.day), *values.shape[:-1])

    def add(
        self,
        sums: Sums,
        kind: int,
        event_days: Ints,
        calls: Calls,
        place: int,
        more: dict[str, NDArray[Any]],
    ) -> None:
        """Under (kind, event day, subgroup, wave, place), with who was called and when."""
        minutes = np.bitwise_or.reduce(self.own(calls.minutes) * self.called[:, None], axis=2)
        octets = np.ascontiguousarray(minutes, "<u8").view(np.uint8).reshape(-1, 24, 8)
        marks = np.unpackbits(octets, axis=2, count=60, bitorder="little").reshape(len(octets), -1)
        hours, offsets = self.total(calls.share), calls.offset_minutes[self.day, 0]
        more |= {
            "called": self.called.sum(axis=1),
            "count": self.counted.sum(axis=1),
            "hours": np.column_stack([hours, hours.sum(axis=1)]),
            "overlaps": self.total(calls.overlaps),
            "opposed": self.total(calls.opposed),
        }
        for n, (day, wave) in enumerate(zip(event_days[self.day], self.wave, strict=True)):
            key = kind, int(day), self.subgroup, int(wave), place
            own = {name: values[n] for name, values in more.items()}
            sums.add(key, **own, **{f"{MINUTES}{offsets[n]}": marks[n]})
