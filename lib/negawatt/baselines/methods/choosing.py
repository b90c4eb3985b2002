"""Filling pools from ranked candidate days, which are `(event, turn)` with -1 for none."""

import numpy as np

from negawatt.baselines.method import ChosenDays
from negawatt.baselines.methods import choosing_kernels as kernels
from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.meters import status
from negawatt.meters.days import Events, Meters


def earlier_like_days(events: Events, day_class: Ints, nearest: int, furthest: int) -> Ints:
    """The days of each event's class, from `nearest` to `furthest` days back. -1 is no class."""
    days = events.days[:, None] - np.arange(nearest, furthest + 1)
    days[days < 0] = -1
    alike = (day_class[days] == day_class[events.days, None]) & (day_class[days] >= 0)
    return np.where(alike, days, -1)


def best_first(days: Ints, distance: Floats | None = None) -> Ints:
    """Sort each row by distance, keeping its order in a tie. Days without a distance go."""
    distance = np.where(days < 0, np.nan, 0 if distance is None else distance)
    days = np.where(np.isnan(distance), -1, days)
    longest = max((days >= 0).sum(axis=1).max(initial=0), 1)
    return np.take_along_axis(
        days, np.argsort(distance, axis=1, kind="stable")[:, :longest], axis=1
    )


def first_qualifying(meters: Meters, candidates: Ints, count: int, covered: Bools) -> ChosenDays:
    """Equal weights on each customer's first `count` qualifying candidates."""
    rules = np.zeros((len(candidates), 6), np.int64)
    rules[covered] = count, count, count, 0, status.ANY_FLAW, 0
    chosen = ChosenDays.room_for(candidates, len(meters))
    level = meters.once("no level", lambda: np.zeros(meters.flaws.shape))
    floor_kw, share = level[: len(candidates)], np.zeros(len(candidates))
    kernels.choose_x_of_y(
        candidates, rules, meters.flaws, level, level, floor_kw, share, *chosen.arrays
    )
    return chosen
