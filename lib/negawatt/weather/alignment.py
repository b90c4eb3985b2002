"""Whether load and temperature seem to be on the same clock."""

import numpy as np

from negawatt.core.arrays import Floats, Ints
from negawatt.weather.indices import degrees_above, degrees_below

_LEAST_HOURS = 14 * 24
_WARMEST_HOURS = range(11, 19)
# Buildings answer the weather late, and sunshine comes before the heat.
_USUAL_LAGS_HOURS = range(-2, 5)


def odd_warmest_hour(temperature_f: Floats, local_hour: Ints) -> int | None:
    """The hour of the day that is warmest on average, if it is not in the afternoon."""
    known = ~np.isnan(temperature_f)
    if known.sum() < _LEAST_HOURS:
        return None
    hour = local_hour[known] % 24
    if not (counts := np.bincount(hour, minlength=24)).all():
        return None
    mean_f = np.bincount(hour, temperature_f[known]) / counts
    warmest = int(mean_f.argmax())
    return warmest if np.ptp(mean_f) > 3 and warmest not in _WARMEST_HOURS else None


def odd_lag_hours(load_kw: Floats, temperature_f: Floats) -> int | None:
    """How far load trails the weather, if it clearly does so by an odd amount.

    Changes from a week before are compared, since schedules say nothing about the weather.
    """

    def changes(values: Floats) -> Floats:
        weekly = values[168:] - values[:-168]
        return np.asarray(weekly[3:] - weekly[:-3])

    load, lags = changes(load_kw), np.arange(-12, 13)
    fits = np.zeros(len(lags))
    for degrees in (degrees_above(temperature_f, 65), degrees_below(temperature_f, 55)):
        for place, lag in enumerate(lags):
            weather = np.roll(changes(degrees), lag)
            both = ~np.isnan(load + weather)
            if both.sum() >= _LEAST_HOURS and load[both].std() > 0 and weather[both].std() > 0:
                fits[place] = max(fits[place], np.corrcoef(load[both], weather[both])[0, 1])
    usual = fits[np.isin(lags, _USUAL_LAGS_HOURS)].max()
    return int(lags[fits.argmax()]) if fits.max() > max(0.3, 1.25 * usual) else None
