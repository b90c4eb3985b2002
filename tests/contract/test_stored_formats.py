"""Stores that earlier releases wrote still open, whole."""

import json
from pathlib import Path

import fsspec
import numpy as np
import pytest
from pytest import approx

from negawatt import open_cube
from negawatt.cube.manifest import FORMAT_VERSION
from negawatt_jobs import evaluate, explain, inspect, open_run, run_study
from negawatt_jobs.commands.run.job import STUDY_FORMAT_VERSION
from negawatt_jobs.framework.runs import RUN_FORMAT_VERSION

FIXTURES = Path(__file__).parents[1] / "fixtures"


def test_every_version_has_its_fixture():
    versions = {"cube": FORMAT_VERSION, "run": RUN_FORMAT_VERSION, "study": STUDY_FORMAT_VERSION}
    for kind, latest in versions.items():
        assert all((FIXTURES / f"{kind}-{version}").is_dir() for version in range(1, latest + 1))


def test_cube_version_1(tmp_path, client):
    cube, hour = open_cube(FIXTURES / "cube-1").compute(scheduler="sync"), np.arange(14 * 24)
    assert cube["time"][0] == np.datetime64("2021-06-01T04")
    assert cube["customer"].values.tolist() == ["007", "B"]
    assert cube["region"].values.tolist() == ["north", "south"]
    np.testing.assert_array_equal(cube["load_kw"], [10 + hour % 24, 101 + hour // 24])
    np.testing.assert_array_equal(cube["temperature_f"], [60 + hour % 24])
    # Ten weekdays, less the event that the first customer had.
    run = evaluate(FIXTURES / "cube-1", tmp_path, methods="pjm-hour-before", client=client)
    assert run.table("scores").groupby("customer")["days"].max().tolist() == [9, 10]


def test_cube_version_2(client):
    path, quarter = FIXTURES / "cube-2", np.arange(3 * 96)
    hourly, fine = (open_cube(path, minutes).compute(scheduler="sync") for minutes in (60, 30))
    assert hourly["customer"].values.tolist() == ["adelaide", "hourly", "swapped"]
    assert hourly["time"][0] == np.datetime64("2021-05-31T14")
    assert hourly["offset_minutes"].values.tolist() == [30, 0, 0]
    assert fine["interval_minutes"].values.tolist() == [30, 60, 15]
    # Adelaide counts its half hours. The swapped meter reads 5 kW by the hour for a day, and then
    # counts the quarters since the start, but for an appended correction of the last to 1,287.
    hours_kw = np.where(quarter[::4] < 96, 5, quarter[::4] + 1.5) + 250 * (quarter[::4] == 284)
    np.testing.assert_array_equal(hourly["load_kw"], [np.arange(72) * 2 + 0.5, [7] * 72, hours_kw])
    np.testing.assert_array_equal(fine["load_kw"].sel(customer="adelaide"), np.arange(144))
    quarters_kw = open_cube(path, 15)["load_kw"].sel(customer="swapped").compute(scheduler="sync")
    np.testing.assert_array_equal(quarters_kw, [*[np.nan] * 96, *quarter[96:-1], 1287])
    np.testing.assert_array_equal(hourly["temperature_f"], [60 + np.arange(72) % 24])
    found = inspect(path, client=client)
    assert found["intervals"].to_numpy().tolist() == [[15, 1], [30, 1], [60, 2]]


def test_run_version_1():
    run = open_run(FIXTURES / "run-1")
    for file, described in run.record["tables"].items():
        assert len(run.table(file.split(".")[0])) == described["rows"]
    # B uses 100 kW plus the day of the month. Its nearest weekday is the day before, but for
    # 1 and 7 June (the day after) and 14 June (three days before).
    score = run.table("scores").query("customer == 'B' and condition == 'all'").iloc[0]
    assert score["bias"] == approx((2 - 7 - 3) / 10 / 106.9)


@pytest.fixture
def old_study():
    """Back in the memory file system, where it was written and where its records point."""
    files, source = fsspec.filesystem("memory"), FIXTURES / "study-1"
    for file in filter(Path.is_file, source.rglob("*")):
        files.pipe(f"/study/{file.relative_to(source).as_posix()}", file.read_bytes())
    yield "memory://study/runs/" + (source / "runs/latest").read_text().strip()
    files.rm("/study", recursive=True)


def test_study_version_1_with_its_cube_and_run(old_study, tmp_path):
    with fsspec.open(f"{old_study}/study.json") as file:
        steps = json.load(file)["steps"]
    # 100 kW for two weeks, but for 70 kW in the event's two hours.
    load_kw = open_cube(steps["ingest"]["cube"])["load_kw"].compute(scheduler="sync")
    assert (load_kw.size, load_kw.sum()) == (14 * 24, 14 * 24 * 100 - 2 * 30)
    run = open_run(f"{old_study}/settle")
    for file, described in run.record["tables"].items():
        assert len(run.table(file.split(".")[0])) == described["rows"]
    assert run.table("reductions")["payment"].tolist() == [2 * 30 * 0.5]
    explained = explain(run.path, customer="A", event="June", out=tmp_path / "why.html")
    assert explained[0].startswith("The reduction is 60.000 kWh")


def test_a_study_carries_on_from_version_1(old_study):
    again = run_study("memory://study/study.toml", workers=1)
    assert again["steps"]["ingest"]["changed"] in ([], ["version"])
    assert "new" not in again["steps"]["settle"]["changed"]
    assert open_run(f"{again['path']}/settle").table("reductions")["payment"].tolist() == [30]
    assert open_run(f"{old_study}/settle").record["job"] == "settle"
