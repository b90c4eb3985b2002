"""A run's tables as an Excel workbook. Text is written as text, never as a formula or a link.

XlsxWriter makes the book, its styles and each sheet's frame. The cells are put in afterwards, a
column at a time, since with its own cell writer the whole of `evaluate` takes a sixth longer.
"""

import datetime as dt
import functools
import io
import re
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import xlsxwriter
from xlsxwriter.utility import xl_col_to_name

from negawatt.reports.content import Report

# Far under Excel's own limit, at which a sheet is slow to open and no use to read.
SHEET_ROWS = 50_000
_CELL_CHARACTERS = 32_767
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


@dataclass(frozen=True)
class Sheet:
    name: str
    file: str
    rows: int
    read: Callable[[], pd.DataFrame]  # Called only if the table fits.


def workbook(report: Report, sheets: Sequence[Sheet]) -> bytes:
    contents = [
        f"{sheet.name}: {sheet.rows:,} rows, as in {sheet.file}."
        if sheet.rows <= SHEET_ROWS
        else f"{sheet.name}: too long for a sheet, at {sheet.rows:,} rows (the most is "
        f"{SHEET_ROWS:,}). It is whole in {sheet.file}."
        for sheet in sheets
    ]
    lines = [report.subtitle, "", *report.findings, "", *report.warnings, "", *contents]
    tables = {"About": pd.DataFrame({report.title: lines})}
    tables |= {sheet.name: sheet.read() for sheet in sheets if sheet.rows <= SHEET_ROWS}

    frame = io.BytesIO()
    with xlsxwriter.Workbook(frame, {"in_memory": True}) as book:
        # Of two equal styles only the first gets a number, so each is made once.
        style = functools.cache(lambda **properties: book.add_format(properties))
        styles = [_add_sheet(book, style, name, table) for name, table in tables.items()]
    filled = {
        f"xl/worksheets/sheet{number}.xml": pair
        for number, pair in enumerate(zip(tables.values(), styles, strict=True), start=1)
    }
    content = io.BytesIO()
    with (
        zipfile.ZipFile(frame) as source,
        zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
    ):
        for name in source.namelist():
            part = source.read(name)
            target.writestr(name, _with_cells(part, *filled[name]) if name in filled else part)
    return content.getvalue()


def _add_sheet(book: Any, style: Callable[..., Any], name: str, table: pd.DataFrame) -> list[Any]:
    """Returns the style of the header, then of each column."""
    sheet = book.add_worksheet(name)
    styles = [style(bold=True, bg_color="#EEF3F6", bottom=1)]
    sheet.write_blank(0, 0, None, styles[0])  # A style gets its number only when used.
    for column, (title, values) in enumerate(table.items()):
        pattern, width = _format_of(values.dropna())
        styles.append(style(num_format=pattern, text_wrap=name == "About"))
        width = 120 if name == "About" else min(max(width, len(str(title)) + 4), 50)
        sheet.set_column(column, column, width, styles[-1])
    sheet.freeze_panes(1, 0)
    if name != "About":
        sheet.autofilter(0, 0, len(table), len(table.columns) - 1)
    return styles


def _format_of(known: pd.Series) -> tuple[str, int]:
    """A column's number format and width."""
    first = known.iloc[0] if len(known) else False
    if isinstance(first, bool | np.bool_):
        return "General", 8
    if isinstance(first, dt.date):
        return "yyyy-mm-dd hh:mm" if isinstance(first, dt.datetime) else "yyyy-mm-dd", 18
    if known.dtype.kind in "iu":
        return "0" if "year" in str(known.name) else "#,##0", 10
    if known.dtype.kind == "f":
        return "#,##0.00" if known.abs().median() >= 10 else "#,##0.0000", 13
    return "@", int(known.astype("str").str.len().max()) + 2


def _with_cells(frame: bytes, table: pd.DataFrame, styles: list[Any]) -> bytes:
    row = pa.array(np.arange(1, len(table) + 2)).cast(pa.string())
    pieces = ['<row r="', row, '">']
    for column, (title, values) in enumerate(table.items()):
        header = f'{styles[0].xf_index}" {_text_cell(str(title))}'
        cells = joined(f'{styles[column + 1].xf_index}" ', cell_xml(values))
        cells = pa.concat_arrays([pa.array([header]), cells])
        pieces.append(joined(f'<c r="{xl_col_to_name(column)}', row, '" s="', cells).fill_null(""))
    rows = "".join(joined(*pieces, "</row>").to_pylist()).encode()
    extent = f'<dimension ref="A1:{xl_col_to_name(len(table.columns) - 1)}{len(row)}"/>'
    frame = re.sub(rb"<dimension [^>]*/>", extent.encode(), frame)
    before, after = re.split(rb"<sheetData>.*</sheetData>", frame)
    return before + b"<sheetData>" + rows + b"</sheetData>" + after


def cell_xml(values: pd.Series) -> pa.Array:
    """Each cell's XML from its type on. Null for an empty cell."""
    cells = pa.array(values, from_pandas=True)
    cells = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
    if pa.types.is_boolean(cells.type):
        return joined('t="b"><v>', cells.cast(pa.int8()).cast(pa.string()), "</v></c>")
    if pa.types.is_temporal(cells.type):
        days = (
            pd.to_datetime(values, utc=True) - pd.Timestamp("1899-12-30", tz="UTC")
        ).dt.total_seconds()
        cells = pa.array(days / 86400, from_pandas=True)
    if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
        text = cells.cast(pa.string())
        spelt_out = joined('t="inlineStr"><is><t>', text, "</t></is></c>")
        return pc.if_else(pc.is_finite(cells), joined("><v>", text, "</v></c>"), spelt_out)
    encoded = cells.cast(pa.string()).dictionary_encode()
    distinct = pa.array([_text_cell(text) for text in encoded.dictionary.to_pylist()], pa.string())
    return distinct.take(encoded.indices)


def _text_cell(text: str) -> str:
    text = _NOT_IN_XML.sub(lambda match: f"_x{ord(match[0]):04X}_", escape(text[:_CELL_CHARACTERS]))
    return f't="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'


def joined(*pieces: str | pa.Array) -> pa.Array:
    return pc.binary_join_element_wise(*pieces, "")
