"""Running a function over items on a cluster."""

import functools
import logging
import pickle
import queue
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from typing import Any, TypeVar

from distributed import Client, Future, KilledWorker
from distributed.protocol.pickle import dumps

from negawatt.core.storage import Location, may_pass
from negawatt_cluster import versions
from negawatt_cluster.checkpoints import Checkpoints
from negawatt_cluster.connect import may_grow
from negawatt_cluster.errors import RESUME, ClusterError
from negawatt_cluster.memory import keep_freed_memory
from negawatt_cluster.progress import progress
from negawatt_cluster.release import release
from negawatt_cluster.workers import LOOK_UP_S, Workers, scheduler_lost

log = logging.getLogger("negawatt")

Item = TypeVar("Item")
Result = TypeVar("Result")

_QUEUED_A_THREAD = 3
# An adaptive cluster asks for a thread for each 5 s of work that its scheduler can see.
_BACKLOG_TASKS, _BACKLOG_BYTES = 1024, 128_000_000
_PAUSES_S = (0.5, 2, 8)


def run_tasks(
    client: Client,
    label: str,
    function: Callable[[Item], Result],
    items: Iterable[Item],
    total: int,
    checkpoints: Location | None = None,
) -> list[Result]:
    """The results in the items' order. The first failure ends the rest, and is raised here.

    A task may run more than once. Only a bounded backlog exists at a time, so neither the
    client nor the scheduler grows with the job. With `checkpoints`, finished tasks are skipped.
    """
    kind = label.split()[0].lower()
    kept = checkpoints and Checkpoints(checkpoints / release() / kind)
    results: dict[int, Result] = kept.finished() if kept else {}
    if results:
        log.info("%s: %d of %d blocks were finished earlier.", label, len(results), total)

    def waiting() -> Iterator[tuple[int, bytes]]:
        for number, item in enumerate(items):
            if number not in results:
                task = functools.partial(function, item)
                yield number, dumps(functools.partial(kept.run, number, task) if kept else task)

    backlog = _Backlog(client, kind, waiting())
    try:
        with progress(label, total - len(results)) as advance:
            for number, result in backlog.results():
                results[number] = result
                advance()
    except KilledWorker:
        raise ClusterError(
            f"{label}: worker after worker died on one task, most likely for lack of memory. "
            f"Give them more, or set a smaller block_size. {RESUME}"
        ) from None
    except CancelledError:
        raise scheduler_lost() from None
    finally:
        backlog.cancel()
    return [results[number] for number in range(len(results))]


class _Backlog:
    """The tasks that the scheduler has.

    They are pickled here, so that Dask need not search them for keys, their size is known, and a
    worker can check its versions before it opens one.
    """

    def __init__(self, client: Client, kind: str, waiting: Iterator[tuple[int, bytes]]) -> None:
        self._client, self._kind, self._waiting = client, kind, waiting
        self._workers, self._bytes = Workers(client), 0
        self._sent: dict[Future[Any], tuple[int, bytes]] = {}
        self._finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._versions = {} if versions.others_are_allowed() else versions.own_versions()

    def results(self) -> Iterator[tuple[int, Any]]:
        self._top_up()
        while self._sent:
            try:
                future = self._finished.get(timeout=LOOK_UP_S)
                is_wanted = future in self._sent  # One that was moved ends as cancelled.
                result = is_wanted and future.result(timeout=LOOK_UP_S * 30)
            except queue.Empty:
                pass
            except TimeoutError:
                if future.status == "error":
                    raise
                # It was lost with its worker, and has begun again.
                future.add_done_callback(self._finished.put)
            else:
                if is_wanted:
                    yield self._forget(future)[0], result
            self._top_up()

    def cancel(self) -> None:
        if self._sent and self._client.status == "running":
            self._client.cancel(list(self._sent))

    def _top_up(self) -> None:
        if stuck := self._workers.watch():
            for future in [one for one in self._sent if one.key in stuck and not one.done()]:
                future.cancel()
                self._send(*self._forget(future))
        while self._has_room() and (task := next(self._waiting, None)):
            self._send(*task)

    def _has_room(self) -> bool:
        spare = len(self._sent) - max(self._workers.threads, 1) * _QUEUED_A_THREAD
        if spare < 0:
            return True
        is_small = spare < _BACKLOG_TASKS and self._bytes < _BACKLOG_BYTES
        # What has finished comes first, as it may have failed.
        return is_small and may_grow(self._client) and self._finished.empty()

    def _send(self, number: int, task: bytes) -> None:
        attempt = functools.partial(_attempt, release(), self._versions, task)
        future = self._client.submit(attempt, key=f"{self._kind}-{uuid.uuid4().hex}-{number}")
        self._sent[future], self._bytes = (number, task), self._bytes + len(task)
        future.add_done_callback(self._finished.put)

    def _forget(self, future: "Future[Any]") -> tuple[int, bytes]:
        number, task = self._sent.pop(future)
        self._bytes -= len(task)
        return number, task


def _attempt(clients_release: str, clients_versions: versions.Versions, pickled: bytes) -> Any:
    """On a worker, which may have joined since the cluster was checked."""
    if other := versions.differences(versions.own_versions(), clients_versions):
        raise ClusterError(f"A worker has {other}. {versions.REMEDY} {RESUME}")
    if release() != clients_release:
        raise ClusterError(
            f"A worker has Negawatt {release()}, and the client {clients_release}. "
            f"Install the same on both. {RESUME}"
        )
    task = pickle.loads(pickled)
    keep_freed_memory()
    for pause_s in _PAUSES_S:
        try:
            return task()
        except Exception as error:
            if not may_pass(error):
                raise
        time.sleep(pause_s)
    return task()
