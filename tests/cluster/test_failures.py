"""Each failure is planted at a request to the store, and must end with a clean run's result."""

import signal
import threading

import pytest
import s3fs

import negawatt_jobs as jobs
from negawatt import InputError, open_cube
from negawatt.core.storage import Location
from negawatt_cluster.tasks import run_tasks
from tests.support.files import summer_load
from tests.support.processes import wait_until
from tests.support.runs import assert_same_results


@pytest.fixture(scope="module")
def cube(store, sample_folder):
    s3fs.S3FileSystem().put(
        str(sample_folder / "cube.zarr"), f"{store.bucket}/cube", recursive=True
    )
    return f"{store.bucket}/cube"


@pytest.fixture(scope="module")
def clean(sample_folder, tmp_path_factory, client):
    return jobs.settle(
        sample_folder / "cube.zarr", tmp_path_factory.mktemp("clean"), client=client
    ).path


@pytest.fixture
def watch(store):
    """Lists the writes whose path holds `words`, and calls `act` in place of number `at`."""

    def start(words, at=None, act=None):
        seen, lock = [], threading.Lock()

        def gate(method, path):
            with lock:
                if method != "PUT" or words not in path:
                    return None
                seen.append(path)
                if len(seen) != at:
                    return None
                act()
                return "500 InternalError"

        store.gate = gate
        return seen

    yield start
    store.gate = None


def test_a_worker_is_killed(store, cube, clean, processes, watch):
    address = processes.scheduler()
    workers = [processes.worker(address) for _ in range(2)]
    wait_until(lambda: all("Registered to" in one.log.read_text() for one in workers))
    watch("/checkpoints/", 3, workers[0].kill)
    run = jobs.settle(cube, f"{store.bucket}/worker", scheduler=address)
    assert workers[0].poll() == -signal.SIGKILL
    assert_same_results(run.path, clean)


@pytest.mark.parametrize(("sent", "status"), [("SIGKILL", -9), ("SIGTERM", 143), ("SIGINT", 130)])
def test_the_client_is_stopped_and_resumes(
    store, cube, clean, processes, watch, client, sent, status
):
    out = f"{store.bucket}/{sent}"
    watch("/checkpoints/", 3, lambda: first.send_signal(getattr(signal, sent)))
    first = processes.start("negawatt", "settle", cube, "--out", out, "--workers", 1)
    assert first.wait(120) == status
    assert "Traceback" not in first.log.read_text()
    with pytest.raises(InputError, match=r"run\.json"):
        jobs.open_run(out)

    finished = sum("checkpoints/" in name for name in Location(out).files())
    redone = watch("/baselines.parquet")
    run = jobs.settle(cube, out, client=client)
    blocks = run.record["tables"]["baselines.parquet"]["parts"]
    assert 2 <= finished < blocks
    assert sum(".work-" in path for path in redone) == blocks - finished
    assert_same_results(out, clean)


@pytest.mark.parametrize("change", ["settings", "release", "nothing"])
def test_a_stale_checkpoint_is_never_used(
    sample_folder, tmp_path, client, monkeypatch, caplog, change
):
    def settle(**options):
        return jobs.settle(sample_folder / "cube.zarr", tmp_path, client=client, **options)

    with monkeypatch.context() as patch:
        patch.setattr("negawatt_jobs.commands.settle.job.settlement_warnings", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            settle()
    if change == "release":
        monkeypatch.setattr("negawatt_cluster.tasks.release", lambda: "later")
    caplog.set_level("INFO", "negawatt")
    settle(method="caiso" if change == "settings" else None)
    assert ("finished earlier" in caplog.text) == (change == "nothing")


def test_an_append_is_killed(store, processes, watch, tmp_path, client):
    load, options = summer_load(["a", "b"]), {"timezone": "UTC", "client": client}
    for name, late in (("early", False), ("late", True)):
        load[(load["timestamp"] >= "2021-08-01") == late].to_csv(
            tmp_path / f"{name}.csv", index=False
        )
    pieced = f"{store.bucket}/pieced"
    jobs.ingest(pieced, load=tmp_path / "early.csv", **options)
    before = open_cube(pieced).compute(scheduler="sync")

    watch("manifest.json", 1, lambda: append.kill())
    append = processes.start(
        "negawatt", "ingest", pieced, "--load", tmp_path / "late.csv", "--append"
    )
    assert append.wait(120) == -signal.SIGKILL
    assert open_cube(pieced).compute(scheduler="sync").identical(before)

    jobs.ingest(pieced, load=tmp_path / "late.csv", append=True, **options)
    jobs.ingest(tmp_path / "whole", load=str(tmp_path / "*.csv"), **options)
    whole = open_cube(tmp_path / "whole").compute(scheduler="sync")
    assert open_cube(pieced).compute(scheduler="sync").equals(whole)


def test_the_store_fails_a_share_of_its_requests(store, cube, clean, client, watch):
    failed = store.fail_a_share(0.04)
    run = jobs.settle(cube, f"{store.bucket}/flaky", client=client)
    store.gate = None
    assert {"GET", "PUT"} <= {method for method, _ in failed}
    assert_same_results(run.path, clean)


def test_a_task_outlasts_an_error_that_passes_but_not_a_missing_file(client, tmp_path):
    def fail_once(error):
        if not (mark := tmp_path / error.__name__).exists():
            mark.touch()
            raise error
        return "done"

    assert run_tasks(client, "Trying", fail_once, [ConnectionResetError], 1) == ["done"]
    with pytest.raises(FileNotFoundError):
        run_tasks(client, "Trying", fail_once, [FileNotFoundError], 1)
