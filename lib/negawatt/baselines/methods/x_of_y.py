"""Rules that average X of the Y most recent like days."""

from dataclasses import dataclass, replace
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from negawatt.baselines import averaging_kernels
from negawatt.baselines.method import (
    Baselines,
    ChosenDays,
    Method,
    Search,
    days_back,
    span_of_weekdays,
)
from negawatt.baselines.methods import choosing_kernels
from negawatt.baselines.methods.choosing import best_first, earlier_like_days
from negawatt.core.arrays import Floats, Ints
from negawatt.core.calendar import Calendar
from negawatt.core.settings import Settings
from negawatt.meters import status
from negawatt.meters.days import Events, Meters, Place, Window, daily_mean_kw

_LEAN = {"high": 1, "middle": 0, "low": -1}


class Pool(Settings):
    """How days are chosen for one kind of event day."""

    keep: int = Field(ge=1)
    of: int = Field(ge=1, le=366)
    select: Literal["high", "middle", "low"] = "high"
    at_least: int | None = Field(None, ge=1)  # The shortest pool that serves; by default `of`.
    reach_days: int = Field(60, ge=1, le=3660)
    skip_days: int = Field(0, ge=0, le=3660)  # Calendar days just before the event.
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
        if self.of + self.skip_days > self.reach_days:
            raise ValueError(f"{self.of} days never fit in the reach. Raise `reach_days`.")
        return self

    @property
    def forbidden_flaws(self) -> int:
        return status.ANY_FLAW & ~(status.EVENT * self.keep_event_days)

    def day_class(self, calendar: Calendar, on_weekdays: bool) -> Ints:
        """Days are alike when they have the same number here."""
        if self.like_days == "day-of-week":
            return np.where(calendar.is_holiday & on_weekdays, -1, calendar.weekday)
        if self.like_days == "weekends-and-holidays":
            return calendar.is_weekday.astype(np.int64)
        return calendar.day_type


class XOfY(Method):
    takes_first_usable_days: ClassVar[bool] = True

    weekdays: Pool
    other_days: Pool | None = None
    rank_by: Literal["window", "day"] = "window"

    @property
    def pools(self) -> list[Pool]:
        return [pool for pool in (self.weekdays, self.other_days) if pool]

    @property
    def depends_on_window(self) -> bool:
        return any(
            pool.low_usage != "none" or (self.rank_by == "window" and pool.keep < pool.of)
            for pool in self.pools
        )

    @property
    def days_of_data(self) -> int:
        pool = self.weekdays
        days = 7 * pool.of if pool.like_days == "day-of-week" else span_of_weekdays(pool.of)
        return max(days + pool.skip_days, pool.recent_peak_days * (pool.low_usage == "recent-peak"))

    def search(self, place: Place, events: Events, event: int) -> Search:
        calendar, day = place.calendar, events.days[event]
        pool = self.weekdays if calendar.is_weekday[day] else self.other_days
        if pool is None:
            return Search.among(days_back(events, event, 0), calendar.is_weekday)
        day_class = pool.day_class(calendar, bool(calendar.is_weekday[day]))
        search = Search.among(
            days_back(events, event, pool.reach_days), day_class == day_class[day]
        )
        return replace(
            search,
            skipped=day - search.days <= pool.skip_days,
            full_at=pool.of,
            passed_over="low usage",
            forbidden_flaws=pool.forbidden_flaws,
        )

    def baselines(self, meters: Meters, events: Events) -> Baselines:
        calendar = meters.place.calendar
        plan = meters.place.once((self, events), lambda: _Plan.of(self, calendar, events))
        window_kw = daily_mean_kw(meters, events.window)
        floor_kw = np.full((len(events.days), len(meters)), -np.inf)
        if plan.peak_days.any():
            hours = events.window.hours
            averaging_kernels.recent_peak(
                meters.load_kw, hours, events.days, plan.peak_days, floor_kw
            )
            floor_kw = np.where(floor_kw > 0, plan.low_share[:, None] * floor_kw, -np.inf)
        chosen = ChosenDays.room_for(plan.candidates, len(meters))
        choosing_kernels.choose_x_of_y(
            plan.candidates,
            plan.rules,
            meters.flaws,
            window_kw if self.rank_by == "window" else daily_mean_kw(meters, Window(0, 24)),
            window_kw,
            floor_kw,
            plan.pool_share,
            *chosen.arrays,
        )
        return chosen.baselines(meters)


@dataclass(frozen=True)
class _Plan:
    """A rule's numbers for each event, by the kind of its day."""

    candidates: Ints
    rules: Ints
    low_share: Floats
    pool_share: Floats
    peak_days: Ints

    @classmethod
    def of(cls, rule: XOfY, calendar: Calendar, events: Events) -> "_Plan":
        count, reach = len(events.days), max(pool.reach_days for pool in rule.pools)
        candidates, rules = np.full((count, reach), -1), np.zeros((count, 5), np.int64)
        low_share = np.ones(count)
        pool_share = np.zeros(count)
        peak_days = np.zeros(count, np.int64)
        for pool, on_weekdays in ((rule.weekdays, True), (rule.other_days, False)):
            if pool is None:
                continue
            own = calendar.is_weekday[events.days] == on_weekdays
            day_class = pool.day_class(calendar, on_weekdays)
            days = earlier_like_days(events, day_class, 1 + pool.skip_days, pool.reach_days)
            candidates[own, : days.shape[1]] = days[own]
            rules[own] = (
                pool.keep,
                pool.of,
                pool.at_least or pool.of,
                _LEAN[pool.select],
                pool.forbidden_flaws,
            )
            low_share[own] = pool.low_usage_share
            pool_share[own] = pool.low_usage_share * (pool.low_usage == "pool-mean")
            peak_days[own] = pool.recent_peak_days * (pool.low_usage == "recent-peak")
        return cls(best_first(candidates), rules, low_share, pool_share, peak_days)
