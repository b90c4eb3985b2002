"""What a method costs to run (PJM study, section 3.3.1 and Table 31)."""

from collections.abc import Sequence

import pandas as pd
from pydantic import Field

from negawatt.baselines.scoring import Variant
from negawatt.core.settings import Settings

_INTERMEDIATE_DAYS = 90


class Tier(Settings):
    """Hours are for 100 customers and one event, summed over all market participants."""

    data_hours: float = Field(ge=0)
    analysis_hours: float = Field(ge=0)
    training_hours: float = Field(ge=0)
    meter_months: float = Field(ge=0)
    system_cost: float = Field(ge=0)
    storage_cost: float = Field(ge=0)


def _tier(*figures: float) -> Tier:
    return Tier(**dict(zip(Tier.model_fields, figures, strict=True)))


class CostModel(Settings):
    """The defaults are the study's, in 2011 dollars."""

    events: float = Field(10, ge=0)
    customers: float = Field(10_000, ge=0)
    cost_an_hour: float = Field(100, ge=0)
    cost_a_meter_month: float = Field(15, ge=0)
    simple: Tier = _tier(0.95, 0.65, 0.7, 6, 0, 0)
    intermediate: Tier = _tier(1.5, 1.35, 1.6, 7, 400_000, 60_000)
    complex: Tier = _tier(3, 3.25, 4, 12, 700_000, 175_000)

    def costs(self, tier_name: str) -> dict[str, float]:
        tier: Tier = getattr(self, tier_name)
        hours = tier.data_hours + tier.analysis_hours + tier.training_hours
        parts = {
            "labor_cost": hours * self.events * self.customers / 100 * self.cost_an_hour,
            "meter_data_cost": tier.meter_months * self.customers * self.cost_a_meter_month,
            "system_cost": tier.system_cost + tier.storage_cost,
        }
        return parts | {"total_cost": sum(parts.values())}


def days_of_data(variant: Variant) -> int:
    """Calendar days of load for one weekday event, where no holiday, gap or event intervenes."""
    return max(variant.method.days_of_data, variant.adjustment.days_of_data)


def tier_of(variant: Variant) -> str:
    if variant.method.family == "flat":
        return "simple"
    is_light = variant.method.family == "averaging" and days_of_data(variant) <= _INTERMEDIATE_DAYS
    return "intermediate" if is_light else "complex"


def administration(variants: Sequence[Variant], model: CostModel) -> pd.DataFrame:
    """What a user's own function needs and costs is not known, and stays empty."""
    rows: list[dict[str, object]] = []
    for one in variants:
        rows.append({"method": one.method_name, "adjustment": one.adjustment_name})
        if one.method.family != "own":
            tier = tier_of(one)
            rows[-1] |= {"days_of_data": days_of_data(one), "tier": tier} | model.costs(tier)
    columns = ["method", "adjustment", "days_of_data", "tier", *model.costs("simple")]
    return pd.DataFrame(rows, columns=columns)
