"""A stratified bootstrap of weighted medians."""

import numpy as np

from negawatt.core.arrays import Floats, Ints
from negawatt.sampling import kernels
from negawatt.sampling.statistics import known_in_order


def collapsed(stratum: Ints) -> Ints:
    """With the strata of one customer pooled, or a lone one joined to the nearest.

    They would be the same in every draw, as if known without error.
    """
    labels, sizes = np.unique(stratum, return_counts=True)
    lone, others = labels[sizes == 1], labels[sizes > 1]
    if not len(lone):
        return stratum
    host = others[np.abs(others - lone[0]).argmin()] if len(lone) == 1 < len(labels) else lone[0]
    return np.where(np.isin(stratum, lone), host, stratum)


def resampled_medians(
    values: Floats, weights: Floats, stratum: Ints, draws: int, random: np.random.Generator
) -> Floats:
    """`(draw, column)` for `values(column, customer)`. Each draw keeps every stratum's size."""
    members = np.argsort(stratum, kind="stable")
    sizes = np.bincount(stratum - stratum.min())
    starts, room = np.repeat(sizes.cumsum() - sizes, sizes), np.repeat(sizes, sizes)
    columns = []
    for column in values[:, members]:
        order = known_in_order(column)
        columns.append((column[order], weights[members][order], order.astype(np.uint32)))
    # Only the counts are read at random, and a million such bytes stay in the cache.
    medians, times = np.empty((draws, len(values))), np.empty(len(room), np.uint8)
    for found in medians:
        kernels.count_draws(random.random(len(room)), starts, room, times)
        found[:] = [kernels.sorted_median(*column, times) for column in columns]
    return medians
