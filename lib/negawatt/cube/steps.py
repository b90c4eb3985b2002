"""Load in steps of an hour or less. Time is the last axis, and covers whole hours."""

import numpy as np

from negawatt.core.arrays import Bools, Floats
from negawatt.core.clocks import INTERVALS
from negawatt.core.errors import InputError

FINE_INTERVALS = INTERVALS[:-1]


def check_interval(interval: int) -> int:
    if interval not in INTERVALS:
        allowed = ", ".join(map(str, FINE_INTERVALS))
        raise InputError(f"The interval is {interval!r}. Give {allowed} or 60 minutes.")
    return int(interval)


def no_load(customers: int, hours: int, interval: int = 60) -> Floats:
    return np.full((customers, hours * 60 // interval), np.nan, np.float32)


def coarsened(load_kw: Floats, steps: int) -> Floats:
    """The mean of each so many steps, where at least half of them were read."""
    if steps == 1:
        return load_kw
    # NumPy is slow to reduce a short last axis, so each position in the step is added in turn.
    total_kw = load_kw[..., ::steps].astype(np.float64)
    for position in range(1, steps):
        total_kw += load_kw[..., position::steps]
    mean_kw = (total_kw / steps).astype(np.float32)
    holes = np.nonzero(np.isnan(mean_kw))
    own_kw = load_kw.reshape(*mean_kw.shape, steps)[holes]
    read = (~np.isnan(own_kw)).sum(axis=1)
    mean_kw[holes] = np.nansum(own_kw, 1, np.float64) / np.where(2 * read >= steps, read, np.nan)
    return mean_kw


def by_hour(load_kw: Floats, interval: int) -> Floats:
    """A view on `(..., hour, step of the hour)`."""
    steps = 60 // interval
    return load_kw.reshape(*load_kw.shape[:-1], load_kw.shape[-1] // steps, steps)


def in_any_step(flags: Bools, interval: int) -> Bools:
    """For each hour."""
    steps = 60 // interval
    found = flags[..., ::steps].copy()
    for position in range(1, steps):
        found |= flags[..., position::steps]
    return found


def hours_read(load_kw: Floats, interval: int) -> Bools:
    return in_any_step(~np.isnan(load_kw), interval)
