"""A locality's own peak from its load at the system's peak (NYISO, 2013 and 2021)."""

import numpy as np
import pandas as pd

from negawatt.system.normalization import with_forecast_gap

_PEAKS_MW = ["cp_mw", "ncp_mw", "gap_mw"]
_FORECAST_MW = ["normalized_cp_mw", "normalized_ncp_mw", "forecast_cp_mw", "forecast_ncp_mw"]


def peak_ratios(
    history: pd.DataFrame, outlier_deviations: float | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The history with each year's `ratio` and `outlier`, and each area's ratio of mean peaks."""
    history = history.assign(ratio=history["ncp_mw"] / history["cp_mw"], outlier=False)
    history["gap_mw"] = history["ncp_mw"] - history["cp_mw"]
    rows = []
    for area, own in history.groupby("area", sort=False):
        overall, spread = own["ncp_mw"].mean() / own["cp_mw"].mean(), own["ratio"].std(ddof=0)
        outlier = own["ratio"] > overall + 1e-12 + (
            np.inf if outlier_deviations is None else outlier_deviations * spread
        )
        history.loc[own.index, "outlier"] = outlier
        kept = own[~outlier]
        ratio = kept["ncp_mw"].mean() / kept["cp_mw"].mean()
        rows.append([area, ratio, overall, len(own), int(outlier.sum()), spread])
        rows[-1] += kept[_PEAKS_MW].mean().tolist()
    columns = ["area", "ratio", "ratio_with_outliers", "years", "outliers", "ratio_spread"]
    return history, pd.DataFrame(rows, columns=columns + [f"mean_{name}" for name in _PEAKS_MW])


def zone_ratios(zones: pd.DataFrame, history: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each zone's gap and ratio by year, and over the years that make its area's ratio."""

    def compared(rows: pd.DataFrame) -> pd.DataFrame:
        ratio = rows["ncp_mw"] / rows["cp_mw"].replace(0, np.nan)
        return rows.assign(gap_mw=rows["ncp_mw"] - rows["cp_mw"], ratio=ratio)

    # A year that the user typed in has no time, and no zones.
    zones = history.dropna(subset="cp_timestamp")[["area", "year", "outlier"]].merge(zones)
    means = zones[~zones["outlier"]].groupby(["area", "zone"], sort=False, as_index=False)
    return compared(zones.drop(columns="outlier")), compared(
        means.agg(years=("year", "size"), cp_mw=("cp_mw", "mean"), ncp_mw=("ncp_mw", "mean"))
    )


def locality_peaks(peaks: pd.DataFrame) -> pd.DataFrame:
    """From `ncp_mw, dr_mw, self_generation_mw, normalized_cp_mw, ratio, forecast_mw`."""
    normalized_mw = peaks["normalized_cp_mw"] * peaks["ratio"]
    unrestricted_mw = peaks["ncp_mw"] + peaks["dr_mw"] + peaks["self_generation_mw"]
    peaks = peaks.assign(
        normalized_ncp_mw=normalized_mw, weather_adjustment_mw=normalized_mw - unrestricted_mw
    )
    return with_forecast_gap(peaks, "normalized_ncp_mw")


def owner_forecast(owners: pd.DataFrame, ratio: pd.Series) -> pd.DataFrame:
    """Each owner's normalized peak is shared among its zones by actual load, then grown."""
    share = owners["actual_mw"] / owners.groupby(["area", "owner"])["actual_mw"].transform("sum")
    coincident_mw = owners["normalized_mw"] * share
    own_peak_mw = coincident_mw * owners["area"].map(ratio)
    figures = (
        coincident_mw,
        own_peak_mw,
        coincident_mw * owners["growth_factor"],
        own_peak_mw * owners["growth_factor"],
    )
    columns = dict(zip(_FORECAST_MW, figures, strict=True))
    return owners[["area", "owner", "zone"]].assign(**columns, actual_mw=owners["actual_mw"])


def forecast_totals(forecast: pd.DataFrame) -> pd.DataFrame:
    """By area, owner and zone, with the report's check: the forecast's own ratio of peaks."""
    levels = (["area"], ["area", "owner"], ["area", "zone"])
    totals = pd.concat(
        forecast.groupby(keys, sort=False).sum(numeric_only=True).reset_index() for keys in levels
    )
    totals["check_ratio"] = totals["forecast_ncp_mw"] / totals["forecast_cp_mw"]
    return totals[["area", "owner", "zone", *_FORECAST_MW, "check_ratio", "actual_mw"]]
