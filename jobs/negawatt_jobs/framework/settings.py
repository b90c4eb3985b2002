"""Settings that several jobs share."""

import datetime as dt
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from negawatt.readers.options import ReadOptions

Names = str | Sequence[str]


def _split(given: Any) -> Any:
    """A list may be written as on the command line, with commas."""
    if isinstance(given, str):
        return [item.strip() for item in given.split(",") if item.strip()]
    return given


def _ascending(cuts: tuple[float, ...]) -> tuple[float, ...]:
    if any(low >= high for low, high in pairwise(cuts)):
        raise ValueError("cut points must ascend. List them from the smallest, like 380,650,1000.")
    return cuts


CommaList = BeforeValidator(_split)
NameList = Annotated[tuple[str, ...], CommaList, AfterValidator(lambda x: tuple(dict.fromkeys(x)))]
CutPoints = Annotated[tuple[float, ...], CommaList, AfterValidator(_ascending)]


class JobSettings(ReadOptions):
    holidays: tuple[dt.date, ...] | None = None  # In place of NERC's.
    block_size: int | None = Field(None, ge=1)  # Customers a task. It never changes a result.


class WeightSettings(JobSettings):
    strata: CutPoints | None = None
    size_column: str = "plc_kw"
    automatic_strata: int = Field(6, ge=1, le=100)
