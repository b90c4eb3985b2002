import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

from negawatt import InputError, open_cube
from negawatt.baselines.catalog import METHODS
from negawatt_jobs import settle
from tests.support.files import write

NO_CERTIFICATION = {"certification": {"enabled": False}}
AVERAGING = [name for name, one in METHODS.items() if one.family == "averaging"]


def steady(*customers, first="2021-05-01", last="2021-07-31 23:00", **changes):
    """100 kW, but for changes given as a={'2021-07-15 14': 40}."""
    clock = pd.date_range(first, last, freq="h", tz="America/Chicago")
    tables = []
    for name in customers:
        kw = pd.Series(100.0, clock)
        for when, value in changes.get(name, {}).items():
            kw[kw.index.strftime("%Y-%m-%d %H").str.match(when)] = value
        tables.append(pd.DataFrame({"customer": name, "timestamp": clock, "kw": kw.to_numpy()}))
    return pd.concat(tables)


@pytest.fixture
def settled(small, tmp_path, client):
    def run(load, events, customers=None, **options):
        tables = {"events": events} | ({"customers": customers} if customers else {})
        return settle(
            small(load, **tables), tmp_path / "run", overwrite=True, client=client, **options
        )

    return run


@pytest.mark.parametrize(
    ("method", "adjustment"),
    [*((name, "additive") for name in [*AVERAGING, "kema-regression"]), ("nyiso", "weather")],
)
def test_the_audit_trail_and_the_raw_load_rebuild_every_baseline(
    sample_folder, tmp_path, client, method, adjustment
):
    events = write(tmp_path / "e.csv", "event,start,end\nnight,2025-05-13 22:00,2025-05-14 02:00\n")
    cube = sample_folder / "cube.zarr"
    run = settle(
        cube,
        tmp_path / "run",
        events=events,
        method=method,
        adjustment=adjustment,
        config=NO_CERTIFICATION,
        client=client,
    )
    raw = open_cube(cube).compute(scheduler="sync")
    some = raw["customer"].values[::10]
    hours = (
        run.table("baselines")
        .pipe(lambda t: t[t["customer"].isin(some)])
        .dropna(subset="unadjusted_kw")
    )
    days = run.table("basis_days").pipe(lambda t: t[t["customer"].isin(some)])
    assert (days["used"] == (days["reason"] == "used")).all()
    assert not days.duplicated(["customer", "event", "date"]).any()

    terms = hours.reset_index().merge(days[days["used"]], on=["customer", "event"])
    zone = raw["timezone"].to_series()
    for timezone, own in terms.groupby(terms["customer"].map(zone)):
        hour = pd.to_timedelta(own["timestamp"].dt.tz_convert(timezone).dt.hour, "h")
        time = (pd.to_datetime(own["date"]) + hour).dt.tz_localize(timezone).dt.tz_convert(None)
        where = {"customer": own["customer"].to_numpy(), "time": time.to_numpy()}
        terms.loc[own.index, "kw"] = (
            raw["load_kw"].sel({k: xr.DataArray(v) for k, v in where.items()}).values
        )
    rebuilt = (terms["weight"] * terms["kw"]).groupby(terms["index"]).sum(skipna=False)
    assert len(hours) > 500
    assert "night" in set(hours["event"])
    np.testing.assert_allclose(rebuilt[hours.index], hours["unadjusted_kw"], rtol=1e-9, atol=1e-9)


def test_planted_reductions_are_recovered(sample_folder, tmp_path, client):
    run = settle(sample_folder / "cube.zarr", tmp_path, client=client)
    truth = pd.read_parquet(sample_folder / "true_impacts.parquet")
    hours = (
        run.table("baselines")
        .query("status == 'ok'")
        .merge(truth, on=["customer", "event", "timestamp"])
    )
    assert len(hours) > 0.93 * len(truth)
    hours = hours.merge(pd.read_csv(sample_folder / "customers.csv"))
    sums = hours.groupby("segment")[["reduction_kw", "impact_kw", "reference_kw"]].sum()
    assert sums["reduction_kw"].sum() == approx(sums["impact_kw"].sum(), rel=0.1)
    # No baseline suits the batch loads, as the study found.
    regular = sums.drop("batch")
    assert (
        (regular["reduction_kw"] - regular["impact_kw"]).abs() < 0.04 * regular["reference_kw"]
    ).all()
    totals = run.table("events")
    assert totals.groupby("total")["reduction_kwh"].sum().tolist() == approx(
        [hours["reduction_kw"].sum()] * 2
    )


