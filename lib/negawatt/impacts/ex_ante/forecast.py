"""Reference load × percentage impact × enrollment, for every scenario (SCE report, section 5.2)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.calendar import season_of_month
from negawatt.core.errors import InputError
from negawatt.core.settings import Settings
from negawatt.impacts.ex_ante.reference import ReferenceModel
from negawatt.impacts.ex_ante.response import WeatherScaling, mean_in
from negawatt.impacts.ex_ante.scenarios import Scenarios

LEVELS = ("program", "portfolio")
_FORECAST_YEARS = 10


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


_PROTOCOL_WINDOWS = (
    EventWindow(start=16, end=21),
    EventWindow(start=13, end=18, months=tuple(range(4, 11))),
)


def window_hours(windows: Sequence[EventWindow], years: Ints) -> Bools:
    """`(year, month, hour)`. A later window overrides an earlier one, and all the report's own."""
    hours = np.zeros((len(years), 12, 24), bool)
    for window in (*_PROTOCOL_WINDOWS, *windows):
        where = np.ix_(years >= (window.from_year or 0), np.array(window.months, int) - 1)
        hours[where] = (np.arange(24) >= window.start) & (np.arange(24) < window.end)
    return hours


@dataclass(frozen=True)
class Enrollment:
    scenarios: list[str]
    years: Ints
    outputs: pd.DataFrame  # The groups to report, and last their total.
    members: list[Ints]  # For each, the ex post groups that it draws on.
    customers: list[Floats]  # For each, (enrollment scenario, year, month, level, member).

    @classmethod
    def of(cls, rows: pd.DataFrame, by: Sequence[str], last_year: int | None) -> "Enrollment":
        """A count holds until the next. Before a scenario's first month, nothing is known."""
        first, last = int(rows["year"].min()), int(rows["year"].max())
        if last_year and last_year < first:
            raise InputError(
                f"--last-year is {last_year}, before the enrollment starts in {first}. Raise it."
            )
        years = np.arange(first, (last_year or max(last, first + _FORECAST_YEARS - 1)) + 1)
        scenario, names = pd.factorize(rows["enrollment_scenario"])
        rows = rows.assign(
            scenario=scenario, time=(rows["year"] - years[0]) * 12 + rows["month"] - 1
        )
        series = rows.drop_duplicates("series").set_index("series").sort_index()
        times = range(12 * len(years))
        program, dual = (
            rows.pivot(index="time", columns="series", values=name)
            .reindex(times)
            .ffill()
            .fillna(0)
            .to_numpy()
            for name in ("customers", "dual_enrolled_share")
        )
        levels = np.stack([program, program * (1 - dual)], axis=1)
        begun = np.array(times) >= rows.groupby("scenario")["time"].min().to_numpy()[:, None]

        parts = [own for _, own in series.groupby(list(by))] if by else []
        outputs = pd.DataFrame(
            [own[list(by)].iloc[0] for own in parts], columns=list(by)
        ).reset_index(drop=True)
        outputs = (
            outputs.reindex(range(len(parts) + 1))
            .astype("str")
            .assign(total=np.arange(len(parts) + 1) == len(parts))
        )
        members: list[Ints] = []
        customers: list[Floats] = []
        for own in (*parts, series):
            groups, member = np.unique(own["group"], return_inverse=True)
            counts = np.zeros((len(names), len(groups), len(times), len(LEVELS)))
            np.add.at(
                counts,
                (own["scenario"].to_numpy(), member),
                levels[:, :, own.index].transpose(2, 0, 1),
            )
            counts = np.where(begun[:, :, None, None], np.moveaxis(counts, 1, -1), np.nan)
            members.append(groups)
            customers.append(counts.reshape(len(names), len(years), 12, len(LEVELS), len(groups)))
        return cls(names.tolist(), years, outputs, members, customers)


@dataclass(frozen=True)
class Simulated:
    """On `(scenario, enrollment scenario, year, month, day type, level, group, hour)`.

    A 25th hour holds the mean over the window.
    """

    reference_mw: Floats
    impact_mw: Floats
    spread_mw: Floats
    extrapolated: Bools  # Without the hour.


@dataclass(frozen=True)
class Forecast:
    model: ReferenceModel
    scaling: WeatherScaling
    enrollment: Enrollment
    windows: Bools

    def simulate(self, scenarios: Scenarios) -> Simulated:
        enrollment = self.enrollment
        paths, years = len(enrollment.scenarios), len(enrollment.years)
        shape = len(scenarios.names), paths, years, 12, 2, 2, len(enrollment.members)
        reference_mw, impact_mw, spread_mw = np.full((3, *shape, 25), np.nan)
        extrapolated = np.zeros(shape, bool)
        factors = [self.scaling.response.factors(groups) for groups in enrollment.members]
        for month, kind in np.argwhere(scenarios.is_given.any(axis=0)):
            kw, mean_f, beyond = self.model.simulate(
                month + 1, scenarios.temperature_f[:, month, kind]
            )
            windows, window_of_year = np.unique(self.windows[:, month], axis=0, return_inverse=True)
            for number, window in enumerate(windows):
                years, hours = window_of_year == number, np.append(window, True)
                reference_kw = np.concatenate([kw, mean_in(kw, window)[..., None]], axis=2)
                share = self.scaling.share(season_of_month(month + 1), mean_f, window)
                impact_kw = reference_kw * hours * share[..., None]
                for output, groups in enumerate(enrollment.members):
                    thousands = enrollment.customers[output][:, years, month] / 1000
                    at = np.ix_(years)[0]
                    exposed_kw = (
                        reference_kw[:, groups][..., hours, None] * factors[output][:, None]
                    )
                    spread = np.zeros((len(kw), *thousands.shape[:-1], 25))
                    spread[..., hours] = np.sqrt((_add_up(thousands, exposed_kw) ** 2).sum(axis=-1))
                    for out, values in (
                        (reference_mw, _add_up(thousands, reference_kw[:, groups])),
                        (impact_mw, _add_up(thousands, impact_kw[:, groups])),
                        (spread_mw, spread),
                        (
                            extrapolated,
                            _add_up(thousands, mean_in(beyond[:, groups] * 1.0, window)) > 0,
                        ),
                    ):
                        out[:, :, :, month, kind, :, output][:, :, at] = values
        return Simulated(reference_mw, impact_mw, spread_mw, extrapolated)


def _add_up(customers: Floats, each: Floats) -> Floats:
    """`customers(..., group)` times `each(scenario, group, ...)`, summed over groups.

    A group that cannot be forecast makes the sum unknown, unless nobody in it is enrolled.
    """
    unknown = np.isnan(each)
    total = np.tensordot(customers, np.where(unknown, 0, each), axes=(-1, 1))
    if unknown.any():
        total[np.tensordot(customers, unknown, axes=(-1, 1)) > 0] = np.nan
    return np.moveaxis(total, customers.ndim - 1, 0)
