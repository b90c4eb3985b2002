"""Sums over the customers of each subgroup, which blocks write and the reduce step adds up.

A subgroup is the customers who share a reporting group and a stratum.
"""

import io
import json
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Protocol, TypeVar

import numpy as np
import pyarrow as pa

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.storage import Location, read_ahead
from negawatt.meters.copies import copy_warnings
from negawatt.meters.footprint import Block, Footprint, add_counts

Result = TypeVar("Result")


class Sums:
    """Named arrays for each key, a tuple of integers. What was never added is absent."""

    def __init__(self) -> None:
        self._held: dict[tuple[int, ...], dict[str, Floats]] = {}

    def add(self, key: tuple[int, ...], **arrays: Floats | Ints | Bools | float) -> None:
        held = self._held.setdefault(key, {})
        for name, values in arrays.items():
            if name in held:
                held[name] += values
            else:
                held[name] = np.array(values, np.float64)

    def get(self, *key: int) -> dict[str, Floats] | None:
        return self._held.get(key)

    def items(self) -> Iterator[tuple[tuple[int, ...], dict[str, Floats]]]:
        return iter(self._held.items())

    def of_kind(self, kind: int) -> list[tuple[tuple[int, ...], dict[str, Floats]]]:
        """In order, those whose key starts with `kind`, under the rest of it."""
        return [(key[1:], self._held[key]) for key in sorted(self._held) if key[0] == kind]

    def to_bytes(self) -> bytes:
        layout = [
            [key, {name: values.shape for name, values in held.items()}]
            for key, held in self.items()
        ]
        flat = [np.ravel(values) for _, held in self.items() for values in held.values()]
        return json.dumps(layout).encode() + b"\n" + np.concatenate([np.empty(0), *flat]).tobytes()

    @classmethod
    def gather(cls, files: Sequence[Location]) -> "Sums":
        """Add up what blocks left with `to_bytes`."""
        sums = cls()
        for content in read_ahead(Location.read, files):
            sums._add_bytes(content)
        return sums

    def _add_bytes(self, content: bytes) -> None:
        stream = io.BytesIO(content)
        for key, shapes in json.loads(stream.readline()):
            for name, shape in shapes.items():
                values = np.frombuffer(stream.read(8 * math.prod(shape))).reshape(shape)
                self.add(tuple(key), **{name: values})


@dataclass(frozen=True)
class Contribution:
    """What one block gives."""

    sums: Sums
    tables: dict[str, pa.Table] = field(default_factory=dict)  # With a row for each customer.
    counts: dict[str, Counter[str]] = field(default_factory=dict)


class MapReduce(Protocol):
    """Maps over a footprint's blocks, and reduces their sums. Also returns their counts, added up.

    A job does it on a cluster, and a notebook in its own process.
    """

    def __call__(
        self,
        footprint: Footprint,
        mapped: tuple[str, Callable[[Block], Contribution]],
        reduced: tuple[str, Callable[[Sums], Result]],
    ) -> tuple[Result, dict[str, dict[str, int]]]: ...


@dataclass
class InProcess:
    """A `MapReduce` that keeps no tables by customer."""

    block_size: int | None = None
    warnings: list[str] = field(default_factory=list)  # Of meters that are copies.

    def __call__(
        self,
        footprint: Footprint,
        mapped: tuple[str, Callable[[Block], Contribution]],
        reduced: tuple[str, Callable[[Sums], Result]],
    ) -> tuple[Result, dict[str, dict[str, int]]]:
        sums, counts, signatures = Sums(), [], []
        for block in footprint.blocks(self.block_size):
            found = mapped[1](block)
            counts.append(found.counts)
            signatures.append(block.signatures)
            for key, arrays in found.sums.items():
                sums.add(key, **arrays)
        ids = footprint.customers["customer"]
        self.warnings = self.warnings or copy_warnings(ids, np.concatenate(signatures))
        return reduced[1](sums), add_counts(counts)


def by_subgroup(subgroup: Ints) -> Iterator[tuple[int, Ints]]:
    """Each subgroup in a batch, with its customers."""
    for one in np.unique(subgroup[subgroup >= 0]).tolist():
        yield one, np.flatnonzero(subgroup == one)
