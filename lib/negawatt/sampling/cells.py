"""The cells that a sample is weighted in: the strata, or their parts in groups such as EDCs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.errors import InputError, counted, quoted, some_of, unknown_name
from negawatt.core.ids import UNNAMED_GROUP, key_of
from negawatt.sampling.strata import Population, Strata, own_or_listed
from negawatt.sampling.weights import join_unsampled

_NO_GROUPS = ("customer", "stratum", "size", "upper", "population")
_UNEVEN_TIMES = 1.1


@dataclass(frozen=True)
class Cells:
    strata: pd.DataFrame
    within: list[str]  # The population's columns that make the groups.
    group: list[str]  # (cell), as are the next two.
    stratum: Ints
    population: Floats
    of_customer: Ints  # -1 without a cell.

    @classmethod
    def of(
        cls,
        customers: pd.DataFrame,
        population: Population | None,
        strata: Strata,
        within: Sequence[str] | None,
    ) -> tuple["Cells", list[str]]:
        """With warnings. `within` None takes the columns by which a row a stratum is split."""
        table, count = strata.table, len(strata.table)
        totals = table["population"].to_numpy(np.float64)
        columns, warnings = (
            _columns(customers, population, strata, within) if population else ([], [])
        )
        if population is None or not columns:
            whole = cls(table, [], [""] * count, np.arange(count), totals, strata.of_customer)
            return whole, warnings

        own, listed = zip(*(group_labels(customers, population, x) for x in columns), strict=True)
        assert strata.of_population is not None
        counts = population.rows["population"].groupby([*listed, strata.of_population]).sum()
        counts = counts[counts > 0]
        cell = counts.index.get_indexer(pd.MultiIndex.from_arrays([*own, strata.of_customer]))
        if (stray := (cell < 0) & (strata.of_customer >= 0)).any():
            first = ", ".join(labels[stray].iloc[0] for labels in own)
            warnings.append(
                f"{population.source} counts nobody in the stratum and {', '.join(columns)} of "
                f"{counted(int(stray.sum()), 'sampled customer')} "
                f"({some_of(customers['customer'][stray])}), such as {quoted(first)}, so they have "
                "no weight. Add the row, mend the spelling, or set weight_within = []."
            )
        groups = [", ".join(keys[:-1]) for keys in counts.index]
        stratum = counts.index.get_level_values(-1).to_numpy(np.int64)
        return cls(table, columns, groups, stratum, counts.to_numpy(np.float64), cell), warnings

    def label(self, cell: int) -> str:
        name = quoted(self.strata["stratum"].iloc[self.stratum[cell]])
        return f"{name} of {quoted(self.group[cell])}" if self.within else name

    def joined(self, sampled: Bools) -> tuple[Floats, list[str]]:
        """Each cell's population once those without a sample have joined others, and warnings.

        A group keeps its own if it has any sample. Otherwise the other groups share it by stratum.
        """
        if not self.within:
            return join_unsampled(self.strata, sampled)
        group, names = pd.factorize(pd.Series(self.group))
        has_sample = np.bincount(group, sampled) > 0
        joined = np.zeros(len(group))
        for own in (group == number for number in np.flatnonzero(has_sample)):
            joined[own] = self._by_stratum(own, own & sampled)[self.stratum[own]]
        in_strata = np.bincount(self.stratum, joined, len(self.strata)).astype(np.float64)
        growth = self._by_stratum(~has_sample[group], sampled, in_strata)
        joined *= (growth / np.where(in_strata > 0, in_strata, 1))[self.stratum]

        warnings, columns = [], ", ".join(self.within)
        if len(moved := np.flatnonzero(~sampled & has_sample[group])):
            largest = self.label(moved[self.population[moved].argmax()])
            warnings.append(
                f"No site stands for {self.population[moved].sum():,.0f} of the population in "
                f"their own stratum and {columns}, most of all in stratum {largest}. They join the "
                "nearest stratum of their group that has a sample. Sample them, or merge strata."
            )
        if sampled.any() and not has_sample.all():
            warnings.append(
                f"There is no sample of {columns} {some_of(names[~has_sample])}, so other groups' "
                f"sites stand for their {self.population[~has_sample[group]].sum():,.0f} "
                "customers. Sample them, or take them out of the population."
            )
        return joined, warnings

    def _by_stratum(self, cells: Bools, hosts: Bools, kept: Floats | float = 0) -> Floats:
        """The population of `cells`, moved to the nearest strata that have `hosts`."""
        count = len(self.strata)
        totals = kept + np.bincount(self.stratum, self.population * cells, count)
        has_host = np.bincount(self.stratum, hosts, count) > 0
        return join_unsampled(self.strata.assign(population=totals), has_host)[0]


def evened_warnings(population: Population, ids: pd.Series, cell: Ints) -> list[str]:
    """Of a sample's own weights that differ within a `cell`, whose customers all get the same."""
    if not population.is_sample:
        return []
    given = population.rows.set_index("customer")["population"].reindex(ids)
    cells = given[cell >= 0].groupby(cell[cell >= 0]).agg(["min", "max"])
    uneven = cells[cells["max"] > _UNEVEN_TIMES * cells["min"]]
    return [
        f"{population.source} gives weights from {low:,.4g} to {high:,.4g} within one stratum, but "
        "a stratum's customers all get the same, so the figures lean to those of small weight. "
        "Give each weight a stratum of its own."
        for low, high in uneven[:1].to_numpy()
    ]


