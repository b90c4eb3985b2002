"""Kernels that clean readings and describe days."""

import numpy as np

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.compiled import kernel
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
