"""What a column's name says about it. Names are taken apart into words, so new ones work too."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from negawatt.core.clocks import DAY_S
from negawatt.core.ids import key_of
from negawatt.readers.cells.time_text import UNREADABLE, parse_clock
from negawatt.readers.load.records import DELIVERED, NET, RECEIVED
from negawatt.readers.options import UNIT_SCALES
from negawatt.readers.tables import names


def _with_suffixes(nouns: str) -> list[str]:
    return [noun + end for noun in nouns.split() for end in ("", "id", "number", "no", "num")]


ACCOUNT = (
    *names.CUSTOMER,
    *_with_suffixes(
        "customer cust account acct serviceaccount serviceagreement servicepoint premise "
        "usagepoint site building"
    ),
    *("esiid", "said", "spid"),
)
METER = (*_with_suffixes("meter"), "meter_serial", "meter_serial_number")
AREA = ("load_area", "zone", "zone_name", "load_zone", "location_name", "name", "area", "series")
CHANNEL = (
    *("channel", "read_type", "flow_direction", "direction", "register"),
    *("consumption_surplusgeneration", "type"),
)
UNIT = ("unit", "units", "uom", "unit_of_measure")
ZONE = ("time_zone", "tz")
REPEAT = ("dst_flag", "repeated_hour_flag")

_UNITS = {unit.lower(): unit for unit in UNIT_SCALES} | {
    f"{prefix}watt{hours}{plural}": short + "W" + "h" * bool(hours)
    for prefix, short in (("", ""), ("kilo", "k"), ("mega", "M"))
    for hours in ("", "hour")
    for plural in ("", "s")
}
_CHANNELS = (
    dict.fromkeys(("delivered", "del", "consumption", "import", "imported", "forward"), DELIVERED)
    | dict.fromkeys(("received", "rec", "export", "exported", "reverse", "surplus"), RECEIVED)
    | {"generation": RECEIVED, "net": NET}
)
_QUANTITIES = {"usage", "load", "demand", "value", "reading", "energy", "power", "quantity"}
_FILLERS = "real active in ch set interval integrated rt metered actual electric average avg total"
_NOT_LOAD = re.compile(
    "var|kva|mva|cost|price|rate|plc|forecast|peak|max|min|gas|therm|ccf|baseline"
)

_STARTS = {"start", "starting", "begin", "beginning", "from", "hb"}
_ENDS = {"end", "ending", "to", "he"}
_DATES, _CLOCKS = {"date", "day", "dt"}, {"time", "stamp", "ts", "period"}
_NUMBERS = {"hour", "hr", "he", "hb", "interval"}
_TIME_FILLERS = (
    "usage read reading local service operating oper opr trade delivery energy delivered received "
    "meter utc gmt ept cpt mpt ppt prevailing of at number"
)


class _Vocabulary:
    def __init__(self, *words: Iterable[str]) -> None:
        longest_first = sorted({word for some in words for word in some}, key=len, reverse=True)
        self._word = re.compile("|".join(longest_first))

    def words(self, key: str) -> set[str]:
        """The words that spell the key, or none if anything is left over."""
        found = self._word.findall(key)
        return set(found) if "".join(found) == key else set()


_VALUE_WORDS = _Vocabulary(_UNITS, _CHANNELS, _QUANTITIES, _FILLERS.split(), [r"\d"])
_TIME_WORDS = _Vocabulary(_STARTS, _ENDS, _DATES, _CLOCKS, _NUMBERS, _TIME_FILLERS.split())


@dataclass(frozen=True)
class TimeName:
    is_date: bool  # It names a day alone.
    is_number: bool  # It names an hour or interval of the day.
    label: str | None
    is_utc: bool


def time_name(key: str) -> TimeName | None:
    words = _TIME_WORDS.words(key)
    if not words & (_STARTS | _ENDS | _DATES | _CLOCKS | _NUMBERS | {"utc", "gmt"}):
        return None
    return TimeName(
        is_date=bool(words & _DATES) and not words & (_CLOCKS | _NUMBERS),
        is_number=bool(words & _NUMBERS) and not words & (_DATES | _CLOCKS),
        label="start" if words & _STARTS else "end" if words & _ENDS else None,
        is_utc=bool(words & {"utc", "gmt"}),
    )


@dataclass(frozen=True)
class Meaning:
    """Of a column of readings, or of a cell that says what its row holds."""

    unit: str | None = None
    channel: str | None = None


def unit_in(text: str) -> str | None:
    """A unit that stands as a word of its own. A bare W is as likely to be somebody's name."""
    words = re.findall("[a-z]+", re.sub(r"watt[- ]hour", "watthour", text.lower()))
    found = {_UNITS[word] for word in words if word in _UNITS and (word != "w" or "(" in text)}
    return found.pop() if len(found) == 1 else None


