"""The percentage impact of each group, its spread, and how weather scales it."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field
from scipy import special

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.settings import Settings
from negawatt.weather.indices import degrees_above

Share = Annotated[float, Field(ge=0, le=1)]
Scaling = Literal["none", "elasticity", "regression"]
PercentileForm = Literal["t", "normal"]


class ElasticityTerms(Settings):
    """a + b × (peak less off-peak cooling degrees) + c × air-conditioning saturation."""

    a: float
    b: float
    c: float


class Elasticity(Settings):
    summer: ElasticityTerms
    winter: ElasticityTerms | None = None
    spring: ElasticityTerms | None = None  # None: as winter.
    autumn: ElasticityTerms | None = None
    saturation: Share | dict[str, Share]  # For everyone, or by group.
    cooling_base_f: float = 60

    def terms(self, season: str) -> ElasticityTerms | None:
        terms: ElasticityTerms | None = getattr(self, season)
        return terms or self.winter

    def of_day(
        self, season: str, saturation: Floats, temperature_f: Floats, window: Bools
    ) -> Floats:
        """For `temperature_f(..., group, hour)`. `window` is `(hour)` or `(group, hour)`."""
        terms, degrees = self.terms(season), degrees_above(temperature_f, self.cooling_base_f)
        assert terms is not None
        return np.asarray(
            terms.a
            + terms.b * (mean_in(degrees, window) - mean_in(degrees, ~window))
            + terms.c * saturation
        )


def mean_in(values: Floats, window: Bools) -> Floats:
    return np.asarray((values * window).sum(axis=-1) / np.maximum(window.sum(axis=-1), 1))


@dataclass(frozen=True)
class Response:
    """Arrays on `(group)`. A rate is an impact over its base: reference load, or customers."""

    events: Ints
    mean: Floats
    spread: Floats
    correlation: Floats  # (group, group), of the events' rates.
    temperature_f: Floats  # The events' mean.
    slope: Floats  # For each °F; 0 where it cannot be fitted.

    @classmethod
    def of(
        cls, impact: pd.DataFrame, base: pd.DataFrame, temperature_f: pd.DataFrame
    ) -> "Response":
        """From tables with a row an event and a column a group, NaN where one is lacking."""
        base = base.where(base > 0)
        rates = impact / base
        impact, temperature_f = impact.where(rates.notna()), temperature_f.where(rates.notna())
        gap_f = temperature_f - temperature_f.mean()
        squares = (gap_f**2).sum()
        slope = (gap_f * rates).sum() / squares.where((squares > 1e-9) & (rates.count() >= 3))
        return cls(
            events=rates.count().to_numpy(),
            mean=(impact.mean() / base.mean()).to_numpy(),
            spread=rates.std().to_numpy(),
            # Where too few events show how two groups move together, assume that they do.
            correlation=rates.corr(min_periods=3).fillna(1).to_numpy(),
            temperature_f=temperature_f.mean().to_numpy(),
            slope=slope.fillna(0).to_numpy(),
        )

    @classmethod
    def of_rows(cls, rows: pd.DataFrame, groups: int) -> "Response":
        """From a row for each `group` and `event`. `temperature_f` may be lacking."""
        event, names = pd.factorize(rows["event"])
        tables = np.full((3, len(names), groups), np.nan)
        figures = rows.reindex(columns=["impact", "base", "temperature_f"]).to_numpy(np.float64)
        tables[:, event, rows["group"].to_numpy(np.int64)] = figures.T
        return cls.of(*map(pd.DataFrame, tables))

    def or_spread_of(self, other: "Response") -> "Response":
        return replace(self, spread=np.where(np.isnan(self.spread), other.spread, self.spread))

    def for_next_event(self, form: PercentileForm) -> "Response":
        """With a spread that allows for the error of the mean too."""
        wider = np.sqrt(1 + (form == "t") / np.maximum(self.events, 1))
        return replace(self, spread=self.spread * wider)

    def factors(self, groups: Ints) -> Floats:
        """F such that F Fᵀ is the covariance of these groups' rates."""
        sizes, axes = np.linalg.eigh(self.correlation[np.ix_(groups, groups)])
        axes = axes[:, sizes > 1e-12] * np.sqrt(sizes[sizes > 1e-12])
        # Correlations from different sets of events need not agree. Each group keeps its spread.
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        return np.asarray(self.spread[groups, None] * axes)


def blended_degrees(events: Ints, spreads: Floats, form: PercentileForm) -> Floats:
    """Degrees of freedom of a sum over groups, from their `spreads(..., group)` in MW."""
    if form == "normal":
        return np.full(spreads.shape[:-1], np.inf)
    spreads = np.abs(np.nan_to_num(spreads)) + 1e-300
    return np.asarray(np.round(spreads.sum(axis=-1) / (spreads @ (1 / np.maximum(events - 1, 1)))))


def scores(degrees_of_freedom: Floats, percentile: float) -> Floats:
    """Of Student's t."""
    position, distinct = pd.factorize(np.ravel(degrees_of_freedom), use_na_sentinel=False)
    found = special.stdtrit(distinct, percentile / 100)
    return np.asarray(found[position].reshape(np.shape(degrees_of_freedom)))


@dataclass(frozen=True)
class WeatherScaling:
    response: Response
    kind: Scaling
    elasticity: Elasticity | None = None
    saturation: Floats | None = None
    ex_post_elasticity: Floats | None = None

    def on_day(self, season: str, temperature_f: Floats, window: Bools) -> tuple[Floats, Floats]:
        """`(scenario, group)`: what a rate is multiplied by, and what is added to it in the window,
        on a day with `temperature_f(scenario, group, hour)`.
        """
        times, plus = np.ones(temperature_f.shape[:2]), np.zeros(temperature_f.shape[:2])
        if self.kind == "regression":
            plus = self.response.slope * (
                mean_in(temperature_f, window) - self.response.temperature_f
            )
        elif (
            self.elasticity and self.saturation is not None and self.ex_post_elasticity is not None
        ):
            now = self.elasticity.of_day(season, self.saturation, temperature_f, window)
            times = now / self.ex_post_elasticity
        return times, plus
