"""Weather tables, as reports in UTC, °F and percent."""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from negawatt.core.arrays import Floats
from negawatt.core.clocks import DAY_S, Times, to_utc_s
from negawatt.core.errors import InputError, quoted, some_of
from negawatt.readers import cells
from negawatt.readers.accounts import Account
from negawatt.readers.cells.numbers import NumberReader
from negawatt.readers.cells.times import TimeReader
from negawatt.readers.formats.members import members
from negawatt.readers.formats.memory import File
from negawatt.readers.formats.opening import tables_in
from negawatt.readers.formats.table import Rows, Table
from negawatt.readers.options import ReadOptions
from negawatt.readers.weather import services
from negawatt.weather.indices import fahrenheit, relative_humidity

ZoneOfStation = Callable[[str], str | None]

_NO_REPORT = (-9999, -999, -999.9, 9999, 999.9, 9999.9)
_DOUBTED_BY_NOAA = ["2", "3", "6", "7"]


def read_weather(
    file: File, zone_of: ZoneOfStation, options: ReadOptions, accounts: list[Account] | None = None
) -> pd.DataFrame:
    """Reports of `station, utc_s, temperature_f, relative_humidity`."""
    reports = []
    for member in members(file):
        isd = services.isd_lite_table(member, options)
        for table in [isd] if isd else tables_in(member, services.is_header, options):
            counts: Counter[str] = Counter()
            reports.append(_read_table(table, member.stem, zone_of, counts))
            if accounts is not None:
                accounts.append(Account(table.name, table.notes, +counts, []))
    return pd.concat(reports, ignore_index=True)


def _read_table(
    table: Table, stem: str, zone_of: ZoneOfStation, counts: Counter[str]
) -> pd.DataFrame:
    service, humidity = services.identify(table), services.humidity_column(table)
    measured = [c for c in (service.temperature, service.dew_point, humidity) if c is not None]
    parts = [c for name in services.CALENDAR_PARTS if (c := table.find(name)) is not None]
    others = [c for c in (service.time, service.station, service.quality) if c is not None]
    whole = table.whole([*measured, *others, *parts])
    rows = cells.without_total(cells.without_empty_rows(whole))
    if service.name != "table":
        rows = _reports_alone(rows, service, measured)
    counts.update(
        rows=len(whole), rows_used=len(rows), rows_without_readings=len(whole) - len(rows)
    )
    if service.station is None:
        name = re.sub(r"-\d{4}$", "", stem) if service.scale == "tenths" else stem
        station = pd.Series(name, range(len(rows)), dtype="str")
    else:
        station = cells.required_text(table, rows, service.station)
    numbers = NumberReader(table, measured)

    def read(column: int | None) -> Floats:
        values = numbers.read(rows, column)
        return np.where(np.isin(values, _NO_REPORT), np.nan, values)

    def read_f(column: int | None) -> Floats:
        values = read(column) / (10 if service.scale == "tenths" else 1)
        if service.scale == "by station":  # Version 2 has GHCN ids, which begin with letters.
            return np.where(station.str[:1].str.isalpha(), fahrenheit(values), values)
        in_f = service.scale == "by name" and table.keys[column or 0].endswith("f")
        return values if in_f else fahrenheit(values)

    times = _times(table, rows, service, parts)
    clock = {"standard": "local standard time", "local": "local time, unless it has an offset"}
    table.notes |= {
        "layout": service.name,
        "station": some_of(station.unique()),
        "time": clock.get(str(service.clock)) or f"UTC{int(service.clock) / 3600:+g}",
    }
    return _reports_from(
        table,
        rows,
        station,
        times,
        read_f(service.temperature),
        read_f(service.dew_point),
        read(humidity),
        zone_of,
        keeps_standard_time=service.clock == "standard",
    )


def _reports_alone(rows: Rows, service: services.Service, measured: list[int]) -> Rows:
    """Less summaries, fragments, and the values that the service itself doubts."""
    cleaned = {
        column: pc.replace_substring_regex(
            cells.as_strings(rows.cells[column]), r"^(.*s|\*|M)$", ""
        )
        for column in measured
    }
    rows = Rows(rows.numbers, {**rows.cells, **cleaned})
    doubted = cells.text(rows, service.quality).isin(_DOUBTED_BY_NOAA).to_numpy()
    return cells.without_empty_rows(rows.where(~doubted), [service.temperature])


def _times(table: Table, rows: Rows, service: services.Service, parts: list[int]) -> Times:
    column = service.time
    if column is None:
        column = table.require("hour")
        year, month, day, hour = (table.require(name) for name in services.CALENDAR_PARTS[:4])
        text = {c: cells.text(rows, c).fillna("").str.zfill(2) for c in parts}
        minute = text[parts[4]] if len(parts) > 4 else "00"
        joined = text[year] + "-" + text[month] + "-" + text[day] + " " + text[hour] + ":" + minute
        rows = Rows(rows.numbers, {column: pa.array(joined.tolist(), pa.string())})
    times = TimeReader(table, [column]).read(rows, column)
    if isinstance(service.clock, str):
        return times
    return Times(times.seconds - service.clock * ~times.utc, np.ones(len(rows), bool))


def _reports_from(
    table: Table,
    rows: Rows,
    station: pd.Series,
    times: Times,
    temperature_f: Floats,
    dew_point_f: Floats,
    humidity: Floats,
    zone_of: ZoneOfStation,
    keeps_standard_time: bool,
) -> pd.DataFrame:
    if np.isnan(temperature_f).all():
        raise InputError(f"{table.name} holds no temperature. Check the file, or leave it out.")
    if np.nanmax(humidity, initial=0) <= 1 and (humidity > 0).any():
        raise InputError(f"{table.name}: humidity never passes 1. Give it in percent.")
    plausible = (np.abs(temperature_f) < 200) & (np.abs(dew_point_f) < 200)
    derived = relative_humidity(*np.where(plausible, [temperature_f, dew_point_f], np.nan))
    reports = pd.DataFrame(
        {
            "station": station,
            "utc_s": times.seconds,
            "temperature_f": temperature_f,
            # Sensors read a little over 100 in fog.
            "relative_humidity": np.where(
                (humidity >= 0) & (humidity <= 105), np.minimum(humidity, 100), derived
            ),
        }
    )
    for name, local in reports[~times.utc].groupby("station")["utc_s"]:
        zone = zone_of(str(name))
        if zone is None:
            raise table.error(
                rows.numbers[local.index[0]],
                f"the time has no UTC offset, and the clock of station {quoted(name)} is not known "
                "from its customers. Add offsets, such as Z for UTC, or give --timezone.",
            )
        if keeps_standard_time:
            # Summer time is ahead, so the later of January's and July's instants is standard.
            year_s = (
                local.to_numpy().astype("M8[s]").astype("M8[Y]").astype("M8[s]").astype(np.int64)
            )
            seasons = (year_s + days * DAY_S for days in (14, 195))
            behind_s = np.maximum(*(to_utc_s(zone, one, False) - one for one in seasons))
            reports.loc[local.index, "utc_s"] = local + behind_s
            continue
        # A time that stands twice is, the second time, in the hour that autumn repeats.
        first, second = (to_utc_s(zone, local.to_numpy(), repeat) for repeat in (False, True))
        reports.loc[local.index, "utc_s"] = np.where(local.duplicated(), second, first)
    return reports
