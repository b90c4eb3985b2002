import numpy as np
import pandas as pd
import pytest
from pytest import approx

import negawatt
import negawatt_jobs as jobs
from negawatt import InputError
from tests.support.homes import ingest_homes, paid_for_noise
from tests.support.sites import events, site

DAY = "2021-07-15 "
FIRST, SECOND = (DAY + "14:00", DAY + "15:00"), (DAY + "15:00", DAY + "16:00")
EVENT = ("e", FIRST[0], SECOND[1])
WHOLE = {"portfolios": {"order": "baseline-of-sum"}}


def warned(run, text):
    return any(text in warning for warning in run.record["warnings"])


@pytest.fixture
def settle(cube_of):
    """Reductions in the two hours: a 50 and −20, b −30 and 10, c −5 and −5, d 8 and 8."""
    shed = {"a": (50, -20), "b": (-30, 10), "c": (-5, -5), "d": (8, 8)}
    sites = [site(x, 100, [(*FIRST, 100 - y), (*SECOND, 100 - z)]) for x, (y, z) in shed.items()]
    customers = {"customer": [*shed, "control"], "Fleet": ["=P", "=P", "Q", None, "Q"]}
    customers |= {"edc": list("NSNNN"), "committed_kw": [15, 5, 10, 1, 1], "control": [0] * 4 + [1]}
    settle = cube_of([*sites, site("control", 100)], events(EVENT), customers)
    return lambda config=(), **options: settle(config, portfolio="fleet", price=2, **options)


def test_by_default_sites_net_and_the_event_is_floored(settle):
    run = settle()
    found = run.table("portfolios")
    columns = "event customers reduction_kwh payable_kwh payment nominated_kw performance status"
    assert found.iloc[:, 0].tolist() == ["=P", "Q"]
    assert found[columns.split()].to_numpy().tolist() == [
        ["e", 2, 10, 10, 20, 20, 10 / 2 / 20, "ok"],
        ["e", 1, -10, 0, 0, 10, -10 / 2 / 10, "ok"],
    ]
    assert warned(run, "is empty for 1 site ('d')")
    assert run.table("portfolio_intervals")["reduction_kw"].tolist() == [20, -10, -5, -5]


def test_the_orders_agree_on_flat_load_whatever_the_blocks(settle):
    by_site = settle({"block_size": 1}, market="caiso-10-in-10").table("portfolios")
    by_sum = settle(WHOLE, market="caiso-10-in-10").table("portfolios")
    pd.testing.assert_frame_equal(by_site, by_sum)
    assert by_sum["reduction_kwh"].tolist() == approx([10, -10])


@pytest.mark.parametrize("interval", [15, 60])
def test_floors(settle, interval):
    for by, rule, kwh in (
        ("portfolio", "ignore-by-hour", [20, 0]),
        ("portfolio", "charge", [10, -10]),
        ("site", "net-by-event", [30, 0]),
        ("site", "ignore-by-hour", [50 + 10, 0]),
    ):
        config = {"negative_reductions": rule, "portfolios": {"floor_by": by}, "block_size": 1}
        found = settle(config, interval=interval).table("portfolios")
        assert found["payable_kwh"].tolist() == kwh
        assert found["payment"].tolist() == [2 * one for one in kwh]
        assert found["reduction_kwh"].tolist() == [10, -10]


def test_nominations_limits_and_steps(settle):
    def nominate(kw, config, **columns):
        table = pd.DataFrame({"fleet": "=P", "nominated_kw": kw, **columns})
        return settle({"portfolios": config}, nominations=table, interval=15)

    run = nominate([1, 2, 99], {"performance_limits": [0, 1]}, month=[None, "2021-07", "2021-08"])
    assert run.table("portfolios")[["nominated_kw", "performance"]].iloc[0].tolist() == [2, 1]
    assert warned(run, "Nothing is nominated for 1 portfolio-event ('Q, e')")
    run = nominate([1, 50, 3], {}, event=[None, "e", "f"])
    assert run.table("portfolios")["performance"][0] == 5 / 50
    assert warned(run, "events that were not called: 'f'")
    # The first hour delivers 20 kW. The second is negative, so its share is −0.6.
    for kw, share in ((10, 1.05), (25, 0.8), (20 / 0.75, 0.75), (30, 0.5), (40, 0.5 - 0.6)):
        found = nominate([kw], {"steps": "pge-capacity-bidding"}).table("portfolios")
        assert found["payment"][0] == approx((share - 0.6) * kw * 2, abs=0.005)
        assert np.isnan(found["payment"][1])


