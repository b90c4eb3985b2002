from typing import TYPE_CHECKING, Annotated, Unpack

from negawatt_jobs.framework.arguments import Columns, Option, Out, Path, Shared, Strata
from negawatt_jobs.framework.registry import Results, always, declare

if TYPE_CHECKING:
    from pandas import DataFrame

    from negawatt_jobs.framework.runs import Run

RESULTS: Results = {
    "strata.csv sample.csv": always,
    "precision.csv tradeoff.csv": lambda given: "past" in given,
}


@declare
def design_sample(
    population: Annotated["Path | DataFrame", Option("POPULATION", "table")],
    out: Out,
    *,
    past: Annotated[Path | None, Option("EXPOST_RUN", "run", run_of="expost")] = None,
    confidence: Annotated[float | None, Option("SHARE")] = None,
    precision: Annotated[float | None, Option("SHARE")] = None,
    precision_of: Annotated[str | None, Option("event|average")] = None,
    expected_impact: Annotated[float | None, Option("SHARE")] = None,
    strata: Strata = None,
    by: Columns = None,
    seed: Annotated[int | None, Option("N")] = None,
    **shared: Unpack[Shared],
) -> "Run":
    """Design and draw a stratified sample.

    Parameters
    ----------
    population : DataFrame or path
        A row a customer, with its size in kW.
    out : path
        The folder for the results.
    past : path, optional
        A folder that expost wrote. Design for the impact, from the errors measured there.
    confidence : float, optional
        Default: 0.9.
    precision : float, optional
        As a share of the total, or with a past run of the impact. Default: 0.1.
    precision_of : {"event", "average"}, optional
        With a past run: draw the sample for one event, the default, or the average event.
    expected_impact : float, optional
        Make the precision relative to this share of load.
    strata : list of float, optional
        Upper bounds of the strata, in kW of PLC.
    by : list of str, optional
        Stratify within these groups.
    seed : int, optional
        The same seed, the same draw.

    Returns
    -------
    Run
        With `strata` and `sample`, and with a past run `precision` and `tradeoff`.

    References
    ----------
    Cochran, Sampling Techniques, chapter 5. docs/samples.md has the settings.

    Examples
    --------
    >>> import negawatt_jobs as jobs, pandas as pd
    >>> population = pd.DataFrame({"customer": range(1000), "plc_kw": range(1, 1001)})
    >>> round(float(jobs.design_sample(population, "drawn").table("sample")["weight"].sum()))
    1000
    """
