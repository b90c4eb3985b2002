"""`scenarios`: weather scenarios from the cube's own history."""

from typing import Annotated

import numpy as np
from pydantic import Field

from negawatt.core.calendar import Calendar
from negawatt.core.errors import InputError, counted
from negawatt.core.settings import Config
from negawatt.core.storage import PathLike
from negawatt.impacts.ex_ante.scenarios import historical_days, return_period_days, scenario_table
from negawatt.meters.footprint import Footprint
from negawatt.meters.weather import local_weather
from negawatt.reports.content import Column, Plot, Report, Section, Series, Table
from negawatt_jobs.framework.run_writer import RunWriter
from negawatt_jobs.framework.runs import Run
from negawatt_jobs.framework.settings import JobSettings
from negawatt_jobs.framework.terminal import show_rows

_DAYS = [
    Column("scenario", "scenario"),
    Column("day_type", "day"),
    Column("source", "from"),
    Column("month", "month", "d"),
]
_HIGH = Column("high_f", "high °F", ".1f")


class ScenarioSettings(JobSettings):
    each_year: bool = False
    return_years: tuple[Annotated[int, Field(ge=2)], ...] = Field((2, 10), min_length=1)


def scenarios(
    cube: PathLike,
    out: PathLike,
    *,
    each_year: bool | None = None,
    config: Config | None = None,
    overwrite: bool = False,
) -> Run:
    """Write 1-in-2 and 1-in-10 days, or each past year's days, as `scenarios.csv` in `out`."""
    settings = ScenarioSettings.load(config, each_year=each_year)
    footprint = Footprint(cube, None, settings)
    users = footprint.customers.groupby("station")["timezone"].agg(["first", "size"])
    weather = footprint.cube.weather(users.index.tolist())
    users, calendar = (
        users.loc[weather.stations],
        Calendar.covering(weather.first_hour, weather.hours, settings.holidays),
    )
    local = [
        local_weather(weather, name, zone, calendar).temperature_f
        for name, zone in users["first"].items()
    ]
    weights = users["size"].to_numpy(np.float64)
    if not local or (days := historical_days(np.array(local), weights, calendar)).empty:
        raise InputError(
            f"{footprint.cube.location} has no month with weather at all its customers' stations. "
            "Ingest more weather."
        )

    with RunWriter("scenarios", out, overwrite, settings, {"cube": footprint.cube}) as run:
        years = int(days.groupby(["month", "day_type"]).size().min())
        if settings.each_year:
            days = days.assign(scenario=days["year"].astype("str"))
        else:
            days = return_period_days(days, settings.return_years)
            if years < max(settings.return_years):
                run.warn(
                    f"Some months have only {counted(years, 'year')} of weather, so the rarer "
                    "days are merely the most extreme seen."
                )
        days["high_f"] = [
            weights @ hours_f.max(axis=1) / weights.sum() for hours_f in days["hours_f"]
        ]
        run.write_table("scenarios.csv", scenario_table(days, weather.stations))
        run.write_table("days.csv", days[[column.name for column in (*_DAYS, _HIGH)]])
        run.record["synthetic"] = footprint.is_synthetic
        peaks = days[days["day_type"] == "peak"]
        chart = Plot(
            "Peak days",
            peaks,
            _DAYS[-1],
            "high °F",
            [Series("high_f", "", split_by="scenario")],
            from_zero=False,
        )
        finding = (
            f"scenarios.csv holds {counted(days['scenario'].nunique(), 'scenario')} for "
            f"{counted(len(users), 'station')}."
        )
        return run.publish(
            Report(
                "Weather scenarios",
                [finding],
                [Section("Days", [chart, Table("Their sources", days, [*_DAYS, _HIGH])])],
            )
        )


def show(run: Run) -> None:
    show_rows(Table("Days:", run.table("days"), [*_DAYS, _HIGH]))
