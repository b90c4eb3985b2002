"""What an evaluation found, from its result tables."""

import pandas as pd

from negawatt.core.errors import counted
from negawatt.evaluation.gaming import STRATEGIES
from negawatt.evaluation.headline import VARIANT, leading, overall, rankings
from negawatt.reports.content import Column, HeatMap, Plot, Ranges, Report, Section, Series, Table
from negawatt_jobs.commands.evaluate.findings import conclusions
from negawatt_jobs.commands.evaluate.portfolio_report import portfolio_parts
from negawatt_jobs.framework.runs import Run
from negawatt_jobs.framework.terminal import say, show_rows

_NAMES = [Column("method", "method"), Column("adjustment", "adjustment")]
_SCORES = [
    Column("rrmse", "RRMSE", ".4f"),
    Column("p90", "p90", ".4f"),
    Column("bias", "bias", "+.4f"),
    Column("rer", "RER", ".4f"),
    Column("customers", "customers", ",.0f"),
]
_STRATEGY_LABELS = (
    "raise before the event",
    "raise whole basis days",
    "raise their event hours",
    "offer when high",
)
_SELECTORS = {"season": "Season", "window": "Window", "condition": "Condition", "who": "Group"}


def _ranking(ranked: pd.DataFrame) -> Section:
    named = ranked["group_by"].isin(["edc", "segment"]) | ~ranked["group_by"].str.contains(
        "size_class|weather_sensitive|^variable$|^all$"
    )
    who = (
        ranked["group"]
        .str.replace("+", ", ")
        .mask(named, ranked["group_by"] + ": " + ranked["group"])
    )
    rows = ranked.assign(who=who.mask(ranked["group_by"] == "all", "everyone")).dropna(
        subset="rrmse"
    )
    columns = [
        Column("rank", "rank", ".0f"),
        *_NAMES,
        *_SCORES,
        Column("population", "standing for", ",.0f"),
    ]
    text = (
        "RRMSE is the root mean square error, bias the mean error, and RER the errors' standard "
        "deviation, each as a "
        "share of the customer's load. The figures are case-weighted medians; p90 is the RRMSE "
        "that nine in ten stay under."
    )
    heat = HeatMap(
        "Median RRMSE by method and adjustment",
        rows.sort_index(),
        "adjustment",
        "method",
        Column("rrmse", "RRMSE", ".3f"),
    )
    return Section("Rankings", [heat, Table("All variants", rows, columns)], text, _SELECTORS)


def _spread(ranked: pd.DataFrame) -> Section:
    best = leading(ranked).dropna(subset="rrmse")
    rows = best[["season", "window", "condition", *VARIANT]].merge(ranked).dropna(subset="rrmse")
    rows["variant"] = rows["method"] + ", " + rows["adjustment"]
    kinds = {
        "By size, weather and variability": ["size_class", "weather_sensitive", "variable"],
        "By segment": ["segment"],
    }
    value, note = Column("rrmse", "RRMSE: median, and 10th to 90th percentile", ".0%"), ""
    charts = [
        Ranges(title, rows[rows["group_by"].isin(by)], "group", "p10", value, "p90", note)
        for title, by in kinds.items()
    ]
    return Section("Error spread", charts, selectors={"variant": "Baseline"})


def _examples(run: Run) -> Section:
    rows = run.table("examples")
    rows["which"] = rows["example"] + ": " + rows["customer"] + ", " + rows["date"]
    rows["in_window"] = rows["baseline_kw"].notna()
    series = [
        Series("unadjusted_kw", "unadjusted", "dashed"),
        Series("baseline_kw", "baseline"),
        Series("actual_kw", "actual", "bold"),
    ]
    text = (
        "The leading baseline on a customer's most extreme scored day. There was no event, so "
        "any gap is error."
    )
    plot = Plot(
        "Load and baseline", rows, Column("hour", "hour starting", "d"), "kW", series, "in_window"
    )
    return Section("Example days", [plot], text, {"which": "Customer"})


