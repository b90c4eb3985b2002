"""The event day's own load, in hours before and after the event."""

from typing import Annotated

import numpy as np
from pydantic import Field

from negawatt.baselines import averaging_kernels
from negawatt.core.arrays import Floats, Ints
from negawatt.meters.days import Events, Meters, Place

# 1 is the hour next to the event.
HoursAway = tuple[Annotated[int, Field(ge=1, le=24)], ...]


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
        averaging_kernels.mean_load(
            meters.event_day_kw.reshape(-1, len(meters)),
            meters.in_event.reshape(-1, len(meters)),
            events.days[:, None] * 24 + offsets,
            hour_weights(meters.place, events, offsets),
            out,
        )
        return out

    return meters.once(("mean load", events, offsets.tobytes()), compute)
