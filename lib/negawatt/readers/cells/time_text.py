"""One date and time, in the spellings that people and their software use."""

import datetime as dt
import functools
import re

from negawatt.core.clocks import DAY_S, HOUR_S

_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_OFFSET_HOURS = {"z": 0, "utc": 0, "gmt": 0} | {
    f"{zone}{kind}t": hours + (kind == "d")
    for zone, hours in {"a": -4, "e": -5, "c": -6, "m": -7, "p": -8, "ak": -9, "h": -10}.items()
    for kind in "sd"
}
_DATES = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<first>\d\d?)[-/.](?P<second>\d\d?)[-/.](?P<year>\d{4}|\d\d)(?![\d/.-])",
    r"(?P<day>\d\d?)[-/. ]*(?P<name>[a-z]{3,9})[-/., ]*(?P<year>\d{4}|\d\d)",
    r"(?P<name>[a-z]{3,9})[-/. ]+(?P<day>\d\d?)(?:st|nd|rd|th)?[-/, ]+(?P<year>\d{4})",
    r"(?P<year>\d{4})[-/ ](?P<name>[a-z]{3,9})[-/ ](?P<day>\d\d?)",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
)
_TIME = (
    r"(?:(?:t|[ ,:_]+(?:at )?|(?=\d{4}))(?P<hour>\d\d?)"
    r"(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second_>\d\d(?:[.,]\d+)?))?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)?)?"
    r" ?(?P<zone>[a-z]{1,4})? ?(?:(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+)?"
_SPELLINGS = [re.compile(_WEEKDAY + date + _TIME, re.ASCII) for date in _DATES]

UNREADABLE = -(2**62)


@functools.lru_cache(maxsize=1 << 18)
def parse_time(text: str) -> tuple[int, int, bool]:
    """Seconds from 1970 if the month comes first, the same if the day does, and whether in UTC.

    A reading that is impossible gives UNREADABLE. The two are equal where the order is plain.
    """
    text = " ".join(text[:80].lower().replace("\u2212", "-").split())
    match = next(filter(None, (spelling.fullmatch(text) for spelling in _SPELLINGS)), None)
    parts = match.groupdict() if match else {}
    clock_s, offset_s = (_clock_s(parts), _offset_s(parts)) if parts else (None, None)
    if clock_s is None or offset_s == UNREADABLE:
        return UNREADABLE, UNREADABLE, False
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 2000 if year < 70 else 1900
    if "first" in parts:
        orders = [(parts["first"], parts["second"]), (parts["second"], parts["first"])]
    else:
        orders = [(parts.get("month") or str(month_number(parts["name"])), parts["day"])] * 2

    def seconds(month: str, day: str) -> int:
        try:
            days = (dt.date(year, int(month), int(day)) - dt.date(1970, 1, 1)).days
        except ValueError:
            return UNREADABLE
        return days * DAY_S + clock_s - (offset_s or 0)

    return seconds(*orders[0]), seconds(*orders[1]), offset_s is not None


def parse_clock(text: str) -> int:
    """Seconds from midnight, or UNREADABLE."""
    seconds, _, utc = parse_time(f"1970-01-01 {text}")
    return UNREADABLE if utc or not text else seconds


def zone_offset_s(text: str) -> int | None:
    """For EDT, UTC or -04:00."""
    seconds, _, utc = parse_time(f"1970-01-01 00:00 {text}")
    return -seconds if utc and seconds != UNREADABLE else None


def month_number(text: str) -> int:
    """From 1 to 12, or 0 for what is no month."""
    if re.fullmatch(r"(0?[1-9]|1[0-2])([.,]0+)?", text):
        return int(re.split("[.,]", text)[0])
    name = text.lower().rstrip(".")
    return next(
        (n for n, month in enumerate(_MONTHS, 1) if len(name) > 2 and month.startswith(name)), 0
    )


def _clock_s(parts: dict[str, str]) -> int | None:
    hour, minute = int(parts["hour"] or 0), int(parts["minute"] or 0)
    second = float((parts["second_"] or "0").replace(",", "."))
    if parts["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (parts["half"] == "p")
    total_s = hour * HOUR_S + minute * 60 + round(second)
    return total_s if minute < 60 and second < 60 and total_s <= DAY_S else None


def _offset_s(parts: dict[str, str]) -> int | None:
    if parts["zone"] and parts["zone"] not in _OFFSET_HOURS:
        return UNREADABLE
    if parts["sign"]:
        hours, minutes = int(parts["hours"]), int(parts["minutes"] or 0)
        if hours > 14 or minutes > 59 or not parts["hour"]:
            return UNREADABLE
        return (hours * HOUR_S + minutes * 60) * (-1 if parts["sign"] == "-" else 1)
    return _OFFSET_HOURS[parts["zone"]] * HOUR_S if parts["zone"] else None
