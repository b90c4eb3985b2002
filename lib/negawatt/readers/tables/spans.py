"""When a small table's rows start and end, in the ways that people write it."""

import re
from collections.abc import Collection
from functools import cached_property

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Ints
from negawatt.core.clocks import DAY_S, HOUR_S, Times, check_timezone, to_utc_s, utc_offsets_s
from negawatt.core.errors import InputError
from negawatt.core.ids import key_of
from negawatt.readers import cells
from negawatt.readers.cells.numbers import NumberReader
from negawatt.readers.cells.time_text import UNREADABLE, parse_time, zone_offset_s
from negawatt.readers.cells.times import TimeReader
from negawatt.readers.tables.names import Heading
from negawatt.readers.tables.sheet import Sheet

HEADINGS = ("date", "hour_ending", "first_hour_ending", "last_hour_ending", "end")
_RANGE = r" ?(?:-|–|—|\bto\b|\bthrough\b) ?"
_HOUR_ENDING = re.compile(r"(?i)(?:he ?)?([0-9]{1,2})(?::00(?::00)?|00|[.,]0+)?")
_TIME_OF_DAY = r"(?:he ?)?\d{1,4}(?:[:.h]\d\d){0,2} ?[a-z. ]{0,9}|noon|midnight"
_ZONE_NAME = r"(?i)(?:Africa|America|Asia|Atlantic|Australia|Canada|Europe|Pacific|US)/[a-z_/-]+$"
_PREVAILING = {
    word: f"America/{city}"
    for name, city in (
        ("eastern", "New_York"),
        ("central", "Chicago"),
        ("mountain", "Denver"),
        ("pacific", "Los_Angeles"),
    )
    for word in (name, f"{name[0]}t", f"{name[0]}pt")
}
_TITLED_ZONE = re.compile(
    r"(?i)\b(?:times?(?: ?zone)?|hours|tz)\b(?:\W+(?:are|is|shown|given|listed|all|in))*\W+"
    r"((?:utc|gmt)(?: ?[+-]\d\d?(?::\d\d)?)?|[ecmp][sdp]?t|eastern|central|mountain|pacific"
    rf"|{_ZONE_NAME[4:-1]})(?![\w/]| ?[+−–-] ?\d)"
)


def fixed_offset_s(text: str) -> int | None:
    """For EDT, UTC or -04:00, or for hours such as 5.5."""
    if re.fullmatch(r"[+-]?(?:0?\d|1[0-4])(?:\.(?:0+|50*|75))?", text):
        return round(float(text) * HOUR_S)
    return zone_offset_s("+" + text if re.fullmatch(r"\d\d?:\d\d", text) else text)


def instants_s(zone: str, written_s: Ints, place: str) -> Ints:
    """Of times on a clock that is named as people do."""
    zone = _PREVAILING.get(re.sub("(prevailing)?time$", "", key_of(zone)), zone)
    if (offset_s := fixed_offset_s(zone)) is None:
        return to_utc_s(check_timezone(zone, place), written_s)
    return written_s - offset_s


def hour_ending(text: str) -> int:
    """From 1 to 24, or 0 for what is no hour's number."""
    match = _HOUR_ENDING.fullmatch(text)
    return int(match[1]) if match and int(match[1]) <= 24 else 0


