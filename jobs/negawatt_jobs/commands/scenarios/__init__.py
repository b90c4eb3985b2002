from typing import TYPE_CHECKING, Unpack

from negawatt_jobs.framework.arguments import Configured, Cube, Out
from negawatt_jobs.framework.registry import Results, always, declare

if TYPE_CHECKING:
    from negawatt_jobs.framework.runs import Run

RESULTS: Results = {
    "scenarios.csv days.csv": always,
}


@declare
def scenarios(
    cube: Cube, out: Out, *, each_year: bool | None = None, **shared: Unpack[Configured]
) -> "Run":
    """Derive 1-in-2 and 1-in-10 weather from the cube's own.

    Parameters
    ----------
    cube : path
        The cube's folder or s3:// address.
    out : path
        The folder for the results.
    each_year : bool, optional
        One scenario for each past year.

    Returns
    -------
    Run
        With `scenarios`, in °F, for `exante`.

    References
    ----------
    docs/exante.md says how the days are chosen.

    Examples
    --------
    >>> import negawatt_jobs as jobs
    >>> folder = jobs.sample("sample", customers=20, months=4, cube=True, overwrite=True)
    >>> jobs.scenarios("sample/cube.zarr", "weather").table("days")["scenario"].unique().tolist()
    ['1-in-2', '1-in-10']
    """
