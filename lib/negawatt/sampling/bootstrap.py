"""A stratified bootstrap of weighted medians."""

import numpy as np

from negawatt.core.arrays import Floats, Ints
from negawatt.sampling import kernels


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
