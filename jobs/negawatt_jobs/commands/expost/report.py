"""What an ex post run found, in the form of the SCE report's section 4."""

from collections.abc import Sequence

import pandas as pd

from negawatt.core.errors import counted
from negawatt.reports.content import (
    Block,
    Column,
    Plot,
    Ranges,
    Report,
    Section,
    Series,
    Table,
    tally,
)
from negawatt_jobs.framework.runs import Run
from negawatt_jobs.framework.terminal import show_rows

_EVENT, _HOUR = Column("event", "event"), Column("hour_ending", "hour ending", "d")
_LOADS = [
    Column("reference_kw", "reference kW", ",.3f"),
    Column("observed_kw", "observed kW", ",.3f"),
    Column("impact_kw", "impact kW", ",.3f"),
]
_SHARE, _MW = Column("impact_share", "impact", ".1%"), Column("impact_mw", "impact MW", ",.3f")
_CUSTOMERS = Column("customers", "customers", ",.0f")
_TEMPERATURE = Column("temperature_f", "°F", ".1f")
_BOUNDS = [Column("p10_kw", "p10 kW", ",.3f"), Column("p90_kw", "p90 kW", ",.3f")]
_SIGNIFICANCE = 0.05


def with_who(table: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """With the group's name in one column, and everyone first."""
    who = pd.Series("everyone", table.index)
    if by:
        others = [table[name] for name in by[1:]]
        who = (table[by[0]].str.cat(others, sep=", ") if others else table[by[0]]).fillna(who)
    table = table.assign(_who=who)
    return table.sort_values("total", ascending=False, kind="stable") if "total" in table else table


def _findings(run: Run, events: pd.DataFrame, synthetic: pd.DataFrame) -> list[str]:
    totals = events[events["total"] & (events["status"] == "ok")]
    single = totals[~totals["average"]]
    if not totals["average"].any():
        return ["No average impact could be estimated. The status in customers.parquet says why."]
    average, top = totals[totals["average"]].iloc[0], single.loc[single["impact_mw"].idxmax()]
    low_mw, high_mw = average[["p10_kw", "p90_kw"]] * average["customers"] / 1000
    share = (
        ""
        if pd.isna(average["impact_share"])
        else f", or {average['impact_share']:.1%} of reference load"
    )
    findings = [
        f"In the average event, {average['customers']:,.0f} customers reduced load by "
        f"{average['impact_mw']:,.3f} MW{share}. That is {average['impact_kw']:,.3f} kW each. "
        f"The 80% interval is {low_mw:,.3f} to {high_mw:,.3f} MW.",
        f"Of {counted(len(single), 'event')}, {(single['p10_kw'] > 0).sum()} had an interval above "
        f"zero. The largest was {top['event']}, with {top['impact_mw']:,.3f} MW at "
        f"{top['temperature_f']:.0f} °F.",
    ]
    groups = events[~events["total"] & events["average"]].dropna(subset="impact_mw")
    if len(groups) > 1:
        most = groups.loc[groups["impact_mw"].idxmax()]
        findings.append(
            f"The group that gave most was {most['_who']}, with {most['impact_mw']:,.3f} MW."
        )
    if run.record["estimator"] == "control":
        findings.append("Impacts are differences in differences, against matched nonparticipants.")
    if len(synthetic):
        findings.append(
            f"On event-like days without an event, the models find a significant impact in "
            f"{(synthetic['p_value'] < _SIGNIFICANCE).sum():,} of {len(synthetic):,} hours tested. "
            f"By chance alone it would be about {_SIGNIFICANCE:.0%} of them."
        )
    return findings


def _selection(run: Run, synthetic: pd.DataFrame) -> Section:
    trials = with_who(run.table("selection"), run.record["by"]).sort_values("mape", kind="stable")
    trials = trials.sort_values(["_who", "period"], kind="stable")
    columns = [
        *(
            Column("specification", "number", "d"),
            Column("weather_terms", "weather terms"),
            Column("chosen", "chosen"),
        ),
        *(Column("mape", "MAPE", ".2%"), Column("mpe", "MPE", "+.2%"), _LOADS[2]),
    ]
    tests = [
        _HOUR,
        _LOADS[2],
        Column("se_kw", "standard error", ",.3f"),
        Column("p_value", "p-value", ".3f"),
    ]
    note = "The last column shows how far the impact depends on the choice."
    test_note = "The chosen model's impact on the event-like days."
    blocks = [
        Table("Specifications", trials, columns, note),
        Table("Synthetic-event test", synthetic, tests, test_note),
    ]
    text = (
        "Each specification predicts the group's load on event-like days, with each day held out "
        "in turn."
    )
    return Section("Model selection", blocks, text, {"_who": "Group", "period": "Period"})


def ex_post_report(run: Run) -> Report:
    by, counts = run.record["by"], run.record["counts"]
    hourly, events, synthetic = (
        with_who(run.table(name), by) for name in ("hourly", "events", "synthetic")
    )
    hourly = hourly.sort_values(["total", "average"], ascending=False, kind="stable").query(
        "status == 'ok'"
    )
    loads = [
        Series("reference_kw", "reference", "dashed"),
        Series("observed_kw", "observed", "bold"),
    ]
    impact = [Series("impact_kw", "impact, with its 80% interval", band=("p10_kw", "p90_kw"))]
    percentiles = [Column(f"p{n}_kw", f"p{n}", ",.3f") for n in (10, 30, 50, 70, 90)]
    hours: list[Block] = [
        Plot("Load", hourly, _HOUR, "kW a customer", loads, "in_event"),
        Plot("Impact", hourly, _HOUR, "kW a customer", impact, "in_event"),
        Table("Each hour", hourly, [_HOUR, *_LOADS, _SHARE, _TEMPERATURE, *percentiles, _MW]),
    ]
    columns = [_EVENT, _CUSTOMERS, *_LOADS, _SHARE, _MW, _TEMPERATURE, Column("status", "status")]
    value = Column("impact_kw", "kW a customer, with the 80% interval", ",.2f")
    each_event: list[Block] = [
        Table("Means over the event's hours", events, columns),
        Ranges("Impact by event", events, "event", "p10_kw", value, "p90_kw"),
    ]
    sections = [
        Section("Hourly impacts", hours, selectors={"_who": "Group", "event": "Event"}),
        Section("Events", each_event, selectors={"_who": "Group"}),
        _selection(run, synthetic),
    ]
    if "balance.csv" in run.record["tables"]:
        means = (
            ("participants_kw", "participants"),
            ("all_controls_kw", "all controls"),
            ("matched_controls_kw", "matched"),
        )
        columns = [
            Column("feature", "mean load"),
            *(Column(name, label, ",.2f") for name, label in means),
        ]
        columns += [
            Column("gap_before", "gap before", "+.3f"),
            Column("gap_after", "gap after", "+.3f"),
        ]
        note = "Gaps are in standard deviations of the participants."
        sections.append(
            Section("Control group", [Table("Balance", run.table("balance"), columns, note)])
        )
    sections.append(
        Section("Data quality", [tally("Customers", counts["statuses"], "status", "customers")])
    )
    return Report("Ex post load impacts", _findings(run, events, synthetic), sections)


def show(run: Run) -> None:
    events = (
        run.table("events").query("total").sort_values("average", ascending=False, kind="stable")
    )
    show_rows(
        Table(
            "Everyone, for each customer:",
            events,
            [_EVENT, _CUSTOMERS, _LOADS[2], *_BOUNDS, _SHARE, _MW],
        )
    )
