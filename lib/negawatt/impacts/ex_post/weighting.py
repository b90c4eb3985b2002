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
    ) -> tuple["Weighting", Ints]:
        """Also returns each customer's subgroup, or -1 where its stratum is not known."""

        def labels(table: pd.DataFrame, names: Sequence[str]) -> pd.MultiIndex:
            # The constant lets there be no key at all.
            keys = table[list(names)].astype("str").fillna(UNNAMED_GROUP)
            return pd.MultiIndex.from_frame(keys.assign(_all=0))

        shared = [name for name in by if population and name in population.rows]
        own = groups = labels(customers, by)
        if population and len(shared) == len(by):
            groups = groups.append(labels(population.rows, by))
        groups = groups.unique().sort_values()
        table = groups.to_frame(index=False).drop(columns="_all")
        counts, domain_of_group = None, np.zeros(len(groups), np.int64)
        stratum: Ints
        stratum, names = np.zeros(len(customers), np.int64), pd.DataFrame({"stratum": ["all"]})
        if population:
            stratum = strata.of_customer
            names = strata.table
            listed = labels(population.rows, shared)
            domains = listed.unique()
            domain_of_group = domains.get_indexer(labels(table, shared))
            if (domain_of_group < 0).any():
                lacking = table[domain_of_group < 0][shared].agg(", ".join, axis=1).unique()
                raise InputError(
                    f"{population.source} has no row for {', '.join(shared)} {some_of(lacking)}, "
                    "which sampled customers have. Add it, or mend the spelling."
                )
            assert strata.of_population is not None
            counts = np.zeros((len(domains), len(names)))
            np.add.at(
                counts,
                (domains.get_indexer(listed), strata.of_population),
                population.rows["population"],
            )
        subgroup = np.where(stratum >= 0, groups.get_indexer(own) * len(names) + stratum, -1)
        sample = np.bincount(subgroup[subgroup >= 0], minlength=len(groups) * len(names))
        return cls(table, names, domain_of_group, counts, sample.reshape(len(groups), -1)), subgroup

    def weights(self, called: Floats, with_data: Floats) -> tuple[Floats, list[str]]:
        """The weight of one customer with data in each subgroup, from counts on `(group, stratum)`.

        The weights add up to the population, times the share of its sample that was called.
        """
        if self.population is None:
            return np.ones(self.sample.shape), []
        weights, warnings = np.zeros(self.sample.shape), []
        for domain, population in enumerate(self.population):
            own: Bools = self.domain_of_group == domain
            sample, dispatched, present = (
                x[own].sum(axis=0) for x in (self.sample, called, with_data)
            )
            share = np.where(
                sample > 0,
                dispatched / np.maximum(sample, 1),
                dispatched.sum() / max(sample.sum(), 1),
            )
            joined, notes = join_unsampled(
                self.strata.assign(population=population * share), present > 0
            )
            weights[own] = joined / np.maximum(present, 1)
            warnings += notes
        return weights, warnings

    def cell(self, group: int, stratum: int) -> tuple[int, int]:
        """Subgroups with the same cell were sampled together."""
        return int(self.domain_of_group[group]), stratum

    def label(self, group: int) -> str:
        return ", ".join(self.groups.iloc[group]) or "everyone"
