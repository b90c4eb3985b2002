"""The command line forks its workers for large jobs. Here it is told that any job is large."""

import contextlib
import signal
import sys

import psutil
import pytest

import negawatt_jobs as jobs
from tests.support.processes import LOOPBACK, wait_until
from tests.support.runs import assert_same_results

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux forks safely.")
COMMAND = """
import negawatt_cluster.connect
from negawatt_jobs.framework.cli import main
negawatt_cluster.connect._FORKING_READINGS = 0
main()
"""


def settle(processes, cube, out):
    """The command, once it is at work, and its workers."""
    command = processes.start("python", "-c", COMMAND, "settle", cube, "--out", out, "--workers", 2)
    wait_until(lambda: "Settling" in command.log.read_text() or command.poll() is not None, 300)
    workers = [x for x in command.children() if addresses(x)]
    assert len(workers) == 2
    return command, workers


def addresses(process):
    return [one.laddr.ip for one in process.net_connections() if one.status == "LISTEN"]


@pytest.fixture(scope="module")
def cube(tmp_path_factory, client):
    folder = tmp_path_factory.mktemp("forking")
    return jobs.sample(folder, customers=256, months=3, cube=True, client=client) + "/cube.zarr"


def test_forked_workers_give_the_same_on_s3(processes, cube, bucket, client, tmp_path):
    command, workers = settle(processes, cube, f"{bucket}/run")
    assert {ip for one in (command, *workers) for ip in addresses(one)} == {LOOPBACK}
    assert command.wait(300) == 0, command.log.read_text()
    assert_same_results(f"{bucket}/run", jobs.settle(cube, tmp_path / "run", client=client).path)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL], ids=lambda stop: stop.name)
def test_they_end_quietly_with_the_command(processes, cube, tmp_path, stop):
    command, workers = settle(processes, cube, tmp_path / "run")
    # A terminal sends Ctrl-C to them all.
    for one in (*workers, command) if stop == signal.SIGINT else (command,):
        one.send_signal(stop)
    assert command.wait(60) != 0
    wait_until(lambda: all(map(has_ended, workers)), 30)
    assert "Traceback" not in command.log.read_text()


def has_ended(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True
