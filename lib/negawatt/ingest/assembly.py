"""The second pass over load: one block's sorted records to its parts."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import groupby

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.clocks import INTERVALS, clock_text, offset_minutes, utc_offsets_s
from negawatt.core.errors import quoted
from negawatt.cube.blocks import BlockWriter
from negawatt.cube.manifest import Block
from negawatt.cube.parts import Destination
from negawatt.cube.steps import no_load
from negawatt.cube.store import Cube
from negawatt.cube.writing import customers_a_helping
from negawatt.ingest.changes import SHORT_OF_METERS, UNSPACED, Change, Changes
from negawatt.ingest.helpings import Helping, StoredHelping
from negawatt.ingest.hourly import fill_hours
from negawatt.ingest.overlaps import merge_with_stored, refuse_lone_repeat
from negawatt.ingest.service import extended, first_lack, first_stop, services_text, stored_services
from negawatt.ingest.staging import Slice, records_by_customer
from negawatt.readers.load.records import Series, Service, Source


@dataclass(frozen=True)
class BlockRecords:
    customers: pd.DataFrame
    slices: list[Slice]
    sources: dict[int, Source]
    stored: Cube | None  # Only for a block that the cube has, which is the view's last.


class Notes:
    """What the assembly of a block finds out about each of its customers."""

    def __init__(self, customers: int, hours: int) -> None:
        self.counts, self.changes = Counter[str](), Changes()
        # As for `Block.hourly_rows`, `averaged_rows` and `combined_rows`, of the new load alone.
        self.plain, self.averaged, self.combined = np.zeros((3, customers), bool)
        self.replaced = np.zeros((customers, hours), bool)  # The stored hours that give way.
        self.services: dict[int, Service] = {}  # By row, with what the cube knew.

    def lacks_meter(self, customer: str, timezone: str, utc_minute: int) -> None:
        utc_s = np.array([60 * utc_minute])
        when = clock_text((utc_s + utc_offsets_s(timezone, utc_s))[0])
        self.changes.add(SHORT_OF_METERS, 1, [Change(f"{quoted(customer)} from {when}", "", "")])


@dataclass(frozen=True)
class Assembly:
    """What the tasks that write blocks have in common."""

    kinds: Ints
    first_hour: int
    hours: int
    replace: bool

    def helpings(
        self, task: BlockRecords, hourly_kw: Floats, notes: Notes
    ) -> Iterator[tuple[Ints, Helping]]:
        """Each with its rows of the block, and only what is new. Hours go into `hourly_kw`."""
        ids, zones = task.customers["customer"].tolist(), task.customers["timezone"].tolist()
        size, found = customers_a_helping(self.hours), records_by_customer(task.slices, len(ids))
        if task.stored:
            old = task.stored.manifest.blocks[-1]
            kept, doubts = old.intervals(), old.members(old.averaged_rows) & self.replace
            was_combined = old.members(old.combined_rows)
            usual = np.where(kept, INTERVALS, 60).min(axis=1)
            notes.services = stored_services(old.meters)
        for start, members in groupby(found, lambda member: member[0] // size * size):
            own = slice(start, start + size)
            helping = Helping(task.customers[own], self.first_hour, hourly_kw[own])
            stored, services, short = None, dict[int, Service](), dict[int, int]()
            if task.stored:
                stored = StoredHelping.read(
                    task.stored, helping.customers, self.first_hour, self.hours
                )
            for row, records in members:
                notes.counts["readings"] += len(records)
                known = None
                if stored and kept[row].any():
                    known = partial(stored.interval_at, row - start, usual[row], doubts[row])
                series = Series(ids[row], records, task.sources, known)
                finer = fill_hours(
                    series, self.kinds, zones[row], self.first_hour, hourly_kw[row], notes.counts
                )
                notes.averaged[row], notes.combined[row] = finer.is_averaged, finer.is_combined
                for interval, load_kw in finer.load_kw.items():
                    helping.load_kw(interval)[row - start] = load_kw
                services[row] = series.service
                if series.unspaced:
                    what = f"{quoted(ids[row])} at {series.time(series.unspaced[0])}"
                    notes.changes.add(UNSPACED, 1, [Change(what, "", "")])
                if series.seams:
                    lost = _lost_at_seams(series, helping, stored, row - start)
                    notes.counts["intervals_between_running_totals"] += lost
                if stored and self.replace:
                    refuse_lone_repeat(series, helping, stored, row - start)
                if stored and self.replace and series.blank_starts:
                    blank = row - start, np.unique(np.concatenate(series.blank_starts))
                    stays = ~np.isnan(stored.kw_at(*blank)) & np.isnan(helping.kw_at(*blank))
                    notes.counts["readings_empty_over_stored_load"] += int(stays.sum())
            if stored:
                notes.replaced[own], corrected = merge_with_stored(
                    helping, stored, self.replace, notes.counts, notes.changes
                )
                partly = corrected.any(axis=1) & was_combined[own] & ~notes.combined[own]
                short = _short_of_meters(helping, stored, corrected, services, start, notes)
                partly[[row - start for row in short]] = False
                notes.counts["customers_corrected_by_one_meter"] += int(partly.sum())
            for row, service in services.items():
                minute = short.get(row) if row in notes.services else first_stop(service)
                if minute is not None:
                    notes.lacks_meter(ids[row], zones[row], minute)
                notes.services[row] = extended(notes.services.get(row, {}), service)
            notes.plain[own] = helping.has_plain_hours()
            yield np.arange(len(ids))[own], helping

    def rehearse(self, task: BlockRecords) -> tuple[None, Counter[str], Changes]:
        """What `write` would find."""
        size = len(task.customers), self.hours
        notes = Notes(*size)
        for _ in self.helpings(task, no_load(*size), notes):
            pass
        return None, notes.counts, notes.changes

    def write(
        self, destination: Destination, task: BlockRecords
    ) -> tuple[Block | None, Counter[str], Changes]:
        """The block has only the new hourly parts, and all of the finer ones."""
        ids, cube = task.customers["customer"].tolist(), task.stored
        writer, notes = BlockWriter(destination, ids, self.first_hour), Notes(len(ids), self.hours)
        hourly_kw = no_load(len(ids), self.hours)
        for rows, helping in self.helpings(task, hourly_kw, notes):
            for interval, load_kw in helping.fine_kw.items():
                writer.add_fine(interval, rows, load_kw)
        plain, averaged, combined = notes.plain, notes.averaged, notes.combined
        if cube:
            old = cube.manifest.blocks[-1]
            writer.carry_over(old, notes.replaced)
            was_plain, was_combined = old.members(old.hourly_rows), old.members(old.combined_rows)
            # Finer load may have come for all the plain hours that a customer had.
            may_be_empty = old.hourly_rows is None and bool(writer.fine_parts)
            in_doubt = was_plain & ~plain & (notes.replaced.any(axis=1) | may_be_empty)
            if in_doubt.any():
                was_plain[in_doubt] = _still_plain(cube, writer, task.customers[in_doubt])
            plain, combined = plain | was_plain, combined | was_combined
            averaged = averaged | (old.members(old.averaged_rows) & was_plain)
        sets = {"hourly_rows": plain, "averaged_rows": averaged, "combined_rows": combined}
        meters = {"meters": services_text(notes.services)}
        block = writer.finish(hourly_kw, **sets).model_copy(update=meters)
        return block, notes.counts, notes.changes


def _lost_at_seams(series: Series, new: Helping, stored: Helping | None, row: int) -> int:
    """How many intervals lie between one file's last running total and the next one's first."""
    minutes = np.array(series.seams)
    is_read = np.any([~np.isnan(x.kw_at(row, minutes)) for x in (new, stored) if x], axis=0)
    return len(np.unique(minutes[~is_read[:, 0] & is_read[:, 1], 0]))


def _short_of_meters(
    new: Helping,
    stored: StoredHelping,
    corrected: Bools,
    given: dict[int, Service],
    start: int,
    notes: Notes,
) -> dict[int, int]:
    """By row, the UTC minute from which a meter is lacking. The helping begins at row `start`."""
    if not (rows := sorted(given.keys() & notes.services.keys())):
        return {}
    added = (new.intervals() > 0) & (stored.kept_at == 0)
    # Finer readings that agree with a plain hour are its whole load.
    changed = corrected | notes.replaced[start : start + len(added)] & (stored.kept_at < 60)
    zones, found = new.customers["timezone"].tolist(), {}
    for row in rows:
        at = row - start
        origin = 60 * new.first_hour + offset_minutes(zones[at])
        found[row] = first_lack(notes.services[row], given[row], origin, changed[at], added[at])
    return {row: minute for row, minute in found.items() if minute is not None}


def _still_plain(cube: Cube, writer: BlockWriter, customers: pd.DataFrame) -> Bools:
    """Whether any stored hour of each lacks finer load, once the block has its new parts."""
    *others, old = cube.manifest.blocks
    blocks = [*others, old.model_copy(update={"fine_parts": writer.fine_parts})]
    after = Cube(cube.location, cube.manifest.model_copy(update={"blocks": blocks}))
    size = customers_a_helping(cube.hours)
    return np.concatenate(
        [
            StoredHelping.read(
                after, customers[at : at + size], cube.first_hour, cube.hours
            ).has_plain_hours()
            for at in range(0, len(customers), size)
        ]
    )
