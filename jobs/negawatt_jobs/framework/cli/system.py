"""The commands on zonal load."""

from typing import Annotated

import typer

from negawatt_jobs.framework.cli import options as shared
from negawatt_jobs.framework.cli.command import job_command
from negawatt_jobs.framework.cli.options import text

_Area = Annotated[
    list[str] | None, text("NAME=A,B,...", "Zones to sum. Repeats. Default: each zone.")
]
_Adjustments = Annotated[
    str | None, text("FILE", "Figures to add back, design weather, forecasts.")
]


@job_command("commands.topdown.report")
def topdown(
    cube: shared.Cube,
    out: shared.Out,
    events: shared.MoreEvents = None,
    area: _Area = None,
    calibrate: Annotated[
        str | None, text("HOUR,...", "Default: the hours before and after.")
    ] = None,
    settlement: Annotated[
        str | None, text("RUN", "A settle run to set beside the estimate.")
    ] = None,
) -> None:
    """Estimate demand response from system load."""


@job_command("commands.normalize.report")
def normalize(
    cube: shared.Cube,
    out: shared.Out,
    year: Annotated[int, text("YEAR", "The summer to normalize.", "--year")],
    events: shared.MoreEvents = None,
    area: _Area = None,
    pool_years: Annotated[
        str | None, text("Y,Y,...", "Default: the year and the two before.")
    ] = None,
    adjustments: _Adjustments = None,
    trend: Annotated[
        str | None, text("FILE", "A seasonal trend by date. Default: the day.")
    ] = None,
) -> None:
    """Normalize a summer's coincident peak for weather."""


@job_command("commands.locality.report")
def locality(
    out: shared.Out,
    cube: Annotated[str | None, typer.Argument(metavar="[CUBE]", help="Zonal load.")] = None,
    area: _Area = None,
    years: Annotated[str | None, text("FIRST-LAST", "Default: the last 15.")] = None,
    history: Annotated[str | None, text("FILE", "Yearly peaks, in place of the cube's.")] = None,
    adjustments: _Adjustments = None,
    owners: Annotated[str | None, text("FILE", "Owners' loads and growth, for a forecast.")] = None,
    events: shared.MoreEvents = None,
    normalized: Annotated[
        str | None, text("RUN", "A normalize run with the coincident peaks.")
    ] = None,
    method: Annotated[
        str | None, text("2021|2013", "Which report to follow. Default: 2021.")
    ] = None,
    ratio_decimals: Annotated[int | None, text("N", "Round the ratio before using it.")] = None,
) -> None:
    """Find localities' peak ratios, and forecast their peaks."""
