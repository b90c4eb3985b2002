"""What a normalization found, with the 2021 report's charts and tables."""

import pandas as pd

from negawatt.reports.content import Block, Column, Plot, Report, Section, Series, Table
from negawatt.system.normalization import CENTER_CTHI
from negawatt_jobs.commands.topdown.report import COEFFICIENTS, STATISTICS
from negawatt_jobs.framework.runs import Run
from negawatt_jobs.framework.terminal import show_rows

_AREA = Column("area", "area")
_CTHI = Column("cthi", "CTHI", ".2f")
_DESIGN = Column("design_cthi", "design", ".2f")
_PEAKS = [
    _AREA,
    Column("actual_mw", "actual", ",.1f"),
    _CTHI,
    _DESIGN,
    Column("weather_adjustment_mw", "weather", "+,.1f"),
    Column("dr_mw", "DR", ",.1f"),
    Column("self_generation_mw", "self-gen", ",.1f"),
    Column("normalized_mw", "normalized", ",.1f"),
]
FORECAST_GAP = [
    Column("forecast_mw", "forecast", ",.1f"),
    Column("forecast_gap_mw", "over", "+,.1f"),
    Column("forecast_gap_share", "share", "+.2%"),
]


def _findings(peaks: pd.DataFrame, timezone: str) -> list[str]:
    findings = []
    for row in peaks.sort_values("actual_mw", ascending=False)[:4].itertuples():
        name = "all areas together" if row.total else row.area
        if pd.isna(row.normalized_mw):
            findings.append(f"There is no normalized peak for {name}, as no model could be used.")
            continue
        findings.append(
            f"At design weather the peak of {name} would have been {row.normalized_mw:,.0f} MW: "
            f"{row.actual_mw:,.0f} metered, {row.weather_adjustment_mw:+,.0f} for weather and "
            f"{row.dr_mw + row.self_generation_mw:,.0f} added back."
            + (
                ""
                if pd.isna(row.forecast_mw)
                else f" The forecast was off by {row.forecast_gap_share:+.1%}."
            )
        )
    when = pd.Timestamp(peaks["timestamp"].iloc[0]).tz_convert(timezone)
    return [*findings, f"The system peaked on {when:%Y-%m-%d}, in the hour from {when:%H:%M}."]


def normalize_report(run: Run) -> Report:
    peaks, days, curves = (run.table(name) for name in ("peaks", "days", "curves"))
    areas = peaks[~peaks["total"]]
    points = pd.concat(
        [
            days.rename(columns={"peak_mw": "daily"}),
            curves.rename(columns={"peak_mw": "curve"}),
            areas[["area", "cthi", "actual_mw"]],
            areas[["area"]].assign(
                cthi=areas["design_cthi"],
                design=areas["actual_mw"] + areas["weather_adjustment_mw"],
            ),
        ]
    )
    points["year"] = points["year"].astype("Int64").astype("str")
    series = [
        Series("daily", "", "points", split_by="year"),
        Series("curve", "model:", "dashed", split_by="model"),
        Series("actual_mw", "at the system's peak", "marked"),
        Series("design", "at design weather", "marked"),
    ]
    model = Column("model", "model")
    spans = [Column(name, name, ".2f") for name in ("mean", "spread", "lowest", "highest")]
    history = Plot(
        "CTHI at the system's peak",
        run.table("cthi_history"),
        Column("year", "year", "d"),
        "CTHI",
        [Series("cthi", "CTHI", "bold")],
        from_zero=False,
    )
    note = "The curves are drawn through the actual peak."
    slope, centered = Column("slope", "MW a degree", ",.1f"), f"CTHI is counted from {CENTER_CTHI}."
    area: list[Block] = [
        Plot("Daily peak against CTHI", points, _CTHI, "MW", series, note=note, from_zero=False),
        history,
        Table("Models", run.table("model_statistics"), [model, *STATISTICS, slope]),
        Table("Coefficients", run.table("models"), [model, *COEFFICIENTS], centered),
    ]
    design = [_AREA, Column("years", "years", "d"), *spans]
    design += [Column("design_percentile", "percentile", ".0f"), _DESIGN]
    sections = [
        Section("Peaks", [Table("Coincident peaks, MW", peaks, [*_PEAKS, *FORECAST_GAP])]),
        Section("One area", area, selectors={"area": "Area"}),
        Section("Design weather", [Table("Peak-producing CTHI", run.table("design"), design)]),
    ]
    return Report(
        f"Weather-normalized peak, {run.record['settings']['year']}",
        _findings(peaks, run.record["timezone"]),
        sections,
    )


def show(run: Run) -> None:
    show_rows(Table("Coincident peaks, MW:", run.table("peaks"), _PEAKS))
