"""Folding series on UTC hours into `(day, hour, series)` on a local clock."""

import functools
from dataclasses import dataclass

import numpy as np

from negawatt.core.arrays import Bools, Floats, Ints, aligned
from negawatt.core.calendar import Calendar
from negawatt.meters import folding_kernels
from negawatt.meters.clock import Clock


@dataclass(frozen=True)
class Folding:
    """Where each step of a UTC span falls among a calendar's local steps."""

    days: int
    per_day: int
    slot: Ints  # (time): day × per_day + step. It may lie outside the calendar.
    clock_change: Bools  # (day)

    @functools.cached_property
    def _time_of_slot(self) -> Ints:
        """The first time in each of the calendar's local steps, or -1."""
        slots, first = np.unique(self.slot, return_index=True)
        inside = (slots >= 0) & (slots < self.days * self.per_day)
        time = np.full(self.days * self.per_day, -1)
        time[slots[inside]] = first[inside]
        return time

    def fold(self, values: Floats) -> Floats:
        """From `(series, time)`. Spring's skipped hour is NaN; autumn's repeat is left out."""
        folded = aligned((self.days * self.per_day, len(values)), values.dtype)
        folding_kernels.turn(np.ascontiguousarray(values), self._time_of_slot, folded)
        return folded.reshape(self.days, self.per_day, len(values))


@functools.lru_cache(maxsize=64)
def folding(clock: Clock | str, first_hour: int, hours: int, calendar: Calendar) -> Folding:
    """A time zone stands for its hours."""
    clock = Clock(clock) if isinstance(clock, str) else clock
    origin, per_day = calendar.first_day * clock.per_day, clock.per_day
    # Counted over whole days, so that a day which the data only touches is not taken for short.
    day = (
        clock.local(origin + np.arange(-per_day, (calendar.days + 1) * per_day)) - origin
    ) // per_day
    inside = day[(day >= 0) & (day < calendar.days)]
    return Folding(
        days=calendar.days,
        per_day=per_day,
        slot=clock.local(first_hour * clock.per_hour + np.arange(hours * clock.per_hour)) - origin,
        clock_change=np.bincount(inside, minlength=calendar.days) != per_day,
    )
