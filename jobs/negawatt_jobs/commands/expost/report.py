"""What an ex post run found, in the form of the SCE report's section 4."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from negawatt.core.errors import counted, some_of
from negawatt.impacts.ex_post.results import WITH_FIGURES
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
_NOTABLE_F = 0.05  # Less would print as 0.0.
_ESTIMATORS = {
    "control": "Impacts are differences in differences, against matched nonparticipants.",
    "randomized": "Impacts are differences in differences, against customers held back by lot.",
}


def with_who(table: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """With the group's name in one column, and everyone first."""
    who = pd.Series("everyone", table.index)
    if by:
        others = [table[name] for name in by[1:]]
        who = (table[by[0]].str.cat(others, sep=", ") if others else table[by[0]]).fillna(who)
    table = table.assign(_who=who)
    return table.sort_values("total", ascending=False, kind="stable") if "total" in table else table


def _findings(run: Run, events: pd.DataFrame) -> list[str]:
    totals = events[events["total"] & events["status"].isin(WITH_FIGURES)]
    single = totals[~totals["average"]]
    if not totals["average"].any():
        return ["No average impact could be estimated. The status in customers.parquet says why."]
    findings = [_average_finding(row) for _, row in totals[totals["average"]].iterrows()]
    sign = np.where(single["asks_for"] == "more", -1, 1)
    top = single.loc[(single["impact_mw"] * sign).idxmax()]
    is_clear = np.minimum(single["p10_kw"] * sign, single["p90_kw"] * sign) > 0
    heat = f" at {top['temperature_f']:.0f} °F" * pd.notna(top["temperature_f"])
    findings.append(
        f"Of {counted(len(single), 'event')}, {is_clear.sum()} had an interval clear of zero in "
        f"the direction asked for. The largest was {top['event']}, with {top['impact_mw']:,.3f} "
        f"MW{heat}."
    )
    groups = events[
        ~events["total"] & (events["event"] == totals["event"][totals["average"]].iloc[0])
    ]
    if groups["impact_mw"].count() > 1:
        most = groups.loc[
            (groups["impact_mw"] * np.where(groups["asks_for"] == "more", -1, 1)).idxmax()
        ]
        findings.append(
            f"The group that gave most was {most['_who']}, with {most['impact_mw']:,.3f} MW."
        )
    for word, beyond_f in (("hotter", single["beyond_fit_f"]), ("colder", -single["beyond_fit_f"])):
        if len(beyond := single[beyond_f >= _NOTABLE_F]):
            findings.append(
                f"{counted(len(beyond), 'event')} fell on a day {word} than any that the fit saw, "
                f"by up to {beyond_f.max():.1f} °F in its mean: {some_of(beyond['event'], 3)}. "
                "The reference load there is extrapolated."
            )
    if run.record["estimator"] in _ESTIMATORS:
        findings.append(_ESTIMATORS[run.record["estimator"]])
    if "synthetic.csv" in run.record["tables"] and len(synthetic := run.table("synthetic")):
        findings.append(
            f"On event-like days without an event, the models find a significant impact in "
            f"{(synthetic['p_value'] < _SIGNIFICANCE).sum():,} of {len(synthetic):,} hours tested. "
            f"By chance alone it would be about {_SIGNIFICANCE:.0%} of them."
        )
    return findings


def _average_finding(average: pd.Series) -> str:
    verb, sign = ("raised", -1) if average["asks_for"] == "more" else ("reduced", 1)
    mw_for_a_kw = average["reference_mw"] / (average["reference_kw"] or np.nan)
    low_mw, high_mw = sorted(sign * mw_for_a_kw * average[["p10_kw", "p90_kw"]])
    share = sign * average["impact_share"]
    of_load = f", or {share:.1%} of reference load" * pd.notna(share)
    return (
        f"In the {average['event']}, {average['customers']:,.0f} customers {verb} load by "
        f"{sign * average['impact_mw']:,.3f} MW{of_load}. "
        f"That is {sign * average['impact_kw']:,.3f} kW each while called. "
        f"The 80% interval is {low_mw:,.3f} to {high_mw:,.3f} MW."
    )


