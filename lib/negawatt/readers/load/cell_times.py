"""The times that load tables write in a cell: spans, times of day, and the mark of a repeat."""

import functools
import re
import unicodedata

from negawatt.core.clocks import DAY_S
from negawatt.readers.cells.time_text import UNREADABLE, parse_clock, parse_count, parse_time

# What publishers put after the second of the two hours in autumn.
REPEAT_MARK = re.compile(r"(?i)(?<=\d)\s*(dst|x|\*)$")
_HAS_CLOCK = re.compile(r"(?i)\d[:h時]|\d ?[ap]\.?m|^\d\d?(\.\d\d)?$|\s\d\d?\.\d\d$")
_SPAN = re.compile(r"(?i)\s+(?:to|-|a|à|bis|tot|till?|do)\s+(?=\d|\w+ \d)|\s*[~〜]\s*|/(?=\d{4}-)")
_TIGHT_SPAN = re.compile(r"(?i) ?- ?(?=\d\d?([:.h]\d\d){0,2} ?([ap]m|h|uur|uhr|時)?$)")
# A workbook may give a time of day on the first day of its calendar.
_NO_DAY = re.compile(r"^(1899-12-3[01]|1900-01-0[01]|1904-01-01|1970-01-01)[ T]")


@functools.lru_cache(maxsize=1 << 16)
def span_of(text: str, is_tight: bool = False) -> tuple[str, str]:
    """Its start, and its end or ''. Only its column can tell a tight 00:00-01:00 from an offset."""
    text = unicodedata.normalize("NFKC", text[:200]).replace("–", "-").replace("—", "-")
    marks = [*_SPAN.finditer(text), *(_TIGHT_SPAN.finditer(text) if is_tight else ())]
    for mark in marks:
        if _HAS_CLOCK.search(start := text[: mark.start()]):
            return start, text[mark.end() :]
    return text, ""


def start_of(text: str, is_tight: bool = False) -> str:
    return REPEAT_MARK.sub("", span_of(text, is_tight)[0])


def clock_s(text: str) -> int:
    """The seconds from midnight of a time of day, or of the start of a span."""
    start = _NO_DAY.sub("", start_of(text, is_tight=True))
    if re.fullmatch(r"0[.,]\d{3,20}", start):  # A spreadsheet's share of a day.
        return round(float(start.replace(",", ".")) * 1440) * 60
    return parse_clock(start)


def is_clock(text: str) -> bool:
    """A bare number is not taken for one."""
    return bool(re.search(r"(?i)\d ?[-:h時时시~ap]", text)) and clock_s(text) != UNREADABLE


def date_s(text: str) -> int:
    """A date, with any time, in either order of day and month."""
    if not 6 <= len(text) <= 100 or _NO_DAY.match(text):
        return UNREADABLE
    found = max(parse_time(start_of(text))[:2])
    found = max(parse_time(start_of(text, is_tight=True))[:2]) if found == UNREADABLE else found
    return found if DAY_S < found < 2**32 or not text.isdecimal() else UNREADABLE


def is_dated(text: str) -> bool:
    return date_s(text) != UNREADABLE or parse_count(text)[0] != UNREADABLE
