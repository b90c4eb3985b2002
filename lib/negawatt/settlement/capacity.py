"""Capacity compliance, which needs no baseline (PJM study, section 3.4)."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Floats
from negawatt.settlement.intervals import OF_EVENT_LOAD, Intervals
from negawatt.settlement.peak_load import PeakLoad
from negawatt.settlement.settings import SettlementRules
from negawatt.settlement.winter_peak import PjmCapacity

_TOLERANCE = 1e-6  # Readings are float32.
_STATUSES = ("flagged", "missing_load", "no_reference", "no_commitment", "ok")


def average_coincident_load_kw(peak_hour_kw: Floats, top_hours: int) -> Floats:
    """NYISO's ACL: the mean of the highest of `peak_hour_kw(customer, hour)`. NaN with too few."""
    if peak_hour_kw.shape[1] < top_hours:
        return np.full(len(peak_hour_kw), np.nan)
    highest = -np.sort(-peak_hour_kw.astype(np.float64), axis=1)[:, :top_hours]
    return np.asarray(highest.mean(axis=1))


@dataclass(frozen=True)
class Basis:
    """Arrays on the dispatches. A site complies if its mean load is at most its ceiling."""

    name: str
    applies: Bools
    reference_kw: Floats
    ceiling_kw: Floats
    loss_factor: Floats | float = 1.0  # On the load. The reference and the ceiling have it already.
    why_no_reference: np.ndarray | None = None


def bases(
    found: Intervals,
    peaks: PeakLoad,
    customers: pd.DataFrame,
    coincident_kw: Floats | None,
    pjm: PjmCapacity | None,
) -> Iterator[Basis]:
    """`customers` has a row for each dispatch, and `coincident_kw` one for each of the batch."""
    position, clock = found.dispatches["position"].to_numpy(), found.batch.clock
    plc_kw, level_kw = (customers[x].to_numpy() for x in ("plc_kw", "firm_service_level_kw"))
    if pjm is None:
        yield Basis("firm-service-level", ~np.isnan(level_kw), plc_kw, level_kw)
    else:
        minute = clock.local(found.dispatches["first"].to_numpy()) * clock.minutes
        month = minute.astype("M8[m]").astype("M8[M]").astype(np.int64)
        in_summer = (month % 12 >= 4) & (month % 12 < 10)
        loss, weather = (
            pjm.factors(x, customers["edc"]) for x in ("loss_factor", "winter_weather_factor")
        )
        yield Basis("peak-load-contribution", in_summer, plc_kw, level_kw * loss, loss)
        peak_kw, status = pjm.winter_peak_load(peaks, position, month)
        reference_kw = peak_kw * weather * loss
        yield Basis("winter-peak-load", ~in_summer, reference_kw, level_kw * loss, loss, status)
    if coincident_kw is not None:
        own_kw, everyone = coincident_kw[position], np.ones(len(position), bool)
        ceiling_kw = own_kw - customers["committed_kw"].to_numpy()
        yield Basis("average-coincident-load", everyone, own_kw, ceiling_kw)


def compliance(
    found: Intervals, keys: pd.DataFrame, measures: Iterable[Basis], settings: SettlementRules
) -> pd.DataFrame:
    """A row for each dispatch and each basis that applies to it."""
    metered_kw = found.of_dispatch(found.actual_kw) / found.of_dispatch(np.ones(len(found.row)))
    is_left = found.has_flag(OF_EVENT_LOAD.intersection(settings.leave_unsettled))
    metered_kw[is_left] = np.nan
    is_due = ~(found.dispatches["is_up"].to_numpy() & settings.pay_increases)
    tables = []
    for basis in measures:
        load_kw = metered_kw * basis.loss_factor
        over_kw = load_kw - basis.ceiling_kw
        complies = over_kw <= _TOLERANCE * np.abs(basis.ceiling_kw)
        why = np.select(
            [is_left, np.isnan(load_kw), np.isnan(basis.reference_kw), np.isnan(basis.ceiling_kw)],
            range(4),
            4,
        )
        status = pd.array(_STATUSES, "str").take(why)
        if basis.why_no_reference is not None:
            status[why == 2] = basis.why_no_reference[why == 2]
        columns = {
            **{name: values.array for name, values in keys.items()},
            "basis": pd.array([basis.name], "str").take(np.zeros_like(why)),
            "reference_kw": basis.reference_kw,
            "committed_kw": basis.reference_kw - basis.ceiling_kw,
            "load_kw": load_kw,
            "delivered_kw": basis.reference_kw - load_kw,
            "shortfall_kw": np.where(complies, 0, over_kw),
            "complies": pd.arrays.BooleanArray(complies, np.isnan(over_kw)),
            "status": status,
        }
        rows = np.flatnonzero(basis.applies & is_due)
        tables.append(pd.DataFrame({name: values.take(rows) for name, values in columns.items()}))
    return pd.concat(tables, ignore_index=True)
