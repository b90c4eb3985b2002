"""Flat baselines from the event day's own load (PJM study, baselines 10 and 11)."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from negawatt.baselines.method import Baselines, Method, Search, days_back
from negawatt.baselines.nearby_load import HoursAway, Nearby, mean_load_kw, step_weights
from negawatt.core.arrays import Ints
from negawatt.meters import status
from negawatt.meters.days import Events, Meters, Place


class Flat(Method):
    family: ClassVar[Literal["flat"]] = "flat"

    hours_before: HoursAway = Field(min_length=1)
    hours_after: HoursAway = ()
    # If given, hours count from the day's first and last events, and only those of that day serve.
    least_hours_in_day: int | None = Field(None, ge=1)

    @property
    def nearby(self) -> Nearby:
        in_day = self.least_hours_in_day is not None
        return Nearby.hours(
            self.hours_before, self.hours_after, from_whole_day=in_day, avoids_events=not in_day
        )

    @property
    def days_of_data(self) -> int:
        return 1

    def search(self, place: Place, events: Events, event: int) -> Search:
        return Search.among(days_back(events, event, 0), place.calendar.is_weekday)

    def offsets(self, place: Place, events: Events) -> Ints:
        offsets = self.nearby.offsets(events)
        inside = place.on_clock(events, offsets) // events.window.per_day == 0
        return np.asarray(offsets[inside | (self.least_hours_in_day is None)])

    def baselines(self, meters: Meters, events: Events) -> Baselines:
        offsets = self.offsets(meters.place, events)
        steps = (step_weights(meters.place, events, offsets) > 0).sum(axis=1, keepdims=True)
        is_enough = steps * 24 >= (self.least_hours_in_day or 0) * meters.per_day
        level_kw = np.where(is_enough, mean_load_kw(meters, events, offsets), np.nan)
        state = np.isnan(level_kw) * np.int8(status.NO_LOAD_AROUND_EVENT)
        return Baselines(lambda hours: level_kw[:, None].repeat(len(hours), axis=1), state)
