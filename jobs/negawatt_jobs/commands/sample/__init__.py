from typing import Annotated, Unpack

from negawatt_jobs.framework.arguments import OnCluster, Option, Path
from negawatt_jobs.framework.registry import declare


@declare
def sample(
    out: Annotated[Path, Option("DIR")],
    *,
    customers: Annotated[int, Option("N")] = 300,
    months: Annotated[int, Option("N")] = 28,
    seed: Annotated[int, Option("N")] = 0,
    control_share: Annotated[float, Option("SHARE")] = 0.0,
    cube: bool = False,
    overwrite: bool = False,
    **shared: Unpack[OnCluster],
) -> str:
    """Write a synthetic footprint, with the true impact of its events.

    Parameters
    ----------
    out : path
        Where to write.
    customers : int, default 300
        How many.
    months : int, default 28
        Up to September 2025.
    seed : int, default 0
        The same seed, the same data.
    control_share : float, default 0
        The share who are nonparticipants.
    cube : bool, default False
        Write cube.zarr in place of load files.
    overwrite : bool, default False
        Replace an earlier result.

    Returns
    -------
    str
        The folder. Its load is in kW.

    References
    ----------
    docs/input.md lists the files.

    Examples
    --------
    >>> import negawatt_jobs as jobs
    >>> folder = jobs.sample("sample", customers=20, months=4, cube=True, overwrite=True)
    >>> folder.endswith("sample")
    True
    """
