"""Result tables to and from bytes. Users' text stays text."""

import io
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pandas.api.types import infer_dtype

from negawatt.core.arrays import Bools, Ints
from negawatt.core.storage import Location

# A spreadsheet runs a cell that starts with one of these. Apostrophes in front are counted in, so
# that the guard can be taken off again without doubt.
_FORMULA_START = r"'*[=+\-@\t\r]"


def labels(codes: Ints, names: Sequence[str] | pa.Array) -> pa.Array:
    """A text column from positions in `names`."""
    words = pa.array(names if len(names) else [], pa.string())  # An empty Index loses its type.
    return pa.DictionaryArray.from_arrays(codes.astype(np.int32, copy=False), words)


def arrow_table(table: pd.DataFrame) -> pa.Table:
    return pa.Table.from_pandas(table, preserve_index=False, nthreads=1)


def parquet_bytes(table: pd.DataFrame | pa.Table) -> bytes:
    if isinstance(table, pd.DataFrame):
        table = arrow_table(table)
    sink = pa.BufferOutputStream()
    # Measured numbers neither repeat nor compress, and trying would take most of the time.
    repeating = [field.name for field in table.schema if not pa.types.is_floating(field.type)]
    pq.write_table(
        table.unify_dictionaries(),  # Or labels after the first chunk's would be spelt out.
        sink,
        use_dictionary=repeating,
        compression=dict.fromkeys(table.column_names, "none") | dict.fromkeys(repeating, "zstd"),
        write_statistics=False,
        store_schema=False,  # So that labels read back as plain text.
    )
    return bytes(sink.getvalue())


def read_arrow(content: bytes) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(content)).read()


def read_parquet(content: bytes, wanted: Mapping[str, str] | None = None) -> pd.DataFrame:
    """All rows, or those with the `wanted` value in each of some columns."""
    table = read_arrow(content)
    for name, value in (wanted or {}).items():
        table = table.filter(pc.equal(table[name], value))
    return table.to_pandas()


def among(values: pd.Series, known: pd.Series) -> Bools:
    """`values.isin(known)`, which for text walks through `known` in Python."""
    return np.asarray(pd.Index(known.dropna().unique()).get_indexer(values) >= 0)


def text_columns(table: pd.DataFrame) -> list[str]:
    return [name for name, values in table.items() if infer_dtype(values) == "string"]


def csv_bytes(table: pd.DataFrame) -> bytes:
    """CSV in which text that looks like a formula stands behind an apostrophe."""
    guarded = table.assign(**{name: _guard(table[name]) for name in text_columns(table)})
    guarded.columns = _guard(pd.Series(table.columns))
    # With CRLF line ends the writer also quotes a lone carriage return inside a cell.
    return str(guarded.to_csv(index=False, lineterminator="\r\n")).encode()


def read_csv(content: bytes, text: Sequence[str]) -> pd.DataFrame:
    """The inverse of `csv_bytes`, given the columns that hold text."""
    table = pd.read_csv(
        io.BytesIO(content),
        dtype=dict.fromkeys(_guard(pd.Series(text)), "str"),
        keep_default_na=False,
        na_values=[""],
    )
    table.columns = unguard(pd.Series(table.columns)).tolist()
    return table.assign(**{name: unguard(table[name]) for name in text})


def _guard(cells: pd.Series) -> pd.Series:
    cells = cells.astype("str")
    return cells.mask(cells.str.match(_FORMULA_START), "'" + cells)


def unguard(cells: pd.Series) -> pd.Series:
    """Text as it was before `csv_bytes` put an apostrophe in front."""
    return cells.mask(cells.str.match("'" + _FORMULA_START), cells.str[1:])


def part_name(number: int) -> str:
    return f"part-{number:05d}.parquet"


def write_parts(folder: Location, number: int, tables: Mapping[str, pa.Table]) -> dict[str, int]:
    """One task's part of each table. Returns their rows."""
    for name, table in tables.items():
        (folder / f"{name}.parquet" / part_name(number)).write(parquet_bytes(table))
    return {name: len(table) for name, table in tables.items()}
