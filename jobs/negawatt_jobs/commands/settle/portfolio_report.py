"""The page's way from a portfolio to its sites, and to the days behind one figure."""

from dataclasses import dataclass

import pandas as pd

from negawatt.core.errors import counted, quoted
from negawatt.reports.content import Block, Column, Plot, Section, Series, Table
from negawatt.settlement.portfolios.shown import EVENTS_SHOWN, PORTFOLIOS_SHOWN
from negawatt.settlement.settings import SettlementRules
from negawatt.settlement.totals import SITES_SHOWN

_EVENT, _WHOLE = Column("event", "event"), "(the sum of the sites)"
_SIGNED, _PAID = (
    Column("reduction_kwh", "signed kWh", ",.1f"),
    Column("payable_kwh", "paid kWh", ",.1f"),
)
FIGURES = [
    _EVENT,
    Column("customers", "sites", ",.0f"),
    _SIGNED,
    _PAID,
    Column("payment", "payment", ",.2f"),
    Column("performance", "performance", ".1%"),
]
_FLOORS = {
    ("portfolio", "net-by-event"): "Sites net against each other, and an event's total is floored",
    ("portfolio", "ignore-by-hour"): "Sites net against each other, and each interval is floored",
    ("site", "net-by-event"): "Each site's event is floored",
    ("site", "ignore-by-hour"): "Each interval of each site is floored",
}


@dataclass(frozen=True)
class Portfolios:
    """Each table has the column `portfolio`. The last three hold only what the page shows."""

    settings: SettlementRules
    events: pd.DataFrame
    intervals: pd.DataFrame
    sites: pd.DataFrame
    days: pd.DataFrame

    def findings(self) -> list[str]:
        events, rules = self.events, self.settings.portfolios
        if not events["hours"].any():
            return ["No portfolio could be settled."]
        floor = _FLOORS.get((rules.floor_by, self.settings.negative_reductions))
        total = events[["reduction_kwh", "payable_kwh", "payment"]].sum(min_count=1)
        found = [
            f"By the {rules.order.replace('-', ' ').replace('of sum', 'of the sum')}, "
            f"{counted(events['portfolio'].nunique(), 'portfolio')} reduced load by "
            f"{total['reduction_kwh']:,.0f} kWh, signed"
            + (f", and {total['payable_kwh']:,.0f} kWh are paid. " if not rules.steps else ". ")
            + (f"{floor} at zero." if floor else "Rises in load are charged.") * (not rules.steps)
        ]
        if pd.notna(total["payment"]):
            by_steps = ", by steps of each hour's performance" * bool(rules.steps)
            found.append(f"The portfolios' payments come to {total['payment']:,.2f}{by_steps}.")
        if len(rated := events.dropna(subset="performance")):
            lowest = rated.loc[rated["performance"].idxmin()]
            found.append(
                f"The median performance was {rated['performance'].median():.0%} of the nominated "
                f"kW. The lowest was {lowest['performance']:.0%}, by {quoted(lowest['portfolio'])} "
                f"in {lowest['event']}."
            )
        return found

    def sections(self) -> list[Section]:
        bars = [Series("reduction_kwh", "signed", "bars"), Series("payable_kwh", "paid", "points")]
        columns = [*FIGURES[:2], Column("customers_settled", "settled", ",.0f"), *FIGURES[2:5]]
        columns += [Column("nominated_kw", "nominated kW", ",.1f"), FIGURES[5]]
        note = "A floor pays for noise too: the gap between the signed and the paid kWh."
        by_event: list[Block] = [
            Plot("Reduction by event", self.events, _EVENT, "kWh", bars),
            Table("By event", self.events, [*columns, Column("status", "status")], note),
        ]
        selectors = {"portfolio": "Portfolio", "event": "Event", "site": "Days of"}
        text = (
            f"Up to {PORTFOLIOS_SHOWN} of the largest portfolios, with their latest {EVENTS_SHOWN} "
            f"events and {SITES_SHOWN} largest sites. The run's tables hold the rest, and "
            "`negawatt explain` shows all of a site's arithmetic."
        )
        return [
            Section("Portfolios", by_event, selectors={"portfolio": "Portfolio"}),
            Section("From a portfolio to its days", self._one_event(), text, selectors, True),
        ]

    def _one_event(self) -> list[Block]:
        intervals = self.intervals.assign(
            time=self.intervals["timestamp"].dt.strftime("%m-%d %H:%M")
        )
        lines = [Series("baseline_kw", "baseline", "dashed"), Series("actual_kw", "actual", "bold")]
        sites = [
            Column("customer", "site"),
            Column("baseline_kwh", "baseline kWh", ",.1f"),
            Column("actual_kwh", "actual kWh", ",.1f"),
            _SIGNED,
            Column("status", "status"),
        ]
        note = "By their own baselines, which need not add up to that of their sum."
        note *= self.settings.portfolios.order == "baseline-of-sum"
        days = [
            Column("day", "day"),
            Column("reason", "what became of it"),
            Column("weight", "weight", ".3f"),
            Column("window_kw", "kW in the event's hours", ",.2f"),
        ]
        considered = self.days.assign(
            site=self.days["customer"].fillna(_WHOLE),
            day=pd.to_datetime(self.days["date"]).dt.strftime("%a %Y-%m-%d"),
        )
        considered = considered[considered["reason"] != "other day type"]
        return [
            Plot("The portfolio", intervals, Column("time", "interval starting, UTC"), "kW", lines),
            Table("Its sites", self.sites, sites, note),
            Table("Days of the event's type that were considered", considered, days),
        ]
