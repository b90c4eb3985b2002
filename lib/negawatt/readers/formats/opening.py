"""Opening a file as a table, by what it holds and not by its name."""

import functools
import io
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from negawatt.core.errors import InputError, some_of
from negawatt.readers.formats.delimited import DelimitedTable
from negawatt.readers.formats.members import Member, Opener, members, read_whole, refuse_expansion
from negawatt.readers.formats.memory import File
from negawatt.readers.formats.table import IsHeader, Rows, Table
from negawatt.readers.formats.workbooks import is_workbook, sheet_tables
from negawatt.readers.options import ReadOptions

_BATCH_CELLS = 3_000_000
_NOT_READ: dict[bytes | tuple[bytes, ...], str] = {
    b"%PDF-": "a PDF. Download the readings as CSV, a workbook or Green Button XML.",
    (b"7z\xbc\xaf", b"Rar!\x1a", b"\xfd7zXZ", b"BZh91AY", b"\x28\xb5\x2f\xfd"): (
        "packed as neither zip nor gzip. Unpack it first."
    ),
}


class ParquetTable(Table):
    def __init__(self, name: str, opener: Opener, options: ReadOptions) -> None:
        self.name, self._opener = name, opener
        with opener() as stream:
            try:
                file = pq.ParquetFile(stream)
                self._names, about = file.schema_arrow.names, file.metadata
                sizes = [about.row_group(n).total_byte_size for n in range(about.num_row_groups)]
            except (pa.ArrowException, OSError, UnicodeError):
                raise self._damaged() from None
            # A run of equal values takes no room in the file, and at least a byte each once read.
            unpacked_bytes = max(sum(sizes), about.num_rows * about.num_columns)
            refuse_expansion(name, stream.seek(0, io.SEEK_END), unpacked_bytes, "write it as CSV")
        # pandas stores an unnamed index under a name of this kind.
        header = ["" if name.startswith("__index_level_") else name for name in self._names]
        super().__init__(name, header, options)

    def batches(self, columns: Sequence[int]) -> Iterator[Rows]:
        names, next_row = [self._names[column] for column in columns], 1
        with self._opener() as stream:
            try:
                for batch in pq.ParquetFile(stream).iter_batches(
                    _BATCH_CELLS // len(names) + 1, columns=list(dict.fromkeys(names))
                ):
                    cells = {c: _plain(batch[name]) for c, name in zip(columns, names, strict=True)}
                    yield Rows(np.arange(next_row, next_row + len(batch)), cells)
                    next_row += len(batch)
            except (pa.ArrowException, OSError, KeyError, UnicodeError):
                raise self._damaged() from None

    def _damaged(self) -> InputError:
        return InputError(f"{self.name} is a damaged Parquet file. Write it again.")


def _plain(cells: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    cells.validate(full=True)
    kind = cells.type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_timestamp(kind):
        return cells
    return cells.cast(pa.string())


def tables_in(member: Member, is_header: IsHeader, options: ReadOptions) -> list[Table]:
    if member.start.startswith(b"PAR1"):
        return [ParquetTable(member.name, member.open, options)]
    if is_workbook(member):
        return sheet_tables(member, is_header, options)
    for mark, problem in _NOT_READ.items():
        if member.start.startswith(mark):
            raise InputError(f"{member.name} is {problem}")
    return [DelimitedTable(member.name, member.open, is_header, options)]


def open_table(file: File, is_header: IsHeader, options: ReadOptions) -> Table:
    """The one table that the file holds."""
    tables = []
    for member in members(file):
        if member.name != str(file):  # The archive will be closed by the time that it is read.
            content = read_whole(member)
            member = Member.of(member.name, functools.partial(io.BytesIO, content))
        tables += tables_in(member, is_header, options)
        if len(tables) > 1:
            raise InputError(
                f"{file} holds more than one table: {some_of(table.name for table in tables)}. "
                "Save the one that is meant as a file of its own."
            )
    return tables[0]
