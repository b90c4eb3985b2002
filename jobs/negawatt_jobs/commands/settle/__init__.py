from typing import TYPE_CHECKING, Annotated, Unpack

from negawatt_jobs.framework.arguments import Cube, MaybeTable, Option, Out, Rule, Shared
from negawatt_jobs.framework.registry import Results, always, declare

if TYPE_CHECKING:
    from negawatt_jobs.framework.runs import Run

RESULTS: Results = {
    "baselines.parquet basis_days.parquet reductions.parquet capacity.parquet "
    "event_rows.parquet events.csv hourly.csv largest.csv": always,
    "certification.parquet": lambda given: given["certification"]["enabled"],
    "prices.parquet": lambda given: "prices" in given,
    "portfolios.csv portfolio_intervals.parquet": lambda given: given["portfolio"],
    "portfolio_days.parquet": lambda given: given["portfolios"]["order"] == "baseline-of-sum",
}


@declare
def settle(
    cube: Cube,
    out: Out,
    *,
    events: MaybeTable = None,
    method: Annotated[str | Rule | None, Option("NAME")] = None,
    adjustment: Annotated[str | None, Option("NAME")] = None,
    market: Annotated[str | None, Option("NAME")] = None,
    interval: Annotated[int | None, Option("5|10|15|30|60")] = None,
    holidays: Annotated[str | None, Option("REGION")] = None,
    price: Annotated[float | None, Option("PER_KWH")] = None,
    prices: MaybeTable = None,
    portfolio: Annotated[str | None, Option("COLUMN")] = None,
    nominations: MaybeTable = None,
    peak_hours: MaybeTable = None,
    **shared: Unpack[Shared],
) -> "Run":
    """Settle real events, with the days behind every baseline.

    Parameters
    ----------
    cube : path
        The cube's folder or s3:// address.
    out : path
        The folder for the results.
    events : DataFrame or path, optional
        Events to add to the cube's, for this run alone.
    method : str or function rule(days, date), optional
        The baseline. Default: pjm-economic.
    adjustment : str, optional
        Default: additive.
    market : str, optional
        A preset for the method, adjustment, interval and holidays. `markets` lists them.
    interval : int, optional
        Minutes to settle by. Default: the market's, or 60.
    holidays : str, optional
        A country or region, such as GB-ENG. Default: the market's, or NERC's.
    price : float, optional
        Of a kWh, for customers who have none listed.
    prices : DataFrame or path, optional
        Prices by interval, for customers who have none listed.
    portfolio : str, optional
        The customer column that names each site's portfolio, to settle those too.
    nominations : DataFrame or path, optional
        The kW that each portfolio promised. Default: the sum of its sites' committed_kw.
    peak_hours : DataFrame or path, optional
        The hours for average coincident load.

    Returns
    -------
    Run
        With `baselines` (kW), `reductions` (kWh) and `basis_days`.

    References
    ----------
    KEMA (2011), PJM Empirical Analysis of Demand Response Baseline Methods.
    docs/settle.md has the settings and the tables.

    Examples
    --------
    >>> import negawatt_jobs as jobs
    >>> folder = jobs.sample("sample", customers=20, months=4, cube=True, overwrite=True)
    >>> run = jobs.settle("sample/cube.zarr", "payments", method="caiso", price=0.5)
    >>> bool(run.table("reductions")["payment"].sum() > 0)
    True
    """
