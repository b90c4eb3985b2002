"""The sample's utilities, weather, customers and events. All of it follows from the seed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from negawatt.core.arrays import Floats, Ints
from negawatt.core.calendar import Calendar
from negawatt.core.clocks import local_hours
from negawatt.cube import schema
from negawatt.synthetic.segments import SEGMENTS
from negawatt.weather.indices import relative_humidity

_END_MONTH = np.datetime64("2025-10")
# Share of customers, time zone, and each station's difference from the region in °F.
_EDCS = {
    "Atlantic Power": (0.46, "America/New_York", {"HARBOR": 1.0, "UPLAND": -3.0}),
    "Prairie Electric": (0.29, "America/Chicago", {"LAKESIDE": -2.0, "PLAINS": 2.0}),
    "Piedmont Light": (0.18, "America/New_York", {"FOOTHILL": 4.0}),
    "River Cooperative": (0.07, "America/Chicago", {"DELTA": 6.0}),
}
STATIONS = {name: warmth_f for *_, own in _EDCS.values() for name, warmth_f in own.items()}
EDC_NAMES = tuple(_EDCS)
# The sample over-draws large customers, as studies do. Each stands for this many.
_STRATUM_CUTS_KW = (10, 100, 500, 2000)
_STRATUM_WEIGHTS = (6, 4, 3, 2, 1)


def wandering(random: np.random.Generator, shape: tuple[int, ...], memory: float) -> Floats:
    """A first-order autoregression along the last axis, with unit variance."""
    steps = shape[-1]
    noise = random.standard_normal(shape) * np.sqrt(1 - memory**2)
    decay = np.fft.rfft(memory ** np.arange(steps))
    return np.fft.irfft(np.fft.rfft(noise) * decay, steps)


@dataclass(frozen=True)
class Footprint:
    months: int
    seed: int

    def random(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, *stream])

    @property
    def local_span(self) -> tuple[int, int]:
        """The first local hour with load, and the one after the last."""
        first, stop = np.array([_END_MONTH - self.months, _END_MONTH]).astype("M8[h]").astype(int)
        return int(first), int(stop)

    @property
    def first_hour(self) -> int:
        return self.local_span[0]

    @property
    def hours(self) -> int:
        """UTC hours enough for the local span in every zone."""
        return self.local_span[1] - self.first_hour + 7

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar.covering(self.first_hour, self.hours)

    def slots(self, timezone: str) -> Ints:
        """Day × 24 + hour in the calendar, for each UTC hour."""
        local = local_hours(timezone, self.first_hour, self.hours)
        return np.asarray(local - self.calendar.first_day * 24, np.int64)

    @cached_property
    def temperature_f(self) -> Floats:
        """`(station, time)`: what the buildings felt, without the gaps of the reports."""
        random, hour = self.random(1), np.arange(self.first_hour, self.first_hour + self.hours)
        season = np.cos(2 * np.pi * (hour / 24 % 365.2425 - 202) / 365.2425)
        shape = len(STATIONS), self.hours
        fronts = wandering(random, shape[1:], 0.985) + 0.4 * wandering(random, shape, 0.97)
        daily_f = 8.5 * np.cos(2 * np.pi * (hour - 20) / 24)
        warmth_f = np.array(list(STATIONS.values()))[:, None]
        return np.asarray(55 + warmth_f + 22 * season + daily_f + (5.8 - 1.8 * season) * fronts)

    def weather_reports(self) -> pd.DataFrame:
        random, temperature_f = self.random(2), self.temperature_f
        hour = np.arange(self.first_hour, self.first_hour + self.hours)
        dryness_f = 11 + 7 * np.cos(2 * np.pi * (hour - 20) / 24)
        dryness_f = dryness_f + 3 * wandering(random, temperature_f.shape, 0.97)
        reported = random.random(temperature_f.shape) > 0.004
        for station in reported:
            for start in random.integers(self.hours, size=self.months // 9):
                station[start : start + random.integers(8, 30)] = False
        station_row, time = np.nonzero(reported)
        humidity = relative_humidity(temperature_f, temperature_f - dryness_f)
        return pd.DataFrame(
            {
                "station": pd.array(np.array(list(STATIONS))[station_row], dtype="str"),
                "utc_s": hour[time] * 3600,
                "temperature_f": temperature_f[reported].round(1),
                "relative_humidity": humidity[reported].round(),
            }
        )

    @cached_property
    def shocks(self) -> Floats:
        """`(EDC, day)`: the share by which all of an EDC's customers run high on a day."""
        random, days = self.random(3), self.calendar.days
        own = wandering(random, (len(_EDCS), days), 0.3)
        return np.asarray(0.010 * wandering(random, (days,), 0.3) + 0.008 * own)

    @cached_property
    def events(self) -> pd.DataFrame:
        """Ten afternoons on each summer's hottest days, and two mornings in each winter."""
        calendar, slots = self.calendar, self.slots("America/New_York")
        hours_a_day = np.bincount(slots // 24, minlength=calendar.days)
        total_f = np.bincount(slots // 24, self.temperature_f.mean(axis=0), calendar.days)
        mean_f = total_f / np.maximum(hours_a_day, 1)
        # The first weeks stay free, as a baseline needs history.
        open_day = (hours_a_day == 24) & (np.arange(calendar.days) > 15)
        open_day &= calendar.dates < _END_MONTH.astype("M8[D]")
        chosen = []
        for season in np.unique(calendar.season_and_year[open_day]):
            own = open_day & (calendar.season_and_year == season)
            by_heat = np.flatnonzero(own)[np.argsort(-mean_f[own])]
            weekdays = by_heat[calendar.is_weekday[by_heat]]
            if calendar.in_season("summer")[by_heat[0]]:
                # Every other hot day, so that some are left to compare events with.
                for rank, day in enumerate(weekdays[::2][: min(9, len(weekdays) // 6 + 1)]):
                    chosen.append((day, 13, 19) if rank == 0 else (day, 14, 18))
                if len(weekdays) > 40:
                    chosen.append((by_heat[calendar.weekday[by_heat] == 5][0], 14, 18))
            elif calendar.in_season("winter")[by_heat[0]] and len(weekdays) > 20:
                chosen += [(weekdays[-1], 6, 9), (weekdays[-3], 6, 9)]
        day, start, end = np.array(sorted(chosen)).T
        midnight = calendar.dates[day].astype("M8[h]")
        events = {"event": midnight.astype("M8[D]").astype(str), "utc": False}
        events |= {
            "start": (midnight + start).astype("M8[s]"),
            "end": (midnight + end).astype("M8[s]"),
        }
        return (
            pd.DataFrame(events)
            .reindex(columns=list(schema.EVENT_COLUMNS))
            .astype(schema.EVENT_COLUMNS)
        )

    def customers(self, count: int, control_share: float) -> pd.DataFrame:
        random = self.random(4)

        def spread(shares: list[float]) -> Ints:
            """Each choice in its share, so that a small sample has them all."""
            places = (random.permutation(count) + 0.5) / count
            return np.searchsorted(np.cumsum(shares) / sum(shares), places)

        edc = np.array(EDC_NAMES)[spread([share for share, *_ in _EDCS.values()])]
        segment = spread([kind.share for kind in SEGMENTS.values()])
        size_kw = np.array([kind.peak_kw for kind in SEGMENTS.values()])[segment]
        size_kw = np.maximum(size_kw * random.lognormal(0, 0.6, count), 0.5).round(1)
        pick = random.integers(2, size=count)
        stations = [list(_EDCS[name][2]) for name in edc]
        is_home = np.array(list(SEGMENTS))[segment] == "residential"
        customers = pd.DataFrame(
            {
                "customer": [f"SYN-{number:07d}" for number in range(1, count + 1)],
                "edc": edc,
                "segment": np.array(list(SEGMENTS))[segment],
                "station": [own[n % len(own)] for own, n in zip(stations, pick, strict=True)],
                "timezone": [_EDCS[name][1] for name in edc],
                "stratum": (np.searchsorted(_STRATUM_CUTS_KW, size_kw) + 1).astype(str),
                "plc_kw": size_kw,
                "price_per_kwh": np.where(is_home, 0.75, 0.50),
                "firm_service_level_kw": np.where(size_kw > 500, (0.8 * size_kw).round(), np.nan),
                "committed_kw": np.nan,
                "net_metered": is_home & (random.random(count) < 0.08),
                "control": spread([1 - control_share, control_share]) == 1,
                "synthetic": "true",
            }
        )
        return schema.in_cube_order(customers)

    def population(self, customers: pd.DataFrame) -> pd.DataFrame:
        """A row for each participant, and for the unsampled customers who are like it."""
        sampled = customers[~customers["control"]].sort_values("customer")
        stratum = sampled["stratum"].astype(int).to_numpy() - 1
        like = np.repeat(np.arange(len(sampled)), np.array(_STRATUM_WEIGHTS)[stratum] - 1)
        columns = ["customer", "edc", "segment", "stratum", "plc_kw", "synthetic"]
        others = sampled.iloc[like][columns]
        bounds_kw = np.array([0, *_STRATUM_CUTS_KW, np.inf])
        size_kw = (others["plc_kw"] * self.random(5).lognormal(0, 0.1, len(like))).round(1)
        others["plc_kw"] = size_kw.clip(
            bounds_kw[stratum[like]] + 0.1, bounds_kw[stratum[like] + 1]
        )
        others["customer"] = [f"SYN-UNSAMPLED-{number:07d}" for number in range(1, len(like) + 1)]
        return pd.concat([sampled[columns], others], ignore_index=True)
