"""An interrupted study carries on inside its unfinished step."""

import functools
import re
import shutil
import signal
from pathlib import Path

import pytest

from negawatt.core.storage import Location
from negawatt.cube.store import Cube
from negawatt.cube.writing import CubeWriter
from negawatt_cluster.checkpoints import Checkpoints
from negawatt_jobs import open_run, run_study, sample
from tests.support.files import write
from tests.support.processes import Processes
from tests.support.runs import assert_same_results

INGEST = '\n[[step]]\njob = "ingest"\nload = "load"\n' + "".join(
    f'{table} = "{table}.csv"\n' for table in ("weather", "customers", "events")
)
SETTLE = """
[[step]]
job = "settle"
config = { block_size = 1, certification.enabled = false }
"""
OTHERS = """
[[step]]
job = "evaluate"
methods = "caiso,pjm-economic"
adjustments = "none"
config = { block_size = 2 }

[[step]]
job = "expost"
config = { block_size = 2, specifications = [4] }

[[step]]
job = "exante"
scenarios = "scenarios.csv"
enrollment = "enrollment.csv"
last_year = 2026
config = { block_size = 2 }
"""
STOPPED_AFTER_TWO_BLOCKS = """
import functools, os, signal, sys
from negawatt_cluster.checkpoints import Checkpoints
from negawatt_jobs.framework.cli import main

signal.signal(signal.SIGINT, signal.default_int_handler)
whole, done = Checkpoints.run, []

@functools.wraps(whole)
def run(*arguments):
    if len(done) >= 2:
        done.append(None)
        if len(done) == 3:
            os.kill(os.getpid(), int(sys.argv[2]))
        return None
    done.append(whole(*arguments))
    return done[-1]

Checkpoints.run = run
main(["run", sys.argv[1], "--workers", "1"])
"""


@pytest.fixture(scope="module")
def inputs(tmp_path_factory, client):
    return Path(sample(tmp_path_factory.mktemp("inputs"), customers=6, months=4, client=client))


@pytest.fixture(scope="module")
def clean(inputs, tmp_path_factory, client):
    text = f'out = "{tmp_path_factory.mktemp("clean")}"' + INGEST + SETTLE + OTHERS
    return run_study(write(inputs / "whole.toml", text), client=client)


@pytest.fixture
def folder(inputs, tmp_path):
    return shutil.copytree(inputs, tmp_path / "study")


@pytest.fixture
def blocks(monkeypatch, caplog):
    """Lists the blocks that are worked on. Those for which `fails` holds raise an error."""
    whole = Checkpoints.run

    @functools.wraps(whole)
    def run(self, number, task):
        if run.fails(self.folder, number):
            raise ZeroDivisionError
        result = whole(self, number, task)
        run.done.append((self.folder.url, number))
        return result

    run.done, run.fails = [], lambda *_: False
    monkeypatch.setattr(Checkpoints, "run", run)
    caplog.set_level("INFO", "negawatt")
    return run


def interrupt(study, blocks, step="settle", at=3):
    blocks.fails = lambda folder, number: f"/{step}/" in folder.url and number >= at
    with pytest.raises(ZeroDivisionError):
        run_study(study, workers=1)
    blocks.fails = lambda *_: False


def kept(caplog):
    return [int(number) for number in re.findall(r"(\d+) of \d+ blocks were fin", caplog.text)]


def test_every_job_with_blocks_carries_on(folder, clean, blocks, client, caplog):
    study = write(folder / "study.toml", INGEST + SETTLE + OTHERS)
    steps = ("settle", "evaluate", "expost", "exante")
    for step in steps:
        interrupt(study, blocks, step, at=2)
    done = run_study(study, client=client)
    once = [(re.sub(r"runs/[^/]+", "", url), number) for url, number in blocks.done]
    assert (len(kept(caplog)), len(set(once))) == (4, len(once))
    for step in steps:
        assert_same_results(f"{done['path']}/{step}", f"{clean['path']}/{step}")
    assert not list(Path(done["path"]).glob("*/.work-*"))


