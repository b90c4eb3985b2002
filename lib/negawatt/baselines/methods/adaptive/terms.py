"""What the regression sees: gaps, in kW, from a running average of like days."""

from functools import cached_property

import numpy as np

from negawatt.baselines.methods.adaptive import kernels
from negawatt.core.arrays import Bools, Floats, Ints, at_slots
from negawatt.meters.days import Meters, Window
from negawatt.weather.indices import degrees_above, degrees_below

LEARNING_DAYS = 5
# Hours before the event, 1 being the last. That one is left to those who wind down early.
LEAD_HOURS = ((2,), (3,), (4, 5, 6), (9, 10, 11, 12, 13, 14))
_EVE_HOURS = ((1, 2), (3, 4, 5, 6), (7, 8, 9, 10, 11, 12), (13, 14, 15, 16, 17, 18))
_LEAD_LIKENESS = np.array([0.75, 0.375, 0.2, 0.1], np.float32)[:, None]
_LIKE_WEATHER_F = 6
_COOLING_THI, _HEATING_F = 60, 55
_TINY_KW = np.float32(1e-6)

# "The lead" is the latest load that the method may read.
TERMS = {
    "lead": "The lead's gap",
    "lead_2": "The gap just before the lead",
    "lead_3": "The gap some hours before",
    "lead_4": "The gap half a day before",
    "lead_large": "The lead's gap beyond 1.5 usual ones",
    "lead_scaled": "The lead's gap, scaled to this hour's load",
    "lead_own": "The lead's gap, times how such gaps have lasted here",
    "last": "The last like day's gap",
    "last_window": "The same, over the whole window",
    "last_large": "The same, beyond 2 usual gaps",
    "last_after_break": "The same, if other days lie between",
    "last_lead": "The last like day's gap in the lead",
    "break": "Yesterday's gap, if it was another type of day",
    "fast": "A faster average",
    "fast_lead": "A faster average, in the lead",
    "slow": "A slower average",
    "slow_lead": "A slower average, in the lead",
    "weekday": "This weekday's usual gap",
    "weekday_lead": "This weekday's usual gap, in the lead",
    "weekday_last": "The last like day's usual gap",
    "similar": "Days that began alike",
    "similar_lead": "Days that began alike, in the lead",
    "recent_misses": "Recent gaps that the lead did not foretell",
    "cooling": "Cooling degrees' gap, at 1% of load each",
    "cooling_lead": "The same, in the lead",
    "cooling_recent": "The same, on recent days",
    "cooling_own": "Cooling degrees' gap, at this site's own slope",
    "heating": "Heating degrees' gap, at 1% of load each",
}


def _at(values: Floats, days: Ints, offsets: Ints) -> Floats:
    return at_slots(values, days[:, None] * 24 + offsets)


def mean_of_hours(values: Floats) -> Floats:
    """Added in order, so that the size of a batch cannot change the last bit."""
    total = values[:, :1].copy()
    for hour in range(1, values.shape[1]):
        total += values[:, hour : hour + 1]
    return np.asarray(total / np.float32(values.shape[1]))


def _or_zero(values: Floats) -> Floats:
    known = values.copy()
    known[np.isnan(values)] = 0
    return known


def _beyond(values: Floats, bound: Floats) -> Floats:
    return np.asarray(values - np.minimum(np.maximum(values, -bound), bound))


