import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from negawatt import InputError
from negawatt.core.clocks import INTERVALS
from negawatt.cube import compaction
from negawatt.cube.store import Cube
from negawatt_jobs import compact, ingest, inspect, run_study
from tests.support.files import snapshot, write

FIXTURES = Path(__file__).parents[3] / "fixtures"
DAYS = pd.date_range("2024-12-30", periods=4)


def read(customer, days, minutes, **columns):
    times = pd.date_range(days[0], periods=len(days) * 1440 // minutes, freq=f"{minutes}min")
    kw = np.random.default_rng([minutes, *customer.encode()]).integers(1, 99, len(times))
    table = {"customer": customer, "meter": "1", "timestamp": times, "kw": kw}
    return pd.DataFrame(table | columns)


# Those who come first in the cube's order join last.
LOAD = pd.concat(
    [
        read("hourly", DAYS, 60),
        read("swapped", DAYS[:2], 60),
        read("swapped", DAYS[2:], 15),
        read("two meters", DAYS, 30),
        read("two meters", DAYS, 30, meter="2"),
        read("fives", DAYS[1:], 5),
        read("averaged", DAYS[2:], 60),
        read("averaged", DAYS[2:], 15, meter="2"),
    ],
    ignore_index=True,
)
TABLES = {
    "customers": pd.DataFrame({"customer": ["idle", "hourly"], "edc": "Z", "feeder": ["7", "8"]}),
    "weather": pd.DataFrame(
        {
            "station": "S",
            "timestamp": LOAD["timestamp"][:96],
            "temperature_f": 60 + np.arange(96) % 9,
        }
    ),
    "events": pd.DataFrame({"start": ["2025-01-02 14:00"], "end": ["2025-01-02 18:00"]}),
}


def content(path):
    """All that a cube holds, by customer and whatever its parts."""
    cube = Cube.open(path)
    customers, blocks = cube.customers(), cube.manifest.blocks
    found = {n: cube.load_kept_at([n], customers, None, None, n) for n in INTERVALS}
    places = [(blocks[block], row) for block, row in customers[["_block", "_row"]].to_numpy()]
    for name in ("hourly_rows", "averaged_rows", "combined_rows"):
        found[name] = [block.members(getattr(block, name))[row] for block, row in places]
    found["meters"] = [[k for k, v in x.meters.items() if str(n) in v.split()] for x, n in places]
    found["customers"] = customers.drop(columns=["_block", "_row"]).to_csv(), str(customers.dtypes)
    rest = cube.manifest.model_dump(exclude={"blocks", "customers", "compaction"})
    return found | rest | {"intervals": cube.intervals(customers)}


@pytest.fixture(scope="module")
def daily(tmp_path_factory, client):
    path = tmp_path_factory.mktemp("daily") / "cube"
    options = {"timezone": "UTC", "append": True, "client": client}
    for number, (_, load) in enumerate(LOAD.groupby(LOAD["timestamp"].dt.date)):
        wrong = load.assign(kw=load["kw"] + (number == 2))
        ingest(path, load=wrong, **options, **(TABLES if number == 0 else {}))
        if number == 2:
            ingest(path, load=load, replace=True, **options)
    return path


@pytest.fixture
def cube(daily, tmp_path):
    return shutil.copytree(daily, tmp_path / "cube")


def test_daily_appends_become_the_parts_of_one_ingest(cube, tmp_path, client):
    before, view = content(cube), Cube.open(cube)
    assert any(before["meters"])
    assert len(view.manifest.blocks) == 3
    assert compact(cube, client=client)["merged"]
    np.testing.assert_equal(content(cube), before)
    np.testing.assert_equal(view.load_kw(view.customers()), before[60])

    ingest(tmp_path / "whole", load=LOAD, timezone="UTC", client=client, **TABLES)
    merged, whole = (
        sorted(part.digest for part in Cube.open(path).manifest.parts())
        for path in (cube, tmp_path / "whole")
    )
    assert merged == whole
    for path in (cube, tmp_path / "whole"):
        files = snapshot(path)
        assert not compact(path, client=client)["merged"]
        assert snapshot(path) == files


def test_customers_are_dealt_into_several_blocks(cube, client, monkeypatch):
    monkeypatch.setattr(compaction, "customers_a_block", lambda hours: 4)
    monkeypatch.setattr(compaction, "customers_a_helping", lambda hours: 3)
    before = content(cube)
    compact(cube, keep_days=0, client=client)
    np.testing.assert_equal(content(cube), before)
    after = Cube.open(cube)
    assert after.customers()["_block"].tolist() == [0, 0, 0, 0, 1, 1]
    assert {x.name for x in (cube / "parts").iterdir()} == {x.name for x in after.manifest.parts()}


def test_only_new_content_changes_the_fingerprint_or_a_finished_year(cube, client):
    options, first = {"timezone": "UTC", "append": True, "client": client}, Cube.open(cube).manifest
    compact(cube, client=client)
    assert not ingest(cube, load=LOAD[:48], **options)["changed"]
    merged = Cube.open(cube).manifest
    assert merged.fingerprint == first.fingerprint

    ingest(cube, load=read("hourly", DAYS[-1:] + pd.Timedelta(days=1), 60), **options)
    before = content(cube)
    compact(cube, client=client)
    np.testing.assert_equal(content(cube), before)
    last = Cube.open(cube).manifest
    assert last.fingerprint != first.fingerprint
    rewritten = [part for part in last.parts() if part not in merged.parts()]
    assert [(part.first_hour, part.hours) for part in rewritten] == [(20089 * 24, 72)]  # 2025


def test_a_study_does_not_redo_its_steps(cube, tmp_path, client):
    study = write(tmp_path / "study.toml", 'cube = "cube"\n[[step]]\njob = "settle"\n')
    assert run_study(study, client=client)["steps"]["settle"]["status"] == "done"
    compact(cube, keep_days=0, client=client)
    step = run_study(study, client=client)["steps"]["settle"]
    assert (step["status"], step["changed"]) == ("unchanged", [])


def test_an_append_that_lands_meanwhile_is_kept(cube, client, monkeypatch):
    def after_an_append(*arguments):
        ingest(cube, load=read("late", DAYS, 60), timezone="UTC", append=True, client=client)
        seen.append(content(cube))
        return compaction.with_blocks(*arguments)

    seen = []
    with monkeypatch.context() as patch:
        patch.setattr("negawatt_jobs.commands.compact.job.with_blocks", after_an_append)
        with pytest.raises(InputError, match="another writer"):
            compact(cube, keep_days=0, client=client)
    compact(cube, keep_days=0, client=client)
    np.testing.assert_equal(content(cube), seen[0])


def test_a_damaged_part_stops_it_with_nothing_changed(cube, client):
    shutil.rmtree(cube / "parts" / Cube.open(cube).manifest.blocks[-1].parts[-1].name)
    files = snapshot(cube)
    with pytest.raises(InputError, match="is missing"):
        compact(cube, keep_days=0, client=client)
    assert snapshot(cube) == files


@pytest.fixture
def version_1(tmp_path):
    """As if its load had been appended 11 times over."""
    path = shutil.copytree(FIXTURES / "cube-1", tmp_path / "old")
    manifest = json.loads((path / "manifest.json").read_text())
    manifest["blocks"][0]["parts"] *= 11
    (path / "manifest.json").write_text(json.dumps(manifest))
    return path


def test_version_1_stays_so_and_inspect_says_when_it_helps(version_1, negawatt, client):
    before = content(version_1)
    assert "left 15 parts. `negawatt compact`" in negawatt("inspect", version_1, "--workers", 1).out
    assert "had 15 parts, and now has 5" in negawatt("compact", version_1, "--workers", 1).out
    np.testing.assert_equal(content(version_1), before)
    assert before["format_version"] == 1
    found = inspect(version_1, client=client)
    assert (found["fragmented"], found["has_old_parts"]) == (False, False)


def test_bad_arguments_make_nothing(tmp_path, negawatt):
    assert "is not a cube" in negawatt("compact", tmp_path / "none").err
    assert negawatt("compact", FIXTURES / "cube-1", "--keep-days", -1).status == 2
    assert not list(tmp_path.iterdir())
