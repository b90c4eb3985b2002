"""Adjustments from the load before the event (PJM study, Table 14)."""

from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from negawatt.baselines.adjustments import kernels
from negawatt.baselines.adjustments.adjustment import Adjusted, Adjustment, one_amount
from negawatt.baselines.method import Baselines, Method
from negawatt.baselines.nearby_load import HoursAway, Nearby, mean_load_kw, step_weights
from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.meters import status
from negawatt.meters.days import Events, Meters, Place


class LoadAdjustment(Adjustment):
    """Makes the baseline meet the load around the event."""

    form: Literal["additive", "ratio"]
    hours_before: HoursAway = Field((4, 3, 2), min_length=1)
    hours_after: HoursAway = ()
    # In place of the hours: so many minutes, up to the instruction.
    minutes_before: int | None = Field(None, ge=1, le=1440)
    notice_minutes: int = Field(0, ge=0, le=1440)  # From the instruction to the start.
    counted_from: Literal["event", "whole-hours", "first-event"] = "event"
    day_before: Literal["same-baseline", "own-baseline"] = "same-baseline"
    day_after: Literal["same-baseline", "own-baseline"] = "same-baseline"
    on_gap: Literal["no-baseline", "unadjusted"] = "no-baseline"
    lowest: float | None = None  # Bounds on the ratio, or on the kW added.
    highest: float | None = None
    bounds_on_days_off: tuple[float, float] | None = None
    dead_band: float = Field(0, ge=0)  # A ratio this close to 1 counts as 1.
    only_above_f: float | None = None  # The day's highest temperature.

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if any(low > high for low, high in (self.bounds(True), self.bounds(False))):
            raise ValueError("`lowest` is above `highest`. Swap them.")
        if self.notice_minutes and not self.minutes_before:
            raise ValueError("`notice_minutes` needs `minutes_before`. Add it.")
        return self

    def bounds(self, on_weekday: bool) -> tuple[float, float]:
        if self.bounds_on_days_off and not on_weekday:
            return self.bounds_on_days_off
        lowest = -np.inf if self.lowest is None else float(self.lowest)
        return lowest, np.inf if self.highest is None else float(self.highest)

    @property
    def nearby(self) -> Nearby:
        nearby = Nearby.hours(
            self.hours_before,
            self.hours_after,
            from_whole_hours=self.counted_from == "whole-hours",
            from_whole_day=self.counted_from == "first-event",
        )
        if self.minutes_before:
            span = self.notice_minutes, self.notice_minutes + self.minutes_before
            return replace(nearby, before=(span,))
        return nearby

    def is_own_day(self, events: Events, away: Ints) -> Bools:
        """Whether days so far from the event's take a baseline of their own.

        Past an event of over a day, the event day's would say little.
        """
        is_far = events.window.start - events.disturbed.start > events.window.per_day
        before, after = (x == "own-baseline" for x in (self.day_before, self.day_after))
        return np.asarray((away < 0) & (is_far or before) | (away > 0) & after)

    def _steps_read(self, place: Place, events: Events, rule: str) -> tuple[Ints, Ints, set[int]]:
        """Each one's day, from the event's, and its step there. Then the days that are own."""
        per_day, offsets = events.window.per_day, self.nearby.offsets(events)
        on_clock = place.on_clock(events, offsets)
        day, steps = np.divmod(on_clock, per_day)
        if rule == "hour-before":
            comes_again = place.on_clock(events, offsets + per_day // 24) == on_clock
            steps = (steps - comes_again * (per_day // 24)) % per_day
        return day, steps, set(day[self.is_own_day(events, day)].tolist())

    def _terms(self, place: Place, events: Events) -> tuple[Ints, Floats, Floats]:
        """The steps that are read, and for each event their weights and its bounds."""
        offsets, on_weekday = self.nearby.offsets(events), place.calendar.is_weekday[events.days]
        bounds = np.where(on_weekday[:, None], self.bounds(True), self.bounds(False))
        return offsets, step_weights(place, events, offsets), bounds

    def expected_kw(
        self, method: Method, baselines: Baselines, meters: Meters, events: Events
    ) -> Floats:
        """`(event, step, customer)`: the unadjusted baseline where the load is read."""
        place, rule = meters.place, method.edge_rules.first_repeated_hour
        day, steps, own_days = place.once(
            (self, events, rule), lambda: self._steps_read(place, events, rule)
        )
        kw = baselines.kw(steps)
        for away in own_days:
            days = (events.days + away).clip(0, place.calendar.days - 1)
            own = method.baselines(meters, replace(events, days=days))
            is_made = (own.status == status.OK) & (days == events.days + away)[:, None]
            kw = kw.copy()
            kw[:, day == away] = np.where(is_made[:, None], own.kw(steps[day == away]), np.nan)
        return kw

    def adjust(
        self, method: Method, baselines: Baselines, meters: Meters, events: Events
    ) -> Adjusted:
        place, is_ratio = meters.place, self.form == "ratio"
        offsets, weights, bounds = place.once((self, events), lambda: self._terms(place, events))
        amount, state = one_amount(baselines), baselines.status.copy()
        kernels.compare_with_load(
            self.expected_kw(method, baselines, meters, events),
            mean_load_kw(meters, events, offsets),
            weights,
            is_ratio,
            bounds,
            float(self.dead_band),
            amount,
            state,
        )
        if self.on_gap == "unadjusted":
            amount[:, 0][state != baselines.status] = float(is_ratio)
            state = baselines.status.copy()
        if self.only_above_f is not None:
            temperature_f = place.weather.temperature_f[events.days]
            mild = ~(temperature_f > self.only_above_f).any(axis=1)
            amount[mild] = float(is_ratio)
            state[mild] = baselines.status[mild]
            in_doubt = mild & np.isnan(temperature_f.sum(axis=1))
            state[(state == status.OK) & in_doubt[:, None]] = status.NO_WEATHER
        return Adjusted(baselines, amount, is_ratio, state)
