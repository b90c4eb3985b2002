import signal

import pytest

from tests.support.processes import Processes
from tests.support.s3 import Moto, new_bucket


@pytest.fixture(scope="module")
def store():
    """A server for the module, with a `bucket`."""
    with Moto() as server, new_bucket(server) as server.bucket:
        yield server


@pytest.fixture
def processes(tmp_path):
    # A shell's background job ignores Ctrl-C, and its children would inherit that.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with Processes(tmp_path / "processes") as started:
        yield started
    signal.signal(signal.SIGINT, before)
