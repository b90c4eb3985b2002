"""Conversions and indices. Humidity is in percent."""

import numpy as np

from negawatt.arrays import Floats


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
