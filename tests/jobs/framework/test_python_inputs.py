"""Jobs take a DataFrame for a table's file, and a function for a method's name."""

from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import negawatt_jobs as jobs
from negawatt import InputError, open_cube
from tests.support.runs import assert_same_results


@pytest.fixture(scope="module")
def folder(tmp_path_factory, client):
    made = Path(
        jobs.sample(tmp_path_factory.mktemp("files"), customers=12, months=4, client=client)
    )
    for cube, source, options in (("cube", made, {}), ("zonal", made / "zones", {"unit": "MW"})):
        files = {name: source / f"{name}.csv" for name in ("weather", "customers", "events")}
        jobs.ingest(made / cube, load=source / "load*", client=client, **files, **options)
    return made


def test_ingest_makes_the_same_cube(folder, tmp_path, client):
    names = "weather", "customers", "events"
    tables = {name: pd.read_csv(folder / f"{name}.csv") for name in names}
    load = [pd.read_csv(file) for file in (folder / "load").iterdir()]
    jobs.ingest(tmp_path / "cube", load=load, client=client, **tables)
    made, expected = (open_cube(one / "cube").attrs["fingerprint"] for one in (tmp_path, folder))
    assert made == expected


def test_every_other_table(folder, tmp_path, client):
    def table(name):
        return pd.read_csv(folder / f"{name}.csv")

    cube, zonal, population = folder / "cube", folder / "zonal", table("population")
    start = pd.to_datetime(["2025-08-27 14:00"])
    events = pd.DataFrame({"start": start, "end": start.shift(2, "h")})
    hours = pd.DataFrame({"timestamp": pd.date_range("2025-07-15", periods=20, freq="h")})
    trend = pd.DataFrame({"date": pd.date_range("2023-06-01", "2025-09-01").date}).reset_index()
    given = pd.DataFrame({"area": ["CITY"], "year": 2025, "dr_mw": 5.5})
    history = pd.DataFrame({"area": "COAST", "year": [2024, 2025], "cp_mw": 9, "ncp_mw": 10})
    past = jobs.expost(cube, tmp_path / "past", client=client).path
    for job, first, tables, options in (
        (jobs.evaluate, cube, {"population": population, "events": events}, {"methods": "caiso"}),
        (jobs.settle, cube, {"events": events, "peak_hours": hours}, {}),
        (jobs.expost, cube, {"population": population, "events": events}, {}),
        (jobs.design_sample, None, {"population": population}, {}),
        (jobs.exante, past, {name: table(name) for name in ("scenarios", "enrollment")}, {}),
        (jobs.topdown, zonal, {"events": events}, {}),
        (
            jobs.normalize,
            zonal,
            {"adjustments": given, "trend": trend.rename(columns={"index": "trend"})},
            {"year": 2025},
        ),
        (jobs.locality, None, {"history": history, "owners": table("zones/owners")[:1]}, {}),
    ):
        files = {name: tmp_path / f"{name}.csv" for name in tables}
        for name, file in files.items():
            tables[name].to_csv(file, index=False)
        outs = [tmp_path / job.__name__ / form for form in ("frames", "files")]
        for out, inputs in zip(outs, (tables, files), strict=True):
            job(*filter(None, [first]), out=out, client=client, **inputs, **options)
        assert_same_results(*outs)


def last(count):
    def my_rule(days, date):
        return days.tail(count).mean() if len(days) >= count else float("nan")

    return my_rule


def test_a_rule_is_ranked_beside_the_published(folder, tmp_path, client):
    run = jobs.evaluate(folder / "cube", tmp_path, methods=["caiso", last(10)], client=client)
    scores = run.table("scores").query("adjustment != 'weather'").set_index("method")
    caiso, own = (scores.loc[name].reset_index(drop=True) for name in ("caiso", "my_rule"))
    assert_frame_equal(caiso, own, rtol=1e-9)
    assert set(run.table("summary")["method"]) == set(run.table("gaming")["method"])
    assert run.record["settings"]["methods"] == ["caiso", "my_rule"]
    assert len(run.record["settings"]["python_rules"]["my_rule"]["fingerprint"]) == 24
    costs = run.table("administration").set_index("method")["total_cost"]
    assert costs["my_rule"].isna().all()
    alone = jobs.evaluate(folder / "cube", tmp_path / "alone", methods=last(3), client=client)
    assert "is my_rule with" in alone.record["findings"][0]


@pytest.mark.parametrize(("count", "is_reused"), [(10, True), (9, False)])
def test_an_edited_rule_reuses_no_checkpoint(
    folder, tmp_path, client, monkeypatch, caplog, count, is_reused
):
    with monkeypatch.context() as patch:
        patch.setattr("negawatt_jobs.commands.settle.job.settlement_warnings", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            jobs.settle(folder / "cube", tmp_path, method=last(10), client=client)
    caplog.set_level("INFO", "negawatt")
    jobs.settle(folder / "cube", tmp_path, method=last(count), client=client)
    assert ("finished earlier" in caplog.text) == is_reused


def test_a_rules_settlement_is_explained_with_the_rule(folder, tmp_path, client):
    run = jobs.settle(folder / "cube", tmp_path / "run", method=last(3), client=client)
    top = run.table("largest").iloc[0]
    who = {"customer": top["customer"], "event": top["event"], "out": tmp_path / "why.html"}
    assert f"{top['reduction_kwh']:,.3f} kWh" in jobs.explain(run.path, method=last(3), **who)[0]
    with pytest.raises(InputError, match="settled with the Python function 'my_rule'"):
        jobs.explain(run.path, **who)
    with pytest.raises(InputError, match="no longer gives"):
        jobs.explain(run.path, method=last(4), **who)


def test_a_rule_that_raises_stops_the_job_and_leaves_nothing(folder, tmp_path, client):
    def broken(days, date):
        raise KeyError("oops")

    with pytest.raises(InputError, match=r"'broken', for customer 'SYN-\d+' on 2025-.*KeyError"):
        jobs.evaluate(folder / "cube", tmp_path / "run", methods=[broken], client=client)
    assert not (tmp_path / "run").exists()
