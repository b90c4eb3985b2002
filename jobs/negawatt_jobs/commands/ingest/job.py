"""`ingest`: make a cube from load, weather, customer and event files."""

import logging
from collections import Counter
from functools import partial
from typing import Any

import numpy as np

from negawatt.core.clocks import INTERVALS
from negawatt.core.errors import Doubt, InputError
from negawatt.core.storage import Location
from negawatt.cube.manifest import Manifest
from negawatt.cube.store import Cube
from negawatt.cube.writing import CubeWriter
from negawatt.ingest.alignment import clock_warnings
from negawatt.ingest.load import Load, Staging, file_groups
from negawatt.ingest.merging import Merge
from negawatt.ingest.seams import seam_warnings
from negawatt.ingest.spellings import with_matched_ids
from negawatt.ingest.tables import IngestSettings, Tables
from negawatt.readers.formats.files import as_files
from negawatt_cluster.tasks import run_tasks
from negawatt_jobs.commands.ingest.retyping import command_with
from negawatt_jobs.framework.call import Call

log = logging.getLogger("negawatt")


def execute(call: Call[IngestSettings]) -> dict[str, Any]:
    try:
        return _ingest(call)
    except Doubt as doubt:
        if (command := command_with(call, doubt.flags)) is None:
            raise
        raise InputError(f"{doubt.problem} The best guess is: {command}") from None


def _ingest(call: Call[IngestSettings]) -> dict[str, Any]:
    settings = call.settings
    append = call["append"]
    merge = Merge(call["replace"], call["replace_tables"])
    dry_run = call["dry_run"]
    if append and call["overwrite"]:
        raise InputError("--overwrite starts anew. To correct readings, use --append --replace.")
    if merge.corrects_tables and not append:
        flag = "--replace" if merge.replace else "--replace-tables"
        raise InputError(f"{flag} goes with --append. To start anew, use --overwrite.")
    files = as_files(call["load"], "load", settings)
    with CubeWriter(Location.of(call["cube"]), tests_server=not dry_run) as writer:
        stored = Cube(writer.location, writer.previous) if append and writer.previous else None
        if not files and not stored:
            raise InputError("There is no load to read. Give --load.")
        listed, events = call.maybe_file("customers"), call.maybe_file("events")
        stations = as_files(call["weather"], "weather", settings)
        tables = Tables.read(listed, stations, events, settings, stored, merge, files)
        assembles = not dry_run or bool(stored and merge.corrects_tables)
        staging = Staging(settings, tables.roster, writer.scratch if assembles else None)
        on_disk, counts = [file for file in files if isinstance(file, Location)], Counter[str]()
        with call.compute.connect(*on_disk[:1], writes=staging.scratch) as client:
            groups = list(enumerate(file_groups(files)))
            load = Load.of(run_tasks(client, "Reading load", staging.read, groups, len(groups)))
            load, tables = with_matched_ids(load, tables)
            customers = load.customers(tables.roster)
            assembly, blocks, count = load.in_blocks(customers, stored, merge.replace)
            write = assembly.rehearse if dry_run else partial(assembly.write, writer.destination)
            title = "Comparing with the cube" if dry_run else "Writing the cube"
            written = run_tasks(client, title, write, blocks, count) if assembles else []
        weather, screened = tables.hourly_weather(settings.weather_rules, customers)
        for block, found, changes in written:
            if block:
                writer.add_block(block, is_added=stored is not None)
            merge.changes.update(changes)
            counts.update(found)
        warnings, changed = load.warnings(tables, customers, counts, merge.changes), False
        if not dry_run:
            manifest = writer.finish(customers, tables.events, weather, tables.weather_reports)
            cube = Cube(writer.location, manifest)
            warnings += clock_warnings(cube, cube.customers())
            warnings += seam_warnings(stored, cube, cube.customers()) if stored else []
            counts.update(_kept(cube))
            changed = _commit(writer, manifest, may_change=call["overwrite"] or append)
    for warning in warnings:
        log.warning("%s", warning)
    for account in load.accounts:
        counts.update(account.counts)
    totals = {"customers": len(customers), "stations": len(weather.stations)}
    totals |= {"events": tables.events["event"].nunique(), "load_files": len(files)}
    totals |= dict(sorted(counts.items())) | {f"weather_{name}": n for name, n in screened.items()}
    return {
        "path": writer.location.url,
        "changed": changed,
        "dry_run": dry_run,
        "counts": totals,
        "files": [
            {"name": one.name, "read_as": one.how, "counts": dict(one.counts)}
            | ({} if one.net_kwh is None else {"net_kwh": one.net_kwh})
            for one in (*load.accounts, *tables.accounts)
        ],
        "changes": merge.changes.described(),
        "warnings": writer.warnings + warnings,
    }


def _kept(cube: Cube) -> dict[str, int]:
    """Of the whole cube, with what it had before."""
    found = sum(block.intervals().sum(axis=0) for block in cube.manifest.blocks)
    return {
        f"customers_kept_at_{minutes}_minutes": count
        for minutes, count in zip(INTERVALS, np.asarray(found).tolist(), strict=True)
        if count
    }


def _commit(writer: CubeWriter, manifest: Manifest, may_change: bool) -> bool:
    """Whether the cube has changed."""
    if writer.previous and writer.previous.parts_digest == manifest.parts_digest:
        return False
    if writer.previous and not may_change:
        raise InputError(
            f"{writer.location} holds a cube with other content. "
            "Add --append to add to it, or --overwrite to start anew."
        )
    writer.commit(manifest)
    return True
