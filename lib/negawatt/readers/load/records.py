"""Readings as a file gave them, each with the place where it stood."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.clocks import clock_text
from negawatt.core.errors import InputError, quoted

# Records are rows of five int32, so that millions of them sort and store quickly.
MINUTE, VALUE, ROW, ORIGIN, METER = range(5)
RECORD_FIELDS, RECORD_BYTES = 5, 20

INTERVALS_MINUTES = (5, 6, 10, 12, 15, 20, 30, 60)
DELIVERED, RECEIVED, NET = "delivered", "received", "net"
# By a meter's number and whether the energy is received: its first UTC minute, and its end.
Service = dict[tuple[int, bool], tuple[int, int]]

IF_BOTH_ARE_RIGHT = (
    "If both are right, they need a column that tells their meters or directions apart: name it "
    "with --column meter=NAME or --column channel=NAME."
)


def meter_number(name: str) -> int:
    """Tells one customer's meters apart. 0 is for no name."""
    return zlib.crc32(name.encode()) % (2**31 - 1) + 1 if name else 0


@dataclass(frozen=True)
class Source:
    """A file, or a part of one, whose readings all mean the same."""

    name: str
    is_energy: bool  # kWh in the interval, or else mean kW.
    labels_end: bool
    channel: str = DELIVERED
    interval_minutes: int = 0  # 0 where only the spacing of the readings tells.
    is_repeat: bool = False  # The file marks these as the second of autumn's two hours.
    timezone: str = ""  # That of its local times, where it is not the customers'.
    is_clock_given: bool = False  # By the user, whose word holds against the readings.
    may_be_running_total: bool = False  # Only its table's first rows have been looked at.
    is_from_totals: bool = False  # Each reading is the difference of two running totals.


@dataclass(frozen=True)
class Readings:
    """Some readings of one source."""

    source: Source
    ids: Sequence[str]
    customer: Ints  # Positions in `ids`.
    seconds: Ints  # From 1970, in UTC or on the customer's clock.
    utc: Bools
    value: Floats  # NaN for an empty cell.
    row: Ints
    meter: Ints

    def where(self, keep: Bools) -> "Readings":
        arrays: tuple[Any, ...] = (
            self.customer,
            self.seconds,
            self.utc,
            self.value,
            self.row,
            self.meter,
        )
        return (
            self if keep.all() else Readings(self.source, self.ids, *(one[keep] for one in arrays))
        )

    def records(self, source_number: int) -> Ints:
        records = np.empty((len(self.value), RECORD_FIELDS), np.int32)
        records[:, MINUTE] = (self.seconds + 30) // 60
        records.view(np.float32)[:, VALUE] = self.value
        records[:, ROW] = self.row
        records[:, ORIGIN] = 2 * source_number + self.utc
        records[:, METER] = self.meter
        return records


@dataclass(frozen=True)
class Series:
    """One customer's records, in the order of their files."""

    customer: str
    records: Ints
    sources: Mapping[int, Source]
    # In an append: the interval of the cube's load at some minutes, which are in UTC or not.
    stored_interval: Callable[[Ints, bool], Ints] | None = None
    intervals_minutes: set[int] = field(default_factory=set)  # Those found so far.
    unspaced: list[int] = field(default_factory=list)  # Records whose hour's length is a guess.
    blank_starts: list[Ints] = field(default_factory=list)  # Of empty readings, in UTC minutes.
    # The UTC minute of each autumn change whose readings are placed only by those after them.
    begins_in_repeat: list[int] = field(default_factory=list)
    service: Service = field(default_factory=dict)  # Of the meters read so far.
    # Around each file of running totals: a UTC minute of the interval beside it, and of the next.
    seams: list[tuple[int, int]] = field(default_factory=list)

    @property
    def minute(self) -> Ints:
        return np.ascontiguousarray(self.records[:, MINUTE])

    @property
    def value(self) -> Floats:
        return np.ascontiguousarray(self.records.view(np.float32)[:, VALUE])

    @property
    def source_number(self) -> Ints:
        return self.records[:, ORIGIN] // 2

    def place(self, index: int) -> str:
        record = self.records[index]
        return f"{self.sources[record[ORIGIN] // 2].name}, row {record[ROW]}"

    def time(self, index: int) -> str:
        record = self.records[index]
        return clock_text(int(record[MINUTE]) * 60) + (" UTC" if record[ORIGIN] % 2 else "")

    def error(self, index: int, problem: str) -> InputError:
        return InputError(f"{self.place(index)}: customer {quoted(self.customer)} {problem}")
