"""The rows of a load table that have no time: totals, notes, and the titles of new sections."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.errors import quoted
from negawatt.core.ids import key_of
from negawatt.readers import cells
from negawatt.readers.cells.numbers import NumberReader
from negawatt.readers.formats.table import Rows, Table
from negawatt.readers.load.header import is_number
from negawatt.readers.load.labels import Meaning
from negawatt.readers.load.layout import Layout
from negawatt.readers.load.stated_zones import zone_in_titles
from negawatt.readers.load.titles import Titles, ids_in
from negawatt.readers.load.vocabulary import TIME_WORDS, words_of

TITLE_COLUMNS = 3


@dataclass(frozen=True)
class Section:
    meaning: Meaning | None  # None where it holds something other than load.
    customer: str = ""  # Where a title names another than the first.
    meter: str = ""


class Sections:
    def __init__(self, table: Table, layout: Layout, counts: Counter[str]) -> None:
        self._table, self._layout, self._counts = table, layout, counts
        self._first_ids = ids_in(table.preamble)
        self._first_titles = [
            [cell.strip() for cell in row if cell.strip()] for row in table.preamble
        ]
        self._has_meters = bool(self._first_ids.keys() - {"account"})
        # The first meter has one name in every file, so that files which overlap count once.
        self._current = Section(Meaning(), meter="first" * self._has_meters)
        self._has_begun = False
        self._unnamed_total: Rows | None = None  # A row of numbers alone.
        self._is_titled = False  # A title since the last header has said what the section holds.

    def split(self, rows: Rows, timed: Bools) -> list[tuple[Section, Bools]]:
        """The timed rows by section. A row with a reading but no time is refused."""
        if timed.all():
            self._has_begun = True
            return [(self._current, timed)]
        sections, changes = {self._current: 0}, np.full(len(rows), -1)
        own, first_timed = rows.where(~timed), timed.argmax() if timed.any() else len(rows)
        texts = {c: cells.as_strings(own.cells[c]).to_pylist() for c in sorted(own.cells)}
        for at, position in enumerate(np.flatnonzero(~timed).tolist()):
            self._has_begun |= bool(position > first_timed)
            row = {column: its[at] for column, its in texts.items()}
            if not any(row.values()):
                self._counts["rows_without_readings"] += 1
            elif not self._follow(row, int(own.numbers[at])):
                alone = own.where(np.arange(len(own)) == at)
                if self._unnamed_total or not all(map(is_number, filter(None, row.values()))):
                    raise self._layout.clock.refuse(self._unnamed_total or alone)
                self._unnamed_total = alone
            changes[position] = sections.setdefault(self._current, len(sections))
        self._has_begun |= bool(timed.any())
        latest = np.maximum.accumulate(np.where(changes >= 0, np.arange(len(rows)), 0))
        number: Ints = np.maximum(changes[latest], 0)
        return [(section, timed & (number == n)) for section, n in sections.items()]

    def check_unnamed_totals(self, sums: Floats) -> None:
        """Refuses a row of numbers with no time, unless they are the sums of their columns."""
        if (row := self._unnamed_total) is None:
            return
        columns = list(self._layout.values)
        found = NumberReader(self._table, columns, self._layout.cell_units).read_many(row, columns)
        if self._counts["rows_used"] < 3 or not np.allclose(np.nan_to_num(found[:, 0]), sums, 1e-4):
            raise self._layout.clock.refuse(row)
        self._counts.update(rows_of_totals=1, rows_without_readings=-1)

    def _follow(self, row: dict[int, str], number: int) -> bool:
        """Whether the row can be set aside."""
        layout, filled = self._layout, [text for text in row.values() if text]
        values = [row[column] for column in layout.values]
        time = row[layout.clock.columns.main.index]
        is_header = self._is_header(values, time)
        first = words_of(filled[0])
        is_summary = first.has("total", "extreme", "mean") and (
            not time or time == filled[0] or not any(map(str.isdigit, time))
        )
        if not is_header and (is_summary or any(key_of(text) in cells.TOTALS for text in filled)):
            self._counts["rows_of_totals"] += 1
            return True
        self._counts["rows_without_readings"] += 1
        if (
            not self._has_begun
            and not any(map(str.isdigit, time))
            and any(not is_number(one) for one in values if one)
        ):
            return True
        if is_header:
            self._follow_header(values, number)
            return True
        title = [text for column, text in row.items() if column < TITLE_COLUMNS and text]
        is_title = (
            len(title) == len(filled) <= 2
            and not any(map(str.isdigit, filled[0][:1]))
            and (
                layout.splitters.customer is None
                or layout.splitters.customer.index > 0
                or bool(first.meanings and first.is_known and not first.has_digits)
            )
        )
        if is_title and (
            self._follow_title(title, number)
            or any(title[:1] == old[:1] for old in self._first_titles)
        ):
            return True
        return not any(map(is_number, values)) or (
            is_title and bool(first.meanings) and not first.has_digits and not self._has_ids
        )

    def _is_header(self, values: list[str], time: str) -> bool:
        if values == [self._table.header[column] for column in self._layout.values]:
            return True
        over_time, over_value = words_of(time), words_of(values[0])
        names_time = over_time.has(*TIME_WORDS) and not over_time.has_digits
        names_value = over_value.speaks_of_load or over_value.has("foreign")
        return names_time and names_value and all(values) and not any(map(is_number, values))

    @property
    def _has_ids(self) -> bool:
        return self._layout.splitters.customer is not None

    def _follow_header(self, headings: list[str], number: int) -> None:
        old = [self._table.header[column] for column in self._layout.values]
        words = words_of(headings[0])
        if list(map(key_of, headings)) == list(map(key_of, old)):
            meaning: Meaning | None = Meaning()
        elif len(headings) == 1 and words.has("foreign"):
            meaning = None
        elif len(headings) == 1 and words.speaks_of_load and (words.is_known or words.channel):
            meaning = Meaning(words.unit, words.channel)
        else:
            raise self._table.error(
                number,
                f"a new table begins, with {quoted(headings[0])} where the first has "
                f"{quoted(old[0])}. Save each as a file of its own.",
            )
        is_titled = meaning == Meaning() and self._is_titled
        self._current = self._current if is_titled else replace(self._current, meaning=meaning)
        self._is_titled = False

    def _follow_title(self, title: list[str], number: int) -> bool:
        """Whether it says anything."""
        ids, titles, first = ids_in([title]), Titles([title]), self._first_ids
        if zone_in_titles(self._table.name, titles.lines) and title not in self._first_titles:
            raise self._table.error(
                number,
                f"{quoted(' '.join(title))} may change the clock of the times. Remove the row, "
                "and give the clock with --file-timezone.",
            )
        if "account" in ids and not self._has_ids:
            is_first = ids["account"] == first.get("account")
            self._current = replace(self._current, customer="" if is_first else ids["account"])
        elif kind := next((one for one in ("meter", "service") if one in ids), None):
            is_first = ids[kind] == first.get(kind)
            if "account" in first or kind == "service" or self._has_ids:
                self._current = replace(self._current, meter="first" if is_first else ids[kind])
            else:
                self._current = replace(self._current, customer="" if is_first else ids[kind])
        words = words_of(titles.lines[0])
        channel = titles.channel or (
            words.channel if words.is_known and not words.has_digits else None
        )
        unit = titles.unit if words.has("unit") else None
        if titles.is_of_other_quantity or channel or unit:
            meaning = Meaning(unit, channel).within(self._current.meaning or Meaning())
            self._current = replace(
                self._current, meaning=None if titles.is_of_other_quantity else meaning
            )
            self._is_titled = True
        return bool(ids or self._is_titled)
