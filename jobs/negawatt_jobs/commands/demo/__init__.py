from typing import Annotated, Any, Unpack

from negawatt_jobs.framework.arguments import OnCluster, Option, Path
from negawatt_jobs.framework.registry import declare


@declare
def demo(
    out: Annotated[Path, Option("DIR", is_flag=True)] = "negawatt-demo", **shared: Unpack[OnCluster]
) -> dict[str, Any]:
    """Make synthetic meter files and run every job on them.

    Parameters
    ----------
    out : path, default "negawatt-demo"
        Where to write.

    Returns
    -------
    dict
        As from `run_study`.

    References
    ----------
    docs/studies.md.

    Examples
    --------
    >>> import negawatt_jobs as jobs
    >>> jobs.demo()["steps"]["settle"]["status"]
    'done'
    """
