"""Warning of load and weather that look hours apart."""

import numpy as np
import pandas as pd

from negawatt.core.clocks import local_hours
from negawatt.core.errors import quoted
from negawatt.cube.memory import AnyCube
from negawatt.weather.alignment import odd_lag_hours, odd_warmest_hour

_MOST_STATIONS, _CUSTOMERS_A_STATION, _LATEST_HOURS = 20, 64, 2 * 8784
_REMEDY = "Check both files' time zones: give --file-timezone or --weather-timezone."


def clock_warnings(cube: AnyCube, customers: pd.DataFrame) -> list[str]:
    """From some customers of the largest stations, so that it takes no time."""
    stations = customers["station"].value_counts().index[:_MOST_STATIONS].tolist()
    hours = min(cube.hours, _LATEST_HOURS)
    first_hour = cube.first_hour + cube.hours - hours
    weather, warnings = cube.weather(stations).over(first_hour, hours), []
    for station, temperature_f in zip(weather.stations, weather.temperature_f, strict=True):
        own = customers[customers["station"] == station][:_CUSTOMERS_A_STATION]
        load_kw = cube.load_kw(own, first_hour, hours)
        present = (~np.isnan(load_kw)).sum(axis=0)
        mean_kw = np.nansum(load_kw, axis=0) / np.where(present, present, np.nan)
        local = local_hours(own["timezone"].iloc[0], first_hour, hours)
        apart = f"Load and temperature look hours apart at station {quoted(station)}:"
        if (warmest := odd_warmest_hour(temperature_f, local)) is not None:
            warnings.append(f"{apart} its days are warmest at {warmest:02d}:00. {_REMEDY}")
        elif (lag := odd_lag_hours(mean_kw, temperature_f)) is not None:
            order = "after" if lag > 0 else "before"
            warnings.append(f"{apart} load moves {abs(lag)} hours {order} the weather. {_REMEDY}")
    return warnings
