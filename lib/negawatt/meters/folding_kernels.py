"""The kernel that turns series from rows into columns."""

import numpy as np

from negawatt.core.arrays import Floats, Ints
from negawatt.core.compiled import kernel

# Turning an array is fast only in tiles that fit the processor's nearest cache.
_TILE_SLOTS, _TILE_SERIES = 256, 16


@kernel
def turn(values: Floats, time_of_slot: Ints, out: Floats) -> None:
    """Fill `out(slot, series)` from `values(series, time)`, with NaN where the time is -1."""
    slots, series = out.shape
    whole_tiles_end = series - series % _TILE_SERIES
    for first_slot in range(0, slots, _TILE_SLOTS):
        last_slot = min(first_slot + _TILE_SLOTS, slots)
        for first in range(0, whole_tiles_end, _TILE_SERIES):
            for slot in range(first_slot, last_slot):
                time = time_of_slot[slot]
                for step in range(_TILE_SERIES):
                    # Unsigned, or Numba would test each index for counting from the end.
                    s = np.uint64(first + step)
                    out[slot, s] = values[s, time] if time >= 0 else np.nan
        for slot in range(first_slot, last_slot):
            time = time_of_slot[slot]
            for rest in range(whole_tiles_end, series):
                out[slot, rest] = values[rest, time] if time >= 0 else np.nan
