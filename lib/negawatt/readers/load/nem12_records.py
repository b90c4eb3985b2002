"""The records of AEMO's NEM12 format, gathered into a channel's days."""

import csv
import datetime as dt
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from negawatt.core.arrays import Floats
from negawatt.core.errors import InputError, quoted
from negawatt.readers import limits
from negawatt.readers.cells.times import FIRST_S, LAST_S
from negawatt.readers.formats.decoding import PIECE_BYTES, Recoder, start_text
from negawatt.readers.formats.lines import runs_of_lines
from negawatt.readers.formats.members import Member
from negawatt.readers.load.records import INTERVALS_MINUTES

DAY_MINUTES = 1440
# The file's first record, or where a portal leaves that out, a channel's and then a day's.
_START = re.compile(
    r"""(?imx) ^"?100"?\ *([,;\t])\ *"?NEM1[23]\b
    | ^"?200"?([,;\t])(?:[^,;\t\n]*+\2){7}.*+\s+"?300"?\2"?\d[\d/-]{7,9}"?\2(?:[^,;\t\n]*+\2){20}
    | ^250(,)\w{10},\w+,\w*,\w\w,\w*,\w*,[IE],"""
)
_QUALITY = re.compile(r"[AEFNSV](\d\d)?")


@dataclass(frozen=True)
class Stream:
    """A 200 record: one channel of one site."""

    row: int
    nmi: str
    suffix: str
    serial: str
    unit: str
    minutes: int
    sender: str  # From the 100 record.


@dataclass(frozen=True)
class Day:
    """A 300 record, with the flags of its 400 records."""

    stream: Stream
    row: int
    midnight_s: int  # On the file's clock.
    values: Floats
    flags: NDArray[np.bytes_]
    updated: str  # Sorts by time. Empty where it is not known.


def is_nem(member: Member) -> bool:
    return _separator(member) is not None


def _separator(member: Member) -> str | None:
    match = _START.search(start_text(member).replace("\r", "\n"))
    return match and (match[1] or match[2] or match[3])


def read_days(member: Member, recoder: Recoder, counts: Counter[str]) -> tuple[list[Day], bool]:
    """Also whether the closing 900 record is there. Counts all rows, and those that are no day."""
    days: list[Day] = []
    stream, day, sender, is_closed = None, None, "", False
    for row, cells in _records(member, recoder):
        kind, place = cells[0], f"{member.name}, row {row}"
        counts["rows"] += 1
        counts["rows_without_readings"] += kind != "300"
        if kind == "250" or (kind == "100" and cells[1].upper() == "NEM13"):
            raise InputError(
                f"{member.name} is NEM13, which holds a meter's totals between visits and no "
                "intervals. Ask for the interval data, which is NEM12."
            )
        if kind == "100":
            stream, day, sender = None, None, cells[3].upper()
        elif kind == "200":
            stream, day = _stream(cells, row, sender, place), None
        elif kind == "300" and stream:
            days.append(day := _day(cells, row, stream, place))
        elif kind == "400" and day:
            _set_flags(cells, day, place)
        elif kind == "900":
            stream, day = None, None
        elif kind in ("300", "400"):
            above = int(kind) - 100
            raise InputError(
                f"{place}: this {kind} record has no {above} record above it. Download it again."
            )
        elif kind != "500" and (stream or kind.isdecimal()):  # Titles and notes lie outside.
            raise InputError(
                f"{place}: {quoted(kind)} begins no NEM12 record. Mend the row, or download the "
                "file again."
            )
        is_closed = kind == "900" or (is_closed and stream is None)
    return days, is_closed


def _records(member: Member, recoder: Recoder) -> Iterator[tuple[int, list[str]]]:
    """Those that are not blank, less the padding that a spreadsheet gives them."""
    separator, row, blank_lines = _separator(member) or ",", 0, 0
    for run in runs_of_lines(member.name, member.open, recoder, PIECE_BYTES):
        text = recoder.decode(run).removesuffix("\n")
        for line in text.split("\n") if run else ():
            row += 1
            if not (line := line.rstrip(f"{separator} \r\x1a")):
                blank_lines += 1
                if blank_lines > limits.BLANK_LINES:
                    raise InputError(
                        f"{member.name} has over {limits.BLANK_LINES:,} blank lines. Remove them."
                    )
                continue
            try:
                cells = [cell.strip() for cell in next(csv.reader([line], delimiter=separator))]
            except csv.Error:
                raise InputError(
                    f"{member.name}, row {row}: it is no NEM12 record. Download the file again."
                ) from None
            if separator != ",":
                cells = [cell.replace(",", ".") for cell in cells]
            yield row, cells + [""] * (9 - len(cells))


