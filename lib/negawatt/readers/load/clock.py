"""A load table's clock: one column or a date and a time, and which end of an interval it marks."""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from negawatt.core.arrays import Bools, Ints
from negawatt.core.clocks import DAY_S, HOUR_S
from negawatt.core.errors import InputError, quoted
from negawatt.readers import cells
from negawatt.readers.cells.time_text import UNREADABLE, parse_clock, parse_time, zone_offset_s
from negawatt.readers.cells.times import TimeReader
from negawatt.readers.formats.table import Rows, Table
from negawatt.readers.load import columns
from negawatt.readers.options import LoadOptions

# What publishers put after the second of the two hours in autumn.
_REPEAT_MARK = re.compile(r"(?i)(?<=\d)\s*(dst|x|\*)$")
_SPAN_MARK = re.compile(r"(?i)\s+(?:to|-|–)\s+(?=\d.*:\d\d)")


@dataclass(frozen=True)
class Stamps:
    seconds: Ints  # UNREADABLE where the row has no time.
    utc: Bools
    is_repeat: Bools
    day_s: Ints | None = None  # The midnight from which the row's intervals are numbered.


def _plain(text: str) -> str:
    return _REPEAT_MARK.sub("", _SPAN_MARK.split(text[:200])[0])


def _each(texts: pa.Array, convert: Callable[[str], int]) -> Ints:
    codes, distinct = cells.encoded_text(texts)
    return np.asarray(np.array([convert(text) for text in distinct], np.int64)[codes])


def _sample(rows: Rows, column: int) -> list[str]:
    texts = cells.as_strings(rows.cells[column]).to_pylist() if column in rows.cells else []
    return [text for text in texts if any(map(str.isdigit, text))]


