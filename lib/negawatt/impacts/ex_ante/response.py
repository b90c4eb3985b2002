"""The percentage impact of each group, its spread, and how weather scales it."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.settings import Settings
from negawatt.weather.indices import degrees_above

Share = Annotated[float, Field(ge=0, le=1)]
Scaling = Literal["none", "elasticity", "regression"]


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
    """Arrays on `(group)`, in shares of reference load."""

    events: Ints
    mean: Floats
    spread: Floats
    correlation: Floats  # (group, group), of the events' percentages.
    temperature_f: Floats  # The events' mean.
    slope: Floats  # For each °F; 0 where it cannot be fitted.

    @classmethod
    def of(
        cls, impact: pd.DataFrame, reference: pd.DataFrame, temperature_f: pd.DataFrame
    ) -> "Response":
        """From tables with a row an event and a column a group, NaN where one is lacking."""
        reference = reference.where(reference > 0)
        shares = impact / reference
        impact, temperature_f = impact.where(shares.notna()), temperature_f.where(shares.notna())
        gap_f = temperature_f - temperature_f.mean()
        squares = (gap_f**2).sum()
        slope = (gap_f * shares).sum() / squares.where((squares > 1e-9) & (shares.count() >= 3))
        return cls(
            events=shares.count().to_numpy(),
            mean=(impact.mean() / reference.mean()).to_numpy(),
            spread=shares.std().to_numpy(),
            # Where too few events show how two groups move together, assume that they do.
            correlation=shares.corr(min_periods=3).fillna(1).to_numpy(),
            temperature_f=temperature_f.mean().to_numpy(),
            slope=slope.fillna(0).to_numpy(),
        )

    def factors(self, groups: Ints) -> Floats:
        """F such that F Fᵀ is the covariance of these groups' percentages."""
        sizes, axes = np.linalg.eigh(self.correlation[np.ix_(groups, groups)])
        keep = sizes > 1e-12
        return np.asarray(self.spread[groups, None] * axes[:, keep] * np.sqrt(sizes[keep]))


@dataclass(frozen=True)
class WeatherScaling:
    response: Response
    kind: Scaling
    elasticity: Elasticity | None = None
    saturation: Floats | None = None
    ex_post_elasticity: Floats | None = None

    def share(self, season: str, temperature_f: Floats, window: Bools) -> Floats:
        """`(scenario, group)`: the percentage impact on a day with `(scenario, group, hour)`."""
        response = self.response
        if self.kind == "regression":
            return np.asarray(
                response.mean
                + response.slope * (mean_in(temperature_f, window) - response.temperature_f)
            )
        if self.elasticity is None or self.saturation is None or self.ex_post_elasticity is None:
            return np.broadcast_to(response.mean, temperature_f.shape[:2])
        now = self.elasticity.of_day(season, self.saturation, temperature_f, window)
        return np.asarray(response.mean * now / self.ex_post_elasticity)
