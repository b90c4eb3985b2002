"""The ex post regression (SCE report, section 3.3): one equation for each hour of the day.

A term for an event day fits that day exactly, so it is the same to leave the day out and take the
impact as predicted less observed.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.cube.event_kinds import ALERT_KINDS
from negawatt.impacts.ex_post.calls import Calls
from negawatt.impacts.ex_post.schedule import Period
from negawatt.impacts.ex_post.specifications import weather_term, weather_terms
from negawatt.meters import status
from negawatt.meters.days import Place
from negawatt.regression.held_out import HeldOutFits, held_out_fits

OWN_TERMS = ("morning_load", *ALERT_KINDS)
EVENT_STATUSES = (
    "ok",
    "no_weather",
    "missing_load",
    "too_few_days",
    "no_match",
    "no_stratum",
    "other_day_type",
    "outage",
    "jump",
    "control_unusable",
)
# The ends of a season's weather at which events fall: 1 for hot, -1 for cold.
_TAILS = {"summer": (1,), "winter": (-1,), "spring": (1, -1), "autumn": (1, -1)}
_EXTREME_DAYS, _MOST_EXTREME_SHARE = 8, 0.25


@dataclass(frozen=True)
class Panel:
    """A batch of series in one place. Customers are the last axis."""

    place: Place
    observed_kw: Floats  # (day, hour, customer)
    response_kw: Floats  # What is fitted: the same, or that less a matched control's load.
    flaws: Ints  # (day, customer)
    alerts: Bools  # (day, kind, customer)
    calls: Calls
    subgroup: Ints  # (customer): its group and stratum, or -1 for none.

    def only(self, positions: Ints) -> "Panel":
        if len(positions) == len(self.subgroup):
            return self
        names = ("observed_kw", "response_kw", "flaws", "alerts", "subgroup")
        taken = {name: getattr(self, name).take(positions, axis=-1) for name in names}
        return replace(self, calls=self.calls.only(positions), **taken)


def calendar_terms(place: Place, days: Ints, on_weekdays: bool) -> dict[str, Floats]:
    """On `(day in days)`. The first month is the one that the others are measured from."""
    weekday, month = place.calendar.weekday[days], place.calendar.month[days]
    kinds = {"monday": weekday == 0, "friday": weekday == 4}
    if not on_weekdays:
        kinds = {"sunday_or_holiday": place.calendar.day_type[days] == 2}
    months = {f"month_{number}": month == number for number in list(dict.fromkeys(month))[1:]}
    return {name: values.astype(np.float64) for name, values in (kinds | months).items()}


@dataclass(frozen=True)
class Fitting:
    """One panel in one period. Rows are the period's days."""

    panel: Panel
    period: Period
    candidates: tuple[int, ...]
    least_days: int

    @cached_property
    def calls(self) -> Calls:
        return self.panel.calls.only(self.period.event_days, axis=0)

    @cached_property
    def _mean_f(self) -> Floats:
        return np.asarray(self.panel.place.weather.temperature_f[self.period.days].mean(axis=1))

    @cached_property
    def extremes(self) -> tuple[Bools, Bools]:
        """Each customer's hottest or coldest usable days, on `(tail, row, customer)`, and the event
        days that are as extreme as any of them. A tail without such an event is left out.
        """
        most = np.minimum(_EXTREME_DAYS, self.usable_days * _MOST_EXTREME_SHARE)
        severity = np.outer(_TAILS[self.period.season], self._mean_f)
        withheld = np.zeros((len(severity), *self.usable.shape), bool)
        for held, order in zip(withheld, np.argsort(-severity, kind="stable"), strict=True):
            held[order] = self.usable[order] & (self.usable[order].cumsum(axis=0) <= most)
        mildest = np.where(withheld, severity[:, :, None], np.inf).min(axis=1, keepdims=True)
        is_extreme = (severity[:, self.period.event_rows, None] >= mildest) & (self.calls.wave > 0)
        needed = is_extreme.any(axis=(1, 2))
        return withheld[needed], is_extreme[needed]

    @cached_property
    def beyond_fit_f(self) -> Floats:
        """`(event day, customer)`: how far its mean lies above all usable days', or below."""
        seen_f = np.where(self.usable, self._mean_f[:, None], np.nan)
        own_f = self._mean_f[self.period.event_rows, None]
        nearest_f = own_f.clip(np.fmin.reduce(seen_f), np.fmax.reduce(seen_f))
        return np.asarray(np.nan_to_num(own_f - nearest_f))

    def weather_names(self, specification: int) -> tuple[str, ...]:
        return weather_terms(specification, with_heating=self.period.season != "summer")

    def weather(self, name: str) -> Floats:
        place = self.panel.place
        return place.once(("term", name), lambda: weather_term(name, place.weather))[
            self.period.days
        ]

    @cached_property
    def has_weather(self) -> Bools:
        """For all candidates, so that they are judged on the same days."""

        def find() -> Bools:
            names = {name for number in self.candidates for name in self.weather_names(number)}
            return np.asarray(~np.isnan([self.weather(name) for name in names]).any(axis=(0, 2)))

        return self.panel.place.once(("has weather", self.period.name), find)

    @cached_property
    def is_like(self) -> Bools:
        """`(row)`: whether the day is of the period's kind, by these customers' own holidays."""
        is_weekday = self.panel.place.calendar.is_weekday[self.period.days]
        return np.asarray(is_weekday == self.period.on_weekdays)

    @cached_property
    def usable(self) -> Bools:
        is_open = self.has_weather & self.is_like
        return np.asarray((self.panel.flaws[self.period.days] == 0) & is_open[:, None])

    @cached_property
    def usable_days(self) -> Ints:
        return np.asarray(self.usable.sum(axis=0))

    @cached_property
    def observed_kw(self) -> Floats:
        return self.panel.observed_kw[self.period.days]

    @cached_property
    def response_kw(self) -> Floats:
        if self.panel.response_kw is self.panel.observed_kw:
            return self.observed_kw
        return self.panel.response_kw[self.period.days]

    @property
    def _calendar_terms(self) -> dict[str, Floats]:
        place, period = self.panel.place, self.period
        make = partial(calendar_terms, place, period.days, period.on_weekdays)
        return place.once(("calendar terms", period.name), make)

    def term_names(self, specification: int) -> list[str]:
        return ["intercept", *self._calendar_terms, *self.weather_names(specification), *OWN_TERMS]

    def _own_terms(self) -> Floats:
        """`(row, term, customer)`."""
        morning = self.period.morning_hours
        own = np.empty((len(self.period.days), len(OWN_TERMS), len(self.panel.subgroup)))
        total_kw = self.panel.response_kw[self.period.days[:, None], morning].sum(1, np.float64)
        own[:, 0] = np.where(np.isnan(total_kw), 0, total_kw) / max(len(morning), 1)
        own[:, 1:] = self.panel.alerts[self.period.days]
        return own

    def _calendar_design(self) -> Floats:
        terms = [np.ones(len(self.period.days)), *self._calendar_terms.values()]
        return self.panel.place.once(
            ("calendar", self.period.name), partial(np.column_stack, terms)
        )

    @cached_property
    def month_days(self) -> Ints:
        """`(event day, customer)`: the usable days of its month, which set its level."""
        month = self.panel.place.calendar.month[self.period.days]
        return np.asarray((month[self.period.event_rows, None] == month) @ (self.usable * 1.0), int)

    @cached_property
    def _borrowed_months(self) -> tuple[Ints, Ints, Floats]:
        """Rows and customers whose event's month has no usable day, and the `(pair, calendar term)`
        steps that move each to the month of the nearest. Else it would take any month's level.
        """
        is_lacking = np.zeros(self.usable.shape, bool)
        is_lacking[self.period.event_rows] = (self.month_days == 0) & self.usable.any(axis=0)
        (row, customer), days = (
            np.divmod(np.flatnonzero(is_lacking), len(self.panel.subgroup)),
            self.period.days,
        )
        distance = np.where(self.usable[:, customer], np.abs(days[:, None] - days[row]), np.inf)
        is_month = [False, *(x.startswith("month") for x in self._calendar_terms)]
        months = self._calendar_design() * is_month
        return row, customer, months[distance.argmin(axis=0)] - months[row]

    def shared_terms(self) -> Floats:
        """`(term, row, customer)`: all that an event hour's equation has beside weather."""
        own = np.moveaxis(self._own_terms(), 1, 0)
        days = self._calendar_design().T[:, :, None].repeat(own.shape[2], axis=2)
        row, customer, steps = self._borrowed_months
        days[:, row, customer] += steps.T
        return np.ascontiguousarray(np.concatenate([days, own[own.any(axis=(1, 2))]]))

    def fit(self, specification: int, contrasts: Floats) -> HeldOutFits:
        """A model for each hour of the day."""

        def design() -> Floats:
            weather = np.transpose(
                [self.weather(name) for name in self.weather_names(specification)]
            )
            return np.nan_to_num(np.dstack([np.tile(self._calendar_design(), (24, 1, 1)), weather]))

        shared = self.panel.place.once((self.period.name, specification), design)
        own = self._own_terms()
        has_own = np.tile(own.any(axis=(0, 2)), (24, 1))
        has_own[self.period.morning_hours, 0] = False
        rows = self.usable, contrasts, self.extremes[0]
        fits = held_out_fits(shared, own, has_own, self.response_kw, *rows)
        row, customer, steps = self._borrowed_months
        levels_kw = fits.coefficients[:, : steps.shape[1], customer]
        fits.error[:, row, customer] += np.einsum("htp,pt->hp", levels_kw, steps)
        return fits

    def has_days_for(self, terms: Ints) -> Bools:
        """`(customer)`: enough days, and some to spare beyond the terms."""
        days = self.usable_days
        return np.asarray((days >= self.least_days) & (days >= terms + 3))

    def is_fitted(self, fits: HeldOutFits) -> Bools:
        return self.has_days_for(fits.most_terms)

    def event_status(self, fitted: Bools) -> Ints:
        """`(event day in the period, customer)`: positions in EVENT_STATUSES."""
        lacks_days = (self._data_status == 0) & ~fitted
        return np.asarray(self._data_status + lacks_days * EVENT_STATUSES.index("too_few_days"))

    @cached_property
    def _data_status(self) -> Ints:
        rows = self.period.event_rows
        flaws = self.panel.flaws[self.period.days[rows]]
        found = (flaws & (status.GAP | status.CLOCK_CHANGE) > 0) * EVENT_STATUSES.index(
            "missing_load"
        )
        found[~self.has_weather[rows]] = EVENT_STATUSES.index("no_weather")
        found[~self.is_like[rows]] = EVENT_STATUSES.index("other_day_type")
        return np.asarray(found)
