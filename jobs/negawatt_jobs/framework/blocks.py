"""Cutting a footprint into blocks, and running a job's tasks on its workers."""

import functools
import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
from distributed import Client

from negawatt.baselines.methods.adaptive.gathering import Gatherer
from negawatt.core.arrays import Ints
from negawatt.core.storage import Location
from negawatt.core.tables import write_parts
from negawatt.impacts.sums import Contribution, Sums
from negawatt.meters.copies import copy_warnings
from negawatt.meters.footprint import Block, Footprint, add_counts
from negawatt.meters.peers import Folder
from negawatt_cluster.partition import default_block_size, partition
from negawatt_cluster.tasks import run_tasks

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Blocks:
    """Each is made only when its task is."""

    footprint: Footprint
    rows: Sequence[Ints]

    @classmethod
    def of(cls, footprint: Footprint, size: int | None) -> "Blocks":
        size = size or default_block_size(len(footprint.customers), footprint.customers_that_fit)
        return cls(footprint, partition(footprint.customers, size))

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Block]:
        return itertools.starmap(self.footprint.block, enumerate(self.rows))


@dataclass(frozen=True)
class Workers:
    """A cluster at work on one run."""

    client: Client
    results: Location
    scratch: Location
    checkpoints: Location
    block_size: int | None
    add_parts: Callable[[Sequence[Mapping[str, int]]], None]
    warn: Callable[..., None]
    _copies: list[str] = field(default_factory=list)  # So that later passes do not warn again.

    def map(
        self, label: str, task: Callable[[Item], Result], items: Sequence[Item]
    ) -> list[Result]:
        return run_tasks(self.client, label, task, items, len(items))

    def map_blocks(
        self, label: str, task: Callable[[Block], Result], blocks: Blocks, resumes: bool = True
    ) -> list[Result]:
        """It skips the blocks that an earlier try finished, so results must be fit for JSON."""
        kept = self.checkpoints if resumes else None
        signed = functools.partial(_with_signatures, task)
        found = run_tasks(self.client, label, signed, blocks, len(blocks), kept)
        if found and not self._copies:
            ids = blocks.footprint.customers["customer"].iloc[np.concatenate(list(blocks.rows))]
            signatures = np.frombuffer(bytes.fromhex("".join(text for _, text in found)), "<i8")
            self._copies.extend(copy_warnings(ids, signatures))
            self.warn(*self._copies)
        return [result for result, _ in found]

    @property
    def gatherer(self) -> Gatherer:
        return Gatherer(self.map, Folder(self.scratch / "peers"))

    def map_reduce(
        self,
        footprint: Footprint,
        mapped: tuple[str, Callable[[Block], Contribution]],
        reduced: tuple[str, Callable[[Sums], Result]],
    ) -> tuple[Result, dict[str, dict[str, int]]]:
        """The blocks' tables go to the results, and their sums through the store to the reduce."""
        blocks, folder = Blocks.of(footprint, self.block_size), self.scratch / mapped[0].split()[0]
        task = functools.partial(_contribute, mapped[1], self.results, folder)
        found = self.map_blocks(mapped[0], task, blocks)
        self.add_parts([rows for rows, _ in found])
        [result] = self.map(
            reduced[0], functools.partial(_reduce, reduced[1], folder), [len(blocks)]
        )
        return result, add_counts(counts for _, counts in found)


def _with_signatures(task: Callable[[Block], Result], block: Block) -> tuple[Result, str]:
    return task(block), block.signatures.astype("<i8").tobytes().hex()


def _contribute(
    task: Callable[[Block], Contribution], results: Location, folder: Location, block: Block
) -> tuple[dict[str, int], dict[str, Counter[str]]]:
    found = task(block)
    (folder / str(block.number)).write(found.sums.to_bytes())
    return write_parts(results, block.number, found.tables), found.counts


def _reduce(task: Callable[[Sums], Result], folder: Location, blocks: int) -> Result:
    return task(Sums.gather([folder / str(number) for number in range(blocks)]))
