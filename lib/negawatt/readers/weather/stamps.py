"""A weather table's times as they are written: in one column, in two, or in calendar parts."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from negawatt.core.arrays import Ints
from negawatt.core.clocks import DAY_S, HOUR_S, Times
from negawatt.core.errors import InputError, quoted
from negawatt.readers import cells
from negawatt.readers.cells.time_text import UNREADABLE, month_number, parse_clock, parse_time
from negawatt.readers.cells.times import TimeReader
from negawatt.readers.formats.table import Rows, Table
from negawatt.readers.weather import vocabulary
from negawatt.readers.weather.columns import Survey
from negawatt.readers.weather.vocabulary import CALENDAR, WORDS, words_in

_DAILY = "Download hourly reports, since a day's summary says nothing of its hours."


def _tidied(text: str) -> str:
    """With the spellings that only weather services use made plain."""
    if re.fullmatch(r"(19[7-9]|20\d)\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d", text):
        return f"{text[:8]} {text[8:]}:00"
    if re.fullmatch(r"[3-9]\d{8}|1\d{9}(000)?", text):
        return f"{np.datetime64(int(text[:10]), 's')}Z"
    return re.sub(r"(?<=[+-]\d{4}) UTC$", "", text)


def _time_of_day_s(text: str, is_hhmm: bool) -> int:
    text = re.sub(r"(?i) ?(utc|z)$", "", text)
    if not re.fullmatch(r"[0-9]{1,4}", text):
        return parse_clock(text)
    return parse_clock(text.zfill(4) if is_hhmm else f"{text}:00")


def _mostly(texts: Sequence[str], holds: Callable[[str], bool]) -> bool:
    return 2 * sum(map(holds, texts)) >= len(texts)


def _is_time(text: str) -> bool:
    return max(parse_time(_tidied(text))[:2]) != UNREADABLE


def _has_time_of_day(text: str) -> bool:
    return _is_time(text) and max(parse_time(_tidied(text))[:2]) % DAY_S != 0


@dataclass(frozen=True)
class Stamps:
    """The columns that make up a time."""

    date: list[int]  # One; or year and day of the year; or year, month and day.
    time_of_day: int | None = None
    minute: int | None = None

    @property
    def columns(self) -> list[int]:
        return [c for c in (*self.date, self.time_of_day, self.minute) if c is not None]

    @classmethod
    def find(cls, survey: Survey, taken: Sequence[int]) -> "Stamps":
        named_date, named_time = survey.named("date"), survey.named("time")
        free = [c for c, sample in enumerate(survey.samples) if sample and c not in taken]
        headed = [c for c in free if vocabulary.names("time", survey.table.header[c])]
        dated = [c for c in free if _mostly(survey.samples[c], _is_time)]
        year, month, day, day_of_year = (
            survey.headed(CALENDAR[part]) for part in ("year", "month", "day", "day_of_year")
        )
        parts = [c for c in (year, month, day) if c is not None]
        if len(parts) < 3:
            parts = [] if year is None or day_of_year is None else [year, day_of_year]
        named = [c for c in (named_date, named_time) if c in dated]
        # A date under an unknown heading may be a sunrise or a gust, so it comes last.
        dated = named or [c for c in dated if c in headed] or ([] if parts else dated)
        if whole := [c for c in dated if any(map(_has_time_of_day, survey.samples[c]))]:
            return cls([min(whole, key=lambda column: _rank(survey, column))])

        date = dated[:1] or parts or [c for c in (named_date, *headed) if c is not None][:1]
        if not date:
            raise survey.table.lacks("timestamp", "Add one, with times like 2025-07-15 14:00.")
        spelt = [c for c in free if _mostly(survey.samples[c], _is_written_as_clock)]
        numbered = [c for c in headed if _mostly(survey.samples[c], _is_clock_or_number)]
        clocks = [named_time, *numbered, survey.headed(CALENDAR["hour"]), *spelt]
        time_of_day = next((c for c in clocks if c is not None and c not in date), None)
        has_minutes = time_of_day is None or time_of_day in spelt
        return cls(date, time_of_day, None if has_minutes else survey.headed(CALENDAR["minute"]))

    def is_end(self, table: Table) -> bool:
        words = {word for column in self.columns for word in words_in(table.header[column])}
        return not words.isdisjoint(WORDS["ending"])

    def read(self, table: Table, rows: Rows) -> Times:
        times = self._dates(table, rows)
        if self.time_of_day is None:
            return times
        written = cells.text(rows, self.time_of_day).fillna("")
        if self.minute is not None:
            written = written + ":" + cells.text(rows, self.minute).fillna("").str.zfill(2)
        is_hhmm = bool(written.str.match(r"\d{3}").any())
        clock_s = written.map({one: _time_of_day_s(one, is_hhmm) for one in written.unique()})
        if (bad := (clock_s == UNREADABLE).to_numpy()).any():
            raise table.error(
                rows.numbers[bad.argmax()],
                f"{quoted(written[bad.argmax()])} under {quoted(table.header[self.time_of_day])} "
                "is not a time of day. Write it like 14:00.",
            )
        in_utc = written.str.contains(r"(?i)(?:utc|z)$").to_numpy()
        return Times(times.seconds + clock_s.to_numpy(np.int64), times.utc | in_utc)

    def _dates(self, table: Table, rows: Rows) -> Times:
        column = self.date[0]
        if len(self.date) == 1:
            return TimeReader(table, [column], _tidied).read(rows, column)
        year, *others = (cells.text(rows, part).fillna("") for part in self.date)
        if len(others) == 1:
            written = year + " " + others[0]
            dates = pd.to_datetime(written, format="%Y %j", errors="coerce").astype("str")
            dates = dates.fillna(written + "?")
        else:
            months = {text: f"{month_number(text):02d}" for text in others[0].unique()}
            dates = year + "-" + others[0].map(months) + "-" + others[1].str.zfill(2)
        joined = Rows(rows.numbers, {column: pa.array(dates.tolist(), pa.string())})
        return TimeReader(table, [column]).read(joined, column)


def _is_written_as_clock(text: str) -> bool:
    return bool(re.match(r"\d\d?:\d\d", text)) and _time_of_day_s(text, False) != UNREADABLE


def _is_clock_or_number(text: str) -> bool:
    return max(_time_of_day_s(text, False), _time_of_day_s(text, True)) != UNREADABLE


def _rank(survey: Survey, column: int) -> tuple[bool, bool, int]:
    """Starts come before ends, and instants before times whose clock must be found."""
    words = set(words_in(survey.headings[column]))
    is_instant = parse_time(_tidied(survey.samples[column][0]))[2] or bool(words & {"utc", "gmt"})
    return not words.isdisjoint(WORDS["ending"]), not is_instant, column


def _is_scattered(seconds: Ints) -> bool:
    """Summaries bear a date alone, or come day after day at one time."""
    return bool(
        (seconds % DAY_S).any() and 2 * (np.diff(seconds) == DAY_S).sum() < len(seconds) - 1
    )


def refuse_other_than_reports(table: Table, times: Times, is_addition: bool) -> None:
    """Daily summaries and typical years look like weather, but cannot be set beside load.

    An addition to stored weather may be a few reports on scattered days.
    """
    distinct = np.unique(times.seconds)
    gaps_s = np.diff(distinct)
    if (
        len(gaps_s)
        and gaps_s.min() >= DAY_S - HOUR_S
        and (len(gaps_s) > 1 or gaps_s[0] % DAY_S == 0)
        and not (is_addition and _is_scattered(distinct))
    ):
        remedy = " To correct a report on each day, give its neighbour too." * is_addition
        raise InputError(f"{table.name} has no more than one row a day. {_DAILY}{remedy}")
    months = times.seconds.astype("M8[s]").astype("M8[M]").astype(np.int64)
    runs_through_one_year = (np.diff(months % 12) < 0).sum() <= 1
    if runs_through_one_year and (np.diff(months // 12) < 0).sum() >= 2:
        raise InputError(
            f"{table.name} is a typical year, whose months come from different years. Download "
            "the weather that was observed on the days of the load."
        )
