"""`ingest`: make a cube from load, weather, customer and event files."""

import functools
import logging
from collections import Counter
from typing import Any

import pandas as pd
from distributed import Client

from negawatt.cube.writing import CubeWriter, customers_a_block
from negawatt.errors import InputError
from negawatt.readers.files import Paths, find_files
from negawatt.readers.options import LoadOptions
from negawatt.readings.staging import slices_by_block
from negawatt.settings import Config
from negawatt.storage import Location, PathLike
from negawatt.weather.hourly import HourlyWeather, WeatherRules, hourly_weather
from negawatt_cluster.connect import Compute
from negawatt_cluster.tasks import run_tasks
from negawatt_jobs.ingestion.load import Assembly, file_groups, stage_files
from negawatt_jobs.ingestion.tables import Tables, check_span

log = logging.getLogger("negawatt")

# Local times lie within this many hours of UTC, an interval's own length included.
_MARGIN_HOURS = 16


class IngestSettings(LoadOptions):
    weather_rules: WeatherRules = WeatherRules()


def ingest(
    cube: PathLike,
    *,
    load: Paths,
    weather: Paths | None = None,
    customers: PathLike | None = None,
    events: PathLike | None = None,
    timezone: str | None = None,
    unit: str | None = None,
    label: str | None = None,
    config: Config | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
) -> dict[str, Any]:
    """Write a cube, all or nothing. Returns its `path`, `counts` and `warnings`, and `changed`.

    `load` and `weather` are files, folders or globs. An existing cube with other content is
    replaced only with `overwrite`.
    """
    compute = Compute(workers, scheduler, client)
    settings = IngestSettings.load(config, timezone=timezone, unit=unit, label=label)
    load_files = find_files(load)
    if not load_files:
        raise InputError("There is no load to read. Give --load.")
    warnings: list[str] = []

    def warn(warning: str) -> None:
        log.warning("%s", warning)
        warnings.append(warning)

    tables = Tables.read(
        None if customers is None else Location.of(customers),
        find_files(weather or []),
        None if events is None else Location.of(events),
        settings,
        warn,
    )
    hourly, counts = HourlyWeather.empty(), Counter[str]()
    if tables.weather_reports is not None:
        hourly, counts = hourly_weather(tables.weather_reports, settings.weather_rules)

    with CubeWriter(Location.of(cube)) as writer:
        with compute.connect() as client:
            table, with_load, read = _write_load(client, writer, load_files, tables, settings)
        manifest = writer.finish(table, tables.events, hourly, tables.weather_reports)
        changed = writer.previous is None or writer.previous.fingerprint != manifest.fingerprint
        if changed and writer.previous and not overwrite:
            raise InputError(
                f"{writer.location} holds a cube with other content. "
                "Give a new path, or add --overwrite."
            )
        if changed:
            writer.commit(manifest)
    for warning in tables.mismatches(table, with_load):
        warn(warning)
    totals = {"customers": len(table), "stations": len(hourly.stations)}
    totals |= {"events": tables.events["event"].nunique(), "load_files": len(load_files)}
    return {
        "path": writer.location.url,
        "changed": changed,
        "counts": totals
        | dict(sorted(read.items()))
        | {f"weather_{k}": n for k, n in counts.items()},
        "warnings": warnings,
    }


def _write_load(
    client: Client,
    writer: CubeWriter,
    files: list[Location],
    tables: Tables,
    settings: IngestSettings,
) -> tuple[pd.DataFrame, set[str], Counter[str]]:
    """Returns the customer table, the ids that had load, and counts of readings."""
    roster, groups = tables.roster, file_groups(files)
    task = functools.partial(stage_files, settings, roster, writer.scratch)
    stagings = run_tasks(client, "Reading load", task, enumerate(groups), len(groups))
    with_load = {name for staged in stagings for name in staged.ids}
    customers = roster.describe(with_load | set(roster.listed["customer"]))
    roster.require_timezones(customers)

    first, first_place = min(staged.earliest for staged in stagings if staged.earliest)
    last, last_place = max(staged.latest for staged in stagings if staged.latest)
    check_span(first * 60, last * 60, "The load", f" ({first_place}; {last_place})")
    first_hour = first // 60 - _MARGIN_HOURS
    hours = last // 60 + _MARGIN_HOURS - first_hour
    size = customers_a_block(hours)
    slices, sources = slices_by_block(stagings, pd.Index(customers["customer"]), size)
    clocks = customers[["customer", "timezone"]]
    blocks = ((clocks[n * size : (n + 1) * size], own) for n, own in enumerate(slices))
    assembly = Assembly(writer.destination, sources, first_hour, hours)
    counts: Counter[str] = Counter()
    for block, found in run_tasks(client, "Writing the cube", assembly.write, blocks, len(slices)):
        writer.add_block(block)
        counts.update(found)
    return customers, with_load, counts
