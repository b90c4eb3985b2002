"""The kernel that says what became of each day that a method looked at."""

import numpy as np

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.compiled import kernel
from negawatt.meters import status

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
USED, DROPPED, TOO_FEW, HOLIDAY, UNLIKE, EVENT, CLOCK_CHANGE, GAP, NO_WEATHER, SKIPPED = range(10)


@kernel
def list_days(
    days: Ints,
    day_reason: Ints,
    flaws: Ints,
    forbidden: int,
    weight_row: Ints,
    weights: Floats,
    pools_by_flaws: bool,
    is_made: Bools,
    positions: Ints,
    full_at: int,
) -> tuple[Ints, Ints, Floats, Ints]:
    """The entries of each customer, and each entry's day, weight and reason.

    `day_reason` is why a day without flaws would be outside the pool, and `weight_row` its row in
    `weights(row, customer)`, or -1. The search ends once `full_at` sound days are in the pool.
    """
    room, at = len(days) * len(positions), 0
    entries, weight = np.empty(len(positions), np.int64), np.empty(room)
    day, reason = np.empty(room, np.int32), np.empty(room, np.int8)
    for number, c in enumerate(positions):
        first, pooled = at, 0
        for turn in range(len(days)):
            if pooled >= full_at:
                break
            flaw, why, row = flaws[days[turn], c] & forbidden, day_reason[turn], weight_row[turn]
            own = weights[row, c] if row >= 0 else np.nan
            is_alike = why != HOLIDAY and why != UNLIKE
            if (flaw == 0 and is_alike and why != NO_WEATHER) if pools_by_flaws else own == own:
                why = (USED if own != 0 else DROPPED) if is_made[c] else TOO_FEW
                pooled += flaw == 0
            elif is_alike and flaw:
                if flaw & status.EVENT:
                    why = EVENT
                elif flaw & status.CLOCK_CHANGE:
                    why = CLOCK_CHANGE
                elif flaw & status.GAP:
                    why = GAP
                else:
                    why = NO_WEATHER if flaw & status.WEATHER_GAP or why == NO_WEATHER else SKIPPED
            day[at], weight[at], reason[at] = days[turn], own if why == USED else 0.0, why
            at += 1
        entries[number] = at - first
    return entries, day[:at].copy(), weight[:at].copy(), reason[:at].copy()
