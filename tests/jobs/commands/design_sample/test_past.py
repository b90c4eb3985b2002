"""`design-sample --past`, on runs that expost wrote."""

from pathlib import Path

import pytest
from pytest import approx

from negawatt_jobs import design_sample, expost, open_run, run_study
from tests.support.files import write

ONE_MODEL = {"specifications": [6]}


@pytest.fixture(scope="module")
def past(sample_folder, tmp_path_factory, client):
    out = tmp_path_factory.mktemp("past")
    return expost(sample_folder / "cube.zarr", out, config=ONE_MODEL, client=client)


def test_a_census_of_the_same_customers_is_as_precise_as_the_past_run(
    past, sample_folder, tmp_path, negawatt, open_page
):
    options = "--past", past.path, "--precision", 0.01, "--precision-of", "average"
    done = negawatt("design-sample", sample_folder / "customers.csv", "--out", tmp_path, *options)
    run, average = open_run(tmp_path), past.table("events").query("total and average").iloc[0]
    found = run.table("precision").query("design == 'sample' and precision_of == 'average'").iloc[0]
    best = 1.645 * average["se_kw"] / average["impact_kw"]
    assert found["best_precision"] == approx(best, rel=0.05)
    assert found["customers"] == len(run.table("sample"))
    page = open_page(Path(run.path) / "report.html").locator(".findings").inner_text()
    for text in (done.out, page):
        assert "out of reach of any sample" in text
        assert f"all of them {found['best_precision']:.1%}" in text
        assert "randomized holdout" in text


def test_what_cannot_serve_as_a_past_run(past, sample_folder, tmp_path, client, negawatt):
    population, grouped = sample_folder / "customers.csv", ONE_MODEL | {"fit": "groups"}
    expost(sample_folder / "cube.zarr", tmp_path / "groups", config=grouped, client=client)
    design_sample(population, tmp_path / "design")
    for options, message in (
        (("--past", tmp_path / "groups"), 'fit = "customers"'),
        (("--past", tmp_path / "design"), "Give one of expost"),
        (("--past", sample_folder), "not a finished run"),
        (("--precision-of", "average"), "needs a past run"),
    ):
        done = negawatt("design-sample", population, "--out", tmp_path / "out", *options)
        assert (done.status, message in done.err) == (2, True)
    assert not (tmp_path / "out").exists()


def test_a_study_designs_again_when_the_past_run_changes(past, sample_folder, tmp_path, client):
    names = past.table("events").query("not average")["event"].tolist()

    def design_step(events):
        text = f"""
            cube = "{sample_folder}/cube.zarr"
            [[step]]
            job = "expost"
            config = {{ specifications = [6], average_events = {events} }}
            [[step]]
            job = "design-sample"
            population = "{sample_folder}/customers.csv"
            past = "@expost"
            """
        study = run_study(write(tmp_path / "study.toml", text), client=client)
        findings = open_run(f"{study['path']}/design-sample").record["findings"]
        assert f"at {len(events)} events" in findings[2]
        return study["steps"]["design-sample"]

    assert design_step(names[:4])["status"] == "done"
    assert design_step(names[:4])["status"] == "unchanged"
    again = design_step(names[:3])
    assert (again["status"], again["changed"]) == ("done", ["past"])
