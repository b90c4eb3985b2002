"""Stores that earlier releases wrote still open, whole."""

from pathlib import Path

import numpy as np
from pytest import approx

from negawatt import open_cube
from negawatt.cube.manifest import FORMAT_VERSION
from negawatt_jobs import evaluate, open_run
from negawatt_jobs.runs import RUN_FORMAT_VERSION

FIXTURES = Path(__file__).parent / "fixtures"


def test_every_version_has_its_fixture():
    for kind, latest in (("cube", FORMAT_VERSION), ("run", RUN_FORMAT_VERSION)):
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


def test_run_version_1():
    run = open_run(FIXTURES / "run-1")
    for file, described in run.record["tables"].items():
        assert len(run.table(file.split(".")[0])) == described["rows"]
    # B uses 100 kW plus the day of the month. Its nearest weekday is the day before, but for
    # 1 and 7 June (the day after) and 14 June (three days before).
    score = run.table("scores").query("customer == 'B' and condition == 'all'").iloc[0]
    assert score["bias"] == approx((2 - 7 - 3) / 10 / 106.9)
