"""What a normalization found, with the 2021 report's charts and tables."""

import pandas as pd

from negawatt.reports.content import Block, Column, Plot, Report, Section, Series, Table
from negawatt.system.design_weather import PERCENTILES
from negawatt.system.normalization import MODELS
from negawatt.system.peak_season import PeakSeason
from negawatt_jobs.commands.topdown.report import COEFFICIENTS, STATISTICS
from negawatt_jobs.framework.runs import Run
from negawatt_jobs.framework.terminal import show_rows

_AREA = Column("area", "area")
_CTHI = Column("cthi", "index, °F", ".2f")
_DESIGN = Column("design_cthi", "design, °F", ".2f")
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


def _table(run: Run, name: str) -> pd.DataFrame:
    """With a winter's index under the summer's name."""
    return run.table(name).rename(columns=lambda column: column.replace("index", "cthi"))


def _method(peaks: pd.DataFrame) -> Table:
    columns = [_AREA, _CTHI, _DESIGN, Column("cthi_gap", "gap, °F", "+.2f", is_difference=True)]
    for model in MODELS:
        name = model.replace("_", " ")
        columns += [
            Column(f"{model}_slope", f"{name}: MW a °F", ",.1f"),
            Column(f"{model}_adjustment_mw", "adjustment", "+,.1f"),
            Column(f"{model}_normalized_mw", "normalized", ",.1f"),
        ]
    note = "Before anything is added back. A model that is set aside has no figures."
    return Table("By each model, MW", peaks, columns, note)


def _design_weather(run: Run, index: str) -> Section:
    spread = Column("spread", "spread, °F", ".2f", is_difference=True)
    mean, *ends = (Column(name, f"{name}, °F", ".2f") for name in ("mean", "lowest", "highest"))
    history = [_AREA, Column("years", "years", "d"), mean, spread, *ends]
    standing = [_AREA, _CTHI, Column("z_score", "z-score", "+.2f")]
    standing += [Column("percentile", "percentile", ".0f")]
    standing += [Column(f"cthi_p{n}", f"{n}th, °F", ".2f") for n in PERCENTILES]
    standing += [_DESIGN, Column("design_percentile", "its percentile", ".0f")]
    note = "Percentiles count from the mild end. The total is weighted by load."
    tables = [
        Table(f"Peak-producing {index}", _table(run, "design"), history),
        Table("This year and the design", _table(run, "weather_statistics"), standing, note),
    ]
    return Section("Design weather", tables)


def normalize_report(run: Run, kind: PeakSeason) -> Report:
    peaks, days, curves = (_table(run, name) for name in ("peaks", "days", "curves"))
    index = "index" if kind.is_winter else "CTHI"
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
    history = Plot(
        f"The {index} at the system's peak",
        _table(run, "cthi_history"),
        Column("year", "year", "d"),
        "°F",
        [Series("cthi", index, "bold")],
        from_zero=False,
    )
    note = "The curves are drawn through the actual peak."
    slope = Column("slope", "MW a °F", ",.1f")
    centered = f"The {index} is counted in Fahrenheit degrees from {kind.usual_index_f}."
    area: list[Block] = [
        Plot(
            f"Daily peak against the {index}",
            points,
            _CTHI,
            "MW",
            series,
            note=note,
            from_zero=False,
        ),
        history,
        Table("Models", run.table("model_statistics"), [model, *STATISTICS, slope]),
        Table("Coefficients", run.table("models"), [model, *COEFFICIENTS], centered),
    ]
    sections = [
        Section(
            "Peaks",
            [Table("Coincident peaks, MW", peaks, [*_PEAKS, *FORECAST_GAP]), _method(peaks)],
        ),
        Section("One area", area, selectors={"area": "Area"}),
        _design_weather(run, index),
    ]
    return Report(
        f"Weather-normalized peak, {kind.label(run.record['settings']['year'])}",
        _findings(peaks, run.record["timezone"]),
        sections,
    )


def show(run: Run) -> None:
    show_rows(Table("Coincident peaks, MW:", _table(run, "peaks"), _PEAKS))
