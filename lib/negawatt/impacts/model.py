"""The ex post regression (SCE report, section 3.3): one equation for each hour of the day.

A term for an event day fits that day exactly, so it is the same to leave the day out and take the
impact as predicted less observed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from negawatt.arrays import Bools, Floats, Ints
from negawatt.baselines import status
from negawatt.baselines.inputs import Place
from negawatt.cube.events import ALERT_KINDS
from negawatt.impacts.schedule import Period
from negawatt.impacts.specifications import weather_term, weather_terms
from negawatt.regression.held_out import HeldOutFits, held_out_fits

OWN_TERMS = ("morning_load", *ALERT_KINDS)
EVENT_STATUSES = ("ok", "no_weather", "missing_load", "too_few_days", "no_match", "no_stratum")
# A day whose leverage is closer to 1 has a term to itself, and cannot be held out.
_LEAST_SLACK = 1e-6


@dataclass(frozen=True)
class Panel:
    """A batch of series in one place. Customers are the last axis."""

    place: Place
    observed_kw: Floats  # (day, hour, customer)
    response_kw: Floats  # What is fitted: the same, or that less a matched control's load.
    flaws: Ints  # (day, customer)
    alerts: Bools  # (day, kind, customer)
    called: Bools  # (event, hour, customer)
    atom: Ints  # (customer): its group and stratum, or -1 for none.

    def only(self, lanes: Ints) -> "Panel":
        if len(lanes) == len(self.atom):
            return self
        names = ("observed_kw", "response_kw", "flaws", "alerts", "called", "atom")
        return replace(self, **{name: getattr(self, name).take(lanes, axis=-1) for name in names})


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

    def weather_names(self, specification: int) -> tuple[str, ...]:
        return weather_terms(specification, with_heating=self.period.season != "summer")

    def _weather(self, name: str) -> Floats:
        place = self.panel.place
        return place.once(("term", name), lambda: weather_term(name, place.weather))[
            self.period.days
        ]

    @cached_property
    def has_weather(self) -> Bools:
        """For all candidates, so that they are judged on the same days."""

        def find() -> Bools:
            names = {name for number in self.candidates for name in self.weather_names(number)}
            return np.asarray(~np.isnan([self._weather(name) for name in names]).any(axis=(0, 2)))

        return self.panel.place.once(("has weather", self.period.name), find)

    @cached_property
    def usable(self) -> Bools:
        return np.asarray((self.panel.flaws[self.period.days] == 0) & self.has_weather[:, None])

    @cached_property
    def observed_kw(self) -> Floats:
        return self.panel.observed_kw[self.period.days].astype(np.float64)

    @cached_property
    def response_kw(self) -> Floats:
        if self.panel.response_kw is self.panel.observed_kw:
            return self.observed_kw
        return self.panel.response_kw[self.period.days].astype(np.float64)

    def term_names(self, specification: int) -> list[str]:
        days = calendar_terms(self.panel.place, self.period.days, self.period.on_weekdays)
        return ["intercept", *days, *self.weather_names(specification), *OWN_TERMS]

    def fit(
        self, specifications: Sequence[int], hours: Ints, contrasts: Floats | None = None
    ) -> HeldOutFits:
        """A model for each specification and, within it, each hour."""
        period, key = (
            self.period,
            ("design", self.period.name, tuple(specifications), hours.tobytes()),
        )
        design = self.panel.place.once(key, lambda: self._design(specifications, hours))
        equation, morning = np.tile(hours, len(specifications)), period.morning_hours
        own = np.zeros((len(period.days), len(OWN_TERMS), len(self.panel.atom)))
        own[:, 0] = self.response_kw[:, morning].sum(axis=1) / max(len(morning), 1)
        own[:, 1:] = self.panel.alerts[period.days]
        has_own = np.tile(own.any(axis=(0, 2)), (len(equation), 1))
        has_own[:, 0] &= ~np.isin(equation, morning)
        if contrasts is None:
            contrasts = np.empty((0, *self.usable.shape))
        return held_out_fits(
            design, own, has_own, self.response_kw, equation, self.usable, contrasts
        )

    def _design(self, specifications: Sequence[int], hours: Ints) -> Floats:
        """Shorter specifications are padded with columns of zeros."""
        days = calendar_terms(self.panel.place, self.period.days, self.period.on_weekdays)
        widest = max(len(self.weather_names(number)) for number in specifications)
        design = np.zeros(
            (len(specifications), len(hours), len(self.period.days), 1 + len(days) + widest)
        )
        design[..., : 1 + len(days)] = np.column_stack(
            [np.ones(len(self.period.days)), *days.values()]
        )
        for own, number in zip(design, specifications, strict=True):
            for column, name in enumerate(self.weather_names(number), start=1 + len(days)):
                own[:, :, column] = self._weather(name)[:, hours].T
        return design.reshape(-1, *design.shape[2:])

    def is_fitted(self, fits: HeldOutFits) -> Bools:
        """`(customer)`: enough days, and some to spare beyond the terms."""
        days = self.usable.sum(axis=0)
        return np.asarray(
            (days >= self.least_days) & (days >= fits.kept.sum(axis=1).max(axis=0) + 3)
        )

    def can_hold_out(self, fits: HeldOutFits) -> Bools:
        """`(row, customer)`."""
        has_slack = fits.leverage.max(axis=0) < 1 - _LEAST_SLACK
        return np.asarray(self.usable & self.is_fitted(fits) & has_slack)

    def event_rows(self, day_of_event: Ints) -> Ints:
        return np.searchsorted(self.period.days, day_of_event[self.period.events])

    def event_status(self, rows: Ints, fits: HeldOutFits) -> Ints:
        """`(event in the period, customer)`: positions in EVENT_STATUSES."""
        incomplete = (
            self.panel.flaws[self.period.days[rows]] & (status.GAP | status.CLOCK_CHANGE) > 0
        )
        lacking = [~self.has_weather[rows, None], incomplete, ~self.is_fitted(fits)]
        return np.select(lacking, [1, 2, 3], 0)
