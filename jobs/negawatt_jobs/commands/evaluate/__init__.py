from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Unpack

from negawatt_jobs.framework.arguments import (
    Cube,
    MaybeTable,
    Names,
    Option,
    Out,
    Rule,
    Shared,
    Strata,
)
from negawatt_jobs.framework.registry import Results, always, declare

if TYPE_CHECKING:
    from negawatt_jobs.framework.runs import Run

RESULTS: Results = {
    "scores.parquet customers.parquet summary.csv coverage.csv comparisons.csv gaming.csv "
    "examples.csv administration.csv strata.csv cleaning.csv": always,
    "recommendation.csv subgroups.csv segments.csv distributions.csv histograms.csv "
    "representation.csv example_baselines.csv example_weather.csv example_residuals.csv": always,
    "portfolios.csv": lambda given: given["portfolio"],
}


@declare
def evaluate(
    cube: Cube,
    out: Out,
    *,
    methods: Annotated[str | Rule | Sequence[str | Rule] | None, Option("A,B|all")] = None,
    adjustments: Annotated[Names | None, Option("A,B|all")] = None,
    population: MaybeTable = None,
    strata: Strata = None,
    events: MaybeTable = None,
    portfolio: Annotated[str | None, Option("COLUMN")] = None,
    **shared: Unpack[Shared],
) -> "Run":
    """Score baseline methods over a whole population, as in PJM's study.

    Parameters
    ----------
    cube : path
        The cube's folder or s3:// address.
    out : path
        The folder for the results.
    methods : list of str or of functions rule(days, date), optional
        The baselines. Default: the PJM study's eleven.
    adjustments : list of str, optional
        Default: none,additive,ratio,weather.
    population : DataFrame or path, optional
        The population to weight to. Default: weights of 1.
    strata : list of float, optional
        Upper bounds of the strata, in kW of PLC.
    events : DataFrame or path, optional
        Events to add to the cube's, for this run alone.
    portfolio : str, optional
        The customer column that names each site's portfolio, to score those too.

    Returns
    -------
    Run
        With `scores`, `customers` and `summary`. Errors are fractions of a customer's mean load.

    References
    ----------
    KEMA (2011), PJM Empirical Analysis of Demand Response Baseline Methods.
    docs/evaluate.md has the settings and the tables.

    Examples
    --------
    >>> import negawatt_jobs as jobs
    >>> folder = jobs.sample("sample", customers=20, months=4, cube=True, overwrite=True)
    >>> def last_ten(days, date):
    ...     return days.tail(10).mean()
    >>> run = jobs.evaluate("sample/cube.zarr", "scores", methods=["caiso", last_ten])
    >>> run.table("summary")["method"].unique().tolist()
    ['caiso', 'last_ten']
    """
