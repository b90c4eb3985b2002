"""Errors in a form that can score any variants on the days that all of them have.

A customer's days fall into a few groups, by which variants have a baseline on them. Sums over those
groups are far smaller than the load, and spare reading it again.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from negawatt.baselines import scoring_kernels as kernels
from negawatt.baselines.scoring import scores_from
from negawatt.core.arrays import Floats, Ints
from negawatt.meters.days import Events, Meters, daily_mean_kw

_CUSTOMER, _DAYS, _ACTUAL, _FIRST_VARIANT = range(4)


@dataclass(frozen=True)
class DayGroups:
    # A column for each group. A variant's row holds its squared error, NaN without a baseline.
    sums: Floats

    @classmethod
    def of(
        cls, squared: Floats, chosen: Ints, meters: Meters, events: Events, customer: Ints
    ) -> "DayGroups":
        """From `squared(variant, event, customer)` at the `chosen` events."""
        group, edges = kernels.group_days(squared, chosen)
        actual_kwh = len(events.window.hours) * daily_mean_kw(meters, events.window)[events.days]
        sums = np.zeros((_FIRST_VARIANT + len(squared), edges[-1]))
        sums[_CUSTOMER] = np.repeat(customer, np.diff(edges))
        sums[_DAYS] = np.bincount(group.ravel(), minlength=edges[-1])
        kernels.add_by_group(actual_kwh[None], chosen, group, sums[_ACTUAL:_FIRST_VARIANT])
        kernels.add_by_group(squared, chosen, group, sums[_FIRST_VARIANT:])
        return cls(sums)

    @classmethod
    def joined(cls, pieces: Sequence["DayGroups"]) -> "DayGroups":
        return cls(np.concatenate([piece.sums for piece in pieces], axis=1))

    def as_bytes(self) -> bytes:
        return self.sums.tobytes()

    @classmethod
    def from_bytes(cls, content: bytes, variants: int) -> "DayGroups":
        return cls(np.frombuffer(content).reshape(_FIRST_VARIANT + variants, -1))

    def scores(
        self, variants: Sequence[int], customers: int, hours_a_day: int, least_days: int
    ) -> tuple[Floats, Ints]:
        """RRMSE on `(variant, customer)` over the days that all of them have, and those days."""
        rows = [_FIRST_VARIANT + variant for variant in variants]
        shared = ~np.isnan(self.sums[rows]).any(axis=0)
        customer = self.sums[_CUSTOMER, shared].astype(np.int64)
        sums = np.zeros((len(rows), 4, customers))
        sums[:, kernels.DAYS], sums[:, kernels.ACTUAL], *squared = (
            np.bincount(customer, self.sums[row, shared], customers)
            for row in (_DAYS, _ACTUAL, *rows)
        )
        sums[:, kernels.SQUARED_ERROR] = squared
        scores = scores_from(sums, hours_a_day, least_days)
        return scores.rrmse, scores.days[0]

    def rrmse(
        self, pair: tuple[int, int], customers: int, hours_a_day: int, least_days: int
    ) -> Floats:
        """`(2, customer)` for two variants, by position."""
        return self.scores(pair, customers, hours_a_day, least_days)[0]
