"""The weather that a peak is normalized to, from that of past peaks."""

from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import AfterValidator, Field
from scipy import special

from negawatt.core.errors import InputError, quoted
from negawatt.core.settings import Settings
from negawatt.system.normalization import design_cthi
from negawatt.system.peak_season import PeakSeason

_LEAST_YEARS, _TRUSTED_YEARS = 3, 10
_USUAL_RANGE_F = 6  # Of the weather at peaks, for where too few years show it.
PERCENTILES = (50, 57, 67, 90)  # Those of NYISO's table.


class DesignRules(Settings):
    history_years: int = Field(20, ge=_LEAST_YEARS)
    # Under 1 it is a share, as in the table of adjustments.
    design_percentile: Annotated[float, AfterValidator(lambda x: x * 100 if x < 1 else x)] = Field(
        50, gt=0, lt=100
    )


def design_weather(
    history: pd.DataFrame, given: pd.DataFrame, rules: DesignRules, kind: PeakSeason
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each area of `given`, and warnings."""
    table = (
        history.groupby("area", sort=False)["cthi"]
        .agg(years="size", mean="mean", spread="std", lowest="min", highest="max")
        .reindex(given.index)
    )
    own_f, column, warnings = given[f"design_{kind.index_name}"], f"design_{kind.index_name}", []
    other = {"design_cthi", "design_index"} - {column}
    for name in (name for name in other if given[name].notna().any()):
        raise InputError(f"--adjustments: a {kind.name} takes {column}, not {name}. Rename it.")
    percentile = given["design_percentile"].fillna(rules.design_percentile)
    table["design_percentile"] = percentile.where(own_f.isna())
    derived = table[table["design_percentile"].notna()]
    if (years := derived["years"].min()) < _LEAST_YEARS:
        raise InputError(
            f"{quoted(derived['years'].idxmin())} has too few years for design weather: {years}, "
            f"and it needs {_LEAST_YEARS}. Ingest more {kind.name}s, or give {column} in "
            "--adjustments."
        )
    if years < _TRUSTED_YEARS:
        warnings.append(f"The design weather rests on only {years} years.")
    computed = [
        design_cthi(row.mean, row.spread, row.design_percentile, kind.sign)
        for row in table.itertuples()
    ]
    table["design_cthi"] = own_f.fillna(pd.Series(computed, table.index))
    mildest = table["highest" if kind.is_winter else "lowest"]
    margin_f = _USUAL_RANGE_F * (table["years"] < _LEAST_YEARS)
    for row in table[kind.sign * (mildest - table["design_cthi"]) > margin_f].itertuples():
        warnings.append(
            f"The design weather of {quoted(row.Index)}, {row.design_cthi:.1f} °F, is milder than "
            f"that of all its past peaks ({row.lowest:.1f} °F to {row.highest:.1f} °F), so every "
            f"year is adjusted down. Check {column}, in Fahrenheit, and design_percentile."
        )
    return table.rename_axis("area").reset_index(), warnings


def weather_statistics(design: pd.DataFrame, peaks: pd.DataFrame, kind: PeakSeason) -> pd.DataFrame:
    """Where this year and the design lie among past peaks. The total is weighted by load."""
    found = peaks[["area", "total", "actual_mw", "cthi"]].merge(design, how="left")
    spread_f = kind.sign * found["spread"].where(found["spread"] > 0)
    z_score = (found["cthi"] - found["mean"]) / spread_f
    implied = 100 * special.ndtr((found["design_cthi"] - found["mean"]) / spread_f)
    figures = found[["cthi", "mean", "spread"]].assign(
        z_score=z_score,
        percentile=100 * special.ndtr(z_score),
        **{f"cthi_p{n}": found["mean"] + special.ndtri(n / 100) * spread_f for n in PERCENTILES},
        design_cthi=found["design_cthi"],
        design_percentile=found["design_percentile"].fillna(implied),
    )
    if (is_total := found["total"]).any():
        weights = found["actual_mw"][~is_total]
        figures.loc[is_total] = np.dot(weights, figures[~is_total]) / weights.sum()
    return found[["area", "total"]].join(figures)
