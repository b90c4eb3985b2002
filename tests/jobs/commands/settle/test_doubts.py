"""Flags in a run's tables, peak hours, prices and rounding."""

import pandas as pd
import pytest

import negawatt_jobs as jobs
from tests.support.settled import explained, warning
from tests.support.sites import events, site

EVENT = "2021-07-15 14:00", "2021-07-15 18:00"


def test_a_dead_meter_is_flagged_and_can_be_held_back_from_its_portfolio(cube_of):
    sites = [site("a", 600, [(*EVENT, 500)], 60), site("dead", 600, [(EVENT[0], "2022", 0)], 60)]
    settle = cube_of(sites, events(("e", *EVENT)), {"customer": ["a", "dead"], "group": "P"})
    run = settle(portfolio="group")
    assert run.table("reductions")["flags"].tolist() == ["", "outage"]
    assert run.table("portfolios")["reduction_kwh"].tolist() == [400 + 2400]
    assert "2,400.0 kWh, is settled as it stands" in warning(run, "('dead' in 'e')")
    run = settle({"leave_unsettled": ["outage"]}, portfolio="group")
    assert run.table("reductions")["status"].tolist() == ["ok", "flagged"]
    assert run.table("portfolios")[["reduction_kwh", "status"]].values.tolist() == [
        [400, "partial"]
    ]
    assert "could not be settled, because it has a flag" in explained(run, "dead")


def test_a_wild_ratio_of_a_sum_is_named(cube_of):
    # The sum is 1 kW on other days, and 21 before the event. Neither site's own ratio is wild.
    sites = [site("a", 100, [("2021-07-15", EVENT[0], 120)], 60), site("solar", -99, [], 60)]
    customers = {"customer": ["a", "solar"], "group": "P", "net_metered": True}
    run = cube_of(sites, events(("e", *EVENT)), customers)(
        {"portfolios": {"order": "baseline-of-sum"}}, portfolio="group", adjustment="ratio"
    )
    assert "'P, e'" in warning(run, "The ratio that adjusts the sum")


def test_an_overnight_event_shows_the_days_behind_each_of_its_days(cube_of):
    saturdays = pd.date_range("2021-06-05", "2021-07-31", freq="7D")
    changes = [(f"{x:%F}", f"{x:%F} 23:59", 300) for x in saturdays]
    night = "2021-07-16 22:00", "2021-07-17 02:00"
    changes += [(*night, 500), ("2021-07-17", night[1], 200)]
    run = cube_of([site("a", 600, changes, 60)], events(("e", *night)))(
        {"across_midnight": "own-day"}
    )
    used = run.table("basis_days").query("used")
    rebuilt = (used["weight"] * used["window_kw"]).groupby(used["for_date"].astype("str")).sum()
    assert rebuilt["2021-07-17"] == 300
    assert "400.000 kWh" in explained(run, "a")
    with open(f"{run.path}.html") as page:
        assert "For 2021-07-17, after midnight" in page.read()


@pytest.mark.parametrize("interval", [60, 15])
def test_reductions_can_be_added_back_to_the_load_in_peak_hours(cube_of, interval):
    days = [f"{x:%F}" for x in pd.bdate_range("2021-07-19", periods=10)]
    spans = [(f"{day} 14:00", f"{day} 18:00") for day in days[:7]]
    sites = [
        site("cut", 600, [(*x, 200) for x in spans]),
        site("gap", 600, [(days[9], "2022", None)]),
        site("spike", 600, [(f"{days[8]} 15:00", f"{days[8]} 16:00", 2600)]),
    ]
    called = [(start, start, end, "cut") for start, end in spans]
    settle = cube_of(sites, events(*called, ("e", *EVENT, "gap"), ("e", *EVENT, "spike")))
    hours = pd.DataFrame({"timestamp": [f"{x} {h}:00" for x in days for h in range(14, 18)]})
    # Of the top 20 hours, 12 are at 600 kW and 8 at 200.
    for adds_back, expected_kw in ((False, 440), (True, 600)):
        run = settle({"add_back_reductions": adds_back}, peak_hours=hours, interval=interval)
        found = run.table("capacity").groupby("customer")["reference_kw"].max()
        assert found.to_dict() == {"cut": expected_kw, "gap": 600, "spike": 700}
        assert ("('cut')" in warning(run, "add_back_reductions")) != adds_back
        assert "('gap')" in warning(run, "peak hours have no load")
        assert "('spike')" in warning(run, "far above the others")


def test_explain_keeps_the_runs_own_price(cube_of, tmp_path, client):
    run = cube_of([site("a", 600, [(*EVENT, 500)], 60)], events(("e", *EVENT)))(price=0.5)
    later = pd.DataFrame({"customer": ["a"], "price_per_kwh": [0.8]})
    jobs.ingest(tmp_path / "cube", customers=later, append=True, replace=True, client=client)
    assert "400.000 kWh × 0.5 = 200.00" in explained(run, "a")


def test_energy_is_rounded_before_it_is_paid(cube_of):
    # In float32 these shed 0.099976, 0.099998 and 0.100000 kWh. Half a cent goes up.
    sizes = {"a": 600, "b": 100, "c": 1}
    hours = [("2021-07-15 14:00", "2021-07-15 15:00"), ("2021-07-15 15:00", "2021-07-15 16:00")]
    sites = [site(x, kw, [(*hours[0], kw - 0.1)], 60) for x, kw in sizes.items()]
    settle = cube_of(sites, events(("e", *EVENT)), {"customer": [*sizes], "group": [*sizes]})
    prices = pd.DataFrame({"timestamp": pd.date_range(EVENT[0], periods=4, freq="h")})
    for options in ({"price": 0.05}, {"prices": prices.assign(price_per_kwh=[0.05, 1, 2, 3])}):
        run = settle(portfolio="group", **options)
        for table in ("reductions", "portfolios"):
            assert run.table(table)[["payable_kwh", "payment"]].values.tolist() == [[0.1, 0.01]] * 3
    assert "If it is for a MWh" in warning(settle(price=500), "The usual price is 500")


def test_compliance_without_a_baseline_is_screened(cube_of):
    dies, new = [(EVENT[0], "2022", 0)], ("2021-07-13", "2021-07-31")
    long, within = (EVENT[0], "2021-07-17 02:00"), ("2021-07-15 15:00", "2021-07-15 16:00")
    sites = [site("new", 600, [(*EVENT, 0)], 60, new), site("new, dead", 600, dies, 60, new)]
    sites += [site("long", 600, [(*long, 0)], 60), site("long, dead", 600, dies, 60)]
    sites += [site("twice, dead", 600, dies, 60)]
    names = [one["customer"][0] for one in sites]
    rows = [("e", *(long if "long" in x else EVENT), x) for x in names]
    customers = {"customer": names, "plc_kw": 600, "firm_service_level_kw": 100}
    settle = cube_of(sites, events(*rows, ("f", *within, names[-1])), customers)

    def column(table, name):
        return run.table(table).sort_values(["customer", "event"])[name].tolist()

    run, why = settle(), ["longer_than_a_day"] * 2 + ["too_few_days"] * 2
    assert column("capacity", "complies") == [True] * 6
    assert column("reductions", "flags") == ["", "outage", "", "outage", "outage", "outage"]
    assert "capacity compliance" in warning(run, "outage marks 4 customer-events")
    run = settle({"leave_unsettled": ["outage"]})
    assert column("capacity", "status") == ["ok", "flagged", "ok", "flagged", "flagged", "flagged"]
    assert column("reductions", "status") == [*why, "flagged", "in_earlier_event"]
