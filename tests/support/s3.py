"""S3 servers on loopback: a mock that can be made to fail, and a real one."""

import contextlib
import os
import random
import shutil
import socket
import subprocess
import threading
import uuid
from pathlib import Path

import pytest
import s3fs
import yaml

from tests.support.processes import LOOPBACK, wait_until

WEED = os.environ.get("NEGAWATT_TEST_WEED") or shutil.which("weed")
_COMPOSE = Path(__file__).parents[2] / "deploy/compose.yaml"
_GRPC_ABOVE = 10_000


@contextlib.contextmanager
def new_bucket(server):
    """Its address. Meanwhile, S3 is this server."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_ENDPOINT_URL", server.address)
        s3fs.S3FileSystem.clear_instance_cache()
        s3fs.S3FileSystem().mkdir(name := uuid.uuid4().hex)
        try:
            yield f"s3://{name}"
        finally:
            s3fs.S3FileSystem.clear_instance_cache()


class Moto(contextlib.AbstractContextManager):
    """Each request passes `gate` before it takes effect, and `exit_gate` after.

    Either may answer in the server's place, with a status and an error's code: "503 SlowDown".
    """

    def __init__(self):
        from moto.moto_server.werkzeug_app import create_backend_app
        from werkzeug.serving import WSGIRequestHandler, make_server

        moto = create_backend_app("s3")
        self.gate = self.exit_gate = None
        self.ignored_headers = ()

        def application(request, respond):
            asked, started = (request["REQUEST_METHOD"], request["PATH_INFO"]), []
            for header in self.ignored_headers:
                request.pop(f"HTTP_{header}", None)
            if status := self.gate and self.gate(*asked):
                request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
            else:
                body = list(moto(request, lambda *start: started.extend(start)))
                if not (status := self.exit_gate and self.exit_gate(*asked)):
                    respond(*started)
                    return body
            respond(status, [("Content-Type", "application/xml")])
            error = f"<Error><Code>{status[4:]}</Code><Message>Planted.</Message></Error>"
            return [error.encode()] * (asked[0] != "HEAD")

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
                return "500 InternalError"
            return None

        self.gate = gate
        return failed

    def __exit__(self, *_):
        self._server.shutdown()


class Seaweed(contextlib.AbstractContextManager):
    """Compose's own command, with its addresses moved to loopback."""

    def __init__(self, folder):
        ports = dict(zip(("master", "volume", "filer", "s3"), _free_ports(), strict=False))
        _, *flags = yaml.safe_load(_COMPOSE.read_text())["services"]["s3"]["command"]
        moved = {"-dir": folder, "-ip": LOOPBACK, "-ip.bind": LOOPBACK}
        moved["-volume.max"] = 1000  # Each bucket takes seven, and each test a bucket.
        moved |= {f"-{name}.port": port for name, port in ports.items()}
        flags = [flag for flag in flags if flag.partition("=")[0] not in moved]
        flags += [f"{flag}={value}" for flag, value in moved.items()]
        self.address, log = f"http://{LOOPBACK}:{ports['s3']}", folder / "log"
        with log.open("w") as out:
            command = [WEED, "server", *flags]
            self._process = subprocess.Popen(command, cwd=folder, stdout=out, stderr=out)

        def listens():
            assert self._process.poll() is None, log.read_text()
            with socket.socket() as probe:
                return probe.connect_ex((LOOPBACK, ports["s3"])) == 0

        try:
            wait_until(listens)
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()


def _free_ports():
    """Each with its partner above, and both below the range that the system hands out."""
    for port in random.SystemRandom().sample(range(12_000, 22_000), 200):
        with contextlib.suppress(OSError):
            for one in (port, port + _GRPC_ABOVE):
                socket.create_server((LOOPBACK, one)).close()
            yield port
