"""The settings of ex post impacts. docs/expost.md describes them."""

from typing import Annotated, Literal

from pydantic import Field

from negawatt.core.settings import CommaList, NameList
from negawatt.impacts.ex_post.specifications import SPECIFICATIONS
from negawatt.meters.cleaning import ImpactCleaning
from negawatt.meters.footprint import BlockRules
from negawatt.sampling.strata import StrataRules

Specification = Annotated[int, Field(ge=1, le=len(SPECIFICATIONS))]


class ImpactRules(BlockRules, StrataRules):
    by: NameList = ()
    specifications: Annotated[tuple[Specification, ...], CommaList] = Field(
        tuple(SPECIFICATIONS), min_length=1
    )
    estimator: Literal["auto", "regression", "control", "randomized"] = "auto"
    fit: Literal["customers", "groups"] = "customers"
    morning_load: bool = True
    morning_hours: int = Field(10, ge=1, le=23)
    morning_notice_hours: int = Field(3, ge=0, le=23)
    least_days: int = Field(10, ge=3)
    event_like_days: int = Field(5, ge=1)
    average_events: NameList | None = None  # None: all of them.
    cleaning: ImpactCleaning = ImpactCleaning()
