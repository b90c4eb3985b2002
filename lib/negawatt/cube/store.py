"""A cube as it stood when it was opened."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.clocks import INTERVALS
from negawatt.core.storage import Location, PathLike
from negawatt.cube import parts, schema
from negawatt.cube.manifest import Block, Manifest, SpanPart, read_manifest
from negawatt.cube.steps import no_load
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

    @property
    def readings(self) -> int:
        """Hourly ones, with the gaps."""
        return self.hours * sum(block.customers for block in self.manifest.blocks)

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
        unlisted = self.manifest.blocks[0].model_copy(update={"parts": [], "fine_parts": []})
        blocks = [
            block if number in needed else unlisted
            for number, block in enumerate(self.manifest.blocks[: max(needed) + 1])
        ]
        return Cube(self.location, self.manifest.model_copy(update={"blocks": blocks}))

    def load_kw(
        self,
        customers: pd.DataFrame,
        first_hour: int | None = None,
        hours: int | None = None,
        interval: int = 60,
    ) -> Floats:
        """`(customer, time)` for rows of the customer table, by default over the whole span.

        Steps of `interval` minutes begin with the customer's own hour. They are made from load at
        the intervals that divide it, and never from coarser load.
        """
        kept_at = [60] if interval == 60 else [one for one in INTERVALS if interval % one == 0]
        return self.load_kept_at(kept_at, customers, first_hour, hours, interval)

    def load_kept_at(
        self,
        kept_at: Sequence[int],
        customers: pd.DataFrame,
        first_hour: int | None,
        hours: int | None,
        interval: int,
    ) -> Floats:
        """As `load_kw`, from the parts with these intervals alone."""
        first_hour = self.first_hour if first_hour is None else first_hour
        load_kw = no_load(len(customers), self.hours if hours is None else hours, interval)
        end_hour = np.zeros(len(customers), np.int64)
        for part, members, rows in self._parts_of(customers, kept_at):
            overlays = part.first_hour < end_hour[members].max()
            parts.read_series(
                self.location,
                part,
                schema.LOAD_KW,
                rows,
                first_hour,
                load_kw,
                overlays,
                members,
                interval,
            )
            end_hour[members] = end_hour[members].clip(part.first_hour + part.hours)
        return load_kw

    def _parts_of(
        self, customers: pd.DataFrame, kept_at: Sequence[int]
    ) -> Iterator[tuple[SpanPart, Ints, Ints]]:
        """Each part with any of their load, their positions in the table, and their rows in it."""
        for block, members, rows in self.blocks_of(customers):
            if 60 in kept_at:
                yield from ((part, members, rows) for part in block.parts)
            for part in (one for one in block.fine_parts if one.interval_minutes in kept_at):
                held = block.members(part.rows)
                if (inside := held[rows]).any():
                    yield part, members[inside], held.cumsum()[rows[inside]] - 1

    def blocks_of(self, customers: pd.DataFrame) -> Iterator[tuple[Block, Ints, Ints]]:
        """Each that has any of them, their positions in the table, and their rows in it."""
        blocks, rows = customers[schema.BLOCK].to_numpy(), customers[schema.ROW].to_numpy()
        order = np.argsort(blocks, kind="stable")
        for members in np.split(order, np.flatnonzero(np.diff(blocks[order])) + 1):
            if len(members):
                yield self.manifest.blocks[blocks[members[0]]], members, rows[members]

    def intervals(self, customers: pd.DataFrame) -> Bools:
        """`(customer, interval)`: whether any of its load is kept at each of `INTERVALS`.

        An hour that has finer load does not count as kept at 60 minutes. This reads no load.
        """
        found = np.zeros((len(customers), len(INTERVALS)), bool)
        for block, members, rows in self.blocks_of(customers):
            found[members] = block.intervals()[rows]
        return found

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
