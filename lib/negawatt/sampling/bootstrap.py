"""A stratified bootstrap of weighted medians."""

import numpy as np

from negawatt.core.arrays import Floats, Ints
from negawatt.sampling import kernels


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
    orders = [np.argsort(column)[: np.count_nonzero(column == column)] for column in values]
    medians = np.empty((draws, len(values)))
    for draw in range(draws):
        picked = members[starts + (random.random(len(room)) * room).astype(np.int64)]
        drawn = weights * np.bincount(picked, minlength=len(weights))
        for column, order in enumerate(orders):
            medians[draw, column] = kernels.sorted_median(values[column], order, drawn)
    return medians
