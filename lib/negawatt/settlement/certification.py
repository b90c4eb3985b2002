"""Whether a customer's recent load is regular enough for its baseline."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from negawatt.baselines.scoring import Variant, each_variant, error_sums, scores_from
from negawatt.baselines.scoring_kernels import ACTUAL, DAYS, add_days
from negawatt.core.arrays import Floats, Ints
from negawatt.core.settings import Settings
from negawatt.meters.days import Events, Meters, Window


class CertificationRules(Settings):
    enabled: bool = True
    highest_rrmse: float = Field(0.20, gt=0)
    days: int = Field(60, ge=1)
    least_days: int = Field(5, ge=1)
    first_hour: int = Field(10, ge=0, le=23)
    last_hour: int = Field(18, ge=0, le=23)
    last_day: dt.date | None = None  # None: the day before each customer's first settled event.
    # What a customer's best is chosen from, beside the run's own variant.
    methods: tuple[str, ...] = (
        "pjm-economic",
        "caiso",
        "middle-4-of-6",
        "nyiso",
        "isone",
        "kema-regression",
    )
    adjustments: tuple[str, ...] = ("none", "additive", "ratio")

    @property
    def window(self) -> Window:
        first, last = sorted((self.first_hour, self.last_hour))
        return Window(first, last + 1)


@dataclass(frozen=True)
class Certified:
    """Arrays on `(customer)`. The best variant is -1 where none could be scored."""

    last_day: Ints
    days: Ints
    rrmse: Floats
    best: Ints
    best_rrmse: Floats


def certify(
    meters: Meters, variants: Sequence[Variant], rules: CertificationRules, first_day: Ints
) -> Certified:
    """Score the first variant, and find the best of all on the days that they share.

    The days end before each customer's `first_day`, or if that is past the calendar with its load.
    """
    calendar = meters.place.calendar
    last_day = calendar.days - 1 - meters.has_reading[::-1].argmax(axis=0)
    last_day = np.where(first_day < calendar.days, first_day - 1, last_day)
    if rules.last_day:
        last_day = np.full(len(meters), calendar.day_of(rules.last_day))
    # A few sites that began late would make everybody's baselines for their days too.
    is_usual = last_day == np.bincount(last_day - last_day.min()).argmax() + last_day.min()
    sums = _sums(meters, variants, rules, np.where(is_usual, last_day, -1))
    if len(others := np.flatnonzero(~is_usual)):
        sums[..., others] = _sums(meters.only(others), variants, rules, last_day[others])
    alone, together = (scores_from(x, len(rules.window.hours), rules.least_days) for x in sums)
    scored = alone.status == 0
    # Where they share too few days, each is ranked on its own.
    rrmse = np.where(together.days >= rules.least_days, together.rrmse, alone.rrmse)
    best = np.where(scored & ~np.isnan(rrmse), rrmse, np.inf).argmin(axis=0)
    best_rrmse = alone.rrmse[best, np.arange(len(meters))]
    best = np.where(np.isnan(best_rrmse), -1, best)
    return Certified(last_day, alone.days[0], alone.rrmse[0], best, best_rrmse)


def _sums(
    meters: Meters, variants: Sequence[Variant], rules: CertificationRules, last_day: Ints
) -> Floats:
    """`(2, variant, 4, customer)`, without biases: on each one's own days, and on those shared."""
    age = last_day - np.arange(meters.place.calendar.days)[:, None]
    recent = (age >= 0) & (age < rules.days)
    events = Events.alone(np.flatnonzero((recent & meters.qualifying).any(axis=1)), rules.window)
    squared = np.empty((len(variants), len(events.days), len(meters)))
    for _, v, adjusted in each_variant(variants, meters, [events]) if len(events.days) else ():
        error_sums(adjusted, meters, events, np.zeros_like(events.days), 1, squared[v])
    load_kw = meters.load_kw[events.days[:, None], events.window.hours].sum(1, np.float64)
    sums = np.zeros((2, len(variants), 4, len(meters)))
    own = ~np.isnan(squared) & recent[events.days]
    add_days(own, load_kw, squared, sums[0])
    is_left = (sums[0, :, DAYS] < rules.least_days) | (sums[0, :, ACTUAL] <= 0)
    add_days(own & (own | is_left[:, None]).all(axis=0), load_kw, squared, sums[1])
    return sums
