"""The kernel that adds up a baseline's errors."""

import numpy as np

from negawatt.arrays import Bools, Floats, Ints
from negawatt.baselines import status
from negawatt.compiled import kernel

DAYS, ACTUAL, ERROR, SQUARED_ERROR = range(4)


@kernel
def add_errors(
    baseline_kw: Floats,
    amount: Floats,
    is_ratio: bool,
    state: Ints,
    load_kw: Floats,
    scored: Bools,
    events: Ints,
    start: int,
    cell: Ints,
    sums: Floats,
) -> None:
    """Adjust and score in one pass, into `sums(cell, 4, customer)` at each event's `cell`."""
    _, hours, customers = baseline_kw.shape
    counts = np.empty(customers)
    for t in range(len(events)):
        d, own = events[t], cell[t]
        for c in range(customers):
            counts[c] = (state[t, c] == status.OK) & scored[d, c]
            sums[own, DAYS, c] += counts[c]
        for k in range(hours):
            h, j = start + k, k if amount.shape[1] > 1 else 0
            for c in range(customers):
                kw, change, actual = baseline_kw[t, k, c], amount[t, j, c], load_kw[d, h, c]
                miss = (kw * change if is_ratio else kw + change) - actual
                miss = miss if counts[c] > 0 else 0.0
                sums[own, ACTUAL, c] += actual if counts[c] > 0 else 0.0
                sums[own, ERROR, c] += miss
                sums[own, SQUARED_ERROR, c] += miss * miss
