"""Reading and writing one part of a cube: a plain Zarr dataset or a Parquet table."""

import hashlib
import json
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import google_crc32c
import numcodecs.blosc
import numpy as np
import pandas as pd
import xarray as xr
import zarr
from numpy.typing import NDArray
from zarr.abc.store import ByteRequest, Store
from zarr.codecs import BloscCodec, Crc32cCodec
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import FsspecStore, LocalStore, WrapperStore

from negawatt.core.arrays import Floats, Ints, as_run
from negawatt.core.errors import InputError
from negawatt.core.s3 import refusals_explained
from negawatt.core.storage import Location
from negawatt.core.tables import parquet_bytes, read_parquet
from negawatt.cube.manifest import PARTS_FOLDER, FinePart, Part, SpanPart
from negawatt.cube.steps import coarsened

CHUNK_ROWS = 128
_CRC_OF_CHECKED = 0x48674BC7  # The CRC-32C of any bytes that end in their own.
_REMEDY = "Restore the cube from a copy, or ingest it again."
_UNLESS = "If it has been compacted since it was opened, just start again."


@dataclass(frozen=True)
class Destination:
    """A cube and one write to it, whose token is in the name of every part that it adds."""

    cube: Location
    token: str

    def new_name(self, kind: str, extension: str) -> str:
        return f"{kind}-{self.token}{uuid.uuid4().hex[:16]}.{extension}"


def zarr_store(location: Location, read_only: bool) -> Store:
    if location.is_local:
        return LocalStore(location.url, read_only=read_only)
    return FsspecStore.from_url(location.url, read_only=read_only)


class _NoMissingChunks(WrapperStore[Store]):
    """Zarr reads a lost chunk as fill values, which here would pass for a gap in the readings."""

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        content = await super().get(key, prototype, byte_range)
        if content is None and "/c/" in key:
            raise FileNotFoundError(key)
        return content


def _digest(ids: Sequence[str], arrays: Mapping[str, NDArray[Any]]) -> str:
    digest = hashlib.sha256(repr(list(ids)).encode())
    for values in arrays.values():
        # NaN has many bit patterns.
        digest.update(np.where(values != values, values.dtype.type(np.nan), values).tobytes())
    return digest.hexdigest()


def write_series(
    destination: Destination,
    dimension: str,
    ids: Sequence[str],
    first_hour: int,
    arrays: Mapping[str, NDArray[Any]],
    interval: int = 60,
) -> SpanPart:
    """Write arrays on `(dimension, time)` as a new part."""
    steps = next(iter(arrays.values())).shape[1]
    hours = steps * interval // 60
    time = (first_hour * 60 + np.arange(steps) * interval).astype("M8[m]").astype("M8[s]")
    dataset = xr.Dataset(
        {name: ((dimension, "time"), values) for name, values in arrays.items()},
        coords={dimension: np.array(ids, object), "time": time},
        attrs={"time": "UTC, interval start"},
    )
    encoding = {
        "chunks": (min(CHUNK_ROWS, len(ids)), steps),
        "compressors": (BloscCodec(cname="lz4", shuffle="shuffle"), Crc32cCodec()),
    }
    name = destination.new_name(dimension, "zarr")
    with refusals_explained(folder := destination.cube / PARTS_FOLDER / name):
        dataset.to_zarr(
            zarr_store(folder, read_only=False),
            mode="w-",
            zarr_format=3,
            consolidated=False,
            write_empty_chunks=True,
            encoding=dict.fromkeys(arrays, encoding),
        )
    return SpanPart(name=name, digest=_digest(ids, arrays), first_hour=first_hour, hours=hours)


def _decode(content: bytes, out: NDArray[Any]) -> None:
    """One chunk, as `write_series` encodes it.

    With Zarr's own reader, the whole of `settle` takes a sixth longer, and `inspect` two fifths.
    """
    packed = memoryview(content)[:-4]
    # Blosc's header gives the decoded size. A shorter chunk would leave old values in `out`.
    is_whole = int.from_bytes(packed[4:8], "little") == out.nbytes
    if not is_whole or google_crc32c.value(content) != _CRC_OF_CHECKED:
        raise ValueError("This is not the chunk that was written.")
    numcodecs.blosc.decompress(packed, out)


def read_series(
    cube: Location,
    part: SpanPart,
    variable: str,
    rows: Ints,
    first_hour: int,
    out: Floats,
    overlays: bool = False,
    targets: Ints | None = None,
    interval: int = 60,
) -> None:
    """Copy a part's `rows` into `out(row, time)`, where the two overlap in time.

    A part that `overlays` earlier ones leaves their values where it has none. `targets` are the
    rows of `out`, by default the first ones. Its `interval` is the part's, or a multiple of that.
    """
    stored = part.interval_minutes if isinstance(part, FinePart) else 60
    targets = np.arange(len(rows)) if targets is None else targets
    start = max(first_hour, part.first_hour)
    stop = min(first_hour + out.shape[1] * interval // 60, part.first_hour + part.hours)
    if start >= stop:
        return

    def overlap(values: NDArray[Any], origin: int, minutes: int) -> NDArray[Any]:
        return values[:, (start - origin) * 60 // minutes : (stop - origin) * 60 // minutes]

    folder = cube / PARTS_FOLDER / part.name
    reading = folder / variable / "zarr.json"
    try:
        layout = json.loads(reading.read())
        shape = layout["chunk_grid"]["configuration"]["chunk_shape"]
        chunk_values = np.empty(shape, layout["data_type"])
        values = overlap(chunk_values, part.first_hour, stored)
        for chunk in np.unique(rows // len(values)).tolist():
            reading = folder / variable / f"c/{chunk}/0"
            _decode(reading.read(), chunk_values)
            wanted = np.flatnonzero(rows // len(values) == chunk)
            own = coarsened(values[as_run(rows[wanted] % len(values))], interval // stored)
            target, some = overlap(out, first_hour, interval), as_run(targets[wanted])
            target[some] = np.where(np.isnan(own), target[some], own) if overlays else own
    except FileNotFoundError:
        raise InputError(f"{reading} is missing. {_REMEDY} {_UNLESS}") from None
    except (ValueError, RuntimeError, KeyError, TypeError):
        raise InputError(f"{reading} is damaged. {_REMEDY}") from None


def write_table(destination: Destination, kind: str, table: pd.DataFrame) -> Part:
    content = parquet_bytes(table)
    name = destination.new_name(kind, "parquet")
    (destination.cube / PARTS_FOLDER / name).write(content)
    return Part(name=name, digest=hashlib.sha256(content).hexdigest())


def read_table(cube: Location, part: Part) -> pd.DataFrame:
    file = cube / PARTS_FOLDER / part.name
    try:
        content = file.read()
    except FileNotFoundError:
        raise InputError(f"{file} is missing. {_REMEDY}") from None
    if hashlib.sha256(content).hexdigest() != part.digest:
        raise InputError(f"{file} is damaged. {_REMEDY}")
    return read_parquet(content)


def read_ids(cube: Location, part: SpanPart, dimension: str) -> list[str]:
    folder = cube / PARTS_FOLDER / part.name
    try:
        store = _NoMissingChunks(zarr_store(folder, read_only=True))
        ids = zarr.open_array(store, path=dimension, mode="r", zarr_format=3)[:]
    except (FileNotFoundError, ValueError, RuntimeError):
        raise InputError(f"{folder / dimension} is missing or damaged. {_REMEDY}") from None
    return [str(name) for name in np.asarray(ids)]
