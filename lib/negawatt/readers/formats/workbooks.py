"""The tables in a workbook of any kind."""

import zipfile
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from negawatt.core.errors import InputError
from negawatt.core.ids import key_of
from negawatt.readers import limits
from negawatt.readers.formats.decoding import Recoder
from negawatt.readers.formats.delimited import HEADER_SEARCH_ROWS
from negawatt.readers.formats.markup_sheets import (
    is_spreadsheet_xml,
    is_web_page,
    spreadsheet_xml_sheets,
    web_page_sheets,
)
from negawatt.readers.formats.members import ZIP_MARK, Member
from negawatt.readers.formats.sheets import Sheets, calamine_sheets, too_large, xlsx_sheets
from negawatt.readers.formats.table import IsHeader, LocatesHeader, Rows, Table
from negawatt.readers.options import ReadOptions

_BATCH_CELLS = 1_000_000
_COMPOUND_FILE_MARK = b"\xd0\xcf\x11\xe0"  # .xls, and any workbook with a password.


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
    recoder = Recoder(member.name, options.encoding)
    sheets = _read_sheets(member, recoder, "," if options.decimal == "comma" else ".")
    tables = _tables_of(member, sheets, is_header, options)
    tables[0].notes |= recoder.notes
    tables[0].warnings += recoder.warnings
    return tables


def _tables_of(
    member: Member, sheets: Sheets, is_header: IsHeader, options: ReadOptions
) -> list[Table]:
    sheets = {title: _trimmed(rows) for title, rows in sheets.items() if any(map(any, rows))}
    if sum(len(rows) * max(map(len, rows)) for rows in sheets.values()) > limits.SHEET_CELLS:
        raise too_large(member.name)
    if not sheets:
        raise InputError(f"{member.name} is empty. It needs a header row and data.")
    tables: list[Table] = []
    skipped = []
    for title, rows in sheets.items():
        keys = ([key_of(cell) for cell in row] for row in rows[:HEADER_SEARCH_ROWS])
        found = next((number for number, row in enumerate(keys) if is_header(row)), None)
        head = rows[:HEADER_SEARCH_ROWS]
        if isinstance(is_header, LocatesHeader) and (place := is_header.locate(head)):
            # A sheet with no header is more often notes than a table.
            found = found if place.is_missing else place.row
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


def _trimmed(rows: list[list[str]]) -> list[list[str]]:
    """Less the cells below and beside the table that have only a format."""
    for row in rows:
        while row and not row[-1]:
            row.pop()
    while not rows[-1]:
        rows.pop()
    return rows


def is_workbook(member: Member) -> bool:
    is_binary = member.start.startswith((ZIP_MARK, _COMPOUND_FILE_MARK))
    return is_binary or is_spreadsheet_xml(member) or is_web_page(member)


def _read_sheets(member: Member, recoder: Recoder, decimal_mark: str) -> Sheets:
    if member.start.startswith(ZIP_MARK):
        with member.open() as stream:
            names = zipfile.ZipFile(stream).namelist()
        is_xlsx = "content.xml" not in names and "xl/workbook.bin" not in names
        return (xlsx_sheets if is_xlsx else calamine_sheets)(member, decimal_mark)
    if member.start.startswith(_COMPOUND_FILE_MARK):
        return calamine_sheets(member, decimal_mark)
    if is_spreadsheet_xml(member):
        return spreadsheet_xml_sheets(member, recoder, decimal_mark)
    return web_page_sheets(member, recoder)
