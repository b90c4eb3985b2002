"""The settings of `exante`. docs/exante.md describes them."""

import math
from typing import Self

from pydantic import Field, model_validator

from negawatt.core.errors import quoted
from negawatt.impacts.ex_ante.forecast import EventWindow
from negawatt.impacts.ex_ante.response import Elasticity, Scaling, Share
from negawatt.readers import limits
from negawatt_jobs.framework.settings import JobSettings, NameList


class ExAnteSettings(JobSettings):
    by: NameList | None = None  # None: as the ex post run.
    last_year: int | None = Field(None, ge=limits.FIRST_YEAR, le=limits.LAST_YEAR)
    windows: tuple[EventWindow, ...] = ()
    scaling: Scaling = "none"
    elasticity: Elasticity | None = None
    impact_events: NameList | None = None  # None: those of the ex post average.
    borrow: dict[str, dict[str, Share]] = {}  # noqa: RUF012 (pydantic copies it)
    least_days: int = Field(20, ge=8)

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
