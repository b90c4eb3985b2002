"""Strata, sample size, Neyman allocation and a seeded draw (Cochran, Sampling Techniques, 5)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field
from scipy import special

from negawatt.core.arrays import Floats, Ints
from negawatt.core.errors import InputError, unknown_name
from negawatt.core.ids import UNNAMED_GROUP, snake_case
from negawatt.core.settings import NameList
from negawatt.sampling.strata import Population, StrataRules, dalenius_hodges


class DesignRules(StrataRules):
    confidence: float = Field(0.90, gt=0, lt=1)
    precision: float = Field(0.10, gt=0, lt=1)
    expected_impact: float | None = Field(None, gt=0, le=1)
    precision_of: Literal["event", "average"] = "event"
    error_ratio: float = Field(0, ge=0)
    by: NameList = ()
    least_a_stratum: int = Field(2, ge=1)
    seed: int = Field(0, ge=0)


@dataclass(frozen=True)
class Design:
    strata: pd.DataFrame
    sample: pd.DataFrame
    precision: float  # That it reaches, as a share.

    @classmethod
    def of(cls, population: Population, settings: DesignRules) -> "Design":
        rows, table = stratified(population, settings)
        counts, spread = table["population"].to_numpy(), table["spread"].to_numpy()
        target = rows["size"].sum() * (settings.expected_impact or 1)
        confidence = settings.confidence
        margin = settings.precision * target
        sample = neyman_allocation(counts, spread, margin, confidence, settings.least_a_stratum)
        reached = margin_of_total(counts, spread, sample, confidence) / target
        return cls.drawn(rows, table.assign(sample=sample), settings.seed, reached)

    @classmethod
    def drawn(cls, rows: pd.DataFrame, table: pd.DataFrame, seed: int, reached: float) -> "Design":
        table = table.assign(weight=table["population"] / table["sample"])
        rows = rows.assign(lot=np.random.default_rng(seed).random(len(rows)))
        rows["turn"] = rows.groupby("stratum")["lot"].rank(method="first")
        drawn = rows.merge(table[["stratum", "sample", "weight"]]).query("turn <= sample")
        first = ["stratum", "lower", "upper", "population", "sample"]
        return cls(
            table[[*first, *table.columns.drop(first)]],
            drawn[["customer", "stratum", "weight"]],
            reached,
        )


def stratified(population: Population, settings: DesignRules) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The customers in order of id, with their strata; and the strata that have any."""
    rows = population.rows
    if "size" not in rows or not rows["size"].sum() > 0 or population.is_sample:
        raise InputError(
            f"{population.source}: a design needs a row for every customer, each with a positive "
            f"{settings.size_column} and without a weight. Add that, or name the column with "
            "size_column."
        )
    by = [snake_case(name) for name in settings.by]
    for name in by:
        if name not in rows or name in ("customer", "size", "stratum", "population"):
            known = rows.columns.drop(["customer", "size", "population"])
            raise InputError(f"--by: {unknown_name('population column', name, known)}")
    rows = rows.sort_values("customer", ignore_index=True).fillna(dict.fromkeys(by, UNNAMED_GROUP))
    cuts = settings.strata or dalenius_hodges(rows["size"].to_numpy(), settings.automatic_strata)
    rows["band"] = np.searchsorted(cuts, rows["size"])
    rows["stratum"] = (rows["band"] + 1).astype("str")
    for name in reversed(by):
        rows["stratum"] = rows[name] + ", " + rows["stratum"]
    sizes = rows.groupby([*by, "band", "stratum"])["size"]
    table = pd.DataFrame(
        {"population": sizes.size(), "mean_size": sizes.mean(), "spread": sizes.std().fillna(0)}
    ).reset_index()
    table["spread"] = np.hypot(table["spread"], settings.error_ratio * table["mean_size"])
    bounds, band = np.array([np.nan, *cuts, np.nan]), table.pop("band")
    return rows, table.assign(lower=bounds[band], upper=bounds[band + 1])


def margin_of_total(population: Ints, spread: Floats, sample: Ints, confidence: float) -> float:
    """Half the width of the interval around a stratified estimate of the total."""
    variance = (population * (population - sample) * spread**2 / sample).sum()
    return float(special.ndtri((1 + confidence) / 2) * np.sqrt(variance))


def neyman_allocation(
    population: Ints, spread: Floats, margin: float, confidence: float, least: int
) -> Ints:
    """The sample in each stratum that estimates the total within `margin`, rounded up.

    A stratum that would get more than its population is taken whole, and the rest are shared out
    again.
    """
    variance = (margin / special.ndtri((1 + confidence) / 2)) ** 2
    whole = np.zeros(len(population), bool)
    while True:
        pull = np.where(whole, 0, population * spread)
        sample = pull * pull.sum() / (variance + (pull * spread).sum())
        if not (sample > population).any():
            break
        whole |= sample > population
    rounded = np.maximum(np.ceil(sample - 1e-9).astype(np.int64), least)
    return np.where(whole, population, np.minimum(rounded, population))
