"""Case-weighted statistics."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from negawatt.core.arrays import Floats, Ints
from negawatt.sampling import kernels


@dataclass(frozen=True)
class GroupStatistics:
    """Arrays on `(column, group)`. A group without values has NaN, never zero."""

    customers: Ints
    population: Floats
    mean: Floats
    percentiles: Floats  # (column, group, share)


def group_statistics(
    values: Floats, weights: Floats, group: Ints, groups: int, shares: Sequence[float]
) -> GroupStatistics:
    """Summarize `values(column, customer)` in the groups of `group(grouping, customer)`.

    NaN values, NaN weights and group -1 are left out. Percentiles are type 7 on the expanded
    population: with whole weights, `numpy.quantile(numpy.repeat(x, w), share)`.
    """
    out = np.zeros((len(values), groups, 3 + len(shares)))
    weights, group = np.array(weights, np.float64), np.array(group.T, np.int32, order="C")
    for column, found in zip(values, out, strict=True):
        column = np.array(column, np.float64)
        order = known_in_order(column)
        kernels.summarize_groups(column, order, weights, group, np.array(shares, float), found)
    return GroupStatistics(out[..., 0].astype(np.int64), out[..., 1], out[..., 2], out[..., 3:])


def known_in_order(values: Floats) -> Ints:
    """NumPy's fast sort gives up where it meets NaN."""
    known = np.flatnonzero(~np.isnan(values))
    return known[np.argsort(values[known])]


def weighted_percentiles(values: Floats, weights: Floats, shares: Sequence[float]) -> Floats:
    everyone = np.zeros((1, len(values)), np.int32)
    return np.asarray(
        group_statistics(values[None], weights, everyone, 1, shares).percentiles[0, 0]
    )
