import os
import time

import pytest

from negawatt import InputError
from negawatt.core.storage import Location
from negawatt.cube.leftovers import are_piling_up, clear_leftovers
from negawatt.cube.store import Cube
from negawatt.cube.writing import CubeWriter
from tests.lib.cube.test_store import anywhere, prepare, total_kw, write  # noqa: F401
from tests.support.files import snapshot

DAY_S, PARTS, READINGS = 86_400, 4, 128 * 48  # Of each write: two years and two tables.


def clear(path, keep_days=7):
    return clear_leftovers(Location.of(path), keep_days, lambda _, task, x: list(map(task, x)))


def killed(path):
    writer = CubeWriter(Location.of(path))
    (writer.scratch / "0/0.records").write(b"readings")
    return writer, prepare(writer, 9)


@pytest.fixture
def wait(tmp_path, monkeypatch):
    """Lets days pass, for the clock and for the times of files written since."""
    real, state = time.time, {"ahead_s": 0, "seen": {}}

    def stamp():
        for file in (x for x in tmp_path.rglob("*") if x.is_file()):
            if state["seen"].get(file) != (written := file.stat().st_mtime):
                # In the order of the commit, which a coarse clock may not show.
                later = written + state["ahead_s"] + (file.name == "manifest.json")
                os.utime(file, (later, later))
                state["seen"][file] = file.stat().st_mtime

    def pass_days(days):
        stamp()
        state["ahead_s"] += days * DAY_S

    monkeypatch.setattr(time, "time", lambda: real() + state["ahead_s"])
    return pass_days


def test_the_wait_runs_from_when_a_part_was_unlisted_whatever_is_written_after(tmp_path, wait):
    write(tmp_path, 1)
    wait(100)
    write(tmp_path, 2)
    wait(6)
    assert (len(clear(tmp_path).kept), clear(tmp_path).removed) == (PARTS, [])
    view = Cube.open(tmp_path)
    write(tmp_path, 3)
    wait(2)
    cleared = clear(tmp_path)
    assert (len(cleared.removed), len(cleared.kept)) == (PARTS, PARTS)
    assert cleared.kept_until_s == pytest.approx(time.time() + 5 * DAY_S, abs=600)
    assert view.load_kw(view.customers())[0, 0] == 2


def test_a_part_that_was_seen_before_its_commit_gets_its_whole_wait(tmp_path, wait):
    write(tmp_path, 1)
    wait(30)
    writer, manifest = killed(tmp_path)
    wait(1)
    assert not clear(tmp_path).removed
    writer.commit(manifest)
    wait(30)
    write(tmp_path, 2)
    wait(1)
    assert not clear(tmp_path).removed


def test_a_writer_keeps_all_its_files_while_it_writes_any(tmp_path, wait):
    write(tmp_path, 1)
    wait(1)
    files, (writer, _) = set(snapshot(tmp_path)), killed(tmp_path)
    wait(30)
    (writer.scratch / "1/0.records").write(b"more")
    wait(6)
    assert not clear(tmp_path).removed
    wait(2)
    assert len(clear(tmp_path).removed) == PARTS + 1
    assert set(snapshot(tmp_path)) == files


def test_a_writer_whose_parts_were_removed_cannot_commit(anywhere):  # noqa: F811
    write(anywhere, 1)
    writer, manifest = killed(anywhere)
    fingerprint = Cube.open(anywhere).manifest.fingerprint
    assert not clear(anywhere).removed
    assert len(clear(anywhere, 0).removed) == PARTS + 1
    with pytest.raises(InputError, match="another writer"):
        writer.commit(manifest)
    assert total_kw(anywhere) == READINGS
    assert Cube.open(anywhere).manifest.fingerprint == fingerprint
    assert len((Location.of(anywhere) / "parts").names()) == PARTS


def test_a_commit_during_the_survey_loses_nothing(tmp_path):
    def run(_, task, items):
        writer.commit(manifest)
        return list(map(task, items))

    write(tmp_path, 1)
    writer, manifest = killed(tmp_path)
    with pytest.raises(InputError, match="another writer"):
        clear_leftovers(Location.of(tmp_path), 0, run)
    assert total_kw(tmp_path) == 9 * READINGS


def test_only_what_writers_made_is_removed(tmp_path):
    cube, outside = tmp_path / "cube", tmp_path / "outside"
    write(cube, 1)
    old, digits = next(cube.glob("parts/*.zarr")), "0" * 32
    write(cube, 2)
    scratch = cube / f".scratch-{digits[:16]}"
    mine = [old / "notes.txt", scratch / "0/notes.txt", outside / "zarr.json", cube / "notes.txt"]
    mine += [cube / "parts" / x for x in ("customer-1.zarr/zarr.json", "mine.parquet")]
    ours = [cube / f".{digits}.tmp", cube / f"parts/.{digits}.tmp", scratch / f"0/.{digits}.tmp"]
    ours += [old / f"load_kw/c/0/0.{digits}.partial", old / "zarr.json"]
    for file in mine + ours:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text("text")
    link = cube / f"parts/customer-{digits}.zarr"
    link.symlink_to(outside)
    strangers = clear(cube, 0).strangers
    assert {cube / name for name in strangers} == {*mine[:2], link}
    assert all(file.exists() for file in [*mine, link])
    assert not any(file.exists() for file in ours)


def test_an_interrupted_removal_is_finished_without_a_new_wait(tmp_path, wait, monkeypatch):
    for kw in range(4):
        write(tmp_path, kw)
    wait(8)
    assert are_piling_up(Cube.open(tmp_path))
    with monkeypatch.context() as patch:
        patch.setattr(Location, "remove_empty_folders", lambda _: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            clear(tmp_path)
    write(tmp_path, 5)
    wait(0)
    clear(tmp_path)
    assert len(list((tmp_path / "parts").iterdir())) == 2 * PARTS
    assert not are_piling_up(Cube.open(tmp_path))
