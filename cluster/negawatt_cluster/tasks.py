"""Running a function over items on a cluster."""

import functools
import itertools
import logging
import queue
import time
import uuid
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError
from typing import Any, TypeVar

from distributed import Client, Future, KilledWorker

from negawatt.core.storage import Location, may_pass
from negawatt_cluster.checkpoints import Checkpoints
from negawatt_cluster.errors import ClusterError
from negawatt_cluster.memory import keep_freed_memory
from negawatt_cluster.preflight import no_workers, patience_s
from negawatt_cluster.progress import progress
from negawatt_cluster.release import release

log = logging.getLogger("negawatt")

Item = TypeVar("Item")
Result = TypeVar("Result")

_QUEUED_A_THREAD = 3
_PAUSES_S = (0.5, 2, 8)
_LOOK_UP_S = 1.0
_RESUME = "Run this command again: finished blocks are kept."


def run_tasks(
    client: Client,
    label: str,
    function: Callable[[Item], Result],
    items: Iterable[Item],
    total: int,
    checkpoints: Location | None = None,
) -> list[Result]:
    """The results in the items' order. The first failure ends the rest, and is raised here.

    A task may run more than once. Only a few for each thread exist at a time, so neither the
    client nor the scheduler grows with the job. With `checkpoints`, finished tasks are skipped.
    """
    kind = label.split()[0].lower()
    kept = checkpoints and Checkpoints(checkpoints / release() / kind)
    results: dict[int, Result] = kept.finished() if kept else {}
    if results:
        log.info("%s: %d of %d blocks were finished earlier.", label, len(results), total)
    waiting = ((number, item) for number, item in enumerate(items) if number not in results)
    running: dict[Future[Any], int] = {}
    finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
    name, workers = f"{kind}-{uuid.uuid4().hex}", _Workers(client)

    def top_up() -> None:
        room = max(workers.threads(), 1) * _QUEUED_A_THREAD - len(running)
        for number, item in itertools.islice(waiting, max(room, 0)):
            # As a partial, the item is opaque to Dask, which would search it for keys.
            task = functools.partial(function, item)
            task = functools.partial(kept.run, number, task) if kept else task
            future = client.submit(
                functools.partial(_attempt, release(), task), key=f"{name}-{number}"
            )
            running[future] = number
            future.add_done_callback(finished.put)

    try:
        with progress(label, total - len(results)) as advance:
            top_up()
            while running:
                try:
                    future = finished.get(timeout=_LOOK_UP_S)
                    results[running[future]] = future.result(timeout=_LOOK_UP_S * 30)
                except queue.Empty:
                    pass
                except TimeoutError:
                    if future.status == "error":
                        raise
                    future.add_done_callback(finished.put)  # Lost with its worker, and begun again.
                else:
                    del running[future]
                    advance()
                top_up()
    except KilledWorker:
        raise ClusterError(
            f"{label}: worker after worker died on one task, most likely for lack of memory. "
            f"Give them more, or set a smaller block_size. {_RESUME}"
        ) from None
    except CancelledError:
        raise _scheduler_lost() from None
    finally:
        if running and client.status == "running":
            client.cancel(list(running))
    return [results[number] for number in range(len(results))]


def _scheduler_lost() -> ClusterError:
    return ClusterError(f"The scheduler was lost, or cancelled the work. {_RESUME}")


class _Workers:
    """Counts the cluster's threads now and then, and gives up when there have long been none."""

    def __init__(self, client: Client) -> None:
        self._client, self._threads = client, 0
        self._counted_at, self._seen_at = -_LOOK_UP_S, time.monotonic()

    def threads(self) -> int:
        now = time.monotonic()
        if now - self._counted_at >= _LOOK_UP_S:
            if self._client.status != "running":
                raise _scheduler_lost()
            try:
                self._threads, self._counted_at = sum(self._client.nthreads().values()), now
            except OSError:
                raise _scheduler_lost() from None
            if self._threads:
                self._seen_at = now
            elif now - self._seen_at > patience_s():
                raise no_workers()
        return self._threads


def _attempt(clients_release: str, task: Callable[[], Result]) -> Result:
    """On a worker, which may have joined since the cluster was checked."""
    if release() != clients_release:
        raise ClusterError(
            f"A worker has Negawatt {release()}, and the client {clients_release}. "
            f"Install the same on both. {_RESUME}"
        )
    keep_freed_memory()
    for pause_s in _PAUSES_S:
        try:
            return task()
        except Exception as error:
            if not may_pass(error):
                raise
        time.sleep(pause_s)
    return task()
