from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Unpack

from negawatt_jobs.framework.arguments import Areas, Cube, MaybeTable, Option, Out, Season, Shared
from negawatt_jobs.framework.registry import Results, always, declare

if TYPE_CHECKING:
    from negawatt_jobs.framework.runs import Run

RESULTS: Results = {
    "peaks.csv design.csv cthi_history.csv days.csv models.csv model_statistics.csv "
    "curves.csv weather_statistics.csv": always,
}


@declare
def normalize(
    cube: Cube,
    out: Out,
    *,
    year: Annotated[int, Option("YEAR")],
    events: MaybeTable = None,
    area: Areas = None,
    season: Season = None,
    pool_years: Annotated[str | Sequence[int] | None, Option("Y,Y,...")] = None,
    adjustments: MaybeTable = None,
    trend: MaybeTable = None,
    **shared: Unpack[Shared],
) -> "Run":
    """Normalize a summer's or a winter's coincident peak for weather.

    Parameters
    ----------
    cube : path
        The cube's folder or s3:// address.
    out : path
        The folder for the results.
    year : int
        The year to normalize.
    events : DataFrame or path, optional
        Events to add to the cube's, for this run alone.
    area : dict of lists, or str, optional
        Zones to sum into each area. Default: each zone.
    season : {"summer", "winter"}, optional
        Default: summer. One that spans New Year is named for the year in which it ends.
    pool_years : list of int, optional
        Of the pooled model. Default: the year and the two before.
    adjustments : DataFrame or path, optional
        MW to add back, design weather and forecasts, by area and year.
    trend : DataFrame or path, optional
        A seasonal trend by date. Default: the day.

    Returns
    -------
    Run
        With `peaks`, in MW.

    References
    ----------
    NYISO (2021), Preliminary 2021 Weather Normalization. docs/system.md has the settings.

    Examples
    --------
    >>> import negawatt_jobs as jobs
    >>> folder = jobs.sample("sample", customers=20, months=4, cube=True, overwrite=True)
    >>> files = {name: f"sample/zones/{name}.csv" for name in ("load", "weather", "customers")}
    >>> read = jobs.ingest("zones.zarr", **files, unit="MW")
    >>> run = jobs.normalize("zones.zarr", "normal", year=2025, area={"COAST": ["CITY", "SHORE"]})
    >>> run.table("peaks")["area"].tolist()
    ['COAST']
    """
