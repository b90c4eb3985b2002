"""Every day that a method considered for an event, and what became of it."""

from dataclasses import dataclass

import numpy as np

from negawatt.baselines.method import Baselines, Method
from negawatt.core.arrays import Floats, Ints
from negawatt.meters import status
from negawatt.meters.days import Events, Meters
from negawatt.settlement import audit_kernels as kernels


@dataclass(frozen=True)
class Trail:
    """One entry for each customer and day considered, customer after customer."""

    entries: Ints  # How many each of those asked for has.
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
    why = np.full(len(days), kernels.REASONS.index(search.passed_over))
    why[search.skipped] = kernels.SKIPPED
    why[search.lacks_weather] = kernels.NO_WEATHER
    why[~search.alike] = kernels.UNLIKE
    why[~search.alike & calendar.is_holiday[days]] = kernels.HOLIDAY
    pool, row_of_day = baselines.basis or baselines.pool, np.full(calendar.days, -1)
    listed, weights = pool.weights(event) if pool else (days[:0], np.empty((0, len(meters))))
    row_of_day[listed] = np.arange(len(listed))
    if baselines.basis is None:
        weights = np.where(np.isnan(weights), np.nan, 1)
    found = Trail(
        *kernels.list_days(
            np.ascontiguousarray(days),
            why,
            meters.flaws if baselines.flaws is None else baselines.flaws,
            search.forbidden_flaws,
            row_of_day[days],
            np.ascontiguousarray(weights),
            pool is None,
            baselines.status[event] == status.OK,
            positions,
            # Event days make up a pool only once the whole reach has been looked through.
            len(days) if search.full_at is None else search.full_at,
        )
    )
    if baselines.basis is None:
        found.weight[found.reason == kernels.USED] = np.nan
    return found
