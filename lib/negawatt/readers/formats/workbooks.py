"""Excel workbooks, with each cell as the text that it stands for."""

import datetime as dt
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from negawatt.core.errors import InputError
from negawatt.core.ids import key_of
from negawatt.readers import limits
from negawatt.readers.formats.delimited import HEADER_SEARCH_ROWS
from negawatt.readers.formats.members import Member
from negawatt.readers.formats.table import IsHeader, Rows, Table
from negawatt.readers.options import ReadOptions

_BATCH_CELLS = 1_000_000
_SHEET_ROWS = 1_048_576

# It warns of the styles and extensions that it skips, none of which bears on a value.
warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")


class SheetTable(Table):
    def __init__(
        self, name: str, title: str, rows: list[list[str]], header_row: int, options: ReadOptions
    ) -> None:
        width = max(map(len, rows[header_row:]))
        header = rows[header_row] + [""] * (width - len(rows[header_row]))
        super().__init__(f"{name}, sheet {title}", header, options)
        self.preamble, self.sheet = rows[:header_row], title
        self._rows, self._first = rows, header_row + 1
        self.notes["header row"] = str(header_row + 1)

    def batches(self, columns: Sequence[int]) -> Iterator[Rows]:
        size = _BATCH_CELLS // len(columns) + 1
        for first in range(self._first, len(self._rows), size):
            rows = self._rows[first : first + size]
            cells = {
                c: pa.array([row[c] if c < len(row) else "" for row in rows], pa.string())
                for c in columns
            }
            yield Rows(np.arange(first + 1, first + 1 + len(rows)), cells)


def sheet_tables(member: Member, is_header: IsHeader, options: ReadOptions) -> list[Table]:
    """The visible sheets that have a header. If none has, the first, to say what it lacks."""
    sheets = _read_sheets(member, "," if options.decimal == "comma" else ".")
    if not sheets:
        raise InputError(f"{member.name} is empty. It needs a header row and data.")
    tables: list[Table] = []
    skipped = []
    for title, rows in sheets.items():
        keys = ([key_of(cell) for cell in row] for row in rows[:HEADER_SEARCH_ROWS])
        found = next((number for number, row in enumerate(keys) if is_header(row)), None)
        if found is None:
            skipped.append(title)
        else:
            tables.append(SheetTable(member.name, title, rows, found, options))
    if not tables:
        title, rows = next(iter(sheets.items()))
        filled = [sum(map(bool, row)) for row in rows[:HEADER_SEARCH_ROWS]]
        return [SheetTable(member.name, title, rows, filled.index(max(filled)), options)]
    if skipped:
        tables[0].notes["sheets with no table"] = ", ".join(skipped)
    if len(tables) == 1:
        tables[0].sheet = None
    return tables


def _read_sheets(member: Member, decimal_mark: str) -> dict[str, list[list[str]]]:
    import openpyxl  # Slow to import, and most commands never need it.

    sheets, cells = {}, 0
    with member.open() as stream:
        try:
            for sheet in openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets:
                if sheet.sheet_state != "visible":
                    continue
                sheet.reset_dimensions()  # Some writers state a wrong size.
                rows: list[list[str]] = []
                for row in sheet.iter_rows():
                    cells += len(row)
                    if cells > limits.SHEET_CELLS or len(rows) >= _SHEET_ROWS:
                        raise InputError(
                            f"{member.name} has over {limits.SHEET_CELLS:,} cells or "
                            f"{_SHEET_ROWS:,} rows. Save it as CSV."
                        )
                    rows.append([_text(cell, decimal_mark) for cell in row])
                if any(map(any, rows)):
                    sheets[sheet.title] = rows
        except InputError:
            raise
        except Exception as error:  # openpyxl has no error class of its own for a damaged file.
            raise InputError(
                f"{member.name} is not a workbook that can be read. Save it again as .xlsx or CSV."
            ) from error
    return sheets


def _text(cell: Any, decimal_mark: str) -> str:
    value = cell.value
    if value is None or isinstance(value, str | bool):
        return "" if value is None else str(value)
    if isinstance(value, dt.datetime):
        return (value + dt.timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(value, dt.timedelta):
        return "{:02d}:{:02d}".format(*divmod(round(value.total_seconds() / 60), 60))
    if isinstance(value, dt.date | dt.time):
        return value.isoformat()
    if value == int(value):
        # A format of 000000 is how a sheet shows an id's leading zeros.
        shown = cell.number_format
        return str(int(value)).zfill(len(shown) if set(shown) == {"0"} else 0)
    return repr(value).replace(".", decimal_mark)
