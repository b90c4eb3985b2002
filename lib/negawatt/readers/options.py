"""What a user can say about how files are read, where the files themselves do not."""

import codecs
import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from pydantic import Field, field_validator

from negawatt.core.clocks import check_timezone
from negawatt.core.errors import InputError, quoted, unknown_name
from negawatt.core.settings import Settings

# Each unit in kW, or in kWh if it is one of energy.
UNIT_SCALES = {"W": 0.001, "Wh": 0.001, "kW": 1.0, "kWh": 1.0, "MW": 1000.0, "MWh": 1000.0}

# As the customer's column, it says that each column of readings is a customer.
EACH_HEADING = "*"


def unit_named(text: str) -> str | None:
    return next((unit for unit in UNIT_SCALES if unit.lower() == text.lower()), None)


def fixed_zone(text: str) -> str | None:
    """The IANA zone that keeps an offset of whole hours all year. Its name has the other sign."""
    match = re.fullmatch(r"(?i)(?:utc|gmt)? ?([+-])(0?\d|1[0-2])(?::?00)?", text.strip())
    return match and f"Etc/GMT{'-' if match[1] == '+' else '+'}{int(match[2])}"


class Columns(Settings):
    """The names of a load or weather table's columns, by role, where they are not found unaided."""

    customer: str | None = None
    meter: str | None = None
    date: str | None = None
    time: str | None = None
    value: str | None = None
    running_total: str | None = None
    received: str | None = None
    channel: str | None = None
    ignore: tuple[str, ...] = ()
    station: str | None = None
    temperature: str | None = None
    humidity: str | None = None
    dew_point: str | None = None

    @field_validator("ignore", mode="before")
    @classmethod
    def _one_or_several(cls, names: Any) -> Any:
        return (names,) if isinstance(names, str) else names


def columns_by_role(given: str | Sequence[str] | Mapping[str, Any]) -> dict[str, Any]:
    """From `ROLE=NAME`, as on the command line."""
    if isinstance(given, Mapping):
        return dict(given)
    found: dict[str, Any] = {}
    for text in [given] if isinstance(given, str) else given:
        role, _, name = (part.strip() for part in text.partition("="))
        if not name:
            raise InputError(f"--column {quoted(text)} is not ROLE=NAME, such as value=Usage.")
        if role not in Columns.model_fields:
            raise InputError(f"--column: {unknown_name('role', role, Columns.model_fields)}")
        if role != "ignore" and found.get(role, name) != name:
            raise InputError(f"--column names two columns as {role}. Keep one.")
        found[role] = (*found.get(role, ()), name) if role == "ignore" else name
    return found


class ReadOptions(Settings):
    """These apply to every table that a command reads."""

    date_order: Literal["mdy", "dmy"] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    # These two are for load and weather.
    file_timezone: str | None = None
    columns: Columns = Columns()

    @field_validator("file_timezone")
    @classmethod
    def _is_zone_or_offset(cls, name: str | None) -> str | None:
        """An IANA name. A fixed offset becomes one too, such as Etc/GMT+5 for UTC-05:00."""
        try:
            return name and (fixed_zone(name) or check_timezone(name, ""))
        except InputError as error:
            raise ValueError(f"{str(error)[2:-1]}, or an offset such as UTC-05:00.") from None

    @field_validator("encoding")
    @classmethod
    def _is_text_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(f"unknown encoding {quoted(name)}. Use one like cp1250.") from None
        return name and codecs.lookup(name).name


class LoadOptions(ReadOptions):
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
