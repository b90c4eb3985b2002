"""Events as a cube keeps them. Four sites of 100 kW shed 20 kW, or 10, for four hours."""

import pandas as pd
import pytest
from pytest import approx

from negawatt_jobs import explain, expost, ingest, settle
from tests.support.programs import Program, forecast, totals, warned
from tests.support.sites import NO_CERTIFICATION

ONE_MODEL = {"specifications": [5]}


@pytest.fixture(scope="module")
def made(tmp_path_factory, client):
    joins = pd.to_datetime([None, None, "2021-07-20", None])
    people = pd.DataFrame({"segment": ["big", "big", "big", "small"], "enrolled_from": joins})
    program = Program(people, noise=0.002, last="2021-08-31")
    for name, day, kw, kind in (
        ("Emergency", "07-13", 20, None),
        ("Emergency", "07-27", 10, "test"),
        ("off", "08-03", 0, "Cancelled"),
        ("appeal", "08-05", 0, "Flex Alert"),
    ):
        program.call(name, f"2021-{day} 14:00", f"2021-{day} 18:00", kw, kind=kind)
    program.call("big", "2021-08-10 14:00", "2021-08-10 18:00", 20, who=program.ids[:3])
    program.rows[-3:] = [program.rows[-1] | {"customer": None, "segment": "big"}]
    folder = tmp_path_factory.mktemp("events")
    return program, folder, program.cube(folder, client)


def test_settlement(made, tmp_path, client):
    _, _, cube = made
    options = {"method": "kema-regression", "config": NO_CERTIFICATION, "client": client}
    run = settle(cube, tmp_path / "run", **options)
    called = run.table("reductions").groupby("event")["customer"].agg(lambda x: "".join(x.str[-1]))
    assert called.to_dict() == {"Emergency": "013", "Emergency (2)": "0123", "big": "012"}
    assert explain(run.path, customer="c0002", event="Emergency (2)", out=tmp_path / "why.html")


def test_load_impacts(made, client):
    program, folder, cube = made
    again = pd.DataFrame({"start": ["2021-07-13T21:00Z"], "end": ["2021-07-14T01:00Z"]})
    counts = {"segment": ["big", "small"], "stratum": "s", "population": [30, 70]}
    run = expost(
        cube,
        folder / "expost",
        events=again,
        population=pd.DataFrame(counts),
        config=ONE_MODEL | {"average_events": ["Emergency"]},
        client=client,
    )
    impacts_kw = {"Emergency": 20, "Emergency (2021-07-27)": 10, "big": 20}
    assert totals(run)["impact_kw"].to_dict() == approx(impacts_kw, abs=0.5)
    assert totals(run)["customers"]["big"] == 30
    assert totals(run, average=True)["impact_kw"].item() == approx(15, abs=1)

    def forecast_mw(*names):
        run = program.exante(folder, client, 100, impact_events=list(names))
        return forecast(run)["impact_mw"].item()

    assert forecast_mw("Emergency") == forecast_mw(
        "Emergency (2021-07-13)", "Emergency (2021-07-27)"
    )


def test_an_append_cancels_an_event_and_keeps_the_others_scopes(made, tmp_path, client):
    program, _, _ = made
    cube, row = program.cube(tmp_path, client), pd.DataFrame(program.rows[:2])
    ingest(cube, events=row.assign(status="canceled"), append=True, replace=True, client=client)
    shorter = pd.DataFrame(program.rows[-1:]).assign(end="2021-08-10 16:00")
    run = settle(cube, tmp_path / "run", events=shorter, config=NO_CERTIFICATION, client=client)
    assert run.table("reductions")[["event", "hours"]].to_numpy().tolist() == [["big", 4]] * 3
    assert warned(run, "--append --replace")
