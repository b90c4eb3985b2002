"""Conversions and indices. Humidity is in percent."""

import numpy as np

from negawatt.core.arrays import Floats


def fahrenheit(temperature_c: Floats) -> Floats:
    return temperature_c * 1.8 + 32


def celsius(temperature_f: Floats) -> Floats:
    return (temperature_f - 32) / 1.8


def relative_humidity(temperature_f: Floats, dew_point_f: Floats) -> Floats:
    """The Magnus formula with the constants of Alduchov and Eskridge (1996), at most 100."""

    def log_vapor_pressure(at_f: Floats) -> Floats:
        return 17.625 * celsius(at_f) / (243.04 + celsius(at_f))

    ratio = np.exp(log_vapor_pressure(dew_point_f) - log_vapor_pressure(temperature_f))
    return np.asarray(100 * np.minimum(ratio, 1))


def temperature_humidity_index(temperature_f: Floats, humidity: Floats) -> Floats:
    """PJM's THI (baseline study, footnote 6). Below 58 °F it is the temperature."""
    relief_f = 0.55 * (1 - humidity / 100) * (temperature_f - 58)
    return np.where(temperature_f >= 58, temperature_f - relief_f, temperature_f)


def degrees_above(temperature_f: Floats, base_f: float) -> Floats:
    """Cooling degrees: of an hour's temperature, CDH; of a day's mean, CDD."""
    return (temperature_f - base_f).clip(min=0)


def degrees_below(temperature_f: Floats, base_f: float) -> Floats:
    """Heating degrees."""
    return (base_f - temperature_f).clip(min=0)


# Powers of temperature and of humidity, and the coefficient, in the order of SCE's 2012 report.
_HEAT_INDEX_TERMS = (
    (0, 0, 16.923), (1, 0, 0.185212), (0, 1, 5.37941), (1, 1, -0.100254),
    (2, 0, 9.41695e-3), (0, 2, 7.28898e-3), (2, 1, 3.45372e-4), (1, 2, -8.14971e-4),
    (2, 2, 1.02102e-5), (3, 0, -3.8646e-5), (0, 3, 2.91583e-5), (3, 1, 1.42721e-6),
    (1, 3, 1.97483e-7), (3, 2, -2.18429e-8), (2, 3, 8.43296e-10), (3, 3, -4.81975e-11),
)  # fmt: skip


def heat_index(temperature_f: Floats, humidity: Floats) -> Floats:
    """The 16-term polynomial. It runs wild in cool air, so below 70 °F this is the temperature."""
    polynomial = sum(c * temperature_f**t * humidity**h for t, h, c in _HEAT_INDEX_TERMS)
    return np.where(temperature_f >= 70, polynomial, temperature_f)


def wet_bulb_f(temperature_f: Floats, humidity: Floats) -> Floats:
    """Stull (2011), for sea-level pressure."""
    temperature_c = celsius(temperature_f)
    return fahrenheit(
        temperature_c * np.arctan(0.151977 * np.sqrt(humidity + 8.313659))
        + np.arctan(temperature_c + humidity)
        - np.arctan(humidity - 1.676331)
        + 0.00391838 * humidity**1.5 * np.arctan(0.023101 * humidity)
        - 4.686035
    )


def cumulative_thi(
    dry_f: Floats, wet_f: Floats, dry_share: float, day_weights: tuple[float, ...]
) -> Floats:
    """NYISO's CTHI by day, from `(day, hour)`: daily maxima, weighted from today backwards."""
    highest = (dry_share * dry_f + (1 - dry_share) * wet_f).max(axis=1)
    return weighted_back(highest, day_weights)


def weighted_back(daily: Floats, day_weights: tuple[float, ...]) -> Floats:
    """With weights from today backwards."""
    padded = np.concatenate([np.full(len(day_weights) - 1, np.nan), daily])
    return np.asarray(np.convolve(padded, day_weights, "valid"), np.float64)
