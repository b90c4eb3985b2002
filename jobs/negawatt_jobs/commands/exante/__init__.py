from typing import TYPE_CHECKING, Annotated, Unpack

from negawatt_jobs.framework.arguments import Columns, MovedCube, Option, Out, Path, Shared, Table
from negawatt_jobs.framework.registry import Results, always, declare

if TYPE_CHECKING:
    from negawatt_jobs.framework.runs import Run

RESULTS: Results = {
    "forecast.zarr summary.parquet walk.csv outlook.csv hours.csv percentages.csv "
    "customers.parquet standing.parquet slice_of_day.csv backtest.csv": always,
}


@declare
def exante(
    expost_run: Annotated[Path, Option("EXPOST_RUN", "run", run_of="expost")],
    out: Out,
    *,
    scenarios: Table,
    enrollment: Table,
    cube: MovedCube = None,
    by: Columns = None,
    last_year: Annotated[int | None, Option("YEAR")] = None,
    scaling: Annotated[str | None, Option("none|elasticity|regression")] = None,
    **shared: Unpack[Shared],
) -> "Run":
    """Forecast impacts for weather scenarios and enrollment paths.

    Parameters
    ----------
    expost_run : path
        The folder that expost wrote.
    out : path
        The folder for the results.
    scenarios : DataFrame or path
        Hourly temperatures of each scenario's days, in °F.
    enrollment : DataFrame or path
        Customers by group and month.
    cube : path, optional
        The cube, if it is no longer where the run says.
    by : list of str, optional
        Enrollment columns. Default: the ex post run's.
    last_year : int, optional
        Default: ten years in all.
    scaling : {"none", "elasticity", "regression"}, optional
        Of the impact by weather.

    Returns
    -------
    Run
        With `summary`, and hourly MW in `forecast.zarr`.

    References
    ----------
    Braithwait, Hansen and Hilbrink (2013), 2012 Load Impact Evaluation of Southern California
    Edison's Peak Time Rebate Program, section 5.
    docs/exante.md has the settings and the tables.

    Examples
    --------
    >>> import negawatt_jobs as jobs
    >>> folder = jobs.sample("sample", customers=20, months=4, cube=True, overwrite=True)
    >>> past = jobs.expost("sample/cube.zarr", "past")
    >>> tables = {name: f"sample/{name}.csv" for name in ("scenarios", "enrollment")}
    >>> jobs.exante(past.path, "forecast", **tables).table("summary")["year"].nunique()
    10
    """
