"""What a sample design comes to."""

import pandas as pd

from negawatt.core.errors import counted
from negawatt.reports.content import Column, Plot, Report, Section, Series, Table
from negawatt.sampling.impact_design import ImpactDesign
from negawatt.sampling.past import PastRun
from negawatt_jobs.commands.design_sample.settings import DesignSettings
from negawatt_jobs.framework.runs import Run
from negawatt_jobs.framework.terminal import say, show_rows

_WHICH = {"event": "one event", "average": "the average event"}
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
    return Report("Sample design", findings, [_strata(table, _COLUMNS)])


def _strata(table: pd.DataFrame, columns: list[Column]) -> Section:
    share = table.assign(share=100 / table["weight"])
    chart = Plot(
        "Share sampled", share, _COLUMNS[0], "percent", [Series("share", "sampled", "bars")]
    )
    return Section("Strata", [Table("Allocation", table, columns), chart])


def impact_report(planned: ImpactDesign, past: PastRun, settings: DesignSettings) -> Report:
    rows = planned.precision.set_index(["design", "precision_of"])
    sample, holdout = (rows.loc[name, settings.precision_of] for name in ("sample", "holdout"))
    basis = "as expected" if settings.expected_impact else "from the past run"
    findings = [
        _sample_finding(sample, holdout, past, settings),
        _holdout_finding(holdout, past, settings),
        f"Precisions are shares of an impact of {sample['impact_kw']:,.3f} kW a customer, {basis}. "
        f"The errors are those of {len(past.ids):,} customers at "
        f"{counted(past.rows['event'].nunique(), 'event')}, which make up the average event.",
        f"sample.csv is drawn for {_WHICH[settings.precision_of]}. Give it to expost as "
        "--population.",
    ]
    curves = planned.tradeoff.assign(percent=100 * planned.tradeoff["wanted"])
    curves = curves.replace({"precision_of": _WHICH})
    charts = [
        Plot(
            title,
            curves[curves["design"] == design],
            Column("percent", "wanted precision, percent", ".1f"),
            "customers",
            [Series(column, "", split_by="precision_of")],
            note="A line ends where the precision is out of reach.",
        )
        for title, design, column in (
            ("Sample needed", "sample", "customers"),
            ("Holdout needed", "holdout", "holdout"),
        )
        if (curves["design"] == design).any()
    ]
    measured = [
        Column("spread", "spread, kW", ",.2f"),
        Column("past_customers", "in the past run", ",.0f"),
    ]
    sections = [
        Section("Precision of the impact", [_needs(planned.precision), *charts]),
        _strata(planned.design.strata, [*_COLUMNS, *measured]),
    ]
    return Report("Sample design", findings, sections)


def _sample_finding(
    sample: pd.Series, holdout: pd.Series, past: PastRun, settings: DesignSettings
) -> str:
    half = ", half of each stratum held back by lot," * past.is_randomized
    drawn = f"A sample of {sample['customers']:,} from {holdout['customers']:,} customers{half}"
    what, confidence = _WHICH[settings.precision_of], f"at {settings.confidence:.0%} confidence"
    if sample["reachable"]:
        return (
            f"{drawn} measures the impact of {what} within {sample['precision']:.1%}, {confidence}."
        )
    cause = (
        "the population is too small"
        if past.is_randomized
        else "the model's error on the day stays, whatever the sample"
    )
    return (
        f"A precision of {settings.precision:.1%} for {what}, {confidence}, is out of reach of any "
        f"sample: {cause}. {drawn} reaches {sample['precision']:.1%}, and all of them "
        f"{sample['best_precision']:.1%}."
    )


def _holdout_finding(holdout: pd.Series, past: PastRun, settings: DesignSettings) -> str:
    found = (
        f"With everyone metered, a holdout of {holdout['holdout']:,} "
        f"({holdout['holdout'] / holdout['customers']:.1%}), drawn by lot for each event, reaches "
        f"{holdout['precision']:.1%} for {_WHICH[settings.precision_of]}. It forgoes "
        f"{holdout['forgone_mw']:,.3f} MW an event."
    )
    if not holdout["reachable"]:
        found += f" None reaches {settings.precision:.1%} among so few customers."
    if past.is_randomized:
        return found
    return (
        "A randomized holdout removes the error that customers share on a day, but has noise of "
        f"its own. {found} These sizes are rough, since the past run had no holdout."
    )


def _needs(precision: pd.DataFrame) -> Table:
    return Table(
        f"What a precision of {precision['wanted'].iloc[0]:.1%} needs",
        precision.replace({"precision_of": _WHICH}),
        [
            Column("design", "design"),
            Column("precision_of", "for"),
            Column("reachable", "within reach"),
            Column("customers", "metered", ",.0f"),
            Column("holdout", "held back", ",.0f"),
            Column("precision", "reaches", ".1%"),
            Column("best_precision", "at best", ".1%"),
            Column("forgone_mw", "MW forgone", ",.3f"),
        ],
        "A design that is out of reach is sized to come within a tenth of its best.",
    )


def show(run: Run) -> None:
    show_rows(Table("Strata:", run.table("strata"), _COLUMNS))
    if "past" in run.record["inputs"]:
        show_rows(_needs(run.table("precision")))
        say(*run.record["findings"][2:0:-1])
