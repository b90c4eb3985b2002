"""Steps of time, counted from 1970: in a cube, and on the clock that days are counted by."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.core.arrays import Ints
from negawatt.core.clocks import offset_minutes, utc_offsets_s
from negawatt.cube.events import instants_s


@dataclass(frozen=True)
class Clock:
    timezone: str  # The customers' own. Their steps begin with its hours.
    minutes: int = 60
    market_timezone: str | None = None  # Where a market keeps one clock for everybody.

    @property
    def days_timezone(self) -> str:
        return self.market_timezone or self.timezone

    @property
    def per_hour(self) -> int:
        return 60 // self.minutes

    @property
    def per_day(self) -> int:
        return 24 * self.per_hour

    def utc_s(self, step: Ints) -> Ints:
        return 60 * (step * self.minutes + offset_minutes(self.timezone))

    def step_at(self, utc_s: Ints) -> Ints:
        return (utc_s - 60 * offset_minutes(self.timezone)) // (60 * self.minutes)

    def local(self, step: Ints) -> Ints:
        """The number of each step on the clock that days are counted by."""
        utc_s = self.utc_s(step)
        return (utc_s + utc_offsets_s(self.days_timezone, utc_s)) // (60 * self.minutes)

    def instants_s(self, events: pd.DataFrame, column: str) -> Ints:
        """The `start` or `end` of each event, in UTC."""
        return instants_s(events, column, self.timezone)

    def touched(self, events: pd.DataFrame) -> tuple[Ints, Ints]:
        """The first step that each event touches, and the one after its last."""
        first = self.step_at(self.instants_s(events, "start"))
        return first, np.maximum(self.step_at(self.instants_s(events, "end") - 1), first) + 1

    def local_span(self, first: Ints, stop: Ints) -> tuple[Ints, Ints]:
        """The local steps that hold all from `first` up to `stop`, even if the clock goes back."""
        start, last, hour = self.local(first), self.local(stop - 1), self.per_hour
        goes_back = last - start < stop - 1 - first
        start = np.where(
            goes_back & (self.local(first + hour) == start), start - start % hour, start
        )
        repeats = goes_back & (self.local(stop - 1 - hour) == last)
        return start, np.where(repeats, last - last % hour + hour, last + 1)
