"""Rules that average X of the Y most recent like days."""

from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from negawatt.baselines import averaging_kernels
from negawatt.baselines.method import (
    Baselines,
    ChosenDays,
    EdgeRules,
    Method,
    Search,
    days_back,
    span_of_weekdays,
)
from negawatt.baselines.methods import choosing_kernels
from negawatt.baselines.methods.choosing import best_first
from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.calendar import Calendar
from negawatt.core.settings import Settings
from negawatt.meters import status
from negawatt.meters.days import Events, Meters, Place, daily_mean_kw

_LEAN = {"high": 1, "middle": 0, "low": -1}


class Pool(Settings):
    """How days are chosen for one kind of event day."""

    keep: int = Field(ge=1)
    of: int = Field(ge=1, le=366)
    select: Literal["high", "middle", "low"] = "high"
    at_least: int | None = Field(None, ge=1)  # The shortest pool that serves; by default `of`.
    reach_days: int = Field(60, ge=1, le=3660)
    reach_like_days: int | None = Field(None, ge=1, le=366)  # In place of calendar days.
    skip_days: int = Field(0, ge=0, le=3660)  # Calendar days just before the event.
    skip_eves: bool = False  # The day before any event.
    fill: Literal["none", "highest", "latest"] = "none"  # Event days, to make up `at_least`.
    weights: tuple[float, ...] | None = None  # Of the days kept, from the latest.
    like_days: Literal["day-type", "weekends-and-holidays", "day-of-week"] = "day-type"
    keep_event_days: bool = False
    low_usage: Literal["none", "pool-mean", "recent-peak"] = "none"
    low_usage_share: float = Field(0.25, gt=0, lt=1)
    recent_peak_days: int = Field(30, ge=1, le=3660)

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if max(self.keep, self.at_least or 0) > self.of:
            raise ValueError(f"`keep` and `at_least` cannot be more than `of`, which is {self.of}.")
        if self.select == "middle" and (self.of - self.keep) % 2:
            raise ValueError("the middle drops as many high days as low: make `of` − `keep` even.")
        if self.weights and not (
            len(self.weights) == self.keep <= (self.at_least or self.of)
            and min(self.weights) > 0
            and np.isclose(sum(self.weights), 1)
        ):
            raise ValueError(
                "give a positive weight for each day kept, adding up to 1, and `at_least` so many."
            )
        if self.of + self.skip_days > self.furthest_days:
            raise ValueError(f"{self.of} days never fit in the reach. Raise `reach_days`.")
        return self

    @property
    def forbidden_flaws(self) -> int:
        return (
            status.ANY_FLAW & ~(status.EVENT * self.keep_event_days) | status.EVE * self.skip_eves
        )

    @property
    def furthest_days(self) -> int:
        return 8 * self.reach_like_days if self.reach_like_days else self.reach_days

    def day_class(self, calendar: Calendar, on_weekdays: bool) -> Ints:
        """Days are alike when they have the same number here."""
        if self.like_days == "day-of-week":
            return np.where(calendar.is_holiday & on_weekdays, -1, calendar.weekday)
        if self.like_days == "weekends-and-holidays":
            return calendar.is_weekday.astype(np.int64)
        return calendar.day_type

    def reached(self, calendar: Calendar, days: Ints, on_weekdays: bool) -> tuple[Ints, Bools]:
        """`(event, turn)`: the days in reach, latest first, or -1; and whether each is alike."""
        day_class = self.day_class(calendar, on_weekdays)
        own_class = day_class[days]
        if on_weekdays:  # A holiday may be among them.
            own_class = self.day_class(calendar.without_holidays, True)[days]
        earlier = (days[:, None] - np.arange(1, self.furthest_days + 1)).clip(min=-1)
        alike = (day_class[earlier] == own_class[:, None]) & (earlier >= 0)
        if self.reach_like_days:
            earlier[alike.cumsum(axis=1) - alike >= self.reach_like_days] = -1
        return earlier, alike


