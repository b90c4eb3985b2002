from typing import Any, Unpack

from negawatt_jobs.framework.arguments import Cube, OnCluster
from negawatt_jobs.framework.registry import declare


@declare
def inspect(cube: Cube, **shared: Unpack[OnCluster]) -> dict[str, Any]:
    """Show a cube's customers, span, coverage and weather gaps.

    Parameters
    ----------
    cube : path
        The cube's folder or s3:// address.

    Returns
    -------
    dict
        `start` and `end` (UTC, exclusive), `events`, `synthetic`, `fingerprint`, and the tables
        `customers` (by EDC and segment), `hours` (by local hour), `intervals` (the minutes at
        which load is kept) and `weather` (by station). Coverage is the share of hours with a
        reading, between each customer's first and last. `parts` counts the cube's parts.
        `compact` would help if it is `fragmented` or `has_old_parts`.

    References
    ----------
    docs/input.md.

    Examples
    --------
    >>> import negawatt_jobs as jobs
    >>> folder = jobs.sample("sample", customers=20, months=4, cube=True, overwrite=True)
    >>> int(jobs.inspect("sample/cube.zarr")["customers"]["customers"].sum())
    20
    """
