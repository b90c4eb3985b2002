"""What a sample design comes to."""

import pandas as pd

from negawatt.reports.content import Column, Plot, Report, Section, Series, Table
from negawatt_jobs.commands.design_sample.settings import DesignSettings
from negawatt_jobs.framework.runs import Run
from negawatt_jobs.framework.terminal import show_rows

_COLUMNS = [
    Column("stratum", "stratum"),
    Column("lower", "above", ",.1f"),
    Column("upper", "up to", ",.1f"),
    Column("population", "population", ",.0f"),
    Column("sample", "sample", ",.0f"),
    Column("weight", "weight", ",.2f"),
]


def design_report(table: pd.DataFrame, settings: DesignSettings, reached: float) -> Report:
    what = (
        f"an impact of {settings.expected_impact:.1%} of the total"
        if settings.expected_impact
        else "the total"
    )
    findings = [
        f"A sample of {table['sample'].sum():,} from {table['population'].sum():,} customers "
        f"estimates {what} "
        f"{settings.size_column} within {reached:.1%}, at {settings.confidence:.0%} confidence.",
        f"It takes {(table['weight'] == 1).sum()} of the {len(table)} strata whole. "
        "Give sample.csv to evaluate or expost as --population.",
    ]
    share = table.assign(share=100 / table["weight"])
    chart = Plot(
        "Share sampled", share, _COLUMNS[0], "percent", [Series("share", "sampled", "bars")]
    )
    return Report(
        "Sample design",
        findings,
        [Section("Strata", [Table("Allocation", table, _COLUMNS), chart])],
    )


def show(run: Run) -> None:
    show_rows(Table("Strata:", run.table("strata"), _COLUMNS))
