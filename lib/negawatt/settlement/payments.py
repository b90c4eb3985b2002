"""From reductions by interval to each customer's energy and payment for an event."""

import numpy as np
import pandas as pd

from negawatt.core.arrays import Floats, Ints
from negawatt.settlement.intervals import FLAG_LISTS, STATUSES, Intervals
from negawatt.settlement.settings import SettlementRules

KWH_DECIMALS = 3  # Of the energy that is paid for.


def reductions(found: Intervals, price_per_kwh: Floats, settings: SettlementRules) -> pd.DataFrame:
    """A row for each dispatch. The prices are those of its intervals."""
    reduction_kw = found.reduction_kw
    settled = ~np.isnan(reduction_kw)
    count, sound, own = map(found.of_dispatch, (settled, found.status == 0, found.is_own))

    def total(kw: Floats) -> Floats:
        kwh = found.of_dispatch(np.where(settled, kw, 0)) * found.length_h
        return np.where(count > 0, kwh, np.nan)

    asked_kw = found.asked_kw(settings.pay_increases)
    rates: tuple[Floats, Floats] = asked_kw, asked_kw * price_per_kwh
    if settings.negative_reductions == "ignore-by-hour":
        rates = floored(*rates)
    payable_kwh, payment = map(total, rates)
    paid_kwh = np.where(rates[1] != 0, rates[0], 0) * found.length_h
    payable_kwh = payable_kwh.round(KWH_DECIMALS)
    payment += rounding_value(paid_kwh, price_per_kwh, found.row, len(count))
    if settings.negative_reductions == "net-by-event":
        payable_kwh, payment = floored(payable_kwh, payment)
    # With none settled, the last one's reason stands for all: the first may be another event's.
    intervals = np.bincount(found.row, minlength=len(count))
    reason, hours = found.status[intervals.cumsum() - 1], count * found.length_h
    state = np.select([sound == 0, sound < own], [reason, len(STATUSES)], STATUSES.index("ok"))
    reduction_kwh, half_width_kwh = total(reduction_kw), total(found.half_width_kw)
    return pd.DataFrame(
        {
            "hours": hours.astype(np.int64) if settings.interval == 60 else hours,
            "baseline_kwh": total(found.baseline_kw),
            "actual_kwh": total(found.actual_kw),
            "reduction_kwh": reduction_kwh,
            "reduction_lower_kwh": reduction_kwh - half_width_kwh,
            "reduction_upper_kwh": reduction_kwh + half_width_kwh,
            "payable_kwh": payable_kwh,
            "price_per_kwh": (found.of_dispatch(price_per_kwh) / intervals).round(12),
            "payment": to_cents(payment),
            "status": pd.array((*STATUSES, "partial"), dtype="str").take(state),
            "interval_minutes": found.batch.clock.minutes,
            "flags": pd.array(FLAG_LISTS, dtype="str").take(found.flags),
        },
        copy=False,
    )


def rounding_value(kwh: Floats, price_per_kwh: Floats, row: Ints, rows: int) -> Floats:
    """What each of the `rows` gains when its energy at each price is rounded first.

    Readings are float32, whose last digit would otherwise decide a half cent.
    """
    is_paid = ~np.isnan(kwh * price_per_kwh)
    price, prices = pd.factorize(price_per_kwh[is_paid])
    group, keys = pd.factorize(price * rows + row[is_paid])
    energy_kwh = np.bincount(group, kwh[is_paid])
    gained = (energy_kwh.round(KWH_DECIMALS) - energy_kwh) * prices[keys // max(rows, 1)]
    return np.bincount(keys % max(rows, 1), gained, rows).astype(np.float64)


def floored(energy: Floats, value: Floats) -> tuple[Floats, Floats]:
    """A rise in load pays nothing, whatever the prices, and nothing is ever charged."""
    return np.maximum(energy, 0), np.maximum(value, 0) * (energy > 0)


def to_cents(amount: Floats) -> Floats:
    """Half a cent goes away from zero, as on a calculator."""
    return np.asarray(np.sign(amount) * np.floor(np.abs(amount) * 100 + 0.5 + 1e-7) / 100)
