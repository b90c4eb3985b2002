"""A small table as people type it, which keeps account of the columns that were read."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from negawatt.core.arrays import Bools, Floats
from negawatt.core.errors import InputError, counted, quoted, some_of
from negawatt.core.ids import snake_case, spreadsheet_damage
from negawatt.readers import cells
from negawatt.readers.cells.numbers import NumberReader
from negawatt.readers.formats.memory import File
from negawatt.readers.formats.opening import open_table
from negawatt.readers.formats.table import Rows, Table
from negawatt.readers.options import ReadOptions
from negawatt.readers.tables import names
from negawatt.readers.tables.margins import data_rows
from negawatt.readers.tables.names import CELL_WORDS, Heading
from negawatt.weather.indices import fahrenheit

_CURRENCY = (
    rf"(?:US|CA?|AU?|NZ)?\$|[€£¥]|{'|'.join(sorted(CELL_WORDS['currency'], key=len, reverse=True))}"
)
_FRACTIONS = ("_share", "_factor")
_FLAG_WORDS = {word: answer for answer in ("yes", "no") for word in CELL_WORDS[answer]}


class Sheet(Table):
    """Its rows are those that hold data, so only they settle a decimal mark or a date's order."""

    def __init__(self, table: Table, rows: Rows) -> None:
        super().__init__(table.name, table.header, table.options)
        self.may_have_decimal_commas = table.may_have_decimal_commas
        self.preamble, self.rows = table.preamble, rows
        self.found: dict[str, Heading] = {}
        self._absent: list[str] = []
        self._disowned: set[str] = set()

    @classmethod
    def open(cls, file: File, options: ReadOptions, wanted: Sequence[str]) -> "Sheet":
        """The header is the first row with two of the `wanted` columns, or else with one."""

        def has(least: int, allows_figures: bool, keys: list[str]) -> bool:
            known = sum(any(names.goes_by(name, key) for name in wanted) for key in set(keys))
            return known >= least and (allows_figures or not any(key.isdigit() for key in keys))

        # A title such as "From, 2025-06-01, To, 2025-09-30" has such words too, beside figures.
        for is_header in (partial(has, 2, False), partial(has, 1, False), partial(has, 1, True)):
            table = open_table(file, is_header, options)
            if is_header(table.keys):
                break
        rows, warnings = data_rows(table)
        sheet = cls(table, rows)
        sheet.warnings += table.warnings + warnings
        return sheet

    def batches(self, columns: Sequence[int]) -> Iterator[Rows]:
        yield Rows(self.rows.numbers, {column: self.rows.cells[column] for column in columns})

    def with_text(self, texts: Mapping[int, pd.Series]) -> "Sheet":
        """A copy in which these stand for the file's cells."""
        plain = {c: pa.array(own.fillna("").tolist(), pa.string()) for c, own in texts.items()}
        return Sheet(self, Rows(self.rows.numbers, {**self.rows.cells, **plain}))

    def column(self, name: str) -> int | None:
        """The column that goes by this name. It then counts as read."""
        if name in self._disowned:
            return None
        if name not in self.found:
            taken = {heading.column for heading in self.found.values()}
            if (heading := names.find(self, name, taken)) is None:
                self._absent.append(name)
                return None
            self.found[name] = heading
        return self.found[name].column

    def needed(self, name: str) -> int:
        if (column := self.column(name)) is not None:
            return column
        if unitless := [c for c, key in enumerate(self.keys) if key in names.stems(name)]:
            heading = quoted(self.header[unitless[0]])
            raise self.lacks(name, f"{heading} does not say its unit. Add that to its heading.")
        raise self.lacks(name)

    def refuse_no_rows(self) -> None:
        if not len(self.rows):
            raise InputError(f"{self.name} has a header but no rows. Fill it in, or leave it out.")

    def refuse_cells(self, bad: Bools | pd.Series, column: int, problem: str) -> None:
        if np.any(bad):
            row = int(np.argmax(bad))
            written = cells.text(self.rows, column).fillna("")[row]
            raise self.error(
                self.rows.numbers[row],
                f"{quoted(written)} under {quoted(self.header[column])} {problem}",
            )

    def text(self, name: str) -> pd.Series:
        return cells.text(self.rows, self.column(name))

    def flags(self, name: str) -> Bools:
        if (column := self.column(name)) is None:
            return np.zeros(len(self.rows), bool)
        words = _FLAG_WORDS | ({"control": "yes", "treatment": "no"} if name == "control" else {})
        plain = self.with_text({column: self.text(name).str.lower().replace(words)})
        try:
            return cells.flags(self, plain.rows, column)
        except InputError:
            if self.found[name].is_own_name:
                raise
        self.leave_unread(name)  # Such as NEM 2.0 under NEM.
        return np.zeros(len(self.rows), bool)

    def leave_unread(self, name: str) -> None:
        """For a column under another heading, whose cells show that it means something else."""
        self._disowned.add(name)
        self.warn(f"{quoted(self.header[self.found.pop(name).column])} is not read as {name}.")

    def numbers(
        self, wanted: Sequence[str], tidy: Callable[[pd.Series], pd.Series] = lambda text: text
    ) -> dict[str, Floats]:
        """Each in the unit that its name ends in. They share one decimal mark."""
        columns = {name: self.column(name) for name in wanted}
        plain = self.with_text(
            {
                column: self._bare(name, tidy(self.text(name)))
                for name, column in columns.items()
                if column is not None and self.rows.cells[column].type == pa.string()
            }
        )
        reader = NumberReader(plain, list(columns.values()))
        read = {name: reader.read(plain.rows, column) for name, column in columns.items()}
        return {
            name: self._scaled(name, own) if name in self.found else own
            for name, own in read.items()
        }

    def _bare(self, name: str, texts: pd.Series) -> pd.Series:
        if name.endswith("_per_kwh"):
            signs = (
                texts.dropna()
                .drop_duplicates()
                .str.extract(f"({_CURRENCY})", flags=re.I)[0]
                .dropna()
            )
            if signs.str.upper().nunique() > 1:
                raise InputError(
                    f"{self.name} has prices in {some_of(signs.unique())}. Keep to one."
                )
            texts = texts.str.replace(rf" ?(?:{_CURRENCY}) ?", "", case=False, regex=True)
            return texts.str.replace(f" ?/ ?{self.found[name].unit}$", "", case=False, regex=True)
        if name.endswith("_f"):
            return texts.str.replace(
                f" ?°? ?{self.found[name].unit[0]}$|°$", "", case=False, regex=True
            )
        if name.endswith((*_FRACTIONS, "percentile")):
            return texts.str.replace(r" ?%$", "", regex=True)
        return texts

    def _scaled(self, name: str, values: Floats) -> Floats:
        found = self.found[name]
        heading = self.header[found.column]
        if name.endswith("_f"):
            return fahrenheit(values) if found.unit.startswith("c") else values
        if name.endswith(_FRACTIONS):
            has_sign = self.text(name).str.endswith("%").to_numpy(bool)
            if "%" not in heading and not found.unit.startswith("p"):
                return np.where(has_sign, values / 100, values)
            if np.nanmax(values, initial=0) <= 1:
                problem = "could be in percent or a fraction. Write it with a % sign."
                self.refuse_cells(~has_sign & (values > 0), found.column, problem)
            return values / 100
        factor = names.scale(name, heading, found.unit)
        return values * factor if factor >= 1 else values / round(1 / factor)

    def others(self, keeps_renamed: Collection[str] = ()) -> dict[str, pd.Series]:
        """The columns to group by, as text, under names in snake case."""
        read = {
            h.column for name, h in self.found.items() if h.is_own_name or name not in keeps_renamed
        }
        headings = [
            name for c, name in enumerate(self.header) if c not in read and snake_case(name)
        ]
        return {snake_case(name): cells.text(self.rows, self.require(name)) for name in headings}

    def some_rows(self, marked: Bools | pd.Series) -> str:
        first = self.rows.numbers[marked.argmax()]
        return f"{counted(int(marked.sum()), 'row')}, the first being row {first}"

    def warn(self, problem: str) -> None:
        self.warnings.append(f"{self.name}: {problem}")

    def warn_of_negatives(self, name: str, values: Floats) -> None:
        if (is_negative := values < 0).any():
            self.warn(
                f"{name} is below zero in {self.some_rows(is_negative)}, and is used with that "
                "sign. Write a reduction without a minus, and leave what is not known empty."
            )

    def report(self, groups: Collection[str] = ()) -> list[str]:
        """What was set aside, renamed or not read. The `groups` were read as `others`."""
        read = {heading.column for heading in self.found.values()}
        unused = [c for c in range(len(self.header)) if c not in read and self._has_content(c)]
        missed = names.near_misses(self, unused, list(dict.fromkeys(self._absent)))
        renamed = [
            f"{quoted(self.header[heading.column])} as {name}"
            for name, heading in self.found.items()
            if not heading.is_own_name and self.keys[heading.column] != "pricepermwh"
        ]
        unread = [
            self.header[c] or f"column {c + 1}"
            for c in unused
            if c not in missed and snake_case(self.header[c]) not in groups
        ]
        return [
            *self.warnings,
            *[f"{self.name}: read {', '.join(renamed)}."] * bool(renamed),
            *missed.values(),
            *[f"{self.name}: {some_of(unread, 12)} is not read."] * bool(unread),
        ]

    def _has_content(self, column: int) -> bool:
        """Row numbers under no heading, as pandas writes them, are none."""
        texts = cells.text(self.rows, column).dropna()
        is_index = not self.header[column] and texts.is_unique and texts.str.isdigit().all()
        return bool(len(texts)) and not is_index

    def one_row_each(self, frame: pd.DataFrame, key: list[str]) -> pd.DataFrame:
        """Drop exact repeats, and refuse two rows that differ under one key."""
        distinct, numbers = frame.drop_duplicates(), self.rows.numbers
        if (again := distinct.duplicated(key)).any():
            second = again.idxmax()
            group = distinct.groupby(key, dropna=False).ngroup()
            first = (group == group[second]).idxmax()
            named = ", ".join(f"{name} {quoted(distinct[name][second])}" for name in key)
            raise self.error(
                numbers[second],
                f"{named} is in row {numbers[first]} too, with other values. Keep one row."
                + spreadsheet_damage([str(distinct[key[0]][second])], []),
            )
        if len(repeats := frame.index.difference(distinct.index)):
            self.warn(
                f"set aside {counted(len(repeats), 'row')} that repeated another exactly, "
                f"the first being row {numbers[repeats[0]]}."
                + spreadsheet_damage([str(frame[key[0]][repeats[0]])], [])
            )
        return distinct.reset_index(drop=True)
