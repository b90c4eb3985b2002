"""The groups that a study reports on, and the weights that carry its sample to each event."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.errors import InputError, some_of
from negawatt.core.ids import UNNAMED_GROUP
from negawatt.sampling.strata import Population, Strata
from negawatt.sampling.weights import join_unsampled


@dataclass(frozen=True)
class Weighting:
    """Subgroup = group × strata + stratum. Weights are made within domains: the groups, as far as
    the population table tells them apart.
    """

    groups: pd.DataFrame  # A column for each key.
    strata: pd.DataFrame
    domains: list[str]
    domain_of_group: Ints
    population: Floats | None  # (domain, stratum)
    sample: Ints  # (group, stratum)

    @classmethod
    def of(
        cls,
        customers: pd.DataFrame,
        by: Sequence[str],
        strata: Strata,
        population: Population | None,
    ) -> tuple["Weighting", Ints, Ints]:
        """Also returns each customer's subgroup, or -1 where its stratum is not known, and for each
        row of the population its domain × strata + stratum.
        """
        shared = [name for name in by if population and name in population.rows]
        own = groups = _labels(customers, by)
        if population and len(shared) == len(by):
            groups = groups.append(_labels(population.rows, by))
        groups = groups.unique().sort_values()
        table = groups.to_frame(index=False).drop(columns="_all")
        counts, domain_of_group = None, np.zeros(len(groups), np.int64)
        stratum: Ints
        domain_names, cell = ["everyone"], np.zeros(0, np.int64)
        stratum, names = np.zeros(len(customers), np.int64), pd.DataFrame({"stratum": ["all"]})
        if population:
            stratum = strata.of_customer
            names = strata.table
            listed = _labels(population.rows, shared)
            domains = listed.unique()
            domain_of_group = domains.get_indexer(_labels(table, shared))
            if (domain_of_group < 0).any():
                lacking = table[domain_of_group < 0][shared].agg(", ".join, axis=1).unique()
                raise InputError(
                    f"{population.source} has no row for {', '.join(shared)} {some_of(lacking)}, "
                    "which sampled customers have. Add it, or mend the spelling."
                )
            assert strata.of_population is not None
            cell = domains.get_indexer(listed) * len(names) + strata.of_population
            totals = np.bincount(cell, population.rows["population"], len(domains) * len(names))
            counts = totals.astype(np.float64).reshape(len(domains), -1)
            domain_names = [", ".join(keys[:-1]) or "everyone" for keys in domains]
        subgroup = np.where(stratum >= 0, groups.get_indexer(own) * len(names) + stratum, -1)
        sample = np.bincount(subgroup[subgroup >= 0], minlength=len(groups) * len(names))
        sample = sample.reshape(len(groups), -1)
        return cls(table, names, domain_names, domain_of_group, counts, sample), subgroup, cell

    def group_of(self, customers: pd.DataFrame) -> Ints:
        """-1 for those whose keys no group has."""
        by = list(self.groups)
        return np.asarray(_labels(self.groups, by).get_indexer(_labels(customers, by)))

    def weights(self, with_data: Floats, called: Floats | None = None) -> tuple[Floats, list[str]]:
        """The weight of one customer with data in each subgroup, from counts on `(group, stratum)`.

        They add up to the `called(domain, stratum)`, or else to the whole population.
        """
        if self.population is None:
            return np.ones(self.sample.shape), []
        weights, warnings = np.zeros(self.sample.shape), []
        for domain in np.unique(self.domain_of_group[with_data.any(axis=1)]):
            own: Bools = self.domain_of_group == domain
            population = (self.population if called is None else called)[domain]
            present = with_data[own].sum(axis=0)
            joined, notes = join_unsampled(self.strata.assign(population=population), present > 0)
            weights[own] = joined / np.maximum(present, 1)
            warnings += notes
        return weights, warnings

    def label(self, group: int) -> str:
        return ", ".join(self.groups.iloc[group]) or "everyone"


def _labels(table: pd.DataFrame, names: Sequence[str]) -> pd.MultiIndex:
    # The constant lets there be no key at all.
    keys = table[list(names)].astype("str").fillna(UNNAMED_GROUP)
    return pd.MultiIndex.from_frame(keys.assign(_all=0))
