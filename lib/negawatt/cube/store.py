"""A cube as it stood when it was opened."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.core.arrays import Floats
from negawatt.core.storage import Location, PathLike
from negawatt.cube import parts, schema
from negawatt.cube.manifest import Manifest, read_manifest
from negawatt.weather.hourly import HourlyWeather


@dataclass(frozen=True)
class Cube:
    """Parts never change, so a later write does not disturb this view. Cheap to send to a task."""

    location: Location
    manifest: Manifest

    @classmethod
    def open(cls, path: PathLike | Location) -> "Cube":
        location = Location.of(path)
        return cls(location, read_manifest(location)[0])

    def __str__(self) -> str:
        return str(self.location)

    @property
    def first_hour(self) -> int:
        return self.manifest.first_hour

    @property
    def hours(self) -> int:
        return self.manifest.hours

    def customers(self) -> pd.DataFrame:
        return parts.read_table(self.location, self.manifest.customers)

    def events(self) -> pd.DataFrame:
        return parts.read_table(self.location, self.manifest.events)

    def weather_reports(self) -> pd.DataFrame | None:
        part = self.manifest.weather_reports
        return parts.read_table(self.location, part) if part else None

    def stations(self) -> list[str]:
        weather = self.manifest.weather
        return parts.read_ids(self.location, weather, "station") if weather else []

    def for_customers(self, customers: pd.DataFrame) -> "Cube":
        """A view that can read only these customers, and so stays small however large the cube."""
        needed = set(customers[schema.BLOCK].tolist())
        unlisted = self.manifest.blocks[0].model_copy(update={"parts": []})
        blocks = [
            block if number in needed else unlisted
            for number, block in enumerate(self.manifest.blocks[: max(needed) + 1])
        ]
        return Cube(self.location, self.manifest.model_copy(update={"blocks": blocks}))

    def load_kw(
        self, customers: pd.DataFrame, first_hour: int | None = None, hours: int | None = None
    ) -> Floats:
        """`(customer, time)` for rows of the customer table, by default over the whole span."""
        first_hour = self.first_hour if first_hour is None else first_hour
        hours = self.hours if hours is None else hours
        load_kw = np.full((len(customers), hours), np.nan, np.float32)
        blocks, rows = customers[schema.BLOCK].to_numpy(), customers[schema.ROW].to_numpy()
        for block in np.unique(blocks).tolist():
            members = np.flatnonzero(blocks == block)
            adjacent = members[-1] - members[0] + 1 == len(members)
            out = load_kw[members[0] : members[-1] + 1] if adjacent else load_kw[members]
            end_hour = 0
            for part in self.manifest.blocks[block].parts:
                overlays = part.first_hour < end_hour
                parts.read_series(
                    self.location, part, schema.LOAD_KW, rows[members], first_hour, out, overlays
                )
                end_hour = max(end_hour, part.first_hour + part.hours)
            if not adjacent:
                load_kw[members] = out
        return load_kw

    def weather(self, stations: Sequence[str] | None = None) -> HourlyWeather:
        """Hourly weather over its own span, for those of `stations` that the cube has."""
        part = self.manifest.weather
        if part is None:
            return HourlyWeather.empty()
        stored = self.stations()
        wanted = set(stored if stations is None else stations)
        rows = np.flatnonzero([name in wanted for name in stored])

        def read(variable: str) -> Floats:
            out = np.empty((len(rows), part.hours), np.float32)
            parts.read_series(self.location, part, variable, rows, part.first_hour, out)
            return out

        return HourlyWeather(
            stations=[stored[row] for row in rows],
            first_hour=part.first_hour,
            temperature_f=read(schema.TEMPERATURE_F),
            relative_humidity=read(schema.RELATIVE_HUMIDITY),
            reported=read(schema.TEMPERATURE_REPORTED) > 0,
        )
