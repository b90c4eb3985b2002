"""A cube as an xarray Dataset, and a Dataset as a cube."""

import json
import logging
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from negawatt.core.arrays import Bools, Ints
from negawatt.core.clocks import INTERVALS, check_offset, check_timezone, clock_text, offset_minutes
from negawatt.core.errors import InputError, counted, some_of
from negawatt.core.ids import UNNAMED_GROUP
from negawatt.core.storage import PathLike
from negawatt.core.tables import among
from negawatt.cube import schema
from negawatt.cube.memory import AnyCube, MemoryCube
from negawatt.cube.parts import CHUNK_ROWS
from negawatt.cube.steps import check_interval
from negawatt.cube.store import Cube
from negawatt.weather.hourly import HourlyWeather

log = logging.getLogger("negawatt")

_WEATHER_TIME = "weather_time"
# On `time`, so that a selection keeps it, and a resampling, which changes the steps, does not.
_STEP_MINUTES = "step_minutes"
_OFFSET_MINUTES, _INTERVAL_MINUTES = "offset_minutes", "interval_minutes"
_OTHER_COORDINATES = ("time", "station", _WEATHER_TIME, _STEP_MINUTES)
_SOURCE_SIZE, _SOURCE_IDS = "source_size", "source_customers"
_WEATHER_UNITS = {schema.TEMPERATURE_F: "degF", schema.RELATIVE_HUMIDITY: "percent"}


def open_cube(path: PathLike, interval: int = 60) -> xr.Dataset:
    """Open a cube without reading its load.

    Parameters
    ----------
    path : path
        The cube's folder or s3:// address.
    interval : {5, 10, 15, 30, 60}, default 60
        The minutes in a step of load. Where a meter's own interval does not divide it, the load
        is NaN, with a warning.

    Returns
    -------
    xarray.Dataset
        A lazy `load_kw(customer, time)`, the mean kW of each step, and `temperature_f` (°F) and
        `relative_humidity` (percent) on `(station, time)`. Time is UTC interval start. The
        customer table's columns are coordinates on `customer`; one whose name is taken gets a
        prefix, so a customer's station is `customer_station`. The cube's events are JSON text in
        the attribute `events`.

        Under 60 minutes, the weather stays hourly on `(station, weather_time)`. The coordinate
        `interval_minutes` is each meter's own interval. In a zone such as Adelaide, a customer's
        steps begin `offset_minutes` after their `time`.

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

    cube, interval = Cube.open(path), check_interval(interval)
    key = tokenize(cube.location.url, interval, [part.name for part in cube.manifest.parts()])
    customers, arrays = cube.customers(), []
    for start in range(0, len(customers), CHUNK_ROWS):
        own = customers[[schema.BLOCK, schema.ROW]][start : start + CHUNK_ROWS]
        task = delayed(cube.for_customers(own).load_kw)(
            own, interval=interval, dask_key_name=f"load-{start}-{key}"
        )
        arrays.append(
            dask.array.from_delayed(task, (len(own), cube.hours * 60 // interval), np.float32)
        )
    dataset = as_dataset(cube, customers, dask.array.concatenate(arrays), interval)
    dataset.update({name: dataset[name].variable.chunk() for name in _WEATHER_UNITS})
    dataset.attrs |= {
        "format_version": cube.manifest.format_version,
        "fingerprint": cube.manifest.fingerprint,
        # Whatever is joined to it leaves these as they are, and so shows.
        _SOURCE_SIZE: json.dumps([len(customers), cube.first_hour, cube.first_hour + cube.hours]),
    }
    dataset.encoding[_SOURCE_IDS] = customers["customer"]
    return dataset


def as_dataset(cube: AnyCube, customers: pd.DataFrame, load_kw: Any, interval: int) -> xr.Dataset:
    own_minutes = _own_intervals(customers, cube.intervals(customers), interval)
    weather, events = cube.weather(), cube.events()
    in_span = weather.over(cube.first_hour, cube.hours)
    minutes = np.arange(cube.first_hour * 60, (cube.first_hour + cube.hours) * 60, interval)
    time = minutes.astype("M8[m]").astype("M8[ns]")
    weather_time = "time" if interval == 60 else _WEATHER_TIME
    dataset = xr.Dataset(
        {schema.LOAD_KW: (("customer", "time"), load_kw, {"units": "kW"})}
        | {
            name: (("station", weather_time), getattr(in_span, name), {"units": units})
            for name, units in _WEATHER_UNITS.items()
        },
        coords={
            "customer": customers["customer"].to_numpy(object),
            "station": np.array(weather.stations, object),
            "time": time,
            _OFFSET_MINUTES: ("customer", customers["timezone"].map(offset_minutes).to_numpy(int)),
            _INTERVAL_MINUTES: ("customer", own_minutes),
        },
    )
    if interval < 60:
        dataset.coords[_WEATHER_TIME] = time[:: 60 // interval]
        dataset.coords[_STEP_MINUTES] = ("time", np.full(len(time), interval))
    for column in customers.columns.drop(["customer", schema.BLOCK, schema.ROW]):
        name = f"customer_{column}" if column in dataset.variables else column
        dataset.coords[name] = ("customer", customers[column].to_numpy())
    if len(events):
        dataset.attrs["events"] = events.to_json(orient="split", index=False, date_format="iso")
    # Extreme days and lagged terms also read the weather before and after the load.
    dataset.encoding["weather"] = weather
    return dataset


def _own_intervals(customers: pd.DataFrame, kept: Bools, interval: int) -> Ints:
    """Each one's finest that divides `interval`, or else its finest. Says who has gaps for that."""
    minutes = np.array(INTERVALS)
    fitting, unfit = kept & (interval % minutes == 0), kept & (interval % minutes != 0)
    if unfit.any():
        who = customers["customer"][unfit.any(axis=1)]
        found = " or ".join(map(str, minutes[unfit.any(axis=0)]))
        problem = (
            f"An interval of {interval} minutes cannot be made from load that is kept at {found} "
            f"minutes, as is some of that of {counted(len(who), 'customer')}: {some_of(who)}."
        )
        remedy = f"An interval of {np.lcm.reduce(minutes[kept.any(axis=0)])} fits every meter."
        if not fitting.any():
            raise InputError(f"{problem} {remedy} Finer load needs a new ingest of finer readings.")
        log.warning("%s That load is NaN here. %s", problem, remedy)
    own = np.where(fitting.any(axis=1, keepdims=True), fitting, kept)
    return np.asarray(np.where(own, minutes, 60).min(axis=1))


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
    if (units := load.attrs.get("units", "kW")).casefold() != "kw":
        raise InputError(f"The Dataset's load_kw has the units {units!r}. Give it in kW.")
    interval = _step_minutes(data)
    customers, step = _customers(data), _step_numbers(data["time"], interval)
    events = schema.no_events()
    if "events" in data.attrs:
        events = pd.DataFrame(**json.loads(data.attrs["events"])).astype(schema.EVENT_COLUMNS)
    own_minutes = customers.pop(_INTERVAL_MINUTES) if _INTERVAL_MINUTES in customers else interval
    kept = np.zeros((len(customers), len(INTERVALS)), bool)
    kept[:, INTERVALS.index(interval)] = interval % own_minutes == 0
    customers = customers.drop(columns=_OFFSET_MINUTES, errors="ignore")
    cube = MemoryCube.of(customers, events, _weather(data), {interval: (load.data, step)}, kept)
    for zone in customers["timezone"].unique():
        check_offset(zone, cube.first_hour, cube.hours)
    return cube


