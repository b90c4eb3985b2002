"""Reference load × percentage impact × enrollment, for every scenario (SCE report, section 5.2)."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.calendar import counterpart_month
from negawatt.core.settings import Settings
from negawatt.impacts.ex_ante.enrollment import Enrollment
from negawatt.impacts.ex_ante.reference import ReferenceModel
from negawatt.impacts.ex_ante.response import PercentileForm, blended_degrees, mean_in, scores
from negawatt.impacts.ex_ante.scenarios import Scenarios
from negawatt.impacts.ex_ante.seasons import Profile, Season
from negawatt.impacts.ex_post.results import PERCENTILES

_FLAGS = ("extrapolated", "few_events", "longer_than_events")


class EventWindow(Settings):
    start: int = Field(ge=0, le=23)
    end: int = Field(ge=1, le=24)
    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = tuple(range(1, 13))
    from_year: int | None = None

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if self.end <= self.start:
            raise ValueError("a window must end after it starts, like start = 16, end = 21.")
        return self


def _protocol_windows(is_southern: bool) -> tuple[EventWindow, ...]:
    warm = tuple(counterpart_month(month, is_southern) for month in range(4, 11))
    return EventWindow(start=16, end=21), EventWindow(start=13, end=18, months=warm)


def window_hours(windows: Sequence[EventWindow], years: Ints, is_southern: bool) -> Bools:
    """`(year, month, hour)`. A later window overrides an earlier one, and all the report's own."""
    hours = np.zeros((len(years), 12, 24), bool)
    for window in (*_protocol_windows(is_southern), *windows):
        where = np.ix_(years >= (window.from_year or 0), np.array(window.months, int) - 1)
        hours[where] = (np.arange(24) >= window.start) & (np.arange(24) < window.end)
    return hours


@dataclass(frozen=True)
class Simulated:
    """On `(scenario, enrollment scenario, year, month, day type, level, group, hour)`.

    A 25th hour holds the mean over the window.
    """

    reference_mw: Floats
    impact_mw: Floats
    spread_mw: Floats
    temperature_f: Floats  # Of those enrolled then. It has no 25th hour.
    # These are without the hour.
    degrees_of_freedom: Floats
    flags: dict[str, Bools]
    basis: Ints  # Positions in BASES.

    def percentiles(self, where: Any = ..., hours: slice | int = slice(24)) -> list[Floats]:
        """The median stands even where one event gives no spread."""
        impact_mw, spread_mw = (x[..., hours][where] for x in (self.impact_mw, self.spread_mw))
        degrees = self.degrees_of_freedom[where]
        degrees = degrees.reshape(degrees.shape + (1,) * (impact_mw.ndim - degrees.ndim))
        return [
            impact_mw if n == 50 else impact_mw + scores(degrees, n) * spread_mw
            for n in PERCENTILES
        ]


