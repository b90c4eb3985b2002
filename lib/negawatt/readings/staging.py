"""Sorting readings by customer through scratch files, so that memory does not grow with them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from negawatt.arrays import Ints
from negawatt.readers.customers import Roster
from negawatt.readings.records import MINUTE, ORIGIN, RECORD_BYTES, Readings, Source
from negawatt.storage import Location

RUN_RECORDS = 4_000_000


@dataclass(frozen=True)
class Run:
    """A scratch file of records, with customers in the cube's order and each in file order."""

    file: Location
    customers: Ints  # Positions in the staging's `ids`.
    ends: Ints  # Where each customer's records end.


@dataclass
class Staged:
    """What one task has read."""

    ids: list[str] = field(default_factory=list)
    sources: list[Source] = field(default_factory=list)
    runs: list[Run] = field(default_factory=list)
    # The earliest and the latest reading: minute, then its place.
    earliest: tuple[int, str] | None = None
    latest: tuple[int, str] | None = None


def stage(batches: Iterable[Readings], roster: Roster, folder: Location) -> Staged:
    staged = Staged()
    codes: dict[str, int] = {}
    held: list[tuple[Ints, Ints]] = []

    def flush() -> None:
        customer = np.concatenate([customer for customer, _ in held])
        records = np.concatenate([records for _, records in held])
        held.clear()
        staged.ids = list(codes)
        sizes = np.bincount(customer, minlength=len(codes))
        present = roster.describe(staged.ids[code] for code in np.flatnonzero(sizes))
        ordered = np.array([codes[name] for name in present["customer"]], np.int32)
        rank = np.zeros(len(codes), np.min_scalar_type(len(ordered)))  # Small keys sort by radix.
        rank[ordered] = np.arange(len(ordered))
        file = folder / f"{len(staged.runs)}.records"
        file.write(records.take(np.argsort(rank[customer], kind="stable"), axis=0).data.cast("B"))
        staged.runs.append(Run(file, ordered, sizes[ordered].cumsum()))

    for readings in batches:
        if not len(readings.value):
            continue
        if readings.source not in staged.sources[-8:]:
            staged.sources.append(readings.source)
        number = len(staged.sources) - 1 - staged.sources[-8:][::-1].index(readings.source)
        records = readings.records(number)
        own_codes = np.array(
            [codes.setdefault(name, len(codes)) for name in readings.ids], np.int32
        )
        held.append((own_codes[readings.customer], records))
        first, last = (
            (int(records[at, MINUTE]), f"{readings.source.name}, row {readings.row[at]}")
            for at in (readings.seconds.argmin(), readings.seconds.argmax())
        )
        staged.earliest = min(staged.earliest or first, first)
        staged.latest = max(staged.latest or last, last)
        if sum(len(records) for _, records in held) >= RUN_RECORDS:
            flush()
    if held:
        flush()
    return staged


@dataclass(frozen=True)
class Slice:
    """The part of a run that belongs to one block of customers."""

    file: Location
    first_source: int
    customers: Ints  # Positions in the block, ascending.
    edges: Ints  # One more than there are customers.


def slices_by_block(
    stagings: Sequence[Staged], ids: pd.Index, block_size: int
) -> tuple[list[list[Slice]], list[Source]]:
    """For each block of `ids`, where its records lie. Also all sources, as slices number them."""
    blocks: list[list[Slice]] = [[] for _ in range(0, len(ids), block_size)]
    sources: list[Source] = []
    for staged in stagings:
        position = ids.get_indexer(pd.Index(staged.ids, dtype="str"))
        for run in staged.runs:
            customers, edges = position[run.customers], np.concatenate([[0], run.ends])
            for block in np.unique(customers // block_size).tolist():
                low, high = np.searchsorted(
                    customers, [block * block_size, (block + 1) * block_size]
                )
                own = customers[low:high] - block * block_size
                blocks[block].append(Slice(run.file, len(sources), own, edges[low : high + 1]))
        sources += staged.sources
    return blocks, sources


def records_by_customer(slices: Sequence[Slice], customers: int) -> Iterator[tuple[int, Ints]]:
    """Each customer of a block who has records, with them in the order of the files."""
    sizes = np.zeros(customers, np.int64)
    for piece in slices:
        sizes[piece.customers] += np.diff(piece.edges)
    helping = sizes.cumsum() // (RUN_RECORDS // 2)
    for members in np.split(np.arange(customers), np.flatnonzero(np.diff(helping)) + 1):
        ends = sizes[members].cumsum()
        records, filled = np.empty((ends[-1], 4), np.int32), ends - sizes[members]
        for piece in slices:
            low, high = np.searchsorted(piece.customers, [members[0], members[-1] + 1])
            if low == high:
                continue
            edges, own = piece.edges[low : high + 1], piece.customers[low:high] - members[0]
            content = piece.file.read(int(edges[0]) * RECORD_BYTES, int(edges[-1]) * RECORD_BYTES)
            read = np.frombuffer(content, np.int32).reshape(-1, 4).copy()
            read[:, ORIGIN] += 2 * piece.first_source
            lengths = np.diff(edges)
            target = np.arange(len(read)) + np.repeat(
                filled[own] - (edges[:-1] - edges[0]), lengths
            )
            records.view(f"V{RECORD_BYTES}")[target, 0] = read.view(f"V{RECORD_BYTES}")[:, 0]
            filled[own] += lengths
        for member, end in zip(members.tolist(), ends.tolist(), strict=True):
            if sizes[member]:
                yield member, records[end - sizes[member] : end]
