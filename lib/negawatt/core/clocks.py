"""Time zones. An hour number counts hours from 1970-01-01 00:00, on UTC or on a local clock."""

import functools
import zoneinfo
from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Ints
from negawatt.core.errors import InputError, did_you_mean, quoted

HOUR_S = 3600
DAY_S = 24 * HOUR_S
INTERVALS = (5, 10, 15, 30, 60)  # The minutes that a cube keeps.


@functools.cache
def _zone_names() -> dict[str, str]:
    # `localtime` is whatever the machine says, and would differ from worker to worker.
    return {name.lower(): name for name in zoneinfo.available_timezones() - {"localtime"}}


def check_timezone(name: str, where: str) -> str:
    """The IANA spelling of a zone, or an error that starts with `where`."""
    zone = _zone_names().get(name.strip().lower().replace(" ", "_"))
    if zone is None:
        raise InputError(
            f"{where}: unknown time zone {quoted(name)}. "
            f"{did_you_mean(name, _zone_names().values())}"
            "Use an IANA name such as America/New_York."
        )
    return zone


def utc_offsets_s(timezone: str, utc_s: Ints) -> Ints:
    """Local clock less UTC at each instant."""
    instants = pd.DatetimeIndex(utc_s.astype("M8[s]"), tz="UTC")
    local_s: Ints = instants.tz_convert(timezone).tz_localize(None).as_unit("s").asi8
    return local_s - utc_s


@functools.cache
def offset_minutes(timezone: str) -> int:
    """How long after a whole UTC hour the zone's own hours begin."""
    [offset_s] = utc_offsets_s(timezone, np.array(["2020-01-15"], "M8[s]").astype(np.int64))
    return int(-offset_s % HOUR_S // 60)


def check_offset(timezone: str, first_hour: int, hours: int) -> None:
    """Refuse a zone whose hours do not all begin `offset_minutes` after UTC's in this span."""
    utc_s = np.append(np.arange(first_hour, first_hour + hours, 24), first_hour + hours) * HOUR_S
    found = -utc_offsets_s(timezone, utc_s) % HOUR_S // 60
    if (differs := found != offset_minutes(timezone)).any():
        raise InputError(
            f"The clocks of {timezone} move by part of an hour, so its hours do not fit a cube: "
            f"they begin {found[differs][0]} minutes after UTC's on "
            f"{clock_text(utc_s[differs][0])[:10]}, and {offset_minutes(timezone)} at other times. "
            "Give the times with their offsets, and a zone that keeps one of those all year."
        )


def hour_starts_s(timezone: str, hours: Ints) -> Ints:
    """The instant at which each of a cube's hours begins for a customer in this zone."""
    return hours * HOUR_S + offset_minutes(timezone) * 60


def local_hours(timezone: str, first_hour: int, hours: int) -> Ints:
    """The local hour number of each of a cube's hours in a span."""
    utc_s = hour_starts_s(timezone, np.arange(first_hour, first_hour + hours, dtype=np.int64))
    return (utc_s + utc_offsets_s(timezone, utc_s)) // HOUR_S


def to_utc_s(timezone: str, local_s: Ints, repeat: bool = False) -> Ints:
    """Local clock times as instants. One that the clock skipped falls on the change itself.

    A time that the clock shows twice is the first, or with `repeat` the second.
    """
    clock = pd.DatetimeIndex(local_s.astype("M8[s]"))
    instants = clock.tz_localize(
        timezone, ambiguous=np.full(len(clock), not repeat), nonexistent="shift_forward"
    )
    return np.asarray(instants.as_unit("s").asi8)


def utc_text(hour: int, minutes: int = 0) -> str:
    """An hour number, or so many minutes after it, as ISO 8601."""
    return f"{np.datetime64(int(hour) * 60 + int(minutes), 'm')}Z"


def offset_text(offset_s: int) -> str:
    """Such as UTC-05:00."""
    hours, minutes = divmod(abs(offset_s) // 60, 60)
    return f"UTC{'-' if offset_s < 0 else '+'}{hours:02d}:{minutes:02d}"


def clock_text(seconds: int) -> str:
    """Seconds from 1970 as a date and time without a zone."""
    return str(np.datetime64(int(seconds), "s")).replace("T", " ").removesuffix(":00")


@dataclass(frozen=True)
class Times:
    seconds: Ints  # From 1970, in UTC or on a local clock.
    utc: Bools  # Whether the cell named an instant.
    was_tidied: bool = False  # Whether any cell held more than a time.
