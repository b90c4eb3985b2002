"""`demo`: from synthetic meter files to every report, in one command."""

from typing import Any

from distributed import Client

from negawatt.core.storage import Location, PathLike
from negawatt_cluster.connect import Compute
from negawatt_jobs.commands.run.job import run_study
from negawatt_jobs.commands.sample.job import sample


def demo(
    out: PathLike = "negawatt-demo",
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
) -> dict[str, Any]:
    """Make the sample in `out` and run its study. Returns what `run_study` does."""
    folder = Location.of(out)
    with Compute(workers, scheduler, client).connect() as client:
        sample(folder.url, overwrite=True, client=client)
        return run_study((folder / "study.toml").url, client=client)
