"""What a settlement found, from its result tables."""

import pandas as pd

from negawatt.core.errors import counted
from negawatt.reports.content import Block, Column, Plot, Report, Section, Series, Table, tally
from negawatt_jobs.commands.settle.portfolio_report import FIGURES, Portfolios
from negawatt_jobs.framework.runs import Run
from negawatt_jobs.framework.terminal import show_rows

NEGATIVE_RULES = {
    "net-by-event": "Hours net against each other within an event, and a negative event pays "
    "nothing.",
    "ignore-by-hour": "An hour with a negative reduction pays nothing, and takes nothing away.",
    "charge": "Negative reductions are charged at the same price.",
}
_ENERGY = [
    Column("baseline_kwh", "baseline kWh", ",.0f"),
    Column("actual_kwh", "actual kWh", ",.0f"),
    Column("reduction_kwh", "reduction kWh", ",.1f"),
    Column("payment", "payment", ",.2f"),
]
_CUSTOMERS = [Column("customers", "called", ",.0f"), Column("customers_settled", "settled", ",.0f")]
_EVENT = Column("event", "event")


def _findings(run: Run, totals: pd.DataFrame, portfolios: Portfolios | None) -> list[str]:
    counts, variant, findings = run.record["counts"], run.record["variant"], []
    if counts["settled"]["total"]:
        kwh, baseline_kwh = totals["reduction_kwh"].sum(), totals["baseline_kwh"].sum()
        share = f", {kwh / baseline_kwh:.1%} of the baseline" if baseline_kwh > 0 else ""
        top = totals.loc[totals["reduction_kwh"].idxmax()]
        minutes = run.record["settings"]["interval"]
        findings += [
            f"Over {counted(len(totals), 'event')}, the reduction was {kwh:,.0f} kWh{share}, by "
            f"the {variant['method']} baseline with adjustment {variant['adjustment']}"
            + f", in intervals of {minutes} minutes" * (minutes < 60)
            + ".",
            f"The largest was {top['event']}, with {top['reduction_kwh']:,.0f} kWh from "
            f"{counted(top['customers_settled'], 'customer')}.",
        ]
    called = counted(totals["customers"].sum(), "customer-event")
    findings.append(
        f"{counts['settled']['total']:,} of {called} could be settled. In "
        f"{counts['settled']['negative']:,} the customer used more than the baseline."
        if counts["settled"]["total"]
        else f"Nothing could be settled, out of {called}. Each one's status says why."
    )
    if portfolios:
        findings[:0] = portfolios.findings()
    elif totals["payment"].notna().any():
        rule = NEGATIVE_RULES[run.record["settings"]["negative_reductions"]]
        findings.append(f"Payments come to {totals['payment'].sum():,.2f}. {rule}")
    if results := counts.get("certification"):
        limit = run.record["settings"]["certification"]["highest_rrmse"]
        findings.append(
            f"With this baseline, {results.get('pass', 0):,} of "
            f"{counted(sum(results.values()), 'customer')} "
            f"pass certification (RRMSE of {limit:.0%} or less), {results.get('fail', 0):,} fail "
            "and "
            f"{results.get('not_scored', 0):,} cannot be scored."
        )
    return findings


def settlement_report(run: Run, portfolios: Portfolios | None) -> Report:
    events, hourly, counts = run.table("events"), run.table("hourly"), run.record["counts"]
    totals = events[events["total"].astype(bool)]
    hourly = totals[["event"]].merge(hourly)
    hourly["hour"] = hourly["local_time"].astype("str").str[5:16]
    lines = [Series("baseline_kw", "baseline", "dashed"), Series("actual_kw", "actual", "bold")]
    note = "Sums are over the hours that could be settled."
    energy = _ENERGY[:-1] if portfolios else _ENERGY  # It is the portfolios that are paid.
    all_events: list[Block] = [
        Plot(
            "Reduction by event",
            totals,
            _EVENT,
            "kWh",
            [Series("reduction_kwh", "reduction", "bars")],
        ),
        Table("Totals", totals, [_EVENT, *_CUSTOMERS, *energy], note),
    ]
    step = "hour" if run.record["settings"]["interval"] == 60 else "interval"
    hour, by_edc = Column("hour", f"{step} starting, local clock"), events.drop(totals.index)
    one_event: list[Block] = [
        Plot("All settled customers", hourly, hour, "kW", lines),
        Table("By EDC", by_edc, [Column("edc", "EDC"), *_CUSTOMERS, *energy]),
    ]
    columns = [Column("customer", "customer"), _EVENT, *energy]
    largest = Table("Largest reductions", run.table("largest"), columns)
    sections = [
        *(portfolios.sections() if portfolios else []),
        Section("Events", all_events),
        Section("One event", one_event, selectors={"event": "Event"}),
        Section("Customers", [largest], "`negawatt explain` shows how any one figure comes about."),
    ]
    checks = []
    if counts.get("best"):
        note = "Variants are compared on the recent days that all of them have."
        title = "Each customer's best baseline"
        checks.append(tally(title, counts["best"], "method, adjustment", "customers", note))
    if counts["capacity"]:
        checks.append(
            tally("Capacity compliance", counts["capacity"], "basis and result", "customer-events")
        )
    if checks:
        sections.append(Section("Certification and capacity", checks))
    sections.append(
        Section(
            "Data quality",
            [tally(f"Event {step}s", counts["hours"], "status", f"customer-{step}s")],
        )
    )
    return Report("Settlement", _findings(run, totals, portfolios), sections)


def show(run: Run) -> None:
    if column := run.record["portfolio"]:
        shown = Table("Portfolios:", run.table("portfolios"), [Column(column, column), *FIGURES])
    else:
        events = run.table("events")
        columns = [_EVENT, *_CUSTOMERS, _ENERGY[0], *_ENERGY[2:]]
        shown = Table("Totals by event:", events[events["total"].astype(bool)], columns)
    show_rows(shown)
