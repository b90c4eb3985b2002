"""Folding series on UTC hours into `(day, hour, series)` on a local clock."""

import functools
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from negawatt.arrays import Bools, Floats, Ints
from negawatt.calendar import Calendar
from negawatt.clocks import local_hours


@dataclass(frozen=True)
class Folding:
    """Where each hour of a UTC span falls among a calendar's local hours."""

    days: int
    slot: Ints  # (time): day × 24 + hour. It may lie outside the calendar.
    clock_change: Bools  # (day)

    def fold(self, values: Floats) -> Floats:
        """From `(series, time)`. Spring's skipped hour is NaN; autumn's repeat is left out."""
        folded = np.full((self.days * 24, len(values)), np.nan, values.dtype)
        first, last = np.searchsorted(self.slot, [0, self.days * 24])
        jumps = first + 1 + np.flatnonzero(np.diff(self.slot[first:last]) != 1)
        # Short pieces, since turning an array is fast only within the processor's cache.
        edges = np.union1d([*jumps, last], np.arange(first, last, 512)).astype(int)
        for start, stop in reversed(list(pairwise(edges))):
            folded[self.slot[start] : self.slot[stop - 1] + 1] = values[:, start:stop].T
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
