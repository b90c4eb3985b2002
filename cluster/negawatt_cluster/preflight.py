"""Checking a cluster that we did not start, before any work."""

import asyncio
import uuid
from collections.abc import Sequence

import dask.config
from dask.utils import parse_timedelta
from distributed import Client

from negawatt.core.errors import counted
from negawatt.core.storage import Location, without_credentials
from negawatt_cluster.errors import ClusterError
from negawatt_cluster.release import release


def patience_s() -> float:
    """How long to wait for a first worker, or for a new one after the last was lost."""
    return float(parse_timedelta(dask.config.get("negawatt.wait-for-workers", "120s")))


def no_workers() -> ClusterError:
    return ClusterError(
        f"The cluster has had no worker for {patience_s():g} s. Start some, or allow more time "
        "with DASK_NEGAWATT__WAIT_FOR_WORKERS=10m. Then run this command again."
    )


def check_cluster(client: Client, reads: Sequence[Location], writes: Location | None) -> None:
    if not client.nthreads():
        bait = client.submit(int, pure=False)  # An adaptive cluster starts workers only for tasks.
        try:
            client.wait_for_workers(1, timeout=patience_s())
        except TimeoutError:
            raise no_workers() from None
        finally:
            bait.cancel()

    # A nested function travels whole, so it also runs where Negawatt is not installed.
    def installed() -> str:
        try:
            from negawatt_cluster.release import release
        except ImportError:
            return "no Negawatt"
        return f"Negawatt {release()}"

    ours = f"Negawatt {release()}"
    found = _ask(client, installed)
    if others := {worker: has for worker, has in found.items() if has != ours}:
        worker, has = min(others.items())
        raise ClusterError(
            f"This is {ours}, unlike {counted(len(others), 'worker')}: {worker} has {has}. "
            "Install the same on the scheduler and all workers."
        )

    probe = writes and writes / f".probe-{uuid.uuid4().hex}"
    try:
        if probe:
            (probe / "client").write(b"")
        problems = _ask(client, _reach, [*reads, *([probe / "client"] if probe else [])], probe)
    finally:
        if probe:
            probe.remove()
    if problems := {worker: problem for worker, problem in problems.items() if problem}:
        worker, problem = min(problems.items())
        raise ClusterError(
            f"The worker at {without_credentials(worker)} {problem} Use s3:// or a disk that all "
            "machines share, and give workers the same AWS settings."
        )


def _ask(client: Client, question: object, *arguments: object) -> dict[str, str]:
    """A worker that is lost meanwhile has no say."""
    answers = client.run(question, *arguments, on_error="return")
    return {worker: answer for worker, answer in answers.items() if isinstance(answer, str)}


async def _reach(reads: Sequence[Location], probe: Location | None) -> str:
    # Off the worker's event loop, which must go on answering while a store is slow.
    return await asyncio.to_thread(_first_problem, reads, probe)


def _first_problem(reads: Sequence[Location], probe: Location | None) -> str:
    try:
        for location in reads:
            if not location.exists():
                return f"cannot see {str(location).split('/.')[0]}."
        if probe:
            (probe / uuid.uuid4().hex).write(b"")
    except Exception as error:  # Whatever the store's client raises is the finding.
        return f"cannot use the store: {error}"
    return ""
