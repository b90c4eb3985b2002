"""From hourly reductions to each customer's energy, payment and capacity for an event."""

import numpy as np
import pandas as pd

from negawatt.core.arrays import Floats, Ints
from negawatt.settlement.capacity import compliance
from negawatt.settlement.intervals import HOUR_STATUSES, Hours
from negawatt.settlement.settings import SettlementRules


def reductions(hours: Hours, customers: pd.DataFrame, settings: SettlementRules) -> pd.DataFrame:
    """A row for each dispatch, whose customer is the same row of `customers`."""
    state, count = hours.status(), len(customers)
    settled, own = state == 0, state != HOUR_STATUSES.index("in_earlier_event")
    settled_hours, own_hours = (np.bincount(hours.row[x], minlength=count) for x in (settled, own))

    def total(kw: Floats) -> Floats:
        return np.where(
            settled_hours > 0, np.bincount(hours.row[settled], kw[settled], count), np.nan
        )

    reduction_kw = hours.baseline_kw - hours.actual_kw
    reduction_kwh = total(reduction_kw)
    payable_kwh = {
        "net-by-event": reduction_kwh.clip(min=0),
        "ignore-by-hour": total(reduction_kw.clip(min=0)),
        "charge": reduction_kwh,
    }[settings.negative_reductions]
    price = customers["price_per_kwh"].fillna(np.nan if settings.price is None else settings.price)
    # With no hour settled, the last hour's reason stands for all: the first may be another event's.
    last_hour: Ints = np.bincount(hours.row, minlength=count).cumsum() - 1
    reason = np.array(HOUR_STATUSES)[state[last_hour]]
    return pd.DataFrame(
        {
            "hours": settled_hours,
            "baseline_kwh": total(hours.baseline_kw),
            "actual_kwh": total(hours.actual_kw),
            "reduction_kwh": reduction_kwh,
            "reduction_lower_kwh": reduction_kwh - total(hours.half_width_kw),
            "reduction_upper_kwh": reduction_kwh + total(hours.half_width_kw),
            "payable_kwh": payable_kwh,
            "price_per_kwh": price.to_numpy(),
            "payment": _to_cents(payable_kwh * price.to_numpy()),
            "status": pd.array(
                np.select(
                    [settled_hours == 0, settled_hours < own_hours], [reason, "partial"], "ok"
                ),
                dtype="str",
            ),
        }
    )


def _to_cents(amount: Floats) -> Floats:
    """Half a cent goes away from zero, as on a calculator."""
    return np.asarray(np.sign(amount) * np.floor(np.abs(amount) * 100 + 0.5 + 1e-7) / 100)


def capacity(
    hours: Hours, keys: pd.DataFrame, customers: pd.DataFrame, coincident_kw: Floats | None
) -> pd.DataFrame:
    """A row for each dispatch and each basis on which its customer can be measured."""
    load_kw = np.bincount(hours.row, hours.actual_kw, len(keys)) / np.bincount(
        hours.row, minlength=len(keys)
    )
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
        found = compliance(reference_kw, ceiling_kw, load_kw).assign(status=pd.array(status, "str"))
        tables.append(pd.concat([keys.assign(basis=basis), found], axis=1)[applies])
    return pd.concat(tables, ignore_index=True)