def test_the_two_orders_differ_once_days_are_ranked(cube_of):
    # Each site's worst day is another, and the high 4 of 5 drops one day.
    a = site("a", 100, [("2021-07-14", DAY, 60), (*EVENT[1:], 80)])
    b = site("b", 100, [("2021-07-13", "2021-07-14", 70), (*EVENT[1:], 80)], 30)
    settle = cube_of([a, b], events(EVENT), {"customer": ["a", "b"], "portfolio": "P"})
    options = {"portfolio": "portfolio", "adjustment": "none", "interval": 15}
    assert settle(**options).table("portfolios")["reduction_kwh"].item() == (200 - 160) * 2
    run = settle(WHOLE, **options)
    assert run.table("portfolios")["reduction_kwh"].item() == ((3 * 200 + 170) / 4 - 160) * 2
    days = run.table("portfolio_days").set_index("reason")
    assert days.loc["dropped by rank", "window_kw"] == 160


def test_a_gap_or_an_event_at_any_site_counts_for_the_sum(cube_of):
    a = site("a", 100, [("2021-07-14 03:00", "2021-07-14 04:00", np.nan)])
    own = ("own", "2021-07-13 10:00", "2021-07-13 11:00", "b")
    settle = cube_of(
        [a, site("b", 100)], events((*EVENT, None), own), {"customer": ["a", "b"], "p": "P"}
    )
    run = settle(WHOLE, portfolio="p")
    assert run.table("portfolio_days").query("event == 'e'")["reason"][:2].tolist() == [
        "gap",
        "event",
    ]
    found = run.table("portfolios")[["event", "customers", "baseline_kwh"]]
    assert found.to_numpy().tolist() == [["own", 1, 100], ["e", 2, 400]]


@pytest.mark.parametrize("config", [{}, WHOLE])
def test_sites_join_and_leave_and_come_in_waves(cube_of, config):
    june = ("june", "2021-06-16 14:00", "2021-06-16 16:00")
    shed = [(*june[1:], 90), (*EVENT[1:], 90)]
    wave = ("e", DAY + "16:00", DAY + "18:00", "wave")
    sites = [site(name, 100, shed) for name in ("stays", "joins", "leaves")]
    sites += [site("new", 100, shed, span=("2021-06-20", "2021-07-31"))]
    sites += [site("gone", 100, shed, span=("2021-06-01", "2021-06-20"))]
    names = [one["customer"][0] for one in sites]
    customers = {"customer": [*names, "wave"], "p": "P", "committed_kw": 10}
    customers["enrolled_from"] = [None, "2021-07-01", None, None, None, None]
    customers["enrolled_until"] = [None, None, "2021-06-30", None, None, None]
    rows = events(*((*one, name) for one in (june, EVENT) for name in names), wave)
    settle = cube_of([*sites, site("wave", 100, [(*wave[1:3], 90)])], rows, customers)
    run = settle(config, portfolio="p")
    found = run.table("portfolios")[["customers", "hours", "reduction_kwh", "performance"]]
    assert found.to_numpy().tolist() == [[3, 2, 3 * 20, 1], [4, 4, 4 * 20, 1]]
    assert warned(run, "In 2 site-events, the site's load had not begun or had ended")


def test_a_site_that_cannot_be_settled_is_reported(cube_of):
    shed = [(*EVENT[1:], 90)]
    sites = [site("a", 100, shed), site("b", 100, shed, span=("2021-07-14", "2021-07-31"))]
    settle = cube_of(sites, events(EVENT), {"customer": ["a", "b"], "p": "P", "committed_kw": 10})
    run, columns = (
        settle(portfolio="p"),
        ["customers", "customers_settled", "performance", "status"],
    )
    assert run.table("portfolios")[columns].to_numpy().tolist() == [[2, 1, 0.5, "partial"]]
    assert warned(run, "some sites or intervals could not be settled")
    run = settle(WHOLE, portfolio="p", price=1)
    found = run.table("portfolios").iloc[0]
    assert found["status"] == "not_settled"
    assert found[["reduction_kwh", "payment"]].isna().all()
    assert warned(run, "Nothing could be settled")


def test_bad_input(cube_of):
    customers = {"customer": ["a", "b"], "p": "P", "price_per_kwh": [1, 2], "payment": "card"}
    settle = cube_of([site("a", 100), site("b", 100)], events(EVENT), customers)
    for config, options, message in (
        ({}, {"portfolio": "q"}, "unknown customer column"),
        ({}, {"portfolio": "payment"}, "Rename yours"),
        ({}, {"portfolio": "stratum"}, "no participant has a stratum"),
        (WHOLE, {}, "need --portfolio"),
        (WHOLE, {"portfolio": "p"}, "several prices"),
        ({}, {"nominations": pd.DataFrame({"p": ["P"]})}, "Give --portfolio"),
        ({}, {"market": "pjm"}, "unknown market"),
    ):
        with pytest.raises(InputError, match=message):
            settle(config, **options)


