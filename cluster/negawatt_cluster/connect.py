"""Getting a Dask client: the caller's, one for a scheduler's address, or a local cluster."""

import contextlib
import logging
import signal
import sys
import warnings
import weakref
from collections.abc import Iterator
from dataclasses import dataclass

import dask.config
import dask.system
from distributed import Client, LocalCluster
from distributed.versions import VersionMismatchWarning
from threadpoolctl import threadpool_limits

from negawatt.core.errors import InputError
from negawatt.core.storage import Location, without_credentials
from negawatt_cluster.errors import ClusterError
from negawatt_cluster.preflight import check_cluster

_LOOPBACK = "127.0.0.1"
_CONNECT_TIMEOUT_S = 15
# Dask's samplers would take the GIL from the tasks a hundred times a second.
_LOCAL_CONFIG = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.worker.multiprocessing-method": "fork",
    # After a laptop's sleep, its workers would be taken for dead.
    "distributed.scheduler.worker-ttl": None,
}
_LOCAL_CLIENTS = weakref.WeakSet[Client]()
_FORKING_READINGS = 50_000_000  # With fewer, processes gain less than they take to start.


def allow_forking() -> None:
    """For a program that has no threads of its own, unless the user has said otherwise."""
    dask.config.update_defaults({"negawatt": {"fork": True}})


def _may_fork() -> bool:
    return sys.platform == "linux" and dask.config.get("negawatt.fork", False) in (True, "true")


def may_grow(client: Client) -> bool:
    """A client cannot tell whether a cluster is adaptive, but our own is not."""
    return client not in _LOCAL_CLIENTS


@dataclass(frozen=True)
class Compute:
    """Where a job runs. With nothing given, on a local cluster with a worker for each core."""

    workers: int | None = None
    scheduler: str | None = None
    client: Client | None = None

    def __post_init__(self) -> None:
        if sum(choice is not None for choice in (self.workers, self.scheduler, self.client)) > 1:
            raise InputError("Give only one of --workers, --scheduler and a client.")
        if self.workers is not None and self.workers < 1:
            raise InputError(f"--workers is {self.workers}. Give 1 or more.")

    @contextlib.contextmanager
    def connect(
        self, *reads: Location, writes: Location | None = None, readings: int = 0
    ) -> Iterator[Client]:
        """A cluster that is not our own must show that its workers can use these places.

        `readings` is the size of the work.
        """
        if self.client is None and self.scheduler is None:
            workers = self.workers or dask.system.CPU_COUNT
            forks = workers > 1 and readings >= _FORKING_READINGS and _may_fork()
            with _local_client(workers, forks) as client:
                yield client
            return
        with contextlib.ExitStack() as stack:
            client = self.client or stack.enter_context(_remote_client(self.scheduler or ""))
            check_cluster(client, reads, writes)
            yield client

    @contextlib.contextmanager
    def shared(self) -> Iterator["Compute"]:
        """For several jobs in a row. On this machine each starts the workers that suit its size."""
        if self.client is None and self.scheduler is None:
            yield self
            return
        with self.connect() as client:
            yield Compute(client=client)


def _remote_client(address: str) -> Client:
    """TLS comes from Dask's own settings."""
    try:
        with _quiet_dask(), warnings.catch_warnings():
            warnings.simplefilter("ignore", VersionMismatchWarning)  # Our own check says it better.
            return Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        remedy = (
            "Check that it runs, and the files in DASK_DISTRIBUTED__COMM__TLS__CA_FILE, "
            "..._CLIENT__CERT and ..._CLIENT__KEY."
            if address.startswith("tls://")
            else "Check the address (like tcp://HOST:8786), and that the scheduler runs."
        )
        raise ClusterError(
            f"No Dask scheduler at {without_credentials(address)} accepts this client. {remedy}"
        ) from error


@contextlib.contextmanager
def _quiet_dask() -> Iterator[None]:
    """A task's error reaches the caller anyway. Dask's own switch lets its shutdown chatter out."""
    log = logging.getLogger("distributed")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        log.setLevel(level)


@contextlib.contextmanager
def _local_client(workers: int, forks: bool) -> Iterator[Client]:
    """Workers are threads of this process, or copies of it, which do not take turns at the GIL.

    Either kind starts at once, and needs no `__main__` guard in a user's script.
    """
    with (
        dask.config.set(_LOCAL_CONFIG),
        threadpool_limits(1),
        _quiet_dask(),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=forks,
            protocol="tcp",
            host=_LOOPBACK,
            dashboard_address=f"{_LOOPBACK}:0",
            worker_dashboard_address=None,
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=False,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        _LOCAL_CLIENTS.add(client)
        if forks:
            client.run(_leave_ctrl_c_to_the_client)
        yield client


def _leave_ctrl_c_to_the_client() -> None:
    """A terminal sends it to the workers too, and each would print a traceback."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
