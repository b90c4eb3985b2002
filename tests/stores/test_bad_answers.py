"""What Amazon and other servers answer now and then, planted in a mock."""

import pytest
import s3fs

from negawatt import InputError
from negawatt.core.storage import Location


def at_manifests_put(act, times=1):
    """A gate that leaves every other request alone, and those that `act` makes."""
    left = [None] * times

    def gate(method, path):
        if method == "PUT" and path.endswith("manifest.json") and left:
            left.pop()
            return act()
        return None

    return gate


@pytest.mark.parametrize("days_before", [[], [1]])
@pytest.mark.parametrize("days_meanwhile", [[], [3]])
def test_a_lost_reply(server, bucket, add_day, days_in, days_before, days_meanwhile):
    def lose():
        for day in days_meanwhile:
            add_day(cube, day)
        return "500 InternalError"  # The client repeats its request, which is then refused.

    cube = f"{bucket}/cube"
    for day in days_before:
        add_day(cube, day)
    server.exit_gate = at_manifests_put(lose)
    assert add_day(cube, 2)["changed"]
    assert days_in(cube) == [*days_before, 2, *days_meanwhile]


def test_a_writer_that_loses_at_the_last_moment_is_told(server, bucket, add_day, days_in):
    add_day(cube := f"{bucket}/cube", 1)
    server.gate = at_manifests_put(lambda: add_day(cube, 3) and None)
    with pytest.raises(InputError, match="changed by another writer"):
        add_day(cube, 2)
    assert days_in(cube) == [1, 3]


def test_a_conflict_is_tried_again_a_few_times(server, bucket, add_day, days_in, monkeypatch):
    monkeypatch.setattr("negawatt.core.storage._PAUSES_S", (0, 0, 0))
    for day in (1, 2):
        server.gate = at_manifests_put(lambda: "409 ConditionalRequestConflict", times=2)
        add_day(cube := f"{bucket}/cube", day)
    server.gate = at_manifests_put(lambda: "409 ConditionalRequestConflict", times=99)
    with pytest.raises(OSError, match="Planted"):
        add_day(cube, 3)
    assert days_in(cube) == [1, 2]


@pytest.mark.parametrize("ignored", [[], ["IF_MATCH"], ["IF_NONE_MATCH"]])
def test_a_server_that_ignores_conditions(server, bucket, add_day, days_in, caplog, ignored):
    add_day(cube := f"{bucket}/cube", 1)
    written = []
    server.ignored_headers = ignored
    server.gate = lambda method, path: written.append(("enforce" in caplog.text, method, path))
    warnings = add_day(cube, 2)["warnings"]
    assert sum("does not enforce conditional writes" in one for one in warnings) == len(ignored)
    unwarned = {path for warned, method, path in written if method == "PUT" and not warned}
    assert all("/.probe-" in path for path in unwarned) == bool(ignored)
    assert days_in(cube) == [1, 2]
    assert Location(cube).names() == ["manifest.json", "parts"]


def test_a_server_that_has_no_conditions(server, bucket, add_day, days_in, monkeypatch):
    pipe_file = s3fs.S3FileSystem._pipe_file

    async def plain_only(files, path, content, **options):
        server.gate = (lambda *_: "501 NotImplemented") if options else None
        try:
            await pipe_file(files, path, content, **options)
        finally:
            server.gate = None

    monkeypatch.setattr(s3fs.S3FileSystem, "_pipe_file", plain_only)
    cube = f"{bucket}/cube"
    assert "does not enforce" in add_day(cube, 1)["warnings"][0]
    assert days_in(cube) == [1]


@pytest.mark.parametrize(
    ("answer", "remedy"),
    [
        ("403 InvalidAccessKeyId", "AWS_ACCESS_KEY_ID"),
        ("403 AccessDenied", "right to list, read, write and delete"),
        ("400 ExpiredToken", "renew AWS_SESSION_TOKEN"),
    ],
)
def test_a_refusal_names_the_path_and_the_remedy(server, bucket, negawatt, answer, remedy):
    server.gate = lambda *_: answer
    there = f"{bucket}/there"
    for command in (
        ["inspect", there],
        ["ingest", "cube", "--load", there],
        ["filing", there, "--out", "filing.xlsx"],
        ["sample", there],
    ):
        done = negawatt(*command)
        assert (done.status, there in done.err, remedy in done.err) == (2, True, True), done.err


def test_a_token_that_expires_as_a_part_is_written(server, bucket, add_day, days_in):
    add_day(cube := f"{bucket}/cube", 1)
    server.gate = lambda how, path: how == "PUT" and ".zarr/" in path and "400 ExpiredToken"
    with pytest.raises(PermissionError, match=f"{cube}/parts/.*AWS_SESSION_TOKEN"):
        add_day(cube, 2)
    assert days_in(cube) == [1]
