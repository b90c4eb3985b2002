import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from negawatt import InputError
from negawatt.sampling.statistics import group_statistics, weighted_percentiles
from negawatt.sampling.strata import Population, dalenius_hodges, stratify
from negawatt.sampling.weights import DailyWeights, join_unsampled, sites_by_day


@settings(max_examples=200)
@given(
    st.lists(st.tuples(st.integers(-5, 5), st.integers(1, 9), st.integers(0, 1)), min_size=1),
    st.floats(0, 1),
)
def test_whole_weights_equal_repeated_customers(rows, share):
    values, weights, group = np.array(rows).T
    found = group_statistics(values[None] / 7, weights, group[None], 2, [0.1, 0.5, share])
    for one in np.unique(group):
        repeated = np.repeat(values[group == one] / 7, weights[group == one])
        assert found.percentiles[0, one] == approx(
            np.quantile(repeated, [0.1, 0.5, share]), abs=1e-9
        )
        assert found.mean[0, one] == approx(repeated.mean())
        assert found.population[0, one] == len(repeated)


def test_fractional_weights_interpolate_between_whole_ranks():
    # Running weights are 1.5, 2.7 and 4.5. The median's rank is 1 + 0.5 × 3.5 = 2.75, between
    # rank 2 (20) and rank 3 (30). The 90th lies past rank 4, where only 30 is left.
    found = weighted_percentiles(
        np.array([30.0, 10, 20]), np.array([1.8, 1.5, 1.2]), [0.1, 0.5, 0.9]
    )
    assert found == approx([10 + 0.35 * 10, 20 + 0.75 * 10, 30])


def test_rounding_does_not_move_a_rank():
    # Ten weights of 1.1 add up to a hair under 11 in floating point.
    values, weights = np.arange(20.0), np.array([1.1] * 10 + [1] * 10)
    assert weighted_percentiles(values, weights, [0.5]) == approx([9])


def test_a_group_without_values_is_not_zero():
    found = group_statistics(np.array([[np.nan, 1]]), np.ones(2), np.array([[0, 1]]), 2, [0.5])
    assert found.customers[0].tolist() == [0, 1]
    assert np.isnan([found.mean[0, 0], found.percentiles[0, 0, 0]]).all()


def test_a_sites_weight_is_its_mean_over_the_days_it_has():
    has_reading = np.array([[1, 1, 1, 1], [1, 1, 0, 0], [0, 1, 1, 0], [0, 0, 0, 0]], bool)
    stratum = np.array([0, 0, 1, 0])
    daily = DailyWeights.of(np.array([10.0, 7.0]), sites_by_day(stratum, has_reading, 2))
    np.testing.assert_allclose(daily.of_sites(stratum, has_reading), [7.5, 5, 7, np.nan])


def test_a_stratum_without_a_sample_joins_its_nearest_neighbour():
    table = pd.DataFrame({"stratum": list("abcde"), "population": [1.0, 10, 100, 1000, 10000]})
    joined, warnings = join_unsampled(table, np.array([False, True, False, True, False]))
    assert joined.tolist() == [0, 111, 0, 11000, 0]
    assert "'c' has no sample, so its population of 100 joins stratum 'b'" in warnings[1]


def test_dalenius_hodges_finds_the_known_cuts():
    ranks = (np.arange(200_000) + 0.5) / 200_000
    assert dalenius_hodges(ranks * 100, 4) == approx([25, 50, 75], abs=0.2)
    # With density 2x the cumulative root is x^1.5.
    assert dalenius_hodges(np.sqrt(ranks), 3) == approx(
        [(1 / 3) ** (2 / 3), (2 / 3) ** (2 / 3)], abs=0.003
    )
    assert dalenius_hodges(np.full(50, 7.0), 4) == []


CUSTOMERS = pd.DataFrame(
    {
        "customer": list("abc"),
        "plc_kw": [380, 380.1, np.nan],
        "stratum": pd.array([None] * 3, "str"),
    }
)


def test_cut_points_include_their_upper_bound():
    rows = pd.DataFrame({"customer": list("wxyz"), "size": [1, 380, 381, 900], "population": 1.0})
    strata = stratify(CUSTOMERS, Population("p.csv", rows), [380, 650], "plc_kw", 6)
    assert strata.of_customer.tolist() == [0, 1, -1]
    assert strata.table["population"].tolist() == [2, 1, 1]


def test_a_population_may_give_the_sampled_customers_their_strata():
    rows = pd.DataFrame(
        {"customer": list("abz"), "stratum": ["s10", "s2", "s2"], "population": 1.0}
    )
    strata = stratify(CUSTOMERS, Population("p.csv", rows), None, "plc_kw", 6)
    assert strata.table["stratum"].tolist() == ["s2", "s10"]
    assert strata.of_customer.tolist() == [1, 0, -1]


def test_a_sample_that_the_population_does_not_cover_is_refused():
    bounded = Population("p.csv", pd.DataFrame({"upper": [380.0], "population": [5.0]}))
    with pytest.raises(InputError, match=r"p.csv: the last stratum ends at 380, below .* 'b'"):
        stratify(CUSTOMERS, bounded, None, "plc_kw", 6)
    named = Population("p.csv", pd.DataFrame({"stratum": ["x"], "population": [5.0]}))
    with pytest.raises(InputError, match=r"p.csv has no stratum 'y'"):
        stratify(CUSTOMERS.assign(stratum=["x", "y", "x"]), named, None, "plc_kw", 6)


def test_groups_with_different_bounds_are_refused():
    rows = pd.DataFrame(
        {"edc": list("AABB"), "upper": [100, np.inf, 200, np.inf], "population": 5.0}
    )
    with pytest.raises(InputError, match="same bounds"):
        stratify(CUSTOMERS, Population("p.csv", rows), None, "plc_kw", 6)
