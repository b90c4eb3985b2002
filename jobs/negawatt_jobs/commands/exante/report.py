"""What a forecast found, after Figures 5-1 to 5-6 of the SCE report."""

import calendar

import pandas as pd

from negawatt.impacts.ex_ante.writing import SLICE_COLUMNS
from negawatt.reports.content import Block, Column, Plot, Report, Section, Series, Table
from negawatt_jobs.commands.expost.report import with_who
from negawatt_jobs.framework.runs import Run
from negawatt_jobs.framework.terminal import show_rows

_YEAR, _HOUR = Column("year", "year", "d"), Column("hour_ending", "hour ending", "d")
_MONTH = Column("month", "month", "d")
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
    if first["impact_basis"] == "other season":
        findings.append("That rests on events of another season.")
    if len(tested := run.table("backtest").query("total").dropna(subset="p10_mw")):
        findings.append(
            f"Forecast from the others, {int(tested['inside'].sum()):,} of {len(tested):,} past "
            "events fell within their 80% interval."
        )
    return findings


def _slice_of_day(run: Run) -> Table:
    rows = run.table("slice_of_day")
    hours = [
        Column(name, str(hour), ",.2f")
        for hour, name in enumerate(SLICE_COLUMNS, 1)
        if rows[name].fillna(0).any()
    ]
    note = "MW by hour ending. Hours without any impact are left out."
    return Table("Slice of day", rows, [_MONTH, *hours], note)


def _backtest(run: Run) -> list[Section]:
    rows = run.table("backtest")
    rows = with_who(rows, list(rows.columns[: rows.columns.get_loc("total")]))
    event, forecast = Column("event", "event"), Column("forecast_mw", "forecast MW", ",.3f")
    series = [
        Series("forecast_mw", "forecast, with its 80% interval", band=("p10_mw", "p90_mw")),
        Series("impact_mw", "measured", "points"),
    ]
    columns = [event, Column("season", "season"), _IMPACT, forecast, *_FIGURES[3:5]]
    blocks: list[Block] = [
        Plot("Impact", rows, event, "MW", series),
        Table("Each event", rows, [*columns, Column("inside", "inside")]),
    ]
    text = (
        "Each past event is forecast from the others of its season, on its own reference load and "
        "customers. So this tests the response, and not the weather or the enrollment."
    )
    return [Section("Back-test", blocks, text, {"_who": "Group"})] * bool(len(rows))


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
        marks = Column("impact_basis", "from events of"), Column("extrapolated", "extrapolated")
        blocks = [Table("Everyone", months, [_MONTH, *_FIGURES, *marks]), _slice_of_day(run)]
        chosen = cases | paths | {"year": "Year"}
        sections.append(Section("Monthly peak days", blocks, selectors=chosen))
    sections += _backtest(run)
    return Report("Ex ante forecast", _findings(run, days), sections)


def show(run: Run) -> None:
    walk = run.table("walk")
    first = walk[walk["scenario"] == walk["scenario"].iloc[0]]
    show_rows(
        Table(f"From ex post to {_day_name(run)} {run.record['headline']['year']}:", first, _WALK)
    )
