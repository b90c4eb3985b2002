"""From the sums of a portfolio's sites to its payment and performance."""

import itertools

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.clocks import offset_minutes
from negawatt.core.errors import InputError, counted, some_of
from negawatt.cube.events import is_enrolled
from negawatt.cube.schema import CUSTOMER_DATES
from negawatt.meters.footprint import Footprint
from negawatt.meters.sums import mixed_holiday_warnings, portfolio_column, require_alike
from negawatt.settlement.payments import KWH_DECIMALS, floored, rounding_value, to_cents
from negawatt.settlement.portfolios.sums import KEYS, PortfolioSums
from negawatt.settlement.prices import Prices
from negawatt.settlement.scales import out_of_scale
from negawatt.settlement.settings import SettlementRules

_KW = ["baseline_kw", "actual_kw", "reduction_kw"]
_COLUMNS = [
    *("event", "start", "end", "customers", "customers_settled", "hours"),
    *("baseline_kwh", "actual_kwh", "reduction_kwh", "payable_kwh", "payment"),
    *("nominated_kw", "performance", "status"),
]
_INTERVAL_COLUMNS = ["event", "timestamp", "customers", "customers_settled", *_KW, "nominated_kw"]
_DAY_COLUMNS = ["date", "used", "weight", "reason", "window_kw"]


def check_portfolios(
    footprint: Footprint, name: str, settings: SettlementRules, prices: Prices | None
) -> tuple[str, list[str]]:
    """The column's name in the customer table, and warnings."""
    taken = [*_COLUMNS, *_INTERVAL_COLUMNS, *_DAY_COLUMNS]
    column, warnings = portfolio_column(footprint, name, taken)
    customers, split = footprint.customers, "Split the portfolio"
    zones = customers["timezone"]
    offset = zones.map({zone: offset_minutes(zone) % settings.interval for zone in zones.unique()})
    require_alike(customers, column, offset, f"have intervals that begin apart. {split}.")
    if settings.portfolios.order == "baseline-of-sum":
        if settings.variant().method.uses_peers:
            raise InputError("A sum of sites has no peers. Choose another method, or order.")
        needed = {"time zones": zones, "prices": customers["price_per_kwh"]}
        if prices and prices.rows["edc"].notna().any():
            needed["EDCs, whose prices differ"] = customers["edc"]
        for what, values in needed.items():
            problem = f"have several {what}, and their sum has one. {split}, or sum the baselines."
            require_alike(customers, column, values, problem)
        warnings += mixed_holiday_warnings(customers, column)
    return column, warnings


