"""Kernels that clean readings and describe days."""

import numpy as np

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.compiled import kernel
from negawatt.core.lanes import LANES, every, put, take, where
from negawatt.meters import status


@kernel
def find_negatives(load_kw: Floats, exempt: Bools, blank: bool, found: Ints) -> None:
    for c in range(len(load_kw)):
        if exempt[c]:
            continue
        count = 0
        for t in range(load_kw.shape[1]):
            count += load_kw[c, t] < 0
        found[c] = count
        if count and blank:
            for t in range(load_kw.shape[1]):
                if load_kw[c, t] < 0:
                    load_kw[c, t] = np.nan


@kernel
def highest(load_kw: Floats, edges: Ints) -> Floats:
    """`(customer, span)`, between each two `edges` in time. NaN without a reading."""
    found, some = np.empty((len(load_kw), len(edges) - 1)), np.empty(LANES, load_kw.dtype)
    for c in range(len(load_kw)):
        for span in range(len(edges) - 1):
            own, most = load_kw[c, edges[span] : edges[span + 1]], every(np.float32(-np.inf))
            whole = len(own) - len(own) % LANES
            for t in range(0, whole, LANES):
                kw = take(own, (t,))
                most = where(kw > most, kw, most)
            put(some, (0,), most)
            peak = -np.inf
            for values in (some, own[whole:]):
                for one in values:
                    peak = one if one > peak else peak
            found[c, span] = peak if peak > -np.inf else np.nan
    return found


@kernel
def blank_leading_zeros(load_kw: Floats, blanked: Ints) -> None:
    """A site with nothing but zeros has no leading ones: another rule drops it."""
    hours = load_kw.shape[1]
    for c in range(len(load_kw)):
        first_use = 0
        while first_use < hours and not abs(load_kw[c, first_use]) > 0:
            first_use += 1
        for t in range(first_use if first_use < hours else 0):
            if load_kw[c, t] == 0:
                load_kw[c, t] = np.nan
                blanked[c] += 1


@kernel
def summarize_days(
    load_kw: Floats, in_event: Bools, clock_change: Bools, flaws: Ints, has_reading: Bools
) -> None:
    """Fill `flaws` and `has_reading`, both `(day, customer)`."""
    _, steps, customers = load_kw.shape
    for d in range(len(load_kw)):
        missing, touched = np.zeros(customers, np.int32), np.zeros(customers, np.int32)
        for h in range(steps):
            for c in range(customers):
                missing[c] += load_kw[d, h, c] != load_kw[d, h, c]
                touched[c] += in_event[d, h, c]
        for c in range(customers):
            has_reading[d, c] = missing[c] < steps
            # Spring's skipped hour is no gap, and the day is out already.
            gap = missing[c] > clock_change[d] * (steps // 24)
            flaws[d, c] = (
                status.GAP * gap
                + status.CLOCK_CHANGE * clock_change[d]
                + status.EVENT * (touched[c] > 0)
            )


@kernel
def largest_steps(load: Floats) -> Floats:
    """`(day, series)`: from one reading to the next, either way. NaN without any."""
    days, hours, series = load.shape
    flat, found = load.reshape(days * hours, series), np.empty((days, series), load.dtype)
    for d in range(days):
        for c in range(series):
            found[d, c] = -1
        for t in range(d * hours, (d + 1) * hours):
            before = max(t - 1, 0)
            for c in range(series):
                step, most = abs(flat[t, c] - flat[before, c]), found[d, c]
                found[d, c] = step if step > most else most
        for c in range(series):
            found[d, c] = np.nan if found[d, c] < 0 else found[d, c]
    return found


@kernel
def repeats(load: Floats) -> Bools:
    """For `load(time, series)`: whether four readings from a third time are alike, and not zero."""
    found = np.zeros(load.shape[1], np.int32)
    for t in range(0, len(load) - 3, 3):
        for c in range(len(found)):
            first = load[t, c]
            is_alike = (first == load[t + 1, c]) & (first == load[t + 2, c])
            found[c] |= is_alike & (first == load[t + 3, c]) & (first != 0)
    return found > 0


@kernel
def trickles(load: Floats, share: float) -> Bools:
    """For `load(time, series)`: a quick look for two readings under a `share` of the highest.

    Any four in a row have two in these places.
    """
    series = load.shape[1]
    most, least = np.zeros(series, load.dtype), np.full(series, np.inf, load.dtype)
    for t in range(0, len(load) - 1, 3):
        for c in range(0, series, LANES):
            one, other = take(load, (t, c)), take(load, (t + 1, c))
            one, other = where(one > 0, one, one * -1), where(other > 0, other, other * -1)
            both = where(one > other, one, where(one == one, other, one))
            put(most, (c,), where(one > take(most, (c,)), one, take(most, (c,))))
            put(least, (c,), where(take(least, (c,)) > both, both, take(least, (c,))))
    return least <= share * most


@kernel
def mean_over_hours(load_kw: Floats, hours: Ints, out: Floats) -> None:
    customers = out.shape[1]
    for d in range(len(out)):
        for c in range(customers):
            out[d, c] = 0.0
        for h in hours:
            for c in range(customers):
                out[d, c] += load_kw[d, h, c]
        for c in range(customers):
            out[d, c] /= len(hours)
