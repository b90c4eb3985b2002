"""The base of all settings, and the kinds of value that several have."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from negawatt.core.calendar import FIRST_YEAR, LAST_YEAR
from negawatt.core.errors import quoted, unknown_name


class Settings(BaseModel):
    """Frozen, and strict about names."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            for key in given:
                if key not in cls.model_fields:
                    raise ValueError(unknown_name("setting", str(key), cls.model_fields))
            # A table that sets some of its keys keeps the default's other values.
            defaults = {key: cls.model_fields[key].default for key in given}
            tables = {
                key: one.model_dump() for key, one in defaults.items() if isinstance(one, Settings)
            }
            return merged_tables(tables, given)
        return given

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """A checked copy with some values replaced, at any depth."""
        return self.model_validate(merged_tables(self.model_dump(), changes)) if changes else self


def describe_problems(error: ValidationError, *within: str) -> str:
    """The first problem, after the key that has it."""
    problem = error.errors()[0]
    key = ".".join([*within, *(part for part in problem["loc"] if isinstance(part, str))])
    if problem["type"] == "value_error":
        message = problem["msg"].removeprefix("Value error, ")
    elif problem["type"] == "missing":
        message = "is missing. Add it."
    else:
        wanted = problem["msg"].replace("Input should be", "it should be", 1)
        wanted = wanted.replace("valid tuple", "list")
        message = f"{quoted(problem['input'])} cannot be used: {wanted}."
    return f"{key}: {message}" if key else message


def merged_tables(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        merged[key] = merged_tables(base[key], value) if both_tables else value
    return merged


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
Year = Annotated[int, Field(ge=FIRST_YEAR, le=LAST_YEAR)]
