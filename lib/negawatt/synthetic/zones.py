"""A small made-up power system: four zones over eight summers, with known demand response."""

import numpy as np
import pandas as pd

from negawatt.synthetic.footprint import STATIONS, Footprint, wandering
from negawatt.synthetic.tables import as_weather_table, utc_stamps
from negawatt.weather.indices import degrees_above

TIMEZONE = "America/New_York"
YEARS = 8
# Station, mean MW, and the hour of the daily peak.
_ZONES = {
    "CITY": ("HARBOR", 5200, 15),
    "SHORE": ("HARBOR", 2100, 17),
    "HILLS": ("UPLAND", 1500, 18),
    "VALLEY": ("FOOTHILL", 2600, 16),
}
_CALLED_SHARE = 0.05


def zonal_tables(seed: int) -> dict[str, pd.DataFrame]:
    """Input tables by file name. Every event delivers exactly its `expected_mw`."""
    footprint = Footprint(12 * YEARS - 7, seed)
    calendar, slots, random = footprint.calendar, footprint.slots(TIMEZONE), footprint.random(9)
    day, hour = slots // 24, slots % 24
    load = {}
    for name, (station, mean_mw, peak_hour) in _ZONES.items():
        temperature_f = footprint.temperature_f[list(STATIONS).index(station)]
        felt_f = (
            0.7 * temperature_f + 0.3 * pd.Series(temperature_f).ewm(halflife=18).mean().to_numpy()
        )
        shape = (
            0.8
            + 0.12 * np.cos(2 * np.pi * (hour - peak_hour) / 24)
            + 0.06 * calendar.is_weekday[day]
        )
        noise = 0.012 * wandering(random, (calendar.days,), 0.4)[day] + 0.006 * wandering(
            random, (len(day),), 0.8
        )
        load[name] = (
            mean_mw * (shape + 0.02 * degrees_above(felt_f, 64)) * (1 + noise + 0.005 * day / 365)
        )

    daily_mw = np.bincount(day, sum(load.values()), calendar.days)
    last_summer = np.flatnonzero(
        calendar.is_weekday & (calendar.year == calendar.year[-3]) & np.isin(calendar.month, (7, 8))
    )
    events = []
    for one in np.sort(last_summer[np.argsort(-daily_mw[last_summer])[[1, 3]]]):
        for name, (_, mean_mw, _) in _ZONES.items():
            start = 12 if name == "CITY" else 13
            load[name] -= _CALLED_SHARE * mean_mw * ((day == one) & (hour >= start) & (hour < 18))
            date = calendar.dates[one]
            events.append(
                [str(date), name, f"{date} {start}:00", f"{date} 18:00", _CALLED_SHARE * mean_mw]
            )

    is_summer = np.isin(calendar.month[day], (5, 6, 7, 8, 9))
    utc = np.arange(footprint.first_hour, footprint.first_hour + footprint.hours)
    reports = footprint.weather_reports()
    stations = [station for station, *_ in _ZONES.values()]
    reports = reports[
        reports["station"].isin(stations)
        & is_summer[reports["utc_s"] // 3600 - footprint.first_hour]
    ]
    peak = np.where(calendar.year[day] == calendar.year[-3], sum(load.values()), 0).argmax()
    city_mw, shore_mw = (round(load[name][peak]) for name in ("CITY", "SHORE"))
    # The owners' own normalization is made up: a little above their load at the last peak.
    owners = [
        ["Metro Wires", "CITY", city_mw, round(1.02 * (city_mw + 400)), 1.012],
        ["Metro Wires", "SHORE", 400, round(1.02 * (city_mw + 400)), 1.012],
        ["Island Light", "SHORE", shore_mw - 400, round(1.01 * (shore_mw - 400)), 1.004],
    ]
    return {
        "load.csv": pd.DataFrame({"timestamp": utc_stamps(utc * 3600)} | load).round(1)[is_summer],
        "weather.csv": as_weather_table(reports),
        "customers.csv": pd.DataFrame(
            {
                "customer": list(_ZONES),
                "station": stations,
                "timezone": TIMEZONE,
                "synthetic": "true",
            }
        ),
        "events.csv": pd.DataFrame(
            events, columns=["event", "customer", "start", "end", "expected_mw"]
        ),
        "owners.csv": pd.DataFrame(
            owners, columns=["owner", "zone", "actual_mw", "normalized_mw", "growth_factor"]
        ).assign(area="COAST"),
    }