def _comparisons(run: Run) -> Section:
    pairs = run.table("comparisons")
    pairs["one"], pairs["other"] = (
        pairs[f"{side}method"] + ", " + pairs[f"{side}adjustment"] for side in ("", "other_")
    )
    columns = [Column("one", "baseline"), Column("other", "against"), _SCORES[-1]]
    gaps = {"difference": "RRMSE difference", "lower": "from", "upper": "to"}
    columns += [Column(name, label, "+.4f") for name, label in gaps.items()]
    columns += [Column("share_better", "better for", ".0%"), Column("differs", "differs")]
    text = (
        "Each pair is scored on the days that both have. The interval is from a bootstrap of "
        "customers within "
        f"their strata, at {run.record['settings']['leaders']['confidence']:.0%} confidence."
    )
    return Section(
        "Do the leaders differ?", [Table("Difference of median RRMSE", pairs, columns)], text
    )


def _tradeoffs(run: Run, ranked: pd.DataFrame) -> pd.DataFrame:
    gains = (
        run.table("gaming")
        .pivot(index=VARIANT, columns="strategy", values="median")
        .reindex(columns=list(STRATEGIES))
    )
    table = overall(ranked)[[*VARIANT, "rrmse"]].merge(run.table("administration"))
    return table.join(gains, on=VARIANT)


def _data_quality(run: Run) -> Section:
    def counts(**labels: str) -> list[Column]:
        return [Column(name, label, ",.0f") for name, label in labels.items()]

    statuses = pd.Series(run.record["counts"]["statuses"], name="customers").reset_index()
    cleaning = [Column("rule", "rule"), *counts(customers="customers", hours="hours")]
    coverage = [Column("season", "season"), Column("window", "window"), *_NAMES, _SCORES[-1]]
    coverage += counts(customers_unscored="unscored", median_days="median days")
    tables = [
        Table("Customers", statuses, [Column("index", "status"), _SCORES[-1]]),
        Table("Readings set aside", run.table("cleaning"), cleaning),
        Table("Coverage", run.table("coverage").query("condition == 'all'"), coverage),
    ]
    if len(strata := run.table("strata")):
        columns = [Column("stratum", "stratum"), Column("upper", "up to", ",.1f")]
        columns += counts(population="population", sample="sample")
        tables.append(
            Table("Strata", strata, [*columns, Column("mean_weight", "mean weight", ".2f")])
        )
    return Section("Data quality", tables)


def evaluation_report(run: Run) -> Report:
    ranked = rankings(run.table("summary"), run.table("coverage"))
    findings, portfolios = portfolio_parts(run)
    if overall(ranked).empty:
        return Report(
            "Baseline evaluation",
            conclusions(run, ranked, pd.DataFrame()) + findings,
            [_ranking(ranked), *portfolios, _data_quality(run)],
        )
    tradeoffs = _tradeoffs(run, ranked)
    columns = [
        *_NAMES,
        _SCORES[0],
        Column("days_of_data", "days of data", ",.0f"),
        Column("total_cost", "cost a year", ",.0f"),
    ]
    columns += [
        Column(name, label, ".1%") for name, label in zip(STRATEGIES, _STRATEGY_LABELS, strict=True)
    ]
    note = (
        "The last four columns are the median false reduction, as a share of load, that each way "
        "of gaming wins, "
        f"over {counted(run.table('gaming')['customers'].max(), 'customer')}. Costs follow the "
        "model in the settings."
    )
    sections = [
        _ranking(ranked),
        *portfolios,
        _spread(ranked),
        _examples(run),
        _comparisons(run),
        Section("Cost and gaming", [Table("Beside accuracy", tradeoffs, columns, note)]),
        _data_quality(run),
    ]
    return Report("Baseline evaluation", conclusions(run, ranked, tradeoffs) + findings, sections)


def show(run: Run) -> None:
    best = leading(rankings(run.table("summary"), run.table("coverage")))
    if len(best):
        title = (
            f"Each method with its best adjustment, {best['season'].iloc[0]} "
            f"{best['window'].iloc[0]} (weighted medians):"
        )
        best["adjustment"] = best["adjustment"].where(best["customers"] > 0)
        show_rows(Table(title, best, [*_NAMES, *_SCORES, Column("median_days", "days", ",.0f")]))
    blanked = (
        f"{one['hours']:,} {rule.replace('_', ' ')}"
        for rule, one in run.record["counts"]["cleaning"].items()
    )
    say(f"Readings set aside: {', '.join(blanked)}.")
