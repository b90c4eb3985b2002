"""The workbook's file: its long sheet of figures, and the mark that says Negawatt wrote it."""

import hashlib
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO

import numpy as np
import pandas as pd
import pyarrow as pa
from xlsxwriter.utility import xl_rowcol_to_cell

from negawatt.reports.workbook import cell_xml, joined

MOST_ROWS = 1_048_576 - 1  # Excel's limit, less the headings.
MARK_NAME, UNMARKED = "Negawatt filing", "not yet marked"
_PROPERTIES = "docProps/custom.xml"
_CELLS_AT_ONCE = 400_000


def finished(frame: bytes, sheet_number: int, table: pd.DataFrame) -> bytes:
    """XlsxWriter's `frame`, with `table` under one sheet's headings, which it would do slowly."""
    content, sheet = io.BytesIO(), f"xl/worksheets/sheet{sheet_number}.xml"
    with (
        zipfile.ZipFile(io.BytesIO(frame)) as source,
        zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as target,
    ):
        for name in source.namelist():
            if name not in (sheet, _PROPERTIES):
                target.writestr(name, source.read(name))
        extent = f'<dimension ref="A1:{xl_rowcol_to_cell(len(table), table.shape[1] - 1)}"/>'
        empty = re.sub(rb"<dimension [^>]*/>", extent.encode(), source.read(sheet))
        before, end, after = empty.partition(b"</sheetData>")
        # Some programs refuse the large form of ZIP, so it is kept for sheets that may need it.
        with target.open(sheet, "w", force_zip64=table.size > 40_000_000) as stream:
            stream.write(before)
            stream.writelines(_rows(table))
            stream.write(end + after)
        marked = source.read(_PROPERTIES).replace(UNMARKED.encode(), _mark(target))
        target.writestr(_PROPERTIES, marked)
    return content.getvalue()


def _rows(table: pd.DataFrame) -> Iterator[bytes]:
    step = _CELLS_AT_ONCE // table.shape[1]
    for start in range(0, len(table), step):
        part = table[start : start + step]
        number = pa.array(np.arange(len(part)) + start + 2).cast(pa.string())
        cells = (joined("<c ", cell_xml(values)).fill_null("<c/>") for _, values in part.items())
        yield "".join(joined('<row r="', number, '">', *cells, "</row>").to_pylist()).encode()


def _mark(package: zipfile.ZipFile) -> bytes:
    """Of the content, so that it does not hold for a copy that somebody has worked on."""
    parts = sorted((x.filename, x.CRC) for x in package.infolist() if x.filename != _PROPERTIES)
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32].encode()


def is_untouched_filing(stream: IO[bytes]) -> bool:
    try:
        with zipfile.ZipFile(stream) as package, package.open(_PROPERTIES) as properties:
            return _mark(package) in properties.read(1 << 16)
    except (zipfile.BadZipFile, zlib.error, KeyError, RuntimeError, EOFError):
        return False