def joined_warnings(data: xr.Dataset, cube: MemoryCube) -> list[str]:
    """Of a Dataset that holds more than its cube did. Xarray joins keep the first one's `attrs`."""
    if _SOURCE_SIZE not in data.attrs:
        return []
    count, first_hour, stop_hour = json.loads(data.attrs[_SOURCE_SIZE])
    ids = cube.customers()["customer"]
    # Some operations drop the encoding, and then only the count tells.
    has_others = len(ids) > count or not among(ids, data.encoding.get(_SOURCE_IDS, ids)).all()
    is_longer = cube.first_hour < first_hour or cube.first_hour + cube.hours > stop_hour
    return [
        f"The Dataset has {'customers' if has_others else 'times'} that its cube has not, as after "
        "xr.concat or xr.merge, which keep only the first cube's events. The days of any others "
        "pass for ordinary ones, which lowers baselines. Give those in `events` too, or ingest "
        "all into one cube."
    ] * bool(has_others or is_longer)


def _on(values: xr.DataArray, dimension: str, time: str = "time") -> xr.DataArray:
    """On `(dimension, time)`, though a selection may have taken either away."""
    if others := set(values.dims) - {dimension, time}:
        raise InputError(f"{values.name} also lies along {some_of(others)}. Select one of each.")
    return values.expand_dims(list({dimension, time} - set(values.dims))).transpose(..., time)


def _seconds(time: xr.DataArray) -> Ints:
    return np.asarray(pd.DatetimeIndex(np.atleast_1d(time)).as_unit("s").asi8)


def _step_minutes(data: xr.Dataset) -> int:
    """What the Dataset says, or else the spacing of its times."""
    if _STEP_MINUTES in data.coords:
        if len(found := np.unique(data[_STEP_MINUTES])) > 1:
            raise InputError("The Dataset joins steps of several lengths. Give it one interval.")
        return check_interval(found[0])
    spacing = np.diff(np.unique(_seconds(data["time"]))) // 60
    usual = float(np.median(spacing.astype(float))) if len(spacing) else 60
    return int(usual) if usual in INTERVALS else 60


def _step_numbers(time: xr.DataArray, interval: int) -> Ints:
    seconds = _seconds(time)
    step = "hour" if interval == 60 else f"{interval}-minute step"
    for bad, problem in (
        (seconds % (interval * 60) != 0, f"is not on the {step}"),
        (pd.Index(seconds).duplicated(), "is a duplicate"),
    ):
        if bad.any():
            raise InputError(
                f"The Dataset's time {clock_text(seconds[bad.argmax()])} UTC {problem}. "
                f"Give each {step} once."
            )
    return np.asarray(seconds // (interval * 60))


def _customers(data: xr.Dataset) -> pd.DataFrame:
    count, columns = data["customer"].size, {}
    for name, values in data.coords.variables.items():
        if set(values.dims) <= {"customer"} and name not in _OTHER_COORDINATES:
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


def _weather(data: xr.Dataset) -> HourlyWeather:
    """The Dataset's own, amid what its source had in other hours."""
    if schema.TEMPERATURE_F not in data or "station" not in data.coords:
        return HourlyWeather.empty()
    time = _WEATHER_TIME if _WEATHER_TIME in data.coords else "time"
    if not len(hour := _step_numbers(data[time], 60)):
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
            # `where` on customers, or on finer times, copies the weather to each of them.
            copies = [one for one in ("customer", "time") if one in data[name].dims and one != time]
            own = data[name].max(copies) if copies else data[name]
            values[:, hour - source.first_hour] = _on(own, "station", time).values
    return HourlyWeather(stations, source.first_hour, arrays[0], arrays[1], ~np.isnan(arrays[0]))
