"""Short names for array types. Docstrings give the dimensions."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Dates = NDArray[np.datetime64]
LINE_BYTES = 64


def aligned(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """An empty array that starts on a cache line. Else each wide load would touch two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.empty(size + LINE_BYTES, np.uint8)
    start = -room.__array_interface__["data"][0] % LINE_BYTES
    return room[start : start + size].view(dtype).reshape(shape)


def runs_of(flags: Bools) -> tuple[Ints, Ints]:
    """The start and the length of each run of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2] - edges[::2]


def as_run(positions: Ints) -> Ints | slice:
    """A slice where they follow one another, which spares a copy."""
    is_run = len(positions) > 0 and (np.diff(positions) == 1).all()
    return slice(positions[0], positions[-1] + 1) if is_run else positions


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
