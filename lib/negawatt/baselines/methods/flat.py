"""Flat baselines from the event day's own load (PJM study, baselines 10 and 11)."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from negawatt.baselines.method import Baselines, Method, Search, days_back
from negawatt.baselines.nearby_load import HoursAway, hours_around, mean_load_kw
from negawatt.core.arrays import Ints
from negawatt.meters import status
from negawatt.meters.days import Events, Meters, Place


class Flat(Method):
    family: ClassVar[Literal["flat"]] = "flat"

    hours_before: HoursAway = Field(min_length=1)
    hours_after: HoursAway = ()

    @property
    def hours_read_before(self) -> tuple[int, ...]:
        return self.hours_before

    @property
    def hours_read_after(self) -> tuple[int, ...]:
        return self.hours_after

    @property
    def days_of_data(self) -> int:
        return 1

    def search(self, place: Place, events: Events, event: int) -> Search:
        return Search.among(days_back(events, event, 0), place.calendar.is_weekday)

    def offsets(self, events: Events) -> Ints:
        return hours_around(events, self.hours_before, self.hours_after)

    def baselines(self, meters: Meters, events: Events) -> Baselines:
        level_kw = mean_load_kw(meters, events, self.offsets(events))
        state = np.isnan(level_kw) * np.int8(status.NO_LOAD_AROUND_EVENT)
        return Baselines(lambda hours: level_kw[:, None].repeat(len(hours), axis=1), state)
