"""Post-stratified case weights (PJM study, section 2.3.1 and footnote 5)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.errors import InputError, quoted


def sites_by_day(stratum: Ints, has_reading: Bools, strata: int) -> Ints:
    """`(stratum, day)`: sampled sites with any reading. Blocks' counts add up."""
    counts = np.zeros((strata, has_reading.shape[1]), np.int64)
    for row in np.unique(stratum[stratum >= 0]):
        counts[row] = has_reading[stratum == row].sum(axis=0)
    return counts


def join_unsampled(table: pd.DataFrame, sampled: Bools) -> tuple[Floats, list[str]]:
    """Each stratum's population once those without a sample have joined a neighbour.

    The nearest sampled stratum takes them, and the lower of two. Also returns the warnings.
    """
    population, names = table["population"].to_numpy(np.float64), table["stratum"].tolist()
    hosts = np.flatnonzero(sampled)
    if (empty := sampled & (population == 0)).any():
        raise InputError(
            f"Stratum {quoted(names[np.argmax(empty)])} has sampled customers but a population of "
            "0. Check that the population covers the sample, or change the strata."
        )
    joined, warnings = np.where(sampled, population, 0), []
    for row in np.flatnonzero(~sampled & (population > 0)) if len(hosts) else ():
        host = hosts[np.abs(hosts - row).argmin()]
        joined[host] += population[row]
        warnings.append(
            f"Stratum {quoted(names[row])} has no sample, so its population of "
            f"{population[row]:,.0f} joins stratum {quoted(names[host])}."
        )
    return joined, warnings


@dataclass(frozen=True)
class DailyWeights:
    by_day: Floats  # (stratum, day): population over sites with a reading.

    @classmethod
    def of(cls, population: Floats, sites: Ints) -> "DailyWeights":
        return cls(population[:, None] / np.maximum(sites, 1))

    def of_sites(self, stratum: Ints, has_reading: Bools) -> Floats:
        """Each site's mean weight over the days it has. NaN without a stratum or a reading."""
        days = has_reading.sum(axis=1)
        known = (stratum >= 0) & (days > 0)
        weights = np.full(len(stratum), np.nan)
        total = (self.by_day[stratum[known]] * has_reading[known]).sum(axis=1)
        weights[known] = total / days[known]
        return weights
