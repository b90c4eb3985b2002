import numpy as np
import pandas as pd
from pytest import approx

from negawatt.evaluation.cost import CostModel
from negawatt.evaluation.gaming import exposure
from negawatt.meters.days import Events, Window
from negawatt.sampling.bootstrap import collapsed, resampled_medians
from negawatt_jobs import evaluate
from tests.support.files import summer_load
from tests.support.meters import days, meters_of, variant_named


def test_table_31_and_a_users_own_figures(study):
    table = study.table("administration").set_index(["method", "adjustment"]).xs("none", level=1)
    own = table.loc[["pjm-hour-before", "pjm-economic", "ercot-regression"]]
    assert own["total_cost"].tolist() == approx([1_130_000, 1_955_000, 3_700_000])
    assert own["days_of_data"].tolist() == [1, 7, 365]  # Table 30.
    mine = CostModel.model_validate({"customers": 100, "simple": {"meter_months": 1}})
    assert mine.costs("simple")["total_cost"] == approx(2.3 * 10 * 100 + 100 * 15)


def test_gaming_a_worked_case():
    load = days("2021-05-01", "2021-07-31", 50)
    load.loc[:, 13:18], load.loc["2021-07-15", 13:18] = 100, 80
    meters = meters_of([load])
    events = Events.alone(meters.place.calendar.day_of("2021-07-14") + np.arange(2), Window(13, 19))
    names = [
        ("caiso", "none"),
        ("caiso", "additive"),
        ("caiso", "ratio"),
        ("pjm-hour-before", "none"),
    ]
    found = exposure(meters, events, [variant_named(*name) for name in names], 0.1, 1)[:, :, 0]
    # The window's mean load is 90. The one day on which caiso runs high, it is 20 over 80.
    expected = [
        [0, 10 / 90, 10 / 90, 0.25],
        [5 / 90, 5 / 90, 10 / 90, 0.25],
        [10 / 90, 0, 10 / 90, 0.25],
        [5 / 90, 0, 0, 0],
    ]
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_leaders_are_compared_on_shared_days_and_twins_do_not_differ(small, tmp_path, client):
    load = summer_load([f"c{n}" for n in range(12)], first="2021-06-01")
    config = {"rules": {"twin": {"weekdays": {"keep": 10, "of": 10}}}}
    run = evaluate(
        small(load),
        tmp_path / "run",
        methods="caiso,twin,pjm-comparable-day",
        adjustments="none",
        config=config,
        client=client,
    )
    pairs = run.table("comparisons").set_index(["method", "other_method"])
    assert pairs.loc[("caiso", "twin"), ["lower", "upper", "differs"]].tolist() == [0, 0, False]
    rival = pairs.loc[("caiso", "pjm-comparable-day")]
    assert rival["lower"] < rival["difference"] < rival["upper"] < 0

    # caiso starts on 15 June, so the comparable day loses its first ten days here.
    window = load[
        load["timestamp"].dt.hour.between(13, 18) & (load["timestamp"].dt.day_of_week < 5)
    ]
    window = window[window["timestamp"].dt.strftime("%m-%d") != "07-05"]
    rrmse = []
    for _, own in window.groupby("customer"):
        kw = pd.DataFrame(
            own["kw"].to_numpy().reshape(-1, 6), own["timestamp"].dt.normalize().unique()
        )
        gap = kw.index.to_series().diff()
        nearest = kw.shift().where(~(gap.shift(-1) < gap), kw.shift(-1), axis=0)
        rrmse.append(np.sqrt(((nearest - kw)[10:] ** 2).mean(axis=None)) / kw[10:].mean(axis=None))
    assert rival["other_rrmse"] == approx(np.median(rrmse))


def test_leaders_are_rescored_when_the_first_season_has_no_scores(small, tmp_path, client, caplog):
    caplog.set_level("INFO", "negawatt")
    winter = summer_load("abcdef", first="2021-11-15", last="2022-02-28 23:00")
    cube = small(pd.concat([summer_load(["idle"]).assign(kw=0.0), winter]))
    found = {}
    for first, second in (("summer", "winter"), ("winter", "summer")):
        config = {"seasons": [first, second]}
        options = {"methods": "caiso,isone,pjm-economic", "config": config, "client": client}
        found[first] = evaluate(cube, tmp_path / first, **options)
        assert ("Rescoring" in caplog.text) == (first == "summer")
        caplog.clear()
    pairs = found["winter"].table("comparisons")
    assert pairs[["season", "customers"]].to_numpy().tolist() == [["winter", 6]] * 3
    for name in ("comparisons", "recommendation"):
        pd.testing.assert_frame_equal(found["summer"].table(name), found["winter"].table(name))


def test_strata_of_one_customer_are_pooled_for_the_bootstrap():
    for given, pooled in (
        ([0, 1, 1, 2, 3], [0, 1, 1, 0, 0]),
        ([0, 0, 2, 2, 3], [0, 0, 2, 2, 2]),
        ([-1, -1], [-1, -1]),
        ([4], [4]),
    ):
        assert collapsed(np.array(given)).tolist() == pooled


def test_the_bootstrap_keeps_each_stratums_size():
    values, stratum = np.array([[1.0, 1, 1, 9, 9, 5]]), np.array([0, 0, 0, 1, 1, 2])
    draws = resampled_medians(values, np.ones(6), stratum, 50, np.random.default_rng(0))
    assert set(draws.ravel()) == {3}
    mixed = resampled_medians(values, np.ones(6), 0 * stratum, 50, np.random.default_rng(0))
    assert {1, 9} <= set(mixed.ravel())
