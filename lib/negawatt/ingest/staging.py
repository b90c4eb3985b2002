"""Sorting readings by customer through scratch files, so that memory does not grow with them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd

from negawatt.core.arrays import Ints
from negawatt.core.storage import Location
from negawatt.readers.load.records import (
    MINUTE,
    ORIGIN,
    RECORD_BYTES,
    RECORD_FIELDS,
    Readings,
    Source,
)
from negawatt.readers.tables.customers import Roster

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
    # Each id's first minute, then each one's last.
    spans_minutes: Ints = field(default_factory=lambda: np.empty((2, 0), np.int32))
    # The earliest and the latest reading: minute, then its place.
    earliest: tuple[int, str] | None = None
    latest: tuple[int, str] | None = None


def stage(batches: Iterable[Readings], roster: Roster, folder: Location | None) -> Staged:
    """With no folder, the readings are only surveyed."""
    staged = Staged()
    codes: dict[str, int] = {}
    sources: dict[Source, int] = {}
    held: list[tuple[Ints, Ints]] = []

    held_records = 0

    def flush() -> None:
        customer = np.concatenate([customer for customer, _ in held])
        records = np.concatenate([records for _, records in held])
        held.clear()
        staged.ids = list(codes)
        staged.spans_minutes = _widened(staged.spans_minutes, len(codes), customer, records)
        if folder is None:
            return
        sizes = np.bincount(customer, minlength=len(codes))
        present = np.flatnonzero(sizes).astype(np.int32)
        names = [roster.as_listed(staged.ids[code]) for code in present]
        in_order = pd.Index(roster.describe(set(names))["customer"])
        ordered = present[np.argsort(in_order.get_indexer(names), kind="stable")]
        rank = np.zeros(len(codes), np.min_scalar_type(len(ordered)))  # Small keys sort by radix.
        rank[ordered] = np.arange(len(ordered))
        file = folder / f"{len(staged.runs)}.records"
        file.write(records.take(np.argsort(rank[customer], kind="stable"), axis=0).data.cast("B"))
        staged.runs.append(Run(file, ordered, sizes[ordered].cumsum()))

    for readings in batches:
        if not len(readings.value):
            continue
        records = readings.records(sources.setdefault(readings.source, len(sources)))
        # Ids also come from rows that were set aside, and those are nobody's.
        own_codes = np.zeros(len(readings.ids), np.int32)
        used = np.flatnonzero(np.bincount(readings.customer)).tolist()
        own_codes[used] = [codes.setdefault(readings.ids[one], len(codes)) for one in used]
        held.append((own_codes[readings.customer], records))
        first, last = (
            (int(records[at, MINUTE]), f"{readings.source.name}, row {readings.row[at]}")
            for at in (readings.seconds.argmin(), readings.seconds.argmax())
        )
        staged.earliest = min(staged.earliest or first, first)
        staged.latest = max(staged.latest or last, last)
        held_records += len(records)
        if held_records >= RUN_RECORDS:
            held_records = 0
            flush()
    if held:
        flush()
    staged.sources = list(sources)
    return staged


def _widened(spans: Ints, ids: int, customer: Ints, records: Ints) -> Ints:
    limits = np.iinfo(np.int32)
    new = np.array([[limits.max], [limits.min]], np.int32).repeat(ids - spans.shape[1], axis=1)
    spans, minutes = np.hstack([spans, new]), np.ascontiguousarray(records[:, MINUTE])
    np.minimum.at(spans[0], customer, minutes)
    np.maximum.at(spans[1], customer, minutes)
    return spans


@dataclass(frozen=True)
class Slice:
    """The part of a run that belongs to one block of customers."""

    file: Location
    first_source: int
    sources: int
    customers: Ints  # Positions in the block, ascending.
    edges: Ints  # One more than there are customers.


def slices_by_block(
    stagings: Sequence[Staged], ids: pd.Index, starts: Ints
) -> tuple[list[list[Slice]], list[Source]]:
    """Where the records lie for each block, which `starts` in `ids`. Also all sources, in order."""
    blocks: list[list[Slice]] = [[] for _ in starts]
    sources: list[Source] = []
    for staged in stagings:
        position = ids.get_indexer(pd.Index(staged.ids, dtype="str"))
        for run in staged.runs:
            customers, edges = position[run.customers], np.concatenate([[0], run.ends])
            block_of = np.searchsorted(starts, customers, "right") - 1
            # A slice must ascend, which ids that were respelt after staging need not.
            cuts = np.flatnonzero((np.diff(customers) <= 0) | (np.diff(block_of) != 0)) + 1
            for low, high in pairwise([0, *cuts.tolist(), len(customers)]):
                own = customers[low:high] - starts[block_of[low]]
                blocks[block_of[low]].append(
                    Slice(run.file, len(sources), len(staged.sources), own, edges[low : high + 1])
                )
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
        records, filled = np.empty((ends[-1], RECORD_FIELDS), np.int32), ends - sizes[members]
        for piece in slices:
            low, high = np.searchsorted(piece.customers, [members[0], members[-1] + 1])
            if low == high:
                continue
            edges, own = piece.edges[low : high + 1], piece.customers[low:high] - members[0]
            content = piece.file.read(int(edges[0]) * RECORD_BYTES, int(edges[-1]) * RECORD_BYTES)
            read = np.frombuffer(content, np.int32).reshape(-1, RECORD_FIELDS).copy()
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
