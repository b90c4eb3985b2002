"""Weather tables, as reports in UTC, °F and percent."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from negawatt.arrays import Floats
from negawatt.clocks import to_utc_s
from negawatt.errors import InputError, quoted
from negawatt.readers import cells, names
from negawatt.readers.numbers import NumberReader
from negawatt.readers.opening import open_table
from negawatt.readers.options import ReadOptions
from negawatt.readers.table import Rows, Table
from negawatt.readers.times import TimeReader, Times
from negawatt.storage import Location
from negawatt.weather.indices import fahrenheit, relative_humidity

ZoneOfStation = Callable[[str], str | None]

_NO_REPORT = (-9999, -999, -999.9, 9999, 999.9, 9999.9)
_HUMIDITY = ("relative_humidity", "relative_humidity_percent", "humidity", "rh")


def read_weather(file: Location, zone_of: ZoneOfStation, options: ReadOptions) -> pd.DataFrame:
    """Reports of `station, utc_s, temperature_f, relative_humidity`."""
    table = open_table(
        file, names.has_any(*names.TIMESTAMP, "temperature_f", "temperature_c"), options
    )
    station, time = table.require(*names.STATION), table.require(*names.TIMESTAMP)
    temperature = table.find("temperature_f", "temperature_c")
    if temperature is None:
        raise table.lacks("temperature_f", "Name it temperature_f or temperature_c, by its unit.")
    dew_point, humidity = table.find("dew_point_f", "dew_point_c"), table.find(*_HUMIDITY)
    rows = cells.data_rows(table)
    numbers = NumberReader(table, [temperature, dew_point, humidity])

    def read(column: int | None) -> Floats:
        values = numbers.read(rows, column)
        values = np.where(np.isin(values, _NO_REPORT), np.nan, values)
        in_celsius = column is not None and table.keys[column].endswith("c")
        return fahrenheit(values) if in_celsius else values

    return reports_from(
        table,
        rows,
        cells.required_text(table, rows, station),
        TimeReader(table, [time]).read(rows, time),
        read(temperature),
        read(dew_point),
        read(humidity),
        zone_of,
    )


def reports_from(
    table: Table,
    rows: Rows,
    station: pd.Series,
    times: Times,
    temperature_f: Floats,
    dew_point_f: Floats,
    humidity: Floats,
    zone_of: ZoneOfStation,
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
        # A time that stands twice is, the second time, in the hour that autumn repeats.
        first, second = (to_utc_s(zone, local.to_numpy(), repeat) for repeat in (False, True))
        reports.loc[local.index, "utc_s"] = np.where(local.duplicated(), second, first)
    return reports
