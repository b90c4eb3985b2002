from typing import Annotated, Any, Unpack

from negawatt_jobs.framework.arguments import Cube, OnCluster, Option
from negawatt_jobs.framework.registry import declare


@declare
def compact(
    cube: Cube,
    *,
    keep_days: Annotated[float | None, Option("DAYS")] = None,
    **shared: Unpack[OnCluster],
) -> dict[str, Any]:
    """Merge the small parts that appends leave in a cube, and remove old ones.

    Parameters
    ----------
    cube : path
        The cube's folder or s3:// address.
    keep_days : float, optional
        How long a part stays once the cube no longer lists it, for jobs that are still reading
        it. Give 0 only when nothing else is using the cube. Default: 7.

    Returns
    -------
    dict
        The cube's `path`, whether its load was `merged`, `counts` of its parts and of the
        leftovers removed and kept, the UTC time that those are `kept_until`, and `warnings`.
        The cube's content and fingerprint stay as they were.

    References
    ----------
    docs/stores.md says what is removed, and when.

    Examples
    --------
    >>> import negawatt_jobs as jobs, pandas as pd
    >>> for day in ("2025-07-01", "2025-07-02"):
    ...     times = pd.date_range(day, periods=24, freq="h")
    ...     load = pd.DataFrame({"customer": "mill", "timestamp": times, "kw": 100.0})
    ...     added = jobs.ingest("daily.zarr", load=load, timezone="UTC", append=True)
    >>> jobs.compact("daily.zarr")["merged"]
    True
    """