def group_labels(
    customers: pd.DataFrame, population: Population, column: str
) -> tuple[pd.Series, pd.Series]:
    """Of the customers, who count where the population lists them, and of its own rows."""

    def text(values: pd.Series) -> pd.Series:
        # A column of whole numbers turns to floats where it has a blank.
        return values.astype("str").str.removesuffix(".0").fillna(UNNAMED_GROUP)

    own = own_or_listed(customers, column, population, column)
    return text(own), text(population.rows[column])


def is_shared(own: pd.Series, listed: pd.Series) -> bool:
    """Whether a column means the same in both tables, by its `group_labels`."""
    return bool((own.isin(listed.unique()) & (own != UNNAMED_GROUP)).any())


def _columns(
    customers: pd.DataFrame, population: Population, strata: Strata, within: Sequence[str] | None
) -> tuple[list[str], list[str]]:
    rows, source = population.rows, population.source
    known = {key_of(x): x for x in _group_columns(population)}
    for name in within or ():
        if key_of(name) not in known:
            problem = unknown_name("population column", name, known.values())
            raise InputError(f"weight_within: {problem if known else f'{source} has no groups.'}")
        if not is_shared(*group_labels(customers, population, known[key_of(name)])):
            raise InputError(
                f"weight_within: no customer has any {name} that {source} gives. Add that column "
                "to the customer table, or mend the spelling."
            )
    if within is not None or "customer" in rows:
        return list(dict.fromkeys(known[key_of(name)] for name in within or ())), []
    columns, unused = _splits(customers, population, strata)
    return columns, [
        f"{source} splits its strata by {some_of(unused)}, but no customer has any of its values. "
        "The parts are added up, so the figures lean to those that are sampled most. Give the "
        "customer table that column, spelt alike."
    ] * bool(unused)


def recount_warnings(customers: pd.DataFrame, population: Population, strata: Strata) -> list[str]:
    """For figures that grow with the population: of rows that may count the same customers."""
    unused = [] if "customer" in population.rows else _splits(customers, population, strata)[1]
    return [
        f"{population.source} splits its strata by {some_of(unused)}, but no customer has any of "
        "its values. The parts are added up. If they count the same customers again, as years or "
        "months do, the customers and MW are multiplied: keep the rows of one. If not, give the "
        "customer table that column, spelt alike."
    ] * bool(unused)


def _group_columns(population: Population) -> list[str]:
    return [x for x in population.rows.select_dtypes(exclude="datetime") if x not in _NO_GROUPS]


def _splits(
    customers: pd.DataFrame, population: Population, strata: Strata
) -> tuple[list[str], list[str]]:
    """The columns that split a stratum: those that the customers share, and any that go further."""
    rows = population.rows

    def splitting(names: Sequence[str], keys: Sequence[str]) -> list[str]:
        parts = rows.groupby([strata.of_population, *(rows[x] for x in keys)], dropna=False)
        return [name for name in names if parts[name].nunique(dropna=False).max() > 1]

    split = splitting(_group_columns(population), [])
    columns = [x for x in split if is_shared(*group_labels(customers, population, x))]
    return columns, splitting([x for x in split if x not in columns], columns)
