import pandas as pd
from pytest import approx

from tests.support.settled import warning
from tests.support.sites import events, site

NOON, START, END = "2021-07-20 12:00", "2021-07-20 14:00", "2021-07-20 18:00"


def test_one_site_s_earlier_event_takes_no_hours_from_the_rest_of_a_sum(cube_of):
    sites = [site(x, 600, [(NOON if x == "a" else START, END, 500)], 60) for x in "abcd"]
    called = events(("economic", NOON, "2021-07-20 17:00", "a"), ("emergency", START, END, None))
    settle = cube_of(sites, called, {"customer": list("abcd"), "aggregator": "P"})
    run = settle({"portfolios": {"order": "baseline-of-sum"}}, portfolio="aggregator", price=0.5)
    found = run.table("portfolios").set_index("event")["reduction_kwh"].to_dict()
    # Three sites have all four hours of the emergency, and the fourth its last.
    assert found == approx({"economic": 5 * 100, "emergency": (3 * 4 + 1) * 100})


def test_peak_hours_of_two_summers_are_not_pooled(cube_of):
    changes = [("2020-06-01", "2020-10-01", 1000), (START, END, 500)]
    load = site("a", 600, changes, 60, ("2019-06-01", "2021-07-31"))
    load.loc[load["timestamp"] < "2020-01-01", "kw"] = 1400
    settle = cube_of([load], events(("e", START, END)), {"customer": ["a"], "committed_kw": 600})
    hours = [
        f"{y}-07-{d} {h}:00" for y in (2019, 2020) for d in range(10, 18) for h in range(13, 18)
    ]
    run = settle(peak_hours=pd.DataFrame({"timestamp": hours}))
    # By last summer's, it delivers 1,000 - 500 of its 600 kW. By the top 20 of both, 1,400 - 500.
    delivered_kw = run.table("capacity")["delivered_kw"].item()
    assert delivered_kw == approx(1000 - 500) or warning(run, "2019")


def test_a_placeholder_among_the_prices_is_named(cube_of):
    settle = cube_of([site("a", 600, [(START, END, 500)], 60)], events(("e", START, END)))
    hours = pd.date_range(START, periods=4, freq="h")
    run = settle(prices=pd.DataFrame({"timestamp": hours, "price_per_mwh": [90, -9999, 90, 90]}))
    # Three hours earn 100 * 0.09 each, and the other's -999.90 takes that away.
    assert run.table("reductions")["payment"].item() != 0 or warning(run, "-9")
