"""Sample size and Neyman allocation (Cochran, Sampling Techniques, chapter 5)."""

import numpy as np
from scipy import special

from negawatt.core.arrays import Floats, Ints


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
