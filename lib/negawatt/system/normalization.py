"""A peak at design weather (NYISO's 2021 weather normalization)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from negawatt.core.arrays import Floats
from negawatt.system.models import ordinary_least_squares
from negawatt.system.peak_season import PeakSeason

MODELS = ("pooled", "single_year")
_SUMMER = PeakSeason()
_POWERS = ("cthi", "cthi_squared", "cthi_cubed", "cthi_fourth")


def design_cthi(mean: float, spread: float, percentile: float, sign: int = 1) -> float:
    """The percentile counts from the mild end."""
    return float(mean + sign * special.ndtri(percentile / 100) * spread)


@dataclass(frozen=True)
class PeakModel:
    result: Any
    # Powers of the index are too alike to fit apart, so they are of its distance from here.
    center_f: float

    @classmethod
    def fit(
        cls,
        days: pd.DataFrame,
        year: int,
        degree: int,
        significance: float,
        kind: PeakSeason = _SUMMER,
    ) -> "PeakModel":
        """From `date, peak_mw, cthi, trend`. The least significant term goes, until none is left.

        The straight line always stays, and a power can go only once the higher ones have.
        """
        date = days["date"].dt
        terms = pd.DataFrame({"intercept": 1.0}, days.index)
        for power, name in enumerate(_POWERS[:degree], start=1):
            terms[name] = (days["cthi"] - kind.usual_index_f) ** power
        years = kind.year_of(days["date"].to_numpy("M8[M]").astype(np.int64))
        for other in sorted(set(years.tolist()) - {year}):
            terms[f"year_{other}"] = years == other
        terms["trend"] = days["trend"]
        for name in ("Monday", "Tuesday", "Thursday", "Friday"):
            terms[name.lower()] = date.day_name() == name
        for month in sorted(set(date.month) - {1 if kind.spans_new_year else 7}):
            terms[f"month_{month}"] = date.month == month
        while True:
            result = ordinary_least_squares(days["peak_mw"], terms)
            terms = terms[result.params.index]
            protected = [name for name in _POWERS if name in terms][:-1]
            open_to = result.pvalues.drop(["intercept", "cthi", *protected], errors="ignore")
            if not (open_to > significance).any():
                return cls(result, kind.usual_index_f)
            terms = terms.drop(columns=open_to.idxmax())

    def response_mw(self, cthi: Floats) -> Floats:
        """The part of the peak that depends on weather, from 0 at the center."""
        coefficients = [0, *(self.result.params.get(name, 0) for name in _POWERS)]
        return np.asarray(np.polynomial.polynomial.polyval(cthi - self.center_f, coefficients))

    def slope(self, actual_cthi: float, design: float) -> float:
        """The mean MW for each degree between the two."""
        ends = np.array(
            [actual_cthi, design if abs(design - actual_cthi) > 1e-6 else actual_cthi + 1e-6]
        )
        return float(np.diff(self.response_mw(ends))[0] / np.diff(ends)[0])


def normalized_peaks(peaks: pd.DataFrame, sign: int = 1) -> pd.DataFrame:
    """From `actual_mw, cthi, design_cthi, pooled_slope, single_year_slope, dr_mw,
    self_generation_mw, forecast_mw`. A model with no slope, or one of the wrong sign, is set aside.
    """
    gap = peaks["design_cthi"] - peaks["cthi"]
    slopes = peaks[[f"{model}_slope" for model in MODELS]].set_axis(MODELS, axis=1)
    adjustments = slopes.where(sign * slopes > 0).mul(gap, axis=0)
    peaks = peaks.assign(
        **adjustments.add_suffix("_adjustment_mw"), weather_adjustment_mw=adjustments.mean(axis=1)
    )
    added = ["actual_mw", "weather_adjustment_mw", "dr_mw", "self_generation_mw"]
    peaks["normalized_mw"] = peaks[added].sum(axis=1, skipna=False)
    # As in the report, these are before anything is added back.
    by_model = adjustments.add(peaks["actual_mw"], axis=0).add_suffix("_normalized_mw")
    return with_forecast_gap(peaks, "normalized_mw").assign(cthi_gap=gap, **by_model)


def with_forecast_gap(peaks: pd.DataFrame, normalized: str) -> pd.DataFrame:
    """Positive where the forecast was too high."""
    gap_mw = peaks["forecast_mw"] - peaks[normalized]
    return peaks.assign(forecast_gap_mw=gap_mw, forecast_gap_share=gap_mw / peaks["forecast_mw"])


def summed(peaks: pd.DataFrame) -> pd.DataFrame:
    """One row for all areas. A figure that one of them lacks has no total."""
    megawatts = [name for name in peaks if name.endswith("_mw")]
    return with_forecast_gap(peaks[megawatts].sum(skipna=False).to_frame().T, "normalized_mw")
