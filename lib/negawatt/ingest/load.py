"""The two passes over load: files to sorted scratch files, then those to a cube's parts."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.core.clocks import check_offset
from negawatt.core.errors import counted
from negawatt.core.storage import Location, read_ahead
from negawatt.cube import schema
from negawatt.cube.store import Cube
from negawatt.cube.writing import customers_a_block
from negawatt.ingest.assembly import Assembly, BlockRecords
from negawatt.ingest.changes import SHORT_OF_METERS, UNSPACED, Changes
from negawatt.ingest.channels import kinds_of
from negawatt.ingest.staging import Staged, slices_by_block, stage
from negawatt.ingest.tables import Tables, check_span
from negawatt.readers.accounts import Account
from negawatt.readers.formats.memory import File
from negawatt.readers.load.reading import read_load
from negawatt.readers.options import LoadOptions
from negawatt.readers.tables.customers import Roster

_TASK_BYTES = 64_000_000
_FEWEST_TASKS = 8
_USUAL_GAP_SHARE = 0.02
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

    def warnings(
        self,
        tables: Tables,
        customers: pd.DataFrame,
        counts: Counter[str],
        changes: Changes,
    ) -> list[str]:
        of_files = [one for account in self.accounts for one in account.warnings]
        warnings = of_files[:_MOST_FILE_WARNINGS] + tables.warnings
        warnings += tables.mismatches(customers, self.ids)
        if lacking := counts["hours_with_one_direction"]:
            warnings.append(
                f"In {counted(lacking, 'hour')}, a meter that records received energy has a "
                "reading for only one direction. The other is taken as zero."
            )
        if (hours := counts["hours_lacking_a_meter"]) > _USUAL_GAP_SHARE * counts["hours"]:
            warnings.append(
                f"Load is left missing in {counted(hours, 'hour')} in which one of a customer's "
                "meters has no reading, so the cube holds less than the files' total. If they are "
                "periods of one meter that take turns, give them one name."
            )
        if skipped := counts["readings_in_skipped_hour"]:
            warnings.append(
                f"Left out {counted(skipped, 'reading')} in the hour that spring skips on the "
                "clock of --file-timezone. If the files keep one offset all year, give that."
            )
        if hours := counts["hours_with_finer_readings_not_kept"]:
            warnings.append(
                f"Only the hourly mean is kept for {counted(hours, 'hour')} with finer readings. "
                "Finer load needs all of a customer's meters to fit 5, 10, 15 or 30 minutes."
            )
        if hours := counts["hours_that_lost_finer_load"]:
            warnings.append(
                f"Coarser readings took the place of finer load in {counted(hours, 'hour')}, "
                "which can now be settled only at the coarser interval. If they were single finer "
                "readings, those hours are now wrong: append all of their readings again."
            )
        if blank := counts["readings_empty_over_stored_load"]:
            warnings.append(
                f"The cube keeps its load for {counted(blank, 'reading')} that the new files leave "
                "empty or flag as invalid. To take load out, ingest anew with --overwrite."
            )
        if lost := counts["intervals_between_running_totals"]:
            warnings.append(
                f"Load is left missing in {counted(lost, 'interval')} between one file's last "
                "running total and the next one's first. To keep it, begin each file with the last "
                "total of the one before."
            )
        if short := changes.counts[SHORT_OF_METERS]:
            whom = ", ".join(one.what for one in changes.examples[SHORT_OF_METERS])
            warnings.append(
                f"For {counted(short, 'customer')} whose load was made from several meters or "
                f"directions, some are missing, and the rest are taken as the whole load: "
                f"{whom}. Unless they were taken out, give those hours again with all of them, "
                "and --append --replace."
            )
        if unspaced := changes.counts[UNSPACED]:
            whom = ", ".join(one.what for one in changes.examples[UNSPACED])
            warnings.append(
                f"For {counted(unspaced, 'customer')}, nothing shows how long a reading lasts, so "
                f"its energy is taken as an hour's: {whom}. If it is shorter, the load is too low: "
                "give it again with the readings beside it, and --append --replace."
            )
        if partly := counts["customers_corrected_by_one_meter"]:
            warnings.append(
                f"For {counted(partly, 'customer')} whose load was made from several meters, "
                "channels or shorter readings, the correction has just one, and is taken as the "
                "whole load. If it is not, append it again with the others."
            )
        return warnings

    def in_blocks(
        self, customers: pd.DataFrame, stored: Cube | None, replace: bool
    ) -> tuple[Assembly, Iterator[BlockRecords], int]:
        """What makes load of each block's records, the blocks, and their number."""
        first_hour, hours = self.span(stored)
        for zone in customers["timezone"].unique() if self.ids else ():
            check_offset(zone, first_hour, hours)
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
