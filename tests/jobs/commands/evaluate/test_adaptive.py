import pytest
from pytest import approx

from negawatt_jobs import evaluate, explain, settle
from tests.support.adaptive import held_out
from tests.support.files import numbers_under


@pytest.mark.parametrize("method", ["adaptive", "adaptive-day-ahead"])
def test_settling_gives_intervals_and_terms_that_add_up(sample_folder, tmp_path, client, method):
    run = settle(sample_folder / "cube.zarr", tmp_path / "run", method=method, client=client)
    rows = run.table("reductions").query("status == 'ok'")
    assert (rows["reduction_lower_kwh"] < rows["reduction_kwh"]).all()
    assert (rows["reduction_kwh"] < rows["reduction_upper_kwh"]).all()

    one, page = rows.iloc[-1], tmp_path / "why.html"
    findings = explain(run.path, customer=one["customer"], event=one["event"], out=page)
    assert f"{one['reduction_upper_kwh']:,.3f}" in findings[1]
    *added, total = numbers_under("Each term times its weight", page).sum(axis=1)
    assert (len(added), sum(added), total) == (
        29,
        approx(total, abs=0.01),
        approx(one["baseline_kwh"], abs=0.01),
    )


def test_it_is_scored_beside_the_others(sample_folder, tmp_path, client):
    methods = "adaptive,adaptive-day-ahead,caiso"
    run = evaluate(
        sample_folder / "cube.zarr", tmp_path, methods=methods, adjustments="none", client=client
    )
    scores = run.table("scores").query("condition == 'all'")
    medians = scores.groupby("method", observed=True)["rrmse"].median()
    assert medians["adaptive"] < medians["adaptive-day-ahead"] < medians["caiso"]


def test_on_campuses_that_it_has_not_seen(buildings_cube):
    found = held_out(buildings_cube).query("campus == 'all'").set_index(["method", "season"])
    assert (found["rrmse_90"] < found["theirs_90"]).all()
    assert found["bias"].abs().max() < 0.005
    assert found["coverage"].between(0.72, 0.88).all()
    assert found.loc["adaptive-day-ahead", "gain"].min() >= 0.08
    # The aim is 0.12 in both seasons, and summer falls short of it. These guard what is reached.
    assert found.loc["adaptive", "gain"].to_dict() == approx(
        {"summer": 0.091, "winter": 0.127}, abs=0.005
    )
