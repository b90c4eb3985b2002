"""Methods that look for days like the event's (PJM study, baselines 7, 8 and 9)."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
from pydantic import Field

from negawatt.baselines.method import Baselines, ChosenDays, Method, Search, days_back
from negawatt.baselines.methods import choosing_kernels
from negawatt.baselines.methods.choosing import best_first, earlier_like_days, first_qualifying
from negawatt.core.arrays import Floats, Ints
from negawatt.meters import status
from negawatt.meters.days import Events, Meters, Place

_LONGEST_SEASON_DAYS = 122


class ComparableDay(Method):
    """The nearest other qualifying weekday, on either side. A tie goes to the earlier."""

    takes_first_usable_days: ClassVar[bool] = True

    reach_days: int = Field(60, ge=1, le=3660)

    @property
    def depends_on_window(self) -> bool:
        return False

    @property
    def days_of_data(self) -> int:
        return 2

    def search(self, place: Place, events: Events, event: int) -> Search:
        days = events.days[event] + _outward(self.reach_days)
        return replace(Search.among(days, place.calendar.is_weekday), full_at=1)

    def baselines(self, meters: Meters, events: Events) -> Baselines:
        def rank() -> Ints:
            nearby = _nearby_weekdays(meters.place, events, self.reach_days)
            return best_first(nearby)

        candidates = meters.place.once((self, events), rank)
        return _first_usable(meters, events, candidates).baselines(meters)


class ComparableWeather(Method):
    """The weekday of the same season whose THI is closest over the event's hours."""

    takes_first_usable_days: ClassVar[bool] = True

    decimals: int = Field(2, ge=0, le=12)  # Distances are rounded, so that near ties are ties.

    @property
    def days_of_data(self) -> int:
        return _LONGEST_SEASON_DAYS

    def search(self, place: Place, events: Events, event: int) -> Search:
        season, day = place.calendar.season_and_year, events.days[event]
        days = np.flatnonzero(season == season[day])
        lacking = np.isnan(place.weather.thi[:, events.window.hours].sum(axis=1))
        return Search.among(days[days != day], place.calendar.is_weekday, lacking)

    def baselines(self, meters: Meters, events: Events) -> Baselines:
        place = meters.place
        candidates = place.once((self, events), lambda: self._rank(place, events))
        chosen = _first_usable(meters, events, candidates)
        unknown = np.isnan(events.on(place.weather.thi)).any(axis=1)
        chosen.status[unknown & place.calendar.is_weekday[events.days]] = status.NO_WEATHER
        return chosen.baselines(meters)

    def _rank(self, place: Place, events: Events) -> Ints:
        season = place.calendar.season_and_year
        nearby = _nearby_weekdays(place, events, _LONGEST_SEASON_DAYS)
        nearby[season[nearby] != season[events.days, None]] = -1
        nearby = best_first(nearby)
        gap = place.weather.thi[:, events.window.hours][nearby]
        gap -= events.on(place.weather.thi)[:, None]
        return best_first(nearby, np.einsum("edh,edh->ed", gap, gap).round(self.decimals))


class MatchingPair(Method):
    """ERCOT's mean of the days whose run-up, from the day before, is most like the event's."""

    pairs: int = Field(10, ge=1, le=366)
    reach_days: int = Field(365, ge=2, le=3660)
    notice_hours: int = Field(1, ge=0, le=24)

    @property
    def days_of_data(self) -> int:
        return self.reach_days

    def search(self, place: Place, events: Events, event: int) -> Search:
        day_type = place.calendar.day_type
        days = days_back(events, event, self.reach_days - 1)
        return Search.among(days, day_type == day_type[events.days[event]])

    def baselines(self, meters: Meters, events: Events) -> Baselines:
        def rank() -> Ints:
            days = earlier_like_days(events, meters.place.calendar.day_type, 1, self.reach_days - 1)
            return best_first(np.where(days > 0, days, -1)[:, ::-1])

        candidates = meters.place.once((self, events), rank)
        last = events.disturbed.start - self.notice_hours * meters.per_day // 24
        flaws = meters.once(
            "flaws of pairs", lambda: meters.flaws | np.roll(meters.flaws, 1, axis=0)
        )
        offsets = np.arange(-meters.per_day, last)
        own_kw = _undisturbed_kw(meters, events, meters.load_kw, offsets)
        if meters.event_day_kw is not meters.load_kw:
            on_day = offsets >= 0
            own_kw[:, on_day] = _undisturbed_kw(
                meters, events, meters.event_day_kw, offsets[on_day]
            )
        return _most_alike(meters, candidates, flaws, offsets, own_kw, self.pairs)