def without_unit(name: str) -> str:
    """'Plant 2 (kW)' is 'Plant 2'."""
    return re.sub(r"(?i)[\s_]*[(\[]?(?<![a-z])[km]?wh?[)\]]?$", "", name) if unit_in(name) else name


def is_other_quantity(text: str) -> bool:
    return bool(_NOT_LOAD.search(text.lower()))


def meaning_of(text: str) -> Meaning | None:
    """None unless all its words are ones that describe load."""
    words = _VALUE_WORDS.words(key_of(text))
    units = {_UNITS[word] for word in words if word in _UNITS}
    channels = {_CHANNELS[word] for word in words if word in _CHANNELS}
    if len(units) > 1 or not (units or channels or words & _QUANTITIES):
        return None
    if NET not in channels and len(channels) > 1:
        return None
    return Meaning(next(iter(units), None), NET if NET in channels else next(iter(channels), None))


def is_header(keys: list[str]) -> bool:
    filled = [key for key in keys if key]
    # A title such as "Start date, 2025-07-01" names a time too.
    is_title = (
        len(filled) == 2 and filled[0] not in names.TIMESTAMP and any(map(str.isdigit, filled[1]))
    )
    return len(filled) > 1 and not is_title and any(map(time_name, filled[:200]))


def interval_columns(header: Sequence[str]) -> tuple[list[int], int] | None:
    """Columns that number or time a day's intervals, in order, and the interval in minutes."""
    families: dict[str, dict[int, int]] = {}
    for column, name in enumerate(header[:1000]):
        clock = re.fullmatch(r"(?i)(\D*?)(\d\d?:\d\d(?::\d\d)?\s*(?:[ap]m)?)(\D*)", name)
        number = re.fullmatch(r"(\D*)(\d{1,4})(\D*)", name)
        if clock and (seconds := parse_clock(clock[2])) != UNREADABLE:
            family, value = f"{key_of(clock[1])}:{key_of(clock[3])}", seconds // 60
        elif number:
            family, value = f"{key_of(number[1])}#{key_of(number[3])}", int(number[2])
        else:
            continue
        families.setdefault(family, {})[column] = value
    found = [day for family, own in families.items() if (day := _as_day(own, ":" in family))]
    return found[0] if len(found) == 1 else None


def _as_day(values: dict[int, int], are_minutes: bool) -> tuple[list[int], int] | None:
    count, day_minutes = len(values), DAY_S // 60
    if not are_minutes and max(values.values()) >= 2300:
        values, are_minutes = {c: n // 100 * 60 + n % 100 for c, n in values.items()}, True
    if are_minutes:
        *_, before_last, last = [None, *values]
        if values[last or 0] == 0 and before_last and values[before_last] >= 23 * 60:
            values = values | {last or 0: day_minutes}
    ordered = sorted(values, key=lambda column: values[column])
    for minutes in (60, 30, 15, 10, 5):
        if count not in (day_minutes // minutes, (day_minutes + 60) // minutes):
            continue
        step = minutes if are_minutes else 1
        # 00:14 and 2359 close an interval too.
        numbers = [-(-values[column] // step) for column in ordered]
        if numbers[0] in (0, 1) and numbers == list(range(numbers[0], numbers[0] + count)):
            return ordered, minutes
    return None
