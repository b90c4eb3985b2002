"""From reductions by interval to each customer's energy and payment for an event."""

import numpy as np
import pandas as pd

from negawatt.core.arrays import Floats
from negawatt.settlement.intervals import STATUSES, Intervals
from negawatt.settlement.settings import SettlementRules


def reductions(found: Intervals, price_per_kwh: Floats, settings: SettlementRules) -> pd.DataFrame:
    """A row for each dispatch. The prices are those of its intervals."""
    reduction_kw = found.reduction_kw
    settled = ~np.isnan(reduction_kw)
    count, sound, own = map(found.of_dispatch, (settled, found.status == 0, found.is_own))

    def total(kw: Floats) -> Floats:
        kwh = found.of_dispatch(np.where(settled, kw, 0)) * found.length_h
        return np.where(count > 0, kwh, np.nan)

    rates: tuple[Floats, Floats] = reduction_kw, reduction_kw * price_per_kwh
    if settings.negative_reductions == "ignore-by-hour":
        rates = floored(*rates)
    payable_kwh, payment = map(total, rates)
    if settings.negative_reductions == "net-by-event":
        payable_kwh, payment = floored(payable_kwh, payment)
    # With none settled, the last one's reason stands for all: the first may be another event's.
    intervals = np.bincount(found.row, minlength=len(count))
    reason, hours = np.array(STATUSES)[found.status[intervals.cumsum() - 1]], count * found.length_h
    reduction_kwh = total(reduction_kw)
    return pd.DataFrame(
        {
            "hours": hours.astype(np.int64) if settings.interval == 60 else hours,
            "baseline_kwh": total(found.baseline_kw),
            "actual_kwh": total(found.actual_kw),
            "reduction_kwh": reduction_kwh,
            "reduction_lower_kwh": reduction_kwh - total(found.half_width_kw),
            "reduction_upper_kwh": reduction_kwh + total(found.half_width_kw),
            "payable_kwh": payable_kwh,
            "price_per_kwh": (found.of_dispatch(price_per_kwh) / intervals).round(12),
            "payment": to_cents(payment),
            "status": pd.array(
                np.select([sound == 0, sound < own], [reason, "partial"], "ok"),
                dtype="str",
            ),
            "interval_minutes": found.batch.clock.minutes,
        }
    )


def floored(energy: Floats, value: Floats) -> tuple[Floats, Floats]:
    """A rise in load pays nothing, whatever the prices, and nothing is ever charged."""
    return np.maximum(energy, 0), np.maximum(value, 0) * (energy > 0)


def to_cents(amount: Floats) -> Floats:
    """Half a cent goes away from zero, as on a calculator."""
    return np.asarray(np.sign(amount) * np.floor(np.abs(amount) * 100 + 0.5 + 1e-7) / 100)
