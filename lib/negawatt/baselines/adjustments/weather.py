"""Adjustments from a regression on weather (PJM study, Table 14, III and VIII)."""

import numpy as np
from pydantic import Field

from negawatt.baselines.adjustments import kernels
from negawatt.baselines.adjustments.adjustment import Adjusted, Adjustment
from negawatt.baselines.adjustments.redoing import redo_without
from negawatt.baselines.method import Baselines, Method
from negawatt.core.arrays import Bools, Floats, Ints, aligned
from negawatt.core.calendar import Calendar
from negawatt.meters import status
from negawatt.meters.days import Events, Meters
from negawatt.regression.batched import least_squares, well_supported
from negawatt.weather.indices import degrees_above

_BELOW_ANY_WEATHER_F = -1000.0
_TOO_FEW_DAYS = np.int8(status.TOO_FEW_DAYS)


class _WeatherAdjustment(Adjustment):
    history_days: int = Field(365, ge=1, le=3660)

    @property
    def days_of_data(self) -> int:
        return self.history_days

    def suits(self, method: Method) -> bool:
        """A regression has the weather in it already."""
        return method.has_basis

    @staticmethod
    def _basis_weather(
        method: Method, baselines: Baselines, meters: Meters, events: Events, values: Floats
    ) -> tuple[Baselines, Floats]:
        """Baselines whose basis days all have the weather `values`, and those days' mean weather.

        A day without it leaves the pool, so that load and weather come from the same days.
        """
        lacking = meters.place.once(
            ("lacking", id(values), events.window),
            lambda: np.isnan(values[:, events.window.hours].sum(axis=1)),
        )
        if ((meters.flaws[lacking] & ~status.EVENT) == 0).any():
            key = "lacking weather", lacking.tobytes()
            fewer = meters.once(key, lambda: meters.lacking_weather_on(lacking))
            baselines = redo_without(lacking, fewer, method, baselines, events)
        assert baselines.basis is not None
        return baselines, baselines.basis.average(values, events.window.hours)

    @staticmethod
    def _status(baselines: Baselines, fitted: Bools, event_weather: Floats) -> Ints:
        state = baselines.status + ((baselines.status == status.OK) > fitted) * _TOO_FEW_DAYS
        unknown = np.flatnonzero(np.isnan(event_weather)) // event_weather.shape[1]
        uncovered = state[unknown] == status.DAY_TYPE_NOT_COVERED
        state[unknown] = np.where(uncovered, status.DAY_TYPE_NOT_COVERED, status.NO_WEATHER)
        return np.asarray(state)


class PiecewiseWeather(_WeatherAdjustment):
    """Adds f(event temperature) − f(basis days' mean temperature), with an f for each hour.

    f is refitted on the first of each month, for weekdays and for other days apart.
    """

    knots_f: tuple[float, ...] = (55, 65, 75)
    least_days: int = Field(30, ge=2)

    def adjust(
        self, method: Method, baselines: Baselines, meters: Meters, events: Events
    ) -> Adjusted:
        temperature_f = meters.place.weather.temperature_f
        slopes, fit, fitted = meters.once((self, events), lambda: self.fit(meters, events))
        baselines, basis_f = self._basis_weather(method, baselines, meters, events, temperature_f)
        event_f = meters.place.once(("temperature", events), lambda: events.on(temperature_f))
        amount = aligned(basis_f.shape)
        knots_f = np.array([_BELOW_ANY_WEATHER_F, *self.knots_f], np.float64)
        kernels.weather_shift(slopes, fit, knots_f, event_f, basis_f, amount)
        return Adjusted(baselines, amount, False, self._status(baselines, fitted, event_f))

    def fit(self, meters: Meters, events: Events) -> tuple[Floats, Ints, Bools]:
        """The slopes, each event's fit, and whether that had enough days for each customer.

        Slopes are kW/°F on `(fit, window hour, term, customer)`: the first term holds everywhere,
        and each later one adds to it above its knot.
        """
        calendar, hours = meters.place.calendar, events.window.hours
        temperature_f = meters.place.weather.temperature_f[:, hours]
        fits, fit = meters.place.once(("fits", events), lambda: _fits(calendar, events))
        slopes = np.empty((len(fits), len(hours), len(self.knots_f) + 1, len(meters)))
        days_used = np.empty((len(fits), len(meters)), np.int64)
        for on_weekdays in np.unique(fits[:, 0]):
            own = fits[:, 0] == on_weekdays
            has_weather = ~np.isnan(temperature_f).any(axis=1)
            days = np.flatnonzero((calendar.is_weekday == on_weekdays) & has_weather)
            spans = np.searchsorted(days, fits[own, 1:] - [self.history_days, 0])
            usable = meters.qualifying[days]
            for k, hour in enumerate(hours):
                at_f = temperature_f[days, k]
                hinges = [degrees_above(at_f, knot_f) for knot_f in self.knots_f]
                design = np.column_stack([np.ones(len(days)), at_f - 65, *hinges])
                past_f = at_f[:, None] - self.knots_f
                allowed = np.ones((len(spans), design.shape[1], len(meters)), bool)
                allowed[:, 2:] = well_supported(past_f, usable, spans) & well_supported(
                    -past_f, usable, spans
                )
                found = least_squares(
                    design, meters.load_kw[days, hour, None], usable, spans, allowed
                )
                slopes[own, k] = found.coefficients[:, 1:, 0]
                days_used[own] = found.rows_used
        return slopes, fit, (days_used >= self.least_days)[fit]


