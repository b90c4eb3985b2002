from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Unpack

from negawatt_jobs.framework.arguments import (
    Areas,
    Cube,
    MaybeTable,
    Option,
    Out,
    Path,
    Season,
    Shared,
)
from negawatt_jobs.framework.registry import Results, always, declare

if TYPE_CHECKING:
    from negawatt_jobs.framework.runs import Run

RESULTS: Results = {
    "hourly.csv events.csv calibrations.csv errors.csv models.csv model_statistics.csv "
    "days.csv": always,
}


@declare
def topdown(
    cube: Cube,
    out: Out,
    *,
    events: MaybeTable = None,
    area: Areas = None,
    season: Season = None,
    calibrate: Annotated[str | Sequence[int] | None, Option("HOUR,...")] = None,
    settlement: Annotated[Path | None, Option("RUN", "run", run_of="settle")] = None,
    **shared: Unpack[Shared],
) -> "Run":
    """Estimate demand response from system load.

    Parameters
    ----------
    cube : path
        The cube's folder or s3:// address.
    out : path
        The folder for the results.
    events : DataFrame or path, optional
        Events to add to the cube's, for this run alone.
    area : dict of lists, or str, optional
        Zones to sum into each area. Default: each zone.
    season : {"summer", "winter"}, optional
        Default: summer. One that spans New Year is named for the year in which it ends.
    calibrate : list of int, optional
        Local hours to scale the model by. Default: the hours before and after.
    settlement : path, optional
        A settle run to set beside the estimate.

    Returns
    -------
    Run
        With `hourly` and `events`, in MW.

    References
    ----------
    NYISO (2012), Report on System-Level Estimation of Demand Response Program Impact.
    docs/system.md has the settings.

    Examples
    --------
    >>> import negawatt_jobs as jobs
    >>> folder = jobs.sample("sample", customers=20, months=4, cube=True, overwrite=True)
    >>> files = {name: f"sample/zones/{name}.csv" for name in ("load", "weather", "customers")}
    >>> read = jobs.ingest("zones.zarr", **files, unit="MW")
    >>> run = jobs.topdown("zones.zarr", "topdown", events="sample/zones/events.csv")
    >>> bool(run.table("events")["mean_mw"].mean() > 0)
    True
    """
