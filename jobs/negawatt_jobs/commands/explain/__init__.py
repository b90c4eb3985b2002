from typing import Annotated

from negawatt_jobs.framework.arguments import MovedCube, Option, Path, Rule
from negawatt_jobs.framework.registry import declare


@declare
def explain(
    run: Annotated[Path, Option("SETTLE_RUN", "run", run_of="settle")],
    *,
    customer: Annotated[str, Option("ID")],
    event: Annotated[str, Option("NAME")],
    out: Annotated[Path, Option("FILE")] = "explanation.html",
    cube: MovedCube = None,
    overwrite: bool = False,
    method: Annotated[Rule | None, Option(python_only=True)] = None,
) -> list[str]:
    """Show how one customer's settlement for one event comes about.

    It works from the cube, and refuses if that no longer gives the run's figures.

    Parameters
    ----------
    run : path
        The folder that settle wrote.
    customer : str
        The customer.
    event : str
        The event.
    out : path, default "explanation.html"
        The page.
    cube : path, optional
        The cube, if it is no longer where the run says.
    overwrite : bool, default False
        Replace an earlier result.
    method : function, optional
        The user's own rule, where the run was settled with one.

    Returns
    -------
    list of str
        The page's findings, in kWh.

    References
    ----------
    docs/settle.md, "Explaining a figure".

    Examples
    --------
    >>> import negawatt_jobs as jobs
    >>> folder = jobs.sample("sample", customers=20, months=4, cube=True, overwrite=True)
    >>> run = jobs.settle("sample/cube.zarr", "settled", overwrite=True)
    >>> top = run.table("largest").iloc[0]
    >>> jobs.explain(run.path, customer=top["customer"], event=top["event"])[0][:16]
    'The reduction is'
    """
