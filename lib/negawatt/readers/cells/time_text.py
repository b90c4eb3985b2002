"""One date and time, in the spellings that people and their software use."""

import datetime as dt
import functools
import re
import tomllib
import unicodedata
from importlib import resources

from negawatt.core.clocks import DAY_S, HOUR_S

_MONTHS = [
    names.split()
    for names in tomllib.loads(
        resources.files(__package__).joinpath("months.toml").read_text("utf-8")
    ).values()
]
_OFFSET_HOURS = {"z": 0, "utc": 0, "gmt": 0} | {
    f"{zone}{kind}t": hours + (kind == "d")
    for zone, hours in {"a": -4, "e": -5, "c": -6, "m": -7, "p": -8, "ak": -9, "h": -10}.items()
    for kind in "sd"
}
_OFFSET_HOURS |= {"wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2}
_OFFSET_HOURS |= {"eest": 3, "sast": 2, "awst": 8, "sgt": 8, "hkt": 8, "jst": 9, "kst": 9}
_OFFSET_HOURS |= {"aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
_DATES = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<first>\d\d?)[-/.](?P<second>\d\d?)[-/.](?P<year>\d{4}|\d\d)(?![\d/.-])",
    r"(?P<day>\d\d?)(?:st|nd|rd|th|er)?[-/. ]*(?:de )?(?P<name>[a-z]{3,12})[-/., ]*(?:de )?"
    r"(?P<year>\d{4}|\d\d)",
    r"(?P<name>[a-z]{3,9})[-/. ]+(?P<day>\d\d?)(?:st|nd|rd|th)?[-/, ]+(?P<year>\d{4})",
    r"(?P<year>\d{4})[-/ ](?P<name>[a-z]{3,9})[-/ ](?P<day>\d\d?)",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
)
_TIME = (
    r"(?:(?:t|\.? - |\.?[ ,:_]+(?:(?:at|klo|kl\.?|um|a) )?|(?=\d{4}))(?P<hour>\d\d?)"
    r"(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second_>\d\d(?:[.,]\d+)?))?)?"
    r" ?(?::?(?P<half>[ap])\.? ?m\.?|uhr|uur|hr?s?)?)?"
    r" ?(?P<zone>[a-z]{1,4})? ?(?:(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?"
)
_WEEKDAY = r"(?:(?u:[^\W\d_]){2,14}[., ]+)??"
_SPELLINGS = [re.compile(_WEEKDAY + date + _TIME, re.ASCII) for date in _DATES]

# Other ways to write a time, and what is put in their place.
_RESPELLINGS = [
    (re.compile(old), new)
    for old, new in (
        (r"(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일] ?", r"\1-\2-\3 "),
        (r"(\d) ?[時时시点] ?(\d\d) ?[分분]?", r"\1:\2"),
        (r"(\d) ?[時时시点]", r"\1:00"),
        (r"(?:午前|上午|오전) ?([\d:]+)", r"\1 am"),
        (r"(?:午後|下午|오후) ?([\d:]+)", r"\1 pm"),
        (r"^(\d+)\. (\d+)\. (\d+)", r"\1.\2.\3"),
        (r"\((\w{3,4}(?:[+-][\d:]+)?)\)$", r"\1"),
        (r"(?<=\d\d:\d\d|[+-]\d{3}0) ?(\[[a-z_/]+\]|\([a-z ]+ time\))$", ""),
        (r"([+-]\d\d:?\d\d) [a-z]{3,4}$", r"\1"),
        (r" ?\([月火水木金土日월화수목금토일]\) ?", " "),
        # A weekday between the date and the time, which must be no zone or half of the day.
        (r"(?<=\d) (?![ap]m|utc|gmt|\w+[sd]t |[cew]et|mes?z)[a-z]{1,12}\.? (?=\d\d?:\d\d$)", " "),
        (r"^[a-z]{3} ([a-z]{3} \d\d?) ([\d:]{8}(?: [a-z]+)?) (\d{4})$", r"\1 \3 \2"),
    )
]

UNREADABLE = -(2**62)
_SERIAL_OF_1970 = 25569


@functools.lru_cache(maxsize=1 << 18)
def parse_time(text: str) -> tuple[int, int, bool]:
    """Seconds from 1970 if the month comes first, the same if the day does, and whether in UTC.

    A reading that is impossible gives UNREADABLE. The two are equal where the order is plain.
    """
    text = " ".join(text[:80].lower().replace("\u2212", "-").split())
    match = _match(text) or _match(_respelt(text))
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


def _match(text: str) -> re.Match[str] | None:
    return next(filter(None, (spelling.fullmatch(text) for spelling in _SPELLINGS)), None)


def _respelt(text: str) -> str:
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    text = unicodedata.normalize("NFC", text)
    for old, new in _RESPELLINGS:
        text = old.sub(new, text)
    return " ".join(text.split())


def parse_count(text: str) -> tuple[int, int, bool]:
    """As `parse_time`, for a spreadsheet's serial date, or a count from 1970 in s, ms, µs or ns."""
    if re.fullmatch(r"[3-6][0-9]{4}([.,][0-9]{1,20})?", text):
        seconds = round((float(text.replace(",", ".")) - _SERIAL_OF_1970) * 1440) * 60
        return seconds, seconds, False
    # From 2001 to 2030. A later one would read as a year, month, day and hour.
    if match := re.fullmatch(r"(1[0-8][0-9]{8})([0-9]{3}){0,3}([.,][0-9]*)?", text):
        return int(match[1]), int(match[1]), True
    return UNREADABLE, UNREADABLE, False


def parse_cell(text: str) -> tuple[int, int, bool]:
    """A cell of a column that is known to hold times."""
    counted = parse_count(text) if text[4:5].isdigit() else None
    return counted if counted and counted[0] != UNREADABLE else parse_time(text)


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
    numbered = (one for months in _MONTHS for one in enumerate(months, 1))
    return next((n for n, month in numbered if len(name) > 2 and month.startswith(name)), 0)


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
