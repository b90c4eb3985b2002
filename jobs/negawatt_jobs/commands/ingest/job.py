"""`ingest`: make a cube from load, weather, customer and event files."""

import logging
from collections import Counter
from typing import Any

import pandas as pd
from distributed import Client

from negawatt.core.errors import InputError, counted
from negawatt.core.settings import Config
from negawatt.core.storage import Location, PathLike
from negawatt.cube.manifest import Manifest
from negawatt.cube.store import Cube
from negawatt.cube.writing import CubeWriter
from negawatt.ingest.alignment import clock_warnings
from negawatt.ingest.load import Load, Staging
from negawatt.ingest.tables import Tables
from negawatt.readers.accounts import Account
from negawatt.readers.formats.files import Paths, find_files
from negawatt.readers.options import LoadOptions
from negawatt.weather.hourly import HourlyWeather, WeatherRules, hourly_weather
from negawatt_cluster.connect import Compute

log = logging.getLogger("negawatt")

_MOST_FILE_WARNINGS = 10


class IngestSettings(LoadOptions):
    weather_rules: WeatherRules = WeatherRules()


def ingest(
    cube: PathLike,
    *,
    load: Paths | None = None,
    weather: Paths | None = None,
    customers: PathLike | None = None,
    events: PathLike | None = None,
    timezone: str | None = None,
    unit: str | None = None,
    label: str | None = None,
    customer_id: str | None = None,
    append: bool = False,
    replace: bool = False,
    dry_run: bool = False,
    config: Config | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
) -> dict[str, Any]:
    """Write a cube, or with `append` add to one, all or nothing.

    `load` and `weather` are files, folders or globs. Returns the cube's `path`, whether it has
    `changed`, `counts`, `warnings`, and how each of the `files` was read.
    """
    compute = Compute(workers, scheduler, client)
    settings = IngestSettings.load(
        config, timezone=timezone, unit=unit, label=label, customer_id=customer_id
    )
    if append and overwrite:
        raise InputError("--overwrite starts anew. To correct readings, use --append --replace.")
    if replace and not append:
        raise InputError("--replace goes with --append. To start anew, use --overwrite.")
    load_files = find_files(load or [])
    with CubeWriter(Location.of(cube)) as writer:
        stored = Cube(writer.location, writer.previous) if append and writer.previous else None
        if not load_files and not stored:
            raise InputError("There is no load to read. Give --load.")
        tables = Tables.read(
            None if customers is None else Location.of(customers),
            find_files(weather or []),
            None if events is None else Location.of(events),
            settings,
            stored,
            replace,
        )
        hourly, cleaning = HourlyWeather.empty(), Counter[str]()
        if tables.weather_reports is not None:
            hourly, cleaning = hourly_weather(tables.weather_reports, settings.weather_rules)
        scratch = None if dry_run else writer.scratch
        with compute.connect(*load_files[:1], writes=scratch) as client:
            read = Load.read(client, load_files, Staging(settings, tables.roster, scratch))
            table = tables.roster.describe(read.ids | set(tables.roster.listed["customer"]))
            tables.roster.require_timezones(table)
            read.span(stored)
            counts = Counter() if dry_run else read.write(client, writer, table, stored, replace)
        warnings = [one for account in read.accounts for one in account.warnings]
        warnings = (
            warnings[:_MOST_FILE_WARNINGS] + tables.warnings + tables.mismatches(table, read.ids)
        )
        if lacking := counts["hours_with_one_direction"]:
            warnings.append(
                f"In {counted(lacking, 'hour')}, a meter that records received energy has a "
                "reading "
                "for only one direction. The other is taken as zero."
            )
        changed = False
        if not dry_run:
            manifest = writer.finish(table, tables.events, hourly, tables.weather_reports)
            written = Cube(writer.location, manifest)
            warnings += clock_warnings(written, written.customers())
            changed = _commit(writer, manifest, may_change=overwrite or append)
    for warning in warnings:
        log.warning("%s", warning)
    for account in read.accounts:
        counts.update(account.counts)
    return {
        "path": writer.location.url,
        "changed": changed,
        "dry_run": dry_run,
        "counts": _totals(table, hourly, tables.events, len(load_files))
        | dict(sorted(counts.items()))
        | {f"weather_{name}": count for name, count in cleaning.items()},
        "files": [_described(account) for account in (*read.accounts, *tables.accounts)],
        "warnings": warnings,
    }


def _commit(writer: CubeWriter, manifest: Manifest, may_change: bool) -> bool:
    """Whether the cube has changed."""
    if writer.previous and writer.previous.fingerprint == manifest.fingerprint:
        return False
    if writer.previous and not may_change:
        raise InputError(
            f"{writer.location} holds a cube with other content. "
            "Add --append to add to it, or --overwrite to start anew."
        )
    writer.commit(manifest)
    return True


def _totals(
    customers: pd.DataFrame, weather: HourlyWeather, events: pd.DataFrame, load_files: int
) -> dict[str, int]:
    return {
        "customers": len(customers),
        "stations": len(weather.stations),
        "events": events["event"].nunique(),
        "load_files": load_files,
    }


def _described(account: Account) -> dict[str, Any]:
    return {"name": account.name, "read_as": account.how, "counts": dict(account.counts)}
