"""The rows of a small table that are no data: totals, notes and repeated headings."""

import re

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Floats
from negawatt.core.errors import quoted
from negawatt.core.ids import key_of
from negawatt.readers import cells
from negawatt.readers.formats.table import Rows, Table
from negawatt.readers.tables.names import CELL_WORDS

_TOTAL = f"(?:{'|'.join(CELL_WORDS['total'])})"
_NOTE = f"(?:{'|'.join(CELL_WORDS['note'])})"
_UNIT = re.compile(
    r"(?i)[(\[]?(?:|-|%|°[cf]|[$€£¢]|(?:(?:[$€£¢]|[a-z]{1,5}) ?/ ?)?[kmg]wh?|hours|minutes)[)\]]?"
)
_MOST_TOTALS, _MOST_SHOWN = 200, 5


def data_rows(table: Table) -> tuple[Rows, list[str]]:
    """The other rows, and warnings that name these. A row of units joins the table's header."""
    rows = _below_units(table, cells.without_empty_rows(table.whole()))
    if not len(rows):
        return rows, []
    texts = pd.DataFrame({column: cells.text(rows, column) for column in rows.cells})
    first = texts[0]
    for column in texts.columns[1:]:
        first = first.fillna(texts[column])
    is_note = _notes(texts, first.fillna("")) | _repeated_headings(table, texts)
    is_total = np.zeros(len(rows), bool)
    is_total[~is_note] = _totals(texts[~is_note], first[~is_note].fillna(""))
    is_kept = ~is_note & ~is_total
    in_doubt = is_kept & first.str.fullmatch(_TOTAL, case=False).to_numpy(bool)
    warnings = []
    for found, verdict in (
        (is_total, "set aside as a total"),
        (is_note, "set aside as a note or heading"),
        (in_doubt & (in_doubt.sum() == 1), "read as data, since it is not the sum of other rows"),
    ):
        if len(at := np.flatnonzero(found)):
            shown = ", ".join(
                f"row {rows.numbers[n]} ({quoted(first[n], 30)})" for n in at[:_MOST_SHOWN]
            )
            more = f" and {len(at) - _MOST_SHOWN:,} more" * (len(at) > _MOST_SHOWN)
            warnings.append(f"{table.name}: {verdict}: {shown}{more}.")
    return rows.where(is_kept), warnings


def _below_units(table: Table, rows: Rows) -> Rows:
    first = [cells.as_strings(own[:1]).to_pylist() for own in rows.cells.values()]
    units = [own[0] if own else "" for own in first]
    if not any(units[1:]) or not all(_UNIT.fullmatch(unit) for unit in units):
        return rows
    for column, unit in enumerate(units):
        if table.keys[column].endswith(key_of(unit)):
            unit = re.sub("[^%¢]", "", unit)
        table.header[column] = f"{table.header[column]} {unit}".strip()
        table.keys[column] = key_of(table.header[column])
    return rows.where(np.arange(len(rows)) > 0)


def _notes(texts: pd.DataFrame, first: pd.Series) -> Bools:
    """Marked as one, or else a lone sentence at the end, under cells that have no spaces."""
    is_alone = texts.notna().sum(axis=1) == 1
    is_note = first.str.match(rf"{_NOTE} ?\d?:|# |```", case=False)
    is_note |= is_alone & first.str.match(rf"[*#]+ ?[^\d\s]|{_NOTE} ", case=False)
    is_sentence = is_alone & first.str.contains("[A-Za-z]{2}(?:.* .* |: )")
    is_last = (is_sentence | is_note)[::-1].cummin()[::-1]
    above = first[~is_last & ~is_note]
    if len(above) and not above.str.contains("[A-Za-z]{2}.* | .*[A-Za-z]{3}").any():
        is_note |= is_last
    return np.asarray(is_note, bool)


def _repeated_headings(table: Table, texts: pd.DataFrame) -> Bools:
    found: Bools = (texts[0] == table.header[0]).to_numpy(bool, copy=True)
    for row in np.flatnonzero(found):
        found[row] = [key_of(text) for text in texts.iloc[row].fillna("")] == table.keys
    return found


def _totals(texts: pd.DataFrame, first: pd.Series) -> Bools:
    """A customer may be called Total too, so a row before the last must also add up."""
    label = rf"{_TOTAL}(?:[ :(].*)?|.* {_TOTAL}:?"
    labelled = np.zeros(len(texts), bool)
    for column in texts:
        labelled |= texts[column].str.fullmatch(label, case=False).to_numpy(bool)
    found = np.zeros(len(texts), bool)
    if len(texts) < 2 or not labelled.any():
        return found
    # `(decimal mark, column, row)`, since the mark is not known yet.
    figures = np.array([[_figures(texts[column], mark) for column in texts] for mark in ".,"])
    everything, start = np.nansum(figures[..., ~labelled], axis=-1), 0
    for row in np.flatnonzero(labelled)[:_MOST_TOTALS]:
        is_plain = bool(re.fullmatch(rf"(?i){_TOTAL}:?", first.iloc[row]))
        own = figures[..., row]
        # One row would add up to its neighbour whenever the two share a year or a size.
        sums = [np.nansum(figures[..., start:row], axis=-1)] * bool(row - start > 1)
        for summed in sums + [everything] * bool((~labelled).sum() > 1):
            agrees = np.isclose(summed, own, rtol=1e-4)
            all_agree = (agrees | np.isnan(own)).all(axis=1)
            found[row] |= ((agrees & (own > 1)).any(axis=1) & (is_plain | all_agree)).any()
        found[row] |= key_of(first.iloc[row]) == "subtotal" or (is_plain and row == len(texts) - 1)
        start = row + 1 if found[row] else start
    return found


def _figures(texts: pd.Series, mark: str) -> Floats:
    digits = texts.str.replace(f"[ '$€£%{'.,'.replace(mark, '')}]", "", regex=True)
    digits = digits.where(digits.str.fullmatch(f"-?[0-9]{{1,15}}([{mark}][0-9]+)?"))
    return np.asarray(digits.str.replace(",", ".").astype("float64[pyarrow]").astype(float))
