"""CSV and its kin: finding the separator and the header, and streaming the rows."""

import contextlib
import csv
import io
import itertools
from collections.abc import Generator, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.csv

from negawatt.core.errors import InputError, quoted
from negawatt.core.ids import key_of
from negawatt.readers import limits
from negawatt.readers.formats.decoding import PIECE_BYTES, decode, pieces
from negawatt.readers.formats.members import Opener
from negawatt.readers.formats.table import IsHeader, Rows, Table
from negawatt.readers.options import ReadOptions

_SEPARATORS = (",", ";", "\t", "|")
_BATCH_BYTES = 16 << 20
HEADER_SEARCH_ROWS = 100


class DelimitedTable(Table):
    def __init__(
        self,
        name: str,
        opener: Opener,
        is_header: IsHeader,
        options: ReadOptions,
        first_row: int = 1,
    ) -> None:
        self.name, self.options, self._opener = name, options, opener
        with contextlib.closing(self._runs_of_lines(PIECE_BYTES // 4)) as runs:
            start = next(runs, b"")
        if b"\0" in start[:4096]:
            raise InputError(f"{name} is not a table that Negawatt reads. Save it as CSV or .xlsx.")
        lines = start.split(b"\n", HEADER_SEARCH_ROWS)[:HEADER_SEARCH_ROWS]
        texts = [decode(line, name) + "\n" for line in lines]
        self._separator, row, header_lines, header = _find_header(name, texts, is_header)
        self._header_row = row + first_row - 1
        above = csv.reader(texts, delimiter=self._separator, skipinitialspace=True)
        self.preamble = list(itertools.islice(above, row - 1))
        if len(header) > limits.COLUMNS:
            raise InputError(f"{name} has more than {limits.COLUMNS:,} columns. Split it.")
        self._header_bytes = sum(len(line) + 1 for line in lines[:header_lines])
        super().__init__(name, header, options)
        self.may_have_decimal_commas = self._separator == ";"
        self.notes |= {"separator": repr(self._separator), "header row": str(self._header_row)}

    def batches(self, columns: Sequence[int]) -> Iterator[Rows]:
        next_row, skip = self._header_row + 1, self._header_bytes
        for lines in self._runs_of_lines(_BATCH_BYTES):
            lines, skip = lines[skip:], max(skip - len(lines), 0)
            if not lines:
                continue
            cells = self._parse_quickly(lines, columns) or self._parse(lines, columns, next_row)
            count = len(cells[columns[0]])
            yield Rows(np.arange(next_row, next_row + count), cells)
            next_row += count

    def _runs_of_lines(self, least_bytes: int) -> Generator[bytes, None, None]:
        """The file in runs that end where a row does."""
        held: list[bytes] = []
        held_bytes = line_bytes = 0
        bare_returns: bool | None = None
        with self._opener() as stream:
            for piece in pieces(stream, self.name, self.options.encoding):
                if bare_returns is None and (b"\r" in piece[:-1] or b"\n" in piece):
                    bare_returns = b"\n" not in piece
                piece = piece.replace(b"\r", b"\n") if bare_returns else piece
                held.append(piece)
                held_bytes += len(piece)
                last_end = piece.rfind(b"\n")
                line_bytes = line_bytes + len(piece) if last_end < 0 else len(piece) - last_end
                if line_bytes > limits.LINE_BYTES:
                    raise InputError(
                        f"{self.name} has a line of over {limits.LINE_BYTES:,} bytes. "
                        "Check that it is a table, with a row on each line."
                    )
                if held_bytes >= least_bytes and last_end >= 0:
                    content = b"".join(held)
                    cut = _end_of_last_row(content)
                    held, held_bytes = [content[cut:]], len(content) - cut
                    yield content[:cut]
        yield b"".join(held)

    def _parse_quickly(self, lines: bytes, columns: Sequence[int]) -> dict[int, pa.Array] | None:
        """Arrow's parser, for rows that are all regular."""
        has_quotes = b'"' in lines
        if has_quotes and (lines.count(b'"') % 2 or (self._separator + ' "').encode() in lines):
            return None
        names = [str(column) for column in range(len(self.header))]
        wanted = [names[column] for column in dict.fromkeys(columns)]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(lines),
                pyarrow.csv.ReadOptions(
                    column_names=names, use_threads=False, block_size=len(lines) + 1
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=self._separator,
                    newlines_in_values=has_quotes,
                    ignore_empty_lines=False,
                ),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(wanted, pa.string()), include_columns=wanted
                ),
            )
        except pa.ArrowInvalid:
            return None
        return {
            int(name): cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks()
            for name, cells in zip(wanted, table.columns, strict=True)
        }

    def _parse(self, lines: bytes, columns: Sequence[int], first_row: int) -> dict[int, pa.Array]:
        """Python's parser, which copes with ragged rows and old encodings, and names a bad row."""
        text = decode(lines, self.name)
        if not lines.isascii() and text.encode() != lines:
            self.notes["encoding"] = "Windows-1252"
        width = len(self.header)
        records: list[list[str]] = []
        stream = io.StringIO(text, newline="")
        reader = csv.reader(stream, delimiter=self._separator, skipinitialspace=True, strict=True)
        try:
            for record in reader:
                if len(record) != width:
                    record = self._fitted(record, first_row + len(records))
                records.append(record)
        except csv.Error:
            raise self.error(
                first_row + len(records), "a quotation mark is out of place. Close or remove it."
            ) from None
        return {c: pa.array([record[c] for record in records], pa.string()) for c in columns}

    def _fitted(self, record: list[str], row: int) -> list[str]:
        width = len(self.header)
        if extra := [cell for cell in record[width:] if cell.strip()]:
            raise self.error(
                row,
                f"there are {len(record)} cells under a header of {width}, and {quoted(extra[0])} "
                f"has no column. Put quotes around any cell that holds {self._separator!r}.",
            )
        return record[:width] + [""] * (width - len(record))


def _end_of_last_row(content: bytes) -> int:
    """Past the last line end outside quotes. After a stray quote, past the last line end."""
    last = end = content.rfind(b"\n")
    quotes = content.count(b'"', 0, last) if b'"' in content else 0
    for _ in range(100):
        if quotes % 2 == 0:
            return end + 1
        earlier = content.rfind(b"\n", 0, end)
        if earlier < 0:
            break
        quotes, end = quotes - content.count(b'"', earlier, end), earlier
    return last + 1


def _find_header(
    name: str, lines: list[str], is_header: IsHeader
) -> tuple[str, int, int, list[str]]:
    """The separator, the header's row, the lines up to its end, and its cells."""
    candidates = []
    for separator in _SEPARATORS:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        with contextlib.suppress(csv.Error):
            for row, cells in enumerate(reader, 1):
                keys = [key_of(cell) for cell in cells]
                recognized = is_header(keys)
                rank = (not recognized, row if recognized else 0, -sum(map(bool, keys)), row)
                candidates.append((rank, (separator, row, reader.line_num, cells)))
                if recognized:
                    break
    # With no header in sight, the first of the widest rows serves to say what is missing.
    best = min(candidates, key=lambda candidate: candidate[0], default=None)
    if best is None or not any(cell.strip() for cell in best[1][3]):
        raise InputError(f"{name} is empty. It needs a header row and data.")
    return best[1]
