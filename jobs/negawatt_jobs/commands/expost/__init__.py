from typing import TYPE_CHECKING, Unpack

from negawatt_jobs.framework.arguments import Columns, Cube, MaybeTable, Out, Shared, Strata
from negawatt_jobs.framework.registry import declare

if TYPE_CHECKING:
    from negawatt_jobs.framework.runs import Run


@declare
def expost(
    cube: Cube,
    out: Out,
    *,
    events: MaybeTable = None,
    by: Columns = None,
    population: MaybeTable = None,
    strata: Strata = None,
    **shared: Unpack[Shared],
) -> "Run":
    """Estimate past events' hourly load impacts, with intervals.

    Parameters
    ----------
    cube : path
        The cube's folder or s3:// address.
    out : path
        The folder for the results.
    events : DataFrame or path, optional
        Events to add to the cube's, for this run alone.
    by : list of str, optional
        Customer columns to report by.
    population : DataFrame or path, optional
        The population to weight to. Default: weights of 1.
    strata : list of float, optional
        Upper bounds of the strata, in kW of PLC.

    Returns
    -------
    Run
        With `hourly` and `events`. kW are for each customer, and MW for all.

    References
    ----------
    Braithwait, Hansen and Hilbrink (2013), 2012 Load Impact Evaluation of Southern California
    Edison's Peak Time Rebate Program, section 3.
    docs/expost.md has the settings and the tables.

    Examples
    --------
    >>> import negawatt_jobs as jobs
    >>> folder = jobs.sample("sample", customers=20, months=4, cube=True, overwrite=True)
    >>> run = jobs.expost("sample/cube.zarr", "impacts", by=["segment"])
    >>> bool(run.table("events").query("total and average")["impact_mw"].item() > 0)
    True
    """