def _stream(cells: list[str], row: int, sender: str, place: str) -> Stream:
    _, nmi, _, register, suffix, _, serial, unit, minutes = cells[:9]
    if not nmi or "E+" in nmi:
        raise InputError(
            f"{place}: {quoted(nmi)} is no NMI. If a spreadsheet has rounded it, give the file as "
            "it was downloaded."
        )
    if minutes.lstrip("0") not in map(str, (1, *INTERVALS_MINUTES)):
        raise InputError(
            f"{place}: {quoted(minutes)} is no interval of 5 to 60 minutes. Download it again."
        )
    return Stream(
        row, nmi, (suffix or register).upper(), serial, unit, int(minutes.lstrip("0")), sender
    )


def _day(cells: list[str], row: int, stream: Stream, place: str) -> Day:
    expected = DAY_MINUTES // stream.minutes
    count = expected
    if not (len(cells) > 2 + expected and _QUALITY.fullmatch(cells[2 + expected].upper())):
        count = _count_of_values(cells[2:], expected)
    if count != expected:
        raise InputError(
            f"{place}: the day has {count:,} readings, but the 200 record in row {stream.row} says "
            f"{stream.minutes} minutes, which makes {expected:,}. Ask for the file again, or mend "
            "the one that is wrong."
        )
    flag, _, _, updated = [*cells[2 + count :], "", "", "", ""][:4]
    return Day(
        stream,
        row,
        _midnight_s(cells[1], place),
        _values(cells[2 : 2 + count], place),
        np.full(count, flag[:1].upper() or "A", "S1"),
        updated.ljust(14, "0") if re.fullmatch(r"[0-9]{12}([0-9]{2})?", updated) else "",
    )


def _count_of_values(cells: list[str], expected: int) -> int:
    """Up to the quality flag. Some portals leave the flag empty, or end the row before it."""
    flag = next((at for at, cell in enumerate(cells) if _QUALITY.fullmatch(cell.upper())), None)
    if flag is not None:
        return flag
    has_empty_flag = len(cells) - expected in (4, 5) and not any(cells[expected : expected + 3])
    return expected if has_empty_flag else len(cells)


def _midnight_s(text: str, place: str) -> int:
    match = re.fullmatch(r"(\d{4})-?(\d\d)-?(\d\d)|(\d\d?)/(\d\d?)/(\d{4})", text)
    try:
        parts = match.groups() if match else ()
        year, month, day = map(int, parts[:3] if parts and parts[0] else parts[:2:-1])
        seconds = int(dt.datetime(year, month, day, tzinfo=dt.UTC).timestamp())
    except ValueError:
        seconds = 0
    if not FIRST_S <= seconds < LAST_S:
        raise InputError(f"{place}: {quoted(text)} is no date such as 20250715. Mend it.")
    return seconds


def _values(cells: list[str], place: str) -> Floats:
    try:
        values = np.array([cell or "nan" for cell in cells], np.float64)
    except ValueError:
        values = np.array([_number(cell) for cell in cells])
    if (unreadable := np.abs(values) > limits.LARGEST_NUMBER).any():
        raise InputError(
            f"{place}: {quoted(cells[unreadable.argmax()])} is not a number that can be used. "
            "Correct it, or leave the cell empty."
        )
    return values


def _number(cell: str) -> float:
    try:
        return float(cell or "nan")
    except ValueError:
        return np.inf


def _set_flags(cells: list[str], day: Day, place: str) -> None:
    first, last = (int(cell) if cell.isdecimal() and len(cell) < 5 else 0 for cell in cells[1:3])
    if not (1 <= first <= last <= len(day.flags) and _QUALITY.fullmatch(cells[3].upper())):
        raise InputError(
            f"{place}: {quoted(','.join(cells[1:4]))} is not a range of the day's "
            f"{len(day.flags)} readings and a quality flag. Download the file again."
        )
    day.flags[first - 1 : last] = cells[3][0].upper()
