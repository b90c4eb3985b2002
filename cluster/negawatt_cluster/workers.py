"""Watching a cluster's workers, so that a job never waits for ever on those that do nothing."""

import logging
import time
from collections.abc import Mapping
from typing import Any

import dask.config
from dask.utils import format_bytes, parse_timedelta
from distributed import Client

from negawatt.core.storage import without_credentials
from negawatt_cluster.errors import RESUME, ClusterError

log = logging.getLogger("negawatt")

LOOK_UP_S = 1.0
_STUCK_S = 10.0  # Two of the slowest heartbeats, which tell what a worker is doing.


def patience_s() -> float:
    """How long to wait for a first worker, or for one that can work after the last could not."""
    return float(parse_timedelta(dask.config.get("negawatt.wait-for-workers", "120s")))


def scheduler_lost() -> ClusterError:
    return ClusterError(f"The scheduler was lost, or cancelled the work. {RESUME}")


def _is_busy(worker: Mapping[str, Any]) -> bool:
    return bool(worker["metrics"].get("task_counts", {}).get("executing"))


class Workers:
    """Dask pauses a worker that is short of memory, and restarts it only if it gets shorter."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._known: dict[str, Any] = {}
        self._idle_since: dict[str, float] = {}  # Of those that are paused with no task under way.
        self._has_warned = False
        self._looked_at, self._working_at = -float("inf"), time.monotonic()
        self.threads = 0  # Of those that take tasks.

    def look(self) -> None:
        scheduler = self._client.scheduler
        if scheduler is None or self._client.status != "running":
            raise scheduler_lost()
        try:
            about = self._client.sync(scheduler.identity, n_workers=-1)
        except OSError:
            raise scheduler_lost() from None
        self._known, self._looked_at = about["workers"], time.monotonic()
        self.threads = sum(x["nthreads"] for x in self._known.values() if x["status"] == "running")
        self._idle_since = {
            address: self._idle_since.get(address, self._looked_at)
            for address, worker in self._known.items()
            if worker["status"] == "paused" and not _is_busy(worker)
        }
        if self.threads or any(map(_is_busy, self._known.values())):
            self._working_at = self._looked_at

    def watch(self) -> set[str]:
        """Looks now and then. The keys of tasks that are stuck on a worker while others could run.

        Dask takes tasks from a paused worker only while it has more than it has threads.
        """
        if time.monotonic() - self._looked_at < LOOK_UP_S:
            return set()
        self.look()
        if self._looked_at - self._working_at > patience_s():
            raise self.none_at_work()
        stuck = [x for x, since in self._idle_since.items() if self._looked_at - since > _STUCK_S]
        if stuck and not self._has_warned:
            self._has_warned = True
            log.warning("%s It takes no tasks until it has more.", self._paused(stuck[0]))
        if not (stuck and self.threads):
            return set()
        try:
            tasks = self._client.processing(stuck)
        except (KeyError, OSError):  # It or the scheduler has just left, as the next look shows.
            return set()
        return {key for keys in tasks.values() for key in keys}

    def none_at_work(self) -> ClusterError:
        if self._idle_since:
            return ClusterError(
                f"No worker has been able to work for {patience_s():g} s. "
                f"{self._paused(min(self._idle_since))} Restart the workers with a higher "
                f"--memory-limit, 2 GB or more a thread, or set a smaller block_size. {RESUME}"
            )
        return ClusterError(
            f"The cluster has had no worker for {patience_s():g} s. Start some, or allow more time "
            "with DASK_NEGAWATT__WAIT_FOR_WORKERS=10m. Then run this command again."
        )

    def _paused(self, address: str) -> str:
        worker = self._known[address]
        used, limit = worker["metrics"].get("memory", 0), worker["memory_limit"] or 0
        return (
            f"Dask has paused the worker at {without_credentials(address)} for lack of memory: it "
            f"uses {format_bytes(used)} of {format_bytes(limit)}."
        )
