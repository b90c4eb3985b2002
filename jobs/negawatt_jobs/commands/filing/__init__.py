from collections.abc import Sequence
from typing import Annotated, Any, Unpack

from negawatt_jobs.framework.arguments import Configured, Option, Path
from negawatt_jobs.framework.registry import Results, always, declare

RESULTS: Results = {
    "filing.xlsx blanked.csv": always,
}


@declare
def filing(
    run: Annotated[Path, Option("RUN", "run", run_of="expost or exante")],
    out: Annotated[Path, Option("FILE.xlsx", is_flag=True)],
    *,
    public: bool | None = None,
    percentiles: Annotated[str | Sequence[float] | None, Option("P,P,...")] = None,
    **shared: Unpack[Configured],
) -> dict[str, Any]:
    """Write the load impact workbook of an ex post or an ex ante run.

    Parameters
    ----------
    run : path
        The folder that expost or exante wrote.
    out : path
        The workbook. A name without an ending is a folder, as in a study, and gets filing.xlsx.
    public : bool, optional
        Blank the groups that fail the 15/15 rule, and those that would reveal them.
    percentiles : list of float, optional
        Of the impact. Default: 5, 50 and 95.

    Returns
    -------
    dict
        The workbook's `path`, its `findings` and `warnings`, and the table `blanked`.

    References
    ----------
    California's load impact protocols (CPUC Decision 08-04-050), and its 15/15 rule (Decision
    14-05-016). docs/filing.md describes the workbook.

    Examples
    --------
    >>> import negawatt_jobs as jobs
    >>> folder = jobs.sample("sample", customers=20, months=4, cube=True, overwrite=True)
    >>> past = jobs.expost("sample/cube.zarr", "past")
    >>> jobs.filing(past.path, "public.xlsx", public=True)["blanked"]["group"].unique().tolist()
    ['All customers']
    """
