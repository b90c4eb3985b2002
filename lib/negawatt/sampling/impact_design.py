"""The sample, or the holdout, that measures an impact within a wanted precision."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from negawatt.core.arrays import Ints
from negawatt.core.errors import InputError
from negawatt.sampling.design import (
    Design,
    DesignRules,
    margin_of_total,
    neyman_allocation,
    stratified,
)
from negawatt.sampling.impact_errors import Errors, carry_over
from negawatt.sampling.past import LEAST_CUSTOMERS, PastRun
from negawatt.sampling.strata import Population

# The last customers buy almost nothing, so a design that is out of reach aims this near its best.
_NEAR_BEST = 1.1
_TRADEOFF = (0.25, 0.35, 0.5, 0.7, 1, 1.4, 2, 3, 4)  # Times the wanted precision.


@dataclass(frozen=True)
class ImpactDesign:
    design: Design
    precision: pd.DataFrame  # A sample and a holdout, each for one event and the average event.
    tradeoff: pd.DataFrame  # The same at other precisions, where those are within reach.
    warnings: list[str]

    @classmethod
    def of(cls, population: Population, past: PastRun, settings: DesignRules) -> "ImpactDesign":
        customers, strata = stratified(population, settings)
        if len(customers) < 4:
            raise InputError(f"{population.source}: a design for an impact needs 4 customers.")
        carried = carry_over(past, customers, strata)
        warnings, impact_kw = carried.warnings, abs(carried.impact_kw)
        if settings.expected_impact:
            impact_kw = settings.expected_impact * customers["size"].mean()
        else:
            warnings += _check_impact(past, settings.confidence)
        if settings.error_ratio:
            warnings.append("error_ratio is not used: the past run gives the spread. Leave it out.")
        counts = strata["population"].to_numpy()
        plans = {
            name: _Planner(counts, errors, impact_kw, settings, past.is_randomized)
            for name, errors in carried.errors.items()
        }

        def table(precision: float) -> pd.DataFrame:
            return pd.DataFrame(
                {"design": design.__name__, "precision_of": name, "wanted": precision}
                | design(plan, precision)
                for design in (_Planner.sample, _Planner.holdout)
                for name, plan in plans.items()
            )

        precision = table(settings.precision).assign(impact_kw=impact_kw)
        precision["forgone_mw"] = precision["holdout"] * impact_kw / 1000
        tradeoff = pd.concat([table(settings.precision * x) for x in _TRADEOFF], ignore_index=True)
        plan = plans[settings.precision_of]
        sample = plan.allocation(settings.precision)
        reached = plan.reached(sample, plan.errors.census)
        if (worst := plan.reached(sample, plan.errors.most_census)) > _NEAR_BEST * reached:
            warnings.append(
                "The past run stands for fewer customers than the population, so it cannot tell "
                "well how much of its error they shared. At worst the sample reaches "
                f"{worst:.1%}, not {reached:.1%}. Run expost again with --population to settle it."
            )
        strata = strata.assign(
            spread=plan.errors.spread_kw, past_customers=carried.past_customers, sample=sample
        )
        return cls(
            Design.drawn(customers, strata, settings.seed, reached),
            precision,
            tradeoff[tradeoff.pop("reachable")].drop(columns="best_precision"),
            warnings,
        )


def _check_impact(past: PastRun, confidence: float) -> list[str]:
    margin_kw = special.ndtri((1 + confidence) / 2) * past.average_se_kw
    found = f"{past.impact_kw:.3g} ± {margin_kw:.3g} kW a customer"
    remedy = "Give --expected-impact, the share of the population's size that is worth measuring."
    if abs(past.impact_kw) <= max(margin_kw, 1e-6 * past.rows["load_kw"].abs().mean()):
        raise InputError(
            f"{past.source}: its average impact, {found}, cannot be told from zero, so a "
            f"precision as a share of it means nothing. {remedy}"
        )
    if margin_kw < abs(past.impact_kw) / 4:
        return []
    return [
        f"The past impact is itself uncertain: {found}. If the true one is smaller, this design "
        f"falls short. {remedy}"
    ]


@dataclass(frozen=True)
class _Planner:
    """Precisions are half an interval's width, as a share of `impact_kw`."""

    counts: Ints
    errors: Errors
    impact_kw: float
    settings: DesignRules
    is_trial: bool  # Half of the sample is held back.

    def _precision(self, variance: Any) -> Any:
        score = special.ndtri((1 + self.settings.confidence) / 2)
        return score * np.sqrt(variance) / self.impact_kw

    def allocation(self, wanted: float) -> Ints:
        best, rules = self._precision(self.errors.census), self.settings
        aim = wanted if best < wanted else _NEAR_BEST * best
        margin = np.sqrt(aim**2 - best**2) * self.impact_kw * self.counts.sum()
        spread = self.errors.spread_kw
        sample = neyman_allocation(
            self.counts, spread, margin, rules.confidence, rules.least_a_stratum
        )
        return np.minimum(sample + sample % 2, self.counts) if self.is_trial else sample

    def reached(self, sample: Ints, census: float) -> float:
        margin = margin_of_total(
            self.counts, self.errors.spread_kw, sample, self.settings.confidence
        )
        return float(np.hypot(margin / self.counts.sum() / self.impact_kw, self._precision(census)))

    def sample(self, wanted: float) -> dict[str, Any]:
        sample, best = self.allocation(wanted), self._precision(self.errors.census)
        return {
            "reachable": best < wanted,
            "customers": sample.sum(),
            "holdout": (sample // 2).sum() * self.is_trial,
            "precision": self.reached(sample, self.errors.census),
            "best_precision": best,
        }

    def holdout(self, wanted: float) -> dict[str, Any]:
        """Everyone is metered. Each customer held back is one fewer called, so half is the most."""
        everyone = self.counts.sum()
        held = np.arange(min(LEAST_CUSTOMERS, everyone // 2), everyone // 2 + 1)
        called = everyone - held
        reached = self._precision(
            self.errors.noise * (1 / held + 1 / called)
            + self.errors.response * (1 / called - 1 / everyone)
        )
        best = reached.min()
        first = np.argmax(reached <= (wanted if best <= wanted else _NEAR_BEST * best))
        return {
            "reachable": best <= wanted,
            "customers": everyone,
            "holdout": held[first],
            "precision": reached[first],
            "best_precision": best,
        }
