"""The second pass over load: one block's sorted records to its parts."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.clocks import INTERVALS
from negawatt.cube.blocks import BlockWriter
from negawatt.cube.manifest import Block, row_set
from negawatt.cube.parts import Destination
from negawatt.cube.steps import no_load
from negawatt.cube.store import Cube
from negawatt.cube.writing import customers_a_block
from negawatt.ingest.helpings import Helping
from negawatt.ingest.hourly import fill_hours
from negawatt.ingest.staging import Slice, records_by_customer
from negawatt.readers.load.records import Series, Source


@dataclass(frozen=True)
class BlockRecords:
    customers: pd.DataFrame
    slices: list[Slice]
    sources: dict[int, Source]
    stored: Cube | None  # Only for a block that the cube has, which is the view's last.


def _customers_a_helping(hours: int) -> int:
    return customers_a_block(hours * 60 // INTERVALS[0])


@dataclass(frozen=True)
class Assembly:
    """What the tasks that write blocks have in common."""

    kinds: Ints
    first_hour: int
    hours: int
    replace: bool

    def helpings(
        self, task: BlockRecords, hourly_kw: Floats, counts: Counter[str]
    ) -> Iterator[tuple[Ints, Helping]]:
        """Each with its rows of the block. Their hours are filled into `hourly_kw`."""
        ids, zones = task.customers["customer"].tolist(), task.customers["timezone"].tolist()
        size, found = _customers_a_helping(self.hours), records_by_customer(task.slices, len(ids))
        for start, members in groupby(found, lambda member: member[0] // size * size):
            own = slice(start, start + size)
            helping = Helping(task.customers[own], self.first_hour, hourly_kw[own])
            for row, records in members:
                counts["readings"] += len(records)
                series = Series(ids[row], records, task.sources)
                finer = fill_hours(
                    series, self.kinds, zones[row], self.first_hour, hourly_kw[row], counts
                )
                for interval, load_kw in finer.items():
                    if interval not in helping.fine_kw:
                        helping.fine_kw[interval] = no_load(len(ids[own]), self.hours, interval)
                    helping.fine_kw[interval][row - start] = load_kw
            yield np.arange(len(ids))[own], helping

    def write(self, destination: Destination, task: BlockRecords) -> tuple[Block, Counter[str]]:
        """The block has only the new hourly parts, and all of the finer ones."""
        ids, counts, cube = task.customers["customer"].tolist(), Counter[str](), task.stored
        writer, hourly_kw = (
            BlockWriter(destination, ids, self.first_hour),
            no_load(len(ids), self.hours),
        )
        replaced, plain = np.zeros(hourly_kw.shape, bool), np.zeros(len(ids), bool)
        for rows, helping in self.helpings(task, hourly_kw, counts):
            if cube:
                stored = Helping.read(cube, helping.customers, self.first_hour, self.hours)
                replaced[rows] = helping.keep_what_is_new(stored, self.replace, counts)
            plain[rows] = helping.has_plain_hours()
            for interval, load_kw in helping.fine_kw.items():
                writer.add_fine(interval, rows, load_kw)
        if not cube:
            return writer.finish(hourly_kw, plain), counts
        old = cube.manifest.blocks[-1]
        writer.carry_over(old, replaced)
        if old.hourly_rows is None and not writer.fine_parts:
            return writer.finish(hourly_kw, None), counts
        was_plain = old.members(old.hourly_rows)
        block = writer.finish(hourly_kw, plain | was_plain)
        # Finer load may have come for all the plain hours that a customer had.
        in_doubt = was_plain & ~plain & (replaced.any(axis=1) | (old.hourly_rows is None))
        if in_doubt.any():
            was_plain[in_doubt] = _still_plain(cube, block, task.customers[in_doubt])
        return block.model_copy(update={"hourly_rows": row_set(plain | was_plain)}), counts


def _still_plain(cube: Cube, block: Block, customers: pd.DataFrame) -> Bools:
    """Whether any stored hour of each lacks finer load, once the block has its new parts."""
    *others, old = cube.manifest.blocks
    blocks = [*others, old.model_copy(update={"fine_parts": block.fine_parts})]
    after = Cube(cube.location, cube.manifest.model_copy(update={"blocks": blocks}))
    size = _customers_a_helping(cube.hours)
    return np.concatenate(
        [
            Helping.read(
                after, customers[at : at + size], cube.first_hour, cube.hours
            ).has_plain_hours()
            for at in range(0, len(customers), size)
        ]
    )
