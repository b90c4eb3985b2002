"""Short readings that drop to zero, which the mean of a longer step would hide."""

from dataclasses import dataclass

import numpy as np

from negawatt.core.arrays import Bools, Ints
from negawatt.cube.steps import FINE_INTERVALS
from negawatt.meters.batches import Batch
from negawatt.meters.footprint import Block

_HABIT_DAYS, _HABIT_READINGS = 28, 4  # With more near zero in those days, that is the site's way.
_LEAST_KW = 0.25  # Less is near zero, and a meter may round it to that.
_RESPONSE_SHARE = 0.25  # With more of its readings at zero, a site has shed everything.


@dataclass(frozen=True)
class Dropouts:
    """Readings are keyed by position in the batch × `readings` + time, in order."""

    minutes: int
    origin: int  # The number of the cube's first reading.
    readings: int
    lows: Ints  # Near zero, for the meters that have any that dropped.
    dropped: Ints  # Zeros in a run of under two steps, with load on both sides.

    @classmethod
    def of(cls, block: Block, hourly: Batch, step_minutes: int) -> list["Dropouts"]:
        """One for each shorter interval at which the batch's meters are read."""
        customers, found = block.customers.iloc[hourly.rows], []
        is_kept = block.cube.intervals(customers)
        for minutes, is_own in zip(FINE_INTERVALS, is_kept.T, strict=False):
            if minutes == step_minutes or step_minutes % minutes or not is_own.any():
                continue
            load_kw = block.cube.load_kw(customers[is_own], interval=minutes)
            readings, flat_kw = load_kw.shape[1], load_kw.ravel()
            zeros = np.flatnonzero(flat_kw == 0)
            row, time = np.divmod(zeros, readings)
            is_first = (np.diff(zeros, prepend=-2) != 1) | (time == 0)
            first, last = np.flatnonzero(is_first), np.flatnonzero(np.roll(is_first, -1))
            sides_kw = flat_kw.take([zeros[first] - 1, zeros[last] + 1], mode="clip")
            is_drop = (np.abs(sides_kw) > _LEAST_KW).all(axis=0)
            is_drop &= (time[first] > 0) & (time[last] < readings - 1)
            is_drop &= (last + 1 - first) * minutes < 2 * step_minutes
            row, time = (x[is_drop[is_first.cumsum() - 1]] for x in (row, time))
            keys, some = np.flatnonzero(is_own) * readings, np.unique(row)
            low_row, low_time = np.nonzero(np.abs(load_kw[some]) <= _LEAST_KW)
            lows, dropped = keys[some[low_row]] + low_time, keys[row] + time
            origin = block.cube.first_hour * 60 // minutes
            found.append(cls(minutes, origin, readings, lows, dropped))
        return found

    def among(
        self, position: Ints, steps: Ints, step_minutes: int, is_inside: Bools
    ) -> tuple[Bools, Bools]:
        """By dispatch: whether one lies in the event's `steps(dispatch, step)`, or the others."""
        each = step_minutes // self.minutes

        def count(keys: Ints, start: Ints, length: int) -> Ints:
            edges = (np.clip(start + x - self.origin, 0, self.readings) for x in (0, length))
            before, upto = (keys.searchsorted(position[:, None] * self.readings + x) for x in edges)
            return upto - before

        habit, start = _HABIT_DAYS * 24 * 60 // self.minutes, steps * each
        earlier = count(self.lows, start.min(axis=1, keepdims=True) - habit, habit)[:, 0]
        dropped = count(self.dropped, start, each) * (earlier <= _HABIT_READINGS)[:, None]
        inside = dropped[:, is_inside].sum(axis=1)
        is_few = inside <= _RESPONSE_SHARE * each * is_inside.sum()
        return (inside > 0) & is_few, dropped[:, ~is_inside].sum(axis=1) > 0