def _selection(run: Run) -> Section:
    names = ("synthetic", "specification_hours", "event_like_days")
    synthetic, hours, like_days = (with_who(run.table(x), run.record["by"]) for x in names)
    hours["chosen_kw"] = hours["impact_kw"].where(hours["chosen"])
    lines = [
        Series("impact_kw", "each specification", "faint", split_by="specification"),
        Series("chosen_kw", "the chosen one", "bold", split_by="specification"),
    ]
    dates = [Column("date", "date"), Column("day_of_week", "day"), _TEMPERATURE]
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
    spreads = [*columns[:2], columns[3], Column("mape_spread", "its spread", ".2%")]
    spreads += [columns[4], Column("mpe_spread", "its spread", ".2%")]
    spread_note = "A spread is the standard deviation across the specifications."
    tests = [
        _HOUR,
        _LOADS[2],
        Column("se_kw", "standard error", ",.3f"),
        Column("p_value", "p-value", ".3f"),
    ]
    note = "The last column shows how far the impact depends on the choice."
    test_note = "The chosen model's impact on the event-like days."
    blocks: list[Block] = [
        Plot("Impact in event hours", hours, _HOUR, "kW a customer", lines),
        Table("The chosen specification", trials.loc[trials["chosen"]], spreads, spread_note),
        Table("Specifications", trials, columns, note),
        Table("Event-like days", like_days, dates, "With each day's mean temperature."),
        Table("Synthetic-event test", synthetic, tests, test_note),
    ]
    text = (
        "Each specification predicts the group's load on event-like days, with each day held out "
        "in turn."
    )
    return Section("Model selection", blocks, text, {"_who": "Group", "period": "Period"})


def _holdout(run: Run) -> Section:
    columns = [
        _EVENT,
        Column("called", "called", ",d"),
        Column("held_back", "held back", ",d"),
        Column("called_kw", "called, kW", ",.3f"),
        Column("held_back_kw", "held back, kW", ",.3f"),
        Column("p_value", "p-value", ".3f"),
    ]
    note = (
        "Each side's mean load on like days without events. With a fair lot, one p-value in 20 "
        "falls below 0.05."
    )
    return Section("Holdout", [Table("Balance", run.table("holdout_balance"), columns, note)])


def ex_post_report(run: Run) -> Report:
    by, counts = run.record["by"], run.record["counts"]
    hourly, events = (with_who(run.table(name), by) for name in ("hourly", "events"))
    hourly = hourly.sort_values(["total", "average"], ascending=False, kind="stable")
    hourly = hourly[hourly["status"].isin(WITH_FIGURES)]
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
    columns = [_EVENT, _CUSTOMERS, *_LOADS, _SHARE, _MW, Column("impact_mwh", "MWh", ",.3f")]
    columns += [
        Column("reference_mw", "reference MW", ",.3f"),
        _TEMPERATURE,
        Column("status", "status"),
    ]
    value = Column("impact_kw", "kW a customer, with the 80% interval", ",.2f")
    each_event: list[Block] = [
        Table("Means over the event's hours", events, columns),
        Ranges("Impact by event", events, "event", "p10_kw", value, "p90_kw"),
    ]
    sections = [
        Section("Hourly impacts", hours, selectors={"_who": "Group", "event": "Event"}),
        Section("Events", each_event, selectors={"_who": "Group"}),
    ]
    if "subtotals.csv" in run.record["tables"]:
        subtotals = run.table("subtotals")
        subtotals["_who"] = subtotals[by].bfill(axis=1).iloc[:, 0]
        subtotals = subtotals.sort_values("average", ascending=False, kind="stable")
        table = Table(
            "Means over the event's hours", subtotals, [Column("_who", "group"), *columns[1:]]
        )
        sections.append(
            Section("Subtotals", [table], selectors={"subtotal_by": "By", "event": "Event"})
        )
    sections.append(_holdout(run) if run.record["estimator"] == "randomized" else _selection(run))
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
    quality = [
        tally("Customers", counts["statuses"], "status", "customers"),
        tally("Customers in each event", counts["customer_events"], "status", "customer-events"),
    ]
    if dropped := counts.get("dropped_terms"):
        note = (
            "A term is dropped where it is constant or repeats others, as cooling does in winter."
        )
        quality.append(tally("Dropped terms", dropped, "term", "fits", note))
    sections.append(Section("Data quality", quality))
    return Report("Ex post load impacts", _findings(run, events), sections)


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
