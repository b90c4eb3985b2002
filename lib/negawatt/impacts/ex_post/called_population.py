"""How many of the population each event called: a count, or else the sample's share."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from negawatt.core.arrays import Floats, Ints
from negawatt.core.errors import some_of
from negawatt.core.tables import among
from negawatt.cube.events import areas_of, labels_of, pair_up, scopes_of
from negawatt.cube.schema import CUSTOMER_DATES, ONLY
from negawatt.impacts.ex_post.schedule import EVENT, WINDOW_BIT, Schedule
from negawatt.impacts.ex_post.weighting import Weighting
from negawatt.sampling.strata import Population

Counts = dict[tuple[int, int], Floats]  # By event and wave, on (domain, stratum).


@dataclass(frozen=True)
class CalledPopulation:
    """Empty without a population."""

    counts: Counts = field(default_factory=dict)
    estimated: frozenset[int] = frozenset()  # Events whose scope the population cannot show.
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        schedule: Schedule,
        rows: pd.DataFrame,
        customers: pd.DataFrame,
        subgroup: Ints,
        weighting: Weighting,
        population: Population,
        cell_of_row: Ints,
    ) -> "CalledPopulation":
        """`cell_of_row` is domain × strata + stratum, for each row of the population."""
        assert weighting.population is not None
        rows, whole, strata = rows[rows[EVENT] >= 0], weighting.population, len(weighting.strata)
        cell = weighting.domain_of_group[subgroup // strata] * strata + subgroup % strata
        sample = customers.assign(area=areas_of(customers), _cell=cell, population=1.0)
        sample = sample[subgroup >= 0]
        groups = {scope: scope.removeprefix(ONLY) for scope in scopes_of(rows)[1:]}
        listed = population.rows.assign(_cell=cell_of_row)
        listed = _described(listed, customers, list(groups.values()))
        dates = [name for name in CUSTOMER_DATES if name in sample and name not in listed]
        sampled = np.bincount(sample["_cell"], minlength=whole.size).reshape(whole.shape)
        called, counted = _count(rows, sample, whole), _count(rows, listed, whole)
        in_scope = _count(rows, sample.drop(columns=dates), whole) if dates else called
        named = rows.dropna(subset="customer").drop_duplicates([EVENT, "customer"])
        lists_more = set(named[EVENT][~among(named["customer"], customers["customer"])])
        has_ids = "customer" in population.rows and not population.is_sample
        scopes = rows[scopes_of(rows)].notna().groupby(rows[EVENT]).any()
        by_ids = _listed_counts(rows[rows[EVENT].isin(lists_more)]) if not has_ids else {}

        counts, doubts, nobody = Counts(), dict[str, set[int]](), np.zeros(whole.shape)
        for key in sorted({*called, *counted}):
            own, scope, event = called.get(key, nobody), in_scope.get(key, nobody), key[0]
            by_share: Floats = whole * _share(own, sampled, 0)
            lacking = [
                name for x, name in groups.items() if scopes[x][event] and name not in listed
            ]
            if lacking:
                doubt, count = lacking[0], by_share
            elif scopes["customer"][event] and not has_ids:
                doubt, count = "customer", by_share
                if key in by_ids and by_share.any():
                    doubt, count = "", by_share * by_ids[key] / by_share.sum()
            else:
                count = counted.get(key, nobody)
                unlisted = (own > 0) & (count == 0)
                only_metered = scopes["customer"][event] and event not in lists_more
                doubt = "metered" if only_metered and whole.sum() > sampled.sum() else ""
                if (own < scope).any() and (count > scope).any():
                    doubt = "dates"
                count = count * _share(own, scope, 1)
                if unlisted.any():
                    doubt, count = "spelling", np.where(unlisted, by_share, count)
            counts[key] = count
            doubts.setdefault(doubt, set()).add(event)
        labels = schedule.events["label"]
        warnings = [
            _warning(doubt, population.source, some_of(labels[sorted(events)]))
            for doubt, events in doubts.items()
            if doubt
        ]
        estimated = (event for x in (*groups.values(), "spelling") for event in doubts.get(x, ()))
        return cls(counts, frozenset(estimated), warnings)


def _described(listed: pd.DataFrame, customers: pd.DataFrame, groups: list[str]) -> pd.DataFrame:
    """The population without controls, and with what the customer table says of all its members."""
    if "customer" in listed:
        if "area" not in customers and "area" not in listed:
            listed = listed.assign(area=listed["customer"])
        known = customers.set_index("customer").reindex(listed["customer"]).set_axis(listed.index)
        if known["control"].notna().all():
            lacking = [x for x in (*groups, *CUSTOMER_DATES) if x in known and x not in listed]
            listed = listed.join(known[lacking])
        listed = listed[~known["control"].eq(True)]
    has_blanks = "edc" in listed and listed["edc"].isna().any()
    listed = listed.assign(timezone=_clocks(listed, customers))
    return listed.drop(columns=["edc"] * int(has_blanks))


def _clocks(listed: pd.DataFrame, customers: pd.DataFrame) -> pd.Series:
    """Each one's own, or else the commonest in its EDC's sample, or in the whole sample."""
    zones = pd.Series(index=listed.index, dtype="str")
    for key in listed.columns.intersection(["customer", "edc"]).sort_values():
        usual = customers[[key, "timezone"]].value_counts().reset_index().drop_duplicates(key)
        zones = zones.fillna(listed[key].map(usual.set_index(key)["timezone"]).astype("str"))
    return zones.fillna(customers["timezone"].mode()[0])


def _count(rows: pd.DataFrame, people: pd.DataFrame, like: Floats) -> Counts:
    """Those whom no row tells apart are paired with the rows as one."""
    told = people[people.columns.intersection(["_cell", "timezone", *CUSTOMER_DATES])].copy()
    for scope in scopes_of(rows):
        name, told[name] = scope.removeprefix(ONLY), None
        if name in people and rows[scope].notna().any():
            labels = labels_of(people, scope)
            told[name] = labels.where(among(labels, rows[scope].dropna()))
    kinds = people["population"].groupby([told[x] for x in told], dropna=False).sum().reset_index()
    kinds["customer"] = kinds["customer"].astype(object).fillna(pd.Series(kinds.index))
    row, kind = pair_up(rows, kinds)
    bits = pd.DataFrame({"kind": kind} | {x: rows[x].to_numpy()[row] for x in (EVENT, WINDOW_BIT)})
    waves = bits.drop_duplicates().groupby([EVENT, "kind"], as_index=False).sum()
    cell, size = kinds["_cell"].to_numpy(), kinds["population"].to_numpy()
    return {
        (int(event), int(wave)): np.bincount(cell[own], size[own], like.size).reshape(like.shape)
        * 1.0
        for (event, wave), own in waves.groupby([EVENT, WINDOW_BIT])["kind"]
    }


def _listed_counts(rows: pd.DataFrame) -> dict[tuple[int, int], int]:
    """The ids in each wave of the events whose every row names one."""
    rows = rows[rows["customer"].notna().groupby(rows[EVENT]).transform("all")]
    bits = rows[[EVENT, "customer", WINDOW_BIT]].drop_duplicates()
    waves = bits.groupby([EVENT, "customer"], as_index=False).sum()
    return dict(waves.groupby([EVENT, WINDOW_BIT]).size())


def _share(part: Floats, whole: Floats | Ints, otherwise: float) -> Floats:
    """A stratum without sample takes its domain's share, and such a domain `otherwise`."""
    totals = whole.sum(axis=1, keepdims=True)
    overall = np.where(
        totals > 0, part.sum(axis=1, keepdims=True) / np.maximum(totals, 1), otherwise
    )
    return np.where(whole > 0, part / np.maximum(whole, 1), overall)


def _warning(doubt: str, source: str, events: str) -> str:
    if doubt == "metered":
        return (
            f"Only metered customers are listed for {events}, so the MW are theirs alone. If "
            f"others in {source} were called, list them too."
        )
    cause, remedy = {
        "customer": ("does not list the ids that they name", "List everyone who was called"),
        "dates": ("does not say who was enrolled then", "Give it enrolled_from and enrolled_until"),
        "spelling": ("lacks sampled customers whom they call", "Check its ids and spelling"),
    }.get(doubt, (f"does not give everyone's {doubt}", f"Give it a full {doubt} column"))
    return (
        f"Who was called cannot be counted for {events}: {source} {cause}. The sample's share "
        f"stands in, so customers and MW are off if the sample is uneven. {remedy}."
    )
