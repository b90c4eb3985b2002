"""Which of an ex ante filing's groups the public may not see, and why.

A group's kW a customer are the same in every year and at both levels, so a season's are shown whole
or not at all. Readers are taken to know the enrollment, which is often published.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.calendar import SEASONS, seasons_of_months
from negawatt.reports.filing.ex_ante import Outlook
from negawatt.reports.filing.figures import Figures, Texts, number_groups
from negawatt.reports.filing.protection import Makeup, safe_to_show
from negawatt.reports.filing.rule import FAILS, IN_SEASON, PROTECTS, UNPROVEN, Parts
from negawatt.reports.filing.settings import FilingRules

IS_HOME = "_is_home"
_SAME_KW = 1e-5  # Of the day's largest load: well above the store's rounding.


def why_blanked(
    outlook: Outlook,
    figures: Figures,
    customers: pd.DataFrame,
    standing: pd.DataFrame,
    ex_post_by: Sequence[str],
    rules: FilingRules,
    is_southern: bool,
) -> Texts:
    """For each row. `customers` has a row for each metered customer behind each group, and
    `IS_HOME`. `standing` says which of them each season rests on.
    """
    enrolled, changes = _enrolled(outlook), _mix_changes(outlook, figures)
    judge = partial(_by_group, outlook, enrolled, changes, ex_post_by, rules)
    reasons = judge(customers)[outlook.group]
    season = np.take(SEASONS, seasons_of_months(is_southern))[outlook.position["month"]]
    judged: list[tuple[pd.DataFrame, Bools]] = []  # Seasons often have the same customers.
    for name in SEASONS:
        if not (is_open := (season == name) & figures.has_figures & (reasons == "")).any():
            continue
        own = standing[standing["season"] == name]
        # The reference load is of them all, and the response of those measured in its events.
        for behind in (own, own[own["measured"]]):
            behind = customers.drop(columns="mean_kw").merge(behind[["customer", "mean_kw"]])
            fails = next((found for other, found in judged if other.equals(behind)), None)
            if fails is None:
                judged.append((behind, fails := judge(behind) != ""))
            reasons[is_open & fails[outlook.group]] = IN_SEASON
    return np.asarray(reasons)


def _by_group(
    outlook: Outlook,
    enrolled: Floats,
    mix_changes: Bools,
    ex_post_by: Sequence[str],
    rules: FilingRules,
    customers: pd.DataFrame,
) -> Texts:
    by = list(outlook.groups)
    # The groups that add up to the total, which is group 0. Without keys, it alone.
    leaves = np.arange(bool(by), len(outlook.groups))
    number, _, _ = number_groups(pd.concat([outlook.groups, customers[by]]))
    leaf = number[len(outlook.groups) :] - bool(by)
    is_used = (leaf >= 0) & (leaf < len(leaves)) & (customers["weight"] > 0).to_numpy()
    is_used &= (customers["status"] == "ok").to_numpy()
    customers, leaf = customers[is_used], leaf[is_used]
    if customers.empty:
        return np.full(len(outlook.groups), UNPROVEN, object)

    enrolled, is_home = enrolled[:, leaves], customers[IS_HOME].to_numpy()
    splits = [key for key in ex_post_by if key in customers]
    parts, shares = _metered(customers, is_home, leaf, len(leaves), splits)
    # Different mixes of ex post groups, from year to year or group to group, give each of them.
    is_shared = (shares > 0).sum(axis=0) > 1
    shifts = mix_changes[leaves] | shares[:, is_shared].any(axis=1)
    alone = np.eye(shares.shape[1])
    sums = [alone[own > 0] if shifts[n] else own[None] for n, own in enumerate(shares)]
    total = np.vstack([enrolled @ shares, alone[(shares[shifts] > 0).any(axis=0)]])
    has_count, is_metered = enrolled.any(axis=0), shares.any(axis=1)
    is_known = ~has_count | (is_metered & (~shifts | (len(splits) == len(ex_post_by))))

    fewest = np.where(enrolled > 0, enrolled, np.inf).min(axis=0, initial=np.inf)
    fewest = np.where(has_count, fewest, 0)
    weight = customers["weight"].to_numpy()
    everybody, businesses = (np.bincount(leaf, x, len(leaves)) for x in (weight, weight * ~is_home))
    business_share = businesses / np.where(is_metered, everybody, 1)
    no_load = np.zeros(len(leaves))
    counted = Parts(fewest, fewest * business_share, no_load, no_load)
    each = np.eye(len(leaves), dtype=bool)
    passes = [
        parts.passes(own > 0, rules) and counted.passes(one, rules)
        for own, one in zip(shares, each, strict=True)
    ]
    counts = [one[None] * 1.0 for one in each]
    size_kw = enrolled.mean(axis=0) * (shares @ parts.load_kw)
    order = np.argsort(-size_kw, kind="stable")
    if by:
        counts_then = enrolled[enrolled.any(axis=1)]
        totals = Parts(
            counts_then.sum(axis=1), counts_then @ business_share, *np.zeros((2, len(counts_then)))
        )
        times = np.arange(len(counts_then))
        is_enough = all(totals.passes(times == time, rules) for time in times)
        passes.insert(0, is_enough and parts.passes(shares[has_count].sum(axis=0) > 0, rules))
        sums, counts = [total, *sums], [enrolled / np.where(has_count, fewest, 1), *counts]
        is_known, order = np.append(is_known.all(), is_known), np.append(0, order + 1)
        has_count = np.append(has_count.any(), has_count)

    is_fit = is_known & passes & has_count
    makeups = [Makeup(parts, sums), Makeup(counted, counts)]
    is_shown = safe_to_show(makeups, order[is_fit[order]].tolist(), rules)
    cases = [~has_count, ~is_known, ~np.array(passes), ~is_shown]
    return np.select(cases, ["", UNPROVEN, FAILS, PROTECTS], "").astype(object)


def _enrolled(outlook: Outlook) -> Floats:
    """`(time, group)`: the distinct enrollments over all paths, months and levels."""
    keys = ("enrollment_scenario", "year", "month", "level")
    time = _numbered([outlook.position[key] for key in keys])
    counts = np.zeros((time.max() + 1, len(outlook.groups)))
    counts[time, outlook.group] = outlook.summary["customers"]
    return np.unique(counts, axis=0)


def _metered(
    customers: pd.DataFrame, is_home: Bools, leaf: Ints, leaves: int, splits: Sequence[str]
) -> tuple[Parts, Floats]:
    """A part is those of an ex post group who stand behind the same groups.

    Also returns `(group, part)`: what the part's load is multiplied by in the group's kW.
    """
    customer, weight = pd.factorize(customers["customer"])[0], customers["weight"].to_numpy()
    first = np.unique(customer, return_index=True)[1]
    is_behind = np.zeros((len(first), leaves), bool)
    is_behind[customer, leaf] = True
    keys = [pd.factorize(customers[key])[0][first] for key in splits]
    part = _numbered([*keys, *np.packbits(is_behind, axis=1).T])
    parts = Parts.of(part, (weight * customers["mean_kw"].to_numpy())[first], is_home[first])
    weights = np.zeros((leaves, len(parts.customers)))
    np.add.at(weights, (leaf, part[customer]), weight)
    totals = weights.sum(axis=1, keepdims=True)
    return parts, weights / np.where(totals > 0, totals, 1) / np.bincount(part, weight[first])


def _mix_changes(outlook: Outlook, figures: Figures) -> Bools:
    """For each group, whether its load for one customer varies in the same weather."""
    day = _numbered([outlook.position[key] for key in ("scenario", "month", "day_type")])
    loads = pd.DataFrame(figures.reference_kw[:, :24]).groupby([outlook.group, day])
    highest, lowest = loads.max(), loads.min()
    varies = (highest - lowest).max(axis=1) > _SAME_KW * highest.abs().max(axis=1)
    by_group = varies.groupby(level=0).any().reindex(outlook.groups.index, fill_value=False)
    return np.asarray(by_group, bool)


def _numbered(keys: Sequence[Ints]) -> Ints:
    return np.asarray(np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1])
