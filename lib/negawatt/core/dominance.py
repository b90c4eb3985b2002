"""The check that no single meter, day or event decides a total."""

import numpy as np
import pandas as pd

_LEAST_PARTS = 3
_SHARE_OF_TOTAL, _TIMES_THE_NEXT = 0.25, 3


def deciding(parts: pd.Series, least_share: float = _SHARE_OF_TOTAL) -> tuple[str, float] | None:
    """The label and share of a part that is over `least_share` of all, and far above the next.

    Parts count by their size, whatever their sign. A few large ones among many small are usual,
    so it is standing alone that tells.
    """
    sizes = parts.dropna().abs()
    if len(sizes) < _LEAST_PARTS or not np.isfinite(total := sizes.sum()) or total == 0:
        return None
    first, second = (largest := sizes.nlargest(2)).tolist()
    if first > least_share * total and first > _TIMES_THE_NEXT * second:
        return str(largest.index[0]), first / total
    return None
