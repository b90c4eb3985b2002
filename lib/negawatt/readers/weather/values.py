"""A weather table's numbers, less codes for no reading and the values that the file doubts."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from negawatt.core.arrays import Bools, Floats
from negawatt.core.errors import InputError, quoted
from negawatt.readers import cells
from negawatt.readers.cells.numbers import NumberReader, units_after
from negawatt.readers.formats.table import Rows
from negawatt.readers.weather.columns import Survey
from negawatt.readers.weather.vocabulary import NO_READING, WORDS, folded, unit_in_heading

_NO_REPORT = (-99999, -9999, -9900, -7999, -999.9, -999, -99.9, 999, 999.9, 9999, 9999.9, 99999)
_UNITS_AFTER = ["%", "°", *(sign + unit for sign in ("", "°", "° ", "º") for unit in "CFK")]


class ValueReader:
    def __init__(self, survey: Survey, measured: Sequence[int], counts: Counter[str]) -> None:
        self._survey, self._counts = survey, counts
        self._numbers = NumberReader(survey.table, measured, dict.fromkeys(measured, _UNITS_AFTER))
        self._flags = {column: self._flag_columns(column) for column in measured}

    def _flag_columns(self, column: int) -> tuple[int | None, int | None]:
        """Those of a column's quality and source."""
        survey, key = self._survey, folded(self._survey.table.header[column])
        if survey.service.doubted_codes:
            return survey.headed([key + "qualitycode"]), survey.headed([key + "sourcecode"])
        flags = [stem + word for stem in (key, key[:-1], "") for word in WORDS["quality"]]
        keys = survey.table.keys
        return survey.headed([flag for flag in flags if keys.count(flag) == 1]), None

    @property
    def columns(self) -> list[int]:
        return [c for own, flags in self._flags.items() for c in (own, *flags) if c is not None]

    def doubted(self, rows: Rows, column: int | None) -> Bools:
        if column is None:
            return np.zeros(len(rows), bool)
        service = self._survey.service
        quality, source = (cells.text(rows, flag) for flag in self._flags[column])
        doubted = quality.isin(list(service.doubted_codes)) & ~(
            source.isin(service.older_sources)
            & quality.isin(list(service.accepted_from_older_sources))
        )
        doubted |= quality.str.lower().isin(WORDS["doubted"])
        if service.doubted_cells:
            doubted |= cells.text(rows, column).str.fullmatch(service.doubted_cells)
        return np.asarray(doubted, bool)

    def read(self, rows: Rows, column: int | None) -> Floats:
        if column is None:
            return np.full(len(rows), np.nan)
        doubted = self.doubted(rows, column)
        self._counts["values_doubted"] += int(doubted.sum())
        if rows.cells[column].type == pa.string():
            self._refuse_mixed_units(rows, column)
            plain = self._bare_numbers(cells.text(rows, column).mask(doubted).fillna(""))
            rows = Rows(
                rows.numbers, {column: cells.as_strings(pa.array(plain.tolist(), pa.string()))}
            )
        values = self._numbers.read(rows, column)
        return np.where(doubted | np.isin(values, _NO_REPORT), np.nan, values)

    def _refuse_mixed_units(self, rows: Rows, column: int) -> None:
        table, texts = (
            self._survey.table,
            [self._survey.headings[column], *units_after(rows.cells[column])],
        )
        if len(units := {unit for text in texts if (unit := unit_in_heading(text))}) > 1:
            raise InputError(
                f"{table.name}: {quoted(table.header[column])} is in both "
                f"{' and '.join(sorted(units))}. Keep to one unit."
            )

    def _bare_numbers(self, texts: pd.Series) -> pd.Series:
        if code := self._survey.service.drop_from_cells:
            texts = texts.str.replace(code, "", regex=True)
        return texts.mask(texts.str.lower().isin(NO_READING), "")
