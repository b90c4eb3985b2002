"""A load table's clock: reading its times, and which end of an interval they mark."""

import functools
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from negawatt.core.arrays import Bools, Ints
from negawatt.core.clocks import DAY_S, HOUR_S
from negawatt.core.errors import Doubt, InputError, quoted
from negawatt.readers import cells
from negawatt.readers.cells.time_text import UNREADABLE, parse_clock, zone_offset_s
from negawatt.readers.cells.times import TimeReader
from negawatt.readers.formats.table import Rows, Table
from negawatt.readers.load.cell_times import REPEAT_MARK, clock_s, span_of, start_of
from negawatt.readers.load.time_columns import TimeColumns, label_of
from negawatt.readers.options import LoadOptions


@dataclass(frozen=True)
class Stamps:
    seconds: Ints  # UNREADABLE where the row has no time.
    utc: Bools
    is_repeat: Bools
    is_total: Bools  # The row spans a day or more.
    day_s: Ints | None = None  # The midnight from which the row's intervals are numbered.


def _each(texts: pa.Array, convert: Callable[[str], int]) -> Ints:
    codes, distinct = cells.encoded_text(texts)
    return np.asarray(np.array([convert(text) for text in distinct], np.int64)[codes])


class Clock:
    """It reads times as they are written, until it is told their label and zone."""

    def __init__(
        self, table: Table, options: LoadOptions, columns: TimeColumns, is_day_alone: bool
    ) -> None:
        self._table, self._options, self.columns = table, options, columns
        self.is_day_alone = is_day_alone
        marked = columns.marked
        # Offsets are few, but the ends of spans run through the day.
        self._is_tight = (
            bool(columns.within_day) or len({span_of(one, True)[1] for one in marked.probes}) > 3
        )
        self.has_spans = marked.mostly(lambda text: span_of(text, self._is_tight)[1])
        tidy = functools.partial(start_of, is_tight=self._is_tight)
        self._end = None if columns.within_day else columns.end
        self._reader = TimeReader(table, [columns.main.index], tidy)
        self._has_colons = any(":" in text for text in marked.probes)
        self._fills_dates = bool(columns.within_day) and columns.main.is_filled.mean() < 0.1
        self._last_day_s = UNREADABLE
        self.labels_end = self.midnight_closes_day = False
        self.offset_s: int | None = None  # That of times which state none.
        self.zone: str | None = None  # Theirs, where it is not the customers'.
        self.numbered_minutes = self.first_number = 0

    @property
    def indexes(self) -> list[int]:
        return [column.index for column in (*self.columns.read, self._end) if column]

    @property
    def stated_label(self) -> str | None:
        columns = self.columns
        if self.has_spans or columns.end:
            return "start"
        return label_of(columns.marked) or label_of(columns.main)

    def read(self, rows: Rows) -> Stamps:
        columns = self.columns
        times = self._reader.read_leniently(self._with_whole_dates(rows), columns.main.index)
        seconds, utc, day_s = times.seconds, times.utc, None
        if self._fills_dates:
            seconds = self._filled_down(seconds, rows)
        bad, is_total = seconds == UNREADABLE, np.zeros(len(rows), bool)
        if self._end:
            end_s = self._reader.read_leniently(rows, self._end.index).seconds
            is_total = ~bad & (end_s >= seconds + DAY_S - HOUR_S - 60)
        if self.is_day_alone or columns.within_day:
            seconds, utc = self._midnights(seconds, utc, rows)
            day_s = seconds if self.is_day_alone or self.numbered_minutes else None
        if columns.within_day:
            within_s = _each(rows.cells[columns.within_day.index], self._clock_s)
            if columns.minute:
                minute_s = _each(rows.cells[columns.minute.index], _minute_s)
                within_s = np.where(minute_s < 0, UNREADABLE, within_s + minute_s.clip(0))
            bad = bad | (within_s < 0)
            seconds = (
                seconds + within_s.clip(0) + DAY_S * (within_s == 0) * self.midnight_closes_day
            )
        elif self.midnight_closes_day:
            seconds = seconds + DAY_S * (seconds % DAY_S == 0)
        if self.labels_end:  # 00:14 and 23:59 close an interval too.
            seconds = np.where(seconds % 300 >= 240, -(-seconds // 300) * 300, seconds)
        if columns.zone:
            offset_s = self._offsets_s(rows, columns.zone.index, ~bad & ~utc)
            known = (offset_s != UNREADABLE) & ~utc
            seconds, utc = seconds - np.where(known, offset_s, 0), utc | known
        if self.offset_s is not None:
            day_s = None if day_s is None else day_s - self.offset_s * ~utc
            seconds, utc = seconds - self.offset_s * ~utc, np.ones_like(utc)
        is_repeat = np.zeros(len(rows), bool)
        if columns.repeat:
            flags = rows.cells[columns.repeat.index]
            is_repeat = _each(flags, lambda text: text.lower() in ("y", "true")) > 0
        elif times.was_tidied or columns.within_day:
            marked = rows.cells[columns.marked.index]
            is_repeat = _each(marked, lambda text: bool(REPEAT_MARK.search(text))) > 0
        return Stamps(np.where(bad, UNREADABLE, seconds), utc, is_repeat & ~utc, is_total, day_s)

    @functools.cached_property
    def written(self) -> tuple[Ints, Ints]:
        """Each time in the whole table, in the order of first standing, and its number of rows."""
        counts = pd.Series(dtype=np.int64)
        for rows in self._table.batches(self.indexes):
            own = pd.Series(self.read(rows).seconds).value_counts(sort=False)
            counts = pd.concat([counts, own]).groupby(level=0, sort=False).sum()
        counts = counts[counts.index != UNREADABLE]
        return counts.index.to_numpy(np.int64), counts.to_numpy()

    def refuse(self, rows: Rows) -> InputError:
        """For the first of these rows, whose time could not be read."""
        if not self._fills_dates:
            self._reader.read(self._with_whole_dates(rows), self.columns.main.index)
        marked = self.columns.marked
        written = cells.as_strings(rows.cells[marked.index])[0].as_py()
        return self._table.error(
            rows.numbers[0],
            f"{quoted(written)} under {quoted(marked.name)} is not a time of day. "
            "Write it like 14:00.",
        )

    def _with_whole_dates(self, rows: Rows) -> Rows:
        if not self.columns.month_and_day:
            return rows
        parts = (self.columns.main, *self.columns.month_and_day)
        texts = [cells.as_strings(rows.cells[part.index]) for part in parts]
        return Rows(rows.numbers, {parts[0].index: pc.binary_join_element_wise(*texts, "-")})

    def _filled_down(self, seconds: Ints, rows: Rows) -> Ints:
        is_blank = _each(rows.cells[self.columns.main.index], lambda text: not text) > 0
        above = np.maximum.accumulate(np.where(is_blank, 0, np.arange(1, len(rows) + 1)))
        seconds = np.concatenate([[self._last_day_s], seconds])[above]
        self._last_day_s = seconds[-1] if len(rows) else self._last_day_s
        return seconds

    def _midnights(self, seconds: Ints, utc: Bools, rows: Rows) -> tuple[Ints, Bools]:
        """A date written as an instant, such as 00:00+02:00, stands for that local day."""
        is_shifted = utc & (seconds % DAY_S != 0)
        return (seconds + is_shifted * DAY_S // 2) // DAY_S * DAY_S, utc & ~is_shifted

    def _clock_s(self, text: str) -> int:
        plain = start_of(text, is_tight=True).removesuffix(".0")
        if self.numbered_minutes:
            number = int(plain) - self.first_number if re.fullmatch("[0-9]{1,3}", plain) else -1
            seconds = number * self.numbered_minutes * 60
            return seconds if 0 <= seconds < DAY_S + HOUR_S else UNREADABLE
        if not plain.isdecimal():
            return clock_s(text)
        is_hour = len(plain) <= 2 and (self._has_colons or self.has_spans or self.columns.minute)
        return parse_clock(f"{plain}:00" if is_hour else plain.zfill(4 if len(plain) < 5 else 6))

    def _offsets_s(self, rows: Rows, column: int, needed: Bools) -> Ints:
        def offset_s(text: str) -> int:
            is_own_clock = text.lower() in ("", "local") or text in (
                self._options.timezone,
                self.zone,
            )
            found = zone_offset_s(text)
            if found is None and self._options.file_timezone:
                return UNREADABLE
            return UNREADABLE if is_own_clock else UNREADABLE + 1 if found is None else found

        offsets_s = _each(rows.cells[column], offset_s)
        if (unknown := needed & (offsets_s == UNREADABLE + 1)).any():
            written = rows.cells[column][int(unknown.argmax())]
            error = self._table.error(
                rows.numbers[unknown.argmax()],
                f"the time zone {quoted(written)} is not one like EDT or -04:00. Name the times' "
                "clock with --file-timezone.",
            )
            raise Doubt(str(error), "--file-timezone", self._options.timezone or "UTC")
        return np.where(offsets_s == UNREADABLE + 1, UNREADABLE, offsets_s)

    def number_intervals(self, label: str | None) -> bool:
        """Whether the time of day is a count of hours or intervals. If it is, sets how."""
        table, column = self._table, self.columns.within_day
        if column is None or self.columns.minute or self.has_spans:
            return False
        texts = [text for text in column.labels if any(map(str.isdigit, text))]
        if not all(start_of(text).removesuffix(".0").isdecimal() for text in texts):
            return False
        numbers = {
            int(plain)
            for rows in table.batches([column.index])
            for text in cells.encoded_text(rows.cells[column.index])[1]
            if re.fullmatch("[0-9]{1,6}", plain := start_of(text).removesuffix(".0"))
        }
        if not numbers or max(numbers) > 300 or min(np.diff(sorted(numbers)), default=1) > 1:
            return False
        most = max(numbers)
        is_hour = column.words.has("hour") and most <= 25
        lengths = [m for m in (60, 30, 15, 10, 5) if 1440 // m - 1 <= most <= 1500 // m]
        if not is_hour and not lengths:
            raise InputError(
                f"{table.name}: the intervals under {quoted(column.name)} go up to {most}, which "
                "is no whole day. Give times of day in their place."
            )
        minutes = 60 if is_hour else lengths[0]
        is_short = 0 not in numbers and most < 1440 // minutes
        if (0 in numbers and label == "end") or (label is None and is_short):
            raise self.doubt()
        self.numbered_minutes = minutes
        self.first_number = int(0 not in numbers and (label != "start" or not is_short))
        return True

    def doubt(self, guess: str = "start") -> Doubt:
        table, marked = self._table, self.columns.marked
        problem = (
            f"the times under {quoted(marked.name)} could mark the start or the end of an "
            "interval. Say --label start or --label end."
        )
        if not marked.words.meanings:
            return Doubt(str(table.lacks("timestamp", problem.capitalize())), "--label", guess)
        return Doubt(f"{table.name}: {problem}", "--label", guess)


def _minute_s(text: str) -> int:
    return int(text) * 60 if re.fullmatch("[0-5]?[0-9]", text) else UNREADABLE
