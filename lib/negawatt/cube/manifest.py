"""The manifest: the one file of a cube that changes. docs/stores.md describes the format."""

import hashlib
import json
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, StringConstraints, ValidationError

from negawatt.core.arrays import Bools
from negawatt.core.clocks import INTERVALS
from negawatt.core.errors import InputError
from negawatt.core.storage import Location

FORMAT_VERSION = 2
MANIFEST_NAME = "manifest.json"
PARTS_FOLDER = "parts"

# A manifest can point only at a file of its own cube.
PartName = Annotated[str, StringConstraints(pattern=r"^[a-z]+-[0-9a-f]+\.(zarr|parquet)$")]
# Some of a block's customers: a bit a row, in hexadecimal.
RowSet = Annotated[str, StringConstraints(pattern=r"^([0-9a-f]{2})*$")]


def row_set(members: Bools) -> str:
    return np.packbits(members).tobytes().hex()


class Part(BaseModel, frozen=True):
    name: PartName
    digest: str  # Of the content, whatever the name and the compression.


class SpanPart(Part, frozen=True):
    first_hour: int
    hours: int


class FinePart(SpanPart, frozen=True):
    """Load in steps of under an hour, for those of a block's customers who have it."""

    interval_minutes: Literal[5, 10, 15, 30]
    rows: RowSet


class Block(BaseModel, frozen=True):
    """Customers who are stored together. Where parts overlap, the last reading holds."""

    customers: int
    parts: list[SpanPart]
    fine_parts: list[FinePart] = []  # A customer's hour is in one of them at most.
    hourly_rows: RowSet | None = None  # Those with an hour that is in none. None is everybody.
    # Those with such an hour that may be the mean of finer readings. None is everybody.
    averaged_rows: RowSet | None = None
    combined_rows: RowSet = ""  # Those whose steps were made from several readings each.
    meters: dict[str, str] = {}  # From when some meters were in service to the rows that have them.

    def members(self, rows: str | None) -> Bools:
        if rows is None:
            return np.ones(self.customers, bool)
        bits = np.frombuffer(bytes.fromhex(rows).ljust(self.customers // 8 + 1, b"\0"), np.uint8)
        return np.unpackbits(bits, count=self.customers).astype(bool)

    def intervals(self) -> Bools:
        """`(row, interval)`: whether any of the customer's load is kept at each of `INTERVALS`."""
        found = np.zeros((self.customers, len(INTERVALS)), bool)
        found[:, -1] = self.members(self.hourly_rows)
        for part in self.fine_parts:
            found[:, INTERVALS.index(part.interval_minutes)] |= self.members(part.rows)
        return found


class Compaction(BaseModel, frozen=True):
    """That the last write was by `compact`, which changes no content."""

    token: str  # So that the manifest differs from every earlier one.
    fingerprint: str  # The cube's, from before.


class Manifest(BaseModel, frozen=True):
    format: str = "negawatt-cube"
    format_version: int = FORMAT_VERSION
    first_hour: int
    hours: int
    blocks: list[Block]
    customers: Part
    events: Part
    weather: SpanPart | None = None
    weather_reports: Part | None = None
    compaction: Compaction | None = None

    def parts(self) -> list[Part]:
        others = (self.customers, self.events, self.weather, self.weather_reports)
        load = (part for block in self.blocks for part in (*block.parts, *block.fine_parts))
        return [*load, *(part for part in others if part)]

    @property
    def fingerprint(self) -> str:
        """Changes when the content does, and not when the cube is compacted."""
        return self.compaction.fingerprint if self.compaction else self.parts_digest

    def compacted(self, token: str, **changes: object) -> "Manifest":
        """For the same content in other parts."""
        compaction = Compaction(token=token, fingerprint=self.fingerprint)
        return self.model_copy(update=changes | {"compaction": compaction})

    @property
    def parts_digest(self) -> str:
        """Equal for two cubes with the same content and layout, wherever they were written."""
        layout = [self.first_hour, self.hours, [len(block.parts) for block in self.blocks]]
        described = [part.model_dump(exclude={"name"}) for part in self.parts()]
        return hashlib.sha256(json.dumps([layout, described]).encode()).hexdigest()


def read_manifest(cube: Location) -> tuple[Manifest, bytes]:
    """The manifest, and its bytes for a later conditional write."""
    file = cube / MANIFEST_NAME
    try:
        content = file.read()
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            f"{cube} is not a cube: it has no {MANIFEST_NAME}. "
            "Check the path, or make a cube with `negawatt ingest`."
        ) from None
    try:
        version = json.loads(content)["format_version"]
        if version <= FORMAT_VERSION:
            return Manifest.model_validate_json(content), content
    except (ValueError, KeyError, TypeError, ValidationError):
        raise InputError(
            f"{file} is damaged or is not a cube's manifest. Restore it, or ingest to a new path."
        ) from None
    raise InputError(
        f"{cube} has format version {version}, and this Negawatt reads up to {FORMAT_VERSION}. "
        "Upgrade Negawatt."
    )
