import signal
import uuid

import pytest
import s3fs

from tests.support.processes import Processes, S3Server


@pytest.fixture(scope="module")
def store():
    """A server for the module, with a `bucket`."""
    with S3Server() as server, pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_ENDPOINT_URL", server.address)
        s3fs.S3FileSystem.clear_instance_cache()
        server.bucket = f"s3://{uuid.uuid4().hex}"
        s3fs.S3FileSystem().mkdir(server.bucket)
        yield server
    s3fs.S3FileSystem.clear_instance_cache()


@pytest.fixture
def processes(tmp_path):
    # A shell's background job ignores Ctrl-C, and its children would inherit that.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with Processes(tmp_path / "processes") as started:
        yield started
    signal.signal(signal.SIGINT, before)
