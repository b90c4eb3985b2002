"""A warning where the weighted sample has another mix of EDCs or segments than its population."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from negawatt.core.errors import quoted
from negawatt.core.tables import among
from negawatt.cube.schema import ONLY
from negawatt.impacts.ex_post.schedule import EVENT
from negawatt.sampling.cells import group_labels, is_shared
from negawatt.sampling.strata import Population

_SCOPES = {"edc": "edc", "area": "area", "segment": f"{ONLY}segment"}  # Their columns in events.
_FAR_SHARE = 0.1  # Half of it, where one share is twice the other.
_BEYOND_CHANCE = 3  # Standard errors. The interval allows for the gaps that a fair draw gives.


def uneven_warnings(
    customers: pd.DataFrame,
    weight: pd.Series,
    population: Population,
    by: Sequence[str],
    events: pd.DataFrame,
) -> list[str]:
    """`weight` is empty for those who stand for nobody."""
    rows, warnings, weight = population.rows, [], weight.fillna(0)
    size = rows["population"]
    if "customer" in rows:
        size = size.mask(among(rows["customer"], customers["customer"][customers["control"]]), 0)
    for column, scope in _SCOPES.items():
        if column in by or column not in rows or not _calls_several(events, scope):
            continue
        own, listed = group_labels(customers, population, column)
        if not is_shared(own, listed) or not weight.any():
            continue
        totals = {"sample": weight.groupby(own).sum(), "true": size.groupby(listed).sum()}
        shares = pd.DataFrame(totals).fillna(0)
        shares /= shares.sum()
        low, high, true = shares.min(axis=1), shares.max(axis=1), shares["true"]
        variance = true * (1 - true) * max(weight @ (weight - 1), 0) / weight.sum() ** 2
        is_far = high - low > _FAR_SHARE / np.where(high > 2 * low, 2, 1)
        is_far &= high - low > _BEYOND_CHANCE * np.sqrt(variance)
        if is_far.any():
            group = (high - low).round(9)[is_far].idxmax()
            warnings.append(
                f"By {column}, {quoted(group)} has {shares['sample'][group]:.0%} of the weight but "
                f"{true[group]:.0%} of the population, so the figures lean to those who are "
                f"sampled most. Add {column} to --by, to weight each to its own population."
            )
    return warnings


def _calls_several(events: pd.DataFrame, scope: str) -> bool:
    """Whether an event takes in whole groups that differ in this scope."""
    events = events[events["customer"].isna()]
    values = events.reindex(columns=[scope])[scope]
    return bool(values.isna().any() or (values.groupby(events[EVENT]).nunique() > 1).any())
