"""The steps of an ingest, into memory in place of a store."""

import uuid
from collections import Counter
from collections.abc import Sequence

import numpy as np

from negawatt.core.errors import InputError, counted
from negawatt.core.storage import Location
from negawatt.cube.memory import MemoryCube
from negawatt.cube.writing import NO_USABLE_HOUR
from negawatt.ingest.alignment import clock_warnings
from negawatt.ingest.load import Load, Staging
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
    load_files: Sequence[File], tables: Tables, settings: IngestSettings
) -> tuple[MemoryCube, list[str]]:
    """Also returns warnings."""
    scratch, counts, pieces = Location(f"memory://negawatt-{uuid.uuid4().hex}"), Counter[str](), []
    try:
        load = Load.of([Staging(settings, tables.roster, scratch).read((0, list(load_files)))])
        customers = load.customers(tables.roster)
        assembly, blocks, _ = load.in_blocks(customers, None, False)
        for block_kw, found in map(assembly.hourly, blocks):
            pieces.append(block_kw)
            counts.update(found)
    finally:
        scratch.remove()
    load_kw = np.concatenate(pieces)
    if not len(read := np.flatnonzero(~np.isnan(load_kw).all(axis=0))):
        raise InputError(NO_USABLE_HOUR)
    weather, screened = tables.hourly_weather(settings.weather_rules)
    hour = assembly.first_hour + np.arange(load_kw.shape[1])
    span = slice(read[0], read[-1] + 1)
    cube = MemoryCube.of(customers, tables.events, weather, load_kw[:, span], hour[span])
    warnings = load.warnings(tables, customers, counts) + clock_warnings(cube, cube.customers())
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
