"""The baseline of the sum: those of a portfolio's sites that are called together, as one meter."""

from dataclasses import replace

import numpy as np
import pandas as pd

from negawatt.core.clocks import INTERVALS
from negawatt.cube import schema
from negawatt.cube.events import dispatched
from negawatt.meters.clock import Clock
from negawatt.meters.footprint import Block, Footprint
from negawatt.meters.sums import hours_in_service, summed
from negawatt.settlement import payments
from negawatt.settlement.dispatches import dispatches
from negawatt.settlement.levels import settled_intervals
from negawatt.settlement.portfolios.sums import KEYS, PortfolioSums, add_up, portfolio_sums
from negawatt.settlement.prices import Prices, interval_prices
from negawatt.settlement.settings import SettlementRules
from negawatt.settlement.tables import basis_days

_TIMES = ["start", "end"]


def settle_sums(
    settings: SettlementRules, prices: Prices | None, column: str, block: Block
) -> tuple[PortfolioSums, pd.DataFrame] | None:
    """For a block of whole portfolios: their figures, and the days behind them."""
    called = _called(block, settings)
    called["portfolio"] = block.customers[column].astype("str").to_numpy()[called["position"]]
    called["call"] = called.groupby(["event", *_TIMES, "is_up"]).ngroup().astype(str).str.zfill(9)
    # The sums' events are named by number, so that each call stays apart from its namesakes.
    events = called[_TIMES].assign(
        event=called["call"], customer=block.customers["customer"].to_numpy()[called["position"]]
    )
    events = events.assign(utc=True, kind=called["is_up"].map({True: "up"}))
    events = events.reindex(columns=list(schema.EVENT_COLUMNS))
    sites = replace(block, events=events.astype(schema.EVENT_COLUMNS))
    # A sum has its sites' events, so one site's earlier call would take those hours from all.
    called["after"] = _earlier_calls(called)
    calls = called[called["in_service"]].groupby([*KEYS, "call", "after"])["position"].agg(tuple)
    calls = calls.rename("members").reset_index().drop(columns="after")
    if calls.empty:
        return None
    number, members = pd.factorize(calls["members"])
    committed_kw = [block.customers["committed_kw"].iloc[list(rows)] for rows in members]
    calls = calls.assign(
        customer=number.astype(str),
        sites=np.array([len(kw) for kw in committed_kw])[number],
        uncommitted=np.array([kw.isna().sum() for kw in committed_kw])[number],
        committed_kw=np.array([kw.sum() for kw in committed_kw])[number],
    )
    rows, rules = [np.array(one) for one in members], settings.cleaning
    found = [
        one
        for sums in summed(sites, rows, rules, settings.interval)
        for one in _settle(sums, calls.drop(columns="members"), settings, prices)
    ]
    absent = called.loc[~called["in_service"], KEYS].assign(customers_without_load=1)
    first = found[0][0]
    absent = absent.reindex(columns=first["by_event"].columns, fill_value=0)
    extra = PortfolioSums(by_interval=first["by_interval"][:0], by_event=absent)
    return add_up([*(sums for sums, _ in found), extra]), pd.concat(days for _, days in found)


def _called(block: Block, settings: SettlementRules) -> pd.DataFrame:
    """A row for each site and event, and whether the meter was in service.

    `start` and `end` are in UTC. `first` and `stop` are the intervals that it touches.
    """
    found = []
    for part in block.blocks():
        for batch in part.batches(settings.cleaning):
            clock, own = Clock(batch.timezone, INTERVALS[0]), part.customers.iloc[batch.rows]
            rows = dispatches(dispatched(part.events), own, clock, part.calendar)
            first, stop = hours_in_service(batch, part.cube.first_hour)
            position, steps = rows["position"].to_numpy(), settings.interval // clock.minutes
            found.append(
                rows[["event", "is_up"]].assign(
                    position=part.rows[batch.rows[position]],
                    start=clock.utc_s(rows["first"].to_numpy()).astype("M8[s]"),
                    end=clock.utc_s(rows["stop"].to_numpy()).astype("M8[s]"),
                    first=rows["first"] // steps,
                    stop=-(-rows["stop"] // steps),
                    in_service=(rows["stop"] > first[position] * clock.per_hour)
                    & (rows["first"] < stop[position] * clock.per_hour),
                )
            )
    return pd.concat(found).sort_values("position", ignore_index=True)


def _earlier_calls(called: pd.DataFrame) -> pd.Series:
    """For each row, the site's calls that are settled before it and share some of its intervals."""
    rows = called[["position", "first", "stop", "call"]]
    rows = rows.sort_values(list(rows)).reset_index(names="row").reset_index(names="turn")
    reached = rows.groupby("position")["stop"].cummax().groupby(rows["position"]).shift()
    pairs = rows[rows["first"] < reached].merge(rows, on="position", suffixes=("", "_other"))
    pairs = pairs[(pairs["turn_other"] < pairs["turn"]) & (pairs["stop_other"] > pairs["first"])]
    return pairs.groupby("row")["call_other"].agg(" ".join).reindex(called.index, fill_value="")


def _settle(
    sums: Footprint, calls: pd.DataFrame, settings: SettlementRules, prices: Prices | None
) -> list[tuple[PortfolioSums, pd.DataFrame]]:
    [block], results = sums.blocks(len(sums.customers)), []
    for batch in block.batches(settings.cleaning, market_timezone=settings.market_timezone):
        for found in settled_intervals(block, batch, settings):
            customers = block.customers.iloc[batch.rows[found.dispatches["position"]]]
            customers = customers.reset_index(drop=True)
            price_per_kwh, _ = interval_prices(found, customers, settings.price, prices)
            paid = payments.reductions(found, price_per_kwh, settings)
            keys = customers[["customer"]].assign(call=found.dispatches["event"])
            members = keys.merge(calls, how="left").join(paid)
            days = basis_days(block, found, settings, members["portfolio"], members["event"])
            days = days.to_pandas().rename(columns={"customer": "portfolio"}).dropna(subset=KEYS)
            results.append((portfolio_sums(found, members, price_per_kwh, settings), days))
    return results
