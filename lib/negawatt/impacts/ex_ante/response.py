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
_FULL_WEIGHT = 0.25  # Of an event that shows how groups move together.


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
        cls, impact: Floats, base: Floats, temperature_f: Floats, weight: Floats | float = 1
    ) -> "Response":
        """From arrays on `(event, group)`, with NaN where one is lacking.

        The mean goes by the bases. In all else an event counts by its `weight`, which is at most 1.
        """
        known = (base > 0) & ~np.isnan(impact)
        impact, base = np.where(known, impact, 0), np.where(known, base, 0)
        weight, temperature_f = np.where(known, weight, 0), np.where(known, temperature_f, 0)
        whole = weight.sum(axis=0)
        effective = np.nan_to_num(_over(whole**2, (weight**2).sum(axis=0)))  # Kish (1965).
        events = np.round(effective).astype(np.int64)
        rates = np.nan_to_num(_over(impact, base))
        mean_f = _over((weight * temperature_f).sum(axis=0), whole)
        gaps = np.where(known, rates - _over((weight * rates).sum(axis=0), whole), 0)
        gap_f = np.where(known, temperature_f - mean_f, 0)
        squares_f = (weight * gap_f**2).sum(axis=0)
        slope = _over(
            (weight * gap_f * gaps).sum(axis=0), squares_f * (squares_f > 1e-9) * (events >= 3)
        )
        freedom = (whole - _over(whole, effective)) * (events > 1)
        is_full = weight >= _FULL_WEIGHT
        correlation = pd.DataFrame(np.where(is_full, rates, np.nan)).corr(min_periods=3)
        return cls(
            events=events,
            mean=_over(impact.sum(axis=0), base.sum(axis=0)),
            spread=np.sqrt(_over((weight * gaps**2).sum(axis=0), freedom)),
            # Where too few events show how two groups move together, assume that they do.
            correlation=np.nan_to_num(correlation.to_numpy(), nan=1),
            temperature_f=mean_f,
            slope=np.nan_to_num(slope),
        )

    @classmethod
    def of_rows(cls, rows: pd.DataFrame, groups: int) -> "Response":
        """From a row for each `group` and `event`. `temperature_f` may be lacking."""
        event, names = pd.factorize(rows["event"])
        tables = np.full((4, len(names), groups), np.nan)
        for table, name in zip(tables, ("impact", "base", "temperature_f", "weight"), strict=True):
            table[event, rows["group"].to_numpy(np.int64)] = rows.get(name, np.nan)
        return cls.of(*tables)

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


def _over(top: Floats, bottom: Floats | Ints) -> Floats:
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan))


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
