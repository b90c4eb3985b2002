from typing import TYPE_CHECKING, Unpack

from negawatt_jobs.framework.arguments import Columns, Cube, MaybeTable, Out, Shared, Strata
from negawatt_jobs.framework.registry import Given, Results, always, declare

if TYPE_CHECKING:
    from negawatt_jobs.framework.runs import Run

RESULTS: Results = {
    "hourly.csv events.csv waves.csv customers.parquet event_rows.parquet loads.parquet": always,
    "subtotals.csv subtotals_hourly.csv": lambda given: len(given["by"]) > 1,
    "balance.csv": lambda given: (
        given["estimator"] in ("auto", "control") and given["cube"].customers()["control"].any()
    ),
    "selection.csv specification_hours.csv event_like_days.csv synthetic.csv "
    "without_morning_load.csv": lambda given: _fit(given) != "none",
    "impacts.parquet fits.parquet coefficients.parquet weights.csv": lambda given: (
        _fit(given) not in ("groups", "none")
    ),
    "group_coefficients.csv": lambda given: _fit(given) == "groups",
    "changes.parquet holdout_balance.csv weights.csv": lambda given: _fit(given) == "none",
}


def _fit(given: Given) -> str:
    return "none" if given["estimator"] == "randomized" else str(given["fit"])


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
