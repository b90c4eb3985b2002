"""The settings of a forecast. docs/exante.md describes them."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from negawatt.core.errors import quoted
from negawatt.core.settings import NameList, Year
from negawatt.impacts.ex_ante.forecast import EventWindow
from negawatt.impacts.ex_ante.response import Elasticity, PercentileForm, Scaling, Share
from negawatt.meters.footprint import BlockRules


class ForecastRules(BlockRules):
    by: NameList | None = None  # None: as the ex post run.
    last_year: Year | None = None
    windows: tuple[EventWindow, ...] = ()
    scaling: Scaling = "none"
    elasticity: Elasticity | None = None
    impact_events: NameList | None = None  # None: those of the ex post average.
    borrow: dict[str, dict[str, Share]] = {}  # noqa: RUF012 (pydantic copies it)
    least_days: int = Field(20, ge=8)
    shape: Literal["flat", "hourly"] = "flat"
    impact_form: Literal["auto", "share", "kw"] = "auto"
    percentile_form: PercentileForm = "t"
    seasons_without_events: Literal["borrow", "zero"] = "borrow"
    reference_months: int = Field(12, ge=1)
    gone_after_days: int = Field(30, ge=1)
    cooling_base_f: float = Field(60, ge=35, le=90)
    heating_base_f: float = Field(50, ge=35, le=90)

    @property
    def bases_f(self) -> tuple[float, float]:
        return self.cooling_base_f, self.heating_base_f

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.scaling == "elasticity" and self.elasticity is None:
            raise ValueError(
                "scaling by elasticity needs an [elasticity] table with your a, b and c."
            )
        for group, lenders in self.borrow.items():
            if not math.isclose(sum(lenders.values()), 1, abs_tol=1e-6):
                raise ValueError(f"the shares that {quoted(group)} borrows must add up to 1.")
        return self
