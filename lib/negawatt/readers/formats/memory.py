"""A DataFrame in place of a file. It is read as the Parquet file that it would make."""

import hashlib
import io
import os
from dataclasses import dataclass, field
from typing import IO, TypeAlias

import pandas as pd
import pyarrow as pa
from pandas.api.types import is_datetime64_any_dtype, is_numeric_dtype

from negawatt.core.clocks import check_timezone
from negawatt.core.errors import InputError, quoted, some_of
from negawatt.core.storage import Location, PathLike
from negawatt.core.tables import parquet_bytes
from negawatt.readers.options import LoadOptions, unit_named


@dataclass(frozen=True)
class MemoryFile:
    """It has what readers use of a `Location`."""

    name: str
    stem: str  # What a file's name would say: the id of a lone meter or station.
    content: bytes = field(repr=False)
    timezone: str | None  # That of its times, where they have one with a name.

    @classmethod
    def of(cls, table: pd.DataFrame, name: str, stem: str = "") -> "MemoryFile":
        if isinstance(table.columns, pd.MultiIndex):
            raise InputError(f"{name} has several levels of columns. Give it one.")
        columns = [(str(label), values) for label, values in table.items()]
        for level, label in enumerate(table.index.names):
            values = pd.Series(table.index.get_level_values(level))
            if label is None and is_datetime64_any_dtype(values):
                label = "timestamp"
            # An index that stands as a column too says nothing new.
            if label is not None and label not in table.columns:
                columns.insert(0, (str(label), values))
        labels = pd.Index([label for label, _ in columns])
        if labels.has_duplicates:
            raise InputError(f"{name} has two columns {some_of(labels[labels.duplicated()])}.")
        arrays = {label: _cells(values) for label, values in columns}
        zones = {getattr(array.type, "tz", None) or "+" for array in arrays.values()}
        named = [zone for zone in zones if zone[0] not in "+-"]
        return cls(name, stem, parquet_bytes(pa.table(arrays)), named[0] if named else None)

    @classmethod
    def of_meter(cls, load: pd.Series, stem: str, options: LoadOptions) -> "MemoryFile":
        """A Series is named for its customer, or else for its unit."""
        own_unit, unit = unit_named(str(load.name).removeprefix("load_")), options.unit
        customer = stem if own_unit or load.name is None else str(load.name)
        name = f"The Series of customer {quoted(customer)}"
        if not isinstance(load.index, pd.DatetimeIndex):
            raise InputError(f"{name} is not indexed by time. Give it a DatetimeIndex.")
        if len(again := _duplicates(load.index, options.timezone)):
            raise InputError(f"{name} has duplicate times, such as {again[0]}. Keep one of each.")
        if not (own_unit or unit):
            raise InputError(f"{name} does not say its unit. Give --unit, such as kW or kWh.")
        columns = {"customer": customer, "timestamp": load.index, own_unit or unit: load.array}
        return cls.of(pd.DataFrame(columns), name)

    def __str__(self) -> str:
        return self.name

    def open(self) -> IO[bytes]:
        return io.BytesIO(self.content)

    def size_bytes(self) -> int:
        return len(self.content)

    def sha256(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


def _duplicates(times: pd.DatetimeIndex, timezone: str | None) -> pd.DatetimeIndex:
    """Less those that a local clock shows twice in autumn, as an interval's start or its end."""
    again = times[times.duplicated()]
    if times.tz is None:
        if timezone is None:  # Its own zone is in the customer table, so the reader must judge.
            return again[:0]
        zone = check_timezone(timezone, "--timezone")
        for back in pd.to_timedelta([0, 1], "s"):
            again = again[(again - back).tz_localize(zone, "NaT", "shift_forward").notna()]
    return again


def _cells(values: pd.Series) -> pa.Array:
    """Mixed values go as text. Arrow would refuse them, or put every time in the first's zone."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object)
    is_plain = is_numeric_dtype(values) or is_datetime64_any_dtype(values)
    return pa.array(values if is_plain else values.astype("str"), from_pandas=True)


File = Location | MemoryFile
TableLike: TypeAlias = PathLike | pd.DataFrame


def as_file(given: TableLike, role: str) -> File:
    if isinstance(given, pd.DataFrame):
        return MemoryFile.of(given, f"The {role} DataFrame")
    if not isinstance(given, str | os.PathLike | Location):
        raise InputError(f"{role} is a {type(given).__name__}. Give a DataFrame or a file's path.")
    return Location.of(given)