class SpanReader:
    """`start_name` is what the table calls its first time: start or timestamp."""

    def __init__(self, sheet: Sheet, start_name: str) -> None:
        self._sheet, self._start_name = sheet, start_name
        self._start, self._end = sheet.column(start_name), sheet.column("end")
        self._date: int | None = None
        self._end_date: int | None = None
        if self._start is None or not self._are_dated(self._start):
            self._date = sheet.column("date")
        if self._end is None or not self._are_dated(self._end):
            self._end_date = sheet.column("end_date")
        dated = [c for c in (self._start, self._end) if c is not None and self._are_dated(c)]
        dated += [c for c in (self._date, self._end_date) if c is not None]
        self._reader = TimeReader(sheet, dated)
        self.has_row_an_hour = False
        self.typed_starts = pd.Series("", range(len(sheet.rows)), dtype="str")

    @property
    def has_hours_ending(self) -> bool:
        return bool(self.typed_starts.str.match("(?i)he").all())

    def _text(self, column: int) -> pd.Series:
        return cells.text(self._sheet.rows, column).fillna("").str.normalize("NFKC")

    def _are_dated(self, column: int) -> bool:
        texts = self._text(column)
        is_clock = texts.str.fullmatch(
            f"(?:{_TIME_OF_DAY})(?:{_RANGE}(?:{_TIME_OF_DAY}))?", case=False
        )
        return bool(2 * is_clock.sum() <= len(texts))

    def read(self, zones: Collection[str] = ()) -> tuple[Times, Times | None]:
        """The starts, and the ends if the table gives any. `zones` are the customers' clocks."""
        sheet = self._sheet
        start, end = self._start_and_end()
        clocks = [
            sheet.found[name].unit for name in (self._start_name, "end") if name in sheet.found
        ]
        in_utc = {clock in ("utc", "gmt") for clock in clocks if clock}
        if len(in_utc) > 1:
            raise InputError(f"{sheet.name} has one end in UTC and one in local time. Use one.")
        placed = _as_utc if any(in_utc) else self._in_own_zone
        start, end = placed(start), end and placed(end)
        if end is None and (column := sheet.column("duration_hours")) is not None:
            end = self._after(start, self._durations_s(column), zones)
        return start, end

    def _after(self, start: Times, length_s: Ints, zones: Collection[str]) -> Times:
        """A duration is true time, also where the customers' clocks change during it."""
        end_s = start.seconds + length_s
        if len(zones) and not start.utc.all():
            due_s = {zone: to_utc_s(zone, start.seconds) + length_s for zone in zones}
            local_s = np.array([due + utc_offsets_s(zone, due) for zone, due in due_s.items()])
            is_shared = (local_s == local_s[0]).all(axis=0) & (local_s[0] > start.seconds)
            end_s = np.where(is_shared & ~start.utc, local_s[0], end_s)
            misses = [to_utc_s(zone, end_s) != due for zone, due in due_s.items()]
            if (is_off := np.any(misses, axis=0) & ~start.utc).any():
                self._sheet.warn(
                    f"a clock change makes the duration longer or shorter than given in "
                    f"{self._sheet.some_rows(is_off)}. Give the start its UTC offset."
                )
        return Times(end_s, start.utc)

    def _start_and_end(self) -> tuple[Times, Times | None]:
        sheet, first, last = self._sheet, self._start, self._end
        if first is not None and self._are_dated(first):
            start, self.typed_starts = self._reader.read(sheet.rows, first), self._text(first)
            if last is None or self._are_dated(last):
                return start, self._whole_times(
                    self._end_date
                ) if last is None else self._reader.read(sheet.rows, last)
            problem = "has no date, and the start is an instant. Give the end its date and offset."
            sheet.refuse_cells(start.utc, last, problem)
            return start, self._end_on(
                start.seconds // DAY_S * DAY_S, start, last, self._text(last)
            )
        is_numbered = False
        if first is None:
            first, last = sheet.column("first_hour_ending"), sheet.column("last_hour_ending")
            first = sheet.column("hour_ending") if first is None else first
            is_numbered = first is not None
            first = sheet.column("window") if first is None else first
        if self._date is None:
            raise sheet.lacks(self._start_name if first is None else "date")
        if first is None:
            if (whole := self._whole_times(self._date)) is None:
                raise sheet.lacks(self._start_name)
            self.typed_starts = self._text(self._date)
            return whole, self._whole_times(self._end_date)
        opening, closing = self._text(first), None if last is None else self._text(last)
        if last is None and opening.str.contains(_RANGE).any():
            opening, closing = _ends_of_ranges(opening)
        elif last is None and (is_numbered or opening.str.match("(?i)he").all()):
            closing, self.has_row_an_hour = opening, True
        if is_numbered:
            opening, closing = (
                own if own is None else "HE" + own.str.replace("(?i)^he ?", "", regex=True)
                for own in (opening, closing)
            )
        day_s = self._days_s(self._date)
        start = self._on(day_s, first, opening, is_start=True)
        if closing is None:
            return start, None
        return start, self._end_on(day_s, start, first if last is None else last, closing)

    def _whole_times(self, column: int | None) -> Times | None:
        """None for bare dates, of which the last might or might not be included."""
        times = None if column is None else self._reader.read(self._sheet.rows, column)
        return times if times and (times.seconds % DAY_S != 0).any() else None

    def _days_s(self, column: int) -> Ints:
        days = self._reader.read(self._sheet.rows, column)
        self._sheet.refuse_cells(
            days.seconds % DAY_S != 0, column, "is more than a date. Give the date alone."
        )
        return days.seconds

    def _on(self, day_s: Ints, column: int, texts: pd.Series, is_start: bool) -> Times:
        sheet = self._sheet
        if "beginning" in sheet.keys[column]:
            texts = texts.str.replace(r"^(\d\d?)$", r"\1:00", regex=True)
        sheet.refuse_cells(
            texts.str.fullmatch(r"\d\d?"),
            column,
            "could be a time or an hour ending. Write it like 14:00, or like HE15.",
        )
        known = {text: _time_of_day(text, is_start) for text in texts.unique()}
        seconds, utc = np.array([known[text] for text in texts], np.int64).reshape(-1, 2).T
        sheet.refuse_cells(
            seconds == UNREADABLE, column, "is not a time of day. Write it like 14:00."
        )
        if is_start:
            self.typed_starts = texts
        return Times(day_s + seconds, utc > 0)

    def _end_on(self, day_s: Ints, start: Times, column: int, texts: pd.Series) -> Times:
        if self._end_date is not None:
            return self._on(self._days_s(self._end_date), column, texts, is_start=False)
        end = self._on(day_s, column, texts, is_start=False)
        # Only where the end could not be an afternoon that lacks its PM.
        is_overnight: Bools = (end.seconds + DAY_S // 2 < start.seconds) & (end.seconds > day_s)
        if is_overnight.any():
            self._sheet.warn(
                f"the end is on the next day in {self._sheet.some_rows(is_overnight)}."
            )
        at_midnight = (end.seconds == day_s) & (start.seconds > day_s)
        return Times(end.seconds + DAY_S * (is_overnight | at_midnight), end.utc)

    def _durations_s(self, column: int) -> Ints:
        sheet, texts = self._sheet, self._text(column).str.lower()
        found = sheet.found["duration_hours"]
        parts = texts.str.extract(r"^([\d.,]+) ?(h|hrs?|hours?|m|mins?|minutes?)?$")
        plain = sheet.with_text({column: parts[0]})
        unit_s = parts[1].fillna(found.unit).str[:1].map({"h": HOUR_S, "m": 60}).astype(float)
        seconds = NumberReader(plain, [column]).read(plain.rows, column) * unit_s
        on_clock = texts.str.extract(r"^([0-9]{1,3}):([0-5][0-9])(?::00)?$").astype(float)
        if not found.unit.startswith("m"):
            seconds = seconds.fillna(on_clock[0] * HOUR_S + on_clock[1] * 60)
        sheet.refuse_cells(
            ~(seconds < 1e9), column, "is not a length with a unit. Write it like 4 h or 90 min."
        )
        return np.asarray(seconds.round(), np.int64)

    @cached_property
    def zones(self) -> pd.Series:
        """Each row's clock, from a column that is headed so or that holds only zones' names."""
        sheet = self._sheet
        if sheet.column("timezone") is not None:
            return sheet.text("timezone")
        if sheet.column("clock") is None:
            for column in range(len(sheet.header)):
                texts = cells.text(sheet.rows, column).dropna()
                if len(texts) and texts.str.match(_ZONE_NAME).all():
                    sheet.found["clock"] = Heading(column, "", False)
        # A title's other names are used loosely, as GMT is for London's clock in summer.
        if "clock" not in sheet.found and (self.titled_zone or "").upper() == "UTC":
            return sheet.text("clock").fillna("UTC")
        return sheet.text("clock")

    @cached_property
    def titled_zone(self) -> str | None:
        """From a title such as "All times UTC", where no heading names a clock."""
        sheet = self._sheet
        if any(sheet.found[x].unit for x in (self._start_name, "end") if x in sheet.found):
            return None
        lines = (" ".join(row) for row in sheet.preamble)
        # A line with a time of day tells when the file was made.
        lines = (line for line in lines if not re.search(r"(?i)(?<![-+\d])\d\d?:\d\d|local", line))
        return next((found[1] for line in lines if (found := _TITLED_ZONE.search(line))), None)

    def _in_own_zone(self, times: Times) -> Times:
        """Where a column names each row's time zone."""
        zones = self.zones[~times.utc].dropna()
        seconds, utc = times.seconds.copy(), times.utc.copy()
        for name, own in zones[zones.str.lower() != "local"].groupby(zones):
            at = own.index.to_numpy()
            place = f"{self._sheet.name}, row {self._sheet.rows.numbers[at[0]]}"
            seconds[at], utc[at] = instants_s(name, seconds[at], place), True
        return Times(seconds, utc)


def _as_utc(times: Times) -> Times:
    return Times(times.seconds, np.ones(len(times.utc), bool))


def _ends_of_ranges(texts: pd.Series) -> tuple[pd.Series, pd.Series]:
    """An HE before a range, or an AM or PM after it, holds for both ends."""
    pairs = []
    for text in texts:
        first, last = [*re.split(_RANGE, text, maxsplit=1), text][:2]
        if first.lower().startswith("he") and last[:1].isdigit():
            last = "HE" + last
        half = re.fullmatch(r"(?i)([0-9]{1,2})(?::\d\d)? ?([ap])\.?m\.?", last)
        if half and (bare := re.fullmatch(r"(0?[1-9]|1[0-2])(?::\d\d)?", first)):
            crosses_twelve = int(bare[1]) % 12 > int(half[1]) % 12
            first += "am" if (half[2].lower() == "a") != crosses_twelve else "pm"
        pairs.append((first, last))
    first_ends, last_ends = zip(*pairs, strict=True)
    return pd.Series(first_ends, dtype="str"), pd.Series(last_ends, dtype="str")


def _time_of_day(text: str, is_start: bool) -> tuple[int, bool]:
    """Seconds from midnight or UNREADABLE, and whether it names its zone."""
    text = {"noon": "12:00", "midnight": "00:00"}.get(text.lower(), text)
    if text.lower().startswith("he"):
        hour = hour_ending(text)
        return (hour - is_start) * HOUR_S if hour else UNREADABLE, False
    seconds, _, utc = parse_time(f"1970-01-01 {text.zfill(4) if text.isdigit() else text}")
    return seconds if text else UNREADABLE, utc
