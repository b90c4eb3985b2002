"""The settings of baselines for real events, and of their settlement. docs/settle.md has them."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import Field, ModelWrapValidatorHandler, model_validator

from negawatt.baselines.adjustments.adjustment import NoAdjustment
from negawatt.baselines.adjustments.load import LoadAdjustment
from negawatt.baselines.catalog import Catalog
from negawatt.baselines.markets import Interval
from negawatt.baselines.scoring import Variant
from negawatt.core.errors import InputError, some_of, unknown_name
from negawatt.core.settings import CommaList
from negawatt.meters.calendars import HOLIDAYS
from negawatt.meters.cleaning import LightCleaning
from negawatt.meters.days import Window
from negawatt.meters.footprint import BlockRules, Footprint
from negawatt.settlement.certification import CertificationRules
from negawatt.settlement.dispatches import rounding_warnings, unpaid_warnings, up_warnings
from negawatt.settlement.intervals import Flag
from negawatt.settlement.portfolios.rules import PortfolioRules
from negawatt.settlement.winter_peak import PjmCapacity


class BaselineRules(BlockRules, Catalog):
    method: str = "pjm-economic"
    adjustment: str | None = None  # None: the market's, or additive, where it suits the method.
    market: str | None = None
    interval: Interval = 60
    notice_minutes: int | None = Field(None, ge=0, le=1440)
    cleaning: LightCleaning = LightCleaning()
    leave_unsettled: Annotated[tuple[Flag, ...], CommaList] = ()
    across_midnight: Literal["start-day", "own-day"] = "start-day"

    @model_validator(mode="wrap")
    @classmethod
    def _with_market(cls, given: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        """What the user leaves unsaid is the market's."""
        settings = validate(given)
        if settings.market is not None:
            if (market := settings.all_markets().get(settings.market)) is None:
                raise ValueError(unknown_name("market", settings.market, settings.all_markets()))
            own = {
                "method": settings.market,
                "interval": market.interval,
                "holidays": market.holidays,
            }
            settings = validate(own | given)
        settings.refuse_unsuited([settings.method], [settings.adjustment or "none"])
        if settings.variant().method.uses_peers and settings.market_timezone:
            raise ValueError("peers keep their own clock, and this market has one. Leave it out.")
        return settings

    @property
    def market_timezone(self) -> str | None:
        return self.all_markets()[self.market].timezone if self.market else None

    def variant(self) -> Variant:
        variant = self._chosen_variant()
        if self.across_midnight == "start-day":
            return variant
        if variant.method.family in ("flat", "adaptive"):
            raise ValueError(
                f"the method {self.method} makes one baseline for the whole event. Leave "
                "across_midnight out, or choose a method that averages days."
            )
        if isinstance(rule := variant.adjustment, LoadAdjustment):
            rule = rule.changed(dict.fromkeys(("day_before", "day_after"), "own-baseline"))
        return replace(variant, adjustment=rule, splits_at_midnight=True)

    def _chosen_variant(self) -> Variant:
        [variant], markets = self.combine([self.method], ["none"]), self.all_markets()
        if self.adjustment:
            if self.adjustment not in (known := self.all_adjustments()):
                raise ValueError(unknown_name("adjustment", self.adjustment, known))
            name, adjustment = self.adjustment, known[self.adjustment]
        elif market := markets.get(self.market or self.method):
            name, adjustment = market.named_adjustment
        else:
            name, adjustment = "additive", self.all_adjustments()["additive"]
        if self.notice_minutes is not None:
            if not (isinstance(adjustment, LoadAdjustment) and adjustment.minutes_before):
                raise ValueError("notice_minutes moves no adjustment here. Leave it out.")
            adjustment = adjustment.changed({"notice_minutes": self.notice_minutes})
        if adjustment.suits(variant.method):
            return replace(variant, adjustment_name=name, adjustment=adjustment)
        if self.adjustment:
            raise ValueError(
                f"the method {self.method} does not take the adjustment {self.adjustment}. "
                "Choose another, or none."
            )
        return replace(variant, adjustment_name="none", adjustment=NoAdjustment())

    def in_market(self, footprint: Footprint) -> tuple[Footprint, list[str]]:
        """A market's holidays hold for all. One without any must not fall back on NERC's."""
        if self.market is None:
            return footprint, []
        if len(lacking := footprint.without_holidays()):
            raise InputError(
                f"The market {self.market} needs your holidays. Give --holidays, such as AU-NSW, "
                f"or a customer column holidays for {some_of(lacking['customer'])}."
            )
        others = footprint.customers["customer"][footprint.customers[HOLIDAYS] != ""]
        is_markets = self.holidays and self.holidays == self.all_markets()[self.market].holidays
        if others.empty or not is_markets:
            return footprint, []
        return footprint.with_same_holidays(), [
            f"The market {self.market} has its own holidays, so the column holidays is not used "
            f"for {some_of(others)}. To use it, give --method {self.market} in place of --market."
        ]

    def warnings(self, footprint: Footprint, events: pd.DataFrame) -> list[str]:
        zones, kept = footprint.customers["timezone"], footprint.kept_intervals
        rounding = rounding_warnings(events, zones, self.interval, kept)
        return rounding + self.holiday_warnings([self.method], footprint)

    def mock_peer_windows(self) -> list[Window]:
        """Where peers are needed on days without an event."""
        return []


class SettlementRules(BaselineRules):
    price: float | None = Field(None, ge=0)  # For each kWh, where the customer has none of its own.
    negative_reductions: Literal["net-by-event", "ignore-by-hour", "charge"] = "net-by-event"
    pay_increases: bool = False  # In events that ask for more load.
    coincident_hours: int = Field(20, ge=1)
    add_back_reductions: bool = False  # To the load in peak hours.
    certification: CertificationRules = CertificationRules()
    pjm_capacity: PjmCapacity | None = None
    portfolio: str | None = None  # A column of the customer table.
    portfolios: PortfolioRules = PortfolioRules()

    @model_validator(mode="after")
    def _names_are_known(self) -> Self:
        self.candidates()
        if self.portfolio is None and self.portfolios != PortfolioRules():
            raise ValueError("the settings under portfolios need --portfolio. Give it a column.")
        if self.leave_unsettled and self.portfolios.order == "baseline-of-sum":
            raise ValueError(
                "the baseline of the sum cannot leave one site unsettled. Leave leave_unsettled "
                "out, or sum the baselines."
            )
        return self

    def warnings(self, footprint: Footprint, events: pd.DataFrame) -> list[str]:
        is_southern = any(calendar.is_southern for calendar in footprint.calendars())
        warnings = super().warnings(footprint, events)
        warnings += unpaid_warnings(events, footprint.customers)
        warnings += [] if self.pay_increases else up_warnings(events)
        return warnings + [
            "pjm_capacity keeps PJM's months and clock, so in the south its winter is their "
            "summer. Leave it out, to measure against firm service levels."
        ] * bool(self.pjm_capacity and is_southern)

    def candidates(self) -> list[Variant]:
        """The run's own variant, then the others that may be a customer's best."""
        plain, rules = self._chosen_variant(), self.certification
        others = self.combine(rules.methods, rules.adjustments)
        return [self.variant(), *(one for one in others if one != plain)]

    def mock_peer_windows(self) -> list[Window]:
        uses_peers = any(one.method.uses_peers for one in self.candidates())
        return [self.certification.window] if self.certification.enabled and uses_peers else []
