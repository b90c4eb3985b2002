"""Readings as a file gave them, each with the place where it stood."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from negawatt.arrays import Bools, Floats, Ints
from negawatt.clocks import clock_text
from negawatt.errors import InputError, quoted

# Records are rows of four int32, so that millions of them sort and store quickly.
MINUTE, VALUE, ROW, ORIGIN = range(4)
RECORD_BYTES = 16


@dataclass(frozen=True)
class Source:
    """A file, or a part of one, whose readings all mean the same."""

    name: str
    is_energy: bool  # kWh in the interval, or else mean kW.
    labels_end: bool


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

    def records(self, source_number: int) -> Ints:
        records = np.empty((len(self.value), 4), np.int32)
        records[:, MINUTE] = (self.seconds + 30) // 60
        records.view(np.float32)[:, VALUE] = self.value
        records[:, ROW] = self.row
        records[:, ORIGIN] = 2 * source_number + self.utc
        return records


@dataclass(frozen=True)
class Series:
    """One customer's records, in the order of their files."""

    customer: str
    records: Ints
    sources: Sequence[Source]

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
