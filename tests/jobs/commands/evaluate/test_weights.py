"""Weights within groups and seasons, and sites that cleaning erases."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.support.evaluations import Sites, headline
from tests.support.programs import warned

QUIET, NOISY = [0.05] * 6, [0.25] * 4


def rrmse(run):
    cell = "season == 'summer' and window == 'afternoon' and condition == 'all'"
    return run.table("scores").query(cell).set_index("customer")["rrmse"].sort_index()


def weights(run, column="weight"):
    return run.table("customers").sort_values("customer")[column].tolist()


@pytest.fixture(scope="module")
def two_edcs(tmp_path_factory, client):
    sites = Sites(QUIET + NOISY, edc=list("NNNNNNSSSS"), stratum="s")
    return sites.ingested(tmp_path_factory.mktemp("edcs"), client)


def test_a_population_by_stratum_and_edc_weights_each_edc_to_its_own_count(two_edcs):
    run = two_edcs(pd.DataFrame({"stratum": "s", "edc": ["N", "S"], "population": [100, 1000]}))
    assert weights(run) == approx([100 / 6] * 6 + [250] * 4)
    # Rank 550.5 of 1,100 lies in the second noisy site's, which run from 351 to 600.
    assert headline(run) == approx(sorted(rrmse(run))[7])
    assert run.table("strata")[["population", "sample"]].to_numpy().tolist() == [[1100, 10]]
    assert run.record["warnings"] == []


def test_a_population_by_customer_keeps_its_strata_but_warns_and_offers_groups(two_edcs):
    ids = [f"c{n:02}" for n in range(1100)]
    listed = pd.DataFrame({"customer": ids, "stratum": "s", "edc": "S"})
    listed.loc[[*range(6), *range(10, 104)], "edc"] = "N"
    run = two_edcs(listed)
    assert weights(run) == approx([110] * 10)
    [warning] = run.record["warnings"]
    assert "'S' has 40% of the weight but 91% of the population" in warning
    assert 'weight_within = ["edc"]' in warning

    run = two_edcs(listed, weight_within=["EDC"])
    assert weights(run) == approx([100 / 6] * 6 + [250] * 4)
    assert run.record["warnings"] == []


def test_a_samples_own_weights_and_sites_that_the_population_lacks_are_warned_of(two_edcs):
    ids = [f"c{n:02}" for n in range(10)]
    run = two_edcs(pd.DataFrame({"customer": ids, "stratum": "s", "weight": [1] * 6 + [100] * 4}))
    assert warned(run, "weights from 1 to 100 within one stratum")

    # Every site is a stratum, so draws within strata would all be the same.
    listed = pd.DataFrame({"customer": ids, "stratum": [*"abcdefghi", "s"]})
    listed.loc[9, "customer"] = "other"
    run = two_edcs(listed, methods=["caiso", "pjm-economic"])
    assert warned(run, "does not list 1 sampled customer ('c09'). They still take 10%")
    for name in ("comparisons", "recommendation"):
        assert run.table(name).eval("upper - lower").max() > 0.001


def test_sites_metered_from_may_are_warned_of_and_seasonal_weights_undo_it(tmp_path, client):
    noise = [0.25] * 10 + [0.05] * 10
    sites = Sites(noise, first="2021-01-01", stratum=["late"] * 10 + ["whole"] * 10)
    sites.load.loc[:"2021-04-30", sites.load.columns[1:10]] = np.nan
    evaluate = sites.ingested(tmp_path, client)
    population = pd.DataFrame({"stratum": ["late", "whole"], "population": [100, 120]})

    run = evaluate(population)
    # The first site stands for 100 on 120 days, and for 10 on 153.
    first = (120 * 100 + 153 * 10) / 273
    assert weights(run) == approx([first] + [10] * 9 + [12] * 10)
    assert headline(run) > 0.2
    assert warned(run, "in summer, stratum 'late' weighs 140 for a population of 100")

    run = evaluate(population, seasonal_weights=True)
    assert weights(run, "summer_weight") == approx([10] * 10 + [12] * 10)
    assert weights(run, "winter_weight") == approx([100] + [np.nan] * 9 + [12] * 10, nan_ok=True)
    assert headline(run) == approx(np.median(np.repeat(rrmse(run), [10] * 10 + [12] * 10)))
    assert headline(run) < 0.07
    everyone = run.table("summary").query("group_by == 'all' and condition == 'all'")
    assert everyone["population"].tolist() == approx([220] * len(everyone))
    assert run.table("recommendation")["shared_rrmse"][0] == approx(headline(run))
    assert run.record["warnings"] == []


def test_sites_that_cleaning_takes_days_from_are_named_but_not_a_real_spike(tmp_path, client):
    sites = Sites([0.05] * 4, first="2021-01-01", last="2021-12-31")
    load, times = sites.load, sites.load.index
    load.loc[~times.month.isin([7, 8]), "c00"] /= 50  # A pump.
    load.loc[(times.hour // 3 == 4) & (times.month == 6), "c01"] = -5  # Unmarked solar.
    load.loc["2021-03-03", "c02"] = 99999
    evaluate = sites.ingested(tmp_path, client)

    run = evaluate()
    [pump], [solar] = warned(run, "spike rule"), warned(run, "negative rule")
    assert "62 days from 1 customer ('c00')" in pump
    assert "cleaning.spikes = false" in pump
    assert "30 days from 1 customer ('c01')" in solar
    assert weights(run, "spike_days") == [62, 0, 1, 0]
    assert not warned(evaluate(cleaning={"spikes": False}), "spike rule")
