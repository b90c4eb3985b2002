"""How much of the population the sample covers (PJM study, Tables 5, 6, 10 and 11)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from negawatt.core.arrays import Ints
from negawatt.core.ids import UNNAMED_GROUP
from negawatt.core.storage import Location
from negawatt.evaluation.weighting import read_groups
from negawatt.meters.footprint import Footprint
from negawatt.sampling.strata import Population, StrataRules, natural_order, own_or_listed

_BY = ("edc", "segment")


def representation(
    footprint: Footprint,
    block_rows: Sequence[Ints],
    scratch: Location,
    population: Population | None,
    rules: StrataRules,
) -> pd.DataFrame:
    """In all, by EDC and by segment. Load is in the unit of `size_column`, and empty if unknown."""
    customers, (weights, membership) = footprint.customers, read_groups(scratch)
    rows, used = np.concatenate(block_rows), weights > 0
    sizes = own_or_listed(customers, rules.size_column, population, "size")
    # A site counts where the population lists it, or a group could be more than covered.
    labels = {by: own_or_listed(customers, by, population, by).fillna(customers[by]) for by in _BY}
    sites = pd.DataFrame(labels).assign(population=1, size=pd.to_numeric(sizes, errors="coerce"))
    sample, apart = (sites.iloc[rows[used & x]] for x in (membership[0] >= 0, membership[0] < 0))

    tables = []
    for by in ("all", *_BY):
        sides = {"sample": _totals(sample, by), "nonparticipant": _totals(apart, by)}
        if population is not None and (by == "all" or by in population.rows):
            sides["population"] = _totals(population.rows, by)
            if list(sides["sample"].index) == [UNNAMED_GROUP] != list(sides["population"].index):
                sides = {"population": sides["population"]}  # Unknown coverage is not zero.
        groups = natural_order([name for side in sides.values() for name in side.index])
        table = pd.DataFrame({"group_by": by, "group": groups}, groups)
        for name in ("population", "sample", "nonparticipant"):
            for column in ("sites", "load"):
                known = name in sides
                table[f"{name}_{column}"] = (
                    sides[name][column].reindex(groups, fill_value=0) if known else np.nan
                )
        tables.append(table.drop(columns="nonparticipant_load"))
    table = pd.concat(tables, ignore_index=True)
    whole = table[["population_sites", "population_load"]].replace(0, np.nan)
    return table.assign(
        mean_load=table["population_load"] / whole["population_sites"],
        sites_share=table["sample_sites"] / whole["population_sites"],
        load_share=table["sample_load"] / whole["population_load"],
    )


def _totals(rows: pd.DataFrame, by: str) -> pd.DataFrame:
    load = rows["population"] * rows.get("size", np.nan)
    group = np.full(len(rows), by) if by == "all" else rows[by].astype("str").fillna(UNNAMED_GROUP)
    sites = pd.DataFrame({"sites": rows["population"], "load": load})
    return sites.groupby(group).sum(skipna=False)
