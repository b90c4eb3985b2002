"""What a user can say about how files are read, where the files themselves do not."""

import codecs
from typing import Literal

from pydantic import Field, field_validator

from negawatt.core.errors import quoted, unknown_name
from negawatt.core.settings import Settings

# Each unit in kW, or in kWh if it is one of energy.
UNIT_SCALES = {"W": 0.001, "Wh": 0.001, "kW": 1.0, "kWh": 1.0, "MW": 1000.0, "MWh": 1000.0}


def unit_named(text: str) -> str | None:
    return next((unit for unit in UNIT_SCALES if unit.lower() == text.lower()), None)


class ReadOptions(Settings):
    """These apply to every table that a command reads."""

    date_order: Literal["mdy", "dmy"] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None

    @field_validator("encoding")
    @classmethod
    def _is_text_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(f"unknown encoding {quoted(name)}. Use one like cp1250.") from None
        return name and codecs.lookup(name).name


class LoadColumns(Settings):
    """The names of a load table's columns, where they are not found unaided."""

    customer: str | None = None
    meter: str | None = None
    date: str | None = None
    time: str | None = None
    value: str | None = None
    received: str | None = None
    channel: str | None = None


class LoadOptions(ReadOptions):
    columns: LoadColumns = LoadColumns()
    channels: dict[str, Literal["delivered", "received", "net", "ignore"]] = Field({})
    customer_id: str | None = None
    timezone: str | None = None
    unit: str | None = None
    label: Literal["start", "end"] | None = None

    @field_validator("unit")
    @classmethod
    def _is_unit(cls, unit: str | None) -> str | None:
        if unit is not None and unit_named(unit) is None:
            raise ValueError(unknown_name("unit", unit, UNIT_SCALES))
        return unit and unit_named(unit)
