"""The steps of an ingest, into memory in place of a store."""

import uuid
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from negawatt.core.arrays import Bools, Floats
from negawatt.core.clocks import INTERVALS
from negawatt.core.errors import InputError, counted
from negawatt.core.storage import Location
from negawatt.cube.memory import MemoryCube
from negawatt.cube.steps import no_load
from negawatt.cube.writing import NO_USABLE_HOUR
from negawatt.ingest.alignment import clock_warnings
from negawatt.ingest.assembly import Assembly, BlockRecords, Notes
from negawatt.ingest.changes import Changes
from negawatt.ingest.load import Load, Staging
from negawatt.ingest.spellings import with_matched_ids
from negawatt.ingest.tables import IngestSettings, Tables
from negawatt.readers.formats.memory import File

_SET_ASIDE = {
    "readings_repeated": ("reading", "that repeated another exactly"),
    "readings_in_short_hours": ("reading", "in hours that have under half of theirs"),
    "reports_out_of_range": ("weather report", "out of range"),
    "reports_spiking": ("weather report", "that spiked"),
}
_ROWS_SET_ASIDE = ("totals", "other_quantities", "other_intervals")


def ingest_in_memory(
    load_files: Sequence[File], tables: Tables, settings: IngestSettings, interval: int
) -> tuple[MemoryCube, list[str]]:
    """With the finer load that steps of `interval` minutes need. Also returns warnings."""
    scratch, counts = Location(f"memory://negawatt-{uuid.uuid4().hex}"), Counter[str]()
    changes = Changes()
    try:
        load = Load.of([Staging(settings, tables.roster, scratch).read((0, list(load_files)))])
        load, tables = with_matched_ids(load, tables)
        customers = load.customers(tables.roster)
        assembly, blocks, _ = load.in_blocks(customers, None, False)
        load_kw, intervals = _assembled(assembly, blocks, len(customers), interval, counts, changes)
    finally:
        scratch.remove()
    if not len(read := np.flatnonzero(~np.isnan(load_kw[60]).all(axis=0))):
        raise InputError(NO_USABLE_HOUR)
    weather, screened = tables.hourly_weather(settings.weather_rules, customers)
    in_span = {}
    for kept, values in load_kw.items():
        start, stop = read[0] * 60 // kept, (read[-1] + 1) * 60 // kept
        in_span[kept] = (
            values[:, start:stop],
            assembly.first_hour * 60 // kept + np.arange(start, stop),
        )
    cube = MemoryCube.of(customers, tables.events, weather, in_span, intervals)
    warnings = load.warnings(tables, customers, counts, changes)
    warnings += clock_warnings(cube, cube.customers())
    if interval < 60:  # Finer steps have those readings.
        del counts["readings_in_short_hours"]
    warnings += [
        f"Set aside: {counted(count, noun)} {why}."
        for key, (noun, why) in _SET_ASIDE.items()
        if (count := counts[key] + screened[key])
    ]
    for account in load.accounts:
        if unused := account.how.get("columns not used"):
            warnings.append(f"{account.name} has columns that are not used: {unused}.")
        if rows := sum(account.counts[f"rows_of_{kind}"] for kind in _ROWS_SET_ASIDE):
            warnings.append(f"{account.name} has {counted(rows, 'row')} of other things than load.")
    return cube, warnings


def _assembled(
    assembly: Assembly,
    blocks: Iterable[BlockRecords],
    customers: int,
    interval: int,
    counts: Counter[str],
    changes: Changes,
) -> tuple[dict[int, Floats], Bools]:
    """The load by interval, and `(customer, interval)`: who has readings at each."""
    load_kw, start = {60: no_load(customers, assembly.hours)}, 0
    intervals = np.zeros((customers, len(INTERVALS)), bool)
    for block in blocks:
        size = len(block.customers)
        notes = Notes(size, assembly.hours)
        for rows, helping in assembly.helpings(block, load_kw[60][start : start + size], notes):
            for kept, fine_kw in helping.fine_kw.items():
                intervals[start + rows, INTERVALS.index(kept)] = ~np.isnan(fine_kw).all(axis=1)
                if interval < 60 and interval % kept == 0:
                    if kept not in load_kw:
                        load_kw[kept] = no_load(customers, assembly.hours, kept)
                    load_kw[kept][start + rows] = fine_kw
        intervals[start : start + size, -1] = notes.plain
        counts.update(notes.counts)
        changes.update(notes.changes)
        start += size
    return load_kw, intervals
