"""The settings of baselines for real events, and of their settlement. docs/settle.md has them."""

from typing import Literal, Self

from pydantic import Field, model_validator

from negawatt.baselines.catalog import Catalog
from negawatt.baselines.scoring import Variant
from negawatt.meters.cleaning import LightCleaning
from negawatt.meters.days import Window
from negawatt.meters.footprint import BlockRules
from negawatt.settlement.certification import CertificationRules


class BaselineRules(BlockRules, Catalog):
    method: str = "pjm-economic"
    adjustment: str | None = None  # None: additive where it suits the method.
    cleaning: LightCleaning = LightCleaning()

    @model_validator(mode="after")
    def _method_is_known(self) -> Self:
        self.refuse_unsuited([self.method], [self.adjustment or "none"])
        self.variant()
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

    def mock_peer_windows(self) -> list[Window]:
        """Where peers are needed on days without an event."""
        return []


class SettlementRules(BaselineRules):
    price: float | None = Field(None, ge=0)  # For each kWh, where the customer has none of its own.
    negative_reductions: Literal["net-by-event", "ignore-by-hour", "charge"] = "net-by-event"
    coincident_hours: int = Field(20, ge=1)
    certification: CertificationRules = CertificationRules()

    @model_validator(mode="after")
    def _names_are_known(self) -> Self:
        self.candidates()
        return self

    def candidates(self) -> list[Variant]:
        """The run's own variant, then the others that may be a customer's best."""
        own, rules = self.variant(), self.certification
        return [own, *(one for one in self.combine(rules.methods, rules.adjustments) if one != own)]

    def mock_peer_windows(self) -> list[Window]:
        uses_peers = any(one.method.uses_peers for one in self.candidates())
        return [self.certification.window] if self.certification.enabled and uses_peers else []
