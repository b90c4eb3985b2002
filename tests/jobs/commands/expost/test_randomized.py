"""Holdouts drawn by lot."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from negawatt import InputError
from negawatt_jobs import design_sample
from tests.support.programs import Program, totals


def by_lot(program, events=8, kw=20):
    """A new half each time, or all but the controls. Event days have 6% more load."""
    for day in program.event_days(events):
        program.load.loc[day] *= 1.06
        half = program.ids[program.random.permutation(len(program.ids)) % 2 == 0]
        who = None if "control" in program.people else half
        program.call(day, f"{day} 14:00", f"{day} 18:00", kw, who=who)
    return program


def test_a_rotating_holdout_removes_what_weather_does_not_explain(tmp_path, client, open_page):
    run = by_lot(Program.of(60)).expost(tmp_path, client, estimator="randomized", block_size=25)
    events, changes = totals(run), run.table("changes")
    assert np.sqrt(((events["impact_kw"] / 20 - 1) ** 2).mean()) < 0.05
    assert events["customers"].tolist() == [30] * 8
    for event, own in changes.groupby("event"):
        called, held = (own["change_kw"][own["called"] == side] for side in (True, False))
        welch = stats.ttest_ind(called, held, equal_var=False)
        assert events["impact_kw"][event] == approx(called.mean() - held.mean())
        assert events["impact_kw"][event] / events["se_kw"][event] == approx(welch.statistic)
    assert run.record["warnings"] == []
    assert "held back, kW" in open_page(f"{run.path}/report.html").inner_text("body")
    population = pd.DataFrame({"customer": [f"p{n}" for n in range(5000)], "plc_kw": 100})
    planned = design_sample(population, tmp_path / "design", past=run.path, precision=0.02)
    assert 60 < len(planned.table("sample")) < 1000


def test_a_fixed_holdouts_average_is_clustered_by_customer(tmp_path, client):
    program = Program(pd.DataFrame({"control": [False, True] * 30}), noise=0.001)
    kw = pd.Series(program.random.uniform(0, 40, 60), program.ids)
    run = by_lot(program, kw=kw).expost(tmp_path, client, estimator="randomized")
    average = totals(run, average=True).iloc[0]
    # Each customer sheds the same every time, so eight events tell no more than one.
    assert [average["impact_kw"], average["se_kw"]] == approx([kw[::2].mean(), kw[::2].sem()], 0.01)


def test_each_edc_and_stratum_is_compared_with_its_own_holdout(tmp_path, client):
    people = pd.DataFrame({"edc": list("NS") * 200, "stratum": list("aabb") * 100})
    people["size_kw"] = np.where(people["stratum"] == "a", 50, 500)
    people["metered"] = people.index < 80
    people["control"] = people.index < np.where(people["stratum"] == "a", 16, 48)
    program = Program(people, noise=0.005, step="15min")
    for day in program.event_days(4):
        program.load.loc[day] *= np.where(people["edc"][:80] == "N", 1.1, 0.9)
        end = pd.Timestamp(day) + pd.Timedelta("25h")
        program.call(day, f"{day} 22:30", end, program.people["size_kw"] / 5, edc="N")
    run = program.expost(tmp_path, client, program.table(), estimator="randomized")
    np.testing.assert_allclose(totals(run)[program.truth().columns], program.truth(), rtol=0.02)


def test_sides_that_no_lot_would_give_are_named(tmp_path, client):
    people = pd.DataFrame({"control": [False, True] * 30, "size_kw": [100, 60] * 30})
    run = by_lot(Program(people)).expost(tmp_path, client, estimator="randomized")
    [warning] = run.record["warnings"]
    assert "more than a lot would give" in warning
    balance = run.table("holdout_balance")
    assert (balance["held_back_kw"] / balance["called_kw"]).tolist() == approx([0.6] * 8, rel=0.01)


def test_a_holdout_of_nobody_or_everybody_gives_no_number(tmp_path, client):
    program = Program.of(10)
    program.call("all", "2021-06-08 14:00", "2021-06-08 18:00", 20)
    with pytest.raises(InputError, match="no event has two or more customers who were held back"):
        program.expost(tmp_path, client, estimator="randomized")
    events = totals(by_lot(program, 2).expost(tmp_path, client, estimator="randomized"))
    assert events["status"].tolist() == ["no_holdout", "ok", "ok"]
    assert events.loc["all", ["impact_kw", "impact_mw"]].isna().all()
    program.people["control"] = True
    with pytest.raises(InputError, match="Every customer is marked control"):
        program.expost(tmp_path, client, estimator="randomized")


@pytest.mark.parametrize("estimator", ["control", "randomized"])
def test_a_control_that_was_called_is_no_control(estimator, tmp_path, client):
    program = by_lot(Program(pd.DataFrame({"control": [False, True] * 10})), 3)
    program.call("emergency", "2021-06-08 14:00", "2021-06-08 18:00", 20, who=program.ids)
    program.load.loc["2021-06-08 14:00":"2021-06-08 17:00", program.ids[1::2]] -= 20
    events = totals(program.expost(tmp_path, client, estimator=estimator))
    assert events["impact_kw"].tolist() == approx([np.nan, 20, 20, 20], rel=0.15, nan_ok=True)
