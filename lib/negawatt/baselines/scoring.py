"""Accuracy, bias and variability of baselines on days without events (PJM study, section 2.5)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from negawatt.baselines import scoring_kernels as kernels
from negawatt.baselines.adjustments.adjustment import Adjusted, Adjustment
from negawatt.baselines.method import Baselines, Method
from negawatt.core.arrays import Floats, Ints
from negawatt.meters.days import Events, Meters

METRICS = ("rrmse", "bias", "rer")
SCORE_STATUSES = ("ok", "too_few_days", "load_not_positive")


@dataclass(frozen=True)
class Variant:
    method_name: str
    adjustment_name: str
    method: Method
    adjustment: Adjustment
    # Markets count hours around an event as they pass. The study's methods go by the clock.
    counts_elapsed_time: bool = False
    # Whether an event's hours after midnight take the baseline of the day that they are in.
    splits_at_midnight: bool = False

    def baselines(self, meters: Meters, events: Events) -> Adjusted:
        return self.adjusted(self.method.baselines(meters, events), meters, events)

    def adjusted(self, unadjusted: Baselines, meters: Meters, events: Events) -> Adjusted:
        adjusted = self.adjustment.adjust(self.method, unadjusted, meters, events)
        return replace(adjusted, lowest_kw=0) if self.method.edge_rules.never_negative else adjusted


@dataclass(frozen=True)
class Scores:
    """Arrays of one shape. The metrics are NaN where the status is not ok."""

    days: Ints
    rrmse: Floats
    bias: Floats
    rer: Floats
    status: Ints  # Positions in SCORE_STATUSES.


def each_variant(
    variants: Sequence[Variant], meters: Meters, windows: Sequence[Events]
) -> Iterator[tuple[int, int, Adjusted]]:
    """Baselines by position of window and variant, for windows on the same days.

    A method's profile is made once for its run of adjustments, and for all windows if it can be.
    """
    first = 0
    while first < len(variants):
        name, method = variants[first].method_name, variants[first].method
        last = first
        while last < len(variants) and variants[last].method_name == name:
            last += 1
        made: Baselines | None = None
        for w, events in enumerate(windows):
            if made is None or method.depends_on_window:
                made = method.baselines(meters, events)
            for v in range(first, last):
                yield w, v, variants[v].adjusted(made, meters, events)
        first = last


def error_sums(
    adjusted: Adjusted,
    meters: Meters,
    events: Events,
    cell: Ints,
    cells: int,
    squared: Floats | None = None,
) -> Floats:
    """`(cell, 4, customer)`: days, and sums of load, error and squared error on qualifying days.

    `squared(event, customer)` gets each day's own, or NaN.
    """
    sums = np.zeros((cells, 4, len(meters)))
    kw, amount = adjusted.unadjusted.kw(events.window.hours), adjusted.amount
    if adjusted.lowest_kw > -np.inf:
        kw, amount = adjusted.kw(events), np.full(amount.shape, float(adjusted.is_ratio))
    kernels.add_errors(
        np.ascontiguousarray(kw),
        np.ascontiguousarray(amount),
        adjusted.is_ratio,
        np.ascontiguousarray(adjusted.status),
        meters.load_kw,
        meters.qualifying,
        events.days,
        events.window.start,
        cell,
        sums,
        np.empty((0, 0)) if squared is None else squared,
    )
    return sums


def daily_errors(adjusted: Adjusted, meters: Meters, events: Events) -> Floats:
    """The same sums for each event apart."""
    return error_sums(adjusted, meters, events, np.arange(len(events.days)), len(events.days))


def scores_from(sums: Floats, hours_a_day: Ints | int, least_days: int) -> Scores:
    """The three metrics, with error = baseline − actual, each over the mean actual load.

    `sums` is `(..., 4, customer)`.
    """
    days, actual, error, squared = np.moveaxis(sums, -2, 0)
    state = np.select([days < least_days, actual <= 0], [1, 2], 0)
    hours = np.where(state == 0, days * hours_a_day, np.nan)
    mean_kw = actual / hours
    variance = np.maximum(squared - error**2 / hours, 0) / np.where(hours > 1, hours - 1, np.nan)
    return Scores(
        days=days.astype(np.int32),
        rrmse=np.sqrt(squared / hours) / mean_kw,
        bias=error / hours / mean_kw,
        rer=np.sqrt(variance) / mean_kw,
        status=state,
    )
