"""The settings of `settle`. docs/settle.md describes them."""

from typing import Literal, Self

from pydantic import Field, model_validator

from negawatt.baselines.catalog import Catalog
from negawatt.baselines.scoring import Variant
from negawatt.meters.cleaning import LightCleaning
from negawatt.settlement.certification import CertificationRules
from negawatt_jobs.framework.settings import JobSettings


class SettleSettings(JobSettings, Catalog):
    method: str = "pjm-economic"
    adjustment: str | None = None  # None: additive where it suits the method.
    price: float | None = Field(None, ge=0)  # For each kWh, where the customer has none of its own.
    negative_reductions: Literal["net-by-event", "ignore-by-hour", "charge"] = "net-by-event"
    coincident_hours: int = Field(20, ge=1)
    cleaning: LightCleaning = LightCleaning()
    certification: CertificationRules = CertificationRules()

    @model_validator(mode="after")
    def _names_are_known(self) -> Self:
        self.candidates()
        return self

    def variant(self) -> Variant:
        wanted = [self.adjustment] if self.adjustment else ["additive", "none"]
        suited = self.combine([self.method], wanted)
        if not suited:
            raise ValueError(
                f"the method {self.method} does not take the adjustment {self.adjustment}. "
                "Choose another, or none."
            )
        return suited[0]

    def candidates(self) -> list[Variant]:
        """The run's own variant, then the others that may be a customer's best."""
        own, rules = self.variant(), self.certification
        return [own, *(one for one in self.combine(rules.methods, rules.adjustments) if one != own)]
