"""What an evaluation found, from its result tables."""

import pandas as pd

from negawatt.core.errors import counted
from negawatt.evaluation.gaming import STRATEGIES
from negawatt.evaluation.headline import VARIANT, overall, rankings
from negawatt.reports.content import Column, Report, Section, Table
from negawatt_jobs.commands.evaluate import example_report, ranking_report, sample_report
from negawatt_jobs.commands.evaluate.findings import (
    COSTS,
    NAMES,
    NO_SCORES,
    conclusions,
    name_of,
    recommendation_table,
)
from negawatt_jobs.commands.evaluate.portfolio_report import portfolio_parts
from negawatt_jobs.commands.evaluate.ranking_report import SCORES
from negawatt_jobs.framework.runs import Run, has_table
from negawatt_jobs.framework.terminal import say, show_rows

_TITLE = "Baseline evaluation"
_STRATEGY_LABELS = (
    "raise before the event",
    "raise whole basis days",
    "raise their event hours",
    "offer when high",
)


def _comparisons(run: Run) -> Section:
    pairs = run.table("comparisons")
    pairs["one"], pairs["other"] = (
        pairs[f"{side}method"] + ", " + pairs[f"{side}adjustment"] for side in ("", "other_")
    )
    columns = [Column("one", "baseline"), Column("other", "against"), SCORES[-1]]
    gaps = {"difference": "RRMSE difference", "lower": "from", "upper": "to"}
    columns += [Column(name, label, "+.4f") for name, label in gaps.items()]
    columns += [Column("share_better", "better for", ".0%"), Column("differs", "differs")]
    text = (
        "For all customers, each pair is scored on the days that both have. The interval is from "
        "a bootstrap of customers within their strata, at "
        f"{run.record['settings']['leaders']['confidence']:.0%} confidence."
    )
    return Section(
        "Do the leaders differ?", [Table("Difference of median RRMSE", pairs, columns)], text
    )


def _with_gains(run: Run, rows: pd.DataFrame) -> pd.DataFrame:
    gains = run.table("gaming").pivot(index=VARIANT, columns="strategy", values="median")
    return rows.join(gains.reindex(columns=list(STRATEGIES)), on=VARIANT)


def _tradeoffs(run: Run, ranked: pd.DataFrame) -> Section:
    rows = _with_gains(run, overall(ranked).merge(run.table("administration")))
    columns = [*NAMES, *(one for one in SCORES if one.name in ("rrmse", "bias", "rer")), *COSTS]
    columns += [
        Column(name, label, ".1%") for name, label in zip(STRATEGIES, _STRATEGY_LABELS, strict=True)
    ]
    note = (
        "The last four columns are the median false reduction, as a share of load, that each way "
        f"of gaming wins, over {counted(run.table('gaming')['customers'].max(), 'customer')}. "
        "Costs follow the model in the settings."
    )
    return Section("Cost and gaming", [Table("Every variant, all customers", rows, columns, note)])


def evaluation_report(run: Run) -> Report:
    summary, coverage = run.table("summary"), run.table("coverage")
    ranked = rankings(summary, coverage)
    finer = rankings(pd.concat([summary, run.table("subgroups")]), coverage)
    findings, portfolios = portfolio_parts(run)
    sample = [
        sample_report.distributions(run),
        sample_report.sample_and_population(run),
        sample_report.data_quality(run),
    ]
    if not has_table(run, "recommendation"):
        sections = [ranking_report.ranking(ranked), *portfolios, *sample]
        return Report(_TITLE, [NO_SCORES, *findings], sections)
    advice = _with_gains(run, run.table("recommendation"))
    gain = Column("adjustment_hours", "gaming gain", ".1%")
    text = "The gaming gain is what raising load before an event wins, as a share of load."
    sections = [
        Section("Recommendation", [recommendation_table(advice, *COSTS, gain)], text),
        ranking_report.ranking(ranked),
        *portfolios,
        ranking_report.grids(finer),
        ranking_report.spread(ranked, advice["method"].iloc[0]),
        *ranking_report.nonparticipants(finer),
        example_report.leader_days(run, name_of(overall(ranked).iloc[0])),
        *example_report.every_baseline(run),
        _comparisons(run),
        _tradeoffs(run, ranked),
        *example_report.against_weather(run),
        *sample,
    ]
    return Report(_TITLE, conclusions(run, ranked, advice) + findings, sections)


def show(run: Run) -> None:
    if has_table(run, "recommendation"):
        show_rows(recommendation_table(run.table("recommendation")))
    blanked = (
        f"{one['hours']:,} {rule.replace('_', ' ')}"
        for rule, one in run.record["counts"]["cleaning"].items()
    )
    say(f"Readings set aside: {', '.join(blanked)}.")
