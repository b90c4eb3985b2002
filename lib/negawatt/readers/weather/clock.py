"""Which clock a weather table keeps, and its times as instants."""

import datetime as dt
import re
import zoneinfo
from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.clocks import DAY_S, HOUR_S, check_timezone, to_utc_s, utc_offsets_s
from negawatt.core.errors import InputError, quoted
from negawatt.readers.cells.time_text import zone_offset_s
from negawatt.readers.weather.columns import Survey
from negawatt.readers.weather.options import WeatherOptions
from negawatt.readers.weather.stamps import Stamps
from negawatt.readers.weather.titles import title_lines, title_value
from negawatt.readers.weather.vocabulary import WORDS, words_in

CLOCK_FLAG = "--weather-timezone, such as UTC, UTC-05:00 or America/Chicago"
_STANDARD_NAMES = {"est", "cst", "mst", "pst", "cet", "mez", "jst", "kst"}
_NIGHT_HOURS, _DAY_HOURS = (*range(20, 24), *range(9)), range(9, 20)
_CLEAR_SWING_F = 6


@dataclass(frozen=True)
class Clock:
    """With neither an offset nor a zone, it is the customers'."""

    told_by: str | None = None
    offset_s: int | None = None
    zone: str | None = None
    is_standard: bool = False  # It ignores summer time.
    abbreviation: str | None = None

    def __str__(self) -> str:
        name = self.zone or f"local {'standard ' * self.is_standard}time"
        if self.offset_s is not None:
            name = f"UTC{self.offset_s / HOUR_S:+g}"
        return f"{name} ({self.told_by or 'the file does not say'})"

    def instants(self, written_s: Ints, customers_zone: str | None) -> Ints | None:
        """One station's times in the file's order. None if the customers' zone is needed."""
        if self.offset_s is not None:
            return written_s - self.offset_s
        if (zone := self.zone or customers_zone) is None:
            return None
        if self.is_standard:
            if self.abbreviation and self.abbreviation not in _abbreviations(zone):
                offset_s = zone_offset_s(self.abbreviation)
                return None if offset_s is None else written_s - offset_s
            # Summer time is ahead, so the later of January's and July's instants is standard.
            year_s = written_s.astype("M8[s]").astype("M8[Y]").astype("M8[s]").astype(np.int64)
            seasons = (year_s + days * DAY_S for days in (14, 195))
            behind_s = np.maximum(*(to_utc_s(zone, one, False) - one for one in seasons))
            return np.asarray(written_s + behind_s)
        # Of a time that stands twice, the later is in the hour that autumn repeats.
        is_newest_first = np.sign(np.diff(written_s)).sum() < 0
        again = pd.Series(written_s).duplicated("last" if is_newest_first else "first")
        return np.where(again, to_utc_s(zone, written_s, True), to_utc_s(zone, written_s, False))


def _abbreviations(zone: str) -> set[str]:
    days = (dt.datetime(2020, month, 15, tzinfo=zoneinfo.ZoneInfo(zone)) for month in (1, 7))
    return {str(day.tzname()).lower() for day in days}


def find_clock(survey: Survey, stamps: Stamps, options: WeatherOptions) -> Clock:
    """For the times that have no offset of their own."""
    table, service = survey.table, survey.service
    if options.weather_timezone:
        return Clock("--weather-timezone", zone=options.weather_timezone)
    headings = " ".join(survey.headings[column] for column in stamps.columns)
    if clock := _said_in(headings, "its heading"):
        return clock
    has_locations = service.clock == "title" and table.find("location_id") is not None
    if not has_locations and (clock := _in_title(survey)):
        return clock
    if service.clock == "title" and not options.file_timezone:
        raise InputError(
            f"{table.name} does not begin with one location's UTC offset, and {service.name} files "
            f"come in any time zone. Download each location alone, or give {CLOCK_FLAG}."
        )
    own_time = table.find(service.columns["time"]) if "time" in service.columns else None
    if service.clock in ("UTC", "standard") and own_time in (None, *stamps.columns):
        is_standard = service.clock == "standard"
        return Clock(f"as {service.name} keeps", None if is_standard else 0, None, is_standard)
    if "local" in words_in(headings):
        return Clock("its heading")
    # This flag may be meant for the load, so it yields to all that the weather says of itself.
    return (
        Clock("--file-timezone", zone=options.file_timezone) if options.file_timezone else Clock()
    )


