"""Some customers' load at every interval."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.clocks import offset_minutes, to_utc_s
from negawatt.cube.steps import FINE_INTERVALS, by_hour, hours_read, no_load
from negawatt.cube.store import Cube
from negawatt.ingest.intervals import NOT_KNOWN


@dataclass(frozen=True)
class Helping:
    """Neighbours in a block, few enough that their finer load fits a worker."""

    customers: pd.DataFrame
    first_hour: int
    hourly_kw: Floats  # (customer, hour)
    fine_kw: dict[int, Floats] = field(default_factory=dict)  # By interval, which share no hour.

    def load_kw(self, interval: int) -> Floats:
        """`(customer, time)`, to be filled in."""
        if interval < 60 and interval not in self.fine_kw:
            self.fine_kw[interval] = no_load(len(self.customers), self.hourly_kw.shape[1], interval)
        return self.fine_kw.get(interval, self.hourly_kw)

    def by_hour(self, interval: int) -> Floats:
        return by_hour(self.load_kw(interval), interval)

    def intervals(self) -> Ints:
        """`(customer, hour)`: the minutes at which it is kept, or 0 for no load."""
        minutes = ~np.isnan(self.hourly_kw) * np.int8(60)
        for interval, load_kw in self.fine_kw.items():
            minutes[hours_read(load_kw, interval)] = interval
        return minutes

    def kw_at(self, row: int, utc_minute: Ints) -> Floats:
        """A customer's load in the finest step that holds each minute."""
        zone = self.customers["timezone"].iloc[row]
        minute = utc_minute - offset_minutes(zone) - 60 * self.first_hour
        found_kw: Floats = self.hourly_kw[row, minute // 60]
        for interval, load_kw in self.fine_kw.items():
            is_finer = hours_read(load_kw[row], interval)[minute // 60]
            found_kw = np.where(is_finer, load_kw[row, minute // interval], found_kw)
        return found_kw

    def has_plain_hours(self) -> Bools:
        """Whether each customer has an hour without finer load."""
        return np.asarray((self.intervals() == 60).any(axis=1))


@dataclass(frozen=True)
class StoredHelping(Helping):
    """As a cube has it."""

    @classmethod
    def read(
        cls, cube: Cube, customers: pd.DataFrame, first_hour: int, hours: int
    ) -> "StoredHelping":
        kept = zip(FINE_INTERVALS, np.asarray(cube.intervals(customers).any(axis=0)), strict=False)
        fine_kw = {
            interval: cube.load_kept_at([interval], customers, first_hour, hours, interval)
            for interval, is_kept in kept
            if is_kept
        }
        return cls(customers, first_hour, cube.load_kw(customers, first_hour, hours), fine_kw)

    @cached_property
    def kept_at(self) -> Ints:
        return self.intervals()

    def interval_at(self, row: int, usual: int, doubts: bool, minute: Ints, utc: bool) -> Ints:
        """That of a customer's load at each minute, or else of the last before it, or `usual`.

        With `doubts`, a plain hour may be the mean of finer readings, and is `NOT_KNOWN`.
        """
        zone, kept_at = self.customers["timezone"].iloc[row], self.kept_at[row].astype(np.int64)
        if not len(read := np.flatnonzero(kept_at)):
            return np.full(len(minute), usual)
        minute = minute if utc else to_utc_s(zone, minute.astype(np.int64) * 60) // 60
        hour = (minute - offset_minutes(zone)) // 60 - self.first_hour
        nearest = read[(np.searchsorted(read, hour, "right") - 1).clip(0)]
        is_unknown = doubts & (nearest == hour) & (kept_at[nearest] == 60)
        return np.where(is_unknown, NOT_KNOWN, kept_at[nearest])
