"""Writing one block's load: its hours, and beside them whatever is finer."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.cube import parts, schema
from negawatt.cube.manifest import Block, FinePart, SpanPart, row_set
from negawatt.cube.steps import by_hour, hours_read, no_load


@dataclass(frozen=True)
class BlockWriter:
    """Finer load comes a few customers at a time, since a block's may not fit a worker."""

    destination: parts.Destination
    ids: Sequence[str]
    first_hour: int
    fine_parts: list[FinePart] = field(default_factory=list)

    def add_fine(self, interval: int, rows: Ints, load_kw: Floats) -> None:
        """`load_kw(row, time)`, for rows of the block in ascending order."""
        self.fine_parts.extend(self._write_fine(interval, rows, self.first_hour, load_kw))

    def carry_over(self, stored: Block, replaced: Bools) -> None:
        """A stored block's finer load, less the `replaced(row, hour)`.

        A part that holds any of those is written anew, so that readers never meet stale load.
        """
        kept: list[FinePart] = []
        for part in stored.fine_parts:
            rows, interval = np.flatnonzero(stored.members(part.rows)), part.interval_minutes
            shift = self.first_hour - part.first_hour
            start, stop = max(-shift, 0), max(part.hours - shift, 0)
            row, hour = np.nonzero(replaced[rows, start:stop])
            if len(row):
                load_kw, every = no_load(len(rows), part.hours, interval), np.arange(len(rows))
                cube, name = self.destination.cube, schema.LOAD_KW
                parts.read_series(
                    cube, part, name, every, part.first_hour, load_kw, interval=interval
                )
                stale = row, hour + start + shift
                if not np.isnan(by_hour(load_kw, interval)[stale]).all():
                    by_hour(load_kw, interval)[stale] = np.nan
                    kept += self._write_fine(interval, rows, part.first_hour, load_kw)
                    continue
            kept.append(part)
        self.fine_parts[:0] = kept

    def finish(self, load_kw: Floats, **members: Bools) -> Block:
        """With the hours of all its customers, and the `members` of the block's sets of rows."""
        block = Block(
            customers=len(self.ids),
            parts=[
                self._write(self.ids, self.first_hour + start, load_kw[:, start:stop], 60)
                for start, stop in _years(self.first_hour, ~np.isnan(load_kw))
            ],
            fine_parts=self.fine_parts,
        )
        return block.model_copy(update={name: row_set(rows) for name, rows in members.items()})

    def _write_fine(
        self, interval: int, rows: Ints, first_hour: int, load_kw: Floats
    ) -> Iterator[FinePart]:
        is_read, steps = hours_read(load_kw, interval), 60 // interval
        for start, stop in _years(first_hour, is_read):
            own = is_read[:, start:stop].any(axis=1)
            ids = [self.ids[row] for row in rows[own]]
            part = self._write(
                ids, first_hour + start, load_kw[own, start * steps : stop * steps], interval
            )
            members = row_set(np.isin(np.arange(len(self.ids)), rows[own]))
            yield FinePart.model_validate(
                dict(part) | {"interval_minutes": interval, "rows": members}
            )

    def _write(
        self, ids: Sequence[str], first_hour: int, load_kw: Floats, interval: int
    ) -> SpanPart:
        values = {schema.LOAD_KW: load_kw}
        return parts.write_series(self.destination, "customer", ids, first_hour, values, interval)


def _years(first_hour: int, is_read: Bools) -> Iterator[tuple[int, int]]:
    """The positions that each year of `(customer, hour)` spans, less its empty ends."""
    years = np.arange(first_hour, first_hour + is_read.shape[1]).astype("M8[h]").astype("M8[Y]")
    edges = [0, *(np.flatnonzero(years[1:] != years[:-1]) + 1).tolist(), len(years)]
    for start, stop in pairwise(edges):
        if len(read := start + np.flatnonzero(is_read[:, start:stop].any(axis=0))):
            yield int(read[0]), int(read[-1]) + 1


def write_block(
    destination: parts.Destination, ids: Sequence[str], first_hour: int, load_kw: Floats
) -> Block:
    """Of hourly load alone."""
    has_load = np.asarray(~np.isnan(load_kw).all(axis=1))
    nobody = np.zeros(len(ids), bool)
    return BlockWriter(destination, ids, first_hour).finish(
        load_kw, hourly_rows=has_load, averaged_rows=nobody, combined_rows=nobody
    )
