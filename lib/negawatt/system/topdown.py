"""Demand response estimated from system load (NYISO, 2012, with the terms of its Appendix A)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Floats, Ints, at_slots
from negawatt.core.calendar import Calendar, DayType
from negawatt.core.clocks import utc_offsets_s
from negawatt.system.calls import Call
from negawatt.system.models import ordinary_least_squares
from negawatt.system.season import AreaWeather, Season
from negawatt.weather.indices import degrees_below

_RAMP_HOURS = (12, 15, 16, 17)
_BEST_HOURS = 4
_HEATING_F = 65
Terms = dict[str, Floats]


def anchors(event_hours: Ints, is_winter: bool = False) -> tuple[int, int]:
    """As far from the event as hours 10 and 20 are from 12:00-18:00. In summer, never nearer."""
    first, last = int(event_hours[0]) - 2, int(event_hours[-1]) + 3
    return (first, last) if is_winter else (min(10, first), max(20, last))


def load_at(load_mw: Floats, hour: int) -> Floats:
    """By day. The hour may lie before midnight or after the next."""
    return at_slots(load_mw.ravel(), np.arange(len(load_mw)) * 24 + hour)


@dataclass(frozen=True)
class AreaDays:
    """What the models are made from."""

    load_mw: Floats  # (day, hour)
    weather: AreaWeather
    in_event: Bools  # (day, hour)
    added_mwh: Floats  # (day): what its events were expected to take off.
    clock_ahead_hours: Floats  # (day, hour): of standard time.
    calendar: Calendar
    is_winter: bool

    @classmethod
    def of(
        cls, season: Season, members: Sequence[str], weather: AreaWeather, calls: Sequence[Call]
    ) -> "AreaDays":
        """The calls are by the day, and not `joined`."""
        calendar, load_mw = season.calendar, season.total_mw(members)
        in_event, added_mwh = np.zeros(load_mw.shape, bool), np.zeros(calendar.days)
        for call in calls:
            in_event[call.day], added_mwh[call.day] = call.hours, call.hourly_expected_mwh.sum()
        local_s = (calendar.first_day * 24 + np.arange(load_mw.size)) * 3600
        standard_s = utc_offsets_s(season.timezone, local_s).min()
        offset_s = utc_offsets_s(season.timezone, local_s - standard_s)
        ahead = (offset_s - standard_s).reshape(load_mw.shape) / 3600
        return cls(load_mw, weather, in_event, added_mwh, ahead, calendar, season.kind.is_winter)

    @staticmethod
    def around(values: Floats | Bools, span: tuple[int, int]) -> Floats:
        """`(day, hour)`, for the hours that the models read: from before `span` to after it."""
        hours = range(span[0] - 1, span[1] + 2)
        return np.column_stack([load_at(values.astype(np.float64), hour) for hour in hours])

    def _read(self, values: Floats, span: tuple[int, int]) -> Floats:
        """A summer's models also read the whole day."""
        return np.hstack([self.around(values, span), *([] if self.is_winter else [values])])

    def has_load(self, span: tuple[int, int]) -> Bools:
        return np.asarray(~np.isnan(self._read(self.load_mw, span)).any(axis=1))

    def has_weather(self, span: tuple[int, int]) -> Bools:
        hourly_f = self.around(self.weather.temperature_f, span).sum(axis=1)
        return np.asarray(~np.isnan(self.weather.cthi + (hourly_f if self.is_winter else 0)))

    def clock_changes(self, span: tuple[int, int]) -> Bools:
        ahead = self._read(self.clock_ahead_hours, span)
        return np.asarray(np.fmax.reduce(ahead, axis=1) > np.fmin.reduce(ahead, axis=1))

    def free_of_events(self, span: tuple[int, int]) -> Bools:
        near = self.around(self.in_event, span) > 0
        return np.asarray(~np.hstack([self.in_event, near]).any(axis=1))

    def usable(self, span: tuple[int, int]) -> Bools:
        return self.has_load(span) & self.has_weather(span) & ~self.clock_changes(span)

    @cached_property
    def minimum_mw(self) -> Floats:
        """On an event's day: that of the other hours, less what it usually lies above the day's."""
        minimum_mw, is_called = self.load_mw.min(axis=1), self.in_event.any(axis=1)
        plain = ~is_called & ~np.isnan(minimum_mw)
        for day in np.flatnonzero(is_called & ~self.in_event.all(axis=1) & plain.any()):
            others_mw = self.load_mw[:, ~self.in_event[day]].min(axis=1)
            alike = plain & (self.calendar.is_weekday == self.calendar.is_weekday[day])
            near = np.argsort(np.abs(np.arange(len(plain)) - day) + len(plain) * ~alike)[:15]
            minimum_mw[day] = others_mw[day] - np.median((others_mw - minimum_mw)[near])
        return np.asarray(minimum_mw)

    def terms(self, hour: int, first: int, last: int) -> pd.DataFrame:
        """A row for each day. An hour that an event can touch has no term that it can touch."""
        # In winter, the hours outside the anchors show how fast load is rising and falling.
        between = (first - 1, first, last, last + 1) if self.is_winter else (first, last)
        read = {first: (first - 1, last), last: (last - 1, last + 1)}.get(hour, between)
        loads = {
            f"hour_{x % 24}{'_next_day' * (x - 24 in read)}_mw": load_at(self.load_mw, x)
            for x in read
        }
        own = (
            self._winter(hour, loads) if self.is_winter else self._summer(hour, first, last, loads)
        )
        # It is the same on all weekdays, and so drops out of their models.
        is_saturday = self.calendar.day_type == DayType.SATURDAY
        return pd.DataFrame({"intercept": 1.0} | own | {"saturday": is_saturday})

    def _summer(self, hour: int, first: int, last: int, loads: Terms) -> Terms:
        terms, weather = {}, self.weather
        if not first + 1 < hour < last - 1:
            terms["daily_gwh"] = (self.load_mw.sum(axis=1) + self.added_mwh) / 1000
            terms["daily_minimum_mw"] = self.minimum_mw
        elif hour in _RAMP_HOURS:
            terms["temperature_rise"] = np.diff(weather.temperature_f[:, hour - 1 : hour + 1])[:, 0]
        if hour == last - 1:
            return terms | loads | {"cthi_squared": weather.cthi**2}
        return terms | loads | ({} if hour == last else {"cthi": weather.cthi})

    def _winter(self, hour: int, loads: Terms) -> Terms:
        """Dusk moves the evening's load by an hour or more, so the length of the day is a term."""
        from_solstice = (self.calendar.dates - np.datetime64("2000-12-21")).astype(int) / 365.2425
        return loads | {
            "heating_degrees": degrees_below(load_at(self.weather.temperature_f, hour), _HEATING_F),
            "index_heating_degrees": degrees_below(self.weather.cthi, _HEATING_F),
            "daylight": np.cos(2 * np.pi * from_solstice),
            "daylight_change": np.sin(2 * np.pi * from_solstice),
            "clock_ahead": load_at(self.clock_ahead_hours, hour),
            "monday": 1.0 * (self.calendar.is_weekday & (self.calendar.weekday == 0)),
            "friday": 1.0 * (self.calendar.is_weekday & (self.calendar.weekday == 4)),
        }


