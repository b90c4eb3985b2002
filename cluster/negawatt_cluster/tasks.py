"""Running a function over items on a cluster."""

import functools
import itertools
import uuid
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from distributed import Client, Future, as_completed

from negawatt_cluster.progress import progress

Item = TypeVar("Item")
Result = TypeVar("Result")

_QUEUED_A_THREAD = 3


def run_tasks(
    client: Client,
    label: str,
    function: Callable[[Item], Result],
    items: Iterable[Item],
    total: int,
) -> list[Result]:
    """The results in the items' order. The first failure ends the rest, and is raised here.

    Only a few tasks for each thread exist at once, so neither the client nor the scheduler grows
    with the job.
    """
    name = f"{label.split()[0].lower()}-{uuid.uuid4().hex}"
    waiting = enumerate(items)
    running: dict[Future[Any], int] = {}
    results: dict[int, Result] = {}
    finished = as_completed(loop=client.loop)

    def top_up() -> None:
        threads = sum(client.nthreads().values())
        room = max(threads, 1) * _QUEUED_A_THREAD - len(running)
        for number, item in itertools.islice(waiting, max(room, 0)):
            # As a partial, the item is opaque to Dask, which would search it for keys.
            future = client.submit(functools.partial(function, item), key=f"{name}-{number}")
            running[future] = number
            finished.add(future)

    try:
        with progress(label, total) as advance:
            top_up()
            for batch in finished.batches():
                for future in batch:
                    results[running.pop(future)] = future.result()
                    advance()
                top_up()
    finally:
        if running and client.status == "running":
            client.cancel(list(running))
    return [results[number] for number in range(len(results))]
