"""Real schedulers, workers and clients on loopback, and an S3 server that can be made to fail."""

import contextlib
import os
import random
import socket
import subprocess
import sys
import threading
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


class S3Server(contextlib.AbstractContextManager):
    """moto, behind a `gate` that sees each request first and may answer it with a status."""

    def __init__(self):
        from moto.moto_server.werkzeug_app import create_backend_app
        from werkzeug.serving import WSGIRequestHandler, make_server

        moto, self.gate = create_backend_app("s3"), None

        def application(request, respond):
            status = self.gate and self.gate(request["REQUEST_METHOD"], request["PATH_INFO"])
            if not status:
                return moto(request, respond)
            request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
            respond(status, [("Content-Type", "application/xml")])
            return [b"<Error><Code>InternalError</Code><Message>Planted.</Message></Error>"]

        class Silent(WSGIRequestHandler):
            def log(self, *_):
                pass

        self._server = make_server(LOOPBACK, 0, application, threaded=True, request_handler=Silent)
        self.address = f"http://{LOOPBACK}:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, daemon=True).start()

    def fail_a_share(self, share):
        """Returns the list that the failed requests go to."""
        dice, failed = random.Random(0), []

        def gate(method, path):
            if dice.random() < share:
                failed.append((method, path))
                return "500 Internal Server Error"
            return None

        self.gate = gate
        return failed

    def __exit__(self, *_):
        self._server.shutdown()
