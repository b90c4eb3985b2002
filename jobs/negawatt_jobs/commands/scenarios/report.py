"""The days that the scenarios were taken from."""

import pandas as pd

from negawatt.core.errors import counted
from negawatt.reports.content import Column, Plot, Report, Section, Series, Table
from negawatt_jobs.framework.runs import Run
from negawatt_jobs.framework.terminal import show_rows

_DAYS = [
    Column("scenario", "scenario"),
    Column("day_type", "day"),
    Column("source", "from"),
    Column("month", "month", "d"),
]
_HIGH = Column("high_f", "high °F", ".1f")


COLUMNS = [*_DAYS, _HIGH]


def scenarios_report(days: pd.DataFrame, stations: int) -> Report:
    peaks, lines = days[days["day_type"] == "peak"], [Series("high_f", "", split_by="scenario")]
    chart = Plot("Peak days", peaks, _DAYS[-1], "high °F", lines, from_zero=False)
    finding = (
        f"scenarios.csv holds {counted(days['scenario'].nunique(), 'scenario')} for "
        f"{counted(stations, 'station')}."
    )
    section = Section("Days", [chart, Table("Their sources", days, COLUMNS)])
    return Report("Weather scenarios", [finding], [section])


def show(run: Run) -> None:
    show_rows(Table("Days:", run.table("days"), COLUMNS))