def portfolio_tables(
    sums: PortfolioSums,
    nominations: pd.DataFrame | None,
    settings: SettlementRules,
    customers: pd.DataFrame,
    column: str,
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """A row for each portfolio and event, one for each of its intervals, and warnings."""
    rules, length_h, rows = settings.portfolios, settings.interval / 60, sums["by_interval"]
    rows = rows.assign(**_nominated(rows, nominations))
    is_settled = rows["settled"] > 0
    settled = rows[is_settled]
    rates = [*_KW, "asked_kw"]
    kwh = (settled[[*rates, "value"]] * length_h).rename(columns={x: f"{x}h" for x in rates})
    if settings.negative_reductions == "ignore-by-hour":
        kwh["payable_kwh"], kwh["payment"] = floored(kwh["asked_kwh"], kwh["value"])
    else:
        kwh["payable_kwh"], kwh["payment"] = kwh["asked_kwh"], kwh["value"]
    kwh = kwh.assign(hours=length_h, nominated_kwh=settled["nominated_kw"] * length_h)
    events = sums["by_event"].set_index(KEYS)
    found = kwh.groupby([settled[key] for key in KEYS]).sum(skipna=False).reindex(events.index)
    found["payable_kwh"] = found["payable_kwh"].round(KWH_DECIMALS)
    found["payment"] += rounding_value(
        kwh["payable_kwh"].where(kwh["payment"] != 0).to_numpy(),
        (settled["summed_price"] / settled["called"]).round(12).to_numpy(),
        events.index.get_indexer(pd.MultiIndex.from_frame(settled[KEYS])),
        len(events),
    )
    if settings.negative_reductions == "net-by-event":
        found["payable_kwh"], found["payment"] = floored(found["payable_kwh"], found["payment"])
    if rules.floor_by == "site":
        found.update(events[["payable_kwh", "payment"]][found["hours"] > 0])
        found["payment"] = found["payment"].mask(events["payment"].isna())
    if rules.steps:
        found["payment"] = _stepped(settled, settings)
    whole = rows.assign(lacks=rows["called"] - rows["settled"]).groupby(KEYS)
    performance = found["asked_kwh"] / found["nominated_kwh"].replace(0, np.nan)
    found = found.assign(
        start=_instants(whole["start_s"].min()),
        end=_instants(whole["start_s"].max() + 60 * settings.interval),
        hours=found["hours"].fillna(0),
        payment=to_cents(found["payment"].to_numpy()),
        nominated_kw=(found["nominated_kwh"] / found["hours"]).fillna(whole["nominated_kw"].mean()),
        performance=performance.clip(*rules.performance_limits or (None, None)),
        status=np.where(whole["lacks"].sum().reindex(events.index) > 0, "partial", "ok"),
        **events[["customers", "customers_settled"]].astype(int),
    )
    found["status"] = found["status"].mask(found["hours"] == 0, "not_settled")
    found = found.reset_index().sort_values(["portfolio", "start", "event"], ignore_index=True)
    by_interval = rows.assign(
        timestamp=_instants(rows["start_s"]),
        customers=rows["called"].astype(int),
        customers_settled=rows["settled"].astype(int),
        **rows[_KW].where(is_settled),
    )
    warnings = _warnings(found, rows, events, nominations, bool(rules.steps))
    if nominations is not None:
        warnings += _held_whole(rows, events, customers, column)
    warnings += _doubts(found, events, rules.order == "baseline-of-sum")
    return found[["portfolio", *_COLUMNS]], by_interval[["portfolio", *_INTERVAL_COLUMNS]], warnings


def _instants(seconds: pd.Series) -> pd.Series:
    return pd.to_datetime(seconds, unit="s", utc=True).dt.as_unit("us")


def _nominated(rows: pd.DataFrame, nominations: pd.DataFrame | None) -> dict[str, Floats | Bools]:
    """In each interval: the kW, and what they earn in an hour at the full price.

    `is_standing` says that a nomination holds which names no event.
    """
    if nominations is None:
        has_any = rows["uncommitted"] < rows["called"]
        return {
            "nominated_kw": rows["committed_kw"].where(has_any),
            "nominated_value": rows["committed_value"].where(has_any),
        }
    first_month = rows.groupby(KEYS)["month"].transform("min").to_numpy()
    keys = rows[KEYS].assign(month=first_month.astype("M8[M]").astype(str))
    kw, is_standing = np.full(len(rows), np.nan), np.zeros(len(rows), bool)
    names = keys["event"], _unnumbered(keys["event"]), ""
    for event, month in itertools.product(names, (keys["month"], "")):
        own = keys.assign(event=event, month=month).merge(nominations, how="left")
        is_standing = np.where(np.isnan(kw), own["event"] == "", is_standing)
        kw = np.where(np.isnan(kw), own["nominated_kw"], kw)
    value = kw * rows["summed_price"] / rows["called"]
    return {"nominated_kw": kw, "nominated_value": value, "is_standing": is_standing}


def _unnumbered(events: pd.Series) -> pd.Series:
    """The name that `Emergency (2)` was given."""
    return events.str.replace(r" \(\d+\)$", "", regex=True)


def _stepped(settled: pd.DataFrame, settings: SettlementRules) -> pd.Series:
    """Each clock hour earns a share of what its nominated kW would."""
    figures = ["asked_kw", "nominated_kw", "nominated_value"]
    hours = settled.groupby([*KEYS, "hour_s"])[figures].sum(skipna=False)
    ratio = hours["asked_kw"].round(KWH_DECIMALS) / hours["nominated_kw"].replace(0, np.inf)
    share = settings.portfolios.share_of_price(ratio.to_numpy())
    earned = hours["nominated_value"] * share * settings.interval / 60
    return earned.groupby(KEYS).sum(skipna=False)


def _listed(table: pd.DataFrame) -> str:
    names = (table["portfolio"] + ", " + table["event"]).unique()
    return f"{counted(len(names), 'portfolio-event')} ({some_of(names, 3)})"


def _doubts(found: pd.DataFrame, events: pd.DataFrame, is_of_sum: bool) -> list[str]:
    warnings = []
    load_kw = found[["baseline_kwh", "actual_kwh"]].abs().max(axis=1) / found["hours"]
    load_kw *= found["customers"] / found["customers_settled"]
    if len(odd := found[out_of_scale(found["nominated_kw"], load_kw)]):
        warnings.append(
            f"The nominated kW are out of all scale with the load in {_listed(odd)}: first "
            f"{odd['nominated_kw'].iloc[0]:g} for a load of {load_kw[odd.index[0]]:,.1f} kW. "
            "Performance, and any payment by steps, follow them. Check their unit."
        )
    if is_of_sum and len(wild := events[events["wild_ratios"] > 0].reset_index()):
        warnings.append(
            f"The ratio that adjusts the sum is over 2 or under 0.5 in {_listed(wild)}, and scales "
            "the whole baseline. Give --adjustment additive, or one with a cap."
        )
    return warnings


def _enrolled(calls: pd.DataFrame, customers: pd.DataFrame, column: str) -> Ints:
    """How many sites each call's portfolio has on the day of its `start_s`, by their own clocks."""
    sites = customers[~customers["control"]].filter(["timezone", *CUSTOMER_DATES])
    sites["portfolio"] = customers[column].astype("str")
    alike = sites.value_counts(dropna=False).reset_index()
    count, (zone, zones) = np.zeros(len(calls), np.int64), pd.factorize(alike["timezone"])
    for start_s, own in calls.groupby("start_s").indices.items():
        start = pd.Timestamp(start_s, unit="s", tz="UTC")
        days = np.array([start.tz_convert(one).date() for one in zones], "M8[D]")
        sizes = alike[is_enrolled(alike, days[zone])].groupby("portfolio")["count"].sum()
        count[own] = sizes.reindex(calls["portfolio"].iloc[own], fill_value=0)
    return count


def _held_whole(
    rows: pd.DataFrame, events: pd.DataFrame, customers: pd.DataFrame, column: str
) -> list[str]:
    """Of nominations that only some of their sites are there to meet."""
    calls = rows[rows["nominated_kw"] > 0].groupby(KEYS)[["start_s", "called", "is_standing"]].min()
    calls, warnings = calls.join(events).reset_index(), []
    listed = calls["customers"] + calls["customers_without_load"]
    if len(some := calls[calls["is_standing"] & (listed < _enrolled(calls, customers, column))]):
        warnings.append(
            f"In {_listed(some)}, only some of the portfolio's sites are called, but its whole "
            "nomination holds, so performance and any payment by steps may be too low. Give the "
            "event its own row in --nominations, or give sites a committed_kw instead."
        )
    if len(some := calls[calls["called"] < calls["customers"]]):
        warnings.append(
            f"In {_listed(some)}, the sites are not all settled for the same hours, but the whole "
            "nomination holds in each, so performance and any payment by steps may be too low. "
            "Give each wave an event name and a nomination, or give sites a committed_kw in place "
            "of --nominations."
        )
    return warnings


def _warnings(
    found: pd.DataFrame,
    rows: pd.DataFrame,
    events: pd.DataFrame,
    nominations: pd.DataFrame | None,
    has_steps: bool,
) -> list[str]:
    warnings = []
    if len(partial := found[found["status"] == "partial"]):
        warnings.append(
            f"In {_listed(partial)}, some sites or intervals could not be settled. They add no "
            "reduction, and performance may be too low. reductions.parquet says why."
        )
    if len(unsettled := found[(found["status"] == "not_settled") & (found["customers"] > 0)]):
        warnings.append(
            f"Nothing could be settled in {_listed(unsettled)}. Their load has gaps or too few "
            "days before the event, or their time was settled with another event."
        )
    if absent := int(events["customers_without_load"].sum()):
        warnings.append(
            f"In {counted(absent, 'site-event')}, the site's load had not begun or had ended, so "
            "it and its committed kW are left out of its portfolio. If it did join or leave, give "
            "enrolled_from or enrolled_until. If not, ingest its load."
        )
    lacking = found[found["nominated_kw"].isna() & (found["hours"] > 0)]
    if len(lacking) and (has_steps or nominations is not None or found["nominated_kw"].any()):
        warnings.append(
            f"Nothing is nominated for {_listed(lacking)}, so there is no performance"
            f"{' and no payment' * has_steps}. Give --nominations a row, or sites a committed_kw."
        )
    if nominations is None:
        if len(some := rows[(rows["uncommitted"] > 0) & rows["nominated_kw"].notna()]):
            warnings.append(
                f"In {_listed(some)}, only some sites have a committed_kw, and all count in the "
                "reduction, so performance may be too high. Fill it in, with 0 for none."
            )
        return warnings
    known = {"portfolio": found["portfolio"], "event": _unnumbered(found["event"])}
    for key in KEYS:
        if unknown := sorted(set(nominations[key]) - {"", *found[key], *known[key]}):
            warnings.append(
                f"The nominations name {key}s that were not called: {some_of(unknown)}. Those rows "
                "are not used."
            )
    return warnings
