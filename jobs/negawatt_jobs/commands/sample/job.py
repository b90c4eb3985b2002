"""`sample`: write a synthetic footprint, as input files or straight into a cube."""

import functools
import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from distributed import Client
from pydantic import Field

from negawatt.core.arrays import Floats
from negawatt.core.errors import InputError, some_of
from negawatt.core.settings import Settings
from negawatt.core.storage import Location, PathLike
from negawatt.core.tables import csv_bytes, parquet_bytes
from negawatt.cube.manifest import Block
from negawatt.cube.parts import Destination
from negawatt.cube.writing import CubeWriter, customers_a_block, write_block
from negawatt.synthetic.footprint import Footprint
from negawatt.synthetic.load import simulate
from negawatt.synthetic.tables import as_weather_table, enrollment, weather_scenarios
from negawatt.synthetic.zones import zonal_tables
from negawatt.weather.hourly import WeatherRules, hourly_weather, reports_in_order
from negawatt_cluster.connect import Compute
from negawatt_cluster.tasks import run_tasks
from negawatt_jobs.framework.runs import part_name

_LABEL_NAME = "SYNTHETIC.txt"
_TRUTH_NAME = "true_impacts.parquet"
_TABLE_NAMES = (
    "customers.csv",
    "events.csv",
    "population.csv",
    "weather.csv",
    "scenarios.csv",
    "enrollment.csv",
)
_NAMES = ("load", "cube.zarr", "zones", "study.toml", _TRUTH_NAME, *_TABLE_NAMES)
_FILE_READINGS = 1_000_000
_LABEL = """\
Synthetic data from `negawatt sample --customers {customers} --months {months} --seed {seed}`.
No customer, utility, weather station or event in this folder is real.
true_impacts.parquet holds what each event truly saved, for each customer and hour.
"""
_INGEST = """
[[step]]
job = "ingest"
load = "load"
weather = "weather.csv"
customers = "customers.csv"
events = "events.csv\""""


class SampleSettings(Settings):
    customers: int = Field(ge=1, le=9_999_999)
    months: int = Field(ge=1, le=240)
    seed: int = Field(ge=0)
    control_share: float = Field(ge=0, lt=1)


def sample(
    out: PathLike,
    *,
    customers: int = 300,
    months: int = 28,
    seed: int = 0,
    control_share: float = 0.0,
    cube: bool = False,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
) -> str:
    """Write a seeded synthetic footprint that ends with September 2025. Returns its folder."""
    compute = Compute(workers, scheduler, client)
    settings = SampleSettings.load(
        None, customers=customers, months=months, seed=seed, control_share=control_share
    )
    folder = Location.of(out)
    _clear(folder, overwrite)
    (folder / _LABEL_NAME).write(_LABEL.format(**settings.model_dump()).encode())
    footprint = Footprint(settings.months, settings.seed)
    table, reports = footprint.customers(customers, control_share), footprint.weather_reports()
    _write_tables(folder, footprint, table, reports, cube)

    size = customers_a_block(footprint.hours) if cube else -(-_FILE_READINGS // footprint.hours)
    starts = range(0, len(table), size)
    blocks = enumerate(table[start : start + size] for start in starts)
    if not cube:
        with compute.connect(writes=folder) as client:
            to_file = functools.partial(_write_file, settings, folder)
            run_tasks(client, "Making load", to_file, blocks, len(starts))
        return folder.url
    with CubeWriter(folder / "cube.zarr") as writer:
        with compute.connect(writes=folder) as client:
            to_cube = functools.partial(_write_parts, settings, folder, writer.destination)
            for block in run_tasks(client, "Making load", to_cube, blocks, len(starts)):
                writer.add_block(block)
        weather, _ = hourly_weather(reports, WeatherRules())
        writer.commit(writer.finish(table, footprint.events, weather, reports_in_order(reports)))
    return folder.url


def _clear(folder: Location, overwrite: bool) -> None:
    """Only an earlier sample's files are ever replaced."""
    if folder.is_file():
        raise InputError(f"{folder} is a file. Give a folder for the sample.")
    names = folder.names()
    in_the_way = [name for name in _NAMES if name in names]
    if in_the_way and _LABEL_NAME not in names:
        raise InputError(f"{folder} holds {some_of(in_the_way)}. Give a new folder for the sample.")
    if in_the_way and not overwrite:
        raise InputError(f"{folder} holds a sample. Give a new folder, or add --overwrite.")
    for name in in_the_way:
        (folder / name).remove()


def _write_tables(
    folder: Location,
    footprint: Footprint,
    customers: pd.DataFrame,
    reports: pd.DataFrame,
    cube: bool,
) -> None:
    population = footprint.population(customers)
    tables = (
        customers.drop(columns="committed_kw").sort_values("customer"),
        footprint.events[["event", "start", "end"]],
        population,
        as_weather_table(reports),
        weather_scenarios(footprint.seed),
        enrollment(population),
    )
    for name, table in zip(_TABLE_NAMES, tables, strict=True):
        (folder / name).write(csv_bytes(table))
    for name, table in zonal_tables(footprint.seed).items():
        (folder / "zones" / name).write(csv_bytes(table))
    study = Path(__file__).with_name("sample_study.toml").read_text()
    in_summer = footprint.events["event"].str[5:7].isin(["06", "07", "08", "09"])
    summer_events = json.dumps(footprint.events["event"][in_summer].tolist())
    study = study.replace("# CUBE", 'cube = "cube.zarr"' if cube else _INGEST)
    study = study.replace("# EVENTS", f"config.average_events = {summer_events}")
    (folder / "study.toml").write(study.encode())


def _simulate(
    settings: SampleSettings, folder: Location, number: int, customers: pd.DataFrame
) -> tuple[Footprint, Floats]:
    footprint = Footprint(settings.months, settings.seed)
    load_kw, truth = simulate(footprint, customers)
    (folder / _TRUTH_NAME / part_name(number)).write(parquet_bytes(truth))
    return footprint, load_kw


def _write_parts(
    settings: SampleSettings,
    folder: Location,
    destination: Destination,
    task: tuple[int, pd.DataFrame],
) -> Block:
    footprint, load_kw = _simulate(settings, folder, *task)
    return write_block(destination, task[1]["customer"].tolist(), footprint.first_hour, load_kw)


def _write_file(settings: SampleSettings, folder: Location, task: tuple[int, pd.DataFrame]) -> None:
    """A long table on each customer's local clock, with an empty cell for a missing reading."""
    number, customers = task
    footprint, load_kw = _simulate(settings, folder, *task)
    zone, zones = pd.factorize(customers["timezone"])
    local = np.array([footprint.slots(name) for name in zones])[zone]
    first, stop = (hour - footprint.calendar.first_day * 24 for hour in footprint.local_span)
    inside = (local >= first) & (local < stop)
    clock = np.arange(*footprint.local_span).astype("M8[h]").astype("M8[m]").astype(str)
    table = pa.table(
        {
            "customer": pa.array(customers["customer"]).take(np.nonzero(inside)[0]),
            "timestamp": pa.array(np.char.replace(clock, "T", " ")).take(local[inside] - first),
            "kw": pa.array(load_kw[inside], from_pandas=True),
        }
    )
    sink = pa.BufferOutputStream()
    options = pyarrow.csv.WriteOptions(quoting_style="none", quoting_header="none")
    pyarrow.csv.write_csv(table, sink, options)
    content = gzip.compress(sink.getvalue(), compresslevel=1, mtime=0)
    (folder / "load" / f"part-{number:05d}.csv.gz").write(content)
