from typing import TYPE_CHECKING, Annotated, Unpack

from negawatt_jobs.framework.arguments import Areas, MaybeTable, Option, Path, Season, Shared
from negawatt_jobs.framework.registry import Results, always, declare

if TYPE_CHECKING:
    from pandas import DataFrame

    from negawatt_jobs.framework.runs import Run

RESULTS: Results = {
    "history.csv ratios.csv peaks.csv": always,
    "zones.csv zone_ratios.csv": lambda given: "cube" in given,
    "forecast.csv forecast_totals.csv": lambda given: "owners" in given,
}


@declare
def locality(
    cube: Annotated[Path | None, Option("[CUBE]", "cube")] = None,
    out: Annotated[Path | None, Option("RUN", is_flag=True)] = None,
    *,
    area: Areas = None,
    season: Season = None,
    years: Annotated[str | tuple[int, int] | None, Option("FIRST-LAST")] = None,
    history: Annotated[
        "Path | DataFrame | None", Option("FILE", "table", replaces_cube=True)
    ] = None,
    adjustments: MaybeTable = None,
    owners: MaybeTable = None,
    events: MaybeTable = None,
    normalized: Annotated[Path | None, Option("RUN", "run", run_of="normalize")] = None,
    method: Annotated[str | None, Option("2021|2013")] = None,
    ratio_decimals: Annotated[int | None, Option("N")] = None,
    **shared: Unpack[Shared],
) -> "Run":
    """Find localities' peak ratios, and forecast their peaks.

    Parameters
    ----------
    cube : path, optional
        Zonal load.
    out : path
        The folder for the results.
    area : dict of lists, or str, optional
        Zones to sum into each area. Default: each zone.
    season : {"summer", "winter"}, optional
        Default: summer. One that spans New Year is named for the year in which it ends.
    years : pair of int, or str, optional
        Default: the last 15.
    history : DataFrame or path, optional
        Yearly peaks in MW, in place of the cube's.
    adjustments : DataFrame or path, optional
        MW to add back, design weather and forecasts, by area and year.
    owners : DataFrame or path, optional
        Owners' loads and growth, for a forecast.
    events : DataFrame or path, optional
        Events to add to the cube's, for this run alone.
    normalized : path, optional
        A normalize run with the coincident peaks.
    method : {"2021", "2013"}, optional
        Which report to follow. Default: 2021.
    ratio_decimals : int, optional
        Round the ratio before using it.

    Returns
    -------
    Run
        With `history`, `ratios` and `forecast`, in MW.

    References
    ----------
    NYISO (2013), G-J Locality Forecasting Method, and NYISO (2021), Preliminary 2021 Weather
    Normalization. docs/system.md has the settings.

    Examples
    --------
    >>> import negawatt_jobs as jobs, pandas as pd
    >>> peaks = pd.DataFrame({"area": "J", "year": [2024, 2025], "cp_mw": 100, "ncp_mw": 102})
    >>> jobs.locality(out="ratios", history=peaks).table("ratios")["ratio"].tolist()
    [1.02]
    """
