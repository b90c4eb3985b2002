"""The notebook functions, against the jobs and against arithmetic."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pandas.testing import assert_frame_equal
from pytest import approx

import negawatt_jobs as jobs
from negawatt import InputError, baseline, load_impacts, open_cube, score, to_dataset

CHICAGO = "America/Chicago"
EVENT = pd.DataFrame({"event": ["E"], "start": ["2025-07-22 14:00"], "end": ["2025-07-22 16:00"]})


def meter(name="mill", timezone=CHICAGO):
    """100 kW, and 70 kW in the event."""
    times = pd.date_range("2025-06-01", "2025-07-31 23:00", freq="h", tz=timezone)
    return pd.Series(100.0, times, name=name).mask(
        (times.month == 7) & (times.day == 22) & times.hour.isin([14, 15]), 70
    )


def assert_same_rows(one, other, keys):
    tables = (table.sort_values(keys, ignore_index=True, kind="stable") for table in (one, other))
    assert_frame_equal(*tables, rtol=1e-9)


def assert_equal_to_the_jobs(data, cube, out, client, events=None, by="segment"):
    given = {"events": events, "client": client}
    made = baseline(data, events)
    assert (made["status"] == "ok").mean() > 0.5
    table = jobs.settle(cube, out / "settle", **given).table("baselines")
    assert_same_rows(made, table, ["customer", "event"])
    table = jobs.evaluate(cube, out / "evaluate", **given).table("scores")
    assert_same_rows(score(data, events=events), table, ["customer"])
    table = jobs.expost(cube, out / "expost", by=by, **given).table("hourly")
    assert_frame_equal(load_impacts(data, events, by=by), table, rtol=1e-9)


def test_five_real_buildings_as_dataframes(outside_data, tmp_path, client):
    folder = outside_data / "data/buildings"
    customers = pd.read_csv(folder / "customers.csv").groupby("edc").head(2)[:5]
    load = pd.concat(map(pd.read_csv, sorted((folder / "load").iterdir())))
    load = load[load["customer"].isin(customers["customer"])]
    weather = pd.read_csv(folder / "weather.csv.gz")
    start = pd.to_datetime(["2014-07-22", "2015-01-14", "2015-07-14", "2015-08-05"]).shift(14, "h")
    events = pd.DataFrame({"start": start, "end": start.shift(4, "h")})
    for name, table in (("load", load), ("customers", customers)):
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    files = {name: tmp_path / f"{name}.csv" for name in ("load", "customers")}
    jobs.ingest(tmp_path / "cube", weather=folder / "weather.csv.gz", client=client, **files)
    data = to_dataset(load, weather, customers)
    assert data.sizes["customer"] == 5
    xr.testing.assert_equal(data, open_cube(tmp_path / "cube").compute(scheduler="sync"))
    assert_equal_to_the_jobs(data, tmp_path / "cube", tmp_path, client, events, by="edc")

    def ten(days, date):
        return days.tail(10).mean()

    for adjustment in ("none", "additive", "ratio", "caiso-capped"):
        caiso, own = (baseline(data, events, one, adjustment) for one in ("caiso", ten))
        has = caiso["status"] == "ok"
        assert has.sum() >= 40
        assert_frame_equal(own[has], caiso[has], rtol=1e-9)


@pytest.fixture(scope="module")
def sample(tmp_path_factory, client):
    folder = tmp_path_factory.mktemp("small")
    jobs.sample(folder, customers=60, months=5, control_share=0.5, cube=True, client=client)
    return folder


def test_a_cube_brings_its_own_events(sample, tmp_path, client):
    assert_equal_to_the_jobs(
        open_cube(sample / "cube.zarr"), sample / "cube.zarr", tmp_path, client
    )


@pytest.mark.parametrize("config", [{"estimator": "control"}, {"fit": "groups"}])
def test_every_estimator_equals_the_job(sample, tmp_path, client, config):
    options = {"population": pd.read_csv(sample / "population.csv"), "config": config}
    run = jobs.expost(sample / "cube.zarr", tmp_path, client=client, **options)
    options["config"] = config | {"block_size": 7}
    hourly = load_impacts(open_cube(sample / "cube.zarr"), **options)
    assert_frame_equal(hourly, run.table("hourly"), rtol=1e-9)


def test_any_selection_gives_its_customers_rows(sample, tmp_path):
    data = open_cube(sample / "cube.zarr").compute(scheduler="sync")
    whole, before = (
        baseline(data, adjustment="ratio", method="kema-regression"),
        data.copy(deep=True),
    )
    one = whole["customer"].iloc[0]
    station, edc = (data[name].sel(customer=one).item() for name in ("customer_station", "edc"))
    data.to_zarr(tmp_path / "saved", consolidated=False)
    for some in (
        data.sel(customer=one),
        data.sel(customer=[one], station=station),
        data.isel(customer=slice(None, None, -2), time=slice(None, None, -1)),
        data.where(data["edc"] == edc, drop=True).transpose("time", ...),
        xr.open_zarr(tmp_path / "saved", consolidated=False, chunks=None),
    ):
        rows = whole[whole["customer"].isin(np.atleast_1d(some["customer"]))]
        assert len(rows)
        assert_same_rows(baseline(some, None, "kema-regression", "ratio"), rows, ["customer"])
    xr.testing.assert_identical(data, before)


def test_weather_beyond_the_load_still_picks_the_extreme_days():
    times = pd.date_range("2025-06-01", "2025-09-30", freq="h", tz=CHICAGO)
    weather = pd.DataFrame({"temperature_f": 60 + np.arange(len(times)) / 100}, times)
    # It warms all summer, so the 15 hottest weekdays lie in September, after the load.
    scores = score(to_dataset(meter(), weather, unit="kW"), "pjm-hour-before")
    assert scores.groupby("condition")["days"].max().to_dict() == {"all": 43, "extreme": 0}


def test_a_cubes_own_event_is_no_basis_day_for_another(tmp_path, client):
    jobs.ingest(tmp_path / "cube", load=meter(), unit="kW", events=EVENT, client=client)
    later = pd.DataFrame({"start": ["2025-07-23 14:00"], "end": ["2025-07-23 15:00"]})
    made = baseline(open_cube(tmp_path / "cube"), later, "caiso", "none")
    assert made["baseline_kw"].tolist() == approx([100])
    unaware = baseline(to_dataset(meter(), unit="kW"), later, "caiso", "none")
    assert unaware["baseline_kw"].tolist() == approx([(9 * 100 + 70) / 10])


@pytest.mark.parametrize(
    ("load", "options", "customer"),
    [
        (meter(), {"unit": "kW"}, "mill"),
        (meter("export"), {"unit": "kW"}, "export"),
        (meter(7), {"unit": "kW"}, "7"),
        (meter("kw"), {}, "meter"),
        (meter(None) / 1000, {"unit": "MW"}, "meter"),
        (meter().tz_localize(None), {"unit": "kW", "timezone": CHICAGO}, "mill"),
        (meter().tz_convert("UTC"), {"unit": "kW", "timezone": CHICAGO}, "mill"),
        (meter().resample("15min").ffill() / 4, {"unit": "kWh"}, "mill"),
        (meter().shift(1, "h"), {"unit": "kW", "config": {"label": "end"}}, "mill"),
        (meter()[::-1].astype(int), {"unit": "kW"}, "mill"),
        (meter("kw").to_frame(), {}, "meter"),
        (meter().to_frame().assign(other=1), {"unit": "kW"}, "mill"),
        (
            meter("kw").to_frame().assign(customer="007").set_index("customer", append=True),
            {},
            "007",
        ),
        ([meter(), meter("other")], {"unit": "kW"}, "mill"),
    ],
)
def test_one_meter_in_many_forms(load, options, customer):
    made = baseline(to_dataset(load, **options).sel(customer=customer), EVENT)
    assert made["reduction_kw"].tolist() == approx([30, 30], rel=1e-6)
    assert made["timestamp"].iloc[0] == pd.Timestamp("2025-07-22 19:00Z")


def test_the_hour_that_autumn_repeats_is_no_duplicate():
    times = pd.date_range("2025-11-01", periods=72, freq="h", tz=CHICAGO).tz_localize(None)
    data = to_dataset(pd.Series(np.arange(72.0), times), timezone=CHICAGO, unit="kW")
    assert data["load_kw"].values.tolist() == [list(range(72))]


def test_what_is_assumed_or_set_aside_is_said(caplog):
    load = meter("kw", "UTC").to_frame().assign(comment="a")
    to_dataset(pd.concat([load, load[:3]]))
    for words in ("taken as the customers' clock", "3 readings that repeated", "'comment'"):
        assert words in caplog.text


DATA = to_dataset(meter(), unit="kW")
TWICE = pd.concat([meter(), meter()[50:51]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: to_dataset(meter(timezone=None), unit="kW"), "No time zone .* 'mill'.*`timezone`"),
        (lambda: score(DATA.assign(load_kw=DATA["load_kw"].assign_attrs(units="MW"))), "in kW"),
        (lambda: to_dataset(meter()), "'mill' does not say its unit"),
        (lambda: to_dataset(TWICE, unit="kW"), "'mill' has duplicate times, such as 2025-06-03 02"),
        (
            lambda: to_dataset(TWICE.tz_localize(None), timezone=CHICAGO, unit="kW"),
            "'mill' has duplicate times, such as 2025-06-03 02",
        ),
        (
            lambda: to_dataset(TWICE.cumsum().to_frame(), unit="kW"),
            "'mill' has two different readings for 2025-06-03 07:00 UTC",
        ),
        (lambda: to_dataset(meter().reset_index(drop=True), unit="kW"), "not indexed by time"),
        (lambda: to_dataset(meter() * np.nan, unit="kW"), "no usable hour"),
        (
            lambda: to_dataset(meter("kw"), meter("temperature_f").to_frame().assign(site="a")),
            "weather DataFrame has no station column",
        ),
        (lambda: to_dataset([1, 2]), "Give a DataFrame or a file's path"),
        (lambda: baseline(DATA, EVENT, "casio"), "unknown method 'casio'. Did you mean 'caiso'"),
        (lambda: score(DATA, ["caiso", "best"]), "unknown method 'best'"),
        (lambda: baseline(DATA), "no event"),
        (lambda: baseline(DATA, EVENT.drop(columns="end")), "events DataFrame has no end column"),
        (lambda: baseline(meter(), EVENT), "Make one with negawatt.to_dataset"),
        (lambda: baseline(DATA.isel(time=[0, 1, 1]), EVENT), "2025-06-01 06:00 UTC is a duplicate"),
        (lambda: baseline(DATA.isel(customer=[0, 0]), EVENT), "duplicate customers: 'mill'"),
        (lambda: baseline(DATA.isel(customer=[]), EVENT), "holds no load"),
        (lambda: baseline(DATA.resample(time="30min").ffill(), EVENT), "not on the hour"),
        (lambda: baseline(DATA, EVENT, config={"price": 1}), "unknown setting 'price'"),
        (lambda: load_impacts(DATA, EVENT, by="town"), "`by`: unknown customer column 'town'"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


_NOTEBOOK = """
import sys
import negawatt, pandas as pd
times = pd.date_range("2025-06-01", "2025-08-31", freq="h", tz="America/Chicago")
weather = pd.DataFrame({"temperature_f": 70 + times.day % 9}, times)
data = negawatt.to_dataset(pd.Series(100.0, times), weather, unit="kW")
event = pd.DataFrame({"start": ["2025-07-22 14:00"], "end": ["2025-07-22 16:00"]})
tables = negawatt.baseline(data, event), negawatt.score(data), negawatt.load_impacts(data, event)
for table in tables:
    assert (table["status"] == "ok").any()
assert not {"distributed", "negawatt_jobs", "negawatt_cluster"} & set(sys.modules)
"""


def test_data_in_memory_need_no_cluster_and_no_file(tmp_path):
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", _NOTEBOOK], cwd=tmp_path, env=environment, check=True)
    assert list(tmp_path.iterdir()) == []
