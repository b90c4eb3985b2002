from typing import Annotated, Any, Unpack

from negawatt_jobs.framework.arguments import OnCluster, Option, Path
from negawatt_jobs.framework.registry import declare


@declare
def run_study(
    study: Annotated[Path, Option("STUDY.toml")], **shared: Unpack[OnCluster]
) -> dict[str, Any]:
    """Run a study's steps in order, skipping those that have not changed.

    Parameters
    ----------
    study : path
        The steps to run.

    Returns
    -------
    dict
        The content of its `study.json`, with the dated folder as `path`.

    References
    ----------
    docs/studies.md describes the study file.

    Examples
    --------
    >>> import negawatt_jobs as jobs
    >>> folder = jobs.sample("sample", customers=20, months=4, cube=True, overwrite=True)
    >>> with open("study.toml", "w") as file:
    ...     print('cube = "sample/cube.zarr"', "[[step]]", 'job = "settle"', sep="\\n", file=file)
    >>> [jobs.run_study("study.toml")["steps"]["settle"]["status"] for _ in range(2)]
    ['done', 'unchanged']
    """
