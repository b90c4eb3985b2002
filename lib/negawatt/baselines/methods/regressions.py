"""Regression baselines (PJM study, baselines 12 and 13)."""

from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from negawatt.baselines.method import Baselines, Method, Search, days_back, span_of_weekdays
from negawatt.baselines.methods import choosing_kernels
from negawatt.baselines.methods.choosing import best_first, earlier_like_days, first_qualifying
from negawatt.core.arrays import Floats, Ints
from negawatt.core.calendar import counterpart_month
from negawatt.meters import status
from negawatt.meters.days import Events, Meters, Place, daily_mean_kw
from negawatt.regression.batched import Fits, least_squares, well_supported
from negawatt.weather.indices import degrees_above, degrees_below


class _Regression(Method):
    family: ClassVar[Literal["regression"]] = "regression"

    @property
    def depends_on_window(self) -> bool:
        return False


class KemaRegression(_Regression):
    """For each hour, a line on the day's mean THI over recent weekdays.

    The line's value is a weighted sum of those days' loads, with the same weights in every hour.
    """

    days: int = Field(20, ge=2, le=366)
    reach_days: int = Field(60, ge=2, le=3660)

    @property
    def days_of_data(self) -> int:
        return span_of_weekdays(self.days)

    def search(self, place: Place, events: Events, event: int) -> Search:
        days = days_back(events, event, self.reach_days)
        lacking = np.isnan(place.weather.thi.sum(axis=1))
        return replace(Search.among(days, place.calendar.is_weekday, lacking), full_at=self.days)

    def baselines(self, meters: Meters, events: Events) -> Baselines:
        is_weekday = meters.place.calendar.is_weekday
        mean_thi = meters.place.weather.thi.mean(axis=1)

        def rank() -> Ints:
            days = earlier_like_days(events, np.where(is_weekday, 0, -1), 1, self.reach_days)
            return best_first(days, 0 * mean_thi[days])

        candidates, covered = meters.place.once((self, events), rank), is_weekday[events.days]
        chosen = first_qualifying(meters, candidates, self.days, covered)
        choosing_kernels.weigh_as_line(
            events.days, mean_thi, chosen.edges, chosen.day, chosen.weight
        )
        chosen.status[covered & np.isnan(mean_thi[events.days])] = status.NO_WEATHER
        return chosen.baselines(meters)


class ErcotRegression(_Regression):
    """Daily energy times hourly fractions, in ERCOT's style. The list of terms is our own.

    The fractions share a design that has an intercept, so their predictions sum to one.
    """

    refit_month: int | None = Field(None, ge=1, le=12)  # None: the first after summer.
    history_days: int = Field(365, ge=1, le=3660)
    least_days: int = Field(240, ge=1)

    def spans(self, place: Place, events: Events) -> tuple[Ints, Ints]:
        """The days of each yearly fit as `[start, stop)`, and which fit serves each event."""
        month = place.calendar.month_number[events.days]
        refit_month = self.refit_month or counterpart_month(10, place.calendar.is_southern)
        refit = (month - (month - refit_month + 1) % 12).astype("M8[M]").astype("M8[D]")
        stop, fit = np.unique(
            refit.astype(np.int64) - place.calendar.first_day, return_inverse=True
        )
        return np.column_stack([stop - self.history_days, stop]), fit

    @property
    def days_of_data(self) -> int:
        return self.history_days

    def search(self, place: Place, events: Events, event: int) -> Search:
        spans, fit = self.spans(place, events)
        lacking = np.isnan(ercot_design(place).sum(axis=1))
        return Search.among(
            np.arange(*spans[fit[event]])[::-1], np.ones(len(lacking), bool), lacking
        )

    def fit(self, meters: Meters, spans: Ints) -> tuple[Fits, Fits]:
        """The fits of daily energy and of the hours' fractions."""
        days = max(spans.max(initial=0), 0)
        design, usable = ercot_design(meters.place)[:days], meters.qualifying[:days]
        energy_kwh = 24 * daily_mean_kw(meters, meters.whole_day)[:days, None]
        # A day without net energy has no fractions.
        has_shape = energy_kwh > 0
        per_kwh = 1 / np.where(has_shape, energy_kwh, 1)[:, 0]
        terms = meters.place.once("ercot terms", lambda: list(ercot_terms(meters.place)))
        is_hinge = np.array(["cooling" in name or "heating" in name for name in terms])
        allowed = well_supported(design, usable, spans) | ~is_hinge[:, None]
        return (
            least_squares(design, energy_kwh, usable, spans, allowed),
            least_squares(
                design, meters.load_kw[:days], usable & has_shape[:, 0], spans, allowed, per_kwh
            ),
        )

    def baselines(self, meters: Meters, events: Events) -> Baselines:
        design = ercot_design(meters.place)
        spans, fit = self.spans(meters.place, events)
        energy, shape = meters.once((self, spans.tobytes()), lambda: self.fit(meters, spans))
        today = design[events.days]
        today_kwh = energy.predict(today, fit)
        enough = (energy.rows_used >= self.least_days) & (shape.rows_used > design.shape[1])
        state = ~enough[fit] * np.int8(status.TOO_FEW_DAYS)
        state[np.isnan(today).any(axis=1)] = status.NO_WEATHER
        return Baselines(lambda hours: today_kwh * shape.predict(today, fit, hours), state)


def ercot_terms(place: Place) -> dict[str, Floats]:
    """The terms of the ERCOT-style model, each on `(day)`."""
    calendar, temperature_f = place.calendar, place.weather.temperature_f
    temperature_f = temperature_f[:, :: temperature_f.shape[1] // 24]
    mean_f = temperature_f.mean(axis=1)
    # The two days before, which buildings' mass remembers.
    lagged_f = np.concatenate([[np.nan] * 2, (2 * mean_f[1:-1] + mean_f[:-2]) / 3])[: calendar.days]
    cooling, heating = degrees_above(mean_f, 65), degrees_below(mean_f, 55)
    day_of_year = (calendar.dates - calendar.dates.astype("M8[Y]")).astype(np.int64)
    names = ("tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
    terms = {
        "intercept": np.ones(calendar.days),
        **{name: calendar.weekday == number for number, name in enumerate(names, start=1)},
        "holiday": calendar.is_holiday,
        **{name: calendar.in_season(name) for name in ("summer", "autumn", "winter")},
        "mean_temperature": mean_f - 60,
        "cooling_65": cooling,
        "cooling_75": degrees_above(mean_f, 75),
        "heating_55": heating,
        "heating_40": degrees_below(mean_f, 40),
        "afternoon_less_morning": (
            temperature_f[:, 13:18].mean(axis=1) - temperature_f[:, 4:9].mean(axis=1)
        ),
        "lagged_cooling_65": degrees_above(lagged_f, 65),
        "lagged_heating_55": degrees_below(lagged_f, 55),
        "day_off_cooling": cooling * ~calendar.is_weekday,
        "day_off_heating": heating * ~calendar.is_weekday,
        "daylight_saving": place.daylight_saving,
        # At any one latitude, day length follows this curve closely, or its negative.
        "day_length": np.cos(2 * np.pi * (day_of_year - 171) / 365.25),
    }
    return {name: np.asarray(values, np.float64) for name, values in terms.items()}


def ercot_design(place: Place) -> Floats:
    return place.once("ercot design", lambda: np.column_stack(list(ercot_terms(place).values())))
