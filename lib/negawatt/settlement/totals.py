"""A settlement's totals, from those of its blocks."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NotRequired, TypedDict

import pandas as pd

from negawatt.core.errors import counted, some_of
from negawatt.settlement.portfolios.sums import PortfolioSums

_LARGEST_SHOWN, SITES_SHOWN = 100, 12
_ENERGIES = ["baseline_kwh", "actual_kwh", "reduction_kwh", "payable_kwh", "payment"]


class Totals(TypedDict):
    """What a block adds to the run's totals."""

    by_event: pd.DataFrame
    by_hour: pd.DataFrame
    largest: pd.DataFrame
    counts: dict[str, Counter[str]]
    notices: NotRequired[pd.DataFrame]
    sites: NotRequired[pd.DataFrame]
    prices: NotRequired[pd.DataFrame]
    price_gaps: NotRequired[list[str]]  # In UTC.
    portfolios: NotRequired[PortfolioSums]
    largest_sites: NotRequired[pd.DataFrame]


def largest_sites(reductions: pd.DataFrame, customers: pd.DataFrame, column: str) -> pd.DataFrame:
    """Those that moved each portfolio's figures most, either way."""
    size_kwh = reductions["reduction_kwh"].abs().groupby(reductions["customer"]).sum()
    sites = customers[["customer"]].assign(portfolio=customers[column].astype("str"))
    sites = sites.assign(size_kwh=sites["customer"].map(size_kwh)).dropna()
    return sites.sort_values("size_kwh", ascending=False).groupby("portfolio").head(SITES_SHOWN)


def block_totals(
    reductions: pd.DataFrame, by_hour: pd.DataFrame, counts: dict[str, Counter[str]]
) -> Totals:
    reductions = reductions.assign(
        customers=1,
        customers_settled=reductions["hours"] > 0,
        customers_partial=reductions["status"] == "partial",
    )
    return Totals(
        by_event=add_up_events(reductions, ["event", "edc"]),
        by_hour=add_up_hours(by_hour),
        largest=reductions.nlargest(_LARGEST_SHOWN, "reduction_kwh").dropna(subset="reduction_kwh"),
        counts=counts,
    )


def add_up_events(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """A sum of nothing stays empty."""
    grouped = rows.groupby(keys)
    counted = ["customers", "customers_settled", "customers_partial"]
    pieces = grouped["start"].min(), grouped["end"].max(), grouped[counted].sum()
    return pd.concat([*pieces, grouped[_ENERGIES].sum(min_count=1)], axis=1).reset_index()


def add_up_hours(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.groupby(["event", "local_time", "is_again"]).sum().reset_index()


def total_tables(blocks: Sequence[Totals]) -> dict[str, pd.DataFrame]:
    by_edc = add_up_events(pd.concat(block["by_event"] for block in blocks), ["event", "edc"])
    totals = pd.concat(
        [add_up_events(by_edc, ["event"]).assign(total=True), by_edc.assign(total=False)]
    )
    totals["order"] = totals.groupby("event")["start"].transform("min")
    totals = totals.sort_values(["order", "event"], kind="stable")
    largest = pd.concat(block["largest"] for block in blocks)
    by_hour = add_up_hours(pd.concat(block["by_hour"] for block in blocks))
    columns = ["customer", "edc", "event", "baseline_kwh", "actual_kwh", "reduction_kwh", "payment"]
    return {
        "events": totals[["event", "edc", "total", *by_edc.columns[2:]]],
        "hourly": by_hour.drop(columns="is_again"),
        "largest": largest.nlargest(_LARGEST_SHOWN, "reduction_kwh")[columns],
    }


def coarser_warnings(customer_events: Mapping[str, int], minutes: int) -> list[str]:
    """From their count at each longer interval."""
    listed = ", ".join(
        f"{counted(n, 'customer-event')} at {own}" for own, n in customer_events.items()
    )
    return [
        f"Some meters have no load by {minutes} minutes, and are settled at their own interval: "
        f"{listed} minutes. Events round outward to those; interval_minutes says which. If the "
        "files hold finer load, ingest them into a new cube."
    ] * bool(listed)


def uncalled_warnings(called: pd.DataFrame, settled: pd.DataFrame) -> list[str]:
    """From the rows of the events, and the totals by event."""
    names = called["event"][~called["event"].isin(settled["event"])].unique()
    return [
        f"No enrolled participant is called in {counted(len(names), 'event')} "
        f"({some_of(names, 3)}), which the results leave out. A customer must match every scope "
        "that a row fills in. Check those, and the dates of enrollment."
    ] * bool(len(names))


def price_warnings(blocks: Sequence[Totals], price: float | None) -> list[str]:
    gaps = sorted({gap for block in blocks for gap in block["price_gaps"]})
    outcome = "Those payments are left empty" if price is None else "They are paid at --price"
    return [
        f"The prices lack {counted(len(gaps), 'interval')} of events, from {some_of(gaps, 3)} UTC. "
        f"{outcome}. Add the rows."
    ] * bool(gaps)


def settlement_warnings(counts: Mapping[str, Mapping[str, int]], minutes: int) -> list[str]:
    step = "hour" if minutes == 60 else "interval"
    warnings = coarser_warnings(counts.get("coarser", {}), minutes)
    if shared := counts["hours"].get("in_earlier_event"):
        warnings.append(
            f"Events overlap in {counted(shared, f'customer-{step}')}, each settled once, with the "
            "earlier event."
        )
    if 0 < counts["settled"]["unpriced"] < counts["settled"]["total"]:
        warnings.append(
            f"There is no price for {counted(counts['settled']['unpriced'], 'customer-event')}, "
            "so the payments leave them out. Give --price."
        )
    return warnings
