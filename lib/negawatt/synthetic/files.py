"""Writing the sample: its tables, its load as files or parts of a cube, and the truth."""

import gzip

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from pydantic import Field

from negawatt.core.arrays import Floats
from negawatt.core.settings import Settings
from negawatt.core.storage import Location
from negawatt.core.tables import csv_bytes, parquet_bytes, part_name
from negawatt.cube.blocks import write_block
from negawatt.cube.manifest import Block
from negawatt.cube.parts import Destination
from negawatt.synthetic.footprint import Footprint
from negawatt.synthetic.load import simulate
from negawatt.synthetic.portfolio import portfolio_tables
from negawatt.synthetic.tables import as_weather_table, enrollment, weather_scenarios
from negawatt.synthetic.zones import zonal_tables

TRUTH_NAME = "true_impacts.parquet"
TABLE_NAMES = (
    "customers.csv",
    "events.csv",
    "population.csv",
    "weather.csv",
    "scenarios.csv",
    "enrollment.csv",
)


class SampleSettings(Settings):
    customers: int = Field(ge=1, le=9_999_999)
    months: int = Field(ge=1, le=240)
    seed: int = Field(ge=0)
    control_share: float = Field(ge=0, lt=1)


def write_tables(
    folder: Location, footprint: Footprint, customers: pd.DataFrame, reports: pd.DataFrame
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
    for name, table in zip(TABLE_NAMES, tables, strict=True):
        (folder / name).write(csv_bytes(table))
    for subfolder, make in (("zones", zonal_tables), ("portfolio", portfolio_tables)):
        for name, table in make(footprint.seed).items():
            (folder / subfolder / name).write(csv_bytes(table))


def _simulate(
    settings: SampleSettings, folder: Location, number: int, customers: pd.DataFrame
) -> tuple[Footprint, Floats]:
    footprint = Footprint(settings.months, settings.seed)
    load_kw, truth = simulate(footprint, customers)
    (folder / TRUTH_NAME / part_name(number)).write(parquet_bytes(truth))
    return footprint, load_kw


def write_cube_block(
    settings: SampleSettings,
    folder: Location,
    destination: Destination,
    task: tuple[int, pd.DataFrame],
) -> Block:
    footprint, load_kw = _simulate(settings, folder, *task)
    return write_block(destination, task[1]["customer"].tolist(), footprint.first_hour, load_kw)


def write_file(settings: SampleSettings, folder: Location, task: tuple[int, pd.DataFrame]) -> None:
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
