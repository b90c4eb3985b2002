"""Capacity compliance, which needs no baseline (PJM study, section 3.4)."""

import numpy as np
import pandas as pd

from negawatt.core.arrays import Floats

_TOLERANCE = 1e-6  # Readings are float32.


def average_coincident_load_kw(peak_hour_kw: Floats, top_hours: int) -> Floats:
    """NYISO's ACL: the mean of the highest of `peak_hour_kw(customer, hour)`. NaN with too few."""
    if peak_hour_kw.shape[1] < top_hours:
        return np.full(len(peak_hour_kw), np.nan)
    highest = -np.sort(-peak_hour_kw.astype(np.float64), axis=1)[:, :top_hours]
    return np.asarray(highest.mean(axis=1))


def compliance(reference_kw: Floats, ceiling_kw: Floats, load_kw: Floats) -> pd.DataFrame:
    """A site complies if its mean load in the event is at most its ceiling."""
    over_kw = load_kw - ceiling_kw
    complies = over_kw <= _TOLERANCE * np.abs(ceiling_kw)
    return pd.DataFrame(
        {
            "reference_kw": reference_kw,
            "committed_kw": reference_kw - ceiling_kw,
            "load_kw": load_kw,
            "delivered_kw": reference_kw - load_kw,
            "shortfall_kw": np.where(complies, 0, over_kw),
            "complies": pd.Series(complies, dtype="boolean").mask(np.isnan(over_kw)),
        }
    )
