"""Laying a cube's load out again as one ingest would have: in order, and a part a year."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd

from negawatt.core.arrays import Ints
from negawatt.cube import schema
from negawatt.cube.blocks import BlockWriter
from negawatt.cube.manifest import Block, FinePart, Manifest, SpanPart, row_set
from negawatt.cube.parts import CHUNK_ROWS, Destination, write_table
from negawatt.cube.steps import FINE_INTERVALS
from negawatt.cube.store import Cube
from negawatt.cube.writing import customers_a_block, customers_a_helping

Kind = TypeVar("Kind", bound=SpanPart)

_ROW_SETS = ("hourly_rows", "averaged_rows", "combined_rows")
_FEWEST_READS_SAVED = 10


@dataclass(frozen=True)
class _Year:
    """The hours of one calendar year that some parts span."""

    first_hour: int
    hours: int

    def holds(self, part: SpanPart) -> bool:
        return self.first_hour <= part.first_hour <= self.first_hour + self.hours - part.hours


def _by_year(parts: Sequence[Kind]) -> Iterator[tuple[_Year, list[Kind]]]:
    found: dict[np.datetime64, list[Kind]] = defaultdict(list)
    for part in parts:
        ends = np.array([part.first_hour, part.first_hour + part.hours - 1], "M8[h]")
        first, last = ends.astype("M8[Y]")
        for year in np.arange(first, last + 1):
            found[year].append(part)
    for year, own in sorted(found.items()):
        start, stop = np.arange(year, year + 2).astype("M8[h]").astype(np.int64).tolist()
        start = max(start, min(part.first_hour for part in own))
        stop = min(stop, max(part.first_hour + part.hours for part in own))
        yield _Year(start, stop - start), own


@dataclass(frozen=True)
class NewBlock:
    """Customers who are to be stored together. It is written a year at a time."""

    cube: Cube
    customers: pd.DataFrame  # With the block and row that each has now.

    @cached_property
    def _sources(self) -> list[tuple[Block, Ints, Ints]]:
        return list(self.cube.blocks_of(self.customers))

    @cached_property
    def stored(self) -> Block | None:
        """The block that has just these customers in this order, if there is one."""
        block, _, rows = self._sources[0]
        is_same = len(self._sources) == 1 and np.array_equal(rows, np.arange(block.customers))
        return block if is_same else None

    def _hourly(self) -> Iterator[tuple[_Year, list[SpanPart] | None]]:
        """Each year, with its parts if they can stay."""
        for year, own in _by_year([x for block, _, _ in self._sources for x in block.parts]):
            yield year, own if self.stored and len(own) == 1 and year.holds(own[0]) else None

    def _fine(self) -> Iterator[tuple[int, _Year, list[FinePart] | None]]:
        parts = [part for block, _, _ in self._sources for part in block.fine_parts]
        for interval in FINE_INTERVALS:
            for year, own in _by_year([x for x in parts if x.interval_minutes == interval]):
                can_stay = (
                    self.stored
                    and len(own) <= -(-self.stored.customers // CHUNK_ROWS)
                    and all(map(year.holds, own))
                    and np.sum([self.stored.members(x.rows) for x in own], axis=0).max() == 1
                )
                yield interval, year, own if can_stay else None

    @property
    def is_compact(self) -> bool:
        return bool(self.stored) and all(kept for *_, kept in (*self._hourly(), *self._fine()))

    def write(self, destination: Destination) -> Block:
        ids, size = self.customers["customer"].tolist(), customers_a_helping(self.cube.hours)
        parts: list[SpanPart] = []
        for year, kept in self._hourly():
            if not kept:
                load_kw = self.cube.load_kw(self.customers, year.first_hour, year.hours)
                kept = BlockWriter(destination, ids, year.first_hour).finish(load_kw).parts
            parts += kept
        fine_parts: list[FinePart] = []
        for interval, year, kept_fine in self._fine():
            writer = BlockWriter(destination, ids, year.first_hour)
            for start in () if kept_fine else range(0, len(ids), size):
                own = self.customers[start : start + size]
                load_kw = self.cube.load_kept_at(
                    [interval], own, year.first_hour, year.hours, interval
                )
                writer.add_fine(interval, start + np.arange(len(own)), load_kw)
            fine_parts += kept_fine or writer.fine_parts
        block = Block(customers=len(ids), parts=parts, fine_parts=fine_parts, meters=self._meters())
        return block.model_copy(update={name: self._row_set(name) for name in _ROW_SETS})

    def _row_set(self, name: str) -> str | None:
        texts: set[str | None] = {getattr(block, name) for block, _, _ in self._sources}
        if texts in ({None}, {""}):  # Everybody or nobody, as in version 1.
            return texts.pop()
        found = np.zeros(len(self.customers), bool)
        for block, members, rows in self._sources:
            found[members] = block.members(getattr(block, name))[rows]
        return row_set(found)

    def _meters(self) -> dict[str, str]:
        of_member: dict[int, str] = {}
        for block, members, rows in self._sources:
            of_row = {int(row): text for text, own in block.meters.items() for row in own.split()}
            pairs = zip(members.tolist(), rows.tolist(), strict=True)
            of_member |= {member: of_row[row] for member, row in pairs if row in of_row}
        found = defaultdict(list)
        for member, text in sorted(of_member.items()):
            found[text].append(str(member))
        return {text: " ".join(own) for text, own in found.items()}


def _block_size(manifest: Manifest) -> int:
    """An ingest allows for a day or two more than it finds, so its blocks may be a chunk less."""
    most = customers_a_block(manifest.hours)
    return most - CHUNK_ROWS * (manifest.blocks[0].customers == most - CHUNK_ROWS)


def new_blocks(cube: Cube, customers: pd.DataFrame) -> list[NewBlock]:
    """In the order of the customer table, which is that of EDC and segment."""
    table, size = customers[["customer", schema.BLOCK, schema.ROW]], _block_size(cube.manifest)
    pieces = (table[start : start + size] for start in range(0, len(table), size))
    return [NewBlock(cube.for_customers(piece), piece) for piece in pieces]


def with_blocks(
    destination: Destination, manifest: Manifest, customers: pd.DataFrame, blocks: list[Block]
) -> Manifest:
    """The manifest for what `new_blocks` became. Its version, span and other parts stay."""
    if blocks == manifest.blocks and _are_in_order(customers):
        return manifest
    block, row = np.divmod(np.arange(len(customers)), blocks[0].customers)
    placed, table = customers.assign(**{schema.BLOCK: block, schema.ROW: row}), manifest.customers
    if not placed.equals(customers):
        table = write_table(destination, "customers", placed)
    return manifest.compacted(destination.token, blocks=blocks, customers=table)


def _are_in_order(customers: pd.DataFrame) -> bool:
    places = pd.MultiIndex.from_frame(customers[[schema.BLOCK, schema.ROW]])
    return bool(places.is_monotonic_increasing)


def is_fragmented(manifest: Manifest, customers: pd.DataFrame) -> bool:
    """Whether a job would read at most half as many chunks once the cube is compact."""
    chunks = pd.DataFrame(
        {
            "new": np.arange(len(customers)) // CHUNK_ROWS,
            "block": customers[schema.BLOCK].to_numpy(),
            "old": customers[schema.ROW].to_numpy() // CHUNK_ROWS,
        }
    ).drop_duplicates()
    now = np.array([len(block.parts) for block in manifest.blocks])[chunks["block"]].sum()
    ends = np.array([manifest.first_hour, manifest.first_hour + manifest.hours - 1], "M8[h]")
    years = int(np.ptp(ends.astype("M8[Y]").astype(np.int64))) + 1
    after = chunks["new"].nunique() * years
    return bool(now - after >= max(after, _FEWEST_READS_SAVED))
