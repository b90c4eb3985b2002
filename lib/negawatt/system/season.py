"""One year's zonal load and weather, on one local clock."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pydantic import Field

from negawatt.core.arrays import Bools, Floats
from negawatt.core.calendar import Calendar
from negawatt.core.errors import InputError, quoted, some_of
from negawatt.core.holidays import Holidays
from negawatt.core.settings import Settings
from negawatt.cube.memory import AnyCube
from negawatt.meters.folding import folding
from negawatt.meters.weather import local_weather
from negawatt.system.peak_season import PeakSeason
from negawatt.weather.indices import cumulative_thi, weighted_back, wet_bulb_f

_LEAST_COVERAGE = 0.9


class CthiRules(Settings):
    dry_bulb_share: float = Field(0.6, ge=0, le=1)
    day_weights: tuple[float, ...] = Field((0.7, 0.2, 0.1), min_length=1)


@dataclass(frozen=True)
class Peak:
    day: int
    hour: int
    mw: float


@dataclass(frozen=True)
class AreaWeather:
    temperature_f: Floats  # (day, hour)
    cthi: Floats  # (day): the season's weather index, which in winter is a mean temperature.


@dataclass(frozen=True)
class Season:
    kind: PeakSeason
    year: int
    calendar: Calendar
    timezone: str
    zones: pd.DataFrame
    load_mw: Floats  # (day, hour, zone)
    cube: AnyCube

    @classmethod
    def read(
        cls,
        cube: AnyCube,
        zones: pd.DataFrame,
        timezone: str,
        kind: PeakSeason,
        year: int,
        months: Sequence[int],
        holidays: Holidays,
    ) -> "Season":
        """The months, and a day on either side for the terms that reach past midnight."""
        numbers = kind.month_numbers(year, months)
        edges = np.array([numbers.min(), numbers.max() + 1])
        first, stop = edges.astype("M8[M]").astype("M8[D]").astype(int)
        calendar = Calendar(int(first) - 1, int(stop - first) + 2, holidays)
        first_hour, hours = (calendar.first_day - 1) * 24, (calendar.days + 2) * 24
        load_kw = folding(timezone, first_hour, hours, calendar).fold(
            cube.load_kw(zones, first_hour, hours)
        )
        return cls(kind, year, calendar, timezone, zones, load_kw.astype(np.float64) / 1000, cube)

    def days_in(self, months: Sequence[int]) -> Bools:
        inside = np.isin(self.calendar.month_number, self.kind.month_numbers(self.year, months))
        return inside & ~self.kind.in_break(self.calendar)

    def weekdays_in(self, months: Sequence[int]) -> Bools:
        return self.calendar.is_weekday & self.days_in(months)

    def peak_days(self, months: Sequence[int], may_be_cut: bool) -> tuple[Bools, list[str]]:
        """The days on which a peak is looked for, and a warning if the data cover only some."""
        days, has_load = (
            self.weekdays_in(months),
            ~np.asarray(np.isnan(self.load_mw).all(axis=(1, 2))),
        )
        inside = np.logical_or.accumulate(has_load) & np.logical_or.accumulate(has_load[::-1])[::-1]
        if inside[days].all() or not inside[days].any():
            return days, []
        first, last = self.calendar.dates[days & inside][[0, -1]]
        return days & (inside | (not may_be_cut)), [
            f"The load covers the {self.kind.label(self.year)} only from {first} to {last}, so its "
            "true peak may be higher, and on another day. Ingest the rest."
        ]

    def higher_on_other_days(
        self, members: Sequence[str], months: Sequence[int], peak: Peak
    ) -> list[str]:
        """A warning, in winter. A summer's days are those that NYISO's rule prescribes."""
        inside = np.isin(self.calendar.month_number, self.kind.month_numbers(self.year, months))
        mw = np.nan_to_num(self.total_mw(members)) * (inside & ~self.weekdays_in(months))[:, None]
        if not self.kind.is_winter or mw.max() <= peak.mw:
            return []
        return [
            f"Load reached {mw.max():,.0f} MW on {self.calendar.dates[mw.argmax() // 24]}, above "
            f"the {peak.mw:,.0f} MW taken as the peak of the {self.kind.label(self.year)}. "
            "Weekends, holidays and 24 December to 2 January are left out, so the figures are "
            "those of the highest working day."
        ]

    def has(self, members: Sequence[str]) -> Bools:
        return np.asarray(self.zones["customer"].isin(members))

    def total_mw(self, members: Sequence[str]) -> Floats:
        """`(day, hour)`. NaN wherever one of the zones is missing."""
        return np.asarray(self.load_mw[:, :, self.has(members)].sum(axis=2))

    def local_time(self, day: int, hour: int) -> pd.Timestamp:
        return pd.Timestamp(self.calendar.dates[day]) + pd.Timedelta(hours=hour)

    def instant(self, day: int, hour: int) -> pd.Timestamp:
        local = self.local_time(day, hour).tz_localize(
            self.timezone, ambiguous=True, nonexistent="shift_forward"
        )
        return local.tz_convert("UTC")

    def peak(
        self, name: str, members: Sequence[str], days: Bools, added_mw: Floats | None = None
    ) -> Peak:
        """The highest hour of `days`. A gap that could hide a higher one is an error."""
        zone_mw = self.load_mw[:, :, self.has(members)]
        zones = self.zones["customer"][self.has(members)].to_numpy()
        missing = np.isnan(zone_mw)
        whole = ~missing.any(axis=2) & days[:, None]
        if whole.sum() < _LEAST_COVERAGE * 24 * days.sum() or not whole.any():
            thin = zones[missing[days].mean(axis=(0, 1)) >= (1 - _LEAST_COVERAGE) / len(zones)]
            raise InputError(
                f"The peak of {name} in {self.year} cannot be found: too few days have load in "
                "zone "
                f"{some_of(thin)}. Ingest that load, or leave the year out."
            )
        added = 0 if added_mw is None else added_mw
        total_mw = np.where(whole, zone_mw.sum(axis=2) + added, -np.inf)
        day, hour = np.unravel_index(total_mw.argmax(), total_mw.shape)

        # The zones that are there, scaled by their usual share at peaks, stand in for the whole.
        high = total_mw >= np.quantile(total_mw[whole], 0.98)
        present = ~missing @ (zone_mw[high].sum(axis=0) / zone_mw[high].sum())
        guess_mw = np.nansum(zone_mw, axis=2) / np.where(present > 0, present, np.inf) + added
        # With no zone there, a gap is suspect if it lies beside one of the highest hours.
        highest = np.pad(total_mw.ravel() >= 0.98 * total_mw.max(), 1)
        beside = (highest[:-2] | highest[2:]).reshape(total_mw.shape) & (present == 0)
        suspect = ~whole & days[:, None] & (beside | (guess_mw >= 0.995 * total_mw.max()))
        if suspect.any():
            at = np.unravel_index(np.where(suspect, guess_mw, -np.inf).argmax(), suspect.shape)
            raise InputError(
                f"Zone {some_of(zones[missing[at]])} has no load at "
                f"{self.local_time(int(at[0]), int(at[1])):%Y-%m-%d %H:%M}, "
                f"which may be the peak of {name} in {self.year}. Ingest that hour, or leave the "
                "year out."
            )
        return Peak(int(day), int(hour), float(total_mw[day, hour]))

    def weather(self, name: str, members: Sequence[str], rules: CthiRules) -> AreaWeather:
        """The stations' weather, blended by the mean load of their zones."""
        own, zone_mw = self.zones[self.has(members)], self.load_mw[:, :, self.has(members)]
        hourly = self.cube.weather(own["station"].dropna().unique().tolist())
        if len(lacking := own["customer"][~own["station"].isin(hourly.stations)]):
            raise InputError(
                f"Zone {some_of(lacking)} of {quoted(name)} has no weather. Ingest weather, and "
                "name "
                "each zone's station in the customer table."
            )
        mean_mw = pd.DataFrame(zone_mw.reshape(-1, len(own))).mean().abs().fillna(0) + 1e-9
        shares = mean_mw.groupby(own["station"].to_numpy()).sum() / mean_mw.sum()
        margin = len(rules.day_weights)
        wide = Calendar(self.calendar.first_day - margin, self.calendar.days + margin)
        temperature_f, cthi = np.zeros((wide.days, 24)), np.zeros(wide.days)
        for station, share in shares.items():
            local = local_weather(hourly, station, self.timezone, wide)
            dry_f = local.temperature_f
            temperature_f += share * dry_f
            if self.kind.is_winter:
                cthi += share * weighted_back(dry_f.mean(axis=1), rules.day_weights)
                continue
            wet_f = wet_bulb_f(dry_f, local.relative_humidity) if local.has_humidity else dry_f
            cthi += share * cumulative_thi(dry_f, wet_f, rules.dry_bulb_share, rules.day_weights)
        return AreaWeather(temperature_f[margin:], cthi[margin:])

    def too_few_days(
        self, name: str, members: Sequence[str], days: Bools, cthi: Floats, usable: int, least: int
    ) -> InputError:
        no_load = np.isnan(self.total_mw(members)[days]).any(axis=1).sum()
        return InputError(
            f"{quoted(name)} has too few days for a model of {self.year}: {usable}, and it needs "
            f"{least}. Of {days.sum()} such days, {no_load} lack load in some zone and "
            f"{np.isnan(cthi[days]).sum()} lack weather. Ingest load and weather that cover them."
        )