@dataclass(frozen=True)
class Forecast:
    model: ReferenceModel
    seasons: Sequence[Season]
    enrollment: Enrollment
    windows: Bools
    form: PercentileForm
    profiles: dict[tuple[int, bytes], Profile]  # By month and window.

    @classmethod
    def of(
        cls,
        model: ReferenceModel,
        seasons: Sequence[Season],
        enrollment: Enrollment,
        windows: Bools,
        form: PercentileForm,
        scenarios: Scenarios,
    ) -> "Forecast":
        @functools.cache
        def profile(season: int, window: bytes) -> Profile:
            return seasons[season].profile(np.frombuffer(window, bool))

        profiles = {
            (month, window): profile(model.season_of_month[month], window)
            for month in np.flatnonzero(scenarios.is_given.any(axis=(0, 2))).tolist()
            for window in map(np.ndarray.tobytes, windows[:, month])
        }
        return cls(model, seasons, enrollment, windows, form, profiles)

    def hours_in(self, season: int, scenarios: Scenarios) -> Bools:
        """Those of any window in the season's months that are forecast."""
        months = (self.model.season_of_month == season) & scenarios.is_given.any(axis=(0, 2))
        return np.asarray(self.windows[:, months].any(axis=(0, 1)))

    def simulate(self, scenarios: Scenarios) -> Simulated:
        enrollment = self.enrollment
        paths, years = len(enrollment.scenarios), len(enrollment.years)
        shape = len(scenarios.names), paths, years, 12, 2, 2, len(enrollment.members)
        reference_mw, impact_mw, spread_mw = np.full((3, *shape, 25), np.nan)
        temperature_f = np.full((*shape, 24), np.nan, np.float32)
        degrees, basis = np.full(shape, np.nan), np.zeros(shape, np.int8)
        flags = {name: np.zeros(shape, bool) for name in _FLAGS}
        outs = reference_mw, impact_mw, spread_mw, temperature_f, degrees, basis, *flags.values()
        for month, kind in np.argwhere(scenarios.is_given.any(axis=0)):
            day = self.model.simulate(month + 1, scenarios.temperature_f[:, month, kind])
            windows, window_of_year = np.unique(self.windows[:, month], axis=0, return_inverse=True)
            for number, window in enumerate(windows):
                at = np.flatnonzero(window_of_year == number)
                for output, figures in enumerate(self._outputs(month, window, at, *day)):
                    for out, values in zip(outs, figures, strict=True):
                        out[:, :, :, month, kind, :, output][:, :, at] = values
        return Simulated(reference_mw, impact_mw, spread_mw, temperature_f, degrees, flags, basis)

    def _outputs(
        self, month: int, window: Bools, years: Ints, kw: Floats, mean_f: Floats, beyond: Bools
    ) -> Iterator[tuple[Any, ...]]:
        """For each reported group on one day, what `simulate` keeps."""
        season = self.seasons[self.model.season_of_month[month]]
        profile = self.profiles[month, window.tobytes()]
        reference_kw, hours = np.dstack([kw, mean_in(kw, window)]), list(profile.spreads)
        impact_kw, base = season.impact_kw(profile, kw, mean_f), season.base(reference_kw)
        events, is_beyond = season.response.events, mean_in(beyond * 1.0, window)
        for output, groups in enumerate(self.enrollment.members):
            thousands = self.enrollment.customers[output][:, years, month] / 1000
            is_enrolled = thousands > 0
            own = base[:, groups][..., hours, None]
            exposed_kw = np.where(own == 0, 0, own * profile.factors(groups, self.form))
            spread = np.zeros((len(kw), *thousands.shape[:-1], 25))
            spread[..., hours] = np.sqrt((_add_up(thousands, exposed_kw) ** 2).sum(axis=-1))
            each_mw = (
                thousands
                * (base[:, groups, 24] * season.response.spread[groups])[:, None, None, None]
            )
            # A row without customers describes the groups that it would have.
            counts = is_enrolled | ~is_enrolled.any(axis=-1, keepdims=True)
            whole = thousands.sum(axis=-1, keepdims=True)
            yield (
                _add_up(thousands, reference_kw[:, groups]),
                _add_up(thousands, impact_kw[:, groups]),
                spread,
                _add_up(thousands / np.where(whole > 0, whole, np.nan), mean_f[:, groups]),
                blended_degrees(events[groups], each_mw, self.form),
                (counts * season.basis[groups]).max(axis=-1),
                _add_up(thousands, is_beyond[:, groups]) > 0,
                (counts & (events[groups] < 3)).any(axis=-1),
                (counts & profile.is_longer[groups]).any(axis=-1),
            )


def _add_up(customers: Floats, each: Floats) -> Floats:
    """`customers(..., group)` times `each(scenario, group, ...)`, summed over groups.

    A group that cannot be forecast makes the sum unknown, unless nobody in it is enrolled.
    """
    unknown = np.isnan(each)
    total = np.tensordot(customers, np.where(unknown, 0, each), axes=(-1, 1))
    if unknown.any():
        total[np.tensordot(customers, unknown, axes=(-1, 1)) > 0] = np.nan
    return np.moveaxis(total, customers.ndim - 1, 0)
