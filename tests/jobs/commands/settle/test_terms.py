"""Who is paid, for what, and against which promise. A site draws 600 kW, and sheds 100."""

import pandas as pd

from tests.support.settled import explained, warning
from tests.support.sites import events, site

EVENT = "2021-07-15 14:00", "2021-07-15 18:00"
SHED = [(*EVENT, 500)]


def test_a_rise_can_be_paid_where_more_load_is_asked_for(cube_of):
    sites = [site("falls", 600, SHED, 60), site("rises", 600, [(*EVENT, 900)], 60)]
    promised = {"committed_kw": 100, "plc_kw": 600, "firm_service_level_kw": 500}
    customers = {"customer": ["falls", "rises"], "group": "P"} | promised
    settle = cube_of(sites, events(("e", *EVENT)).assign(kind="turn-up"), customers)
    run = settle(price=0.5)
    assert run.table("reductions")["payment"].tolist() == [200, 0]
    assert "('e')" in warning(run, "pay_increases")
    # Together they rise by 200 kW, as promised.
    for rules in ({}, {"order": "baseline-of-sum", "steps": "pge-capacity-bidding"}):
        run = settle({"pay_increases": True, "portfolios": rules}, price=0.5, portfolio="group")
        paid = ["reduction_kwh", "payable_kwh", "payment"]
        assert run.table("reductions")[paid].values.tolist() == [[400, 0, 0], [-1200, 1200, 600]]
        assert run.table("portfolios")[[*paid, "performance"]].values.tolist() == [
            [-800, 800, 400, 1]
        ]
        assert run.table("capacity").empty
        assert not run.record["warnings"]
    assert "takes a rise as the reduction" in explained(run, "rises")


def test_nobody_drops_out_or_complies_by_a_fault_unremarked(cube_of):
    changes = dict.fromkeys(("control", "late", "swapped"), SHED) | {
        "dead": [(EVENT[0], "2022", 0)]
    }
    called = events(*(("e", *EVENT, x) for x in changes), ("f", *EVENT, "late"))
    customers = {
        "customer": [*changes],
        "control": [True, False, False, False],
        "enrolled_from": [None, "2021-07-16", None, None],
        "plc_kw": [600, 600, 450, 600],
        "firm_service_level_kw": [450, 450, 600, 450],
    }
    settle = cube_of([site(x, 600, changes[x], 60) for x in changes], called, customers)
    days = pd.bdate_range("2021-07-12", periods=10)
    hours = pd.DataFrame({"timestamp": [f"{x:%F} {h}:00" for x in days for h in (9, 10)]})
    run = settle({"leave_unsettled": ["outage"]}, peak_hours=hours)
    dead = run.table("capacity").query("customer == 'dead'")
    assert dead["status"].tolist() == ["flagged"] * 2
    assert dead[["complies", "delivered_kw"]].isna().all(axis=None)
    assert "'control' in 'e'" in warning(run, "is a control")
    assert "2 customer-events" in warning(run, "was not enrolled")
    assert "1 event ('f')" in warning(run, "No enrolled participant")
    assert "1 customer ('swapped')" in warning(run, "above the plc_kw")
    assert "1 customer ('dead')" in warning(run, "dead or stuck in peak hours")


def test_nominations_for_namesakes_and_for_sites_on_two_clocks(cube_of):
    again = "2021-07-22 14:00", "2021-07-22 18:00"
    zones = dict.fromkeys("abc", "America/Chicago") | {"d": "America/New_York"}
    sites = [site(x, 600, [*SHED, (*again, 500)], 60, zone=zones[x]) for x in zones]
    customers = {"customer": [*zones], "timezone": [*zones.values()], "group": [*"PpQQ"]}
    nominations = pd.DataFrame(
        [("P", "e", 100), ("P", None, 400), ("p", "e", 100), ("p", "e (2)", 50), ("Q", None, 200)],
        columns=["group", "event", "nominated_kw"],
    )
    settle = cube_of(sites, events(("e", *EVENT), ("e", *again)), customers)
    run = settle(portfolio="group", nominations=nominations)
    # Q's 800 kWh come in five hours.
    assert run.table("portfolios")["performance"].tolist() == [1, 1, 0.8, 0.8, 1, 2]
    assert "2 portfolio-events ('Q, e', 'Q, e (2)')" in warning(run, "for the same hours")
    assert "'P' and 'p'" in warning(run, "kept apart")


def test_autumns_repeated_hour_has_two_rows_of_totals(cube_of):
    night, span = ("2021-11-07 00:00", "2021-11-07 03:00"), ("2021-10-01", "2021-11-10")
    run = cube_of([site("a", 600, [(*night, 500)], 60, span)], events(("e", *night)))()
    assert run.table("hourly")[["customers", "reduction_kw"]].values.tolist() == [[1, 100]] * 4


def test_reductions_can_be_added_back_to_winter_peak_load(cube_of):
    days = [f"2020-01-{x}" for x in (14, 16, 21, 23, 28)]
    spans = [(f"{x} 06:00", f"{x} 21:00") for x in days[:2]] + [
        ("2022-01-12 07:00", "2022-01-12 09:00")
    ]
    changes, zone = [(*x, 300) for x in spans], "America/New_York"
    settle = cube_of(
        [site("a", 600, changes, 60, ("2019-12-01", "2022-01-14"), zone)],
        events(*((x[0][:10], *x) for x in spans)),
        {"customer": ["a"], "plc_kw": 600, "firm_service_level_kw": 300},
        zone,
    )
    for adds_back, peak_kw in ((False, (2 * 300 + 3 * 600) / 5), (True, 600)):
        run = settle({"pjm_capacity": {"winter_peak_days": days}, "add_back_reductions": adds_back})
        met = run.table("capacity").set_index("event").loc["2022-01-12"]
        assert met[["reference_kw", "delivered_kw"]].tolist() == [peak_kw, peak_kw - 300]
        assert ("('a')" in warning(run, "add_back_reductions")) != adds_back
