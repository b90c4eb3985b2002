"""Warnings where the weights misstate the population, or rest on one figure.

`sites` are the customers who have a weight, with their `_cell` and `_weight`.
"""

import json
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Floats
from negawatt.core.dominance import deciding
from negawatt.core.errors import counted, quoted, some_of
from negawatt.core.tables import among
from negawatt.sampling.cells import Cells, group_labels, is_shared
from negawatt.sampling.strata import Population, StrataRules, own_or_listed

_FAR_SHARE = 0.10  # Of the population; half of that if a group is doubled or halved.
_FAR_FROM_OWN, _LEAST_SHARE = 0.10, 0.02  # Of a stratum's population, and of the whole.
_WRONG_UNIT_TIMES = 100
_NEARLY_ALL, _MOST_SITES = 0.95, 0.75  # One cell's share of the population, and of the sample.
_SHARE_OF_LOAD = 0.05


def share_warnings(
    sites: pd.DataFrame, population: Population, cells: Cells, columns: Sequence[str]
) -> list[str]:
    """For each column, the group whose weighted share is furthest from the population's, if far."""
    warnings = []
    for column in (x for x in columns if x in population.rows and x not in cells.within):
        own, listed = group_labels(sites, population, column)
        if not is_shared(own, listed):
            continue
        totals = [sites["_weight"].groupby(own), population.rows["population"].groupby(listed)]
        shares = pd.concat([x.sum() for x in totals], axis=1, keys=["sample", "true"]).fillna(0)
        shares /= shares.sum()
        low, high = shares.min(axis=1), shares.max(axis=1)
        is_far = high - low > _FAR_SHARE / np.where(high > 2 * low, 2, 1)
        if not is_far.any():
            continue
        # Of two groups, both are equally far. The one that lacks weight says more.
        group = ((high - low).round(9) + 1e-10 * (shares["true"] == high))[is_far].idxmax()
        sampled, true = shares.loc[group]
        remedy = (
            f"Set weight_within = {json.dumps([*cells.within, column])} to weight each to its own."
            if sampled and true
            else "Check that the sample and the population are of the same customers."
        )
        warnings.append(
            f"By {column}, {quoted(group)} has {sampled:.0%} of the weight but {true:.0%} of the "
            f"population, so the figures lean to the groups that are sampled most. {remedy}"
        )
    return warnings


def listing_warnings(sites: pd.DataFrame, population: Population) -> list[str]:
    """Of sites that a list of everyone lacks. One that has none of them goes by other ids."""
    if "customer" not in population.rows:
        return []
    lacking = sites[~among(sites["customer"], population.rows["customer"])]
    share = lacking["_weight"].sum() / (sites["_weight"].sum() or 1)
    return [
        f"{population.source} does not list {counted(len(lacking), 'sampled customer')} "
        f"({some_of(lacking['customer'].sort_values(), 3)}). They still take {share:.0%} of the "
        "weight, and count as covering it. Add them, or mark them control."
    ] * bool(share > _LEAST_SHARE and len(lacking) < len(sites))


def season_warnings(
    sites: pd.DataFrame, is_scored: Mapping[str, Bools], population: Floats, cells: Cells
) -> list[str]:
    """Where a stratum's sites with a score in a season weigh far more or less than it has."""
    found = []
    for season, scored in is_scored.items():
        weight = np.bincount(sites["_cell"], sites["_weight"] * scored, len(population))
        off = np.abs(weight - population)
        off *= off > _FAR_FROM_OWN * population
        if scored.any() and off.sum() > _LEAST_SHARE * population.sum():
            cell = int(off.argmax())
            found.append(
                f"in {season}, stratum {cells.label(cell)} weighs {weight[cell]:,.0f} for a "
                f"population of {population[cell]:,.0f}"
            )
    return [
        f"Sites come and go, so some count for too much or too little: {'; '.join(found)}. Set "
        "seasonal_weights = true for weights that add up to the population in each season."
    ] * bool(found)


def size_warnings(
    sites: pd.DataFrame, size_kw: Floats, population: Population, cells: Cells, rules: StrataRules
) -> list[str]:
    """Of sizes that look to be in another unit, where the strata are cut on them."""
    if cells.strata["upper"].isna().all() and "stratum" in population.rows:
        return []
    column, warnings = rules.size_column, []
    given = pd.to_numeric(own_or_listed(sites, column, population, "size"), errors="coerce")
    # Against the usual ratio, since the column may be in any unit.
    ratio = given.where(given > 0) / np.where(size_kw > 0, size_kw, np.nan)
    ratio /= ratio.dropna().median()
    odd = sites["customer"][(ratio > _WRONG_UNIT_TIMES) | (ratio < 1 / _WRONG_UNIT_TIMES)]
    if len(odd):
        warnings.append(
            f"The {column} of {counted(len(odd), 'customer')} ({some_of(odd.sort_values())}) is "
            f"over {_WRONG_UNIT_TIMES} times too large or small for their summer load, so their "
            "stratum and weight may be wrong. Check the unit of both."
        )
    if "size" in population.rows and not rules.strata:
        found = deciding(population.rows.set_index("customer")["size"], _SHARE_OF_LOAD)
        if found and found[0] not in {*odd, *sites["customer"][ratio.notna()]}:
            warnings.append(
                f"{population.source}: {quoted(found[0])} has {found[1]:.0%} of all {column}, "
                "which moves the automatic strata and the weights. Check it, or give --strata."
            )
    return warnings


def deciding_warnings(sites: pd.DataFrame, cells: Cells) -> list[str]:
    """Of one site or one count that decides the figures."""
    if found := deciding(sites.set_index("customer")["_weight"]):
        return [
            f"{quoted(found[0])} alone has {found[1]:.0%} of the weight, so the figures rest on "
            "it. Check the population of its stratum, or sample more like it."
        ]
    # The zero lets one of two cells stand out.
    found = deciding(pd.Series([*cells.population, 0]), _NEARLY_ALL)
    if found and (own := sites["_cell"] == int(found[0])).mean() < _MOST_SITES:
        return [
            f"Stratum {cells.label(int(found[0]))} has {found[1]:.1%} of the population, so the "
            f"figures are those of {counted(int(own.sum()), 'site')} in {len(sites):,}. Check that "
            "count in the population table."
        ]
    return []
