"""A cube as a lazy xarray Dataset."""

import dask.array
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.delayed import delayed

from negawatt.core.storage import PathLike
from negawatt.cube import schema
from negawatt.cube.parts import CHUNK_ROWS
from negawatt.cube.store import Cube


def open_cube(path: PathLike) -> xr.Dataset:
    """Open a cube without reading its load.

    The Dataset has `load_kw(customer, time)`, and `temperature_f` and `relative_humidity` on
    `(station, time)`. Time is UTC interval start. The customer table's columns are coordinates
    on `customer`; one whose name is taken gets a prefix, so a customer's station is
    `customer_station`.
    """
    cube = Cube.open(path)
    customers, stations = cube.customers(), cube.stations()
    key = tokenize(cube.location.url, [part.name for part in cube.manifest.parts()])

    def lazily(name: str, rows: int, read: object, *arguments: object) -> dask.array.Array:
        task = delayed(read)(*arguments, dask_key_name=f"{name}-{key}")
        array: dask.array.Array = dask.array.from_delayed(task, (rows, cube.hours), np.float32)
        return array

    placed = customers[[schema.BLOCK, schema.ROW]]
    pieces = [placed[start : start + CHUNK_ROWS] for start in range(0, len(placed), CHUNK_ROWS)]
    load_kw = dask.array.concatenate(
        [
            lazily(f"load-{number}", len(piece), cube.for_customers(piece).load_kw, piece)
            for number, piece in enumerate(pieces)
        ]
    )

    def read_weather(variable: str) -> object:
        return getattr(cube.weather().over(cube.first_hour, cube.hours), variable)

    variables = {schema.LOAD_KW: (("customer", "time"), load_kw, {"units": "kW"})}
    for name, units in ((schema.TEMPERATURE_F, "degF"), (schema.RELATIVE_HUMIDITY, "percent")):
        values = lazily(name, len(stations), read_weather, name)
        variables[name] = (("station", "time"), values, {"units": units})

    hours = np.arange(cube.first_hour, cube.first_hour + cube.hours)
    dataset = xr.Dataset(
        variables,
        coords={
            "customer": customers["customer"].to_numpy(object),
            "station": np.array(stations, object),
            "time": hours.astype("M8[h]").astype("M8[ns]"),
        },
        attrs={
            "format_version": cube.manifest.format_version,
            "fingerprint": cube.manifest.fingerprint,
        },
    )
    for column in customers.columns.drop(["customer", schema.BLOCK, schema.ROW]):
        name = f"customer_{column}" if column in dataset.variables else column
        dataset.coords[name] = ("customer", customers[column].to_numpy())
    return dataset
