"""What a column of readings is like over time."""

from typing import Literal

import numpy as np

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.clocks import HOUR_S

_FEWEST_RISES, _RAREST_RISE_S = 8, 12 * HOUR_S
# No load rises for so long, and none changes by so small a share of itself.
_LONGEST_RISE_S, _LEVEL_TO_STEP = 20 * HOUR_S, 100


def is_night(hours: Ints) -> Bools:
    """The hours at which the sun is down nearly everywhere."""
    return np.asarray((hours >= 23) | (hours < 3))


def is_by_day_only(hours: Ints, is_active: Bools) -> bool:
    night = is_night(hours)
    return bool(night.any() and is_active.sum() > 2 and is_active[night].mean() < 0.02)


def is_active_at_night(hours: Ints, is_active: Bools) -> bool:
    night = is_night(hours)
    return bool(night.sum() > 2 and is_active[night].mean() > 0.5)


def growth(
    values: Floats, seconds: Ints, series: Ints, is_named_so: bool = False
) -> Literal["grows", "may grow", "stands", "varies"]:
    """Whether readings, in order of series and time, are a running total."""
    known = ~np.isnan(values)
    values, seconds, series = values[known], seconds[known], series[known]
    own = (np.diff(series) == 0) & (np.diff(seconds) != 0)
    steps = np.diff(values)[own]
    rises, falls = steps[steps > 0], np.count_nonzero(steps < 0)
    if not len(rises) and not falls:
        return "stands"
    if _FEWEST_RISES * falls > len(rises):
        return "varies"
    level = np.median(values[1:][own] / np.median(rises))
    if is_named_so:
        return "grows"
    if np.allclose(rises, rises[0]) and np.abs(values).min() <= _LEVEL_TO_STEP * rises[0]:
        return "varies"  # 1, 2, 3 is somebody's trial.
    span_s = np.diff(seconds)[own].sum() / len(np.unique(series))
    if span_s > len(rises) * _RAREST_RISE_S:  # Steps of a day or so are more likely made up.
        return "may grow" if level > 10 * _LEVEL_TO_STEP else "varies"
    if len(rises) >= _FEWEST_RISES and span_s >= _LONGEST_RISE_S:
        return "grows"
    if level > _LEVEL_TO_STEP and len(rises) > 2:
        return (
            "grows" if level > 10 * _LEVEL_TO_STEP and len(rises) >= _FEWEST_RISES else "may grow"
        )
    return "varies"
