"""`sample`: write a synthetic footprint, as input files or straight into a cube."""

import functools
import json
import re
from pathlib import Path

from negawatt.core.errors import InputError
from negawatt.core.storage import Location
from negawatt.cube.writing import CubeWriter, customers_a_block
from negawatt.synthetic.files import (
    SampleSettings,
    write_cube_block,
    write_file,
    write_tables,
)
from negawatt.synthetic.footprint import Footprint
from negawatt.weather.hourly import WeatherRules, hourly_weather, reports_in_order
from negawatt_cluster.connect import Compute
from negawatt_cluster.tasks import run_tasks
from negawatt_jobs.commands.sample.sample_files import (
    CUBE_NAME,
    LABEL,
    LABEL_NAME,
    LOAD_NAME,
    NAMES,
    SAMPLE_FILE,
    sample_files,
)
from negawatt_jobs.framework.call import Call
from negawatt_jobs.framework.own_files import clear_work

_WORK_NAME = ".work-sample"
_FILE_READINGS = 1_000_000
_INGEST = """
[[step]]
job = "ingest"
load = "load"
weather = "weather.csv"
customers = "customers.csv"
events = "events.csv\""""


def execute(call: Call[SampleSettings]) -> str:
    folder = Location.of(call["out"])
    own, work = sample_files(folder), folder / _WORK_NAME
    names = [*NAMES, CUBE_NAME if call["cube"] else LOAD_NAME]
    if own.check(names, LABEL_NAME) and not call["overwrite"]:
        raise InputError(f"{folder} holds a sample. Give a new folder, or add --overwrite.")
    clear_work(work, SAMPLE_FILE)
    _write(work, call.settings, call.compute, call["cube"])
    own.replace(work, [x for x in work.files() if re.fullmatch(SAMPLE_FILE, x)], LABEL_NAME)
    clear_work(work, SAMPLE_FILE)
    return folder.url


def _write(folder: Location, settings: SampleSettings, compute: Compute, cube: bool) -> None:
    (folder / LABEL_NAME).write(LABEL.format(**settings.model_dump()).encode())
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
        return
    with CubeWriter(folder / CUBE_NAME) as writer:
        with compute.connect(writes=folder) as client:
            to_cube = functools.partial(write_cube_block, settings, folder, writer.destination)
            for block in run_tasks(client, "Making load", to_cube, blocks, len(starts)):
                writer.add_block(block)
        weather, _ = hourly_weather(reports, WeatherRules())
        writer.commit(writer.finish(table, footprint.events, weather, reports_in_order(reports)))


def _write_study(folder: Location, footprint: Footprint, cube: bool) -> None:
    study = Path(__file__).with_name("sample_study.toml").read_text()
    in_summer = footprint.events["event"].str[5:7].isin(["06", "07", "08", "09"])
    summer_events = json.dumps(footprint.events["event"][in_summer].tolist())
    study = study.replace("# CUBE", 'cube = "cube.zarr"' if cube else _INGEST)
    study = study.replace("# EVENTS", f"config.average_events = {summer_events}")
    (folder / "study.toml").write(study.encode())
