"""Cutting the customer table into blocks."""

import numpy as np
import pandas as pd

from negawatt.core.arrays import Ints

_FEWEST_BLOCKS = 8
_SMALLEST_BLOCK = 32
_STRETCH_BLOCKS = 32


def default_block_size(customers: int, that_fit: int) -> int:
    """Blocks that fit a worker, and enough of them for a small job to show progress."""
    for_progress = max(-(-customers // _FEWEST_BLOCKS), _SMALLEST_BLOCK)
    return min(that_fit, for_progress)


def stretches_of(count: int, longest: int = _STRETCH_BLOCKS) -> list[range]:
    """Runs of items that are too light for a task each, and enough runs to share among workers."""
    step = max(min(longest, -(-count // _FEWEST_BLOCKS)), 1)
    return [range(at, min(at + step, count)) for at in range(0, count, step)]


def partition(customers: pd.DataFrame, most_customers: int) -> list[Ints]:
    """Row positions by EDC, then segment, then size. Neighbours share a block while they fit."""
    groups = customers.groupby(["edc", "segment"]).indices
    blocks: list[Ints] = []
    for key in sorted(groups):
        members = groups[key]
        for piece in np.array_split(members, -(-len(members) // most_customers)):
            if blocks and len(blocks[-1]) + len(piece) <= most_customers:
                blocks[-1] = np.concatenate([blocks[-1], piece])
            else:
                blocks.append(piece)
    return blocks
