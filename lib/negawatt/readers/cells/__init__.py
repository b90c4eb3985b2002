"""Reading cells as text and as yes or no."""

import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from negawatt.core.arrays import Bools, Ints
from negawatt.core.errors import quoted
from negawatt.core.ids import key_of
from negawatt.readers.formats.table import Rows, Table

TOTALS = ("total", "totals", "grandtotal")
_YES = ("true", "yes", "y", "t", "1", "1.0", "x")
_NO = ("false", "no", "n", "f", "0", "0.0", "")


def as_strings(cells: pa.Array) -> pa.Array:
    """Trimmed, with '' for nothing."""
    if pa.types.is_floating(cells.type):
        # Ids come as floats from a column that had blanks. Arrow would print 1e+10.
        numbers = cells.to_pylist()
        return pa.array(
            [
                "" if x is None or x != x else np.format_float_positional(x, trim="-")
                for x in numbers
            ],
            pa.string(),
        )
    return pc.utf8_trim_whitespace(cells.cast(pa.string())).fill_null("")


def tidy_text(text: str) -> str:
    """One spelling for text that looks the same, less the apostrophe that makes a cell text."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\u00a0", " ")
    is_guarded = text[:1] == "'" and (text[1:].isdigit() or text.lstrip("'")[:1] in tuple("=+-@"))
    return text[1:] if is_guarded else text


def encoded_text(cells: pa.Array) -> tuple[Ints, list[str]]:
    """Each cell as a position in a list of texts, in which a text may stand more than once."""
    encoded = cells.dictionary_encode(null_encoding="encode")
    texts = [tidy_text(text) for text in as_strings(encoded.dictionary).to_pylist()]
    return encoded.indices.to_numpy(zero_copy_only=False), texts


def text(rows: Rows, column: int | None) -> pd.Series:
    """Missing where the cell is empty, or where there is no such column."""
    if column is None:
        return pd.Series(index=range(len(rows)), dtype="str")
    trimmed = as_strings(rows.cells[column])
    if not pc.any(pc.match_substring_regex(trimmed, r"^'|[^\x00-\x7f]")).as_py():
        return pd.Series(pc.if_else(pc.equal(trimmed, ""), None, trimmed), dtype="str")
    codes, texts = encoded_text(trimmed)
    return pd.Series(
        pa.array([text or None for text in texts], pa.string()).take(codes), dtype="str"
    )


def required_text(table: Table, rows: Rows, column: int) -> pd.Series:
    values = text(rows, column)
    refuse_empty(table, rows, column, values.isna().to_numpy())
    return values


def refuse_empty(table: Table, rows: Rows, column: int, empty: Bools) -> None:
    if empty.any():
        raise table.error(
            rows.numbers[empty.argmax()],
            f"{table.header[column]} is empty. Fill it in, or remove the row.",
        )


def flags(table: Table, rows: Rows, column: int | None) -> Bools:
    """An empty cell means no."""
    words = text(rows, column).fillna("").str.lower()
    unknown = ~words.isin(_YES + _NO).to_numpy()
    if column is not None and unknown.any():
        raise table.error(
            rows.numbers[unknown.argmax()],
            f"{table.header[column]} is {quoted(words[unknown.argmax()])}. Write true or false.",
        )
    return np.array(words.isin(_YES))


def without_total(rows: Rows) -> Rows:
    keep = np.ones(len(rows), bool)
    if len(rows) > 1:
        last = (as_strings(values[-1:])[0].as_py() for values in rows.cells.values())
        keep[-1] = key_of(next(filter(None, last), "")) not in TOTALS
    return rows.where(keep)


def without_empty_rows(rows: Rows, columns: Sequence[int] | None = None) -> Rows:
    empty = np.ones(len(rows), bool)
    for column in rows.cells if columns is None else columns:
        cells = rows.cells[column]
        blank = pc.equal(as_strings(cells), "") if cells.type == pa.string() else cells.is_null()
        empty &= blank.to_numpy(zero_copy_only=False)
        if not empty.any():
            break
    return rows.where(~empty)