def test_events_declared_on_real_buildings_settle_near_zero(buildings_cube, tmp_path, client):
    days = pd.date_range("2014-06-04", "2014-09-30", freq="8D").union(
        pd.date_range("2015-06-03", "2015-09-30", freq="8D")
    )
    rows = "".join(f"{day:%F} 13:00,{day:%F} 19:00\n" for day in days[days.day_of_week < 5])
    run = settle(
        buildings_cube,
        tmp_path / "run",
        events=write(tmp_path / "e.csv", "start,end\n" + rows),
        client=client,
    )
    totals = (
        run.table("events")
        .query("not total")
        .groupby("edc")[["reduction_kwh", "baseline_kwh"]]
        .sum()
    )
    assert len(totals) == 3
    assert (totals["reduction_kwh"].abs() < 0.02 * totals["baseline_kwh"]).all()


def test_every_day_considered_has_its_reason(settled):
    load = steady("a", a={"2021-07-08 03": np.nan, "2021-07-06": 5, "2021-07-01": 90})
    events = (
        "event,start,end\nfirst,2021-07-07 14:00,2021-07-07 15:00\nx,2021-07-12 14:00,2021-07-12 "
        "18:00\n"
    )
    days = settled(load, events).table("basis_days").query("event == 'x'")
    assert [
        (f"{day:%m-%d}", why, weight)
        for day, why, weight in days[["date", "reason", "weight"]].values
    ] == [
        ("07-11", "other day type", 0),
        ("07-10", "other day type", 0),
        ("07-09", "used", 0.25),
        ("07-08", "gap", 0),
        ("07-07", "event", 0),
        ("07-06", "low usage", 0),
        ("07-05", "holiday", 0),
        ("07-04", "other day type", 0),
        ("07-03", "other day type", 0),
        ("07-02", "used", 0.25),
        ("07-01", "dropped by rank", 0),
        ("06-30", "used", 0.25),
        ("06-29", "used", 0.25),
    ]


def test_a_second_event_is_adjusted_on_the_hours_before_the_first(settled):
    load = steady(
        "a", "b", **{n: {"2021-07-15 0[678]": 130, "2021-07-15 1[0145]": 10} for n in "ab"}
    )
    events = """
        event,start,end,customer
        one,2021-07-15 10:00,2021-07-15 12:00,a
        two,2021-07-15 14:00,2021-07-15 16:00,
        """
    hours = settled(load, events).table("baselines")
    # b had no first event, so its low hours 10 and 11 count: 100 + (10 + 10 + 100) / 3 − 100.
    assert hours["baseline_kw"].tolist() == approx([130] * 4 + [40] * 2)
    flat = settled(load, events, method="pjm-same-day").table("baselines").query("customer == 'a'")
    # For the first: hours 7 and 8, and, since 14 is in the second event, 17 and 18.
    assert flat["baseline_kw"].tolist()[:2] == approx([115] * 2)


def test_touched_hours_are_settled_whole_and_only_once(settled):
    events = """
        event,start,end
        one,2021-07-15 14:30,2021-07-15 15:20
        two,2021-07-15 15:20,2021-07-15 17:00
        rows,2021-07-20 14:00,2021-07-20 15:00
        rows,2021-07-20 15:00,2021-07-20 16:00
        rows,2021-07-22 14:00,2021-07-22 15:00
        """
    run = settled(steady("a", a={"2021-07-15 1[456]": 60}), events)
    reductions = run.table("reductions").set_index("event")
    assert reductions["hours"].to_dict() == {"one": 2, "two": 1, "rows": 2, "rows (2)": 1}
    assert reductions["reduction_kwh"].tolist() == approx([80, 40, 0, 0])
    assert (reductions["status"] == "ok").all()
    assert "inside an hour" in run.record["warnings"][0]


@pytest.mark.parametrize(("date", "true_hours"), [("2021-03-14", 3), ("2021-11-07", 5)])
def test_an_event_through_a_clock_change_has_its_true_hours(settled, date, true_hours):
    load = steady("a", first="2021-01-01", last="2021-11-30").assign(
        kw=lambda t: 10.0 + t["timestamp"].dt.hour
    )
    for start, end, count in (("00:00", "04:00", true_hours), ("06:00", "08:00", 2)):
        hours = settled(load, f"start,end\n{date} {start},{date} {end}\n").table("baselines")
        assert hours["reduction_kw"].tolist() == approx([0] * count)


