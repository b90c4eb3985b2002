from typing import TYPE_CHECKING, Annotated, Unpack

from negawatt_jobs.framework.arguments import Columns, Option, Out, Path, Shared, Strata
from negawatt_jobs.framework.registry import declare

if TYPE_CHECKING:
    from pandas import DataFrame

    from negawatt_jobs.framework.runs import Run


@declare
def design_sample(
    population: Annotated["Path | DataFrame", Option("POPULATION", "table")],
    out: Out,
    *,
    confidence: Annotated[float | None, Option("SHARE")] = None,
    precision: Annotated[float | None, Option("SHARE")] = None,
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
    confidence : float, optional
        Default: 0.9.
    precision : float, optional
        As a share of the total. Default: 0.1.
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
        With `strata` and `sample`.

    References
    ----------
    Cochran, Sampling Techniques, chapter 5. docs/expost.md has the settings.

    Examples
    --------
    >>> import negawatt_jobs as jobs, pandas as pd
    >>> population = pd.DataFrame({"customer": range(1000), "plc_kw": range(1, 1001)})
    >>> round(float(jobs.design_sample(population, "drawn").table("sample")["weight"].sum()))
    1000
    """
