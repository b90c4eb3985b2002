"""Tables with a row a day: the columns that are its intervals."""

import re
from collections.abc import Sequence

from negawatt.core.clocks import DAY_S
from negawatt.core.ids import key_of
from negawatt.readers.cells.time_text import UNREADABLE, parse_clock
from negawatt.readers.load.cell_times import span_of
from negawatt.readers.load.vocabulary import words_of

_CLOCK = re.compile(r"(?i)(\D*?)(\d\d?[:h.]\d\d(?::\d\d)?\s*(?:[ap]m)?|\d\d? ?[ap]m)(\D*)")
_NUMBER = re.compile(r"(\D*)(\d{1,4})(\D*)")
_SPAN_END = re.compile(r"(?i)(?<=[\dm時]) ?(-|–|~|\uff5e|to) ?\d[\d:h]*( ?[ap]m)?")


def interval_columns(header: Sequence[str]) -> list[tuple[list[int], int]]:
    """Each family of columns that number or time a day's intervals, in order, with its minutes."""
    families: dict[str, dict[int, int]] = {}
    for column, name in enumerate(header[:1000]):
        name = _SPAN_END.sub("", span_of(name)[0])
        clock, number = _CLOCK.fullmatch(name), _NUMBER.fullmatch(name)
        if clock and (seconds := parse_clock(clock[2])) != UNREADABLE:
            family, value = f"{key_of(clock[1])}:{key_of(clock[3])}", seconds // 60
        elif number:
            family, value = f"{key_of(number[1])}#{key_of(number[3])}", int(number[2])
        else:
            continue
        if not words_of(name).has("foreign", "other", "quality"):
            families.setdefault(family, {})[column] = value
    return [day for family, own in families.items() if (day := _as_day(own, ":" in family))]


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
