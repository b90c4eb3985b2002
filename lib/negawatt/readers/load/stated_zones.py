"""The clock that a table's times are on, by its headings, its titles or its clock changes."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.core.arrays import Floats, Ints
from negawatt.core.clocks import DAY_S, HOUR_S, check_timezone, offset_text, utc_offsets_s
from negawatt.core.errors import Doubt, InputError, quoted
from negawatt.readers.cells.time_text import zone_offset_s
from negawatt.readers.load.vocabulary import words_of

_OFFSET = re.compile(r"(?i)(?<![a-z])(?:utc|gmt)(?![a-z]) ?([+-] ?\d\d?(?::?\d\d)?)?")
_NAMED = re.compile(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific|US)/[A-Za-z_/]+")
_ABBREVIATION = re.compile(
    r"(?<![A-Za-z])([ECMP][SD]T|[CE]ES?T|MES?Z|AE[SD]T|AWST|NZ[SD]T|[BJK]ST)(?![A-Za-z])"
)
_STANDARD = re.compile(r"(?i)standard time|\bLST\b|normalzeit|winterzeit|normaltid|wintertijd")
_PREVAILING = re.compile(r"(?i)\blocal\b(?! standard)|prevailing|\(utc[^)]*\) \w|daylight")
# The time at which a report was made says nothing of its readings.
_OF_A_MOMENT = re.compile(r"(?<![-+\d])\d\d?:\d\d")


@dataclass(frozen=True)
class StatedZone:
    text: str
    name: str | None = None  # IANA's.
    offset_s: int | None = None  # With no name either, it is the customers' standard time.
    is_loose: bool = False  # People write EST for Eastern time in summer too.


def stated_zone(text: str) -> StatedZone | None:
    text = text.replace("\u2212", "-")
    if named := _NAMED.search(text):
        try:
            return StatedZone(named[0], check_timezone(named[0], ""))
        except InputError:
            return None
    abbreviations, offsets = _ABBREVIATION.findall(text), list(_OFFSET.finditer(text))
    if _PREVAILING.search(text) or len({*abbreviations}) > 1 or len(offsets) > 1:
        return None
    if offsets:
        offset_s = zone_offset_s((offsets[0][1] or "Z").replace(" ", ""))
        return None if offset_s is None else StatedZone(offsets[0][0].strip(), offset_s=offset_s)
    if abbreviations:
        return StatedZone(abbreviations[0], None, zone_offset_s(abbreviations[0]), is_loose=True)
    standard = _STANDARD.search(text)
    return standard and StatedZone(standard[0], is_loose=True)


def zone_in_titles(name: str, lines: Iterable[str]) -> StatedZone | None:
    def is_of_readings(line: str) -> bool:
        words = words_of(line)
        return words.has("zone") or not (_OF_A_MOMENT.search(line) or words.has("account", "area"))

    found = [zone for line in lines if is_of_readings(line) and (zone := stated_zone(line))]
    if len({(zone.name, zone.offset_s) for zone in found if not zone.is_loose}) > 1:
        raise Doubt(
            f"{name}: its titles put the times both in {quoted(found[0].text)} and in "
            f"{quoted(found[-1].text)}. Say which with --file-timezone.",
            *("--file-timezone", found[0].name or found[0].text),
        )
    return min(found, key=lambda zone: zone.is_loose, default=None)


def fixed_offset_s(
    name: str, stated: StatedZone, timezone: str | None, times: Callable[[], tuple[Ints, Ints]]
) -> int | None:
    """None where the times follow the customers' clock after all.

    `times` gives each time as it is written, and the number of rows that have it.
    """
    if timezone is None or (stated.offset_s == 0 and stated.text.upper() == "UTC"):
        return stated.offset_s
    seconds, rows = times()
    if not len(seconds):
        return stated.offset_s
    year_s = utc_offsets_s(timezone, seconds.min() + np.arange(0, 366, 30) * DAY_S)
    offset_s = int(year_s.min()) if stated.offset_s is None else stated.offset_s
    if offset_s not in year_s:
        return offset_s
    hours_s = np.arange(seconds.min() // HOUR_S, seconds.max() // HOUR_S + 1) * HOUR_S
    own_s = utc_offsets_s(timezone, hours_s - offset_s)
    if (own_s == offset_s).all():
        return None if stated.is_loose else offset_s

    def rows_near(moment_s: int) -> int:
        return int(rows[np.abs(seconds - moment_s - 1) < 3 * HOUR_S].sum())

    follows = []
    for change in np.flatnonzero(np.diff(own_s)).tolist():
        moment_s = hours_s[change + 1]
        if usual := max(rows_near(moment_s - DAY_S), rows_near(moment_s + DAY_S)):
            more = np.sign(rows_near(moment_s) - usual)
            follows.append(more == np.sign(own_s[change] - own_s[change + 1]))
    if any(follows):
        return None
    if stated.is_loose and not follows:
        raise Doubt(
            f"{name} says that its times are in {quoted(stated.text)}, on days when {timezone} is "
            f"not. They could be on that clock all year (--file-timezone {offset_text(offset_s)}), "
            f"or on the local one (--file-timezone {timezone}).",
            *("--file-timezone", timezone),
        )
    return offset_s


def unstated_offset_s(
    name: str, timezone: str, seconds: Ints, hours: Ints, load: Floats, step_s: int
) -> int | None:
    """That of standard time, where load runs through the hour that spring skips and is not in UTC.

    The night's low load tells the two apart only where they are hours from each other.
    """
    if not len(seconds) or step_s > HOUR_S or np.ptp(seconds) > 5 * 366 * DAY_S:
        return None
    hours_s = np.arange(seconds.min() // HOUR_S - 24, seconds.max() // HOUR_S + 24) * HOUR_S
    own_s = utc_offsets_s(timezone, hours_s)
    if not len(springs := np.flatnonzero(np.diff(own_s) > 0)):
        return None
    offset_s = int(own_s[springs[0]])
    around_s = hours_s[springs[0]] + offset_s + np.arange(0, 3 * HOUR_S + 1, step_s)
    by_time = pd.Series(load, seconds).groupby(level=0).first()
    at_load = by_time.reindex(around_s).fillna(0)
    # Where intervals are counted as they pass, that day lacks its last.
    if not np.nan_to_num(by_time.get(around_s[0] // DAY_S * DAY_S + DAY_S - step_s, 0)):
        return None
    # A file on the local clock may fill that hour with zeros, or with a copy of the next.
    if (at_load == 0).any() or (at_load.diff(HOUR_S // step_s) == 0).sum() >= HOUR_S // step_s:
        return None
    quietest = int(pd.Series(load).groupby(hours).mean().idxmin())
    is_plain = 1 <= quietest <= 5 and not 0 <= (quietest + offset_s // HOUR_S) % 24 <= 7
    if offset_s and not is_plain:
        return None
    if _keeps_its_hours(by_time, int(around_s[0])):
        raise Doubt(
            f"{name} has load in the hour that spring skips, as on a clock that never changes "
            f"(--file-timezone {offset_text(offset_s)}). But its daily pattern keeps its hours "
            f"through the change, as on the local clock (--file-timezone {timezone}).",
            *("--file-timezone", timezone),
        )
    return offset_s


def _keeps_its_hours(load: pd.Series, change_s: int) -> bool:
    """On a clock that never changes, people's routine comes an hour earlier after spring's."""
    days = (load.index.to_numpy() - change_s) / DAY_S
    patterns = []
    for own in (load[(days < -1) & (days > -29)], load[(days > 1) & (days < 29)]):
        by_hour = own.groupby(own.index // HOUR_S % 24)
        if by_hour.ngroups < 24 or np.ptp(own.index.to_numpy()) < 5 * DAY_S:
            return False
        pattern = by_hour.mean().to_numpy()
        patterns.append(np.roll(pattern, -1) - pattern)
    before, after = patterns
    return bool(np.abs(after - before).sum() < 0.7 * np.abs(np.roll(after, 1) - before).sum())
