"""Flat baselines from the event day's own load (PJM study, baselines 10 and 11)."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from negawatt.baselines.adjustments import kernels as adjustment_kernels
from negawatt.baselines.method import Baselines, Method, Search, days_back
from negawatt.core.arrays import Floats, Ints
from negawatt.meters import status
from negawatt.meters.days import Events, Meters, Place

# 1 is the hour next to the event.
HoursAway = tuple[Annotated[int, Field(ge=1, le=24)], ...]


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


def hours_around(events: Events, before: HoursAway, after: HoursAway = ()) -> Ints:
    """Hours counted from the event day's midnight."""
    earlier = [events.disturbed.start - away for away in before]
    return np.array(sorted([*earlier, *(events.disturbed.end + away - 1 for away in after)]))


def hour_weights(place: Place, events: Events, offsets: Ints) -> Floats:
    """`(event, hour)`: equal weights, with none on an hour that the clock skipped."""
    exists = ~place.skipped_hour.take(events.days[:, None] * 24 + offsets, mode="clip")
    hours = exists.sum(axis=1, keepdims=True)
    return np.asarray(exists / np.where(hours > 0, hours, np.nan))


def mean_load_kw(meters: Meters, events: Events, offsets: Ints) -> Floats:
    """`(event, customer)`. NaN where one of the hours is missing or lies in an event."""

    def compute() -> Floats:
        out = np.zeros((len(events.days), len(meters)))
        adjustment_kernels.mean_load(
            meters.event_day_kw.reshape(-1, len(meters)),
            meters.in_event.reshape(-1, len(meters)),
            events.days[:, None] * 24 + offsets,
            hour_weights(meters.place, events, offsets),
            out,
        )
        return out

    return meters.once(("mean load", events, offsets.tobytes()), compute)
