"""How the sample spreads over the segments' measures (PJM study, Tables 20 to 22)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from negawatt.core.arrays import Floats, Ints
from negawatt.core.storage import Location, read_ahead
from negawatt.core.tables import read_arrow
from negawatt.evaluation.examples import typical_customers
from negawatt.evaluation.segments import SegmentRules
from negawatt.evaluation.weighting import read_groups
from negawatt.sampling.statistics import weighted_percentiles

MEASURES = ("weather_ratio", "size_kw", "load_variability")
_PERCENTILES = np.array([0, 1, 5, 10, 25, 50, 75, 90, 95, 99, 100])
_HUGE = 1e200  # Stands in for an infinite ratio, from which nothing can be interpolated.


def describe(
    scratch: Location, rules: SegmentRules, groups: Sequence[tuple[str, str]], blocks: int
) -> tuple[dict[str, pd.DataFrame], dict[str, str]]:
    """The tables by name, and the customers who make good examples."""
    weights, membership = read_groups(scratch)
    files = [scratch / f"customers-{number}" for number in range(blocks)]
    columns = ["customer", *MEASURES, "weather_sensitive", "variable"]
    parts = [read_arrow(content).select(columns) for content in read_ahead(Location.read, files)]
    sample = pa.concat_tables(parts).to_pandas().assign(weight=weights)
    sample = sample[(membership[0] >= 0) & (weights > 0)]
    known = {name: sample[[name, "weight"]].dropna().to_numpy(float).T for name in MEASURES}
    tables = {
        "segments": _segments(groups, weights, membership),
        "distributions": pd.concat(_percentiles(name, *known[name]) for name in MEASURES),
        "histograms": pd.concat(_histogram(name, rules, *known[name]) for name in MEASURES),
    }
    return tables, typical_customers(sample)


def _segments(groups: Sequence[tuple[str, str]], weights: Floats, membership: Ints) -> pd.DataFrame:
    sites, population = np.zeros(len(groups), int), np.zeros(len(groups))
    for group in membership:
        counted = (group >= 0) & (weights > 0)
        sites += np.bincount(group[counted], minlength=len(groups))
        population += np.bincount(group[counted], weights[counted], len(groups))
    table = pd.DataFrame(groups, columns=["group_by", "group"])
    # Shares are of all participants, or of all nonparticipants.
    whole = np.zeros(len(groups), int)
    if (control := ("control", "nonparticipants")) in groups:
        apart = table["group_by"].str.split("+").str[0] == "control"
        whole[apart & (table.index >= groups.index(control))] = groups.index(control)
    table = table.assign(sites=sites, population=population)
    table.insert(3, "share", table["sites"] / sites[whole])
    return table.assign(population_share=table["population"] / population[whole])


def _percentiles(name: str, values: Floats, weights: Floats) -> pd.DataFrame:
    table = pd.DataFrame({"measure": name, "percentile": _PERCENTILES})
    for column, own in (("sample", np.ones(len(values))), ("population", weights)):
        found = weighted_percentiles(np.minimum(values, _HUGE), own, list(_PERCENTILES / 100))
        table[column] = np.where(found > np.sqrt(_HUGE), np.inf, found)
    return table


def _histogram(name: str, rules: SegmentRules, values: Floats, weights: Floats) -> pd.DataFrame:
    """No bin straddles a cut-off, and a value on an edge goes where its class does."""
    if name == "size_kw":
        steps = np.outer(10.0 ** np.arange(9), [1, 2, 5]).ravel()
        spanned = np.append(values, rules.size_cuts_kw)
        steps = steps[(steps >= spanned.min()) & (steps < spanned.max())]
        edges = np.union1d(steps, rules.size_cuts_kw)
        position = np.searchsorted(edges, values)
    else:
        cut = rules.sensitive_from if name == "weather_ratio" else rules.variable_from
        edges = np.union1d(np.arange(1, 21) / 20, [cut])
        position = np.searchsorted(edges, values, side="right")
    population = np.bincount(position, weights, len(edges) + 1)
    return pd.DataFrame(
        {
            "measure": name,
            "lower": [np.nan, *edges],
            "upper": [*edges, np.nan],
            "sites": np.bincount(position, minlength=len(edges) + 1),
            "population": population,
            "population_share": population / (population.sum() or np.nan),
        }
    )
