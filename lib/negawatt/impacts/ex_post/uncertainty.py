"""Standard errors of a regression's impacts.

Customers' variances are never added up: a day's error is shared among them. The spread comes from
the whole group's errors on days without events.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from negawatt.core.arrays import Floats, Ints
from negawatt.impacts.ex_post.cells import PERIOD, Cell, Day, steady_cells, weighted
from negawatt.impacts.ex_post.sampling import SamplingErrors
from negawatt.impacts.ex_post.schedule import Schedule
from negawatt.impacts.ex_post.weighting import Weighting
from negawatt.impacts.sums import Sums

_MOST_CORRELATION = 0.9


@dataclass(frozen=True)
class Variance:
    value: Floats
    degrees_of_freedom: Floats

    @classmethod
    def sum(cls, parts: Sequence[tuple[Floats, float]]) -> "Variance":
        """Of independent parts with their degrees of freedom, by Welch and Satterthwaite."""
        value = np.sum([part for part, _ in parts], axis=0)
        doubt = np.sum([part**2 / max(degrees, 1) for part, degrees in parts], axis=0)
        return cls(value, np.where(doubt > 0, value**2, 1) / np.where(doubt > 0, doubt, 1))


@dataclass(frozen=True)
class _Spread:
    """Of the weighted total on one event day, for each hour and then for the called time."""

    mean_square: Floats
    degrees_of_freedom: float
    bias: Floats  # The mean error of extreme days, if this is one,
    lasting: Floats  # and the share of the mean square that it makes up.
    correlation: Floats  # Between days that follow each other.
    leverage: Floats
    sampling: Floats  # The stratified variance on the event's day,
    ordinary_sampling: Floats  # and that which the errors of other days already hold.


class RegressionErrors:
    def __init__(
        self, sums: Sums, schedule: Schedule, weighting: Weighting, sampled: SamplingErrors
    ) -> None:
        self._sampled = sampled
        self._sums, self._schedule, self._weighting = sums, schedule, weighting
        self._day, self._period = (schedule.days[name].to_numpy() for name in ("day", "period"))

    def variance(self, days: Sequence[Day], scale: Floats, average: int | None) -> Variance:
        """Of the sum of the days' impacts times `scale(day, 25)`, which may be an average event.

        The days of a period share its fit, and near days share their errors. A model that misses
        on extreme days misses alike in every period.
        """
        spreads = [day.once("spread", lambda day=day: self._spread(day)) for day in days]  # type: ignore[misc]
        numbers, parts, biases = np.array([day.number for day in days]), [], []
        for period in np.unique(self._period[numbers]).tolist():
            own = np.flatnonzero(self._period[numbers] == period)
            size = np.array([scale[n] * np.sqrt(spreads[n].mean_square) for n in own])
            when = self._day[numbers[own]]
            near = spreads[own[0]].correlation ** np.abs(when[:, None] - when)[:, :, None]
            lasting = np.sqrt([spreads[n].lasting for n in own])
            together = np.maximum(near, lasting[:, None] * lasting)
            if average is None:
                fit = (size * np.sqrt([spreads[n].leverage for n in own])).sum(axis=0) ** 2
            else:
                fit = self._average_leverage(days, period, average) * size.sum(axis=0) ** 2
            degrees = min(spreads[n].degrees_of_freedom for n in own)
            parts.append((np.einsum("ah,abh,bh->h", size, together, size) + fit, degrees))
            biases.append(np.sum([scale[n] * spreads[n].bias for n in own], axis=0))
        shared = np.sum(biases, axis=0) ** 2 - np.square(biases).sum(axis=0)
        parts.append((shared.clip(min=0), sum(degrees for _, degrees in parts)))
        ordinary = np.array([one.ordinary_sampling for one in spreads])
        if average is None:
            excess = (np.array([one.sampling for one in spreads]) - ordinary).clip(min=0)
            sampling = (scale * np.sqrt(excess)).sum(axis=0) ** 2
        else:
            held = (scale**2 * ordinary).sum(axis=0)
            sampling = (self._sampled.of_average(days, average) - held).clip(min=0)
        return Variance.sum([*parts, (sampling, self._sampled.degrees_of_freedom(days))])

    def _spread(self, day: Day) -> _Spread:
        size, period = day.total("size"), self._schedule.periods[self._period[day.number]]
        errors = group_errors(day.cells)
        ordinary, seen = mean_square(errors), np.count_nonzero(~np.isnan(errors[:, 0]))
        leverage = day.total("leverage") / size
        leverage = np.append(
            leverage, np.average(leverage, weights=day.total("hours")[:24] + 1e-12)
        )
        square, bias, lasting = ordinary, np.zeros(25), np.zeros(25)
        degrees = min(float(day.total("spare_days") / size), float(seen))
        if (extreme := day.total("extreme")) >= size / 2:
            # Such an event lies beyond the fit, as the most extreme days do when held out together.
            withheld = day.total("withheld") * ~np.isnan(errors[:, 0])
            rows = np.argsort(-withheld, kind="stable")[: round(withheld.sum() / extreme)]
            if len(rows) >= 2:
                there = errors[rows] + group_errors(day.cells, "withheld_change")[rows]
                square, degrees = np.maximum((there**2).mean(axis=0), ordinary), len(rows)
                bias = there.mean(axis=0)
                bias_squared = bias**2 - there.var(axis=0, ddof=1) / len(rows)
                lasting = bias_squared.clip(min=0) / np.where(square > 0, square, np.inf)
        sampling, ordinary_sampling = self._sampled.of_day(day)
        return _Spread(
            mean_square=square,
            degrees_of_freedom=float(degrees),
            bias=bias,
            lasting=lasting,
            correlation=day_to_day_correlation(errors, period.days),
            leverage=leverage,
            sampling=sampling,
            ordinary_sampling=(1 + leverage) * ordinary_sampling,
        )

    def _average_leverage(self, days: Sequence[Day], period: int, average: int) -> Floats:
        groups = {cell.group for day in days for cell in day.cells}
        cells = steady_cells(self._sums, self._weighting, "fitted", PERIOD, period)
        cells = [cell for cell in cells if cell.group in groups]
        total, count = (weighted(cells, name)[average] for name in ("average_leverage", "averaged"))
        leverage = total / count
        return np.append(leverage, leverage[self._schedule.periods[period].event_hours].mean())


def group_errors(cells: Sequence[Cell], name: str = "error") -> Floats:
    """`(day, hour)`: the weighted total error, NaN on days that most of the group lacks.

    Customers count by the size of their errors, so that a few large sites are missed.
    """
    present = weighted(cells, "present_size") / weighted(cells, "size")
    return np.asarray(weighted(cells, name) / np.where(present >= 0.5, present, np.nan)[:, None])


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
