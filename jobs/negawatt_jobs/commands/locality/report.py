"""What a locality run found, with the ratio by year."""

import pandas as pd

from negawatt.core.errors import counted
from negawatt.reports.content import Block, Column, Plot, Report, Section, Series, Table
from negawatt_jobs.commands.normalize.report import FORECAST_GAP
from negawatt_jobs.framework.runs import Run, has_table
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
_GAP = Column("gap_mw", "gap", "+,.1f")
_MEANS = [
    Column("mean_cp_mw", "mean coincident MW", ",.1f"),
    Column("mean_ncp_mw", "mean own peak MW", ",.1f"),
    Column("mean_gap_mw", "mean gap MW", ",.1f"),
]
_NORMALIZED = [
    Column("normalized_cp_mw", "normalized coincident", ",.1f"),
    Column("normalized_ncp_mw", "normalized own peak", ",.1f"),
]
_FORECAST = [
    Column("actual_mw", "actual", ",.1f"),
    *_NORMALIZED,
    Column("forecast_cp_mw", "forecast coincident", ",.1f"),
    Column("forecast_ncp_mw", "forecast own peak", ",.1f"),
]


def locality_report(run: Run, timezone: str) -> Report:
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
        history[name] = pd.to_datetime(history[name], utc=True).dt.tz_convert(timezone)
    series = [
        Series("ratio", "each year", "bold"),
        Series("used", "ratio of means", "dashed"),
        Series("outlying", "outlier", "marked"),
    ]
    columns = [
        _YEAR,
        Column("cp_timestamp", "system's peak, local hour"),
        Column("cp_mw", "coincident", ",.1f"),
        Column("ncp_timestamp", "own peak, local hour"),
        _NCP,
        _GAP,
        _RATIO,
        Column("outlier", "outlier"),
    ]
    sections = [
        Section("Ratios", [Table("Own peak over coincident load", ratios, [*_RATIOS, *_MEANS])]),
        Section(
            "History",
            [
                Plot("Ratio by year", history, _YEAR, "ratio", series, from_zero=False),
                Table("Peaks, MW", history, columns),
            ],
            selectors={"area": "Area"},
        ),
    ]
    if has_table(run, "zones"):
        sections.append(_zones(run.table("zones"), run.table("zone_ratios")))
    if len(peaks := peaks.dropna(subset="normalized_ncp_mw")):
        columns = [
            _AREA,
            _YEAR,
            _NCP,
            Column("dr_mw", "DR", ",.1f"),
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


def _zones(zones: pd.DataFrame, means: pd.DataFrame) -> Section:
    at_peaks = [
        Column("cp_mw", "at the system's peak", ",.1f"),
        Column("ncp_mw", "at the area's", ",.1f"),
    ]
    ratio = [Series("ratio", "", split_by="zone")]
    columns = [Column("zone", "zone"), *at_peaks, _GAP, _RATIO]
    latest_first = zones.sort_values("year", ascending=False, kind="stable")
    blocks: list[Block] = [
        Table("Each zone's mean MW, without outlying years", means, columns),
        Plot("Each zone's ratio", zones, _YEAR, "ratio", ratio, from_zero=False),
        Table("Each zone's MW", latest_first, [_YEAR, *columns]),
    ]
    return Section("Zones", blocks, selectors={"area": "Area"})


def show(run: Run) -> None:
    show_rows(Table("Own peak over coincident load:", run.table("ratios"), _RATIOS))
