"""A study that is run again after a change gives the tables that it gives in a fresh folder."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from negawatt import open_cube
from negawatt.cube.store import Cube
from negawatt_jobs import expost, ingest, open_run, run_study, sample
from tests.support.files import write
from tests.support.runs import assert_same_results

FIRST = """
[[step]]
job = "ingest"
load = "june"
timezone = "America/Chicago"
"""
SECOND = """
[[step]]
job = "ingest"
name = "july"
append = true
load = "july/*.csv"
events = "events.csv"
"""
SETTLE = """
[[step]]
job = "settle"
price = 0.5
config = "settle.toml"
"""
HOURS = "2025-07-01 14:00,2025-07-01 18:00"


def meter(file, month, random):
    """It draws a flat load for the month, and sheds 100 kW in the event: 400 kWh."""
    days = {"june": ("2025-06-10", "2025-07-01"), "july": ("2025-07-01", "2025-07-03")}[month]
    times = pd.date_range(*days, freq="h", inclusive="left")
    kw = 600 - 100 * ((times >= "2025-07-01 14:00") & (times < "2025-07-01 18:00"))
    noise = random.integers(-30, 30, len(times)) if random else 0
    file.parent.mkdir(parents=True, exist_ok=True)
    pd.DataFrame({"timestamp": times, "kw": kw + noise}).to_csv(file, index=False)


def study_in(folder, random=None):
    for month in ("june", "july"):
        for name in ("mill", "shop"):
            meter(folder / month / f"{name}.csv", month, random)
    write(folder / "events.csv", f"event,start,end\nHeat,{HOURS}\n")
    write(folder / "settle.toml", 'certification.enabled = false\nmethod = "pjm-economic"\n')
    return write(folder / "study.toml", FIRST + SECOND + SETTLE)


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def statuses(done):
    return [step["status"] for step in done["steps"].values()]


def reductions(done):
    return open_run(f"{done['path']}/settle").table("reductions")


def in_a_fresh_folder(study, client):
    fresh = study.parent.with_name("fresh")
    shutil.rmtree(fresh, ignore_errors=True)
    shutil.copytree(study.parent, fresh, ignore=shutil.ignore_patterns("runs"))
    return run_study(fresh / study.name, client=client)


def changes(folder, random):
    """Each alters what is paid, whichever came before it."""
    study, months = folder / "study.toml", ("june", "july")
    return {
        "content": lambda: meter(folder / "july/mill.csv", "july", random),
        "the step before": lambda: meter(folder / "june/mill.csv", "june", random),
        "table": lambda: edit(folder / "events.csv", "18:00", "17:00"),
        # These keep the files in their order, so only their names tell.
        "name": lambda: [
            (folder / x / "shop.csv").rename(folder / x / "store.csv") for x in months
        ],
        "added file": lambda: [meter(folder / x / "yard.csv", x, random) for x in months],
        "removed file": lambda: (folder / "july/barn.csv").unlink(),
        "setting": lambda: edit(study, "0.5", "0.8"),
        "earlier setting": lambda: edit(study, 'load = "june"', 'load = "june"\nlabel = "end"'),
        "config file": lambda: edit(folder / "settle.toml", "pjm-economic", "caiso"),
    }


def test_after_each_kind_of_change(tmp_path, client):
    random = np.random.default_rng(0)
    study = study_in(tmp_path / "study", random)
    for month in ("june", "july"):
        meter(study.parent / month / "barn.csv", month, random)
    before, edits = run_study(study, client=client), changes(study.parent, random)
    for name in random.permutation(list(edits)):
        edits[name]()
        again = run_study(study, client=client)
        assert not reductions(again).equals(reductions(before)), name
        fresh = in_a_fresh_folder(study, client)
        assert_same_results(*(f"{done['path']}/settle" for done in (again, fresh)))
        before = again
    assert statuses(run_study(study, client=client)) == ["unchanged"] * 3


@pytest.mark.parametrize(
    ("top", "second"), [("", ""), ('cube = "own"', ""), ("", 'cube = "@ingest"')]
)
def test_a_second_ingest_adds_to_the_first_and_leaves_its_cube(tmp_path, client, top, second):
    study = write(study_in(tmp_path), top + FIRST + SECOND + second + SETTLE)
    done = run_study(study, client=client)
    assert reductions(done)["reduction_kwh"].tolist() == [400, 400]
    hours = [Cube.open(done["steps"][name]["cube"]).hours for name in ("ingest", "july")]
    assert hours == [21 * 24, 23 * 24]
    assert statuses(run_study(study, client=client)) == ["unchanged"] * 3


def test_a_renamed_file_is_named_as_the_change(tmp_path, client):
    study = write(study_in(tmp_path), FIRST + "append = true")
    assert run_study(study, client=client)["steps"]["ingest"]["warnings"] == 1  # No cube is named.
    (tmp_path / "june/shop.csv").rename(tmp_path / "june/store.csv")
    step = run_study(study, client=client)["steps"]["ingest"]
    assert (step["status"], step["changed"]) == ("done", ["load"])
    assert Cube.open(step["cube"]).customers()["customer"].tolist() == ["mill", "store"]


def test_an_ingests_warnings_are_told_by_every_run(tmp_path, client, negawatt):
    study = write(study_in(tmp_path), FIRST + 'events = "events.csv"')
    write(tmp_path / "events.csv", f"start,end,<b>opted out\n{HOURS},yes\n")
    [warning] = run_study(study, client=client)["steps"]["ingest"]["warning_texts"]
    assert warning.endswith("'<b>opted out' is not read.")

    lines = map(json.loads, negawatt("run", study, "--log-json").err.splitlines())
    assert [line["message"] for line in lines if line["level"] == "warning"] == [warning]
    folder = tmp_path / "runs" / (tmp_path / "runs/latest").read_text().strip()
    step = json.loads((folder / "study.json").read_text())["steps"]["ingest"]
    assert (step["status"], step["warnings"], step["warning_texts"]) == ("unchanged", 1, [warning])
    assert "&lt;b&gt;opted out" in (folder / "index.html").read_text()

    [note] = (tmp_path / "runs/steps").iterdir()
    note.write_text(note.read_text().split()[0] + " 1")  # As it was when only a count was kept.
    assert run_study(study, client=client)["steps"]["ingest"]["warning_texts"] == [warning]


def test_replace_tables_is_a_setting_and_a_base_may_lie_elsewhere(tmp_path, client, bucket):
    study_in(tmp_path)
    listed = f"event,start,end,customer\nHeat,{HOURS},mill\n"
    write(tmp_path / "both.csv", f"{listed}Heat,{HOURS},shop\n")
    write(tmp_path / "events.csv", listed)
    start = f'cube = "{bucket}/cube"{FIRST}events = "both.csv"{SECOND}'
    for flag, called in (("", ["mill", "shop"]), ("replace_tables = true", ["mill"])):
        study = write(tmp_path / "study.toml", start + flag)
        cube = run_study(study, client=client)["steps"]["july"]["cube"]
        assert Cube.open(cube).events()["customer"].tolist() == called


EXANTE = """
[[step]]
job = "exante"
scenarios = "scenarios.csv"
enrollment = "enrollment.csv"
last_year = 2026
"""
EXPOST = """
[[step]]
job = "expost"
config = { specifications = [4] }
"""


@pytest.fixture(scope="module")
def program(tmp_path_factory, client):
    return sample(
        tmp_path_factory.mktemp("program"), customers=4, months=4, cube=True, client=client
    )


def double_load(cube, client):
    load = open_cube(cube)["load_kw"].compute(scheduler="sync").to_series().dropna() * 2
    load = load.rename("kw").rename_axis(["customer", "timestamp"]).reset_index()
    load["timestamp"] = load["timestamp"].dt.tz_localize("UTC")
    ingest(cube, load=load, append=True, replace=True, client=client)


def test_a_forecast_follows_the_cube_behind_an_outside_run(program, tmp_path, client):
    folder = Path(shutil.copytree(program, tmp_path / "study"))
    expost(folder / "cube.zarr", folder / "past", config={"specifications": [4]}, client=client)
    study = write(folder / "study.toml", EXANTE + 'expost_run = "past"')
    run_study(study, client=client)
    double_load(folder / "cube.zarr", client)
    again, fresh = run_study(study, client=client), in_a_fresh_folder(study, client)
    assert_same_results(*(f"{done['path']}/exante" for done in (again, fresh)))
    assert again["steps"]["exante"]["changed"] == ["cube"]


def test_a_copied_study_does_not_read_the_cube_of_its_original(program, tmp_path, client):
    original = Path(shutil.copytree(program, tmp_path / "original"))
    run_study(write(original / "study.toml", 'cube = "cube.zarr"' + EXPOST), client=client)
    folder = Path(shutil.copytree(original, tmp_path / "study"))
    double_load(original / "cube.zarr", client)
    study = write(folder / "study.toml", 'cube = "cube.zarr"' + EXPOST + EXANTE)
    again, fresh = run_study(study, client=client), in_a_fresh_folder(study, client)
    assert statuses(again) == ["unchanged", "done"]
    assert_same_results(*(f"{done['path']}/exante" for done in (again, fresh)))
