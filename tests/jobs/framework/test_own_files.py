"""No command replaces or deletes a file that Negawatt did not write."""

import hashlib
import json
import os
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

import negawatt_jobs as jobs
from negawatt import InputError
from negawatt.core.seals import SEAL_START
from negawatt.core.storage import Location, read_ahead
from negawatt_jobs.framework.own_files import OwnFiles
from negawatt_jobs.framework.registry import all_jobs
from negawatt_jobs.framework.run_writer import RunWriter
from tests.support.files import write
from tests.support.runs import assert_same_results

FIXTURES = Path(__file__).parents[2] / "fixtures"
OLD_RUNS = [FIXTURES / "run-1", *FIXTURES.glob("study-1/runs/*/settle")]
MINE = b"mine\n"
SMALL = {"customers": 2, "months": 4}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory, client):
    return Path(jobs.sample(tmp_path_factory.mktemp("inputs"), cube=True, client=client, **SMALL))


@pytest.fixture(scope="module")
def settle(inputs, client):
    def run(out, **options):
        options = {"overwrite": True, "config": {"certification": {"enabled": False}}} | options
        return jobs.settle(inputs / "cube.zarr", Location.of(out).url, client=client, **options)

    return run


@pytest.fixture(scope="module")
def design():
    """Another job."""
    population = pd.DataFrame({"customer": map(str, range(200)), "plc_kw": range(1, 201)})
    return lambda out: jobs.design_sample(population, out.url, overwrite=True)


@pytest.fixture(scope="module")
def finished(settle, tmp_path_factory):
    return Path(settle(tmp_path_factory.mktemp("finished")).path)


on_s3_too = pytest.mark.parametrize("out", ["disk", "s3"], indirect=True)


@pytest.fixture
def out(request, tmp_path):
    is_s3 = getattr(request, "param", "") == "s3"
    return Location.of(request.getfixturevalue("bucket") if is_s3 else tmp_path) / "out"


def copy(source, out):
    """As tools do that keep no times."""
    files = Location.of(source).files()
    list(read_ahead(lambda file: (out / file).write((source / file).read_bytes()), files))


def contents(folder):
    found = Location.of(folder).listing()
    return {file: one.tag or Location(one.url).md5() for file, one in found.items()}


def mine_in(folder):
    return {file for file, md5 in contents(folder).items() if md5 == hashlib.md5(MINE).hexdigest()}


@pytest.fixture
def refused(monkeypatch):
    """The call names the file, starts no work and changes nothing."""

    def check(call, folder, name):
        before = contents(folder)
        with monkeypatch.context() as patch:
            patch.setattr(RunWriter, "__enter__", lambda _: pytest.fail("Work began."))
            with pytest.raises(InputError, match=f"holds .*'{name}'.*which no"):
                call()
        assert contents(folder) == before

    return check


@pytest.mark.parametrize("flags", [[], ["--overwrite"]])
def test_settling_into_the_folder_of_the_events(inputs, tmp_path, negawatt, flags):
    events = shutil.copy(inputs / "events.csv", tmp_path)
    done = negawatt("settle", inputs / "cube.zarr", "--events", events, "--out", tmp_path, *flags)
    assert (done.status, "'events.csv'" in done.err, "Settling" in done.err) == (2, True, False)
    assert contents(tmp_path) == {"events.csv": contents(inputs)["events.csv"]}


@on_s3_too
def test_a_file_with_a_results_name(settle, out, refused):
    (out / "run.json").write(b'{"format_version": 1, "files": ["events.csv"]}')
    refused(lambda: settle(out), out, "run.json")
    (out / "run.json").remove()
    for name in ("events.csv", "report.html", "baselines.parquet", "capacity.parquet/mine.txt"):
        (out / name).write(MINE)
        refused(lambda: settle(out), out, name)
        (out / name).remove()


@on_s3_too
def test_a_file_edited_or_added_in_a_finished_run(settle, finished, out, refused):
    copy(finished, out)
    for name in ("events.csv", "run.json", "baselines.parquet/part-00000.parquet"):
        ours = (out / name).read()
        (out / name).write(ours.replace(b"1", b"2", 1))
        refused(lambda: settle(out), out, name)
        (out / name).write(ours)
    (out / "baselines.parquet/part-00009.parquet").write(MINE)
    refused(lambda: settle(out), out, "baselines.parquet/part-00009.parquet")


