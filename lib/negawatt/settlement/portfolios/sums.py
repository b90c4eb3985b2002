"""What sites add to their portfolios: by interval, and by event."""

from collections.abc import Sequence
from typing import TypedDict

import numpy as np
import pandas as pd

from negawatt.core.arrays import Floats
from negawatt.settlement.intervals import Intervals
from negawatt.settlement.settings import SettlementRules

KEYS = ["portfolio", "event"]
_TIMES = ["start_s", "hour_s", "month"]


class PortfolioSums(TypedDict):
    by_interval: pd.DataFrame
    by_event: pd.DataFrame


def portfolio_sums(
    found: Intervals, members: pd.DataFrame, price_per_kwh: Floats, settings: SettlementRules
) -> PortfolioSums:
    """`members` has a row for each dispatch, which is one site's or a sum's.

    Its columns are `portfolio` and `event`, the `sites` that count, how many of them are
    `uncommitted`, their `committed_kw`, and its columns of the reductions, as if paid alone.
    A longer interval counts in each of the run's that it holds.
    """
    clock, reduction_kw = found.batch.clock, found.reduction_kw
    minutes, asked_kw = settings.interval, found.asked_kw(settings.pay_increases)
    members = members[members["portfolio"].notna()]
    pair, pairs = pd.MultiIndex.from_frame(members[KEYS]).factorize()
    pair = pd.Series(pair, members.index).reindex(range(len(found.dispatches)), fill_value=-1)
    sites, uncommitted, committed_kw = (
        members[x].reindex(pair.index, fill_value=0).to_numpy()[found.row]
        for x in ("sites", "uncommitted", "committed_kw")
    )
    is_due, is_settled = (sites > 0) & found.is_own, ~np.isnan(reduction_kw)
    keys = found.step * len(pairs) + pair.to_numpy()[found.row]
    group, keys = pd.factorize(keys[is_due])
    step, own_pair = np.divmod(keys, max(len(pairs), 1))
    figures = {
        "called": sites,
        "settled": sites * (found.status == 0),
        "uncommitted": uncommitted,
        "committed_kw": committed_kw,
        "committed_value": committed_kw * price_per_kwh,
        "summed_price": sites * price_per_kwh,
        "baseline_kw": np.where(is_settled, found.baseline_kw, 0),
        "actual_kw": np.where(is_settled, found.actual_kw, 0),
        "reduction_kw": np.where(is_settled, reduction_kw, 0),
        "asked_kw": np.where(is_settled, asked_kw, 0),
        "value": np.where(is_settled, asked_kw * price_per_kwh, 0),  # Of an hour at that rate.
    }
    within_s = 60 * np.arange(0, clock.minutes, minutes)
    month = (clock.local(step) * clock.minutes).astype("M8[m]").astype("M8[M]")
    columns = {
        **{name: members[name].groupby(pair).first().to_numpy()[own_pair] for name in KEYS},
        "hour_s": clock.utc_s(step - step % clock.per_hour),
        "month": month.astype(np.int64),
        **{name: np.bincount(group, x[is_due], len(keys)) for name, x in figures.items()},
    }
    by_interval = pd.DataFrame({name: x.repeat(len(within_s)) for name, x in columns.items()})
    by_interval["start_s"] = (clock.utc_s(step)[:, None] + within_s).ravel()
    is_paid = members["hours"] > 0
    by_event = members[KEYS].assign(
        customers=members["sites"],
        customers_settled=members["sites"] * is_paid,
        customers_without_load=(members["sites"] == 0).astype(int),
        payable_kwh=members["payable_kwh"].where(is_paid, 0),
        payment=members["payment"].where(is_paid, 0),
        wild_ratios=members["flags"].str.contains("wild_ratio").astype(int),
    )
    return PortfolioSums(
        by_interval=by_interval.astype(dict.fromkeys(KEYS, "str")), by_event=by_event
    )


def add_up(parts: Sequence[PortfolioSums]) -> PortfolioSums:
    """A sum with an unknown price in it stays unknown."""

    def total(tables: list[pd.DataFrame], keys: list[str]) -> pd.DataFrame:
        return pd.concat(tables).groupby(keys).sum(skipna=False).reset_index()

    return PortfolioSums(
        by_interval=total([part["by_interval"] for part in parts], KEYS + _TIMES),
        by_event=total([part["by_event"] for part in parts], KEYS),
    )
