"""The two passes over load: files to sorted scratch files, then those to a cube's parts."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.core.arrays import Floats, Ints
from negawatt.core.clocks import utc_text
from negawatt.core.errors import InputError, counted, quoted
from negawatt.core.storage import Location, read_ahead
from negawatt.cube import schema
from negawatt.cube.manifest import Block
from negawatt.cube.parts import Destination
from negawatt.cube.store import Cube
from negawatt.cube.writing import customers_a_block, write_block
from negawatt.ingest.hourly import SAME_READING_SHARE, fill_hours, kinds_of
from negawatt.ingest.merging import REMEDY
from negawatt.ingest.staging import Slice, Staged, records_by_customer, slices_by_block, stage
from negawatt.ingest.tables import Tables, check_span
from negawatt.readers.accounts import Account
from negawatt.readers.formats.memory import File
from negawatt.readers.load.reading import read_load
from negawatt.readers.load.records import Series, Source
from negawatt.readers.options import LoadOptions
from negawatt.readers.tables.customers import Roster

_TASK_BYTES = 64_000_000
_FEWEST_TASKS = 8
_MOST_FILE_WARNINGS = 10
# Local times lie within this many hours of UTC, an interval's own length included.
_MARGIN_HOURS = 16


def file_groups(files: Sequence[File]) -> list[list[File]]:
    """Neighbouring small files share a task."""
    sizes = np.array(list(read_ahead(lambda file: file.size_bytes(), files)), np.int64)
    task = (sizes.cumsum() - sizes) // max(min(_TASK_BYTES, sizes.sum() // _FEWEST_TASKS), 1)
    groups: dict[int, list[File]] = {}
    for number, file in zip(task.tolist(), files, strict=True):
        groups.setdefault(number, []).append(file)
    return list(groups.values())


@dataclass(frozen=True)
class Staging:
    """What the tasks that read files have in common."""

    options: LoadOptions
    roster: Roster
    scratch: Location | None  # None to keep nothing of what is read.

    def read(self, task: tuple[int, list[File]]) -> tuple[Staged, list[Account]]:
        number, files = task
        accounts: list[Account] = []
        readings = (
            batch
            for file in files
            for batch in read_load(file, self.options, self.roster, accounts)
        )
        return stage(readings, self.roster, self.scratch and self.scratch / str(number)), accounts


@dataclass(frozen=True)
class Load:
    """Load that has been read, and awaits writing."""

    stagings: list[Staged]
    accounts: list[Account]

    @classmethod
    def of(cls, found: Sequence[tuple[Staged, list[Account]]]) -> "Load":
        return cls([staged for staged, _ in found], [one for _, own in found for one in own])

    @property
    def ids(self) -> set[str]:
        return {name for staged in self.stagings for name in staged.ids}

    def span(self, stored: Cube | None) -> tuple[int, int]:
        """The first hour and the number of hours that are sure to hold it."""
        ends = [end for one in self.stagings for end in (one.earliest, one.latest) if end]
        if not ends:
            return 0, 1
        first_hour = min(ends)[0] // 60 - _MARGIN_HOURS
        hours = max(ends)[0] // 60 + _MARGIN_HOURS - first_hour
        if stored:
            ends += [(60 * (stored.first_hour + n), "the cube") for n in (0, stored.hours)]
        (first, first_place), (last, last_place) = min(ends), max(ends)
        check_span(first * 60, last * 60, "The load", f" ({first_place}; {last_place})")
        return first_hour, hours

    def customers(self, roster: Roster) -> pd.DataFrame:
        """Those with load and those who are listed, in the order of the blocks."""
        customers = roster.describe(self.ids | set(roster.listed["customer"]))
        roster.require_timezones(customers)
        return customers

    def warnings(self, tables: Tables, customers: pd.DataFrame, counts: Counter[str]) -> list[str]:
        of_files = [one for account in self.accounts for one in account.warnings]
        warnings = of_files[:_MOST_FILE_WARNINGS] + tables.warnings
        warnings += tables.mismatches(customers, self.ids)
        if lacking := counts["hours_with_one_direction"]:
            warnings.append(
                f"In {counted(lacking, 'hour')}, a meter that records received energy has a "
                "reading for only one direction. The other is taken as zero."
            )
        return warnings

    def in_blocks(
        self, customers: pd.DataFrame, stored: Cube | None, replace: bool
    ) -> tuple["Assembly", Iterator["BlockRecords"], int]:
        """What makes hourly load of each block's records, the blocks, and their number."""
        first_hour, hours = self.span(stored)
        old = stored.manifest.blocks if stored else []
        edges = np.cumsum([0, *(block.customers for block in old)])
        size = customers_a_block(max(hours, stored.hours if stored else 0))
        starts = np.concatenate([edges[:-1], np.arange(edges[-1], len(customers), size)])
        slices, sources = slices_by_block(self.stagings, pd.Index(customers["customer"]), starts)
        stops = [*starts[1:], len(customers)]

        def tasks() -> Iterator[BlockRecords]:
            for number, (start, stop, own) in enumerate(zip(starts, stops, slices, strict=True)):
                table, view = customers[["customer", "timezone"]][start:stop], None
                if stored and number < len(old):
                    table = table.assign(**{schema.BLOCK: number, schema.ROW: range(stop - start)})
                    view = stored.for_customers(table)
                used = {piece.first_source + n for piece in own for n in range(piece.sources)}
                yield BlockRecords(table, own, {number: sources[number] for number in used}, view)

        return Assembly(kinds_of(sources), first_hour, hours, replace), tasks(), len(starts)