def test_what_cannot_be_settled_has_a_status_and_no_zero(settled):
    load = steady(
        "new",
        "gap",
        "blind",
        "idle",
        "control",
        "spiky",
        new={"2021-0[56]|2021-07-0|2021-07-1[0-2]": np.nan},
        gap={"2021-07-15 15": np.nan},
        blind={"2021-07-15 11": np.nan},
        idle={"2": 0},
        spiky={"2021-07-15 14": -50},
    )
    events = """
        event,start,end,kind
        x,2021-07-15 14:00,2021-07-15 16:00,
        later,2022-07-15 14:00,2022-07-15 16:00,
        long,2021-07-20 00:00,2021-07-22 00:00,
        appeal,2021-07-14 14:00,2021-07-14 16:00,Flex
        """
    run = settled(load, events, "customer,control\ncontrol,true\n")
    reductions = run.table("reductions").set_index(["event", "customer"]).sort_index()
    assert reductions.loc["x", "status"].to_dict() == {
        "blind": "no_load_around_event",
        "gap": "partial",
        "idle": "no_energy",
        "new": "too_few_days",
        "spiky": "ok",
    }
    assert reductions.loc["x", "reduction_kwh"].dropna().to_dict() == {"gap": 0, "spiky": 150}
    assert reductions.xs("spiky", level=1)["status"].to_dict() == {
        "later": "outside_cube",
        "long": "longer_than_a_day",
        "x": "ok",
    }
    assert run.table("events").query("event != 'x'")["reduction_kwh"].isna().all()
    assert any("negative rule would set aside 1 reading" in text for text in run.record["warnings"])


@pytest.mark.parametrize(
    ("rule", "payments"),
    [("net-by-event", [15, 0]), ("ignore-by-hour", [20, 1]), ("charge", [15, -2])],
)
def test_payments(settled, rule, payments):
    changes = {
        "a": {"2021-07-15 14": 60, "2021-07-15 15": 110},
        "b": {"2021-07-15 14": 90, "2021-07-15 15": 130},
    }
    run = settled(
        steady("a", "b", **changes),
        "start,end\n2021-07-15 14:00,2021-07-15 16:00\n",
        "customer,price_per_kwh\na,0.5\nb,\n",
        price=0.1,
        config={"negative_reductions": rule},
    )
    assert run.table("reductions")["payment"].tolist() == payments
    assert run.table("baselines")["reduction_kw"].tolist() == [40, -10, 10, -30]


def test_capacity_by_firm_service_level_and_by_coincident_load(settled, tmp_path):
    load = steady(
        "a", "b", a={"2021-06-0[1-5] 1[2-5]": 180, "2021-07-15 1[45]": 60}, b={"2021-07-15 14": 80}
    )
    peaks = "".join(
        f"2021-06-{day:02d} {hour}:00\n" for day in range(1, 11) for hour in range(12, 16)
    )
    run = settled(
        load,
        "start,end\n2021-07-15 14:00,2021-07-15 16:00\n",
        "customer,plc_kw,firm_service_level_kw,committed_kw\na,150,60,130\nb,150,70,5\n",
        peak_hours=write(tmp_path / "peaks.csv", "timestamp\n" + peaks),
    )
    columns = ["reference_kw", "committed_kw", "delivered_kw", "shortfall_kw", "complies"]
    assert run.table("capacity")[columns].values.tolist() == [
        [150, 90, 90, 0, True],
        [150, 80, 60, 20, False],
        [180, 130, 120, 10, False],
        [100, 5, 10, 0, True],
    ]


def test_certification_passes_regular_load_and_finds_the_best_baseline(small, tmp_path, client):
    load = steady(
        "level", "jumpy", "old", "brief", brief={"2021-0[56]|2021-07-[01]|2021-07-2[0-5]": np.nan}
    )
    time = load["timestamp"].dt
    # Whole days up and down, which only an adjustment follows; and swings that nothing foretells.
    load.loc[load["customer"] == "level", "kw"] *= (1 + time.day % 4)[load["customer"] == "level"]
    swings = np.where((time.hour >= 10) & (time.day_of_year % 2 == 0), 3, 1)
    load.loc[load["customer"] == "jumpy", "kw"] *= swings[load["customer"] == "jumpy"]
    load.loc[(load["customer"] == "old") & (time.month == 5) & (time.day < 10), "kw"] = 900
    cube = small(load)
    with pytest.raises(InputError, match="no event to settle"):
        settle(cube, tmp_path / "run", client=client)
    run = settle(
        cube,
        tmp_path / "run",
        adjustment="none",
        config={"certification": {"enabled": True}},
        client=client,
    )
    found = run.table("certification").set_index("customer")
    assert found["result"].to_dict() == {
        "brief": "not_scored",
        "jumpy": "fail",
        "level": "fail",
        "old": "pass",
    }
    assert found.loc["old", ["rrmse", "days"]].tolist() == [0, 60]
    assert found.loc["level", "best_adjustment"] != "none"
    assert found.loc["level", "best_rrmse"] == approx(0, abs=1e-9)


def test_an_adjustment_that_does_not_suit_is_refused(sample_folder, tmp_path, negawatt):
    done = negawatt(
        "settle",
        sample_folder / "cube.zarr",
        "--out",
        tmp_path,
        "--method",
        "pjm-hour-before",
        "--adjustment",
        "ratio",
    )
    assert (done.status, "does not take the adjustment" in done.err) == (2, True)
