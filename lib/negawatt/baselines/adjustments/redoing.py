"""Baselines once some days no longer qualify, made again only for the events that drew on them."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from negawatt.baselines.method import Baselines, Basis, ChosenDays, Method
from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.meters.days import Events, Meters

Array = TypeVar("Array", Floats, Ints)


def redo_without(
    days: Bools, fewer: Meters, method: Method, first: Baselines, events: Events
) -> Baselines:
    """`method.baselines(fewer, events)`, from those made `first`, while `days` still qualified."""
    if not (method.takes_first_usable_days and isinstance(first.basis, ChosenDays)):
        return method.baselines(fewer, events)
    redone = first.basis.events_listing(days)
    if not len(redone):
        return replace(first, profile=first.kw, flaws=fewer.flaws)
    key = "some events", events, redone.tobytes()
    some = fewer.place.once(key, lambda: replace(events, days=events.days[redone]))
    second = method.baselines(fewer, some)
    assert second.basis is not None
    return Baselines(
        lambda hours: _put(first.kw(hours).copy(), redone, second.kw(hours)),
        _put(first.status.copy(), redone, second.status),
        _Patched(first.basis, redone, second.basis),
        fewer.flaws,
    )


def _put(values: Array, events: Ints, new: Array) -> Array:
    values[events] = new
    return values


@dataclass(frozen=True)
class _Patched:
    first: Basis
    redone: Ints
    second: Basis

    def average(self, values: Floats, hours: Ints) -> Floats:
        first, second = (basis.average(values, hours) for basis in (self.first, self.second))
        return _put(first, self.redone, second)

    def weights(self, event: int) -> tuple[Ints, Floats]:
        if event in self.redone:
            return self.second.weights(int(np.searchsorted(self.redone, event)))
        return self.first.weights(event)
