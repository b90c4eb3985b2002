"""Finding a load table's header: the row of words above the first run of timed numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from negawatt.core.ids import key_of
from negawatt.readers.cells.time_text import UNREADABLE
from negawatt.readers.formats.table import HeaderPlace
from negawatt.readers.load.cell_times import date_s, is_clock, is_dated
from negawatt.readers.load.vocabulary import TIME_WORDS, words_of

_NUMBER = re.compile(r"[-+−(]?[\d.,'’\s]*\d[\d.,'’\s]*([eE][-+]?\d+)?[-)]? ?(?i:[km]?wh?)?")
_CELLS_SEEN = 60
_CONVINCING_ROWS = 4
Row = Sequence[str]


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text[:40]))


def _time_column(row: Row) -> int | None:
    """Of a row that has a time and a number."""
    cells = [cell.strip() for cell in row[:_CELLS_SEEN]]
    if len(cells) < 2 or not any(map(is_number, cells)):
        return None
    if _names_time(cells[:1]) and words_of(cells[0]).is_known and not re.search(r"\d", cells[0]):
        return None
    for is_time in (lambda cell: date_s(cell) != UNREADABLE, is_clock, is_dated, _is_year):
        for column, cell in enumerate(cells):
            if is_time(cell) and any(map(is_number, cells[:column] + cells[column + 1 :])):
                return column
    return None


def _is_year(text: str) -> bool:
    return bool(re.fullmatch(r"(19|20)\d\d", text))


def _names_time(row: Row) -> bool:
    return any(words_of(cell).has(*TIME_WORDS) for cell in row[:_CELLS_SEEN] if len(cell) < 80)


def _filled(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row)


@dataclass(frozen=True)
class HeaderFinder:
    named: str = ""  # A heading that the user has given.

    def __call__(self, keys: list[str]) -> bool:
        """By words alone, for a table whose rows do not tell."""
        if self.named:
            return key_of(self.named) in keys
        filled = [key for key in keys if key]
        is_title = len(filled) == 2 and any(map(str.isdigit, filled[1]))
        return len(filled) > 1 and not is_title and _names_time(filled)

    def locate(self, rows: Sequence[Row]) -> HeaderPlace | None:
        for number, row in enumerate(rows if self.named else ()):
            if _filled(row) > 1 and key_of(self.named) in map(key_of, row):
                return HeaderPlace(number, len(row), len(rows))
        if not (run := _first_run(rows)):
            return None
        column, width = _time_column(rows[run[0]]) or 0, max(len(rows[n]) for n in run)
        above = [n for n in range(run[0] - 1, -1, -1) if _may_head(rows[n], column)]
        if not above or 2 * len(rows[above[0]]) < _filled(rows[run[0]]):
            return HeaderPlace(run[0], width, len(run), is_missing=True)
        found = above[0]
        for upper in above[1:8]:
            if _is_subheading(rows[found], rows[upper], column):
                found = upper
        # A wrong separator cuts the rows at their decimal commas, but not the header.
        fits = all(not _filled(rows[n][len(rows[found]) :]) for n in run[:_CONVINCING_ROWS])
        return HeaderPlace(found, len(rows[found]), len(run) if fits else 0)


def _first_run(rows: Sequence[Row]) -> list[int]:
    """Rows of data with no heading among them. A title or a summary above may look like a few."""
    runs: list[list[int]] = [[]]
    for number, row in enumerate(rows):
        if _time_column(row) is not None:
            runs[-1].append(number)
            if len(runs[-1]) > 2 * _CONVINCING_ROWS and _is_within_day(row):
                break
        elif _filled(row) and not any(is_dated(cell.strip()) for cell in row[:_CELLS_SEEN]):
            runs.append([])

    def rank(run: list[int]) -> tuple[bool, int]:
        is_fine = len(run) > 1 and any(_is_within_day(rows[n]) for n in run[:_CONVINCING_ROWS])
        return is_fine, min(len(run), _CONVINCING_ROWS)

    return max(runs, key=rank)


def _is_within_day(row: Row) -> bool:
    return _filled(row) > 24 or any(":" in cell for cell in row)


def _may_head(row: Row, time_column: int) -> bool:
    over_time = row[time_column].strip() if time_column < len(row) else ""
    if sum(date_s(cell.strip()) != UNREADABLE for cell in row[:_CELLS_SEEN]) == 1 or is_number(
        over_time
    ):
        return False
    is_miswritten_time = bool(re.match(r"\d+[-/.:]\d", over_time))
    return _filled(row) > bool(over_time) and not is_miswritten_time


def _is_subheading(lower: Row, upper: Row, time_column: int) -> bool:
    """Whether the lower row only adds units or the like to the names in the upper."""
    over_time = [row[time_column : time_column + 1] for row in (lower, upper)]
    if not _names_time(over_time[1]) or _filled(upper) < _filled(lower):
        return False
    if words_of(over_time[1][0]).has("zone", "duration") or words_of(over_time[1][0]).has_digits:
        return False
    has_unit = any(words_of(cell).unit and words_of(cell).only() for cell in lower[:_CELLS_SEEN])
    return not _names_time(over_time[0]) or (has_unit and _filled(upper) > 2)
