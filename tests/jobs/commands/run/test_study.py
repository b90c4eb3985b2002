import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

from negawatt import InputError
from negawatt_jobs import open_run, run_study, sample
from tests.support.files import write

STUDY = """
    [[step]]
    job = "ingest"
    load = "load"
    weather = "weather.csv"
    customers = "customers.csv"
    events = "events.csv"

    [[step]]
    job = "expost"
    config = { specifications = [4] }

    [[step]]
    job = "exante"
    scenarios = "scenarios.csv"
    enrollment = "enrollment.csv"
    last_year = 2026
    """


@pytest.fixture(scope="module")
def inputs(tmp_path_factory, client):
    return sample(tmp_path_factory.mktemp("inputs"), customers=8, months=4, client=client)


@pytest.fixture
def study(inputs, tmp_path):
    shutil.copytree(inputs, tmp_path, dirs_exist_ok=True)
    return write(tmp_path / "study.toml", STUDY)


def statuses(done):
    return [step["status"] for step in done["steps"].values()]


def latest(study):
    return study.parent / "runs" / (study.parent / "runs/latest").read_text().strip()


def test_only_what_changed_is_redone_and_the_change_is_reported(study, client, open_page):
    first = run_study(study, client=client)
    second = run_study(study, client=client)
    assert (statuses(first), statuses(second)) == (["done"] * 3, ["unchanged"] * 3)
    assert latest(study) == Path(second["path"]) != Path(first["path"])
    shutil.rmtree(first["path"])
    assert len(open_run(latest(study) / "exante").table("summary"))

    enrollment = pd.read_csv(study.parent / "enrollment.csv")
    enrollment.assign(customers=enrollment["customers"] * 2).to_csv(
        study.parent / "enrollment.csv", index=False
    )
    third = run_study(study, client=client)
    assert statuses(third) == ["unchanged", "unchanged", "done"]
    changes = pd.read_csv(latest(study) / "changes.csv")
    assert changes["change_mw"].tolist() == approx(changes["impact_mw_before"].tolist())
    page = open_page(latest(study) / "index.html")
    assert "What changed: enrollment." in page.locator(".findings").inner_text()
    assert (latest(study) / page.get_by_role("link", name="exante").get_attribute("href")).exists()

    write(study, STUDY.replace("[4]", "[5]"))
    assert statuses(run_study(study, client=client)) == ["unchanged", "done", "done"]


def test_a_failed_run_moves_nothing_and_blocks_nothing(study, client, negawatt):
    run_study(study, client=client)
    good, scenarios = latest(study), study.parent / "scenarios.csv"
    whole = scenarios.read_text()
    scenarios.write_text(whole.replace("1-in-2", "mild", 1))
    done = negawatt("run", study, "--log-json")
    lines = [json.loads(line) for line in done.err.splitlines()]
    assert (done.status, lines[-1]["level"], latest(study)) == (2, "error", good)
    assert {"step": "expost", "status": "unchanged"}.items() <= [x for x in lines if "step" in x][
        -2
    ].items()
    scenarios.write_text(whole)
    (good / "exante/walk.csv").unlink()
    assert statuses(run_study(study, client=client)) == ["unchanged", "unchanged", "done"]


def test_overlapping_runs_both_finish_whole(study, client):
    with ThreadPoolExecutor(2) as pool:
        runs = [
            run["path"] for run in pool.map(lambda _: run_study(study, client=client), range(2))
        ]
    assert latest(study) == Path(max(runs))
    pd.testing.assert_frame_equal(*(open_run(f"{run}/exante").table("summary") for run in runs))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"exante"', '"exanty"', "step 3: unknown job 'exanty'"),
        ("last_year", "last_yaer", "Did you mean 'last_year'"),
        ("specifications", "specs", "step 2: .*unknown setting 'specs'"),
        ('"enrollment.csv"', '"gone.csv"', "gone.csv does not exist"),
        ('job = "expost"', 'job = "expost"\nname = "../x"', "unfit for a folder"),
    ],
)
def test_a_bad_study_is_refused_before_any_step(study, client, old, new, message):
    with pytest.raises(InputError, match=message):
        run_study(write(study, STUDY.replace(old, new)), client=client)
    assert not (study.parent / "runs").exists()