def _fits(calendar: Calendar, events: Events) -> tuple[Ints, Ints]:
    """Whether each is for weekdays, and the first day of its month. Then each event's."""
    month_start = calendar.dates[events.days].astype("M8[M]").astype("M8[D]").astype(np.int64)
    kinds = np.column_stack([calendar.is_weekday[events.days], month_start - calendar.first_day])
    return np.unique(kinds, axis=0, return_inverse=True)


class ThiRatio(_WeatherAdjustment):
    """Multiplies each hour by g(event THI) / g(basis days' mean THI).

    g is one line through the daytime hours of the season's earlier qualifying weekdays.
    """

    first_hour: int = Field(8, ge=0, le=23)
    last_hour: int = Field(19, ge=0, le=23)
    least_days: int = Field(10, ge=1)

    def adjust(
        self, method: Method, baselines: Baselines, meters: Meters, events: Events
    ) -> Adjusted:
        thi = meters.place.weather.thi
        line, fitted = meters.once((self, events.days.tobytes()), lambda: self.fit(meters, events))
        baselines, basis_thi = self._basis_weather(method, baselines, meters, events, thi)
        event_thi = events.on(thi)
        intercept_kw, slope = line[:, :1], line[:, 1:]
        basis_kw = intercept_kw + slope * basis_thi
        event_kw = intercept_kw + slope * event_thi[:, :, None]
        # Near the line's zero, the ratio could be anything.
        sound = (basis_kw > 0) & (np.abs(event_kw - basis_kw) < basis_kw)
        amount = np.divide(event_kw, basis_kw, out=np.ones(basis_kw.shape), where=sound)
        return Adjusted(baselines, amount, True, self._status(baselines, fitted, event_thi))

    def fit(self, meters: Meters, events: Events) -> tuple[Floats, Bools]:
        """Intercept and slope on `(event, 2, customer)`, and whether there were enough days."""
        calendar = meters.place.calendar
        first, last = sorted((self.first_hour, self.last_hour))
        steps = slice(first * meters.per_day // 24, (last + 1) * meters.per_day // 24)
        thi, hours = meters.place.weather.thi[:, steps], steps.stop - steps.start
        line = np.empty((len(events.days), 2, len(meters)))
        fitted = np.empty(line.shape[::2], bool)
        for season in np.unique(calendar.season[events.days]):
            own = calendar.season[events.days] == season
            like = (calendar.season == season) & calendar.is_weekday & ~np.isnan(thi).any(axis=1)
            days = np.flatnonzero(like)
            found = least_squares(
                np.column_stack([np.ones(len(days) * hours), thi[days].ravel()]),
                meters.load_kw[days, steps].reshape(-1, 1, len(meters)),
                np.repeat(meters.qualifying[days], hours, axis=0),
                hours * np.searchsorted(days, events.days[own, None] - [self.history_days, 0]),
            )
            line[own] = found.coefficients[:, :, 0]
            fitted[own] = found.rows_used >= self.least_days * hours
        return line, fitted
