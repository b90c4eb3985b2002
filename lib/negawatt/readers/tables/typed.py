"""A small table of named text and number columns, checked cell by cell."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools
from negawatt.core.errors import InputError, quoted
from negawatt.core.ids import key_of
from negawatt.readers import cells
from negawatt.readers.cells.numbers import NumberReader
from negawatt.readers.cells.time_text import month_number
from negawatt.readers.formats.memory import File
from negawatt.readers.formats.opening import open_table
from negawatt.readers.formats.table import Rows, Table
from negawatt.readers.options import ReadOptions
from negawatt.readers.tables import names
from negawatt.readers.tables.customers import one_row_each, other_columns


@dataclass(frozen=True)
class Typed:
    """`frame` has every column asked for. An optional one that the file lacks is empty."""

    table: Table
    rows: Rows
    frame: pd.DataFrame
    others: pd.DataFrame
    warnings: list[str]

    @classmethod
    def read(
        cls,
        file: File,
        options: ReadOptions,
        text: Sequence[str],
        numbers: Sequence[str],
        optional: Sequence[str] = (),
    ) -> "Typed":
        wanted = [*text, *numbers]
        table = open_table(file, names.has_any(*wanted), options)
        found = {
            name: table.find(name) if name in optional else table.require(name) for name in wanted
        }
        rows = cells.data_rows(table)
        if not len(rows):
            raise InputError(f"{table.name} has a header but no rows. Fill it in, or leave it out.")
        reader = NumberReader(table, [found[name] for name in numbers])
        frame = pd.DataFrame(
            {name: cells.text(rows, found[name]) for name in text}
            | {name: reader.read(rows, found[name]) for name in numbers}
        )
        for name, column in found.items():
            if column is not None and name not in optional:
                cells.refuse_empty(table, rows, column, frame[name].isna().to_numpy())
        others = pd.DataFrame(other_columns(table, rows, found.values()), frame.index)
        absent = [name for name, column in found.items() if column is None]
        return cls(table, rows, frame, others, names.near_misses(table, found.values(), absent))

    def refuse(self, bad: Bools | pd.Series, name: str, remedy: str) -> None:
        if np.any(bad):
            row = int(np.argmax(bad))
            value = self.frame[name].iloc[row]
            shown = quoted(value) if isinstance(value, str) else f"{value:g}"
            raise self.table.error(self.rows.numbers[row], f"{name} is {shown}. {remedy}")

    def within(
        self, name: str, lowest: float, highest: float = np.inf, whole: bool = False
    ) -> None:
        values = self.frame[name]
        bad = (values < lowest) | (values > highest) | (whole & (values % 1 > 0))
        span = f"from {lowest:g} to {highest:g}" if highest < np.inf else f"of {lowest:g} or more"
        self.refuse(bad, name, f"Give a {'whole ' * whole}number {span}.")
        if whole:
            self.frame[name] = values.astype(np.int64)

    def one_spelling(self, name: str) -> None:
        """Two spellings of one name would count as two things."""
        spelt = self.frame[name]
        first = spelt.groupby(spelt.map({text: key_of(text) for text in spelt.unique()})).transform(
            "first"
        )
        if (differs := spelt != first).any():
            self.refuse(differs, name, f"Spell it as {quoted(first[differs].iloc[0])} throughout.")

    def months(self) -> None:
        """Make the text column `month` a number."""
        spelt = self.frame["month"]
        numbers = spelt.map({text: month_number(text) for text in spelt.unique()})
        self.refuse(numbers == 0, "month", "Give 1 to 12, or a month's name.")
        self.frame["month"] = numbers.astype(np.int64)

    def unique(self, *key: str) -> pd.DataFrame:
        return one_row_each(self.table, self.rows, self.frame, list(key))
