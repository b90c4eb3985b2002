"""Reading cells as numbers, with either decimal mark."""

import contextlib
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from negawatt.core.arrays import Floats
from negawatt.core.errors import Doubt, quoted
from negawatt.core.ids import snake_case
from negawatt.readers import limits
from negawatt.readers.cells import as_strings
from negawatt.readers.formats.table import Rows, Table
from negawatt.readers.options import unit_named

_MISSING = pa.array(
    ["", "-", "--", "---", "–", "—", "#n/a", "m", "n/a", "n.a.", "na", "nan", "none", "null"]
)
_GROUP_SPACES = "[ '’]"
_UNIT_AFTER = re.compile(r"[-+(]?[\d.,'’ ]*\d\)? ?([^\d\s.,()+-][^\d]{0,9})")


def _pattern(decimal: str, group: str) -> str:
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d{{0,2}}({_GROUP_SPACES}\d{{3}})+)"
    return rf"^[+-]?({whole}({decimal}\d*)?|{decimal}\d+)([eE][+-]?\d+)?$"


_PATTERNS = {"point": _pattern(r"\.", ","), "comma": _pattern(",", r"\.")}


class NumberReader:
    """Reads a table's numeric columns, which share one decimal mark.

    A number may be followed by one of its column's `units`, such as `{3: ["%"]}`, in any case.
    For other columns, that is the unit of power or energy that the heading names. The unit is
    dropped and scales nothing, so any other is refused.
    """

    def __init__(
        self,
        table: Table,
        columns: Sequence[int | None],
        units: Mapping[int | None, Collection[str]] | None = None,
    ) -> None:
        self._table, self._units = table, units or {}
        self._columns = [column for column in columns if column is not None]
        self._mark: str | None = table.options.decimal

    def read(self, rows: Rows, column: int | None) -> Floats:
        """NaN for an empty cell, a mark such as N/A, or a column that is not there."""
        return np.full(len(rows), np.nan) if column is None else self.read_many(rows, [column])[0]

    def read_many(self, rows: Rows, columns: Sequence[int]) -> Floats:
        """`(column, row)`."""
        arrays = [rows.cells[column] for column in columns]
        if all(array.type == pa.string() for array in arrays):
            # As one array, since a call for each of thousands of columns is slow.
            values = self._convert(pa.concat_arrays(arrays) if len(arrays) > 1 else arrays[0])
        else:
            values = np.concatenate([self._convert(array) for array in arrays])
        values = values.reshape(len(columns), len(rows))
        if (unreadable := np.abs(values) > limits.LARGEST_NUMBER).any():
            values = values.copy()  # Arrow lends its own memory, read-only.
            for place in np.flatnonzero(unreadable.any(axis=1)).tolist():
                if arrays[place].type == pa.string():
                    values[place] = self._convert(self._bare(arrays[place], columns[place]))
            unreadable = np.abs(values) > limits.LARGEST_NUMBER
        if unreadable.any():
            row, place = np.argwhere(unreadable.T)[0]
            written = arrays[place][row].as_py()
            mark = f" with a decimal {self._mark}" if self._mark else ""
            raise self._table.error(
                rows.numbers[row],
                f"{quoted(written)} under {quoted(self._table.header[columns[place]])} is not a "
                f"number{mark} that can be used. Correct it, or leave the cell empty.",
            )
        return values

    def _bare(self, cells: pa.Array, column: int) -> pa.Array:
        """Less the unit that may follow the column's numbers."""
        units = self._units.get(column)
        if units is None:
            words = snake_case(self._table.header[column]).split("_")
            units = {unit for word in words if (unit := unit_named(word))}
            units = units if len(units) == 1 else ()
        if not units:
            return cells
        any_unit = "|".join(rf"\Q{unicodedata.normalize('NFKC', unit)}\E" for unit in units)
        return pc.replace_substring_regex(_narrow(cells), rf"(?i)([\d)]) ?({any_unit})$", r"\1")

    def _convert(self, cells: pa.Array) -> Floats:
        """Infinite where a cell cannot be read."""
        if pa.types.is_timestamp(cells.type):
            return np.full(len(cells), np.inf)
        if cells.type != pa.string():
            return _to_numpy(cells)
        in_doubt = self._mark is None and self._table.may_have_decimal_commas
        if self._mark != "comma" and not in_doubt:
            with contextlib.suppress(pa.ArrowInvalid):
                return _to_numpy(pc.if_else(pc.equal(cells, ""), None, cells))
        encoded = cells.dictionary_encode(null_encoding="encode")
        distinct = self._convert_any_spelling(_trimmed(encoded.dictionary))
        return np.asarray(distinct[encoded.indices.to_numpy(zero_copy_only=False)])

    def _convert_any_spelling(self, cells: pa.Array) -> Floats:
        marks = "[.,]" if self._table.may_have_decimal_commas else ","
        if self._mark is None and pc.any(pc.match_substring_regex(cells, marks)).as_py():
            self._mark = self._find_mark()
        readable = pc.match_substring_regex(cells, _PATTERNS[self._mark or "point"])
        group = r"\." if self._mark == "comma" else ","
        plain = pc.replace_substring_regex(cells, f"{group}|{_GROUP_SPACES}", "")
        values = _to_numpy(pc.if_else(readable, pc.replace_substring(plain, ",", "."), None))
        known = pc.or_(readable, pc.is_in(pc.utf8_lower(cells), _MISSING))
        return np.where(known.to_numpy(zero_copy_only=False), values, np.inf)

    def _find_mark(self) -> str:
        """The mark that the first telling cell in the file has."""
        doubt: Doubt | None = None
        for rows in self._table.batches(self._columns):
            texts = [
                self._bare(cells, column)
                for column, cells in rows.cells.items()
                if cells.type == pa.string()
            ]
            cells = _trimmed(pa.concat_arrays(texts))
            point, comma = (
                pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False)
                for pattern in _PATTERNS.values()
            )
            if (point != comma).any():
                mark = "point" if point.sum() >= comma.sum() else "comma"
                self._table.notes["decimal mark"] = mark
                return mark
            marked = pc.match_substring_regex(cells, "[.,]").to_numpy(zero_copy_only=False) & point
            if doubt is None and marked.any():
                error = self._table.error(
                    rows.numbers[marked.argmax() % len(rows)],
                    f"{quoted(cells[marked.argmax()])} could hold a decimal mark or a thousands "
                    "mark, and no other number settles it. Say --decimal point or --decimal comma.",
                )
                is_comma = self._table.may_have_decimal_commas and "," in str(
                    cells[marked.argmax()]
                )
                doubt = Doubt(str(error), "--decimal", "comma" if is_comma else "point")
        if doubt:
            raise doubt
        return "point"


