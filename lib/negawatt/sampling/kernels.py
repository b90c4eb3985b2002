"""The kernel of weighted percentiles."""

import numpy as np

from negawatt.core.arrays import Floats, Ints
from negawatt.core.compiled import kernel

# Three weights of 1/3 reach rank 1, though their floating-point sum may fall just short.
_RANK_SLACK = 1e-11


@kernel
def summarize_groups(
    values: Floats, order: Ints, weights: Floats, group: Ints, shares: Floats, out: Floats
) -> None:
    """Fill `out(group, statistic)`: count, total weight, mean, then a percentile for each share.

    `order` sorts the known `values`. `group(customer, grouping)` gives a row of `out`, or -1.
    """
    groups, wanted = len(out), 2 * len(shares)
    running, weighted = np.zeros(groups), np.zeros(groups)
    for c in range(len(values)):
        value, weight = values[c], weights[c]
        for g in range(group.shape[1] if value == value and weight > 0 else 0):
            if group[c, g] >= 0:
                own = np.uint64(group[c, g])
                out[own, 0] += 1
                out[own, 1] += weight
                weighted[own] += weight * value

    # Each percentile lies between the values at two whole ranks.
    ranks, at_rank = np.empty((groups, wanted)), np.full((groups, wanted), np.nan)
    nearest = np.zeros(groups)
    for row in range(groups):
        for p in range(len(shares)):
            low = np.floor(1 + shares[p] * max(out[row, 1] - 1, 0.0))
            for side in range(2):
                ranks[row, 2 * p + side] = min(low + side, out[row, 1]) * (1 - _RANK_SLACK)
    # Put in order once, since a large population's values do not stay in the cache.
    in_order, groups_in_order = weights[order], np.empty_like(group)
    for at, c in enumerate(order):
        for g in range(group.shape[1]):
            groups_in_order[at, g] = group[c, g]
    for at, weight in enumerate(in_order):
        for g in range(group.shape[1] if weight > 0 else 0):
            if groups_in_order[at, g] < 0:
                continue
            own = np.uint64(groups_in_order[at, g])
            running[own] += weight
            if running[own] >= nearest[own]:
                nearest[own] = np.inf
                for k in range(wanted):
                    if ranks[own, k] <= running[own]:
                        at_rank[own, k], ranks[own, k] = values[order[at]], np.inf
                    nearest[own] = min(nearest[own], ranks[own, k])

    for row in range(groups):
        out[row, 2] = weighted[row] / out[row, 1]
        for p in range(len(shares)):
            rank = 1 + shares[p] * max(out[row, 1] - 1, 0.0)
            low, high = at_rank[row, 2 * p], at_rank[row, 2 * p + 1]
            out[row, 3 + p] = low + (rank - np.floor(rank)) * (high - low)


@kernel
def count_draws(chances: Floats, starts: Ints, room: Ints, times: Ints) -> None:
    """Each chance picks one of the `room` customers from its start on."""
    times[:] = 0
    for n in range(len(chances)):
        times[np.uint64(starts[n] + np.int64(chances[n] * room[n]))] += 1


@kernel
def sorted_median(values: Floats, weights: Floats, customer: Ints, times: Ints) -> float:
    """The same median for sorted `values`, whose customers count so many `times`."""
    total = 0.0
    for n in range(len(values)):
        total += weights[n] * times[customer[n]]
    rank = 1 + 0.5 * max(total - 1, 0.0)
    first, second = min(np.floor(rank), total), min(np.floor(rank) + 1, total)
    running, low = 0.0, np.nan
    for n in range(len(values)):
        running += weights[n] * times[customer[n]]
        if running >= first * (1 - _RANK_SLACK) and running > 0:
            low = values[n] if low != low else low
            if running >= second * (1 - _RANK_SLACK):
                return float(low + (rank - np.floor(rank)) * (values[n] - low))
    return np.nan
