"""The scores of every variant, group by group."""

import pandas as pd

from negawatt.evaluation.headline import VARIANT, leading, overall
from negawatt.reports.content import Block, Column, HeatMap, Plot, Ranges, Section, Series, Table
from negawatt_jobs.commands.evaluate.findings import NAMES

SCORES = [
    Column("rrmse", "RRMSE", ".4f"),
    Column("p90", "p90", ".4f"),
    Column("bias", "bias", "+.4f"),
    Column("rer", "RER", ".4f"),
    Column("customers", "customers", ",.0f"),
]
_SELECTORS = {"season": "Season", "window": "Window", "condition": "Condition", "who": "Group"}
_METRICS = {
    "Accuracy": Column("rrmse", "RRMSE", ".3f"),
    "Bias": Column("bias", "bias", "+.3f"),
    "Variability": Column("rer", "RER", ".3f"),
}
# Those that the study draws. Six blocks for every group would not fit in a page.
_DRAWN = (
    "not-variable",
    "weather-sensitive, not-variable",
    "not-weather-sensitive, not-variable",
    "variable",
    "everyone",
    "nonparticipants, not-variable",
)


def with_who(rows: pd.DataFrame) -> pd.DataFrame:
    """`who` is each group's name on the page."""
    by, group = rows["group_by"], rows["group"]
    is_class = by.str.fullmatch(r"(control\+)?(\+?(size_class|weather_sensitive|variable))+")
    who = (by + ": " + group).mask(is_class, group.str.replace("+", ", "))
    who = who.mask(by == "control+segment", group.str.replace("+", ", segment: ", n=1))
    return rows.assign(who=who.mask(by == "all", "everyone"))


def _scored(ranked: pd.DataFrame) -> pd.DataFrame:
    return with_who(ranked).dropna(subset="rrmse")


def _grid(title: str, rows: pd.DataFrame, value: Column) -> HeatMap:
    return HeatMap(title, rows, "adjustment", "method", value)


def ranking(ranked: pd.DataFrame) -> Section:
    rows = _scored(ranked)
    columns = [
        Column("rank", "rank", ".0f"),
        *NAMES,
        *SCORES,
        Column("population", "standing for", ",.0f"),
    ]
    text = (
        "RRMSE is the root mean square error, bias the mean error, and RER the errors' standard "
        "deviation, each as a share of the customer's load. The figures are case-weighted "
        "medians on each method's own days; p90 is the RRMSE that nine in ten stay under."
    )
    heat = _grid("Median RRMSE by method and adjustment", rows.sort_index(), _METRICS["Accuracy"])
    return Section("Rankings", [heat, Table("All variants", rows, columns)], text, _SELECTORS)


def grids(ranked: pd.DataFrame) -> Section:
    rows = _scored(ranked).sort_index()
    rows = pd.concat(rows[rows["who"] == who] for who in _DRAWN)
    blocks: list[Block] = []
    for title, value in _METRICS.items():
        bars = [Series("percent", "", "bars", split_by="adjustment")]
        scaled, label = rows.assign(percent=100 * rows[value.name]), f"{value.label}, % of load"
        blocks += [
            _grid(f"Median {value.label}", rows, value),
            Plot(f"{title} by adjustment", scaled, Column("method", ""), label, bars),
        ]
    text = (
        "Darker cells are nearer zero, and better. A positive bias overpays. The extreme "
        "condition is the hottest days of summer, or the coldest of winter."
    )
    return Section("Accuracy, bias and variability", blocks, text, _SELECTORS, narrows=True)


def nonparticipants(ranked: pd.DataFrame) -> list[Section]:
    """Beside the participants of the same class or segment."""
    cell = overall(ranked)[["season", "window", "condition"]].drop_duplicates()
    rows = _scored(ranked.sort_index().merge(cell))
    own = rows[rows["group_by"].str.startswith("control+")]
    if own.empty:
        return []
    own = own.assign(who=own["who"].str.removeprefix("nonparticipants, "))
    key = ["who", *VARIANT]
    both = own.merge(rows[[*key, "rrmse"]], "left", key, suffixes=("", "_participants"))
    both = both.sort_values("who", key=lambda who: who != "not-variable", kind="stable")
    both[["rrmse", "rrmse_participants"]] *= 100
    series = [
        Series("rrmse_participants", "participants", "bars"),
        Series("rrmse", "nonparticipants", "bars"),
    ]
    title = f"Median RRMSE, {cell['season'].iloc[0]} {cell['window'].iloc[0]}"
    plot = Plot(title, both, Column("method", ""), "RRMSE, % of load", series)
    text = "Where the patterns agree, the ranking should hold for customers who enrol later."
    selectors = {"who": "Group", "adjustment": "Adjustment"}
    return [Section("Nonparticipants", [plot], text, selectors, narrows=True)]


def spread(ranked: pd.DataFrame, recommended: str) -> Section:
    best = leading(ranked).dropna(subset="rrmse")
    best = best.sort_values("method", key=lambda name: name != recommended, kind="stable")
    rows = best[["season", "window", "condition", *VARIANT]].merge(ranked).dropna(subset="rrmse")
    rows["variant"] = rows["method"] + ", " + rows["adjustment"]
    kinds = {
        "By size, weather and variability": ["size_class", "weather_sensitive", "variable"],
        "By segment": ["segment"],
    }
    value = Column("rrmse", "RRMSE: median, and 10th to 90th percentile", ".0%")
    charts = [
        Ranges(title, rows[rows["group_by"].isin(by)], "group", "p10", value, "p90")
        for title, by in kinds.items()
    ]
    return Section("Error spread", charts, selectors={"variant": "Baseline"})
