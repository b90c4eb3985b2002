"""An evaluation's recommendation, in plain sentences and as the study's Table 4."""

import pandas as pd

from negawatt.core.errors import counted
from negawatt.evaluation.gaming import STRATEGIES
from negawatt.evaluation.headline import VARIANT
from negawatt.reports.content import Column, Table
from negawatt_jobs.framework.runs import Run

NO_SCORES = "No participant has a score. The status in customers.parquet says why."
NAMES = [Column("method", "method"), Column("adjustment", "adjustment")]
COSTS = [
    Column("days_of_data", "days of data", ",.0f"),
    Column("total_cost", "cost a year", ",.0f"),
]
_WHO = {"all": "all customers", "not-variable": "customers whose load is not variable"}


def name_of(row: pd.Series) -> str:
    if row["adjustment"] == "none":
        return f"{row['method']} with no adjustment"
    return f"{row['method']} with the {row['adjustment']} adjustment"


def recommendation_table(rows: pd.DataFrame, *more: Column) -> Table:
    best = rows.iloc[0]
    columns = [
        *NAMES,
        Column("shared_rrmse", "shared-day RRMSE", ".2%"),
        Column("rrmse", "RRMSE", ".2%"),
        Column("bias", "bias", "+.2%"),
        Column("rer", "RER", ".2%"),
        Column("median_days", "days", ",.0f"),
        Column("customers_unserved", "cannot serve", ",.0f"),
        *more,
    ]
    title = (
        f"Each method with its best adjustment: {best['season']} {best['window']}, "
        f"{_WHO[best['group']]}"
    )
    note = (
        "Weighted medians. The order is that of the shared days; the other scores are on each "
        "method's own days. A method with few customers or days is not compared, and comes last."
    )
    return Table(title, rows, columns, note)


def conclusions(run: Run, ranked: pd.DataFrame, rows: pd.DataFrame) -> list[str]:
    """`rows` is the recommendation, with the gains of gaming."""
    rise = run.record["settings"]["gaming"]["rise"]
    return [_leader(rows), _reach(rows, ranked), *_rivals(rows), *_price(rows, rise)]


def _leader(rows: pd.DataFrame) -> str:
    best, compared = rows.iloc[0], int(rows["shared_rrmse"].notna().sum())
    who = "" if best["group"] == "all" else f", among {_WHO[best['group']]},"
    text = (
        f"The most accurate baseline for {best['season']} {best['window']} events{who} is "
        f"{name_of(best)}. "
    )
    if compared > 1:
        text += (
            f"It leads {compared} methods on the {counted(int(best['shared_days']), 'day')} that "
            "they share. "
        )
    elif not compared:
        text += "The methods share too few days, so each is ranked on its own. "
    return text + (
        f"Its error is {best['rrmse']:.1%} of load for the median customer, and at most "
        f"{best['p90']:.1%} for nine in ten. Its median bias is {best['bias']:+z.1%}."
    )


def _reach(rows: pd.DataFrame, ranked: pd.DataFrame) -> str:
    best = rows.iloc[0]
    unserved = best["customers_unserved"]
    everyone = counted(unserved + best["customers"], "customer")
    text = f"It has a score for {best['customers']:,} of the {everyone}"
    if unserved:
        text += f", so it cannot serve {unserved:,}"
        wider = rows.loc[rows["customers_unserved"].idxmin()]
        if wider["customers_unserved"] < unserved:
            text += f"; {name_of(wider)} serves {wider['customers']:,}"
    text += "."
    if best["median_days"] < 0.9 * rows["median_days"].max():
        text += (
            f" It has a baseline on {best['median_days']:,.0f} days, and others on up to "
            f"{rows['median_days'].max():,.0f}."
        )
    cell = ["season", "window", *VARIANT]
    variable = ranked[(ranked[cell] == best[cell]).all(axis=1)].query(
        "group_by == 'variable' and group == 'variable' and condition == 'all' and customers > 0"
    )
    if len(variable) and best["group"] != "all":
        text += (
            f" For the {counted(variable['customers'].iloc[0], 'customer')} with variable load, "
            f"its median error is {variable['rrmse'].iloc[0]:.1%}."
        )
    return text


def _rivals(rows: pd.DataFrame) -> list[str]:
    rivals, findings = rows.dropna(subset="lower"), []
    verdicts = {
        "is better than": rivals[rivals["lower"] > 0],
        "cannot be told apart from": rivals[rivals["lower"] <= 0],
    }
    clauses = [
        f"{verdict} "
        + " and ".join(f"{name_of(x)} ({x['shared_rrmse']:.2%})" for _, x in some.iterrows())
        for verdict, some in verdicts.items()
        if len(some)
    ]
    if clauses:
        findings.append(
            f"At {rows['shared_rrmse'].iloc[0]:.2%} on the shared days of "
            f"{counted(rows['shared_customers'].iloc[0], 'customer')}, it "
            f"{'. It '.join(clauses)}."
        )
    lowest = rows.loc[rows["rrmse"].idxmin()]
    if lowest["rrmse"] < rows["rrmse"].iloc[0]:
        why = (
            f"it has {lowest['shared_rrmse']:.2%} on the shared days"
            if pd.notna(lowest["shared_rrmse"])
            else "it has too few customers or days to be compared"
        )
        findings.append(
            f"On each method's own days, {name_of(lowest)} ranks first ({lowest['rrmse']:.2%}), "
            f"but {why}."
        )
    return findings


def _price(rows: pd.DataFrame, rise: float) -> list[str]:
    best, findings = rows.iloc[0], []
    if best[list(STRATEGIES)].notna().all():
        findings.append(
            f"Under {best['method']}, a customer who raises load {rise:.0%} before an event wins "
            f"a false reduction of {best['adjustment_hours']:z.1%} of its load, and one who "
            f"raises the event hours of its basis days wins {best['basis_window']:z.1%}."
        )
    if pd.isna(best["total_cost"]):
        return findings
    findings.append(
        f"It needs {counted(int(best['days_of_data']), 'day')} of data, and costs "
        f"{best['total_cost']:,.0f} a year to administer."
    )
    cheaper = rows[rows["total_cost"] < best["total_cost"]].dropna(subset="shared_rrmse")
    if len(cheaper):
        other = cheaper.iloc[0]
        findings[-1] += (
            f" The best that costs less is {name_of(other)}, with an error of "
            f"{other['shared_rrmse']:.1%} on the shared days at {other['total_cost']:,.0f}."
        )
    return findings