class MatchingDays(Method):
    """PJM's mean of the days, of any type, whose load outside the event is most like its day's."""

    days: int = Field(3, ge=1, le=366)
    reach_days: int = Field(45, ge=1, le=3660)
    margin_hours: int = Field(1, ge=0, le=12)  # On each side of the event, not compared either.

    @property
    def days_of_data(self) -> int:
        return self.reach_days

    def search(self, place: Place, events: Events, event: int) -> Search:
        days = days_back(events, event, self.reach_days)
        return Search.among(days, np.ones(place.calendar.days, bool))

    def compared(self, meters: Meters, events: Events) -> tuple[Ints, Floats]:
        """Steps of the day, and the event day's load in them as `(event, step, customer)`."""
        per_day, event = meters.per_day, events.elapsed or events.window
        offsets, margin = np.arange(-per_day, 2 * per_day), self.margin_hours * per_day // 24
        offsets = offsets[(offsets < event.start - margin) | (offsets >= event.end + margin)]
        offsets = offsets[meters.place.on_clock(events, offsets) // per_day == 0]
        own_kw = _undisturbed_kw(meters, events, meters.event_day_kw, offsets)
        return meters.place.on_clock(events, offsets), own_kw

    def baselines(self, meters: Meters, events: Events) -> Baselines:
        days = (events.days[:, None] - np.arange(self.reach_days, 0, -1)).clip(min=-1)
        steps, own_kw = self.compared(meters, events)
        return _most_alike(meters, best_first(days), meters.flaws, steps, own_kw, self.days)


def _undisturbed_kw(meters: Meters, events: Events, load_kw: Floats, offsets: Ints) -> Floats:
    """`(event, offset, customer)`, with NaN in events and outside the calendar."""
    slots, load_kw = events.slots(offsets), load_kw.reshape(-1, len(meters))
    kw = load_kw.take(slots, axis=0, mode="clip")
    kw[meters.in_event.reshape(load_kw.shape).take(slots, axis=0, mode="clip")] = np.nan
    kw[(slots < 0) | (slots >= len(load_kw))] = np.nan
    return kw


def _most_alike(
    meters: Meters, candidates: Ints, flaws: Ints, offsets: Ints, own_kw: Floats, count: int
) -> Baselines:
    chosen, load_kw = ChosenDays.room_for(candidates, len(meters)), meters.load_kw
    choosing_kernels.choose_matching_days(
        candidates, flaws, load_kw.reshape(-1, len(meters)), offsets, own_kw, count, *chosen.arrays
    )
    return chosen.baselines(meters)


def _outward(reach_days: int) -> Ints:
    """-1, 1, -2, 2 and so on."""
    return np.outer(np.arange(1, reach_days + 1), [-1, 1]).ravel()


def _nearby_weekdays(place: Place, events: Events, reach_days: int) -> Ints:
    """`(event, turn)`: other weekdays, nearest first and then earliest; -1 for any other day."""
    days = events.days[:, None] + _outward(reach_days)
    days[(days < 0) | (days >= place.calendar.days)] = -1
    return np.where(place.calendar.is_weekday[days], days, -1)


def _first_usable(meters: Meters, events: Events, candidates: Ints) -> ChosenDays:
    return first_qualifying(meters, candidates, 1, meters.place.calendar.is_weekday[events.days])
