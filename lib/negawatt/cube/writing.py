"""All-or-nothing writes: new parts first, then the manifest, if nobody else has replaced it."""

import logging
import uuid

import numpy as np
import pandas as pd

from negawatt.core.clocks import INTERVALS
from negawatt.core.errors import InputError, some_of
from negawatt.core.litter import is_litter
from negawatt.core.storage import ChangedMeanwhileError, Location, MayHaveLandedError, tidying
from negawatt.cube import parts, schema
from negawatt.cube.manifest import MANIFEST_NAME, PARTS_FOLDER, Block, Manifest, read_manifest
from negawatt.weather.hourly import HourlyWeather

log = logging.getLogger("negawatt")

NO_USABLE_HOUR = "The load holds no usable hour. Check that its values are filled in."
_BLOCK_VALUES = 25_000_000  # 100 MB of float32.
_MOST_CHUNKS_A_BLOCK = 8


def customers_a_block(hours: int) -> int:
    """Whole chunks, and few enough that a block's history fits a worker."""
    chunks = _BLOCK_VALUES // (hours * parts.CHUNK_ROWS)
    return parts.CHUNK_ROWS * max(1, min(chunks, _MOST_CHUNKS_A_BLOCK))


def customers_a_helping(hours: int) -> int:
    """As many as fit with the finest load."""
    return customers_a_block(hours * 60 // INTERVALS[0])


class CubeWriter:
    """One write to a cube. Until `commit`, readers see the cube as it was."""

    def __init__(self, location: Location, tests_server: bool = True) -> None:
        self.location = location
        self.previous: Manifest | None = None
        self._previous_bytes: bytes | None = None
        self._blocks: list[Block] = []
        self.destination = parts.Destination(location, uuid.uuid4().hex[:16])
        self.scratch = location / f".scratch-{self.destination.token}"
        self._listed: set[str] = set()
        names = location.names()
        self._is_new_folder = not location.exists()
        if MANIFEST_NAME in names:
            self.previous, self._previous_bytes = read_manifest(location)
        elif location.is_file():
            raise InputError(f"{location} is a file. Give a new or empty folder for the cube.")
        elif others := [
            name
            for name in names
            if not is_litter(name) and (name != PARTS_FOLDER or (location / name).is_file())
        ]:
            raise InputError(
                f"{location} is not a cube, and holds {some_of(others)}. "
                "Give a new or empty folder for the cube."
            )
        self.warnings: list[str] = []
        if tests_server and not location.enforces_conditions():
            self.warnings.append(
                f"The server of {location} does not enforce conditional writes. If two commands "
                "write to this cube at once, one's readings can be lost without an error. Run "
                "one at a time, or move the cube to a server that enforces them."
            )
            log.warning("%s", *self.warnings)

    def add_block(self, block: Block, is_added: bool = False) -> None:
        """The next block. Where it `is_added` to the cube's own, that one's parts come first."""
        old = self.previous.blocks[len(self._blocks) :] if is_added and self.previous else []
        earlier = old[0].parts if old else []
        self._blocks.append(block.model_copy(update={"parts": [*earlier, *block.parts]}))

    def finish(
        self,
        customers: pd.DataFrame,
        events: pd.DataFrame,
        weather: HourlyWeather,
        weather_reports: pd.DataFrame | None,
    ) -> Manifest:
        """Write the tables and the weather. `customers` is in the order of the blocks."""
        load_parts = [part for block in self._blocks for part in block.parts]
        if not load_parts:
            raise InputError(NO_USABLE_HOUR)
        sizes = [block.customers for block in self._blocks]
        # In one order of columns, so that the same table has the same digest after an append.
        placed = customers.drop(columns=[schema.BLOCK, schema.ROW], errors="ignore").assign(
            **{
                schema.BLOCK: np.repeat(np.arange(len(sizes)), sizes),
                schema.ROW: np.concatenate([np.arange(size) for size in sizes]),
            }
        )
        weather_part = None
        if weather.stations:
            arrays = {
                schema.TEMPERATURE_F: weather.temperature_f,
                schema.RELATIVE_HUMIDITY: weather.relative_humidity,
                schema.TEMPERATURE_REPORTED: weather.reported,
            }
            weather_part = parts.write_series(
                self.destination, "station", weather.stations, weather.first_hour, arrays
            )
        first_hour = min(part.first_hour for part in load_parts)
        manifest = Manifest(
            first_hour=first_hour,
            hours=max(part.first_hour + part.hours for part in load_parts) - first_hour,
            blocks=self._blocks,
            customers=parts.write_table(
                self.destination, "customers", schema.in_cube_order(placed)
            ),
            events=parts.write_table(self.destination, "events", events),
            weather=weather_part,
            weather_reports=(
                None
                if weather_reports is None
                else parts.write_table(self.destination, "reports", weather_reports)
            ),
        )
        return self._reusing_unchanged(manifest)

    def _reusing_unchanged(self, manifest: Manifest) -> Manifest:
        for name in ("customers", "events", "weather", "weather_reports"):
            new, old = getattr(manifest, name), getattr(self.previous, name, None)
            if (
                new
                and old
                and new.model_dump(exclude={"name"}) == old.model_dump(exclude={"name"})
                and self._is_append
            ):
                (self.location / PARTS_FOLDER / new.name).remove()
                manifest = manifest.model_copy(update={name: old})
        return manifest

    @property
    def _is_append(self) -> bool:
        """An overwrite takes nothing over, since it may be there to mend a damaged part."""
        old = self.previous.blocks[0].parts if self.previous else []
        return bool(old) and self._blocks[0].parts[: len(old)] == old

    def commit(self, manifest: Manifest) -> None:
        content = manifest.model_dump_json(indent=1).encode()
        # If the write's outcome is never learnt, the parts must stay.
        self._listed = {part.name for part in manifest.parts()}
        try:
            (self.location / MANIFEST_NAME).write_if_unchanged(content, self._previous_bytes)
        except MayHaveLandedError:
            # Another writer can only have learnt of these parts from this manifest.
            current = read_manifest(self.location)[0].parts()
            if not any(self._own_mark in part.name for part in current):
                raise self._changed_meanwhile() from None
        except ChangedMeanwhileError:
            self._listed = set()
            raise self._changed_meanwhile() from None

    @property
    def _own_mark(self) -> str:
        return f"-{self.destination.token}"

    def _changed_meanwhile(self) -> InputError:
        return InputError(
            f"{self.location} was changed by another writer meanwhile, and keeps that "
            "writer's content. Run this command again."
        )

    def __enter__(self) -> "CubeWriter":
        return self

    def __exit__(self, *_: object) -> None:
        """Take back the parts of a write that was not committed, or of a task that ran twice."""
        with tidying(self.location):
            self.scratch.remove()
            for name in (self.location / PARTS_FOLDER).names(containing=self._own_mark):
                if name not in self._listed:
                    (self.location / PARTS_FOLDER / name).remove()
            if self._is_new_folder and not self._listed:
                self.location.remove_empty_folders()
