"""Checking a cluster that we did not start, before any work."""

import asyncio
import logging
import uuid
from collections.abc import Sequence

from distributed import Client

from negawatt.core.errors import counted
from negawatt.core.storage import Location, without_credentials
from negawatt_cluster import versions
from negawatt_cluster.errors import ClusterError
from negawatt_cluster.release import release
from negawatt_cluster.workers import Workers, patience_s

log = logging.getLogger("negawatt")


def check_cluster(client: Client, reads: Sequence[Location], writes: Location | None) -> None:
    # Versions come first, since no function can be sent to another Python.
    if not client.nthreads():
        if not versions.others_are_allowed():
            _check_versions(client)
        _wait_for_a_worker(client)
    _check_versions(client)
    _check_release(client)
    _check_reach(client, reads, writes)


def _wait_for_a_worker(client: Client) -> None:
    bait = client.submit(int, pure=False)  # An adaptive cluster starts workers only for tasks.
    try:
        client.wait_for_workers(1, timeout=patience_s())
    except TimeoutError:
        workers = Workers(client)
        workers.look()
        raise workers.none_at_work() from None
    finally:
        bait.cancel()


def _check_versions(client: Client) -> None:
    found, ours = client.get_versions(packages=versions.LIBRARIES), versions.own_versions()
    assert isinstance(found, dict)
    problems, needed = [], {name: ours[name] for name in versions.OF_SCHEDULER}
    if other := versions.differences(found["scheduler"]["packages"], needed):
        problems.append(f"The scheduler has {other}.")
    unlike: dict[str, list[str]] = {}
    for worker, has in sorted(found["workers"].items()):
        if other := versions.differences(has["packages"], ours):
            unlike.setdefault(other, []).append(without_credentials(worker))
    for other, (worker, *more) in unlike.items():
        also = f" So it is with {counted(len(more), 'other')}." * bool(more)
        problems.append(f"The worker at {worker} has {other}.{also}")
    if problems and not versions.others_are_allowed():
        raise ClusterError(" ".join([*problems, versions.REMEDY]))
    if problems:
        log.warning("%s Tasks may fail, and run.json lists the client's.", " ".join(problems))


def _check_release(client: Client) -> None:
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


def _check_reach(client: Client, reads: Sequence[Location], writes: Location | None) -> None:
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
