"""The manifest: the one file of a cube that changes. docs/stores.md describes the format."""

import hashlib
import json
from typing import Annotated

from pydantic import BaseModel, StringConstraints, ValidationError

from negawatt.core.errors import InputError
from negawatt.core.storage import Location

FORMAT_VERSION = 1
MANIFEST_NAME = "manifest.json"
PARTS_FOLDER = "parts"

# A manifest can point only at a file of its own cube.
PartName = Annotated[str, StringConstraints(pattern=r"^[a-z]+-[0-9a-f]+\.(zarr|parquet)$")]


class Part(BaseModel, frozen=True):
    name: PartName
    digest: str  # Of the content, whatever the name and the compression.


class SpanPart(Part, frozen=True):
    first_hour: int
    hours: int


class Block(BaseModel, frozen=True):
    """Customers who are stored together. Where parts overlap, the last reading holds."""

    customers: int
    parts: list[SpanPart]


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

    def parts(self) -> list[Part]:
        others = (self.customers, self.events, self.weather, self.weather_reports)
        load = (part for block in self.blocks for part in block.parts)
        return [*load, *(part for part in others if part)]

    @property
    def fingerprint(self) -> str:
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