class History:
    """Like days in order, for one window. Each array is `(day, hour or 1, customer)`."""

    def __init__(
        self, meters: Meters, days: Ints, window: Window, start: int | None, usable: Bools
    ) -> None:
        """The lead lies before the hour `start`, or with None on the day before."""
        self._meters, self.days, self._is_day_ahead = meters, days, start is None
        self._hours = np.arange(window.start, window.end)
        self._leads = [
            (start or 0) - np.array(one) for one in (_EVE_HOURS if start is None else LEAD_HOURS)
        ]
        calendar = meters.place.calendar
        self._weekday = calendar.weekday[days].astype(np.int64)
        self._after_break = np.diff(days, prepend=days[0] - 1) > 1
        # Weights are fitted anew each week, which is as good as daily at a fraction of the work.
        self.week: Ints = (np.diff(self._weekday, prepend=7) <= 0).cumsum() - 1
        load_kw = _at(meters.undisturbed(meters.load_kw), days, self._hours)
        self._lead_kw = self.leads(meters.load_kw)
        self.counted: Bools = (
            meters.qualifying[days] & usable[:, None] & ~np.isnan(mean_of_hours(load_kw)[:, 0])
        )
        self.days_before = self.counted.cumsum(axis=0, dtype=np.int32) - self.counted
        self._informs = self.counted & (self.days_before > 0)

        self.average_kw = self._means(load_kw, 0.25)
        self._lead_average_kw = self._means(self._lead_kw, 0.25)
        read = self.counted[:, None] & ~np.isnan(self._lead_kw)
        self._has_lead_average = read.any(axis=0) & (
            np.arange(len(days))[:, None, None] > read.argmax(axis=0)
        )
        self._load_kw, self.gap_kw = _or_zero(load_kw), _or_zero(load_kw - self.average_kw)
        self._lead_gap = self._lead_gaps(self._lead_kw)
        self._level_kw = mean_of_hours(np.abs(self.average_kw))
        usual_kw = self._usual(mean_of_hours(np.abs(self.gap_kw)), 0.04)
        self.usual_kw = usual_kw + np.float32(0.005) * self._level_kw + _TINY_KW
        self._usual_lead_kw = self._usual(np.abs(self._lead_gap[:, :1]), 0.04) + _TINY_KW

    @property
    def is_learnt_from(self) -> Bools:
        return np.asarray(self.counted & (self.days_before >= LEARNING_DAYS))

    def leads(self, load_kw: Floats) -> Floats:
        flat = self._meters.undisturbed(load_kw)
        return np.concatenate(
            [mean_of_hours(_at(flat, self.days, one)) for one in self._leads], axis=1
        )

    def has_lead(self, load_kw: Floats) -> Bools:
        """`(day, customer)`: whether either of the last two hours that it reads is there."""
        return np.asarray(self._is_day_ahead | ~np.isnan(self.leads(load_kw)[:, :2]).all(axis=1))

    def _means(self, values: Floats, share: float) -> Floats:
        return kernels.running_means(values, self.counted, share, 0.0)

    def _usual(self, gaps: Floats, share: float) -> Floats:
        """The first day has no average to have a gap from."""
        return kernels.running_means(gaps, self._informs, share, 0.0)

    def _by_group(
        self, values: Floats, group: Ints | Bools, share: float, zero_days: float
    ) -> Floats:
        out = np.empty_like(values)
        for one in np.unique(group):
            own = group == one
            out[own] = kernels.running_means(values[own], self._informs[own], share, zero_days)
        return out

    def _lead_gaps(self, lead_kw: Floats) -> Floats:
        gaps = np.where(self._has_lead_average, lead_kw - self._lead_average_kw, np.float32(np.nan))
        if self._is_day_ahead:  # A Monday's eve is a Sunday.
            gaps = gaps - self._by_group(gaps, self._after_break, 0.1, 1.0)
        return _or_zero(gaps)

    def terms(self, lead_kw: Floats | None = None) -> Floats:
        """`(term, day, hour, customer)`. `lead_kw` is each day's own, if not the true one."""
        gap = self._lead_gap if lead_kw is None else self._lead_gaps(lead_kw)
        lead, average = gap[:, :1], self._lead_average_kw[:, :1]
        rise = np.clip((self.average_kw - average) / (np.abs(average) + _TINY_KW), -1, 3)
        similar = kernels.similar_days(
            np.concatenate([self._load_kw, average + self._lead_gap[:, :1]], axis=1),
            self.counted,
            self._lead_average_kw + self._lead_gap,
            self._lead_average_kw + gap,
            _LEAD_LIKENESS / self._usual_lead_kw**2,
            np.concatenate(self._degrees, axis=1) / (_LIKE_WEATHER_F * len(self._hours) ** 0.5),
            self._weekday,
        )
        # After a long gap there are no recent days.
        has_similar = (similar != 0).any(axis=1, keepdims=True)
        found = self._from_earlier_days | {
            "lead": lead,
            **{f"lead_{n}": gap[:, n - 1 : n] for n in (2, 3, 4)},
            "lead_large": _beyond(lead, np.float32(1.5) * self._usual_lead_kw),
            "lead_scaled": lead * rise,
            "lead_own": lead * self._persistence,
            "similar": (similar[:, :-1] - self.average_kw) * has_similar,
            "similar_lead": (similar[:, -1:] - average) * has_similar,
        }
        out = np.empty((len(TERMS), *self.gap_kw.shape), np.float32)
        for term, name in zip(out, TERMS, strict=True):
            term[:] = found[name]
        return out

    def _slope(
        self, x: Floats, y: Floats, share: float, prior: Floats | float, toward: float
    ) -> Floats:
        """A running slope through the origin, shrunk with the weight `prior`."""
        days = np.minimum(self.days_before[:, None], 1 / share).astype(np.float32)
        xy, xx = days * self._usual(x * y, share), days * self._usual(x * x, share)
        return np.asarray((xy + prior * toward) / (xx + prior))

    @cached_property
    def _persistence(self) -> Floats:
        prior = 8 * self._usual_lead_kw**2
        return self._slope(self._lead_gap[:, :1], self.gap_kw, 0.03, prior, 0.7)

    def _smoothed(self, degrees: Floats, hours: Ints) -> Floats:
        """Over three hours, since buildings lag."""
        return np.asarray(
            sum(_at(degrees.ravel(), self.days, hours - back) for back in range(3)) / 3
        )

    @cached_property
    def _degrees(self) -> tuple[Floats, Floats]:
        weather = self._meters.place.weather
        return (
            self._smoothed(degrees_above(weather.thi, _COOLING_THI), self._hours),
            self._smoothed(degrees_below(weather.temperature_f, _HEATING_F), self._hours),
        )

    @cached_property
    def _from_earlier_days(self) -> dict[str, Floats]:
        lead_kw, lead_gap = self._lead_kw[:, :1], self._lead_gap[:, :1]
        found = {}
        for name, share in (("last", 1.0), ("fast", 0.5), ("slow", 0.03)):
            found[name] = self._means(self._load_kw, share) - self.average_kw
            found[f"{name}_lead"] = self._means(lead_kw, share) - self._lead_average_kw[:, :1]
        last, after_break = mean_of_hours(found["last"]), self._after_break[:, None, None]
        both = np.concatenate([self.gap_kw, lead_gap], axis=1)
        weekday = self._by_group(both - _beyond(both, 3 * self.usual_kw), self._weekday, 0.15, 1.5)
        yesterday = self._hours[self._hours < 24] - 24
        flat = self._meters.undisturbed(self._meters.load_kw)
        yesterday_kw = mean_of_hours(
            _at(flat, self.days, yesterday[yesterday < self._leads[0].max() + 1])
        )
        usual_yesterday_kw = self._by_group(yesterday_kw, self._after_break, 0.25, 0.0)
        missed = mean_of_hours(self.gap_kw) - np.float32(0.7) * lead_gap
        return (
            found
            | self._weather_terms()
            | {
                "last_window": last,
                "last_large": _beyond(last, 2 * self.usual_kw),
                "last_after_break": last * after_break,
                "break": _or_zero(yesterday_kw - usual_yesterday_kw)
                * (after_break & (usual_yesterday_kw != 0)),
                "weekday": weekday[:, :-1],
                "weekday_lead": weekday[:, -1:],
                "weekday_last": np.concatenate([0 * last[:1], mean_of_hours(weekday[:-1, :-1])]),
                "recent_misses": self._usual(missed - _beyond(missed, 2 * self.usual_kw), 0.3),
            }
        )

    def _weather_terms(self) -> dict[str, Floats]:
        """Where weather is missing, its gap is zero."""
        cooling = degrees_above(self._meters.place.weather.thi, _COOLING_THI)
        columns = [
            *self._degrees,
            self._smoothed(cooling, self._leads[0]).mean(axis=1, keepdims=True),
        ]
        degrees = (
            np.concatenate(columns, axis=1)
            .astype(np.float32)[:, :, None]
            .repeat(len(self._meters), axis=2)
        )
        hours, average = len(self._hours), self._means(degrees, 0.25)
        gap, percent_kw = _or_zero(degrees - average), self._level_kw / 100
        recent = self._means(np.ascontiguousarray(degrees[:, :hours]), 0.5) - average[:, :hours]
        surprise = gap[:, :hours] - gap[:, -1:] / 2
        unexplained_kw = mean_of_hours(self.gap_kw) - self._lead_gap[:, :1] / 2
        return {
            "cooling": gap[:, :hours] * percent_kw,
            "heating": gap[:, hours:-1] * percent_kw,
            "cooling_lead": gap[:, -1:] * percent_kw,
            "cooling_recent": recent * percent_kw,
            "cooling_own": surprise
            * self._slope(mean_of_hours(surprise), unexplained_kw, 0.02, 60.0, 0.0),
        }