@pytest.mark.parametrize("on_s3", [False, True])
def test_after_a_kill_and_then_another_stop(folder, clean, request, blocks, client, caplog, on_s3):
    out = request.getfixturevalue("bucket") if on_s3 else folder / "runs"
    study = write(folder / "study.toml", f'out = "{out}"' + INGEST + SETTLE)
    with Processes(folder / "processes") as processes:
        for sent, status in [(signal.SIGKILL, -9), (signal.SIGINT, 130)][: 1 if on_s3 else 2]:
            stopped = processes.start("python", "-c", STOPPED_AFTER_TWO_BLOCKS, study, int(sent))
            assert stopped.wait(120) == status, stopped.log.read_text()
    if on_s3:
        interrupt(study, blocks, at=4)
    blocks.done.clear()
    done = run_study(study, client=client)
    assert 2 < kept(caplog)[-1] == 6 - len(blocks.done)
    assert_same_results(f"{done['path']}/settle", f"{clean['path']}/settle")
    assert run_study(study, client=client)["steps"]["settle"]["status"] == "unchanged"


@pytest.mark.parametrize("change", ["input", "setting", "version"])
def test_never_after_a_change(folder, blocks, client, caplog, monkeypatch, change):
    study = write(folder / "study.toml", INGEST + SETTLE)
    interrupt(study, blocks)
    if change == "input":
        events = (folder / "events.csv").read_text().splitlines()
        (folder / "events.csv").write_text("\n".join(events[:-1]))
    elif change == "setting":
        write(study, INGEST + SETTLE + 'method = "caiso"')
    else:
        monkeypatch.setattr("negawatt_jobs.commands.run.job.release", lambda: "later")
    run_study(study, client=client)
    assert kept(caplog) == []


def test_a_stop_while_blocks_are_copied_loses_none(folder, blocks, client, caplog, monkeypatch):
    study = write(folder / "study.toml", INGEST + SETTLE)
    interrupt(study, blocks)
    finished, copy = len(blocks.done), Location.copy_to
    with monkeypatch.context() as patch:
        patch.setattr(Location, "copy_to", lambda a, b: 1 / 0 if a.name == "1" else copy(a, b))
        with pytest.raises(ZeroDivisionError):
            run_study(study, client=client)
    run_study(study, client=client)
    assert kept(caplog) == [finished]


def test_a_lost_block_costs_one_try(folder, clean, blocks, client):
    study = write(folder / "study.toml", INGEST + SETTLE)
    interrupt(study, blocks)
    min(folder.glob("runs/*/settle/.work-*/results/basis_days.parquet/*")).unlink()
    with pytest.raises(FileNotFoundError, match="again"):
        run_study(study, client=client)
    done = run_study(study, client=client)
    assert_same_results(f"{done['path']}/settle", f"{clean['path']}/settle")


def test_a_run_takes_blocks_from_one_that_is_alive(folder, clean, client, caplog, monkeypatch):
    from negawatt_jobs.commands.settle import job

    study, whole, inner = write(folder / "study.toml", INGEST + SETTLE), job.total_tables, []
    caplog.set_level("INFO", "negawatt")

    def overlap(totals):
        monkeypatch.setattr(job, "total_tables", whole)
        inner.append(run_study(study, client=client))
        return whole(totals)

    monkeypatch.setattr(job, "total_tables", overlap)
    for done in (run_study(study, client=client), *inner):
        assert_same_results(f"{done['path']}/settle", f"{clean['path']}/settle")
    assert kept(caplog) == [6]


@pytest.mark.parametrize(("is_committed", "append"), [(False, ""), (True, "append = true")])
def test_an_interrupted_ingest_starts_again(
    folder, clean, client, monkeypatch, is_committed, append
):
    study, commit = write(folder / "study.toml", INGEST + append), CubeWriter.commit
    with monkeypatch.context() as patch:
        patch.setattr(CubeWriter, "commit", lambda *given: (is_committed and commit(*given), 1 / 0))
        with pytest.raises(ZeroDivisionError):
            run_study(study, client=client)
    cubes = (done["steps"]["ingest"]["cube"] for done in (run_study(study, client=client), clean))
    assert len({Cube.open(cube).manifest.fingerprint for cube in cubes}) == 1


def test_a_step_that_was_edited_is_redone_and_a_stray_file_is_not_copied(folder, client):
    study = write(folder / "study.toml", INGEST + SETTLE)
    first = Path(run_study(study, client=client)["path"])
    (first / "settle/notes.txt").write_text("mine")
    second = run_study(study, client=client)
    assert second["steps"]["settle"]["status"] == "unchanged"
    assert not Path(second["path"], "settle/notes.txt").exists()
    (first / "settle/events.csv").write_text("mine")
    third = run_study(study, client=client)
    assert len(open_run(f"{third['path']}/settle").table("events"))
    assert (first / "settle/events.csv").read_text() == "mine"