def _said_in(text: str, told_by: str) -> Clock | None:
    words = set(words_in(text))
    if offset := re.search(r"(?i)(?:utc|gmt) ?([+−-] ?\d\d?(?::?\d\d)?)", text):
        offset_s = zone_offset_s(offset[1].replace(" ", ""))
        return None if offset_s is None else Clock(told_by, offset_s)
    if "lst" in words or {"local", "standard"} <= words:
        return Clock(told_by, is_standard=True)
    if words & {"utc", "gmt", "zulu"} and "local" not in words:
        return Clock(told_by, 0)
    if len(names := words & _STANDARD_NAMES) == 1 and not words & {
        "edt",
        "cdt",
        "mdt",
        "pdt",
        "cest",
    }:
        return Clock(told_by, is_standard=True, abbreviation=names.pop().replace("mez", "cet"))
    return None


def named_clock(text: str, told_by: str) -> Clock | None:
    """From a cell that holds a zone's name or its offset in hours."""
    if re.fullmatch(r"[+-]?(1[0-4]|0?[0-9])([.,][0-9]{1,2})?", text):
        return Clock(told_by, round(float(text.replace(",", ".")) * HOUR_S))
    if (offset_s := zone_offset_s(text)) is not None and text.lower() not in _STANDARD_NAMES:
        return Clock(told_by, offset_s)
    if clock := _said_in(text, told_by):
        return clock
    try:
        return Clock(told_by, zone=check_timezone(text, ""))
    except InputError:
        return None


def _in_title(survey: Survey) -> Clock | None:
    table, told_by = survey.table, "its title"
    # Open-Meteo names a time zone too, but keeps this one offset all year.
    if re.fullmatch("-?[0-9]{1,5}", said := title_value(table, ["utcoffsetseconds"]) or ""):
        return Clock(told_by, int(said))
    if said := title_value(table, WORDS["zone"]) or "":
        if clock := named_clock(said, told_by):
            return clock
        raise InputError(
            f"{table.name} gives its time zone as {quoted(said)}, which is not understood. "
            f"Give {CLOCK_FLAG}."
        )
    # A line with a time of day tells when the file was made, and not which clock it keeps.
    lines = (line for line in title_lines(table) if not re.search(r"\b(?<![+-])\d\d?:\d\d", line))
    about_time = (line for line in lines if re.search(r"(?i)time|date|hour|zeit|heure|hora", line))
    clocks = {_said_in(line, told_by) for line in about_time} - {None}
    if len(clocks) > 1:
        raise InputError(f"{table.name} names several clocks in its title. Give {CLOCK_FLAG}.")
    return clocks.pop() if clocks else None


def in_skipped_hour(zone: str, written_s: Ints, utc_s: Ints) -> Bools:
    return np.asarray(utc_s + utc_offsets_s(zone, utc_s) != written_s)


def warmest_night_hour(zone: str, utc_s: Ints, temperature_f: Floats) -> int | None:
    """The hour that is warmest on average, if day and night have clearly changed places."""
    known = ~np.isnan(temperature_f)
    hour = (utc_s + utc_offsets_s(zone, utc_s))[known] // HOUR_S % 24
    by_hour = pd.Series(temperature_f[known]).groupby(hour).agg(["mean", "size"])
    mean_f = by_hour["mean"][by_hour["size"] > 1]
    if len(mean_f) < 8 or np.ptp(mean_f) < _CLEAR_SWING_F or np.ptp(utc_s) < 1.5 * DAY_S:
        return None
    is_reversed = mean_f.idxmax() in _NIGHT_HOURS and mean_f.idxmin() in _DAY_HOURS
    return int(mean_f.idxmax()) if is_reversed else None
