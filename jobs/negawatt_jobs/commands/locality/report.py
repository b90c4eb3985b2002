"""What a locality run found, with the ratio by year."""

import pandas as pd

from negawatt.core.errors import counted
from negawatt.reports.content import Column, Plot, Report, Section, Series, Table
from negawatt_jobs.commands.normalize.report import FORECAST_GAP
from negawatt_jobs.framework.runs import Run
from negawatt_jobs.framework.terminal import show_rows

_AREA = Column("area", "area")
_YEAR = Column("year", "year", "d")
_RATIO = Column("ratio", "ratio", ".4f")
_RATIOS = [
    _AREA,
    _RATIO,
    Column("ratio_with_outliers", "with outliers", ".4f"),
    Column("years", "years", "d"),
    Column("outliers", "outliers", "d"),
]
_NCP = Column("ncp_mw", "own peak", ",.1f")
_NORMALIZED = [
    Column("normalized_cp_mw", "normalized coincident", ",.1f"),
    Column("normalized_ncp_mw", "normalized own peak", ",.1f"),
]
_FORECAST = [
    *_NORMALIZED,
    Column("forecast_cp_mw", "forecast coincident", ",.1f"),
    Column("forecast_ncp_mw", "forecast own peak", ",.1f"),
]


def locality_report(run: Run) -> Report:
    ratios, history, peaks = (run.table(name) for name in ("ratios", "history", "peaks"))
    findings = [
        f"The own peak of {row.area} is {row.ratio:.4f} times its load at the system's peak, over "
        f"{counted(row.years, 'year')} less {counted(row.outliers, 'outlier')}."
        for row in ratios[:12].itertuples()
    ]
    history = history.assign(
        used=history["area"].map(ratios.set_index("area")["ratio"]),
        outlying=history["ratio"].where(history["outlier"]),
    )
    for name in ("cp_timestamp", "ncp_timestamp"):
        history[name] = pd.to_datetime(history[name], utc=True)
    series = [
        Series("ratio", "each year", "bold"),
        Series("used", "ratio of means", "dashed"),
        Series("outlying", "outlier", "marked"),
    ]
    columns = [
        _YEAR,
        Column("cp_timestamp", "system's peak (UTC)"),
        Column("cp_mw", "coincident", ",.1f"),
        Column("ncp_timestamp", "own peak (UTC)"),
        _NCP,
        _RATIO,
        Column("outlier", "outlier"),
    ]
    sections = [
        Section("Ratios", [Table("Own peak over coincident load", ratios, _RATIOS)]),
        Section(
            "History",
            [
                Plot("Ratio by year", history, _YEAR, "ratio", series, from_zero=False),
                Table("Peaks, MW", history, columns),
            ],
            selectors={"area": "Area"},
        ),
    ]
    if len(peaks := peaks.dropna(subset="normalized_ncp_mw")):
        columns = [
            _AREA,
            _YEAR,
            _NCP,
            *_NORMALIZED,
            Column("weather_adjustment_mw", "weather", "+,.1f"),
            *FORECAST_GAP,
        ]
        sections.append(Section("Normalized peaks", [Table("The last year, MW", peaks, columns)]))
    if "forecast.csv" in run.record["tables"]:
        totals = run.table("forecast_totals")
        who = [Column("owner", "owner"), Column("zone", "zone")]
        findings[:0] = [
            f"Next year's peak of {row.area} is forecast at {row.forecast_ncp_mw:,.1f} MW, and its "
            f"load at the system's peak at {row.forecast_cp_mw:,.1f} MW."
            for row in totals[totals["owner"].isna() & totals["zone"].isna()].itertuples()
        ]
        check = Table(
            "Totals, MW",
            totals.fillna({"owner": "all", "zone": "all"}),
            [*who, *_FORECAST, Column("check_ratio", "check", ".4f")],
            "The check should equal the area's ratio.",
        )
        sections.append(
            Section(
                "Forecast",
                [Table("By owner and zone, MW", run.table("forecast"), [*who, *_FORECAST]), check],
                selectors={"area": "Area"},
            )
        )
    return Report("Locality peaks", findings, sections)


def show(run: Run) -> None:
    show_rows(Table("Own peak over coincident load:", run.table("ratios"), _RATIOS))
