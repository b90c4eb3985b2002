"""Which columns of a load table say when: those whose times step evenly."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from negawatt.core.arrays import Floats
from negawatt.core.clocks import DAY_S, HOUR_S
from negawatt.core.errors import Doubt, quoted
from negawatt.readers.cells.time_text import UNREADABLE, parse_cell, parse_count, zone_offset_s
from negawatt.readers.formats.table import Table
from negawatt.readers.load.cell_times import clock_s, date_s, is_clock, start_of
from negawatt.readers.load.no_load import NoLoadError
from negawatt.readers.load.sample import Column
from negawatt.readers.load.titles import id_kind
from negawatt.readers.load.vocabulary import TIME_WORDS, words_of

_MOST_NOTES = 100  # Rows of a sheet with no times, for it to be passed over with a warning.
_SUMMER_OR_WINTER = re.compile(r"[ECMP][SD]T|CES?T|EES?T|MES?Z|AE[SD]T|NZ[SD]T|BST|GMT|UTC")


@dataclass(frozen=True)
class TimeColumns:
    main: Column  # The date, with or without the time. Or the year, where the date is in parts.
    within_day: Column | None = None
    month_and_day: tuple[Column, ...] = ()
    minute: Column | None = None
    end: Column | None = None  # Beside a start.
    zone: Column | None = None
    repeat: Column | None = None
    all: frozenset[int] = field(default_factory=frozenset)  # With those that are passed over.

    @property
    def marked(self) -> Column:
        """The one with the time of day."""
        return self.within_day or self.main

    @property
    def read(self) -> list[Column]:
        rest = (self.within_day, self.minute, self.zone, self.repeat)
        return [self.main, *self.month_and_day, *(column for column in rest if column)]


def label_of(column: Column) -> str | None:
    is_start, is_end = column.words.has("start"), column.words.has("end")
    return None if is_start == is_end else "start" if is_start else "end"


def _seconds(column: Column) -> list[int]:
    found = (max(parse_cell(start_of(text))[:2]) for text in column.probes)
    return [seconds for seconds in found if seconds != UNREADABLE]


def has_clock(column: Column) -> bool:
    written = (re.sub(r"(?<=:\d\d) ?(Z|[+-]\d\d:?\d\d)$", "", text) for text in column.probes)
    found = (max(parse_cell(start_of(text, is_tight=True))[:2]) for text in written)
    return any(seconds % DAY_S for seconds in found if seconds != UNREADABLE)


def _holds_dates(column: Column) -> bool:
    if pa.types.is_timestamp(column.cells.type):
        return True
    if not column.mostly(lambda text: date_s(text) != UNREADABLE):
        return False
    is_named = column.words.has(*TIME_WORDS)
    return is_named or not column.is_whole or (_steps_evenly(column) and not id_kind(column.name))


def _holds_counts(column: Column, has_dates: bool) -> bool:
    """Serial dates, or seconds from 1970. Ids and readings may be such numbers too."""
    words = column.words
    is_named = words.has(*TIME_WORDS) and words.is_known and not words.speaks_of_load
    if id_kind(column.name) or (has_dates and not is_named):
        return False
    is_count = column.mostly(lambda text: parse_count(text)[0] != UNREADABLE)
    return is_count and (is_named or _steps_evenly(column))


def _steps_evenly(column: Column) -> bool:
    steps = np.diff(np.unique(_seconds(column)))[:20]
    if len(steps) < 3:
        return False
    step = np.median(steps)
    return bool(
        (step == DAY_S or HOUR_S % step == 0) and step >= 60 and (steps == step).mean() > 0.7
    )


def _counts_intervals(column: Column) -> bool:
    """Whole numbers that run through a day, such as 1 to 24 or 0, 15 ... 2345."""
    if not column.mostly(lambda text: re.fullmatch(r"\d{1,6}(\.0)?", start_of(text))):
        return False
    numbers = np.unique(column.numbers[~np.isnan(column.numbers)])
    words = column.words
    if words.has("duration", "month", "year", "id") and not words.has("hour", "interval"):
        return False
    steps = np.abs(np.diff(column.numbers[~np.isnan(column.numbers)]))
    steps = steps[steps > 0]
    is_regular = len(steps) > 11 and (steps == np.median(steps)).mean() > 0.4
    if words.has("time", "hour", "interval", "start", "end") and not words.unit:
        is_plain = words.is_known and (not words.speaks_of_load or words.has("hour", "time"))
        varies = len(numbers) > 1 or len(column.cells) < 3 or words.has("hour", "start", "end")
        return varies and (is_plain or is_regular) and not words.has("duration")
    is_whole_day = len(numbers) in (24, 25, 48, 50, 96, 100) and np.ptp(numbers) == len(numbers) - 1
    is_unnamed = not (words.speaks_of_load or id_kind(column.name))
    return bool(is_whole_day and is_regular and is_unnamed and numbers[0] <= 1)


def _holds_clocks(column: Column) -> bool:
    is_named = column.words.has(*TIME_WORDS) and not column.words.speaks_of_load
    if column.words.has("duration", "zone"):
        return False
    if column.mostly(is_clock) or (
        is_named and any(":" in one and is_clock(one) for one in column.probes)
    ):
        return len(column.labels) > 1 or is_named
    is_dotted = column.mostly(lambda text: re.fullmatch(r"\d\d?\.[0-5][05]|0[.,]\d{3,}", text))
    return (is_named and is_dotted and not column.words.has_digits) or _counts_intervals(column)


def _rank(column: Column) -> tuple[bool, ...]:
    is_instant = any(parse_cell(start_of(text))[2] for text in column.probes[:3])
    is_utc = bool(re.search("(?i)utc|gmt", column.name)) or is_instant
    return (
        column.words.has("clerical") and not _steps_evenly(column),
        len(column.probes) < 2,
        not is_utc,
        label_of(column) == "end",
        label_of(column) is None,
        column.is_whole,
    )


def _part(columns: Sequence[Column], meaning: str) -> Column | None:
    def is_part(column: Column) -> bool:
        is_short = column.mostly(lambda text: re.fullmatch(r"\d{1,4}(\.0)?", text))
        return (
            column.words.has(meaning)
            and column.words.is_known
            and not column.words.unit
            and is_short
        )

    return next(filter(is_part, columns), None)


def find_time_columns(table: Table, columns: Sequence[Column]) -> TimeColumns:
    named = table.options.columns
    dated = [column for column in columns if _holds_dates(column)]
    has_dates = bool(dated)
    dated += [one for one in columns if one not in dated and _holds_counts(one, has_dates)]
    year, month, day, minute = (_part(columns, one) for one in ("year", "month", "date", "minute"))
    parts = [column for column in (year, month, day, minute) if column]
    clocks = [c for c in columns if c not in dated and c not in parts and _holds_clocks(c)]
    timed = [column for column in dated if has_clock(column)]
    usable = [column for column in timed if not _rank(column)[0] and len(column.probes) > 1]
    month_and_day: tuple[Column, ...] = ()
    within_day = min(clocks, key=_rank, default=None)
    dates = [column for column in dated if column not in timed]

    if named.time or named.date:
        given = {column.index: column for column in columns}
        main = given[table.require(named.date or named.time or "")]
        if named.date and named.time:
            within_day = given[table.require(named.time)]
        elif main in clocks and dates:
            main, within_day = _date_of(table, dates, main), main
        elif named.time or main in timed:
            within_day = None
    elif usable and not (within_day and dates and not any(map(_steps_evenly, usable))):
        main, within_day = min(usable, key=_rank), None
    elif dates and (within_day or not timed):
        main = _date_of(table, dates, within_day)
    elif dated:
        main, within_day = min(dated, key=_rank), None
    elif year and month and day:
        main, month_and_day = year, (month, day)
    else:
        headed = [column for column in columns if column.words.has("date", "time")]
        if not headed:
            error = table.lacks("timestamp", "Name the one that holds it with --column time=NAME.")
            is_of_notes = table.sheet and all(len(one.cells) < _MOST_NOTES for one in columns)
            raise NoLoadError(str(error)) if is_of_notes else error
        main, within_day = headed[0], None  # Its rows will be refused by name.

    marked = within_day or main
    peers = [c for c in (clocks if within_day else dated) if c is not marked]
    end = next((c for c in peers if label_of(c) == "end" != label_of(marked)), None)
    if not end and not label_of(marked) and not (named.time or named.date):
        marked, end = _start_and_end(marked, peers)
        main, within_day = (main, marked) if within_day else (marked, None)
    is_hour = within_day is not None and within_day.is_whole and within_day.words.has("hour")
    zone = next((column for column in columns if _holds_zones(column)), None)
    zone = None if re.search(r"(?i)\butc\b", marked.name) else zone  # That of another column.
    repeat = next((column for column in columns if column.words.has("repeat")), None)
    every = [
        *dated,
        *(one for one in clocks if within_day or not one.is_numeric or _is_of_time(one)),
        *parts,
        main,
        marked,
        *filter(None, (zone, repeat)),
    ]
    return TimeColumns(
        main,
        within_day,
        month_and_day,
        minute if is_hour and minute and len(minute.labels) > 1 else None,
        end,
        zone,
        repeat,
        frozenset(column.index for column in every),
    )


def _is_of_time(column: Column) -> bool:
    return bool(column.words.meanings) and column.words.is_known


def _holds_zones(column: Column) -> bool:
    if column.words.has("zone") and column.words.only("zone", "time", "id", "area", "local"):
        return not column.is_empty
    is_zone = all(_SUMMER_OR_WINTER.fullmatch(text) for text in column.probes)
    return is_zone and not column.is_empty and zone_offset_s(column.probes[0]) is not None


def _date_of(table: Table, dates: list[Column], clock: Column | None) -> Column:
    """With a start and an end date, the time goes with its own."""
    first_s = {one: first_seconds(one) for one in dates}

    def days(column: Column) -> int:
        """An end's date is its start's but at midnight, so neither shows more days."""
        twins = [one for one in dates if (first_s[one] == first_s[column]).mean() > 0.8]
        return max(len(one.labels) for one in (column, *twins))

    def rank(column: Column) -> tuple[int, ...]:
        words, label = column.words, label_of(clock) if clock else None
        return (
            -min(days(column), 3),
            words.has("clerical"),
            label_of(column) not in (label, None if label else "start"),
            words.has("read"),
            not words.has("quantity", "use", "interval", "filler"),
        )

    best, *others = sorted(dates, key=rank)
    rivals = [one for one in others if rank(one) == rank(best) and one.labels != best.labels]
    if rivals and clock and abs(clock.index - best.index) > 1:
        raise Doubt(
            f"{table.name}: the day of use could be under {quoted(best.name)} or under "
            f"{quoted(rivals[0].name)}. Say which with --column date=NAME.",
            *("--column", f"date={best.name}"),
        )
    return best


def first_seconds(column: Column, count: int = 200) -> Floats:
    """Of the first rows, month first where that can be. NaN for a row that has no time."""

    def seconds(text: str) -> float:
        month_first, day_first, _ = parse_cell(start_of(text))
        found = (month_first, day_first, clock_s(text))
        return next((float(one) for one in found if one != UNREADABLE), np.nan)

    return np.array([seconds(column.texts[code]) for code in column.codes[:count]])


def _start_and_end(marked: Column, peers: list[Column]) -> tuple[Column, Column | None]:
    """Whatever they are called, of two times one is the end if the next row starts there."""
    for peer in peers:
        if any(
            words_of(one.name).has("local") or "utc" in one.name.lower() for one in (marked, peer)
        ):
            continue
        own, other = first_seconds(marked), first_seconds(peer)
        steps = np.diff(np.unique(own[~np.isnan(own)]))
        if len(steps) > 2 and not np.isnan(other - own).all():
            apart = np.nanmedian(other - own)
            if 0 <= np.median(steps) - abs(apart) <= 60 and apart:
                return (marked, peer) if apart > 0 else (peer, marked)
    return marked, None
