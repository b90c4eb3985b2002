import numpy as np
import pandas as pd
import pytest
import xarray as xr

from negawatt import InputError, open_cube
from negawatt_jobs import ingest, inspect, sample, settle


def loaded(cube):
    return open_cube(cube).compute(scheduler="sync").drop_attrs()


def test_the_files_ingest_to_the_cube_that_is_made_directly(tmp_path, client):
    files, options = tmp_path / "files", {"customers": 12, "months": 12, "client": client}
    sample(files, **options)
    sample(tmp_path / "direct", cube=True, **options)
    tables = {name: files / f"{name}.csv" for name in ("weather", "customers", "events")}
    found = ingest(tmp_path / "cube", load=files / "load", client=client, **tables)
    assert found["warnings"] == []
    xr.testing.assert_identical(loaded(tmp_path / "cube"), loaded(tmp_path / "direct/cube.zarr"))


def test_the_seed_decides_the_data(tmp_path, client):
    def fingerprint(name, seed):
        sample(tmp_path / name, customers=3, months=1, seed=seed, cube=True, client=client)
        return open_cube(tmp_path / name / "cube.zarr").attrs["fingerprint"]

    assert fingerprint("a", 1) == fingerprint("b", 1) != fingerprint("c", 2)


def test_the_sample_has_the_troubles_of_a_real_footprint(sample_folder, client):
    cube, found = (
        loaded(sample_folder / "cube.zarr"),
        inspect(sample_folder / "cube.zarr", client=client),
    )
    assert found["synthetic"]
    by_edc = found["customers"].groupby("edc")["customers"].sum()
    assert by_edc.max() > 4 * by_edc.min()
    assert (len(set(cube["timezone"].values)), cube.sizes["station"]) == (2, 6)
    assert cube["plc_kw"].min() < 3 < 3000 < cube["plc_kw"].max()
    assert 0.98 < found["hours"]["coverage"].min() < 1
    assert found["weather"]["hours_missing"].min() > 6
    assert (cube["load_kw"][:, 10] == 0).any()
    assert (cube["load_kw"].max("time") > 20 * cube["plc_kw"]).any()


def test_the_saved_truth_is_what_the_meters_lack(sample_folder):
    truth = pd.read_parquet(sample_folder / "true_impacts.parquet")
    where = {
        "customer": xr.DataArray(truth["customer"].to_numpy()),
        "time": xr.DataArray(truth["timestamp"].dt.tz_localize(None).to_numpy()),
    }
    metered_kw = loaded(sample_folder / "cube.zarr")["load_kw"].sel(where).values
    agrees = np.isclose(metered_kw, truth["reference_kw"] - truth["impact_kw"], atol=2e-3)
    assert agrees[metered_kw > 0].mean() > 0.999
    assert (truth["impact_kw"] > 0).all()


def test_the_portfolio_delivers_about_what_it_committed(sample_folder, tmp_path, client):
    files = {x: sample_folder / f"portfolio/{x}.csv" for x in ("load", "customers", "events")}
    found = ingest(tmp_path / "cube", unit="kWh", client=client, **files)
    assert (found["warnings"], found["counts"]["customers_kept_at_15_minutes"]) == ([], 40)
    run = settle(tmp_path / "cube", tmp_path / "run", interval=15, client=client)
    steps = run.table("baselines").merge(pd.read_csv(files["customers"]))
    totals = steps.groupby(["portfolio", "event"])[["reduction_kw", "committed_kw"]].sum()
    assert len(totals) == 3 * 5
    assert (totals["reduction_kw"] / totals["committed_kw"]).between(0.8, 1.2).all()
    # One site joins after the second event, and another leaves after the third.
    assert steps.groupby("event")["customer"].nunique().tolist() == [39, 39, 40, 39, 39]
    priced = pd.read_csv(sample_folder / "portfolio/prices.csv", parse_dates=["timestamp"])
    assert steps["timestamp"].isin(priced["timestamp"].dt.tz_localize("America/New_York")).all()


def test_a_users_own_files_are_never_replaced(tmp_path, client):
    (tmp_path / "customers.csv").write_text("mine")
    with pytest.raises(InputError, match=r"customers\.csv"):
        sample(tmp_path, overwrite=True, client=client)
    assert (tmp_path / "customers.csv").read_text() == "mine"
