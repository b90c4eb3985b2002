import html
import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import negawatt
from negawatt_jobs import evaluate, explain, settle
from negawatt_jobs.framework.run_writer import RunWriter
from tests.support.adaptive_peers import held_out
from tests.support.files import numbers_under
from tests.support.neighbours import event, listed, long, neighbours
from tests.support.runs import assert_same_results

METHOD = "adaptive-peers"


@pytest.fixture
def cube_of(small):
    def make(load, **columns):
        tables = {"customers": listed(load, **columns), "events": event()}
        return small(long(load), **{name: one.to_csv(index=False) for name, one in tables.items()})

    return make


def test_explain_shows_what_the_peers_added_to_the_settled_figure(cube_of, tmp_path, client):
    cube, page = cube_of(neighbours(6)), tmp_path / "why.html"
    runs = [
        settle(cube, tmp_path / name, method=name, client=client) for name in (METHOD, "adaptive")
    ]
    settled_kw, plain_kw = (
        run.table("baselines").query("customer == 'a'")["baseline_kw"].to_numpy() for run in runs
    )
    assert runs[0].record["warnings"] == []
    assert runs[0].table("certification")["rrmse"].max() < 0.03  # Of 0.05 without peers.

    explain(runs[0].path, customer="a", event="e", out=page)
    *terms, from_peers, total = numbers_under("Each term times its weight", page).to_numpy()
    assert total == approx(settled_kw, abs=1e-4)
    assert sum(terms) == approx(plain_kw, abs=0.002)
    assert from_peers == approx(settled_kw - plain_kw, abs=1e-4)
    assert np.abs(from_peers).mean() > 1

    text = html.unescape(page.read_text())
    weights = np.array(re.findall(r"(-?\d\.\d{6}) × (?:all peers|group)", text), float)
    errors_kw = numbers_under("The peers' errors", page).to_numpy()[:-1]
    assert weights @ errors_kw == approx(from_peers, abs=0.001)
    assert "hour by hour: 6, 6, 6, 6." in text


def test_without_peers_the_run_and_the_explanation_say_so(cube_of, tmp_path, client):
    run = settle(cube_of(neighbours(0)), tmp_path / "run", method=METHOD, client=client)
    [warning] = run.record["warnings"]
    assert "no peers for 2 customers" in warning
    explain(run.path, customer="a", event="e", out=tmp_path / "why.html")
    assert "There are no peers" in (tmp_path / "why.html").read_text()


def test_it_may_be_only_a_candidate_in_certification(cube_of, tmp_path, client):
    config = {"certification": {"methods": [METHOD]}}
    run = settle(cube_of(neighbours(6)), tmp_path / "run", config=config, client=client)
    assert run.table("certification")["best_rrmse"].max() < 0.03


def test_evaluate_gives_the_notebooks_scores_for_any_block_size(cube_of, tmp_path, client):
    cube, methods = cube_of(neighbours(6), station=list("XYXYXYXY")), [METHOD, "adaptive"]
    runs = [
        evaluate(cube, tmp_path / str(n), methods=methods, config={"block_size": n}, client=client)
        for n in (3, 50)
    ]
    in_memory = negawatt.score(negawatt.open_cube(cube).compute(scheduler="sync"), methods)
    for run in runs:
        np.testing.assert_array_equal(run.table("scores")["rrmse"], in_memory["rrmse"])
        assert run.table("comparisons").iloc[0][["method", "differs"]].tolist() == [METHOD, True]
    pd.testing.assert_frame_equal(*(run.table("gaming") for run in runs))


@pytest.mark.parametrize("is_changed", [False, True])
def test_finished_blocks_are_kept_only_while_the_peers_are_the_same(
    cube_of, tmp_path, client, monkeypatch, caplog, is_changed
):
    load, options = neighbours(6), {"method": METHOD, "client": client}
    with monkeypatch.context() as patch:
        patch.setattr(RunWriter, "publish", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            settle(cube_of(load), tmp_path / "run", **options)
    cube = cube_of(load, **({"control": [False] * 3 + [True] * 5} if is_changed else {}))
    with caplog.at_level("INFO", "negawatt"):
        again = settle(cube, tmp_path / "run", **options)
    assert ("finished earlier" in caplog.text) != is_changed
    assert_same_results(again.path, settle(cube, tmp_path / "clean", **options).path)


def test_on_campuses_that_it_has_not_seen(buildings_cube):
    found = held_out(buildings_cube)[0].query("campus == 'all' and method == @METHOD")
    assert len(found) == 2
    assert found["gain"].mean() >= 0.15
    assert found["gain"].min() >= 0.10
    assert (found["rrmse_90"] < found["theirs_90"]).all()
    assert found["bias"].abs().max() < 0.005
    assert found["coverage"].between(0.76, 0.86).all()
