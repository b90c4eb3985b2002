"""Matching each participant to a nonparticipant by their load on days without events."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.meters.calendars import HOLIDAYS
from negawatt.meters.days import Meters

_DAY_PARTS = ("night", "morning", "afternoon", "evening")
FEATURES = tuple(f"{days}_{part}_kw" for days in ("mild", "extreme") for part in _DAY_PARTS)
MATCH_KEYS = ["segment", "station", "timezone", HOLIDAYS]


def load_features(meters: Meters, quiet_days: Bools) -> Floats:
    """`(customer, feature)`: mean kW in each quarter of the milder and the more extreme days."""
    mean_f = meters.place.weather.temperature_f.mean(axis=1)
    severity, complete = np.abs(mean_f - 60), ~np.isnan(meters.load_kw.sum(axis=1))
    known = quiet_days & ~np.isnan(severity)
    cut = np.median(severity[known]) if known.any() else np.nan
    features = []
    for days in (known & (severity <= cut), known & (severity >= cut)):
        parts_kw = (
            meters.load_kw[days].reshape(-1, 4, 6, len(meters)).mean(axis=2, dtype=np.float64)
        )
        count = complete[days].sum(axis=0)
        features.append(
            np.where(complete[days, None], parts_kw, 0).sum(axis=0) / np.where(count, count, np.nan)
        )
    return np.concatenate(features).T


def nearest_controls(customers: pd.DataFrame, features: Floats) -> Ints:
    """Each participant's nearest control with its `MATCH_KEYS`, with replacement, or else -1."""
    match = np.full(len(customers), -1)
    known, is_control = ~np.isnan(features.sum(axis=1)), customers["control"].to_numpy()
    for members in customers.groupby(MATCH_KEYS).indices.values():
        members = members[known[members]]
        controls, participants = members[is_control[members]], members[~is_control[members]]
        if len(controls) and len(participants):
            match[participants] = controls[
                KDTree(features[controls]).query(features[participants])[1]
            ]
    return match


def balance(features: Floats, match: Ints, is_control: Bools) -> pd.DataFrame:
    """Means, and gaps in the participants' standard deviations, before and after matching."""
    table = pd.DataFrame(features, columns=FEATURES)
    matched = table[match >= 0]
    found = pd.DataFrame(
        {
            "participants_kw": matched.mean(),
            "all_controls_kw": table[is_control].mean(),
            "matched_controls_kw": table.iloc[match[match >= 0]].mean(),
        }
    )
    spread = matched.std().where(matched.std() > 0)
    found["gap_before"] = (found["participants_kw"] - found["all_controls_kw"]) / spread
    found["gap_after"] = (found["participants_kw"] - found["matched_controls_kw"]) / spread
    return found.rename_axis("feature").reset_index()
