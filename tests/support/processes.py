"""Real schedulers, workers and clients on loopback."""

import contextlib
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil

LOOPBACK = "127.0.0.1"
QUIET = ("--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0")


def free_port():
    with socket.create_server((LOOPBACK, 0)) as listener:
        return listener.getsockname()[1]


def wait_until(holds, seconds=120):
    deadline = time.monotonic() + seconds
    while not holds():
        assert time.monotonic() < deadline, "This never came to hold."
        time.sleep(0.02)


class Processes(contextlib.AbstractContextManager):
    """Each starts in a folder of its own, and all are killed at the end."""

    def __init__(self, folder, **environment):
        self.folder, self.environment, self.started = Path(folder), environment, []

    def start(self, program, *arguments, **environment):
        folder = self.folder / f"process-{len(self.started)}"
        folder.mkdir(parents=True, exist_ok=True)
        with (folder / "log").open("w") as log:
            process = psutil.Popen(
                [str(Path(sys.executable).with_name(program)), *map(str, arguments)],
                cwd=folder,
                env=os.environ | self.environment | environment,
                stdout=log,
                stderr=subprocess.STDOUT,
            )
        process.log = folder / "log"
        self.started.append(process)
        return process

    def scheduler(self, protocol="tcp"):
        port = free_port()
        self.start("dask", "scheduler", "--host", f"{protocol}://{LOOPBACK}:{port}", *QUIET)
        return f"{protocol}://{LOOPBACK}:{port}"

    def worker(self, address, **environment):
        options = ("--host", LOOPBACK, "--nthreads", 1, "--no-nanny", "--memory-limit", 0, *QUIET)
        return self.start(
            "dask", "worker", address, *options, OPENBLAS_NUM_THREADS="1", **environment
        )

    def __exit__(self, *_):
        for process in self.started:
            with contextlib.suppress(psutil.NoSuchProcess):
                for one in (*process.children(recursive=True), process):
                    one.kill()
            process.wait()
