"""`sample`: write a synthetic footprint, as input files or straight into a cube."""

import functools
import json
from pathlib import Path

from negawatt.core.errors import InputError, some_of
from negawatt.core.storage import Location
from negawatt.cube.writing import CubeWriter, customers_a_block
from negawatt.synthetic.files import (
    TABLE_NAMES,
    TRUTH_NAME,
    SampleSettings,
    write_cube_block,
    write_file,
    write_tables,
)
from negawatt.synthetic.footprint import Footprint
from negawatt.weather.hourly import WeatherRules, hourly_weather, reports_in_order
from negawatt_cluster.tasks import run_tasks
from negawatt_jobs.framework.call import Call

_LABEL_NAME = "SYNTHETIC.txt"
_NAMES = ("load", "cube.zarr", "zones", "study.toml", TRUTH_NAME, *TABLE_NAMES)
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


def execute(call: Call[SampleSettings]) -> str:
    settings = call.settings
    compute = call.compute
    folder = Location.of(call["out"])
    cube = call["cube"]
    _clear(folder, call["overwrite"])
    (folder / _LABEL_NAME).write(_LABEL.format(**settings.model_dump()).encode())
    footprint = Footprint(settings.months, settings.seed)
    table = footprint.customers(settings.customers, settings.control_share)
    reports = footprint.weather_reports()
    write_tables(folder, footprint, table, reports)
    _write_study(folder, footprint, cube)

    size = customers_a_block(footprint.hours) if cube else -(-_FILE_READINGS // footprint.hours)
    starts = range(0, len(table), size)
    blocks = enumerate(table[start : start + size] for start in starts)
    if not cube:
        with compute.connect(writes=folder) as client:
            to_file = functools.partial(write_file, settings, folder)
            run_tasks(client, "Making load", to_file, blocks, len(starts))
        return folder.url
    with CubeWriter(folder / "cube.zarr") as writer:
        with compute.connect(writes=folder) as client:
            to_cube = functools.partial(write_cube_block, settings, folder, writer.destination)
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


def _write_study(folder: Location, footprint: Footprint, cube: bool) -> None:
    study = Path(__file__).with_name("sample_study.toml").read_text()
    in_summer = footprint.events["event"].str[5:7].isin(["06", "07", "08", "09"])
    summer_events = json.dumps(footprint.events["event"][in_summer].tolist())
    study = study.replace("# CUBE", 'cube = "cube.zarr"' if cube else _INGEST)
    study = study.replace("# EVENTS", f"config.average_events = {summer_events}")
    (folder / "study.toml").write(study.encode())
