"""A table's first rows, and what each column's values are like."""

import contextlib
import functools
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.errors import InputError
from negawatt.readers import cells
from negawatt.readers.formats.table import Rows, Table
from negawatt.readers.load.header import is_number
from negawatt.readers.load.vocabulary import Words, words_of

MOST_COLUMNS = 400
# A download is seen whole, up to a year of quarter hours. Of a larger table, less will do.
_WHOLE_ROWS, _MOST_ROWS, _MOST_CELLS = 36_000, 10_000, 400_000
_PROBES, _GOLDEN_RATIO = 24, 1.618034
_BLANKS = {"", "-", "--", "---", "n/a", "#n/a", "na", "nan", "none", "null"}


@dataclass(frozen=True, eq=False)
class Column:
    index: int
    name: str
    subheading: str  # Such as a unit, in rows between the header and the data.
    cells: pa.Array

    @functools.cached_property
    def words(self) -> Words:
        own, below = words_of(self.name), words_of(self.subheading)
        adds = below.unit or below.channel or below.is_other_quantity
        return words_of(f"{self.name} ({self.subheading})") if adds else own

    @functools.cached_property
    def _encoded(self) -> tuple[Ints, pa.Array]:
        encoded = self.cells.dictionary_encode(null_encoding="encode")
        return encoded.indices.to_numpy(zero_copy_only=False), encoded.dictionary

    @property
    def codes(self) -> Ints:
        """Positions in `texts`."""
        return self._encoded[0]

    @functools.cached_property
    def texts(self) -> list[str]:
        """In the order in which they first stand."""
        return list(cells.as_strings(self._encoded[1]).to_pylist())

    @functools.cached_property
    def labels(self) -> list[str]:
        return [text for text in self.texts if text.lower() not in _BLANKS]

    @property
    def first_labels(self) -> list[str]:
        """Enough for a day."""
        return list(cells.as_strings(self._encoded[1][:300]).to_pylist())

    @functools.cached_property
    def probes(self) -> list[str]:
        """A few of the labels, from the start and from all over."""
        distinct = self._encoded[1]
        spread = np.linspace(0, len(distinct) - 1, _PROBES).astype(int)
        some = np.union1d(spread, np.arange(_PROBES)) if len(distinct) else np.arange(0)
        texts = cells.as_strings(distinct.take(some[some < len(distinct)])).to_pylist()
        return [text for text in texts if text.lower() not in _BLANKS]

    @functools.cached_property
    def _typical(self) -> list[str]:
        """The cells of a few rows from all over, less the blank."""
        distinct = cells.as_strings(self._encoded[1]) if self.cells.type == pa.string() else None
        filled = self.codes
        if distinct is not None:
            filled = filled[
                ~pc.is_in(pc.utf8_lower(distinct), pa.array(_BLANKS)).to_numpy(False)[filled]
            ]
        elif self.cells.null_count < len(filled):
            filled = filled[~self.cells.is_null(nan_is_null=True).to_numpy(False)]
        # At uneven steps, so as not to meet the same hour of each day.
        some = (np.arange(_PROBES) * _GOLDEN_RATIO % 1 * len(filled)).astype(int)
        texts = cells.as_strings(self._encoded[1].take(filled[np.unique(some)[: len(filled)]]))
        return [text for text in texts.to_pylist() if text]

    def mostly(self, test: Callable[[str], object]) -> bool:
        """Of the cells with a digit. A header that repeats, or a footer, has none."""
        texts = [text for text in self._typical if any(map(str.isdigit, text))]
        return 2 * sum(bool(test(text)) for text in texts) > len(texts)

    @property
    def is_empty(self) -> bool:
        return not self.probes

    @functools.cached_property
    def is_numeric(self) -> bool:
        return 2 * sum(map(is_number, self._typical)) >= len(self._typical) > 0

    @functools.cached_property
    def numbers(self) -> Floats:
        """Good enough to tell the column's role by. NaN for what is no number."""
        distinct = self._encoded[1]
        with contextlib.suppress(pa.ArrowException):
            return np.asarray(distinct.cast(pa.float64()).to_numpy(False)[self.codes])
        texts = pc.replace_substring_regex(cells.as_strings(distinct), r"[\s\pZ'’]|\pL+$", "")
        texts = pc.replace_substring(texts, "−", "-")
        if _has_decimal_commas(self.probes):
            texts = pc.replace_substring(pc.replace_substring(texts, ".", ""), ",", ".")
        texts = pc.replace_substring(texts, ",", "")
        readable = pc.match_substring_regex(texts, r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d\d?)?$")
        numbers = pc.if_else(readable, texts, None).cast(pa.float64())
        return np.asarray(numbers.to_numpy(False)[self.codes])

    @functools.cached_property
    def is_whole(self) -> bool:
        return self.is_numeric and not any(re.search(r"[.,]\d*[1-9]", one) for one in self._typical)

    @property
    def is_filled(self) -> Bools:
        return np.asarray(self.codes != (self.texts.index("") if "" in self.texts else -1))

    @property
    def is_given_once(self) -> bool:
        """For a run of rows, as where a spreadsheet's cells are merged."""
        return bool(self.is_filled[:1].any() and self.is_filled.mean() < 0.1)

    @property
    def is_active(self) -> Bools:
        return np.asarray(np.nan_to_num(self.numbers) != 0)

    def where(self, keep: Bools) -> "Column":
        if keep.all():
            return self
        return Column(self.index, self.name, self.subheading, self.cells.filter(pa.array(keep)))


def _has_decimal_commas(texts: list[str]) -> bool:
    if any(re.search(r"^-?0,|,(\d\d?|\d{4,})$|\.\d+,", text) for text in texts):
        return True
    return all("," in text and "." not in text for text in texts)


def first_rows(table: Table) -> tuple[Rows, list[Column]]:
    width = min(len(table.header), MOST_COLUMNS)
    with contextlib.closing(iter(batch for batch in table.batches(range(width)))) as batches:
        rows = next(batches, None)
    if rows is None:
        raise InputError(f"{table.name} has a header but no rows. Check the file, or leave it out.")
    count = min(_WHOLE_ROWS if len(rows) <= _WHOLE_ROWS else _MOST_ROWS, _MOST_CELLS // width)
    rows = Rows(rows.numbers[:count], {c: values[:count] for c, values in rows.cells.items()})
    top = [cells.as_strings(rows.cells[c][:6]).to_pylist() for c in range(width)]
    lines = list(zip(*top, strict=True))
    below = next((n for n, line in enumerate(lines) if any(map(_is_data, line))), 0)
    return rows, [
        Column(c, table.header[c], " ".join(top[c][:below]).strip(), rows.cells[c])
        for c in range(width)
    ]


def _is_data(text: str) -> bool:
    return bool(re.search(r"\d[-/:]\d\d?[-/: ]|\d:\d\d$|\d\.\d\d?\.\d\d|^[\d.,]{1,13}$", text))
