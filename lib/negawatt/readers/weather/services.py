"""The columns, units and clocks of the weather services' files."""

import io
import re
from dataclasses import dataclass
from itertools import pairwise

from negawatt.core.errors import InputError
from negawatt.core.ids import key_of
from negawatt.readers.formats.decoding import decode, marked_encoding, pieces
from negawatt.readers.formats.delimited import DelimitedTable
from negawatt.readers.formats.members import Member
from negawatt.readers.formats.table import Table
from negawatt.readers.options import ReadOptions
from negawatt.readers.tables import names

_TEMPERATURES = (
    *("temperature_f", "temperature_c", "temp_f", "temp_c", "tmpf", "tmpc"),
    *("temperature_2m_f", "temperature_2m_c"),
)
_DEW_POINTS = (*("dew_point_f", "dew_point_c", "dwpf", "dwpc", "dew_point_2m_f", "dew_point_2m_c"),)
_HUMIDITY = (
    *("relative_humidity", "relative_humidity_percent", "humidity", "rh", "relh"),
    *("relative_humidity_2m", "hourly_relative_humidity"),
)
_LCD_TEMPERATURE = "hourly_dry_bulb_temperature"
CALENDAR_PARTS = ("year", "month", "day", "hour", "minute")
_ISD_LINE = re.compile(r"\d{4} \d\d \d\d \d\d( +-?\d+){8}\s")

is_header = names.has_any(*_TEMPERATURES, _LCD_TEMPERATURE, "temperature", "timestamp")


@dataclass(frozen=True)
class Service:
    name: str
    temperature: int
    dew_point: int | None
    # "C", "F", "tenths" of °C, "by name" of the column, or "by station" id.
    scale: str
    time: int | None  # None where a column holds each of CALENDAR_PARTS.
    station: int | None  # None where the file's name says it.
    # Seconds ahead of UTC, "standard" time all year, or the "local" clock.
    clock: int | str = "local"
    quality: int | None = None


def humidity_column(table: Table) -> int | None:
    return table.find(*_HUMIDITY)


def isd_lite_table(member: Member, options: ReadOptions) -> Table | None:
    """ISD-Lite has fixed columns and no header."""
    if not _ISD_LINE.match(member.start.decode(marked_encoding(member.start) or "ascii", "ignore")):
        return None
    with member.open() as stream:
        text = decode(b"".join(pieces(stream, member.name, None)), member.name)
    lines = (",".join(line.split()[:6]) for line in text.splitlines())
    content = "\n".join(["year,month,day,hour,isd_temperature,isd_dew_point", *lines]).encode()
    table = DelimitedTable(member.name, lambda: io.BytesIO(content), lambda _: True, options, 0)
    table.notes.clear()
    return table


def identify(table: Table) -> Service:
    find, require = table.find, table.require
    time: int | None
    if (column := find("isd_temperature")) is not None:
        return Service("NOAA ISD-Lite", column, find("isd_dew_point"), "tenths", None, None, 0)
    if (column := find(_LCD_TEMPERATURE)) is not None:
        dew_point, time = find("hourly_dew_point_temperature"), require("date")
        return Service(
            "NOAA LCD", column, dew_point, "by station", time, require("station"), "standard"
        )
    if (quality := find("temperature_quality_code")) is not None:
        column, dew_point = require("temperature"), find("dew_point_temperature")
        time = find("date") if find("year") is None else None
        return Service(
            "NOAA GHCNh", column, dew_point, "C", time, require(*names.STATION), 0, quality
        )
    if (column := find(*_TEMPERATURES)) is None:
        raise table.lacks("temperature_f", "Name it temperature_f or temperature_c, by its unit.")
    dew_point = find(*_DEW_POINTS)
    if (time := find("valid", "valid_utc")) is not None:
        return Service("Iowa ASOS", column, dew_point, "by name", time, require("station"), 0)
    time = require(*names.TIMESTAMP)
    if table.keys[column].startswith("temperature2m"):
        return Service(
            "Open-Meteo", column, dew_point, "by name", time, find(*names.STATION), _offset_s(table)
        )
    # Without a station it is one station's, unless another column could tell several apart.
    is_alone = len({column, dew_point, time, humidity_column(table)} - {None}) == len(table.header)
    station = None if is_alone else require(*names.STATION)
    return Service("table", column, dew_point, "by name", time, station)


def _offset_s(table: Table) -> int:
    """Open-Meteo names a time zone, but keeps one offset all year."""
    rows = [row for row in table.preamble if any(row)]
    for keys, values in pairwise(rows):
        said = dict(zip(map(key_of, keys), values, strict=False)).get("utcoffsetseconds", "")
        if re.fullmatch("-?[0-9]{1,5}", said.strip()) and table.find("location_id") is None:
            return int(said)
    raise InputError(
        f"{table.name} does not begin with one location's utc_offset_seconds. "
        "Download it again from Open-Meteo, one location to a file."
    )