def test_the_page_goes_from_a_portfolio_to_the_days_of_a_site(settle, open_page):
    page = open_page(f"{settle().path}/report.html")
    first = page.locator("section", has_text="By event").first.inner_text()
    assert "signed kWh" in first
    assert "paid kWh" in first
    section = page.locator("section", has_text="From a portfolio to its days")
    sites = section.locator("select[name=site] option:not([hidden])")
    assert sorted(sites.all_inner_texts()) == ["a", "b"]
    section.locator("select[name=portfolio]").select_option("Q")
    assert sites.all_inner_texts() == ["c"]
    assert "Wed 2021-07-14" in section.locator("table").last.inner_text()


@pytest.fixture(scope="module")
def homes(outside_data, tmp_path_factory, client):
    return ingest_homes(outside_data / "data", tmp_path_factory.mktemp("homes"), client)


def test_what_noise_alone_is_paid(homes, tmp_path, client):
    paid = paid_for_noise(homes, tmp_path, client, 60)
    assert paid["site", "net-by-event"] == approx(0.17, abs=0.02)
    assert paid["portfolio", "net-by-event"] == approx(0.07, abs=0.02)


def test_a_portfolio_is_scored_in_both_orders(tmp_path, client):
    random = np.random.default_rng(3)
    clock = pd.date_range("2021-04-01", "2021-09-30 23:00", freq="h", name="timestamp")
    load = pd.DataFrame(random.uniform(5, 15, (len(clock), 30)).round(2), clock).add_prefix("s")
    customers = pd.DataFrame({"customer": load.columns, "p": ["P"] * 25 + ["Q"] * 5})
    cube, given = tmp_path / "cube", {"timezone": "UTC", "unit": "kW"}
    jobs.ingest(cube, load=load.reset_index(), customers=customers, client=client, **given)
    asked = {"methods": ["caiso", "pjm-economic"], "adjustments": ["none", "ratio"]}
    run = jobs.evaluate(cube, tmp_path / "run", portfolio="p", client=client, **asked)
    keys, scores = ["method", "adjustment"], ["days", "rrmse", "bias", "rer"]
    own = "season == 'summer' and window == 'afternoon'"
    found = run.table("portfolios").query(f"p == 'P' and {own}").set_index(["order", *keys])

    whole = negawatt.to_dataset(load.iloc[:, :25].sum(axis=1).rename("P"), **given)
    expected = negawatt.score(whole, **asked).query(f"{own} and condition == 'all'")
    np.testing.assert_allclose(found.loc["baseline-of-sum", scores], expected[scores], atol=1e-6)
    # A plain mean of days is the same in both orders. Ranks favour each site's own high days.
    plain, ranked = (found.xs((x, "none"), level=keys) for x in asked["methods"])
    np.testing.assert_allclose(*plain[scores].to_numpy(), atol=1e-6)
    assert ranked["bias"]["sum-of-baselines"] > 3 * ranked["bias"]["baseline-of-sum"] > 0
    sites = run.table("scores").query(f"{own} and condition == 'all' and adjustment == 'none'")
    sites = sites[sites["customer"].isin(load.columns[:25]) & (sites["method"] == "caiso")]
    assert plain["site_rrmse"].tolist() == approx([sites["rrmse"].median()] * 2)
    assert plain["rrmse"].iloc[0] == approx(sites["rrmse"].median() / 25**0.5, rel=0.1)


@pytest.mark.parametrize("config", [{}, WHOLE])
def test_a_whole_nomination_that_holds_for_some_of_the_sites_is_named(cube_of, config):
    def call(event, day, hour, *names):
        return [
            (event, f"2021-07-{day} {hour}:00", f"2021-07-{day} {hour + 1}:00", x) for x in names
        ]

    rows = call("all", 12, 14, "a", "b") + call("part", 13, 14, "a") + call("own", 14, 14, "a")
    rows += call("waves", 15, 14, "a") + call("waves", 15, 15, "b")
    sites = [site(x, 100, [(*one[1:3], 90) for one in rows if one[3] == x], 60) for x in "abcde"]
    # The last three are not due: a control, one that has left, and one yet to join.
    customers = {"customer": [*"abcde"], "p": "P", "control": [0, 0, 1, 0, 0]}
    customers["enrolled_until"] = [None, None, None, "2021-07-11", None]
    customers["enrolled_from"] = [None, None, None, None, "2021-07-16"]
    nominations = pd.DataFrame({"p": "P", "event": [None, "own"], "nominated_kw": [20, 10]})
    run = cube_of(sites, events(*rows), customers)(config, portfolio="p", nominations=nominations)
    assert run.table("portfolios")["performance"].tolist() == [1, 0.5, 1, 0.5]
    assert warned(run, "In 1 portfolio-event ('P, part'), only some of the portfolio's sites")
    assert warned(run, "In 1 portfolio-event ('P, waves'), the sites are not all settled for")
