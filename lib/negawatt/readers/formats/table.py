"""A user's table, whatever its file format: a header, and rows that know their numbers."""

import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
import pyarrow as pa

from negawatt.core.arrays import Bools, Ints
from negawatt.core.errors import InputError, did_you_mean, some_of
from negawatt.core.ids import key_of
from negawatt.readers.options import ReadOptions

# Says from a row's keys whether it is the header.
IsHeader = Callable[[list[str]], bool]


@dataclass(frozen=True)
class HeaderPlace:
    row: int  # From 0. Where there is no header, the first row of data.
    width: int
    rows_that_fit: int
    is_missing: bool = False

    def cells_in(self, rows: Sequence[Sequence[str]]) -> list[str]:
        numbered = [f"column {number + 1}" for number in range(self.width)]
        return numbered if self.is_missing else list(rows[self.row])


@runtime_checkable
class LocatesHeader(Protocol):
    """An `IsHeader` that first tries the rows together, since values tell more than words."""

    def locate(self, rows: Sequence[Sequence[str]]) -> HeaderPlace | None: ...


@dataclass(frozen=True)
class Rows:
    """Some of a table's rows. Cells are as the file has them, by position of their column."""

    numbers: Ints  # As a spreadsheet would show them.
    cells: Mapping[int, pa.Array]

    def __len__(self) -> int:
        return len(self.numbers)

    def where(self, keep: Bools) -> "Rows":
        if keep.all():
            return self
        mask = pa.array(keep)
        cells = {column: values.filter(mask) for column, values in self.cells.items()}
        return Rows(self.numbers[keep], cells)


class Table(ABC):
    # Where cells are parted by semicolons, 1.234 may well be a whole number.
    may_have_decimal_commas = False
    has_header = True  # Or else its columns are known by their numbers.
    preamble: Sequence[Sequence[str]] = ()  # The rows above the header.
    sheet: str | None = None  # Where a workbook has several tables.
    usual_date_order: str | None = None  # The publisher's, for when no date settles it.

    def __init__(self, name: str, header: Sequence[str], options: ReadOptions) -> None:
        self.name, self.options = name, options
        self.header = [unicodedata.normalize("NFC", cell).strip() for cell in header]
        self.keys = [key_of(cell) for cell in self.header]
        self.notes: dict[str, str] = {}  # What was found out about the file, for the user.
        self.warnings: list[str] = []

    @abstractmethod
    def batches(self, columns: Sequence[int]) -> Iterator[Rows]:
        """The rows below the header. It may be called again, and then starts again."""

    def whole(self, columns: Sequence[int] | None = None) -> Rows:
        columns = sorted(set(columns or range(len(self.header))))
        batches = list(self.batches(columns))
        if not batches:
            return Rows(np.empty(0, np.int64), dict.fromkeys(columns, pa.array([], pa.string())))
        return Rows(
            np.concatenate([batch.numbers for batch in batches]),
            {c: pa.concat_arrays([batch.cells[c] for batch in batches]) for c in columns},
        )

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that the table has."""
        for name in names:
            found = [column for column, key in enumerate(self.keys) if key == key_of(name)]
            if len(found) > 1:
                raise InputError(f"{self.name} has {len(found)} columns named {name}. Keep one.")
            if found:
                return found[0]
        return None

    def require(self, *names: str) -> int:
        column = self.find(*names)
        if column is None:
            raise self.lacks(names[0])
        return column

    def lacks(
        self, name: str, remedy: str = "Add it, or rename the one that holds it."
    ) -> InputError:
        return InputError(
            f"{self.name} has no {name} column. Its columns are {some_of(self.header, 12)}. "
            f"{did_you_mean(name, self.header)}{remedy}"
        )

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.name}, row {row}: {problem}")
