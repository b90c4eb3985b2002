"""Kernels that add up a baseline's errors."""

import numpy as np

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.compiled import kernel
from negawatt.core.lanes import LANES, every, put, take, where
from negawatt.meters import status

DAYS, ACTUAL, ERROR, SQUARED_ERROR = range(4)
_BITS = 63  # Of an int64, without its sign.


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
    squared: Floats,
) -> None:
    """Adjust and score in one pass, into `sums(cell, 4, customer)` at each event's `cell`.

    `squared(event, customer)` gets each day's squared error, or NaN where it is not scored.
    It may be empty.
    """
    _, hours, customers = baseline_kw.shape
    for t in range(len(events)):
        d, own = events[t], cell[t]
        for c in range(0, customers, LANES):
            total_kw = total_miss = total_square = every(0.0)
            for k in range(hours):
                kw, actual = take(baseline_kw, (t, k, c)), take(load_kw, (d, start + k, c))
                change = take(amount, (t, k if amount.shape[1] > 1 else 0, c))
                miss = (kw * change if is_ratio else kw + change) - actual
                total_kw += actual
                total_miss += miss
                total_square += miss * miss
            counts = (take(state, (t, c)) == status.OK) & (take(scored, (d, c)) > 0)
            for row, total in enumerate((every(1.0), total_kw, total_miss, total_square)):
                put(sums, (own, row, c), take(sums, (own, row, c)) + where(counts, total, 0.0))
            if len(squared):
                put(squared, (t, c), where(counts, total_square, np.nan))


@kernel
def add_days(counts: Bools, load_kw: Floats, squared: Floats, sums: Floats) -> None:
    """Add the days of `counts(variant, day, customer)` into `sums`, all but their errors."""
    variants, days, customers = counts.shape
    for v in range(variants):
        for t in range(days):
            for c in range(customers):
                is_in, day_load, day_square = counts[v, t, c], load_kw[t, c], squared[v, t, c]
                sums[v, DAYS, c] += is_in
                sums[v, ACTUAL, c] += day_load if is_in else 0.0
                sums[v, SQUARED_ERROR, c] += day_square if is_in else 0.0


@kernel
def group_days(squared: Floats, chosen: Ints) -> tuple[Ints, Ints]:
    """Number each customer's days by the variants that `squared(variant, event, customer)` has.

    Returns the group on `(chosen event, customer)`, and where each customer's groups start.
    """
    variants, _, customers = squared.shape
    words = -(-variants // _BITS)
    bits = np.zeros((len(chosen), words, customers), np.int64)
    for v in range(variants):
        word, bit = v // _BITS, 1 << (v % _BITS)
        for k in range(len(chosen)):
            t = chosen[k]
            for c in range(customers):
                bits[k, word, c] |= bit if squared[v, t, c] == squared[v, t, c] else 0
    group, first_day = np.empty((len(chosen), customers), np.int64), np.empty(len(chosen), np.int64)
    edges = np.zeros(customers + 1, np.int64)
    for c in range(customers):
        groups = 0
        for k in range(len(chosen)):
            first_day[groups], own, word = k, 0, 0
            while word < words:
                if bits[first_day[own], word, c] == bits[k, word, c]:
                    word += 1
                else:
                    own, word = own + 1, 0
            group[k, c], groups = edges[c] + own, max(groups, own + 1)
        edges[c + 1] = edges[c] + groups
    return group, edges


@kernel
def add_by_group(values: Floats, chosen: Ints, group: Ints, sums: Floats) -> None:
    """Add `values(row, event, customer)` into `sums(row, group)`."""
    for row in range(len(values)):
        for k in range(len(chosen)):
            t = chosen[k]
            for c in range(group.shape[1]):
                sums[row, np.uint64(group[k, c])] += values[row, t, c]
