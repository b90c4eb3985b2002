"""What a forecast found, after Figures 5-1 to 5-6 of the SCE report."""

import calendar

import pandas as pd

from negawatt.reports.content import Block, Column, Plot, Report, Section, Series, Table
from negawatt_jobs.commands.expost.report import with_who
from negawatt_jobs.framework.runs import Run
from negawatt_jobs.framework.terminal import show_rows

_YEAR, _HOUR = Column("year", "year", "d"), Column("hour_ending", "hour ending", "d")
_IMPACT = Column("impact_mw", "impact MW", ",.3f")
_CUSTOMERS = Column("customers", "customers", ",.0f")
_FIGURES = [
    _CUSTOMERS,
    Column("reference_mw", "reference MW", ",.3f"),
    _IMPACT,
    Column("p10_mw", "p10", ",.3f"),
    Column("p90_mw", "p90", ",.3f"),
    Column("impact_kw", "kW each", ",.3f"),
]
_WALK = [
    Column("step", "after"),
    _CUSTOMERS,
    Column("temperature_f", "°F", ".1f"),
    Column("reference_kw", "reference kW", ",.3f"),
    Column("impact_kw", "impact kW", ",.3f"),
    _IMPACT,
    Column("change_mw", "change MW", "+,.3f"),
]


def on_headline_day(run: Run) -> pd.DataFrame:
    outlook, day = run.table("outlook"), run.record["headline"]
    return outlook[(outlook["month"] == day["month"]) & (outlook["day_type"] == day["day_type"])]


def _day_name(run: Run) -> str:
    day = run.record["headline"]
    kind = "typical event day" if day["day_type"] == "typical" else "peak day"
    return f"the {kind} of {calendar.month_name[day['month']]}"


def _findings(run: Run, days: pd.DataFrame) -> list[str]:
    year = run.record["headline"]["year"]
    totals = days[days["total"] & (days["year"] == year)].dropna(subset="impact_mw")
    totals = totals[totals["enrollment_scenario"] == days["enrollment_scenario"].iloc[0]]
    if totals.empty:
        return [f"There is no total for {_day_name(run)} {year}. The warnings say why."]
    program, portfolio = (totals[totals["level"] == level] for level in ("program", "portfolio"))
    first = program.iloc[0]
    interval = (
        ""
        if pd.isna(first["p10_mw"])
        else f" The 80% interval is {first['p10_mw']:,.3f} to {first['p90_mw']:,.3f} MW."
    )
    findings = [
        f"On {_day_name(run)} {year}, in {first['scenario']} weather, {first['customers']:,.0f} "
        f"customers are forecast to reduce load by {first['impact_mw']:,.3f} MW.{interval}",
        "Without those who are also in another program, it is "
        f"{portfolio['impact_mw'].iloc[0]:,.3f} MW.",
    ]
    if len(program) > 1:
        findings.append(
            f"Across {len(program):,} weather scenarios it runs from "
            f"{program['impact_mw'].min():,.3f} "
            f"to {program['impact_mw'].max():,.3f} MW."
        )
    return findings


def ex_ante_report(run: Run) -> Report:
    by, year = run.record["by"], run.record["headline"]["year"]
    hours, days = with_who(run.table("hours"), by), with_who(on_headline_day(run), by)
    hours["event_mw"] = hours["reference_mw"] - hours["impact_mw"]
    shown = days[days["scenario"].isin(hours["scenario"])]
    totals = shown[shown["total"]].assign(case=lambda own: own["scenario"] + ", " + own["level"])
    groups = shown[~shown["total"] & (shown["year"] == year)]
    for name in ("reference", "impact"):
        whole = groups.groupby(["scenario", "enrollment_scenario", "level"])[
            f"{name}_mw"
        ].transform("sum")
        groups[f"{name}_percent"] = 100 * groups[f"{name}_mw"] / whole
    enrolled = shown[
        (shown["scenario"] == shown["scenario"].iloc[0]) & (shown["level"] == "program")
    ]
    months = run.table("outlook").query("total and day_type == 'peak'")
    cases = {"scenario": "Weather", "level": "Level"}
    paths = {"enrollment_scenario": "Enrollment"}
    loads = [
        Series("reference_mw", "reference", "dashed"),
        Series("event_mw", "with an event", "bold"),
    ]
    shares = [
        Series("reference_percent", "of load", "bars"),
        Series("impact_percent", "of impact", "bars"),
    ]
    band = [Series("impact_mw", "impact, with its 80% interval", band=("p10_mw", "p90_mw"))]
    day = [
        Plot("Load", hours, _HOUR, "MW", loads, "in_window"),
        Plot("Impact", hours, _HOUR, "MW", band, "in_window"),
    ]
    about_day = "The first few scenarios are shown; summary.parquet has them all."
    years = [
        Plot(
            "Enrollment", enrolled, _YEAR, "customers", [Series("customers", "", split_by="_who")]
        ),
        Plot("Impact", totals, _YEAR, "MW", [Series("impact_mw", "", split_by="case")]),
    ]
    note = "Weather includes the change to the ex ante model of reference load."
    walk = Table("One change at a time", run.table("walk"), _WALK, note)
    sections = [
        Section(
            "The event day",
            day,
            f"On {_day_name(run)} {year}. {about_day}",
            {"_who": "Group"} | cases | paths,
        ),
        Section("Year by year", years, f"On {_day_name(run)}.", paths),
        Section("From ex post to ex ante", [walk], selectors={"scenario": "Weather"}),
    ]
    if len(groups):
        who = Column("_who", "group")
        blocks: list[Block] = [
            Plot("Shares", groups, who, "percent", shares),
            Table("Each group", groups, [who, *_FIGURES]),
        ]
        sections.append(Section("Groups", blocks, f"On {_day_name(run)} {year}.", cases | paths))
    if len(months := months[months["scenario"].isin(hours["scenario"])]):
        columns = [Column("month", "month", "d"), *_FIGURES, Column("extrapolated", "extrapolated")]
        everyone, chosen = Table("Everyone", months, columns), cases | paths | {"year": "Year"}
        sections.append(Section("Monthly peak days", [everyone], selectors=chosen))
    return Report("Ex ante forecast", _findings(run, days), sections)


def show(run: Run) -> None:
    walk = run.table("walk")
    first = walk[walk["scenario"] == walk["scenario"].iloc[0]]
    show_rows(
        Table(f"From ex post to {_day_name(run)} {run.record['headline']['year']}:", first, _WALK)
    )
