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
from negawatt.readers.formats.decoding import PIECE_BYTES, Recoder
from negawatt.readers.formats.lines import runs_of_lines
from negawatt.readers.formats.members import Opener
from negawatt.readers.formats.table import IsHeader, LocatesHeader, Rows, Table
from negawatt.readers.options import ReadOptions

_SEPARATORS = (",", ";", "\t", "|")
_BATCH_BYTES = 16 << 20
_SHORT_LINE_BYTES = 16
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
        self._recoder = Recoder(name, options.encoding)
        with contextlib.closing(self._runs_of_lines(PIECE_BYTES // 4)) as runs:
            start = next(runs, b"")
        if b"\0" in start[:4096]:
            raise InputError(
                f"{name} is not a table that Negawatt reads: it holds NUL characters, as text does "
                "not. Save it as CSV or .xlsx."
            )
        lines = start.split(b"\n", HEADER_SEARCH_ROWS)[:HEADER_SEARCH_ROWS]
        self._recoder.decode(start)  # All of it tells more of the code page than a line does.
        texts = [self._recoder.decode(line) + "\n" for line in lines]
        located = _locate_header(texts, is_header) if isinstance(is_header, LocatesHeader) else None
        found = located or (*_find_header(name, texts, is_header), True)
        self._separator, row, header_lines, header, self.has_header = found
        self._header_row = row + first_row - 1 - (not self.has_header)
        above = csv.reader(texts, delimiter=self._separator, skipinitialspace=True)
        self.preamble = list(itertools.islice(above, row - 1))
        if len(header) > limits.COLUMNS:
            raise InputError(f"{name} has more than {limits.COLUMNS:,} columns. Split it.")
        self._header_bytes = sum(len(line) + 1 for line in lines[:header_lines])
        super().__init__(name, header, options)
        self.may_have_decimal_commas = self._separator == ";"
        self.notes |= {"separator": repr(self._separator), "header row": str(self._header_row)}
        self._note_encoding()

    def _note_encoding(self) -> None:
        self.notes |= self._recoder.notes
        self.warnings += [one for one in self._recoder.warnings if one not in self.warnings]

    def batches(self, columns: Sequence[int]) -> Iterator[Rows]:
        next_row, skip, blank_lines = self._header_row + 1, self._header_bytes, 0
        for lines in self._runs_of_lines(_BATCH_BYTES):
            lines, skip = lines[skip:], max(skip - len(lines), 0)
            if not lines:
                continue
            blank_lines = self._checked_blank_lines(lines, blank_lines, next_row)
            if self._recoder.is_other_than_western and not lines.isascii():
                lines = self._recoder.decode(lines).encode()
            cells = self._parse_quickly(lines, columns) or self._parse(lines, columns, next_row)
            count = len(cells[columns[0]])
            yield Rows(np.arange(next_row, next_row + count), cells)
            next_row += count

    def _checked_blank_lines(self, lines: bytes, earlier: int, row: int) -> int:
        """The least number of blank lines so far. They cost as much to parse as full ones."""
        count = int(np.count_nonzero(np.frombuffer(lines, np.uint8) == ord("\n")))
        if count * _SHORT_LINE_BYTES > len(lines):
            earlier += max(count - len(lines.translate(None, b' \t\r\n,;|"')), 0)
        if earlier > limits.BLANK_LINES:
            raise InputError(
                f"{self.name} has over {limits.BLANK_LINES:,} blank lines. Remove them."
            )
        if count * len(self.header) > 2 * len(lines) + limits.MISSING_CELLS:
            raise self.error(
                row,
                f"most rows from here on are blank, or far shorter than the header of "
                f"{len(self.header):,} columns. Remove them.",
            )
        return earlier

    def _runs_of_lines(self, least_bytes: int) -> Generator[bytes, None, None]:
        return runs_of_lines(self.name, self._opener, self._recoder, least_bytes)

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
        is_recoded = self._recoder.is_other_than_western
        text = lines.decode() if is_recoded else self._recoder.decode(lines)
        self._note_encoding()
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
        extra = [cell for cell in record[width:] if cell.strip()]
        is_total = not any(record[:2]) and all(cell.lower().startswith("total") for cell in extra)
        if extra and not is_total:
            raise self.error(
                row,
                f"there are {len(record)} cells under a header of {width}, and {quoted(extra[0])} "
                f"has no column. Put quotes around any cell that holds {self._separator!r}.",
            )
        return record[:width] + [""] * (width - len(record))


def _locate_header(
    lines: list[str], finder: LocatesHeader
) -> tuple[str, int, int, list[str], bool] | None:
    """As `_find_header`, and whether there is one."""
    candidates = []
    for separator in (one for one in _SEPARATORS if any(one in line for line in lines)):
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        rows, ends = [], [0]
        with contextlib.suppress(csv.Error):
            for cells in reader:
                rows.append(cells)
                ends.append(reader.line_num)
        if place := finder.locate(rows):
            has_header = not place.is_missing
            found = (place.row + 1, ends[place.row + has_header], place.cells_in(rows), has_header)
            candidates.append(((min(place.rows_that_fit, 4), place.width), (separator, *found)))
    return max(candidates, key=lambda candidate: candidate[0])[1] if candidates else None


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
