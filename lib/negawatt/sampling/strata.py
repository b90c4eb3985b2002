"""Putting a sample and its population into the same strata."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pydantic import Field

from negawatt.core.arrays import Floats, Ints
from negawatt.core.errors import InputError, counted, some_of
from negawatt.core.settings import CutPoints, Settings

_FREQUENCY_CLASSES = 1000
# A giant is so many times the next size, among so few of all, and has this share of their sizes.
_GIANT_TIMES, _MOST_GIANTS_SHARE, _LEAST_GIANT_SHARE = 4, 0.02, 0.01


class StrataRules(Settings):
    strata: CutPoints | None = None
    size_column: str = "plc_kw"
    automatic_strata: int = Field(6, ge=1, le=100)


@dataclass(frozen=True)
class Population:
    """A population table, with `population` as the number of customers that a row stands for.

    Its other columns are `customer`, `stratum`, `size` and `upper`, as far as the file has them,
    and the file's group columns.
    """

    source: str
    rows: pd.DataFrame
    is_sample: bool = False  # It lists a drawn sample with weights, and nobody else counts.


@dataclass(frozen=True)
class Strata:
    """Neighbours lie side by side in `table`: `stratum, lower, upper, population`."""

    table: pd.DataFrame
    of_customer: Ints  # A row of `table`, or -1 where the stratum is not known.
    of_population: Ints | None = None  # The same for each row of the population.


def dalenius_hodges(sizes: Floats, strata: int) -> list[float]:
    """Cut points at equal steps of the cumulative root frequency (Dalenius and Hodges, 1959).

    Sizes are too skewed for classes of equal width, so classes hold equal counts and each root is
    of count times width (Cochran, Sampling Techniques, 5A.7). There may be fewer strata than asked.
    """
    ordered = np.sort(sizes)
    classes = min(_FREQUENCY_CLASSES, max(int(np.sqrt(len(ordered))) * 3, 1))
    edges = np.unique(np.quantile(ordered, np.linspace(0, 1, classes + 1), method="lower"))
    up_to_edge = np.searchsorted(ordered, edges, side="right")
    up_to_edge[0] = 0
    root = np.concatenate([[0], np.sqrt(np.diff(up_to_edge) * np.diff(edges)).cumsum()])
    steps = root[-1] * np.arange(1, strata) / strata
    cuts = np.unique(edges[np.abs(root[:, None] - steps).argmin(axis=0)])
    return [float(cut) for cut in cuts if cut < edges[-1]]


def _cuts_below_giants(sizes: Floats, strata: int) -> list[float]:
    """Dalenius-Hodges for the others, and a cut at each wide gap among the very largest."""
    ordered = np.sort(sizes)
    top = ordered[-max(int(_MOST_GIANTS_SHARE * len(ordered)), 1) - 1 :]
    is_gap = (top[1:] >= _GIANT_TIMES * top[:-1]) & (top[1:] >= _LEAST_GIANT_SHARE * ordered.sum())
    gaps = top[:-1][is_gap & (top[:-1] > 0)].tolist() if strata > 1 else []
    return [*dalenius_hodges(ordered[ordered <= min(gaps, default=np.inf)], strata), *gaps]


def natural_order(labels: Sequence[str]) -> list[str]:
    """Sorted so that 'zone 2' comes before 'zone 10'."""

    def key(label: str) -> tuple[list[str | int], str]:
        pieces = re.split(r"([0-9]{1,18})", label)
        return [int(piece) if odd % 2 else piece for odd, piece in enumerate(pieces)], label

    return sorted(set(labels), key=key)


def stratify(
    customers: pd.DataFrame,
    population: Population | None,
    cuts: Sequence[float] | None,
    size_column: str,
    automatic_strata: int,
    giants_apart: bool = False,
) -> Strata:
    """Use `cuts` if given, else the tables' own strata, else Dalenius-Hodges on size.

    A total needs `giants_apart`, or a sampled giant would stand for far smaller customers.
    """
    if population is None:
        if cuts:
            return _cut(_sizes(customers, size_column, None), cuts, np.full(len(cuts) + 1, np.nan))
        labels = natural_order(customers["stratum"].dropna())
        return _labelled(customers["stratum"], pd.Series(np.nan, labels))

    rows = population.rows
    if cuts and "size" not in rows:
        raise InputError(
            f"{population.source}: --strata cuts a population that has a row a customer and a "
            f"{size_column} in every row. Fill that in, or leave --strata out."
        )
    # Bounds say what a stratum is. The customer table's labels may come from another design.
    has_bounds = (
        "upper" in rows and size_column in customers and customers[size_column].notna().any()
    )
    if has_bounds and "stratum" in rows:
        has_bounds = rows.groupby("upper")["stratum"].nunique().max() == 1
    if "stratum" in rows and not cuts and not has_bounds:
        of_customer = own_or_listed(customers, "stratum", population, "stratum")
        if of_customer.notna().any() or "size" not in rows:
            strata = _by_label(of_customer, customers, population)
            listed = pd.Index(strata.table["stratum"]).get_indexer(rows["stratum"])
            return replace(strata, of_population=listed)
    sizes = _sizes(customers, size_column, population)
    if "upper" in rows:
        totals = rows.groupby("upper")["population"].sum()
        _require_shared_bounds(population)
        if (sizes > totals.index[-1]).any():
            raise InputError(
                f"{population.source}: the last stratum ends at {totals.index[-1]:g}, below "
                f"customers {some_of(customers['customer'][sizes > totals.index[-1]])}. "
                "Raise that bound, or leave it empty."
            )
        strata = _cut(sizes, totals.index[:-1], totals.to_numpy())
        if "stratum" in rows:
            strata.table["stratum"] = rows.groupby("upper")["stratum"].first().to_numpy()
        return replace(strata, of_population=totals.index.get_indexer(rows["upper"]))
    automatic = _cuts_below_giants if giants_apart else dalenius_hodges
    cuts = cuts or automatic(rows["size"].to_numpy(), automatic_strata)
    listed = np.searchsorted(cuts, rows["size"])
    counts = np.bincount(listed, rows["population"], len(cuts) + 1).astype(np.float64)
    return replace(_cut(sizes, cuts, counts), of_population=listed)


def _require_shared_bounds(population: Population) -> None:
    """Group columns may repeat the bounds, or merely describe each stratum."""
    rows = population.rows
    keys = rows.columns.drop(["upper", "population", "stratum"], errors="ignore").tolist()
    if keys and rows["upper"].duplicated().any():
        bounds = rows.groupby(keys, dropna=False)["upper"].nunique()
        if (bounds < rows["upper"].nunique()).any():
            raise InputError(
                f"{population.source}: the groups do not all have the same bounds. Give each a row "
                "for every bound, with a population of 0 if need be, or name the strata instead."
            )


def own_or_listed(
    customers: pd.DataFrame, own: str, population: Population | None, listed: str
) -> pd.Series:
    """The population's value for a customer whom it lists, else the customer table's."""
    values = customers[own] if own in customers else pd.Series(np.nan, customers.index)
    if population is None or not {"customer", listed} <= set(population.rows):
        return values
    found = population.rows.set_index("customer")[listed].reindex(customers["customer"])
    found = found.set_axis(customers.index)
    return found.fillna(values) if values.notna().any() and not population.is_sample else found


def _sizes(customers: pd.DataFrame, size_column: str, population: Population | None) -> Floats:
    values = own_or_listed(customers, size_column, population, "size")
    sizes = pd.to_numeric(values, errors="coerce")
    if (unreadable := values.notna() & sizes.isna()).any():
        raise InputError(
            f"The customers' {size_column} is not a number for "
            f"{some_of(customers['customer'][unreadable])}. Mend the customer table."
        )
    if len(sizes) and sizes.isna().all():
        raise InputError(
            f"The strata are cut on {size_column}, which no customer in the cube has. "
            "Add that column to the customer table, or list the customers in the population."
        )
    return np.asarray(sizes, np.float64)


def _cut(sizes: Floats, cuts: Sequence[float], population: Floats) -> Strata:
    table = pd.DataFrame(
        {
            "stratum": [str(number) for number in range(1, len(cuts) + 2)],
            "lower": [np.nan, *cuts],
            "upper": [*cuts, np.nan],
            "population": population,
        }
    )
    return Strata(table, np.where(np.isnan(sizes), -1, np.searchsorted(cuts, sizes)))


def _by_label(of_customer: pd.Series, customers: pd.DataFrame, population: Population) -> Strata:
    totals = population.rows.groupby("stratum")["population"].sum()
    if len(of_customer) and of_customer.isna().all():
        raise InputError(
            f"{population.source} names strata, but no customer in the cube has one. Add a stratum "
            "column to the customer table, or list the customers by id in the population."
        )
    if (unknown := of_customer.notna() & ~of_customer.isin(totals.index)).any():
        raise InputError(
            f"{population.source} has no stratum {some_of(of_customer[unknown].unique())}, which "
            f"holds {counted(int(unknown.sum()), 'sampled customer')}, such as "
            f"{some_of(customers['customer'][unknown][:1])}. Add it, or mend the spelling."
        )
    return _labelled(of_customer, totals[natural_order(totals.index)])


def _labelled(of_customer: pd.Series, totals: pd.Series) -> Strata:
    labels = pd.Index(totals.index, dtype="str")
    table = pd.DataFrame(
        {"stratum": labels, "lower": np.nan, "upper": np.nan, "population": totals.to_numpy(float)}
    )
    return Strata(table, labels.get_indexer(of_customer.astype("str")))
