"""One year's zonal load and weather, on one local clock."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd
from pydantic import Field

from negawatt.core.arrays import Bools, Floats
from negawatt.core.calendar import Calendar
from negawatt.core.errors import InputError, counted, quoted, some_of
from negawatt.core.holidays import Holidays
from negawatt.core.settings import Settings
from negawatt.cube.memory import AnyCube
from negawatt.meters.folding import folding
from negawatt.meters.screen import frozen, jumps, lasting_steps, outages, usual_peak
from negawatt.meters.weather import local_weather
from negawatt.system.peak_season import PeakSeason
from negawatt.weather.indices import cumulative_thi, weighted_back, wet_bulb_f

# A jump is a fault from the lesser of these shares of the usual daily peak.
_JUMP_OF_ZONE, _JUMP_OF_SYSTEM = 0.4, 0.03
_STEP_OF_ZONE = 0.7  # A plant that trips can take over half of a small zone.
_MOST_GROWTH = 1.75  # Of a zone's usual peak, from one year to the next.
_NOTABLE_F, _NOTABLE_IN_FIT_F = 0.75, 2.5  # Of the index. Real showers reach 2.
_OUTLYING_F = 4  # Beyond both of the hours beside it.


class CthiRules(Settings):
    dry_bulb_share: float = Field(0.6, ge=0, le=1)
    day_weights: tuple[float, ...] = Field((0.7, 0.2, 0.1), min_length=1)


@dataclass(frozen=True)
class AreaWeather:
    temperature_f: Floats  # (day, hour)
    cthi: Floats  # (day): the season's weather index, which in winter is a mean temperature.
    outlying_f: Floats  # (day): the part of the index that comes from lone, outlying hours.


@dataclass(frozen=True)
class Season:
    kind: PeakSeason
    year: int
    calendar: Calendar
    timezone: str
    zones: pd.DataFrame
    load_mw: Floats  # (day, hour, zone)
    cube: AnyCube
    faults: Bools | None = None  # As the load: the readings that the screen took out.
    stuck: Bools | None = None  # Those of them that only repeat the one before.
    steps_mw: Floats | None = None  # The sudden changes that it left in.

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

    def in_months(self, months: Sequence[int]) -> Bools:
        return np.isin(self.calendar.month_number, self.kind.month_numbers(self.year, months))

    def days_in(self, months: Sequence[int]) -> Bools:
        return self.in_months(months) & ~self.kind.in_break(self.calendar)

    def covered(self, days: Bools) -> tuple[Bools, str]:
        """Those from the load's first day to its last, and if that cuts them short, the dates."""
        has_load = np.asarray(~np.isnan(self.load_mw).all(axis=(1, 2)))
        since, until = np.maximum.accumulate(has_load), np.maximum.accumulate(has_load[::-1])[::-1]
        inside = days & since & until
        if inside[days].all() or not inside.any():
            return days, ""
        first, last = self.calendar.dates[inside][[0, -1]]
        return inside, f"from {first} to {last}"

    def weekdays_in(self, months: Sequence[int]) -> Bools:
        return self.calendar.is_weekday & self.days_in(months)

    def screened(self, in_event: Bools) -> "Season":
        """With spikes, dips, zeros and frozen readings as gaps.

        A small zone's industry does trip. That stays, but for days on which it could pass for DR.
        """
        usual_mw = np.nan_to_num(usual_peak(self.load_mw))
        large_mw = _JUMP_OF_SYSTEM * usual_mw.sum()
        stuck = frozen(self.load_mw)
        faulty = outages(self.load_mw, in_event, least_hours=1) | stuck
        load_mw = np.where(faulty, np.nan, self.load_mw)
        if (
            odd := jumps(load_mw, in_event, 2, np.minimum(_JUMP_OF_ZONE * usual_mw, large_mw))
        ).any():
            faulty |= odd & ((load_mw > usual_mw) | in_event.any(axis=1, keepdims=True))
            faulty |= jumps(load_mw, in_event, 2, large_mw)
        load_mw = np.where(faulty, np.nan, self.load_mw)
        steps_mw = lasting_steps(
            load_mw, in_event, 2, np.minimum(_STEP_OF_ZONE * usual_mw, large_mw)
        )
        return replace(self, load_mw=load_mw, faults=faulty, stuck=stuck, steps_mw=steps_mw)

    def screen_warnings(self, months: Sequence[int], members: Sequence[str]) -> list[str]:
        if self.faults is None or self.stuck is None or self.steps_mw is None:
            return []
        counts, warnings = self.days_in(months)[:, None, None] & self.has(members), []

        def by_zone(found: Bools) -> list[tuple[str, Bools, str]]:
            return [
                (zone, own, f"{self.local_time(*divmod(int(own.argmax()), 24)):%Y-%m-%d %H:%M}")
                for zone, own in zip(
                    self.zones["customer"], np.moveaxis(found & counts, 2, 0), strict=True
                )
                if own.any()
            ]

        for does, found in (
            ("spikes, dips or falls to zero", self.faults & ~self.stuck),
            ("repeats one reading", self.stuck),
        ):
            warnings += [
                f"Zone {quoted(zone)} {does} in {counted(own.sum(), 'hour')} from {time}. They "
                "are taken as gaps. Correct them, or set screen = false if they are real."
                for zone, own, time in by_zone(found)
            ]
        return warnings + [
            f"The load of zone {quoted(zone)} steps by "
            f"{self.steps_mw[:, :, self.has([zone])][own][0, 0]:+,.0f} MW at {time}, and does not "
            "step back within three days. It is used as it stands, in peaks and models alike. "
            "Check its readings and unit from then on."
            for zone, own, time in by_zone(self.steps_mw != 0)
        ]

    def usual_mw(self, months: Sequence[int], members: Sequence[str]) -> pd.Series:
        """Each zone's median daily peak."""
        usual_mw = usual_peak(self.load_mw[self.days_in(months)])
        return pd.Series(usual_mw, self.zones["customer"].to_numpy())[self.has(members)]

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
        temperature_f, cthi = np.zeros((wide.days, 24)), np.zeros((2, wide.days))
        for station, share in shares.items():
            local = local_weather(hourly, station, self.timezone, wide)
            dry_f = wet_f = local.temperature_f
            temperature_f += share * dry_f
            if local.has_humidity and not self.kind.is_winter:
                wet_f = wet_bulb_f(dry_f, local.relative_humidity)
            cthi[0] += share * self._index(dry_f, wet_f, rules)
            cthi[1] += share * self._index(_smoothed(dry_f), _smoothed(wet_f), rules)
        return AreaWeather(temperature_f[margin:], cthi[0, margin:], (cthi[0] - cthi[1])[margin:])

    def _index(self, dry_f: Floats, wet_f: Floats, rules: CthiRules) -> Floats:
        if self.kind.is_winter:
            return weighted_back(dry_f.mean(axis=1), rules.day_weights)
        return cumulative_thi(dry_f, wet_f, rules.dry_bulb_share, rules.day_weights)

    def outlier_warnings(
        self, name: str, weather: AreaWeather, day: int, is_one_of_many: bool = False
    ) -> list[str]:
        return [
            f"One outlying weather report moves the index of {quoted(name)} on "
            f"{self.calendar.dates[day]} by {abs(weather.outlying_f[day]):.1f} °F, and the figures "
            "with it. Check the reports of that day and the two before."
        ] * bool(
            abs(weather.outlying_f[day]) > (_NOTABLE_IN_FIT_F if is_one_of_many else _NOTABLE_F)
        )

    def too_few_days(
        self, name: str, members: Sequence[str], days: Bools, cthi: Floats, usable: int, least: int
    ) -> InputError:
        no_load = np.isnan(self.total_mw(members)[days]).any(axis=1).sum()
        return InputError(
            f"{quoted(name)} has too few days for a model of {self.year}: {usable}, and it needs "
            f"{least}. Of {days.sum()} such days, {no_load} lack load in some zone and "
            f"{np.isnan(cthi[days]).sum()} lack weather. Ingest load and weather that cover them."
        )


def scale_warnings(usual_mw: Mapping[int, pd.Series]) -> list[str]:
    """Of zones whose size leaps between years, as when one year's file has another unit."""
    warnings = []
    for earlier, later in pairwise(sorted(usual_mw)):
        then, now = usual_mw[earlier], usual_mw[later]
        leaps = then.index[(now > _MOST_GROWTH * then) | (then > _MOST_GROWTH * now)]
        warnings += [
            f"The usual daily peak of zone {quoted(zone)} goes from {then[zone]:,.1f} MW in "
            f"{earlier} to {now[zone]:,.1f} in {later}, and both are used as they stand. Check "
            "the unit, and whether the zone was redrawn."
            for zone in leaps[:3]
        ]
    return warnings


def _smoothed(degrees_f: Floats) -> Floats:
    """With each lone, outlying hour of `(day, hour)` at the mean of those beside it."""
    flat = np.pad(degrees_f.ravel(), 1, mode="edge")
    before, now, after = flat[:-2], flat[1:-1], flat[2:]
    beyond_f = np.maximum(now - np.maximum(before, after), np.minimum(before, after) - now)
    return np.where(beyond_f > _OUTLYING_F, (before + after) / 2, now).reshape(degrees_f.shape)
