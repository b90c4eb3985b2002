"""A cube as an xarray Dataset, and a Dataset as a cube."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from negawatt.core.arrays import Ints
from negawatt.core.clocks import HOUR_S, check_timezone, clock_text
from negawatt.core.errors import InputError, some_of
from negawatt.core.ids import UNNAMED_GROUP
from negawatt.core.storage import PathLike
from negawatt.cube import schema
from negawatt.cube.memory import AnyCube, MemoryCube
from negawatt.cube.parts import CHUNK_ROWS
from negawatt.cube.store import Cube
from negawatt.weather.hourly import HourlyWeather

_WEATHER_UNITS = {schema.TEMPERATURE_F: "degF", schema.RELATIVE_HUMIDITY: "percent"}


def open_cube(path: PathLike) -> xr.Dataset:
    """Open a cube without reading its load.

    Parameters
    ----------
    path : path
        The cube's folder or s3:// address.

    Returns
    -------
    xarray.Dataset
        A lazy `load_kw(customer, time)`, the mean kW of each hour, and `temperature_f` (°F) and
        `relative_humidity` (percent) on `(station, time)`. Time is UTC interval start. The
        customer table's columns are coordinates on `customer`; one whose name is taken gets a
        prefix, so a customer's station is `customer_station`. The cube's events are JSON text in
        the attribute `events`.

    References
    ----------
    docs/stores.md describes the format.

    Examples
    --------
    >>> import negawatt, negawatt_jobs
    >>> folder = negawatt_jobs.sample("sample", customers=20, months=4, cube=True, overwrite=True)
    >>> negawatt.open_cube("sample/cube.zarr").sizes["customer"]
    20
    """
    import dask.array  # Data in memory need none of Dask.
    from dask.base import tokenize
    from dask.delayed import delayed

    cube = Cube.open(path)
    key = tokenize(cube.location.url, [part.name for part in cube.manifest.parts()])
    customers, arrays = cube.customers(), []
    for start in range(0, len(customers), CHUNK_ROWS):
        own = customers[[schema.BLOCK, schema.ROW]][start : start + CHUNK_ROWS]
        task = delayed(cube.for_customers(own).load_kw)(own, dask_key_name=f"load-{start}-{key}")
        arrays.append(dask.array.from_delayed(task, (len(own), cube.hours), np.float32))
    dataset = as_dataset(cube, customers, dask.array.concatenate(arrays))
    dataset.update({name: dataset[name].variable.chunk() for name in _WEATHER_UNITS})
    dataset.attrs |= {
        "format_version": cube.manifest.format_version,
        "fingerprint": cube.manifest.fingerprint,
    }
    return dataset


def as_dataset(cube: AnyCube, customers: pd.DataFrame, load_kw: Any) -> xr.Dataset:
    weather, events = cube.weather(), cube.events()
    in_span = weather.over(cube.first_hour, cube.hours)
    hours = np.arange(cube.first_hour, cube.first_hour + cube.hours)
    dataset = xr.Dataset(
        {schema.LOAD_KW: (("customer", "time"), load_kw, {"units": "kW"})}
        | {
            name: (("station", "time"), getattr(in_span, name), {"units": units})
            for name, units in _WEATHER_UNITS.items()
        },
        coords={
            "customer": customers["customer"].to_numpy(object),
            "station": np.array(weather.stations, object),
            "time": hours.astype("M8[h]").astype("M8[ns]"),
        },
    )
    for column in customers.columns.drop(["customer", schema.BLOCK, schema.ROW]):
        name = f"customer_{column}" if column in dataset.variables else column
        dataset.coords[name] = ("customer", customers[column].to_numpy())
    if len(events):
        dataset.attrs["events"] = events.to_json(orient="split", index=False, date_format="iso")
    # Extreme days and lagged terms also read the weather before and after the load.
    dataset.encoding["weather"] = weather
    return dataset


def as_cube(data: xr.Dataset) -> MemoryCube:
    """From a Dataset of `as_dataset`, or any selection from one."""
    needed = schema.LOAD_KW, "customer", "time", "timezone"
    if not isinstance(data, xr.Dataset) or not all(name in data.variables for name in needed):
        raise InputError(
            f"data must be a Dataset with {', '.join(needed)}. Make one with negawatt.to_dataset "
            "or negawatt.open_cube."
        )
    load = _on(data[schema.LOAD_KW], "customer")
    if not load.size:
        raise InputError("The Dataset holds no load. Check the selection.")
    customers, hour = _customers(data), _hour_numbers(data["time"])
    events = schema.no_events()
    if "events" in data.attrs:
        events = pd.DataFrame(**json.loads(data.attrs["events"])).astype(schema.EVENT_COLUMNS)
    return MemoryCube.of(customers, events, _weather(data, hour), load.data, hour)


def _on(values: xr.DataArray, dimension: str) -> xr.DataArray:
    """On `(dimension, time)`, though a selection may have taken either away."""
    if others := set(values.dims) - {dimension, "time"}:
        raise InputError(f"{values.name} also lies along {some_of(others)}. Select one of each.")
    return values.expand_dims(list({dimension, "time"} - set(values.dims))).transpose(..., "time")


def _hour_numbers(time: xr.DataArray) -> Ints:
    seconds = pd.DatetimeIndex(np.atleast_1d(time)).as_unit("s").asi8
    for bad, problem in (
        (seconds % HOUR_S != 0, "is not on the hour"),
        (pd.Index(seconds).duplicated(), "is a duplicate"),
    ):
        if bad.any():
            raise InputError(
                f"The Dataset's time {clock_text(seconds[bad.argmax()])} UTC {problem}. "
                "Give each hour once."
            )
    return np.asarray(seconds // HOUR_S)


def _customers(data: xr.Dataset) -> pd.DataFrame:
    count, columns = data["customer"].size, {}
    for name, values in data.coords.variables.items():
        if set(values.dims) <= {"customer"} and name not in ("time", "station"):
            column = "station" if name == "customer_station" else str(name)
            columns[column] = np.broadcast_to(values.values, count)
    for name, kind in schema.CUSTOMER_COLUMNS.items():
        absent = UNNAMED_GROUP if name in ("edc", "segment") else False if kind == "bool" else None
        columns[name] = pd.array(columns.get(name, [absent] * count), kind)
    customers = pd.DataFrame(columns)
    if (again := customers["customer"].duplicated()).any():
        raise InputError(
            f"The Dataset has duplicate customers: {some_of(customers['customer'][again])}. "
            "Select each once."
        )
    for zone in customers["timezone"].unique():
        check_timezone(str(zone), "The Dataset's timezone")
    return customers


def _weather(data: xr.Dataset, hour: Ints) -> HourlyWeather:
    """The Dataset's own, amid what its source had in other hours."""
    if schema.TEMPERATURE_F not in data or "station" not in data.coords:
        return HourlyWeather.empty()
    stations = [str(name) for name in np.atleast_1d(data["station"])]
    source = data.encoding.get("weather", HourlyWeather.empty()).at(stations)
    ends = [hour.min(), hour.max() + 1]
    ends += [source.first_hour, source.first_hour + source.hours] * bool(source.stations)
    source = source.over(int(min(ends)), int(max(ends) - min(ends)))
    arrays = np.full((2, len(stations), source.hours), np.nan, np.float32)
    for values, name in zip(arrays, _WEATHER_UNITS, strict=True):
        if name in data:
            values[[stations.index(one) for one in source.stations]] = getattr(source, name)
            # `where` on customers copies the weather to each of them.
            own = data[name].max("customer") if "customer" in data[name].dims else data[name]
            values[:, hour - source.first_hour] = _on(own, "station").values
    return HourlyWeather(stations, source.first_hour, arrays[0], arrays[1], ~np.isnan(arrays[0]))