def units_after(cells: pa.Array) -> set[str]:
    """What is written after the numbers among these cells: {'kWh'} for '0.5 kWh'."""
    if cells.type != pa.string():
        return set()
    matches = (_UNIT_AFTER.fullmatch(text[:60]) for text in _narrow(cells.unique()).to_pylist())
    return {match[1] for match in matches if match}


def _narrow(cells: pa.Array) -> pa.Array:
    """With full-width digits and signs, and every kind of space, made plain."""
    cells = as_strings(cells)
    # Not all of NFKC, which would make 10² into 102.
    wide = pc.match_substring_regex(cells, r"[^\x00-\x7f]")
    if not pc.any(wide).as_py():
        return cells
    plain = [
        re.sub(r"[^²³¹\u2070-\u209f\u2150-\u24ff¼½¾]+", _normalized, text)
        for text in cells.filter(wide).to_pylist()
    ]
    return pc.replace_with_mask(cells, wide, pa.array(plain, pa.string()))


def _normalized(match: re.Match[str]) -> str:
    return unicodedata.normalize("NFKC", match[0])


def _trimmed(cells: pa.Array) -> pa.Array:
    """With a minus as accountants and typesetters write it made plain."""
    cells = pc.replace_substring(_narrow(cells), "\u2212", "-")
    cells = pc.replace_substring_regex(cells, r"^\(([\d.,]+)\)$", r"-\1")
    return pc.replace_substring_regex(cells, r"^([\d.,]+)-$", r"-\1")


def _to_numpy(cells: pa.Array) -> Floats:
    return np.asarray(cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