@dataclass(frozen=True)
class BlockRecords:
    customers: pd.DataFrame
    slices: list[Slice]
    sources: dict[int, Source]
    stored: Cube | None


@dataclass(frozen=True)
class Assembly:
    """What the tasks that write blocks have in common."""

    kinds: Ints
    first_hour: int
    hours: int
    replace: bool

    def write(self, destination: Destination, task: BlockRecords) -> tuple[Block, Counter[str]]:
        ids, (load_kw, counts) = task.customers["customer"].tolist(), self.hourly(task)
        return write_block(destination, ids, self.first_hour, load_kw), counts

    def hourly(self, task: BlockRecords) -> tuple[Floats, Counter[str]]:
        """`(customer, time)` in kW, less what is stored already."""
        ids, zones = task.customers["customer"].tolist(), task.customers["timezone"].tolist()
        load_kw = np.full((len(ids), self.hours), np.nan, np.float32)
        counts: Counter[str] = Counter()
        for row, records in records_by_customer(task.slices, len(ids)):
            counts["readings"] += len(records)
            series = Series(ids[row], records, task.sources)
            fill_hours(series, self.kinds, zones[row], self.first_hour, load_kw[row], counts)
        if task.stored and task.slices:
            stored_kw = task.stored.load_kw(task.customers, self.first_hour, self.hours)
            self._keep_what_is_new(ids, load_kw, stored_kw, counts)
        return load_kw, counts

    def _keep_what_is_new(
        self, ids: list[str], load_kw: Floats, stored_kw: Floats, counts: Counter[str]
    ) -> None:
        same = np.isclose(load_kw, stored_kw, rtol=SAME_READING_SHARE, atol=0)
        differs = ~same & ~np.isnan(load_kw) & ~np.isnan(stored_kw)
        if differs.any() and not self.replace:
            row, hour = np.argwhere(differs)[0]
            raise InputError(
                f"Customer {quoted(ids[row])} has {stored_kw[row, hour]:.7g} kW at "
                f"{utc_text(self.first_hour + hour)} in the cube, and {load_kw[row, hour]:.7g} kW "
                f"in the new load. {REMEDY}"
            )
        counts.update(hours_in_the_cube_already=int(same.sum()), hours_replaced=int(differs.sum()))
        load_kw[same] = np.nan
