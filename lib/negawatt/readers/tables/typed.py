"""A small table of named text and number columns, checked cell by cell."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools
from negawatt.core.errors import InputError, quoted
from negawatt.core.ids import key_of, respelt
from negawatt.readers import cells
from negawatt.readers.cells.time_text import month_number
from negawatt.readers.formats.memory import File
from negawatt.readers.options import ReadOptions
from negawatt.readers.tables.sheet import Sheet


@dataclass(frozen=True)
class Typed:
    """`frame` has every column asked for. An optional one that the file lacks is empty."""

    sheet: Sheet
    frame: pd.DataFrame

    @classmethod
    def read(
        cls,
        file: File | Sheet,
        options: ReadOptions,
        text: Sequence[str],
        numbers: Sequence[str],
        optional: Sequence[str] = (),
    ) -> "Typed":
        wanted = [*text, *numbers]
        sheet = file if isinstance(file, Sheet) else Sheet.open(file, options, wanted)
        # A column's own name comes before another's loose heading for it.
        for name in sorted(wanted, key=lambda name: key_of(name) not in sheet.keys):
            sheet.column(name)
        required = {name: sheet.needed(name) for name in wanted if name not in optional}
        sheet.refuse_no_rows()
        frame = pd.DataFrame({name: sheet.text(name) for name in text} | sheet.numbers(numbers))
        for name, column in required.items():
            cells.refuse_empty(sheet, sheet.rows, column, frame[name].isna().to_numpy())
        return cls(sheet, frame)

    def error(self, bad: Bools | pd.Series, problem: str) -> InputError:
        return self.sheet.error(self.sheet.rows.numbers[np.argmax(bad)], problem)

    def respell(self, name: str, known: Iterable[str]) -> None:
        """As the names are known elsewhere, where only case or spaces differ."""
        self.frame[name] = respelt(self.frame[name], known, self.sheet.name, self.sheet.warnings)

    def refuse(self, bad: Bools | pd.Series, name: str, remedy: str) -> None:
        if np.any(bad):
            value = self.frame[name].iloc[int(np.argmax(bad))]
            shown = quoted(value) if isinstance(value, str) else f"{value:g}"
            raise self.error(bad, f"{name} is {shown}. {remedy}")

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
        return self.sheet.one_row_each(self.frame, list(key))
