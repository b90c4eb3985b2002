"""Every day that a method considered for an event, and what became of it."""

from dataclasses import dataclass

import numpy as np

from negawatt.baselines.method import Baselines, Method
from negawatt.core.arrays import Floats, Ints
from negawatt.meters import status
from negawatt.meters.days import Events, Meters

REASONS = (
    "used",
    "dropped by rank",
    "too few days",
    "holiday",
    "other day type",
    "event",
    "clock change",
    "gap",
    "no weather",
    "skipped by rule",
    "low usage",
)


@dataclass(frozen=True)
class Trail:
    """One entry for each customer and day considered."""

    customer: Ints  # Positions among the customers asked for.
    day: Ints
    weight: Floats  # 0 where the day was not used; NaN where it was, but in a regression's fit.
    reason: Ints  # Positions in REASONS.


def trail(
    method: Method,
    baselines: Baselines,
    meters: Meters,
    events: Events,
    event: int,
    positions: Ints,
) -> Trail:
    """Read off the kernel's own weights, for the customers at `positions` in a batch."""
    search = method.search(meters.place, events, event)
    days, calendar = search.days, meters.place.calendar
    flaws = (meters.flaws if baselines.flaws is None else baselines.flaws)[days][:, positions]
    flaws = flaws & search.forbidden_flaws
    made = baselines.status[event, positions] == status.OK
    weight = np.full(flaws.shape, np.nan)
    if (pool := baselines.basis or baselines.pool) is None:
        in_pool = (flaws == 0) & (search.alike & ~search.lacks_weather)[:, None]
    else:
        listed, weights = pool.weights(event)
        turn_of_day = np.zeros(calendar.days, np.int64)
        turn_of_day[days] = np.arange(len(days))
        weight[turn_of_day[listed]] = weights[:, positions]
        in_pool = ~np.isnan(weight)
        if baselines.basis is None:
            weight[:] = np.nan

    unlike = ~search.alike[:, None]
    conditions = (
        in_pool & made & (weight != 0),
        in_pool & made,
        in_pool,
        unlike & calendar.is_holiday[days, None],
        unlike,
        flaws & status.EVENT > 0,
        flaws & status.CLOCK_CHANGE > 0,
        flaws & status.GAP > 0,
        (flaws & status.WEATHER_GAP > 0) | search.lacks_weather[:, None],
        (flaws & status.EVE > 0) | search.skipped[:, None],
    )
    reason = np.select(conditions, range(len(conditions)), REASONS.index(search.passed_over))
    considered = np.ones(flaws.shape, bool)
    if search.full_at is not None:
        # Event days make up a pool only once the whole reach has been looked through.
        counted = in_pool & (flaws == 0)
        considered = counted.cumsum(axis=0) - counted < search.full_at
    customer, turn = np.nonzero(considered.T)
    reason = reason[turn, customer]
    return Trail(customer, days[turn], np.where(reason == 0, weight[turn, customer], 0), reason)
