"""Short names for array types. Docstrings give the dimensions."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Dates = NDArray[np.datetime64]


def runs_of(flags: Bools) -> tuple[Ints, Ints]:
    """The start and the length of each run of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2] - edges[::2]


def spread_out(start: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """For every whole number in each range: the range's position, and the number."""
    length = stop - start
    position = np.repeat(np.arange(len(length)), length)
    return position, (stop - length.cumsum())[position] + np.arange(len(position))


def at_slots(values: Floats, slots: Ints) -> Floats:
    """From `values(day × 24 + hour, ...)`. NaN outside the calendar."""
    found = values.take(slots, axis=0, mode="clip")
    found[(slots < 0) | (slots >= len(values))] = np.nan
    return found
