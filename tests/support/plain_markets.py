"""The market presets again, in plain loops, written from their rules and sharing no code."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta, timezone
from functools import cache
from statistics import fmean
from zoneinfo import ZoneInfo

import holidays

MINUTE, HOUR, DAY = timedelta(minutes=1), timedelta(hours=1), timedelta(days=1)
MINUTES = {
    "pjm-3-day-types": 60,
    "pjm-same-day-3-2": 60,
    "pjm-match-day": 60,
    "nyiso-average-day": 60,
    "isone-10-day": 5,
    "caiso-10-in-10": 5,
    "caiso-5-in-10": 5,
    "ieso-15-of-20": 60,
    "elexon-bl01": 30,
    "aemo-10-of-10": 5,
    "japan-4-of-5": 30,
}


@cache
def nerc_holidays(year, *, new_england=False):
    def weekdays(month, weekday):
        days = [date(year, month, 1) + n * DAY for n in range(31)]
        return [day for day in days if day.month == month and day.weekday() == weekday]

    found = {weekdays(5, 0)[-1], weekdays(9, 0)[0], weekdays(11, 3)[3]}
    for month, number in [(1, 1), (7, 4), (12, 25)] + [(11, 11)] * new_england:
        day = date(year, month, number)
        if day.weekday() == 6:
            day += DAY
        elif day.weekday() == 5 and new_england:
            day -= DAY
        found.add(day)
    return found


def holidays_of(market, years, state=None):
    if market == "ieso-15-of-20":
        return set(holidays.country_holidays("CA", subdiv="ON", years=years))
    if market == "elexon-bl01":
        return set(holidays.country_holidays("GB", subdiv="ENG", years=years))
    if market == "aemo-10-of-10":
        return set(holidays.country_holidays("AU", subdiv=state, years=years))
    if market == "japan-4-of-5":
        return set(holidays.country_holidays("JP", years=years))
    new_england = market == "isone-10-day"
    return {day for year in years for day in nerc_holidays(year, new_england=new_england)}


class NoBaseline(Exception):
    """Carries the status."""


@dataclass
class Figures:
    """One interval of one event."""

    actual: float
    unadjusted: float = math.nan
    baseline: float = math.nan
    status: str = "ok"


@dataclass
class Site:
    """One meter under one market. `kw` maps UTC interval starts to kW, and leaves gaps out."""

    market: str
    kw: dict
    meter_minutes: int
    zone: str
    events: dict  # name: (start, end) in UTC
    state: str | None = None
    interval: int | None = None
    notice_minutes: int = 0
    adjust: bool = True
    rules_used: set = field(default_factory=set)  # so that a test can show what it reached

    def __post_init__(self):
        self.tz = timezone(10 * HOUR) if self.market == "aemo-10-of-10" else ZoneInfo(self.zone)
        self.minutes = math.lcm(self.interval or MINUTES[self.market], self.meter_minutes)
        self.step = self.minutes * MINUTE
        years = range(min(self.kw).year - 1, max(self.kw).year + 2)
        self.holidays = holidays_of(self.market, years, self.state)

        readings = defaultdict(list)
        for time, kw in self.kw.items():
            readings[self.down(time)].append(kw)
        self.load = {}
        for time in sorted(readings):
            enough = 2 * len(readings[time]) * self.meter_minutes >= self.minutes
            if enough and (self.load or any(readings[time])):  # leading zeros are set aside
                self.load[time] = fmean(readings[time])

        self.days = defaultdict(dict)
        for time, kw in self.load.items():
            self.days[self.day(time)][self.clock(time)] = kw
        self.spans = {name: (self.down(a), self.up(b)) for name, (a, b) in self.events.items()}
        self.event_days = {self.day(t) for span in self.spans.values() for t in self.times(*span)}

    # Times

    def day(self, time):
        return time.astimezone(self.tz).date()

    def clock(self, time):
        local = time.astimezone(self.tz)
        return 60 * local.hour + local.minute

    def past_hour(self, time):
        """On the meter's clock, since Adelaide's hours cannot be cut to the market's."""
        return time.astimezone(ZoneInfo(self.zone)).minute

    def midnight(self, day):
        return datetime(day.year, day.month, day.day, tzinfo=self.tz).astimezone(UTC)

    def down(self, time, minutes=None):
        return time - self.past_hour(time) % (minutes or self.minutes) * MINUTE

    def up(self, time, minutes=None):
        return time + -self.past_hour(time) % (minutes or self.minutes) * MINUTE

    def times(self, start, end):
        start, end = self.down(start), self.up(end)
        return [start + n * self.step for n in range((end - start) // self.step)]

    def clocks_of(self, times):
        """With those that spring skips in between."""
        clocks = {self.clock(time) for time in times}
        for time in times[1:]:
            if self.clock(time) - self.clock(time - self.step) == 60 + self.minutes:
                clocks.update(range(self.clock(time) - 60, self.clock(time), self.minutes))
        return clocks

    # Days

    def complete(self, day):
        no_clock_change = self.midnight(day + DAY) - self.midnight(day) == DAY
        return no_clock_change and len(self.days[day]) == 1440 // self.minutes

    def qualifies(self, day):
        return self.complete(day) and day not in self.event_days

    def working(self, day):
        return day.weekday() < 5 and day not in self.holidays

    def of_three_types(self, day):
        if day.weekday() == 6 or day in self.holidays:
            return "Sunday or holiday"
        return "Saturday" if day.weekday() == 5 else "weekday"

    def like(self, day, reach, type_of):
        """Days of the same type within reach, the latest first."""
        earlier = [day - n * DAY for n in range(1, reach + 1)]
        return [other for other in earlier if type_of(other) == type_of(day)]

    def level(self, day, clocks):
        """Rounded, so that days which are equal on paper tie."""
        return round(fmean(self.days[day][clock] for clock in clocks), 9)

    def highest_first(self, days, clocks):
        return sorted(days, key=lambda day: (self.level(day, clocks), day), reverse=True)

    def latest(self, days, count):
        return [day for day in days if self.qualifies(day)][:count]

    def without_low_usage(self, days, count, clocks):
        while pool := self.latest(days, count):
            mean = fmean(self.level(day, clocks) for day in pool)
            low = [day for day in pool if mean > 0 and self.level(day, clocks) < 0.25 * mean]
            if not low:
                break
            self.rules_used.add("low usage")
            days = [day for day in days if day not in low]
        return pool

    def filled(self, pool, size, days, clocks=None):
        """Fills with the highest event days in `clocks`, or else with the latest."""
        spare = [day for day in days if day in self.event_days and self.complete(day)]
        if clocks:
            spare = self.highest_first(spare, clocks)
        added = spare[: max(size - len(pool), 0)]
        pool = self.at_least(pool + added, size)
        if added:
            self.rules_used.add("fill")
        return pool

    def at_least(self, pool, size):
        if len(pool) < size:
            raise NoBaseline("too_few_days")
        return pool

    def mean_of(self, days):
        return lambda time: fmean(self.days[day][self.clock(time)] for day in days)

    # Adjustments

    def events_in(self, window):
        return [(a, b) for a, b in self.spans.values() if any(a <= t < b for t in window)]

    def first_start(self, start):
        """Of its day. An event that runs on from one of the day before counts as part of that."""
        starts = [a for a, _ in self.spans.values() if self.day(a) == self.day(start)]
        return min([start, *(a for a in starts if not self.events_in([a - self.step]))])

    def before(self, start, first, last, whole_hours=False):
        """From `first` to `last` minutes before the start, or before an earlier event there."""
        anchor = start
        while start - anchor <= DAY:
            top = self.down(anchor, 60) if whole_hours else anchor
            window = self.times(top - first * MINUTE, top - last * MINUTE)
            if not (met := self.events_in(window)):
                return window
            self.rules_used.add("moved")
            anchor = max(a for a, _ in met)
            while runs_on := self.events_in([anchor - self.step]):  # those that meet are one
                anchor = min(a for a, _ in runs_on)
        raise NoBaseline("no_load_around_event")

    def after(self, end, first, last):
        anchor = end
        while anchor - end <= DAY:
            top = self.up(anchor, 60)
            window = self.times(top + first * MINUTE, top + last * MINUTE)
            if not (met := self.events_in(window)):
                return window
            anchor = min(b for _, b in met)
            while runs_on := self.events_in([anchor]):
                anchor = max(b for _, b in runs_on)
        raise NoBaseline("no_load_around_event")

    def mean_load(self, window):
        if any(time not in self.load for time in window):
            raise NoBaseline("no_load_around_event")
        return fmean(self.load[time] for time in window)

    def added(self, usual, window):
        gap = self.mean_load(window) - fmean(map(usual, window))
        return lambda time: usual(time) + gap

    def scaled(self, usual, window, lowest=0.8, highest=1.2):
        load, expected = self.mean_load(window), fmean(map(usual, window))
        ratio = min(max(load / expected if expected > 0 else 1, lowest), highest)
        return lambda time: usual(time) * ratio

    # The presets. Each gives the unadjusted baseline, and a way to get the adjusted one.

    def pjm_3_day_types(self, day, start, end, clocks):
        usual = self.pjm_days(day, self.like(day, 45, self.of_three_types), clocks)
        return usual, lambda: self.added(usual, self.before(start, 240, 60))

    def pjm_days(self, day, days, clocks):
        keep, of = (4, 5) if self.working(day) else (2, 3)
        pool = self.filled(self.without_low_usage(days, of, clocks), keep, days, clocks)
        return self.mean_of(self.highest_first(pool, clocks)[:keep])

    def pjm_same_day_3_2(self, day, start, end, clocks):
        first = self.first_start(start)
        last = max(b for a, b in self.spans.values() if self.day(a) == day)
        window = self.times(first - 4 * HOUR, first - HOUR)
        window += self.times(last + HOUR, last + 3 * HOUR)
        window = [time for time in window if self.day(time) == day]
        if len(window) * self.step < 3 * HOUR:
            raise NoBaseline("no_load_around_event")
        if self.events_in(window):
            raise NoBaseline("no_load_around_event")
        flat = self.mean_load(window)
        return (lambda time: flat), None

    def pjm_match_day(self, day, start, end, clocks):
        whole = self.times(self.midnight(day), self.midnight(day + DAY))
        outside = [time for time in whole if not start - HOUR <= time < end + HOUR]
        # As for ERCOT's pairs: no gap or other event is compared, and half must remain.
        compared = [time for time in outside if time in self.load and not self.events_in([time])]
        if not compared or 2 * len(compared) < len(outside):
            raise NoBaseline("no_load_around_event")

        def unlikeness(other):
            gaps = [self.load[t] - self.days[other][self.clock(t)] for t in compared]
            return round(sum(gap**2 for gap in gaps), 9)

        days = self.latest(self.like(day, 45, lambda _: "any"), 45)
        return self.mean_of(sorted(self.at_least(days, 3), key=unlikeness)[:3]), None

    def nyiso_average_day(self, day, start, end, clocks):
        month = [day - n * DAY for n in range(1, 31)]
        if day.weekday() < 5:
            peak = max(
                (kw for other in month for c, kw in self.days[other].items() if c in clocks),
                default=0,
            )
            days = [d for d in month[1:] if self.working(d) and d + DAY not in self.event_days]
            days = self.latest(days, 30)
            low = [d for d in days if peak > 0 and self.level(d, clocks) < 0.25 * peak]
            if low:
                self.rules_used.add("low usage")
            pool, keep = self.at_least([d for d in days if d not in low][:10], 5), 5
        else:
            days = [d for d in month if d.weekday() == day.weekday() and self.complete(d)]
            pool, keep = self.at_least(days[:3], 3), 2
        usual = self.mean_of(self.highest_first(pool, clocks)[:keep])
        return usual, lambda: self.scaled(usual, self.before(start, 240, 120))

    def isone_10_day(self, day, start, end, clocks):
        if self.working(day):
            days, size = self.like(day, 100, self.of_three_types)[:30], 10
        else:
            days, size = self.like(day, 42, self.of_three_types), 5
        usual = self.mean_of(self.filled(self.latest(days, size), size, days))
        notice = self.notice_minutes
        return usual, lambda: self.added(usual, self.before(start, notice + 15, notice))

    def ten_of_ten(self, day, reach, clocks):
        days = self.like(day, reach, self.working)
        size, least = (10, 5) if self.working(day) else (4, 4)
        return self.mean_of(self.filled(self.latest(days, size), least, days, clocks))

    def caiso_10_in_10(self, day, start, end, clocks):
        usual = self.ten_of_ten(day, 45, clocks)
        return usual, lambda: self.scaled(usual, self.before(start, 240, 60, whole_hours=True))

    def caiso_5_in_10(self, day, start, end, clocks):
        days = self.like(day, 45, self.working)
        keep, of = (5, 10) if self.working(day) else (3, 5)
        pool = self.filled(self.latest(days, of), keep, days, clocks)
        kept = sorted(self.highest_first(pool, clocks)[:keep], reverse=True)
        weights = [0.2] * 5 if self.working(day) else [0.5, 0.3, 0.2]

        def usual(time):
            pairs = zip(weights, kept, strict=True)
            return sum(weight * self.days[other][self.clock(time)] for weight, other in pairs)

        def adjusted():
            window = self.before(start, 240, 120, whole_hours=True) + self.after(end, 120, 240)
            return self.scaled(usual, window, *((0.71, 1.4) if self.working(day) else (0.5, 2)))

        return usual, adjusted

    def ieso_15_of_20(self, day, start, end, clocks):
        if not self.working(day):
            raise NoBaseline("day_type_not_covered")
        pool = self.at_least(self.latest(self.like(day, 100, self.working)[:35], 20), 1)

        def usual(time):
            return fmean(sorted(self.days[other][self.clock(time)] for other in pool)[-15:])

        return usual, lambda: self.scaled(usual, self.before(start, 240, 60))

    def elexon_usual(self, day):
        days = self.like(day, 60, self.working)
        if self.working(day):
            kept = self.at_least(self.latest(days, 10), 5)
        else:
            kept = self.at_least(self.latest(days, 4), 4)
            for sign in (1, -1):  # drop the lowest, then the highest; of equals, the older
                kept.remove(min(kept, key=lambda d: (sign * self.level(d, self.days[d]), d)))
        mean = self.mean_of(kept)

        def usual(time):
            repeated_later = self.clock(time) == self.clock(time + HOUR)
            return mean(time - HOUR if repeated_later else time)

        return usual

    def elexon_bl01(self, day, start, end, clocks):
        usual = self.elexon_usual(day)

        def own_days(time):
            return self.elexon_usual(self.day(time))(time)

        def adjusted():
            try:
                window = self.before(self.first_start(start), 240, 60)
                gap = self.mean_load(window) - fmean(map(own_days, window))
            except NoBaseline:
                self.rules_used.add("add 0")
                gap = 0
            return lambda time: usual(time) + gap

        return usual, adjusted

    def aemo_10_of_10(self, day, start, end, clocks):
        usual = self.ten_of_ten(day, 50, clocks)
        return usual, lambda: self.scaled(usual, self.before(start, 240, 60))

    def japan_4_of_5(self, day, start, end, clocks):
        usual = self.pjm_days(day, self.like(day, 30, self.working), clocks)
        return usual, lambda: self.added(usual, self.before(start, 300, 120))

    def settle(self):
        """Figures by event name and UTC interval start."""
        found, taken = {}, set()
        for name in sorted(self.events, key=self.events.get):
            start, end = self.spans[name]
            times = self.times(start, end)
            rows = {time: Figures(self.load.get(time, math.nan)) for time in times}
            preset = getattr(self, self.market.replace("-", "_"))
            lowest = 0 if self.market == "japan-4-of-5" else -math.inf
            try:
                usual, adjusted = preset(self.day(start), start, end, self.clocks_of(times))
                for time, row in rows.items():
                    row.unadjusted = usual(time)
                final = adjusted() if adjusted and self.adjust else usual
                for time, row in rows.items():
                    row.baseline = max(final(time), lowest)
                    row.status = "ok" if time in self.load else "missing_load"
            except NoBaseline as why:
                for row in rows.values():
                    row.status = str(why)
                    if self.market == "elexon-bl01":
                        row.baseline = row.actual
            for time, row in rows.items():
                if time in taken:
                    row.status = "in_earlier_event"
                elif row.status == "ok":
                    taken.add(time)
                self.rules_used.add(row.status)
                found[name, time] = row
        return found