class XOfY(EdgeRules, Method):
    takes_first_usable_days: ClassVar[bool] = True

    weekdays: Pool
    other_days: Pool | None = None
    rank_by: Literal["window", "day", "interval"] = "window"
    holidays_as_weekdays: bool = False  # For an event on one, from Monday to Friday.

    @model_validator(mode="after")
    def _ranks_can_be_made(self) -> Self:
        if self.rank_by == "interval" and any(x.select != "high" or x.weights for x in self.pools):
            raise ValueError("ranks by interval keep the high values, without weights.")
        return self

    @property
    def edge_rules(self) -> EdgeRules:
        return self

    @property
    def has_basis(self) -> bool:
        return self.rank_by != "interval"

    def on_weekdays(self, calendar: Calendar, days: Ints) -> Bools:
        """Whether each of these events takes the pool of weekdays."""
        return (calendar.weekday < 5 if self.holidays_as_weekdays else calendar.is_weekday)[days]

    def pool_on(self, calendar: Calendar, day: int) -> Pool | None:
        return self.weekdays if self.on_weekdays(calendar, np.array([day]))[0] else self.other_days

    @property
    def pools(self) -> list[Pool]:
        return [pool for pool in (self.weekdays, self.other_days) if pool]

    @property
    def depends_on_window(self) -> bool:
        return any(
            pool.low_usage != "none"
            or pool.fill == "highest"
            or (self.rank_by == "window" and pool.keep < pool.of)
            for pool in self.pools
        )

    @property
    def days_of_data(self) -> int:
        pool = self.weekdays
        days = 7 * pool.of if pool.like_days == "day-of-week" else span_of_weekdays(pool.of)
        return max(days + pool.skip_days, pool.recent_peak_days * (pool.low_usage == "recent-peak"))

    def search(self, place: Place, events: Events, event: int) -> Search:
        calendar, day = place.calendar, events.days[[event]]
        on_weekdays = bool(self.on_weekdays(calendar, day)[0])
        if (pool := self.pool_on(calendar, day[0])) is None:
            return Search.among(days_back(events, event, 0), calendar.is_weekday)
        [days], [alike] = pool.reached(calendar, day, on_weekdays)
        days, alike = days[days >= 0], alike[days >= 0]
        return Search(
            days,
            alike,
            lacks_weather=np.zeros(len(days), bool),
            skipped=day - days <= pool.skip_days,
            full_at=pool.of,
            passed_over="low usage",
            forbidden_flaws=pool.forbidden_flaws,
        )

    def baselines(self, meters: Meters, events: Events) -> Baselines:
        calendar = meters.place.calendar
        plan = meters.place.once((self, events), lambda: _Plan.of(self, calendar, events))
        window_kw, flaws = daily_mean_kw(meters, events.window), meters.flaws
        floor_kw = np.full((len(events.days), len(meters)), -np.inf)
        if plan.peak_days.any():
            hours = events.window.hours
            averaging_kernels.recent_peak(
                meters.load_kw, hours, events.days, plan.peak_days, floor_kw
            )
            floor_kw = np.where(floor_kw > 0, plan.low_share[:, None] * floor_kw, -np.inf)
        if any(pool.skip_eves for pool in self.pools):
            is_eve = (np.roll(flaws, -1, axis=0) & ~flaws & status.EVENT) > 0
            flaws = flaws | is_eve * np.int8(status.EVE)
        chosen = ChosenDays.room_for(plan.candidates, len(meters))
        choosing_kernels.choose_x_of_y(
            plan.candidates,
            plan.rules,
            flaws,
            daily_mean_kw(meters, meters.whole_day) if self.rank_by == "day" else window_kw,
            window_kw,
            floor_kw,
            plan.pool_share,
            *chosen.arrays,
        )
        if self.rank_by == "interval":
            profile = partial(_highest_of_each, chosen, plan.keep, meters)
            return Baselines(profile, chosen.status, flaws=flaws, pool=chosen)
        for event, weights in plan.weights.items():
            _, weight = chosen.weights(event)
            weight[weight > 0] = np.take(weights, (weight > 0).cumsum(axis=0)[weight > 0] - 1)
        return replace(chosen.baselines(meters), flaws=flaws)


def _highest_of_each(pools: ChosenDays, keep: Ints, meters: Meters, hours: Ints) -> Floats:
    """In each step apart, the mean of the pool's highest loads."""
    load_kw, kw = meters.load_kw[:, hours], np.empty((len(keep), len(hours), len(meters)))
    for event, most in enumerate(keep):
        days, weight = pools.weights(event)
        highest_kw = -np.sort(np.where(weight[:, None] > 0, -load_kw[days], np.nan), axis=0)[:most]
        count = np.minimum((weight > 0).sum(axis=0), most).clip(min=1)
        kw[event] = np.nansum(highest_kw, axis=0, dtype=np.float64) / count
    return kw


@dataclass(frozen=True)
class _Plan:
    """A rule's numbers for each event, by the kind of its day."""

    candidates: Ints
    rules: Ints
    low_share: Floats
    pool_share: Floats
    peak_days: Ints
    keep: Ints
    weights: dict[int, tuple[float, ...]]

    @classmethod
    def of(cls, rule: XOfY, calendar: Calendar, events: Events) -> "_Plan":
        count, reach = len(events.days), max(pool.furthest_days for pool in rule.pools)
        candidates, rules = np.full((count, reach), -1), np.zeros((count, 6), np.int64)
        low_share, pool_share = np.ones(count), np.zeros(count)
        weights: dict[int, tuple[float, ...]] = {}
        peak_days, keep = np.zeros((2, count), np.int64)
        for pool, on_weekdays in ((rule.weekdays, True), (rule.other_days, False)):
            if pool is None:
                continue
            own = rule.on_weekdays(calendar, events.days) == on_weekdays
            days, alike = pool.reached(calendar, events.days[own], on_weekdays)
            alike[:, : pool.skip_days] = False
            candidates[own, : days.shape[1]] = np.where(alike, days, -1)
            rules[own] = (
                pool.of if rule.rank_by == "interval" else pool.keep,
                pool.of,
                pool.at_least or pool.of,
                _LEAN[pool.select],
                pool.forbidden_flaws,
                choosing_kernels.FILLS.index(pool.fill),
            )
            keep[own], low_share[own] = pool.keep, pool.low_usage_share
            pool_share[own] = pool.low_usage_share * (pool.low_usage == "pool-mean")
            peak_days[own] = pool.recent_peak_days * (pool.low_usage == "recent-peak")
            if pool.weights:
                weights |= dict.fromkeys(np.flatnonzero(own).tolist(), pool.weights)
        return cls(best_first(candidates), rules, low_share, pool_share, peak_days, keep, weights)