@on_s3_too
def test_files_that_are_not_in_the_way_stay(settle, design, finished, out, refused):
    copy(finished, out)
    work = f".work-{jobs.open_run(finished).record['fingerprint']}"
    names = ["notes.txt", "customers.csv", "certification.parquet", "strata.csv", ".work-notes/a"]
    names += ["baselines.parquet/.DS_Store", f".work-{'0' * 16}/scratch/notes"]
    names += [f"{work}/{folder}/notes" for folder in ("results", "scratch", "checkpoints")]
    for name in names:
        (out / name).write(MINE)
    settle(out)
    refused(lambda: design(out), out, "strata.csv")
    (out / "strata.csv").move_to(out / "events.csv")
    new = design(out).record["files"]
    mine = mine_in(out)
    assert mine == {*names, "events.csv"} - {"strata.csv"}
    assert set(out.files()) - mine == {*new, "run.json", ".negawatt-run"}


def test_a_file_that_comes_during_the_work_costs_no_blocks(settle, tmp_path, monkeypatch, caplog):
    with monkeypatch.context() as patch:
        patch.setattr(RunWriter, "warn", lambda *_: (tmp_path / "hourly.csv").touch())
        with pytest.raises(InputError, match=r"'hourly\.csv'"):
            settle(tmp_path)
    (tmp_path / "hourly.csv").unlink()
    caplog.set_level("INFO", "negawatt")
    settle(tmp_path)
    assert "finished earlier" in caplog.text


def test_a_run_that_was_killed_as_it_moved(settle, finished, out, refused, monkeypatch, caplog):
    copy(finished, out)
    move = Location.move_to
    with monkeypatch.context() as patch:
        patch.setattr(Location, "move_to", lambda a, b: 1 / 0 if "xlsx" in a.name else move(a, b))
        patch.setattr(OwnFiles, "_restore", lambda *_: None)
        with pytest.raises(ZeroDivisionError):
            settle(out, method="caiso")
    assert_same_results(out.url, finished)
    assert "this is the earlier run" in caplog.text
    (out / "tables.xlsx").write(MINE)
    refused(lambda: settle(out), out, "tables.xlsx")
    (out / "tables.xlsx").remove()
    with pytest.raises(InputError, match="holds a finished run"):
        settle(out, overwrite=False)
    settle(out)
    assert out.files() == Location.of(finished).files()


@pytest.mark.parametrize("name", ["tables.xlsx", "run.json", "part-00000.parquet"])
def test_a_file_that_is_open_in_excel(settle, finished, out, monkeypatch, caplog, name):
    def unless_open(act):
        def guarded(*paths, **options):
            if any(re.fullmatch(f"{out}/(\\w.*/)?{name}", str(path)) for path in paths):
                raise PermissionError(13, "The file is being used by another process")
            act(*paths, **options)

        return guarded

    copy(finished, out)
    before = contents(out)
    with monkeypatch.context() as patch:
        for act in ("remove", "unlink", "replace", "rename"):
            patch.setattr(os, act, unless_open(getattr(os, act)))
        with pytest.raises(PermissionError, match=f"{name} cannot be replaced.*Close the program"):
            settle(out, method="caiso")
    after = {file: md5 for file, md5 in contents(out).items() if not file.startswith(".work-")}
    assert after | {".negawatt-run": ""} == before | {".negawatt-run": ""}
    caplog.set_level("INFO", "negawatt")
    assert settle(out, method="caiso").record["settings"]["method"] == "caiso"
    assert "finished earlier" in caplog.text


def test_links_a_cube_and_a_sample(settle, inputs, finished, tmp_path, refused):
    run = shutil.copytree(finished, tmp_path / "run")
    (tmp_path / "link").symlink_to(run)
    settle(tmp_path / "link")
    assert (tmp_path / "link").is_symlink()
    for name in ("events.csv", "baselines.parquet"):
        (run / name).rename(tmp_path / name)
        (run / name).symlink_to(tmp_path / name)
        with pytest.raises(InputError, match=f"'{name}'"):
            settle(tmp_path / "link")
        assert (run / name).is_symlink()
    (tmp_path / "cube").symlink_to(inputs / "cube.zarr")
    (tmp_path / "nowhere").symlink_to(tmp_path / "gone")
    for name, words in (("cube", "a cube"), ("nowhere", "link to"), ("events.csv", "a file")):
        with pytest.raises(InputError, match=words):
            settle(tmp_path / name)
    refused(lambda: settle(inputs), inputs, "events.csv")


@pytest.mark.parametrize(
    ("old", "out"),
    [(OLD_RUNS[0], "disk"), (OLD_RUNS[1], "disk"), (OLD_RUNS[1], "s3")],
    indirect=["out"],
)
def test_a_run_without_a_list_is_replaced_whole(settle, finished, old, out, refused):
    copy(old, out)
    with pytest.raises(InputError, match="holds a finished run"):
        settle(out, overwrite=False)
    if old.name == "settle":
        for name in ("events.csv", "event_rows.parquet", "capacity.parquet/part-00001.parquet"):
            (out / name).write(MINE)
            refused(lambda: settle(out), out, name)
            (out / name).remove()
    settle(out)
    assert out.files() == Location.of(finished).files()


