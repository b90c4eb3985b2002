"""Standard errors of a group's impacts.

Customers' variances are never added up: a day's error is shared among them. The spread comes from
the whole group's errors on days without events.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from negawatt.core.arrays import Floats, Ints

_MOST_CORRELATION = 0.9


@dataclass(frozen=True)
class Cell:
    """Sums over customers who were sampled together, and the weight of each."""

    weight: float
    sums: dict[str, Floats]

    @property
    def population(self) -> float:
        return self.weight * float(self.sums["count"])


def group_errors(cells: Sequence[Cell], count: str = "count") -> Floats:
    """`(day, hour)`: the weighted mean error, NaN on days that most of the group lacks."""
    present = np.sum([cell.weight * cell.sums["present"] for cell in cells], axis=0)
    whole = sum(cell.weight * cell.sums[count] for cell in cells)
    errors = np.sum([cell.weight * cell.sums["error"] for cell in cells], axis=0)
    return np.asarray(errors / np.where(present >= whole / 2, present, np.nan)[:, None])


def mean_square(errors: Floats) -> Floats:
    """Over days. NaN with fewer than three."""
    days = (~np.isnan(errors)).sum(axis=0)
    return np.asarray(np.nansum(errors**2, axis=0) / np.where(days >= 3, days, np.nan))


def day_to_day_correlation(errors: Floats, days: Ints) -> Floats:
    """For each column, between days that follow each other. Never negative."""
    pairs = (errors[:-1] * errors[1:])[np.diff(days) == 1]
    covariance = np.nansum(pairs, axis=0) / np.maximum((~np.isnan(pairs)).sum(axis=0), 1)
    variance = mean_square(errors)
    return np.asarray(
        (covariance / np.where(variance > 0, variance, np.inf)).clip(0, _MOST_CORRELATION)
    )


def _stratified_variance(cells: Sequence[Cell], spreads: Sequence[Floats]) -> Floats:
    """Of the group's mean, with the finite population correction. A census has none."""
    parts = [
        cell.population * max(cell.weight - 1, 0) * spread
        for cell, spread in zip(cells, spreads, strict=True)
    ]
    return np.asarray(np.sum(parts, axis=0) / sum(cell.population for cell in cells) ** 2)


def impact_sampling_variance(cells: Sequence[Cell]) -> Floats:
    def spread(sums: dict[str, Floats]) -> Floats:
        squares = sums["impact_squared"] - sums["impact"] ** 2 / sums["count"]
        return np.asarray(squares.clip(min=0) / max(float(sums["count"]) - 1, 1))

    return _stratified_variance(cells, [spread(cell.sums) for cell in cells])


def ordinary_sampling_variance(cells: Sequence[Cell]) -> Floats:
    """The same for the errors of days without events, which the group's errors already hold."""

    def spread(sums: dict[str, Floats]) -> Floats:
        present = np.maximum(sums["present"], 1)
        squares = sums["error_squared"] - sums["error"] ** 2 / present[:, None]
        return np.asarray(squares.sum(axis=0).clip(min=0) / max((present - 1).sum(), 1))

    return _stratified_variance(cells, [spread(cell.sums) for cell in cells])