@dataclass(frozen=True)
class HourlyModels:
    """Arrays on `(day, hour in hours)`. A day of the fit is predicted with itself held out."""

    hours: Ints
    results: list[Any]
    fitted_days: Bools
    actual_mw: Floats
    predicted_mw: Floats

    @classmethod
    def fit(cls, span: tuple[int, int], area: AreaDays, days: Bools) -> "HourlyModels":
        hours = np.arange(span[0], span[1] + 1)
        actual_mw = np.column_stack([load_at(area.load_mw, hour) for hour in hours.tolist()])
        predicted_mw, results = np.empty_like(actual_mw), []
        for column, hour in enumerate(hours.tolist()):
            terms = area.terms(hour, *span)
            result = ordinary_least_squares(pd.Series(actual_mw[:, column])[days], terms[days])
            predicted_mw[:, column] = (
                terms[result.params.index].to_numpy(float) @ result.params.to_numpy()
            )
            leverage = (result.model.exog * result.model.pinv_wexog.T).sum(axis=1)
            predicted_mw[days, column] = actual_mw[days, column] - result.resid / np.maximum(
                1 - leverage, 1e-9
            )
            results.append(result)
        return cls(hours, results, days, actual_mw, predicted_mw)

    def adjusted_mw(self, calibration_hours: Sequence[int]) -> tuple[Floats, Floats]:
        """Every day's calibrated predictions, and its factor."""
        factor = calibration_factor(
            self.actual_mw, self.predicted_mw, np.isin(self.hours, calibration_hours)
        )
        return self.predicted_mw * factor[:, None], factor

    def interval_mw(
        self, day: int, event_hours: Ints, calibration_hours: Sequence[int]
    ) -> tuple[float, float]:
        """The 10th and 90th percentile of the mean reduction over whole hours.

        They come from what the same estimate finds on each held-out day, as a share of its load.
        """
        own = np.isin(self.hours, event_hours)
        adjusted_mw = self.adjusted_mw(calibration_hours)[0][:, own].mean(axis=1)
        actual_mw = self.actual_mw[:, own].mean(axis=1)
        false_share = (1 - actual_mw / adjusted_mw)[self.fitted_days]
        # These positions leave a new day outside each bound one time in ten.
        high, low = np.quantile(false_share, [0.9, 0.1], method="weibull") * adjusted_mw[day]
        reduction_mw = adjusted_mw[day] - actual_mw[day]
        return float(reduction_mw - high), float(reduction_mw - low)


def calibration_factor(actual_mw: Floats, predicted_mw: Floats, in_calibration: Bools) -> Floats:
    """Actual over predicted load in the calibration hours, which are the last axis. 1 with none."""
    if not in_calibration.any():
        return np.ones(actual_mw.shape[:-1])
    return np.asarray(
        actual_mw[..., in_calibration].sum(axis=-1) / predicted_mw[..., in_calibration].sum(axis=-1)
    )


def summarize(
    reduction_mw: Floats, called_share: Floats | Bools, expected_mw: float
) -> dict[str, float]:
    """Each figure is energy over the time called.

    The best hour is among those called longest. The best four are consecutive event hours, so a
    shorter event has none.
    """
    own = pd.DataFrame({"mwh": reduction_mw, "hours": 1.0 * called_share})
    own = own.where(own["hours"] > 0)
    fours, longest = own.rolling(_BEST_HOURS).sum(), own[own["hours"] == own["hours"].max()]
    best_mw, highest_mw = (float((x["mwh"] / x["hours"]).max()) for x in (fours, longest))
    best_mw = best_mw if own["hours"].sum() > _BEST_HOURS - 1e-9 else np.nan
    expected_mw = expected_mw or np.nan
    return {
        "max_hour_mw": highest_mw,
        "best_4h_mw": best_mw,
        "mean_mw": float(own["mwh"].sum() / own["hours"].sum()),
        "max_hour_share": highest_mw / expected_mw,
        "best_4h_share": best_mw / expected_mw,
    }
