"""Meters that have the same readings, and so may be one meter under two ids."""

import numpy as np
import pandas as pd

from negawatt.core.arrays import Floats, Ints
from negawatt.core.errors import counted, quoted

_MOST_READINGS, _LEAST_VALUES = 512, 50
_MOST_SHARE = 0.1  # More customers than this with one load are a profile, and no accident.


def signatures(load_kw: Floats) -> Ints:
    """A number for each row, from a sample of it. 0 if it is so plain that it may well recur."""
    stride = load_kw.shape[1] // _MOST_READINGS // 6 * 6 + 1  # It meets every hour of the day.
    sample = np.nan_to_num(load_kw[:, ::stride].astype(np.float32))
    weights = np.random.default_rng(0).integers(1, 2**31, sample.shape[1])
    values = (np.diff(np.sort(sample, axis=1), axis=1) != 0).sum(axis=1)
    return np.asarray((sample.view(np.int32) @ weights) * (values >= _LEAST_VALUES))


def copy_warnings(ids: pd.Series, signature: Ints) -> list[str]:
    found = pd.Series(signature)[lambda x: (x != 0) & x.duplicated(keep=False)]
    sets = [ids.iloc[rows].sort_values().tolist() for rows in found.groupby(found).groups.values()]
    sets = sorted(one for one in sets if len(one) <= max(2, _MOST_SHARE * len(ids)))
    named = "; ".join(" and ".join(map(quoted, one[:3])) for one in sets[:3])
    return [
        f"{counted(sum(map(len, sets)), 'customer')} have the same readings as another ({named}). "
        "Each is counted, so a meter that is there under two ids counts twice. If so, remove one."
    ] * bool(sets)
