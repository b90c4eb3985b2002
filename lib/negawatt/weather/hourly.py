"""From stations' reports to hourly weather."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pydantic import Field

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.clocks import HOUR_S, offset_minutes
from negawatt.core.settings import Settings


class WeatherRules(Settings):
    lowest_f: float = -80
    highest_f: float = 130
    spike_f: float = Field(25, gt=0)
    longest_interpolated_hours: int = Field(6, ge=0)


@dataclass(frozen=True)
class HourlyWeather:
    """Arrays on `(station, time)`, over UTC hours from `first_hour`.

    A station's hours begin with those of its customers: see `station_offsets`.
    """

    stations: list[str]
    first_hour: int
    temperature_f: Floats
    relative_humidity: Floats
    reported: Bools  # False where the temperature is interpolated or missing.

    @classmethod
    def empty(cls) -> "HourlyWeather":
        nothing = np.empty((0, 0), np.float32)
        return cls([], 0, nothing, nothing, np.empty((0, 0), bool))

    @property
    def hours(self) -> int:
        return int(self.temperature_f.shape[1])

    def over(self, first_hour: int, hours: int) -> "HourlyWeather":
        """The same stations, cut or padded to another span."""
        source = np.arange(hours) + first_hour - self.first_hour
        inside = (source >= 0) & (source < self.hours)

        def moved(values: Floats | Bools) -> Floats:
            out = np.full((len(self.stations), hours), np.nan, np.float32)
            out[:, inside] = values[:, source[inside]]
            return out

        temperature_f, humidity = moved(self.temperature_f), moved(self.relative_humidity)
        return HourlyWeather(
            self.stations, first_hour, temperature_f, humidity, moved(self.reported) > 0
        )

    def at(self, stations: Collection[str]) -> "HourlyWeather":
        """Those of `stations` that it has."""
        rows = [row for row, name in enumerate(self.stations) if name in stations]
        arrays = self.temperature_f[rows], self.relative_humidity[rows]
        names = [self.stations[row] for row in rows]
        return HourlyWeather(names, self.first_hour, *arrays, self.reported[rows])

    def has_humidity(self) -> Bools:
        """Whether each station has humidity for at least half of its hours with a temperature."""
        with_humidity = (~np.isnan(self.relative_humidity)).sum(axis=1)
        return np.asarray(2 * with_humidity >= (~np.isnan(self.temperature_f)).sum(axis=1))


def station_offsets(stations: Iterable[str], customers: pd.DataFrame) -> dict[str, int]:
    """The minutes after UTC's at which most of each station's customers begin their hours.

    A station that has none goes by all customers. It is empty where all keep UTC's hours.
    """
    minutes = {zone: offset_minutes(zone) for zone in customers["timezone"].unique()}
    if not any(minutes.values()):
        return {}
    offsets = customers["timezone"].map(minutes)
    usual, own = offsets.mode()[0], offsets.groupby(customers["station"]).agg(lambda x: x.mode()[0])
    return {station: int(own.get(station, usual)) for station in stations}


def hourly_weather(
    reports: pd.DataFrame, rules: WeatherRules, offsets_minutes: Mapping[str, int] | None = None
) -> tuple[HourlyWeather, Counter[str]]:
    """Screen, average and bridge reports of `station, utc_s, temperature_f, relative_humidity`.

    The counter says how many reports were dropped and how many hours interpolated.
    """
    counts: Counter[str] = Counter()
    if reports.empty:
        return HourlyWeather.empty(), counts
    if offsets_minutes:
        late_s = 60 * reports["station"].map(offsets_minutes).fillna(0).to_numpy(np.int64)
        reports = reports.assign(utc_s=reports["utc_s"] - late_s)
    first_hour = int(reports["utc_s"].min()) // HOUR_S
    hours = int(reports["utc_s"].max()) // HOUR_S - first_hour + 1
    # A repeated report would hide a spike from its neighbours, and count twice in the mean.
    ordered = reports.drop_duplicates().sort_values(["station", "utc_s", "temperature_f"])
    stations, temperatures, humidities, reported = [], [], [], []
    for station, own in ordered.groupby("station"):
        hour = own["utc_s"].to_numpy() // HOUR_S - first_hour
        temperature_f = _screened(own["temperature_f"].to_numpy(), rules, counts)
        dropped = np.isnan(temperature_f) & own["temperature_f"].notna().to_numpy()
        humidity = np.where(dropped, np.nan, own["relative_humidity"].to_numpy())
        mean_f = _hourly_mean(hour, temperature_f, hours)
        longest = rules.longest_interpolated_hours
        stations.append(str(station))
        reported.append(~np.isnan(mean_f))
        temperatures.append(_bridged(mean_f, longest))
        humidities.append(_bridged(_hourly_mean(hour, humidity, hours), longest))
        counts["hours_interpolated"] += int((~np.isnan(temperatures[-1]) & ~reported[-1]).sum())
    weather = HourlyWeather(
        stations,
        first_hour,
        np.array(temperatures, np.float32),
        np.array(humidities, np.float32),
        np.array(reported),
    )
    return weather, counts


def _screened(temperature_f: Floats, rules: WeatherRules, counts: Counter[str]) -> Floats:
    out_of_range = (temperature_f < rules.lowest_f) | (temperature_f > rules.highest_f)
    kept = np.where(out_of_range, np.nan, temperature_f)
    present = np.flatnonzero(~np.isnan(kept))
    step_f = np.diff(kept[present])
    up, down = step_f > rules.spike_f, step_f < -rules.spike_f
    spikes = present[1:-1][(up[:-1] & down[1:]) | (down[:-1] & up[1:])]
    kept[spikes] = np.nan
    counts["reports_out_of_range"] += int(out_of_range.sum())
    counts["reports_spiking"] += len(spikes)
    return kept


def _hourly_mean(hour: Ints, values: Floats, hours: int) -> Floats:
    present = ~np.isnan(values)
    reports = np.bincount(hour[present], minlength=hours)
    total = np.bincount(hour[present], values[present], minlength=hours)
    return np.asarray(total / np.where(reports > 0, reports, np.nan))


def _bridged(values: Floats, longest_hours: int) -> Floats:
    """Draw a line across each short gap. A longer gap stays whole."""
    known = np.flatnonzero(~np.isnan(values))
    if len(known) < 2:
        return values
    between = np.arange(known[0], known[-1])
    spacing = np.diff(known)
    short = between[np.repeat(spacing - 1 <= longest_hours, spacing)]
    bridged = values.copy()
    bridged[short] = np.interp(short, known, values[known])
    return bridged


def reports_in_order(reports: pd.DataFrame) -> pd.DataFrame:
    return reports.drop_duplicates().sort_values(list(reports.columns), ignore_index=True)
