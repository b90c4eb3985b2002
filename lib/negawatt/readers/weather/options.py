"""What a user can say about weather files alone."""

from typing import Any, Literal

from pydantic import field_validator

from negawatt.readers.options import ReadOptions


class WeatherOptions(ReadOptions):
    temperature_unit: Literal["F", "C", "K", "F/10", "C/10"] | None = None
    weather_timezone: str | None = None

    @field_validator("temperature_unit", mode="before")
    @classmethod
    def _without_degree_sign(cls, unit: Any) -> Any:
        return unit.lstrip("°").upper() if isinstance(unit, str) else unit

    @field_validator("weather_timezone")
    @classmethod
    def _is_clock(cls, name: str | None) -> str | None:
        return cls._is_zone_or_offset(name)
