"""Checks for a meter, a price or a commitment in the wrong unit, and for what decides a total."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from negawatt.core.arrays import Floats
from negawatt.core.clocks import clock_text
from negawatt.core.dominance import deciding
from negawatt.core.errors import counted, quoted, some_of
from negawatt.core.zone_places import place_of_zone
from negawatt.settlement.intervals import Intervals

_PRICE_MULTIPLE, _NEGATIVE_MULTIPLE = 50, 5
# No market that pays in dollars or pounds has a cap this high.
_HIGHEST_PRICE, _COUNTRIES = 25, ("US", "CA", "GB", "IE", "AU", "NZ")
_MOST_TIMES_LOAD, _LEAST_SHARE_OF_LOAD = 20, 1 / 500
_LEAST_SITES, _SMALLEST_SHARE = 5, 1 / 200


def site_sizes(reductions: pd.DataFrame) -> pd.DataFrame:
    """By settled customer: its sums, and its highest mean load or baseline in an event."""
    rows = reductions[reductions["hours"] > 0]
    load_kw = rows[["baseline_kwh", "actual_kwh"]].abs().max(axis=1) / rows["hours"]
    grouped = rows.assign(load_kw=load_kw).groupby("customer", as_index=False)
    return grouped.agg({"reduction_kwh": "sum", "payment": "sum", "load_kw": "max"})


def prices_used(found: Intervals, price_per_kwh: Floats) -> pd.DataFrame:
    """Each price but zero, the intervals that it paid, and the first of them."""
    paid = np.flatnonzero((np.abs(price_per_kwh) > 0) & ~np.isnan(found.reduction_kw))
    price, first, count = np.unique(price_per_kwh[paid], return_index=True, return_counts=True)
    ids = found.batch.meters.ids[found.dispatches["position"].to_numpy()[found.row[paid[first]]]]
    start_s = found.batch.clock.utc_s(found.step[paid[first]])
    return pd.DataFrame(
        {"price": price, "count": count, "customer": pd.array(ids, "str"), "start_s": start_s}
    )


def add_up_prices(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    grouped = pd.concat(parts).sort_values("customer").groupby("price", as_index=False)
    return grouped.agg({"count": "sum", "customer": "first", "start_s": "first"})


def out_of_scale(kw: pd.Series, load_kw: pd.Series) -> pd.Series:
    """Whether a figure that should be of the load's order is more likely in W or MW."""
    share = kw / load_kw.where(load_kw > 0)
    return (share > _MOST_TIMES_LOAD) | (share > 0) & (share < _LEAST_SHARE_OF_LOAD)


def scale_warnings(sites: pd.DataFrame, prices: pd.DataFrame, customers: pd.DataFrame) -> list[str]:
    sites = sites.merge(customers).set_index("customer")
    warnings = [*_meter_warnings(sites), *_negative_price_warnings(prices)]
    warnings += _price_warnings(prices[prices["price"] > 0], sites["timezone"])
    for column in ("committed_kw", "plc_kw", "firm_service_level_kw"):
        if len(odd := sites[out_of_scale(sites[column], sites["load_kw"])]):
            warnings.append(
                f"The {column} is out of all scale with the load for "
                f"{counted(len(odd), 'customer')} ({some_of(odd.index, 3)}): first "
                f"{odd[column].iloc[0]:g} for a load of "
                f"{odd['load_kw'].iloc[0]:,.1f} kW. Compliance and performance follow both. Check "
                "their units."
            )
    if len(odd := sites[sites["firm_service_level_kw"] > sites["plc_kw"]]):
        warnings.append(
            f"The firm_service_level_kw is above the plc_kw for {counted(len(odd), 'customer')} "
            f"({some_of(odd.index, 3)}), so the commitment is negative, and a site can comply "
            "without shedding. Check whether the two are swapped."
        )
    return warnings


def interval_scale_warnings(baselines: pd.DataFrame) -> list[str]:
    """Of meters, from a table of intervals."""
    rows = baselines[baselines["reduction_kw"].notna()]
    hours = rows["interval_minutes"] / 60
    kwh = rows[["baseline_kw", "actual_kw", "reduction_kw"]].mul(hours, axis=0).add_suffix("h")
    keys = [rows[name].astype("str") for name in ("customer", "event")]
    reductions = kwh.assign(hours=hours, payment=0.0).groupby(keys).sum().reset_index()
    return list(_meter_warnings(site_sizes(reductions).set_index("customer")))


def _meter_warnings(sites: pd.DataFrame) -> Iterator[str]:
    named = None
    for column, noun in (("reduction_kwh", "reduction"), ("payment", "payments")):
        if (found := deciding(sites[column])) and found[0] != named:
            named, share = found
            yield (
                f"Customer {quoted(named)} alone makes {share:.0%} of the {noun}, so a fault there "
                "would decide the total. Check its readings, their unit and its price."
            )
    load_kw = sites["load_kw"][sites["load_kw"] > 0]
    if len(load_kw) >= _LEAST_SITES:
        least_kw, next_kw = load_kw.nsmallest(2)
        if least_kw < _SMALLEST_SHARE * next_kw:
            yield (
                f"Customer {quoted(load_kw.idxmin())} has a load of {least_kw:.3g} kW, and the "
                f"next smallest {next_kw:,.1f}. If its readings are in MW, its reduction is a "
                "thousand times too small. Check their unit."
            )


def _usual_price(prices: pd.DataFrame) -> float:
    return float(prices["price"][prices["count"].cumsum() >= prices["count"].sum() / 2].iloc[0])


def _negative_price_warnings(prices: pd.DataFrame) -> Iterator[str]:
    """Markets do clear below zero, but a feed's -9999 stands for no price."""
    positive = prices[prices["price"] > 0]
    limit = -_NEGATIVE_MULTIPLE * _usual_price(positive) if len(positive) else 0
    if len(odd := prices[prices["price"] < limit]):
        lowest = odd.iloc[0]
        yield (
            f"A price of {lowest['price']:g} a kWh is used, first for {quoted(lowest['customer'])} "
            f"at {clock_text(lowest['start_s'])} UTC. A reduction then takes away from the event's "
            "payment. If that figure stands for a missing price, give the true one."
        )


def _price_warnings(prices: pd.DataFrame, timezones: pd.Series) -> Iterator[str]:
    if prices.empty:
        return
    usual = _usual_price(prices)
    multiple = np.maximum(prices["price"] / usual, usual / prices["price"])
    places = [place_of_zone(zone) for zone in timezones.unique()]
    if multiple.max() > _PRICE_MULTIPLE:
        odd = prices.loc[multiple.idxmax()]
        yield (
            f"A price of {odd['price']:g} a kWh is paid, where the usual one is {usual:g}: first "
            f"to {quoted(odd['customer'])}, at {clock_text(odd['start_s'])} UTC. Check its unit, "
            "and that of any like it."
        )
    elif usual > _HIGHEST_PRICE and all(one and one.country in _COUNTRIES for one in places):
        yield (
            f"The usual price is {usual:g} a kWh, and the payments use it. If it is for a MWh, "
            "divide it by 1,000. If it is in cents or pence, so are the payments."
        )
