"""The settings of a filing. docs/filing.md describes them."""

from typing import Annotated

from pydantic import AfterValidator, Field

from negawatt.core.settings import CommaList, NameList, Settings

Percentile = Annotated[float, Field(gt=0, lt=100)]


class FilingRules(Settings):
    percentiles: Annotated[
        tuple[Percentile, ...], CommaList, AfterValidator(lambda x: tuple(sorted(set(x))))
    ] = Field((5.0, 50.0, 95.0), min_length=1, max_length=19)
    cooling_base_f: float = 75
    heating_base_f: float = 50
    public: bool = False
    # The 15/15 rule of CPUC Decision 14-05-016.
    least_customers: int = Field(15, ge=1)
    least_homes: int = Field(100, ge=1)
    largest_share: float = Field(0.15, gt=0, le=1)
    home_segments: NameList | None = None  # None: those whose names say so.
