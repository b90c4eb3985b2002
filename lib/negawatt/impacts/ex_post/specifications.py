"""The weather terms of the SCE report's Table A-1, and their heating counterparts."""

import functools
import re

import numpy as np

from negawatt.core.arrays import Floats
from negawatt.meters.weather import LocalWeather
from negawatt.weather.indices import degrees_above, degrees_below, heat_index

SPECIFICATIONS = {
    1: ("hi",),
    2: ("hi", "hi_ma3"),
    3: ("hi", "hi_ma3", "lag_cdd65"),
    4: ("cdh60", "lag_cdd60"),
    5: ("cdh65", "lag_cdd65"),
    6: ("cdh65", "cdd65", "lag_cdd65"),
    7: ("hi", "cdd60", "lag_cdd60"),
    8: ("thi", "cdd60", "lag_cdd60"),
    9: ("thi", "cdd65", "lag_cdd65"),
    10: ("cdh60", "cdh60_ma3", "lag_cdd60"),
    11: ("cdh65", "cdh65_ma3", "lag_cdd65"),
    12: ("thi", "thi_ma3", "lag_cdd65"),
    13: ("cdh60_ma3", "cdh60_ma24"),
    14: ("cdh65_ma3", "cdh65_ma24"),
    15: ("thi_ma3", "thi_ma24"),
    16: ("cdh60_ma3", "lag_cdd60"),
    17: ("cdh65_ma3", "lag_cdd65"),
    18: ("thi_ma3", "lag_cdd65"),
}
_HEATING = {"cdh60": "hdh50", "cdh65": "hdh55", "cdd60": "hdd50", "cdd65": "hdd55"}
_TERM = re.compile(r"(?P<lag>lag_)?(?P<index>hi|thi|[ch]d[hd])(?P<base>\d*)(?:_ma(?P<hours>\d+))?")


@functools.cache
def weather_terms(specification: int, with_heating: bool) -> tuple[str, ...]:
    """A counterpart counts degrees below a base 10 °F lower, or below 55 °F for HI and THI.

    Heating comes first, so that where it is always cold the cooling twin is the one dropped.
    """
    cooling = SPECIFICATIONS[specification]
    heating = (
        re.sub(r"cd[hd]6.|t?hi", lambda m: _HEATING.get(m[0], "hdh55"), name) for name in cooling
    )
    return (*heating, *cooling) if with_heating else cooling


ALL_WEATHER_TERMS = tuple(dict.fromkeys(t for n in SPECIFICATIONS for t in weather_terms(n, True)))


def weather_term(name: str, weather: LocalWeather) -> Floats:
    """`(day, hour)`. A moving average ends with the hour itself."""
    term, temperature_f = _TERM.fullmatch(name), weather.temperature_f
    assert term is not None
    if term["index"] == "thi":
        values = weather.thi
    elif term["index"] == "hi":
        has_humidity = weather.has_humidity
        values = (
            heat_index(temperature_f, weather.relative_humidity) if has_humidity else temperature_f
        )
    else:
        if term["index"].endswith("d"):
            midrange_f = (temperature_f.max(axis=1) + temperature_f.min(axis=1)) / 2
            temperature_f = midrange_f[:, None].repeat(24, axis=1)
        degrees = degrees_above if term["index"].startswith("c") else degrees_below
        values = degrees(temperature_f, float(term["base"]))
    if term["lag"]:
        values = np.vstack([np.full((1, 24), np.nan), values[:-1]])
    if hours := int(term["hours"] or 0):
        padded = np.concatenate([np.full(hours - 1, np.nan), values.ravel()])
        total = padded[: values.size].copy()
        for later in range(1, hours):
            total += padded[later : later + values.size]
        values = total.reshape(-1, 24) / hours
    return values
