"""The event day's own load, before and after the event."""

import functools
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from negawatt.baselines import averaging_kernels
from negawatt.core.arrays import Floats, Ints
from negawatt.meters.days import Events, Meters, Place

# 1 is the hour next to the event.
HoursAway = tuple[Annotated[int, Field(ge=1, le=24)], ...]
Spans = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Nearby:
    """Spans in minutes from the event's ends, nearer edge first. They round outward to steps."""

    before: Spans = ()
    after: Spans = ()
    from_whole_hours: bool = False  # The ends are first rounded outward to hours,
    from_whole_day: bool = False  # or moved to those of the day's first and last events.
    avoids_events: bool = True  # Where another event lies there, it counts on from that one.

    @classmethod
    @functools.cache
    def hours(cls, before: HoursAway, after: HoursAway = (), **how: bool) -> "Nearby":
        first, second = (tuple((60 * n - 60, 60 * n) for n in one) for one in (before, after))
        return cls(first, second, **how)

    def __or__(self, other: "Nearby") -> "Nearby":
        return Nearby(
            self.before + other.before,
            self.after + other.after,
            self.from_whole_hours or other.from_whole_hours,
            self.from_whole_day or other.from_whole_day,
            self.avoids_events and other.avoids_events,
        )

    def steps(self, per_day: int) -> tuple[Ints, Ints]:
        """Counted from the event's start, and from its end."""
        return _steps(self.before, self.after, 24 * 60 // per_day)

    def offsets(self, events: Events) -> Ints:
        """Steps counted from the event day's midnight."""
        before, after = self.steps(events.window.per_day)
        return np.concatenate([events.disturbed.start + before, events.disturbed.end + after])


@functools.cache
def _steps(before: Spans, after: Spans, minutes: int) -> tuple[Ints, Ints]:
    back, on = (
        np.array(
            [n for near, far in spans for n in range(near // minutes, -(-far // minutes))], int
        )
        for spans in (before, after)
    )
    return np.sort(-1 - back), np.sort(on)


def step_weights(place: Place, events: Events, offsets: Ints) -> Floats:
    """`(event, step)`: equal weights, with none on a step that the clock skipped."""
    exists = ~place.skipped_step.take(events.slots(offsets), mode="clip")
    steps = exists.sum(axis=1, keepdims=True)
    return np.asarray(exists / np.where(steps > 0, steps, np.nan))


def mean_load_kw(meters: Meters, events: Events, offsets: Ints) -> Floats:
    """`(event, customer)`. NaN where one of the steps is missing or lies in an event."""

    def compute() -> Floats:
        out = np.zeros((len(events.days), len(meters)))
        averaging_kernels.mean_load(
            meters.event_day_kw.reshape(-1, len(meters)),
            meters.in_event.reshape(-1, len(meters)),
            events.slots(offsets),
            step_weights(meters.place, events, offsets),
            out,
        )
        return out

    return meters.once(("mean load", events, offsets.tobytes()), compute)
