"""Folding series on UTC hours into `(day, hour, series)` on a local clock."""

import functools
from dataclasses import dataclass

import numpy as np

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.calendar import Calendar
from negawatt.core.clocks import local_hours
from negawatt.meters import folding_kernels


@dataclass(frozen=True)
class Folding:
    """Where each hour of a UTC span falls among a calendar's local hours."""

    days: int
    slot: Ints  # (time): day × 24 + hour. It may lie outside the calendar.
    clock_change: Bools  # (day)

    @functools.cached_property
    def _time_of_slot(self) -> Ints:
        """The first time in each of the calendar's local hours, or -1."""
        slots, first = np.unique(self.slot, return_index=True)
        inside = (slots >= 0) & (slots < self.days * 24)
        time = np.full(self.days * 24, -1)
        time[slots[inside]] = first[inside]
        return time

    def fold(self, values: Floats) -> Floats:
        """From `(series, time)`. Spring's skipped hour is NaN; autumn's repeat is left out."""
        folded = np.empty((self.days * 24, len(values)), values.dtype)
        folding_kernels.turn(np.ascontiguousarray(values), self._time_of_slot, folded)
        return folded.reshape(self.days, 24, len(values))


@functools.lru_cache(maxsize=64)
def folding(timezone: str, first_hour: int, hours: int, calendar: Calendar) -> Folding:
    origin = calendar.first_day * 24
    # Counted over whole days, so that a day which the data only touches is not taken for short.
    day_of_hour = (local_hours(timezone, origin - 24, (calendar.days + 2) * 24) - origin) // 24
    inside = day_of_hour[(day_of_hour >= 0) & (day_of_hour < calendar.days)]
    return Folding(
        days=calendar.days,
        slot=local_hours(timezone, first_hour, hours) - origin,
        clock_change=np.bincount(inside, minlength=calendar.days) != 24,
    )
