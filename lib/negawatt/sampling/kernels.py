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

    `order` sorts `values`. `group(grouping, customer)` gives a row of `out`, or -1 for none.
    """
    groups, wanted = len(out), 2 * len(shares)
    running, weighted = np.zeros(groups), np.zeros(groups)
    for g in range(len(group)):
        for c in range(len(values)):
            row = group[g, c]
            if row >= 0 and values[c] == values[c] and weights[c] > 0:
                out[row, 0] += 1
                out[row, 1] += weights[c]
                weighted[row] += weights[c] * values[c]

    # Each percentile lies between the values at two whole ranks.
    ranks, at_rank = np.empty((groups, wanted)), np.full((groups, wanted), np.nan)
    nearest = np.zeros(groups)
    for row in range(groups):
        for p in range(len(shares)):
            low = np.floor(1 + shares[p] * max(out[row, 1] - 1, 0.0))
            for side in range(2):
                ranks[row, 2 * p + side] = min(low + side, out[row, 1]) * (1 - _RANK_SLACK)
    # Put in order once, since a large population's values do not stay in the cache.
    counted, weight, count = np.empty(len(order), np.uint32), np.empty(len(order)), 0
    for c in order:
        counted[count], weight[count] = c, weights[c]
        count += (values[c] == values[c]) & (weights[c] > 0)
    for g in range(len(group)):
        for at in range(count):
            row = group[g, counted[at]]
            if row < 0:
                continue
            running[row] += weight[at]
            if running[row] >= nearest[row]:
                nearest[row] = np.inf
                for k in range(wanted):
                    if ranks[row, k] <= running[row]:
                        at_rank[row, k], ranks[row, k] = values[counted[at]], np.inf
                    nearest[row] = min(nearest[row], ranks[row, k])

    for row in range(groups):
        out[row, 2] = weighted[row] / out[row, 1]
        for p in range(len(shares)):
            rank = 1 + shares[p] * max(out[row, 1] - 1, 0.0)
            low, high = at_rank[row, 2 * p], at_rank[row, 2 * p + 1]
            out[row, 3 + p] = low + (rank - np.floor(rank)) * (high - low)


@kernel
def sorted_median(values: Floats, order: Ints, weights: Floats) -> float:
    """The same median for one group, in the two light passes that a bootstrap can afford."""
    total = 0.0
    for c in order:
        total += weights[c]
    rank = 1 + 0.5 * max(total - 1, 0.0)
    running, low = 0.0, np.nan
    for c in order:
        running += weights[c]
        if low != low and running > 0 and running >= min(np.floor(rank), total) * (1 - _RANK_SLACK):
            low = values[c]
        if running > 0 and running >= min(np.floor(rank) + 1, total) * (1 - _RANK_SLACK):
            return float(low + (rank - np.floor(rank)) * (values[c] - low))
    return np.nan
