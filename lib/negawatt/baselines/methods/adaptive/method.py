"""A running average, plus a regression on the gap from it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from negawatt.baselines.method import Baselines, Method, Search, days_back, span_of_weekdays
from negawatt.baselines.methods.adaptive import kernels
from negawatt.baselines.methods.adaptive.common import Common, default_common
from negawatt.baselines.methods.adaptive.terms import (
    LEAD_HOURS,
    LEARNING_DAYS,
    History,
    mean_of_hours,
)
from negawatt.baselines.nearby_load import Nearby
from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.meters import status
from negawatt.meters.days import Events, Meters, Place, Window

_DAYS_THAT_MATTER = 250


@dataclass(frozen=True)
class Fit:
    """Every like day's baseline, each from the days before it."""

    history: History
    terms: Floats  # (term, day, hour, customer)
    common_weights: Floats  # (hour, term)
    own_weights: Floats  # (refit, term, customer)
    gap_kw: Floats  # (day, hour, customer)
    error_kw: Floats  # (day, hour, customer): what was to be predicted, less the true prediction.
    usual_error_kw: Floats  # (day, customer): of the window's mean.
    from_peers: "Fit | None" = None  # A second regression, whose gap is a part of this one.

    @classmethod
    def of(
        cls, history: History, window: Window, common: Common, lead_kw: Floats | None = None
    ) -> "Fit":
        weights, usual_kw = common.weights_in(window), np.ascontiguousarray(history.usual_kw[:, 0])
        fit = cls.learnt(
            history,
            history.terms(),
            history.gap_kw,
            usual_kw,
            history.week,
            weights,
            common.precision,
        )
        if lead_kw is None:
            return fit
        terms, unused = history.terms(lead_kw), np.empty_like(fit.gap_kw[0])
        for day, week in enumerate(history.week):
            kernels.predict(terms, day, weights, fit.own_weights[week], unused, fit.gap_kw[day])
        return replace(fit, terms=terms)

    @classmethod
    def learnt(
        cls,
        history: History,
        terms: Floats,
        wanted_kw: Floats,
        unit_kw: Floats,
        refit: Ints,
        weights: Floats,
        precision: Floats,
    ) -> "Fit":
        """A ridge regression of `wanted_kw` on `terms`, with each day in its own `unit_kw`."""
        learnt = history.is_learnt_from
        gap_kw, own = kernels.learn(terms, wanted_kw, unit_kw, learnt, refit, weights, precision)
        error_kw = wanted_kw - gap_kw
        size_kw = np.abs(mean_of_hours(error_kw)).astype(np.float32)
        # The usual gap stands in for errors that are still too few.
        usual_error_kw = kernels.running_means(size_kw, learnt, 0.07, 2.0)[:, 0]
        seen = learnt.cumsum(axis=0) - learnt
        usual_error_kw = usual_error_kw + history.usual_kw[:, 0] * np.maximum(1.2 / (seen + 2), 0.1)
        return cls(history, terms, weights, own, gap_kw, error_kw, usual_error_kw)


class Adaptive(Method):
    family: ClassVar[Literal["adaptive"]] = "adaptive"
    is_hourly: ClassVar[bool] = True
    day_ahead: ClassVar[bool] = False

    least_days: int = Field(LEARNING_DAYS, ge=LEARNING_DAYS)

    @property
    def nearby(self) -> Nearby:
        return Nearby.hours(() if self.day_ahead else (*LEAD_HOURS[0], *LEAD_HOURS[1]))

    @property
    def days_of_data(self) -> int:
        """It never quite forgets a day, so this counts those that carry over 90% of the weight."""
        return span_of_weekdays(_DAYS_THAT_MATTER)

    def search(self, place: Place, events: Events, event: int) -> Search:
        is_weekday, day = place.calendar.is_weekday, events.days[event]
        days = days_back(events, event, day)[int(events.window.end > 24) :]
        return Search.among(days, is_weekday == is_weekday[day])

    def histories(self, meters: Meters, events: Events) -> Iterator[tuple[Bools, History]]:
        """Some of the events, and the like days up to the last of them."""
        is_weekday, overnight = meters.place.calendar.is_weekday, events.window.end > 24
        # Yesterday's overnight window runs into the event's day, so each event leaves that out.
        group: Ints = events.days if overnight else is_weekday[events.days].astype(np.int64)
        for one in np.unique(group):
            own = group == one
            last = events.days[own].max()
            days = np.flatnonzero(is_weekday[: last + 1] == is_weekday[last])
            start = None if self.day_ahead else events.disturbed.start
            yield (
                own,
                History(meters, days, events.window, start, ~(overnight & (days == last - 1))),
            )

    def common(self, events: Events) -> Common:
        return default_common(self.day_ahead, events.window.start)

    def fit(
        self, meters: Meters, events: Events, history: History, lead_kw: Floats | None = None
    ) -> Fit:
        return Fit.of(history, events.window, self.common(events), lead_kw)

    def baselines(self, meters: Meters, events: Events) -> Baselines:
        window, common = events.window, self.common(events)
        kw = np.full((len(events.days), 24, len(meters)), np.nan)
        state, half_width_kw = np.empty(kw.shape[::2], np.int8), np.empty(kw.shape[::2])
        for own, history in self.histories(meters, events):
            at = np.searchsorted(history.days, events.days[own])
            is_gamed = meters.event_day_kw is not meters.load_kw and not self.day_ahead
            lead_kw = history.leads(meters.event_day_kw) if is_gamed else None
            fit = self.fit(meters, events, history, lead_kw)
            kw[np.ix_(own, window.hours)] = history.average_kw[at] + fit.gap_kw[at]
            half_width_kw[own] = common.interval_errors * fit.usual_error_kw[at]
            lacks_lead = ~history.has_lead(meters.event_day_kw)[at]
            state[own] = np.select(
                [history.days_before[at] < self.least_days, lacks_lead],
                [status.TOO_FEW_DAYS, status.NO_LOAD_AROUND_EVENT],
            )
        return Baselines(lambda hours: kw.take(hours, axis=1), state, half_width_kw=half_width_kw)


class AdaptiveDayAhead(Adaptive):
    """It reads no load from the event's day, so pre-cooling cannot move it."""

    day_ahead: ClassVar[bool] = True
