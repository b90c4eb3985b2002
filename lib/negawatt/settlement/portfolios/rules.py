"""How a portfolio is settled and paid. docs/portfolios.md describes the settings."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from negawatt.core.arrays import Floats
from negawatt.core.errors import unknown_name
from negawatt.core.settings import Settings

_TOLERANCE = 1e-6  # Readings are float32.


class Step(Settings):
    """From this ratio of delivered to nominated kW, an hour earns a share of the price."""

    from_ratio: float = Field(ge=0)
    share: float = 0
    times_ratio: float = 0  # Added to the share.
    highest: float | None = None


_STEPS = {
    "pge-capacity-bidding": (
        Step(from_ratio=0, share=-0.6, times_ratio=1),
        Step(from_ratio=0.6, share=0.5),
        Step(from_ratio=0.75, times_ratio=1, highest=1.05),
    )
}


def _named_steps(given: Any) -> Any:
    if isinstance(given, str) and given not in _STEPS:
        raise ValueError(unknown_name("set of steps", given, _STEPS))
    return _STEPS[given] if isinstance(given, str) else given


class PortfolioRules(Settings):
    order: Literal["sum-of-baselines", "baseline-of-sum"] = "sum-of-baselines"
    floor_by: Literal["portfolio", "site"] = "portfolio"
    performance_limits: tuple[float, float] | None = None
    steps: Annotated[tuple[Step, ...], BeforeValidator(_named_steps)] = ()

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if self.floor_by == "site" and (self.order == "baseline-of-sum" or self.steps):
            raise ValueError(
                "the baseline of the sum and steps pay no single site. Leave floor_by out."
            )
        if self.performance_limits and self.performance_limits[0] > self.performance_limits[1]:
            raise ValueError("performance_limits must give the lower first.")
        if len({step.from_ratio for step in self.steps}) < len(self.steps):
            raise ValueError("two steps have the same from_ratio. Remove one.")
        return self

    def share_of_price(self, ratio: Floats) -> Floats:
        """A negative ratio counts as 0. One below every step earns nothing."""
        ratio = ratio.clip(min=0)
        share = ratio * 0
        for step in sorted(self.steps, key=lambda step: step.from_ratio):
            own = np.minimum(
                step.share + step.times_ratio * ratio,
                np.inf if step.highest is None else step.highest,
            )
            share = np.where(ratio >= step.from_ratio - _TOLERANCE, own, share)
        return share
