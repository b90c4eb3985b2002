"""Tables with a column a day and a row a time of day, turned to have a row a reading."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from negawatt.readers.cells.time_text import UNREADABLE
from negawatt.readers.formats.table import Rows, Table
from negawatt.readers.load.cell_times import date_s


class _Unpivoted(Table):
    def __init__(self, table: Table, days: list[int]) -> None:
        self._table, self._days = table, days
        self._others = sorted(set(range(len(table.header))) - set(days))
        self._others = [column for column in self._others if column < days[0]]
        header = [table.header[column] or "time" for column in self._others]
        super().__init__(table.name, [*header, "date", "readings"], table.options)
        self.notes, self.preamble, self.sheet = table.notes, table.preamble, table.sheet
        self.may_have_decimal_commas = table.may_have_decimal_commas

    def batches(self, columns: Sequence[int]) -> Iterator[Rows]:
        table, days = self._table, self._days
        for rows in table.batches([*self._others, *days]):
            again = np.tile(np.arange(len(rows)), len(days))
            dates = pa.array([table.header[day] for day in days])
            cells = [
                *(rows.cells[column].take(again) for column in self._others),
                dates.take(np.arange(len(days)).repeat(len(rows))),
                pa.concat_arrays([rows.cells[day].cast(pa.string()) for day in days]),
            ]
            yield Rows(rows.numbers[again], {column: cells[column] for column in columns})


def with_days_in_rows(table: Table) -> Table:
    def is_day(name: str) -> bool:
        return not name.isdecimal() and date_s(name) != UNREADABLE

    if sum(map(is_day, table.header[:10])) < 2 or is_day(table.header[0]):
        return table
    return _Unpivoted(table, [column for column, name in enumerate(table.header) if is_day(name)])
