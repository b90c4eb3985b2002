import numpy as np
import pandas as pd
import pytest
from pytest import approx

from negawatt.sampling.design import neyman_allocation
from negawatt_jobs import design_sample, evaluate, open_run


def test_neyman_allocation_worked_by_hand():
    # z = 1.6449, so the variance may be (1000 / z)² = 369,611. Σ N S = 14,000 and Σ N S² = 220,000,
    # so n = 14,000² / 589,611 = 332.4. Shared 6 to 8, that is 142.5 and 190.0.
    found = neyman_allocation(np.array([600, 400]), np.array([10.0, 20]), 1000, 0.9, 2)
    assert found.tolist() == [143, 190]


def test_a_stratum_that_would_be_overdrawn_is_taken_whole():
    # The rest must meet the margin alone: 6000² / (369,611 + 60,000) = 83.8.
    found = neyman_allocation(np.array([600, 10, 50]), np.array([10.0, 5000, 0]), 1000, 0.9, 2)
    assert found.tolist() == [84, 10, 2]


@pytest.fixture(scope="module")
def population(tmp_path_factory):
    sizes = np.random.default_rng(0).lognormal(4, 1.3, 5000).round(1)
    table = pd.DataFrame({"customer": [f"{n:05d}" for n in range(5000)], "plc_kw": sizes})
    file = tmp_path_factory.mktemp("population") / "population.csv"
    table.assign(zone=["coast", "inland"] * 2500).to_csv(file, index=False)
    return file, table.set_index("customer")["plc_kw"]


def test_the_design_meets_its_precision_nine_times_in_ten(population, tmp_path):
    file, sizes = population
    strata = design_sample(file, tmp_path, expected_impact=0.2).table("strata")
    stratum = np.searchsorted(strata["upper"].dropna(), sizes)
    assert np.bincount(stratum).tolist() == strata["population"].tolist()
    random = np.random.default_rng(1)
    estimates = sum(
        row.population
        * np.array(
            [
                random.choice(sizes.to_numpy()[stratum == n], row.sample, replace=False).mean()
                for _ in range(600)
            ]
        )
        for n, row in enumerate(strata.itertuples())
    )
    assert np.mean(np.abs(estimates - sizes.sum()) <= 0.1 * 0.2 * sizes.sum()) == approx(
        0.9, abs=0.04
    )


def test_the_draw_follows_the_seed_and_not_the_row_order(population, tmp_path, negawatt):
    file, _ = population
    pd.read_csv(file, dtype=str)[::-1].to_csv(tmp_path / "reversed.csv", index=False)
    assert negawatt("design-sample", file, "--out", tmp_path / "a", "--by", "zone").status == 0
    one = open_run(tmp_path / "a").table("sample")
    assert one.equals(
        design_sample(tmp_path / "reversed.csv", tmp_path / "b", by="zone").table("sample")
    )
    assert not one.equals(design_sample(file, tmp_path / "c", by="zone", seed=1).table("sample"))
    assert one.groupby(one["stratum"].str[:5])["weight"].sum().tolist() == approx([2500, 2500])


@pytest.mark.parametrize("table", ["sample.csv", "strata.csv"])
def test_evaluate_accepts_either_table_of_a_design(sample_folder, tmp_path, client, table):
    design = design_sample(sample_folder / "customers.csv", tmp_path / "design")
    run = evaluate(
        sample_folder / "cube.zarr",
        tmp_path / "run",
        methods="pjm-hour-before",
        population=tmp_path / "design" / table,
        client=client,
    )
    expected = design.table("strata")["sample" if table == "sample.csv" else "population"]
    assert run.table("strata")["sample"].tolist() == expected.tolist()
    assert run.table("strata")["population"].tolist() == approx(
        design.table("strata")["population"].tolist()
    )


def test_leavers_level_sizes_and_a_significance_level_are_warned_of(tmp_path):
    until = ["2020-01-01", "2099-01-01", None, None] * 10
    people = pd.DataFrame({"customer": range(40), "plc_kw": 3, "enrolled_until": until})
    run = design_sample(people, tmp_path, config={"confidence": 0.05})
    gone, level, same = run.record["warnings"]
    assert "passed for 10 customers" in gone
    assert "give 0.95" in level
    assert "the same size" in same


def test_columns_that_are_not_used_are_named(tmp_path):
    people = pd.DataFrame({"customer": range(40), "plc_kw": range(10, 50), "edc": "N"})
    people["Status"], people["Rate Class"] = ["open", "closed"] * 20, ["a"] * 20 + ["b"] * 20
    run = design_sample(people, tmp_path / "all", by="Rate Class")
    assert run.table("strata")["population"].sum() == 40
    [warning] = run.record["warnings"]
    assert ": 'status' is not used" in warning
    run = design_sample(people.drop(columns="Status"), tmp_path / "plain", by="Rate Class")
    assert run.record["warnings"] == []