class Clock:
    def __init__(
        self, table: Table, options: LoadOptions, main: int, within_day: int | None, first: Rows
    ) -> None:
        self._table, self._options, self._main, self._within_day = table, options, main, within_day
        self._zone, self._repeat = table.find(*columns.ZONE), table.find(*columns.REPEAT)
        self.columns = [c for c in (main, within_day, self._zone, self._repeat) if c is not None]
        self._reader = TimeReader(table, [main], _plain)
        self._names = [
            columns.time_name(table.keys[c]) for c in (within_day, main) if c is not None
        ]
        self._is_utc = any(name and name.is_utc for name in self._names)
        self._first = first
        self._last_late_day_s = UNREADABLE
        self.is_day_alone = self.labels_end = self.label_is_assumed = False
        self.numbered_minutes = self._first_number = 0

    @property
    def description(self) -> str:
        named = " and ".join(quoted(self._table.header[c]) for c in self.columns)
        marks = "the day" if self.is_day_alone else f"interval {'end' if self._ends else 'start'}"
        return f"{named}, {marks}" + ", in UTC" * self._is_utc

    @property
    def _ends(self) -> bool:
        return self.labels_end or self._first_number == 1

    def read(self, rows: Rows) -> Stamps:
        times = self._reader.read_leniently(rows, self._main)
        seconds, utc, day_s = times.seconds, times.utc | self._is_utc, None
        bad, marked = seconds == UNREADABLE, self._main
        if self.is_day_alone:
            day_s = seconds = seconds // DAY_S * DAY_S
        elif self._within_day is not None:
            marked, day = self._within_day, seconds // DAY_S * DAY_S
            clock_s = _each(rows.cells[marked], self._clock_s)
            bad = bad | (clock_s == UNREADABLE)
            if self.labels_end:
                day = day + DAY_S * self._closes_its_day(day, clock_s)
            seconds, day_s = day + np.maximum(clock_s, 0), day if self.numbered_minutes else None
        if self.labels_end:  # 00:14 and 23:59 close an interval too.
            seconds = np.where(seconds % 300 >= 240, -(-seconds // 300) * 300, seconds)
        if self._zone is not None:
            offset_s = self._offsets_s(rows, self._zone, ~bad & ~utc)
            known = (offset_s != UNREADABLE) & ~utc
            seconds, utc = seconds - np.where(known, offset_s, 0), utc | known
        is_repeat = np.zeros(len(rows), bool)
        if self._repeat is not None:
            is_repeat = (
                _each(rows.cells[self._repeat], lambda text: text.lower() in ("y", "true")) > 0
            )
        elif times.was_tidied or marked != self._main:
            is_repeat = _each(rows.cells[marked], lambda text: bool(_REPEAT_MARK.search(text))) > 0
        return Stamps(np.where(bad, UNREADABLE, seconds), utc, is_repeat & ~utc, day_s)

    def refuse(self, rows: Rows) -> InputError:
        """For the first of these rows, whose time could not be read."""
        self._reader.read(rows, self._main)
        column = self._main if self._within_day is None else self._within_day
        written = cells.as_strings(rows.cells[column])[0].as_py()
        return self._table.error(
            rows.numbers[0],
            f"{quoted(written)} under {quoted(self._table.header[column])} is not a time of day. "
            "Write it like 14:00.",
        )

    def _clock_s(self, text: str) -> int:
        text = _plain(text).removesuffix(".0")
        if not self.numbered_minutes:
            return parse_clock(text.zfill(4) if text.isdecimal() else text)
        number = int(text) - self._first_number if re.fullmatch("[0-9]{1,3}", text) else -1
        seconds = number * self.numbered_minutes * 60
        return seconds if 0 <= seconds < DAY_S + HOUR_S else UNREADABLE

    def _closes_its_day(self, day_s: Ints, clock_s: Ints) -> Bools:
        """An end of 00:00 that follows 23:45 under the same date is that day's midnight."""
        late_day_s = np.where(clock_s >= 23 * HOUR_S, day_s, UNREADABLE)
        before = np.maximum.accumulate(np.where(clock_s > 0, np.arange(1, len(day_s) + 1), 0))
        late_day_s = np.concatenate([[self._last_late_day_s], late_day_s])[before]
        self._last_late_day_s = late_day_s[-1] if len(day_s) else self._last_late_day_s
        return np.asarray((clock_s == 0) & (late_day_s == day_s))

    def _offsets_s(self, rows: Rows, column: int, needed: Bools) -> Ints:
        def offset_s(text: str) -> int:
            is_own_clock = text in ("", self._options.timezone)
            found = zone_offset_s(text)
            return UNREADABLE if is_own_clock else UNREADABLE + 1 if found is None else found

        offsets_s = _each(rows.cells[column], offset_s)
        if (unknown := needed & (offsets_s == UNREADABLE + 1)).any():
            written = rows.cells[column][int(unknown.argmax())]
            raise self._table.error(
                rows.numbers[unknown.argmax()],
                f"the time zone {quoted(written)} is not one like EDT or -04:00. If it is the "
                "customers' own clock, give it as --timezone, or remove the column.",
            )
        return np.where(offsets_s == UNREADABLE + 1, UNREADABLE, offsets_s)

    def settle_label(self) -> None:
        """From the column's name, the option, or else the way the times run."""
        table, given = self._table, self._options.label
        column = self._main if self._within_day is None else self._within_day
        texts = _sample(self._first, column)
        said = next((name.label for name in self._names if name and name.label), None)
        if any(_SPAN_MARK.search(text[:200]) for text in texts):
            said = "start"
        if said and given and said != given:
            raise InputError(
                f"{table.name}: the column {quoted(table.header[column])} marks the interval's "
                f"{said}, but --label says {given}. Leave --label out, or rename the column."
            )
        label = said or given
        if self._within_day is not None and self._number_intervals(column, texts, label):
            return
        if label is None and any(re.search(r"(^|[ T])24:?00", text) for text in texts):
            label = "end"
        if label is None and table.keys[column] == "timestamp":
            label, self.label_is_assumed = "start", True
        self.labels_end = (label or self._label_by_span(column)) == "end"

    def _all_rows(self) -> Iterator[Rows]:
        return self._table.batches(self.columns)

    def _number_intervals(self, column: int, texts: list[str], label: str | None) -> bool:
        """Whether the column counts the day's hours or intervals. If it does, sets how."""
        if not all(_plain(text).removesuffix(".0").isdecimal() for text in texts):
            return False
        numbers = {
            int(plain)
            for rows in self._all_rows()
            for text in cells.encoded_text(rows.cells[column])[1]
            if re.fullmatch("[0-9]{1,4}", plain := _plain(text).removesuffix(".0"))
        }
        if not numbers or max(numbers) > 300 or min(np.diff(sorted(numbers)), default=1) > 1:
            return False
        most = max(numbers)
        is_hour = re.search("hour|hr|he|hb", self._table.keys[column])
        lengths = [m for m in (60, 30, 15, 5) if 1440 // m - 1 <= most <= 1500 // m]
        if not is_hour and not lengths:
            raise InputError(
                f"{self._table.name}: the intervals under {quoted(self._table.header[column])} "
                f"go up to {most}, which is no whole day. Give times of day in their place."
            )
        self.numbered_minutes = 60 if is_hour else lengths[0]
        if 0 in numbers and label == "end":
            self.numbered_minutes = 0
            raise self._doubt(column)
        if label is None and 0 not in numbers and most < 1440 // self.numbered_minutes:
            raise self._doubt(column)
        counts_from_one = 0 not in numbers and (
            label != "start" or most >= 1440 // self.numbered_minutes
        )
        self._first_number = int(counts_from_one)
        return True

    def _label_by_span(self, column: int) -> str:
        first_s, last_s = -UNREADABLE, UNREADABLE
        for rows in self._all_rows():
            seconds = self.read(rows).seconds
            first_s = seconds.min(initial=first_s, where=seconds != UNREADABLE)
            last_s = seconds.max(initial=last_s)
        if last_s == UNREADABLE:
            return "start"  # The rows will be refused by name.
        if label := label_of_span(first_s, last_s):
            return label
        raise self._doubt(column)

    def _doubt(self, column: int) -> InputError:
        return InputError(
            f"{self._table.name}: the times under {quoted(self._table.header[column])} could mark "
            "the start or the end of an interval. Say --label start or --label end."
        )


def label_of_span(first_s: int, last_s: int) -> str | None:
    """Whole days run from 00:00 to 23:45 by their starts, and from 00:15 to 00:00 by their ends."""
    first_s, last_s = first_s % DAY_S, -last_s % DAY_S
    if first_s == 0 and 0 < last_s <= HOUR_S and HOUR_S % last_s == 0:
        return "start"
    return "end" if last_s <= 60 and 0 < first_s <= HOUR_S else None


def find_clock(
    table: Table, first: Rows, options: LoadOptions, day_columns: Collection[int] | None
) -> Clock:
    named = options.columns
    names = {c: name for c, key in enumerate(table.keys) if (name := columns.time_name(key))}

    def holds_dates(column: int) -> bool:
        return any(
            max(parse_time(_plain(text))[:2]) != UNREADABLE for text in _sample(first, column)[:20]
        )

    def has_clock(column: int) -> bool:
        seconds = (max(parse_time(_plain(text))[:2]) for text in _sample(first, column))
        return any(one % DAY_S for one in seconds if one != UNREADABLE)

    def best(candidates: list[int]) -> int | None:
        def rank(column: int) -> tuple[bool, bool, bool]:
            name = names[column]
            return not name.is_utc, name.label == "end", name.label is None

        return min(candidates, key=rank, default=None)

    dated = [c for c in names if holds_dates(c)]
    main = best([c for c in dated if has_clock(c)] or [c for c in dated if not names[c].is_date])
    within_day = best([c for c in names if c not in dated and _sample(first, c)])
    if (
        within_day is not None
        and (main is None or not has_clock(main))
        and (dates := [c for c in dated if names[c].is_date])
    ):
        # With a start and an end date, the time goes with its own.
        main = next((c for c in dates if names[c].label == names[within_day].label), dates[0])
    else:
        main, within_day = best(dated) if main is None else main, None
    if named.time or named.date:
        main = table.require(named.date or named.time or "")
        within_day = table.require(named.time) if named.date and named.time else None
    if main is None:
        main = 0 if not table.keys[0] and holds_dates(0) else best(list(names))
    if main is None:
        raise table.lacks(
            "timestamp", "Rename the one that holds it, or set columns.time in --config."
        )
    texts = _sample(first, main)
    is_midnight = all(":" not in text or "00:00" in text for text in texts) and not has_clock(main)
    is_day_alone = bool(day_columns) and is_midnight
    clock = Clock(table, options, main, None if is_day_alone else within_day, first)
    clock.is_day_alone = is_day_alone
    if not is_day_alone:
        clock.settle_label()
    return clock
