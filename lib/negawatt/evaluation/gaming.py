"""The false reduction that a customer could win without curtailing (PJM study, section 3.3.2)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from negawatt.baselines.scoring import Variant, daily_errors, each_variant
from negawatt.baselines.scoring_kernels import ACTUAL, DAYS, ERROR
from negawatt.core.arrays import Floats
from negawatt.meters.days import Events, Meters

STRATEGIES = ("adjustment_hours", "basis_days", "basis_window", "selective_offers")


def exposure(
    meters: Meters, events: Events, variants: Sequence[Variant], rise: float, least_days: int
) -> Floats:
    """`(variant, strategy, customer)`: the gain as a share of the load in the window.

    The first three strategies raise load by `rise`: on the event day outside the window, on all
    other days, and in the window alone of all other days. The last offers only on the days when
    the baseline runs high, and its gain is over those days.
    """

    def errors(gamed: Meters) -> Floats:
        made = each_variant(variants, gamed, [events])
        return np.array([daily_errors(adjusted, meters, events) for *_, adjusted in made])

    in_window = np.isin(np.arange(24), events.window.hours)[:, None]

    def raised(hours: object) -> Floats:
        return meters.load_kw * np.where(np.asarray(hours), 1 + rise, 1).astype(np.float32)

    honest, load_kw = errors(meters), meters.load_kw
    gains = []
    for gamed in (
        replace(meters, event_day_kw=raised(~in_window)),
        replace(meters, load_kw=raised(True), event_day_kw=load_kw),
        replace(meters, load_kw=raised(in_window), event_day_kw=load_kw),
    ):
        found = errors(gamed)
        both = honest[:, :, DAYS] * found[:, :, DAYS]
        gains.append(_share(found[:, :, ERROR] - honest[:, :, ERROR], honest[:, :, ACTUAL], both))
    runs_high = honest[:, :, ERROR] > 0
    offered = _share(honest[:, :, ERROR], honest[:, :, ACTUAL], runs_high.astype(np.float64))
    gains.append(np.where(runs_high.any(axis=1), offered, 0))
    enough = honest[:, :, DAYS].sum(axis=1) >= least_days
    return np.where(enough[:, None], np.stack(gains, axis=1), np.nan)


def _share(gain: Floats, load: Floats, counted: Floats) -> Floats:
    total = (load * counted).sum(axis=1)
    return np.asarray((gain * counted).sum(axis=1) / np.where(total > 0, total, np.nan))
