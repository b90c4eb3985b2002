"""Warnings of single sizes, settings and past figures that would sway a design."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from negawatt.core.arrays import Ints
from negawatt.core.dominance import deciding
from negawatt.core.errors import counted, quoted, some_of
from negawatt.core.ids import snake_case
from negawatt.sampling.design import DesignRules
from negawatt.sampling.past import PastRun
from negawatt.sampling.strata import Population

_TIMES_OFF = 50  # Between sizes that should be alike. A wrong unit is 1,000.
_GAP_TIMES, _APART_TIMES = 10, 300  # Between two sets of sizes: their edges, and their medians.
_SLIGHT_SHARE, _LARGE_SHARE, _DECIDING_SHARE = 0.002, 0.02, 0.1  # Of the total size.
_MOST_ERROR_RATIO, _LEAST_CONFIDENCE = 5, 0.5


def population_warnings(population: Population, settings: DesignRules) -> list[str]:
    size, name = population.rows.set_index("customer")["size"], settings.size_column
    warnings = []
    if found := deciding(size, _DECIDING_SHARE):
        warnings.append(
            f"Customer {quoted(found[0])} has {found[1]:.0%} of the total {name}, so it decides "
            "how large a sample the precision needs. Check that figure and its unit."
        )
    if len(none := size.index[size <= 0]):
        warnings.append(
            f"{name} is zero or less for {counted(len(none), 'customer')} ({some_of(none, 3)}), so "
            "they are sampled as the smallest. If it is not known, give an estimate."
        )
    ordered = size[size > 0].sort_values()
    values = ordered.to_numpy()
    for at in (np.flatnonzero(values[1:] >= _GAP_TIMES * values[:-1]) + 1).tolist():
        fewer = ordered.index[:at] if 2 * at < len(values) else ordered.index[at:]
        is_apart = np.median(values[at:]) > _APART_TIMES * np.median(values[:at])
        matters = 1000 * values[:at].sum() > _SLIGHT_SHARE * values.sum()
        if is_apart and matters and not (found and list(fewer) == [found[0]]):
            warnings.append(
                f"No {name} lies between {values[at - 1]:,.6g} and {values[at]:,.6g}. If that of "
                f"{some_of(fewer, 3)} is in another unit, the strata and the sample are wrong."
            )
    if settings.strata and len(set(np.searchsorted(settings.strata, size))) == 1:
        warnings.append(
            f"The bounds of --strata put everyone in one stratum, as {name} runs from "
            f"{size.min():,.6g} to {size.max():,.6g}. Give them in that unit."
        )
    until = population.rows.set_index("customer").get("enrolled_until")
    if until is not None and len(gone := until.index[until < pd.Timestamp.now().normalize()]):
        warnings.append(
            f"enrolled_until has passed for {counted(len(gone), 'customer')} ({some_of(gone, 3)}), "
            "who still count in the weights and may be drawn. Take them out of the population, "
            "unless the sample is for a time when they were enrolled."
        )
    if settings.confidence < _LEAST_CONFIDENCE:
        warnings.append(
            f"At a confidence of {settings.confidence:g}, the sample misses its precision more "
            f"often than not. If that is a significance level, give {1 - settings.confidence:g}."
        )
    if settings.error_ratio > _MOST_ERROR_RATIO:
        warnings.append(
            f"error_ratio is {settings.error_ratio:g} times a customer's size, which makes the "
            "sample very large. If it is a percentage, divide it by 100."
        )
    return warnings


def unused_warnings(
    population: Population, settings: DesignRules, known: Iterable[str]
) -> list[str]:
    """Of the columns that are neither `known` nor stratified by."""
    others = population.rows.drop(
        columns=[*known, "size", "population", *map(snake_case, settings.by)], errors="ignore"
    )
    unused = others.columns[others.notna().any()]
    return [
        f"{population.source}: {some_of(unused, 12)} is not used, so every row counts in the "
        "weights and may be drawn. Take out any rows that should not, such as closed accounts. To "
        "stratify by a column, give it to --by."
    ] * bool(len(unused))


def spread_warnings(strata: pd.DataFrame) -> list[str]:
    """Of a design without a past run, where sizes are class averages and so show no spread."""
    is_level = strata["spread"] <= 1e-9 * strata["mean_size"].abs()
    level = strata[is_level & (strata["sample"] < strata["population"])]
    size = strata["population"] * strata["mean_size"]
    return [
        f"Everybody has the same size in stratum {some_of(level['stratum'])}, so the least sample "
        "is drawn there, and the precision says nothing of their load. Set error_ratio, or give "
        "--past."
    ] * bool(size[level.index].sum() > _DECIDING_SHARE * size.sum())


def past_warnings(past: PastRun, population: Population, settings: DesignRules) -> list[str]:
    rows, name, warnings = past.rows, settings.size_column, []
    load_kw = rows["load_kw"].abs().groupby(rows["customer"]).median().set_axis(past.ids)
    size = population.rows.set_index("customer")["size"].reindex(past.ids)
    ratios = (load_kw / size)[(size > 0) & (load_kw > 0)]
    ratio = ratios.median() if len(ratios) else load_kw.mean() / population.rows["size"].mean()
    if settings.expected_impact and not 1 / _TIMES_OFF < ratio < _TIMES_OFF:
        warnings.append(
            f"The past run's load in kW is {ratio:.3g} times the population's {name}, of which "
            "expected_impact is a share. Give the sizes in kW, or the design is far off."
        )
    # A large customer that idles is no matter, unless it should have been much of the sample.
    is_large = np.maximum(load_kw, ratio * size) > _LARGE_SHARE * load_kw.sum()
    is_off = ~(ratios / ratio).between(1 / _TIMES_OFF, _TIMES_OFF)
    if len(off := ratios.index[is_off & is_large[ratios.index]]):
        warnings.append(
            f"The load of {some_of(off, 3)} in the past run is over {_TIMES_OFF} times more or "
            f"less than its {name} suggests, which distorts its stratum's spread. Check the units."
        )
    usual_kw = (ratio * size).fillna(load_kw)
    scale_kw = usual_kw.clip(lower=usual_kw.median()).to_numpy()[rows["customer"]]
    usual_kw = usual_kw.where(usual_kw > 0).to_numpy()[rows["customer"]]
    rate = (rows["kw"] / usual_kw).groupby([rows["event"], rows["called"]]).transform("median")
    squares = ((rows["kw"] - rate * usual_kw) / scale_kw) ** 2
    found = deciding(squares.groupby(past.ids[rows["customer"]]).sum())
    if found and found[0] not in off:
        warnings.append(
            f"For its size, customer {quoted(found[0])} gives {found[1]:.0%} of the past run's "
            "variance between customers, so it decides the design. Check its readings."
        )
    if found := deciding(past.se_kw**2):
        warnings.append(
            f"Event {quoted(found[0])} gives {found[1]:.0%} of the past run's error variance, so "
            "it decides the design. Check that day, or run expost with other average_events."
        )
    return warnings


def past_signatures(past: PastRun) -> Ints:
    """By customer: the same for those who read the same in every event, or 0 if that is plain."""
    rows = past.rows
    observed = rows.pivot_table("observed_kw", "customer", "event").reindex(range(len(past.ids)))
    same = pd.factorize(pd.util.hash_pandas_object(observed, index=False))[0] + 1
    varies = observed.nunique(axis=1).to_numpy() >= 3
    return np.asarray(same * varies)
