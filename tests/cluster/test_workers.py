"""Clusters that should grow, workers that are paused, and machines with other versions."""

import contextlib
import re
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import dask.config
import pytest
from distributed import Client, LocalCluster, Status

from negawatt import InputError
from negawatt_cluster.connect import Compute
from negawatt_cluster.tasks import run_tasks
from negawatt_cluster.workers import Workers
from tests.support.processes import LOOPBACK, wait_until

GATE = threading.Event()  # The workers are threads of this process.


def held(item):
    assert GATE.wait(60)
    return item


@pytest.fixture
def own(request, monkeypatch):
    """A user's client. Its cluster has one worker unless the test asks for more."""
    monkeypatch.setattr("negawatt_cluster.workers.LOOK_UP_S", 0.05)
    monkeypatch.setattr("negawatt_cluster.tasks.LOOK_UP_S", 0.2)
    GATE.clear()
    with (
        LocalCluster(
            n_workers=getattr(request, "param", 1),
            threads_per_worker=1,
            processes=False,
            protocol="tcp",
            host=LOOPBACK,
            dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client
        GATE.set()


@pytest.fixture
def start(own):
    """Runs tasks in the background, so that a job that hangs fails its test."""
    pool = ThreadPoolExecutor(1)
    yield lambda task, items: pool.submit(run_tasks, own, "Trying", task, items, len(items))
    pool.shutdown(wait=False)


def set_status(worker, status):
    worker.loop.add_callback(setattr, worker, "status", status)
    wait_until(lambda: worker.status == status)


def test_the_scheduler_sees_enough_short_tasks_to_ask_for_workers(own, start):
    scheduler = own.cluster.scheduler
    job = start(held, range(120))
    wait_until(lambda: len(scheduler.tasks) == 120, 30)
    # Dask takes a task that has never run for 0.5 s, and wants a worker for each 5 s.
    assert own.sync(own.scheduler.adaptive_target) >= 2
    GATE.set()
    assert job.result(60) == list(range(120))


@pytest.mark.parametrize(("limit", "most", "sent"), [("TASKS", 7, 3 + 7), ("BYTES", 550_000, 6)])
def test_the_backlog_is_bounded(own, monkeypatch, limit, most, sent):
    def items():
        for number in range(30):
            ahead.append(number + 1 - len(finished))
            if ahead[-1] == sent:
                GATE.set()
            yield bytes(100_000)

    ahead, finished = [], []
    monkeypatch.setattr(f"negawatt_cluster.tasks._BACKLOG_{limit}", most)
    monkeypatch.setattr("negawatt_cluster.tasks.progress", lambda *_: counting(finished))
    run_tasks(own, "Trying", held, items(), 30)
    assert max(ahead) == sent


def counting(finished):
    return contextlib.nullcontext(lambda: finished.append(1))


def test_a_job_whose_workers_are_all_paused_stops_with_advice(own, start):
    set_status(own.cluster.workers[0], Status.paused)
    with (
        dask.config.set({"negawatt.wait-for-workers": "0.5s"}),
        pytest.raises(InputError, match=r"paused the worker at tcp.* --memory-limit"),
    ):
        start(abs, range(5)).result(30)


def test_a_paused_worker_may_finish_a_long_task(own, start, monkeypatch):
    worker, looks, look = own.cluster.workers[0], [], Workers.look
    known = own.cluster.scheduler.workers[worker.address]
    job = start(held, [7])
    wait_until(lambda: known.metrics["task_counts"].get("executing"))
    set_status(worker, Status.paused)
    wait_until(lambda: known.status == Status.paused)
    monkeypatch.setattr(Workers, "look", lambda self: looks.append(look(self)))
    with dask.config.set({"negawatt.wait-for-workers": "0s"}):
        wait_until(lambda: len(looks) > 2 or job.done())
    GATE.set()
    assert job.result(30) == [7]


@pytest.mark.parametrize("own", [2], indirect=True)
def test_tasks_are_taken_from_a_paused_worker(own, start, monkeypatch, caplog):
    monkeypatch.setattr("negawatt_cluster.workers._STUCK_S", 0.1)
    worker = own.cluster.workers[0]
    job = start(held, range(4))
    wait_until(lambda: (len(worker.state.executing), len(worker.state.ready)) == (1, 1))
    set_status(worker, Status.paused)
    GATE.set()
    assert job.result(30) == [0, 1, 2, 3]
    assert f"paused the worker at {worker.address}" in caplog.text


def report_versions(server, **others):
    real = server.handlers["versions"]

    def versions(packages=None):
        found = real(packages=packages)
        return found | {"packages": found["packages"] | others}

    server.handlers["versions"] = versions


def connect(client):
    with Compute(scheduler=client.scheduler.address).connect():
        pass


@pytest.mark.parametrize("own", [2], indirect=True)
def test_other_versions_are_named_before_any_work(own, caplog):
    scheduler, worker = own.cluster.scheduler, own.cluster.workers[1]
    report_versions(scheduler, zarr=None)
    report_versions(worker, python="{}.{}.99.final.0".format(*sys.version_info))
    connect(own)

    report_versions(scheduler, python="3.9.1.final.0")
    report_versions(worker, cloudpickle="2.0.0", numba=None, zarr="3.1.5")
    named = (
        rf"scheduler has python 3\.9 \(the client: 3\.\d+\)\. The worker at {worker.address} has "
        r"cloudpickle 2\.0\.0 \(.*\), numba missing \(.*\), zarr 3\.1\.5 \(the client: 3"
    )
    with pytest.raises(InputError, match=named):
        connect(own)
    with dask.config.set({"negawatt.allow-other-versions": True}):
        connect(own)
    assert re.search(named, caplog.text)


def test_a_worker_that_joins_later_checks_its_versions_too(own, monkeypatch):
    def own_versions():
        is_worker = "Dask" in threading.current_thread().name
        return {"zarr": "3.1.5" if is_worker else "3.1.6"}

    monkeypatch.setattr("negawatt_cluster.versions.own_versions", own_versions)
    with pytest.raises(InputError, match=r"worker has zarr 3\.1\.5 \(the client: 3\.1\.6\)"):
        run_tasks(own, "Trying", abs, [-1], 1)
    with dask.config.set({"negawatt.allow-other-versions": True}):
        assert run_tasks(own, "Trying", abs, [-1], 1) == [1]