def test_without_a_list_an_edit_shows_in_the_time(settle, finished, tmp_path, refused):
    run = shutil.copytree(finished, tmp_path / "run")
    (run / ".negawatt-run").unlink()
    (run / "events.csv").write_bytes((run / "events.csv").read_bytes().replace(b"1", b"2", 1))
    refused(lambda: settle(run), run, "events.csv")
    shutil.copy2(finished / "events.csv", run)
    settle(run)


def test_an_earlier_release_was_stopped_as_it_moved(settle, finished, tmp_path):
    shutil.copytree(OLD_RUNS[1], tmp_path, dirs_exist_ok=True)
    names = json.loads((tmp_path / "run.json").read_text())["files"]
    (tmp_path / "run.json").unlink()
    (tmp_path / ".work-names").write_text("\n".join(names))
    settle(tmp_path, overwrite=False)
    assert Location.of(tmp_path).files() == Location.of(finished).files()


def test_a_sample(inputs, out, client, refused):
    def sample():
        jobs.sample(out.url, overwrite=True, client=client, **SMALL)

    copy(inputs, out)
    for name in ("study.toml", "events.csv", "SYNTHETIC.txt", "zones/load.csv"):
        (out / name).write((inputs / name).read_bytes() + MINE)
        refused(sample, out, name)
        (out / name).write((inputs / name).read_bytes())
    for name in ("load/mine.csv", "cube.zarr/notes.txt"):
        (out / name).write(MINE)
        refused(sample, out, name)
        (out / name).remove()
    (out / "notes.txt").write(MINE)
    sample()
    assert {"load", "notes.txt"} <= set(out.names())
    assert not {"cube.zarr", ".work-sample"} & set(out.names())


def test_a_sample_without_a_list(inputs, tmp_path, client, refused):
    folder = shutil.copytree(inputs, tmp_path / "old")
    (folder / ".negawatt-sample").unlink()
    (folder / "study.toml").write_bytes(MINE)
    refused(lambda: jobs.demo(folder, client=client), folder, "study.toml")
    shutil.copy2(inputs / "study.toml", folder)
    jobs.sample(folder, overwrite=True, cube=True, client=client, **SMALL)
    assert len(contents(folder)) == len(contents(inputs))


@on_s3_too
def test_a_studys_latest(inputs, tmp_path, out, client, refused):
    text = f'out = "{out}"\ncube = "{inputs}/cube.zarr"\n[[step]]\njob = "settle"'
    study = write(tmp_path / "study.toml", text)
    (out / "latest").write(b"1.0\n")
    refused(lambda: jobs.run_study(study, client=client), out, "latest")


@on_s3_too
def test_an_explanation(finished, out, refused):
    top, page = jobs.open_run(finished).table("largest").iloc[0], out / "why.html"

    def explain(**options):
        jobs.explain(finished, out=page.url, **top[["customer", "event"]], **options)

    explain()
    ours = page.read()
    older = ours[: ours.rindex(SEAL_START)]
    for content in (MINE, ours + MINE, older + MINE, ours.replace(b"kWh", b"MWh", 1)):
        page.write(content)
        refused(lambda: explain(overwrite=True), out, "why.html")
    for content in (ours, older):
        page.write(content)
        explain()


def test_every_result_is_known_before_the_work():
    promised = json.loads((FIXTURES.parent / "contract/promised.json").read_text())
    for group, files in promised.items():
        if group.endswith(" files"):
            job = max((name for name in all_jobs() if group.startswith(name)), key=len)
            known = {"report.html", "tables.xlsx", *all_jobs()[job].results()}
            assert set(files) <= known, "Add it to the job's RESULTS."


@pytest.mark.parametrize("mode", ["overwrite", "append"])
def test_ingest(inputs, out, client, mode):
    def ingest():
        load = FIXTURES / "study-1/load.csv"
        jobs.ingest(out.url, load=load, timezone="UTC", unit="kW", client=client, **{mode: True})

    for name in ("manifest.json", "parts", "load.csv"):
        (out / name).write(MINE)
        with pytest.raises(InputError, match=name):
            ingest()
        assert mine_in(out) == set(out.files()) == {name}
        (out / name).remove()
    ingest()
    names = {"notes.txt", "parts/notes.txt", ".scratch-notes/a"}
    for name in names:
        (out / name).write(MINE)
    ingest()
    assert mine_in(out) == names
