"""From reductions by interval to each customer's energy, payment and capacity for an event."""

import numpy as np
import pandas as pd

from negawatt.core.arrays import Floats
from negawatt.settlement.capacity import compliance
from negawatt.settlement.intervals import STATUSES, Intervals
from negawatt.settlement.settings import SettlementRules


def reductions(
    found: Intervals, customers: pd.DataFrame, settings: SettlementRules
) -> pd.DataFrame:
    """A row for each dispatch, whose customer is the same row of `customers`."""
    reduction_kw = found.reduction_kw
    settled = ~np.isnan(reduction_kw)
    count, sound, own = map(found.of_dispatch, (settled, found.status == 0, found.is_own))

    def total(kw: Floats) -> Floats:
        kwh = found.of_dispatch(np.where(settled, kw, 0)) * found.length_h
        return np.where(count > 0, kwh, np.nan)

    reduction_kwh = total(reduction_kw)
    payable_kwh = {
        "net-by-event": reduction_kwh.clip(min=0),
        "ignore-by-hour": total(reduction_kw.clip(min=0)),
        "charge": reduction_kwh,
    }[settings.negative_reductions]
    price = customers["price_per_kwh"].fillna(np.nan if settings.price is None else settings.price)
    # With none settled, the last one's reason stands for all: the first may be another event's.
    last = np.bincount(found.row, minlength=len(customers)).cumsum() - 1
    reason, hours = np.array(STATUSES)[found.status[last]], count * found.length_h
    return pd.DataFrame(
        {
            "hours": hours.astype(np.int64) if settings.interval == 60 else hours,
            "baseline_kwh": total(found.baseline_kw),
            "actual_kwh": total(found.actual_kw),
            "reduction_kwh": reduction_kwh,
            "reduction_lower_kwh": reduction_kwh - total(found.half_width_kw),
            "reduction_upper_kwh": reduction_kwh + total(found.half_width_kw),
            "payable_kwh": payable_kwh,
            "price_per_kwh": price.to_numpy(),
            "payment": _to_cents(payable_kwh * price.to_numpy()),
            "status": pd.array(
                np.select([sound == 0, sound < own], [reason, "partial"], "ok"),
                dtype="str",
            ),
            "interval_minutes": found.batch.clock.minutes,
        }
    )


def _to_cents(amount: Floats) -> Floats:
    """Half a cent goes away from zero, as on a calculator."""
    return np.asarray(np.sign(amount) * np.floor(np.abs(amount) * 100 + 0.5 + 1e-7) / 100)


def capacity(
    found: Intervals, keys: pd.DataFrame, customers: pd.DataFrame, coincident_kw: Floats | None
) -> pd.DataFrame:
    """A row for each dispatch and each basis on which its customer can be measured."""
    load_kw = found.of_dispatch(found.actual_kw) / found.of_dispatch(np.ones(len(found.row)))
    level_kw = customers["firm_service_level_kw"].to_numpy()
    bases = [("firm-service-level", customers["plc_kw"].to_numpy(), level_kw, ~np.isnan(level_kw))]
    if coincident_kw is not None:
        ceiling_kw = coincident_kw - customers["committed_kw"].to_numpy()
        bases.append(
            ("average-coincident-load", coincident_kw, ceiling_kw, np.ones(len(keys), bool))
        )
    tables = []
    for basis, reference_kw, ceiling_kw, applies in bases:
        status = np.select(
            [np.isnan(load_kw), np.isnan(reference_kw), np.isnan(ceiling_kw)],
            ["missing_load", "no_reference", "no_commitment"],
            "ok",
        )
        met = compliance(reference_kw, ceiling_kw, load_kw).assign(status=pd.array(status, "str"))
        tables.append(pd.concat([keys.assign(basis=basis), met], axis=1)[applies])
    return pd.concat(tables, ignore_index=True)
