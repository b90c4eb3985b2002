"""Settlement at the meter's own interval, with prices by interval and PJM's winter capacity."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import negawatt_jobs as jobs
from negawatt import InputError
from tests.support.sites import events, site

DAY = "2021-07-15 "


def warned(run, text):
    return any(text in warning for warning in run.record["warnings"])


def test_an_event_inside_one_of_two_days_is_paid_once(cube_of):
    rows = events(("long", "2021-07-14", "2021-07-16"), ("short", DAY + "14:00", DAY + "18:00"))
    settle = cube_of([site("a", 600, [(DAY + "14:00", DAY + "18:00", 500)])], rows)
    for interval in (15, 60):
        paid = settle(interval=interval, price=1).table("reductions").set_index("event")
        assert paid.loc["short", "payment"] == paid["payment"].sum() == 4 * 100
        assert paid.loc["long", "status"] == "longer_than_a_day"


def test_compliance_and_energy_follow_the_minutes_of_the_event(cube_of):
    ramp = [(DAY + "14:00", DAY + "14:30", 400), (DAY + "14:30", DAY + "15:00", 300)]
    settle = cube_of(
        [site("firm", 600, [(DAY + "14:30", DAY + "16:30", 190)]), site("ramp", 600, ramp)],
        events(
            ("e", DAY + "14:30", DAY + "16:30", "firm"), ("e", DAY + "14:30", DAY + "15:00", "ramp")
        ),
        {"customer": ["firm"], "plc_kw": [600], "firm_service_level_kw": [200]},
    )
    hourly = settle()
    assert hourly.table("capacity")["complies"].tolist() == [False]
    assert hourly.table("reductions")["reduction_kwh"].tolist() == [820, 100 + 150]
    assert warned(hourly, "--interval 15")
    fine = settle(interval=15)
    assert fine.table("capacity")[["load_kw", "complies"]].to_numpy().tolist() == [[190, True]]
    assert fine.table("reductions")["reduction_kwh"].tolist() == [410 * 2, 300 * 0.5]
    assert not fine.record["warnings"]


def test_later_load_does_not_change_a_certification(cube_of):
    random, found = np.random.default_rng(0), []
    load = site("a", 600, minutes=60, span=("2021-04-01", "2021-11-01"))
    later = load["timestamp"] >= "2021-07-17"
    load.loc[later, "kw"] *= random.uniform(0.1, 2, later.sum())
    for own in (load[~later], load):
        settle = cube_of([own], events(("e", DAY + "14:00", DAY + "18:00")))
        found.append(settle({"certification": {}}).table("certification"))
    pd.testing.assert_frame_equal(*found)
    assert [found[0][x].item() for x in ("result", "rrmse")] == ["pass", 0]
    assert str(found[0]["last_day"].item()) == "2021-07-14"


def test_adelaide(cube_of):
    zone, shed = "Australia/Adelaide", [(DAY + "17:00", DAY + "19:00", 2 * 20)]
    settle = cube_of(
        [site("a", 2 * 50, shed, 30, zone=zone)], events(("e", *shed[0][:2])), zone=zone
    )
    for options in ({}, {"interval": 30}, {"market": "aemo-10-of-10", "holidays": "AU-SA"}):
        run = settle(price=1, **options)
        assert run.table("reductions")["payment"].item() == (50 - 20) * 4
        assert run.table("baselines")["timestamp"][0] == pd.Timestamp("2021-07-15 07:30Z")
        assert warned(run, "at 30 minutes") == ("market" in options)
        assert warned(run, "NERC's holidays are used in 'Australia/Adel") != ("market" in options)


def test_meters_of_several_intervals_and_one_that_was_swapped(cube_of):
    days, swap = ("2021-06-17 ", DAY), "2021-06-25"
    shed = [(day + "14:00", day + "15:30", 40) for day in days]
    sites = [site(str(minutes), 100, shed, minutes) for minutes in (5, 10, 15, 30, 60)]
    sites += [site("swapped", 100, shed, 60, ("2021-06-01", swap))]
    sites += [site("swapped", 100, shed, 15, (swap, "2021-07-31"))]
    run = cube_of(sites, events(*((x[0][5:10], *x[:2]) for x in shed)))(interval=15)
    paid = run.table("reductions").set_index(["customer", "event"]).sort_index()
    minutes = paid["interval_minutes"].groupby("customer").agg(list).to_dict()
    expected = {"5": 15, "10": 30, "15": 15, "30": 30, "60": 60}
    assert minutes == {name: [x, x] for name, x in expected.items()} | {"swapped": [60, 15]}
    # An hourly meter's reading at 15:00 stands for the whole hour.
    hours = np.where(paid["interval_minutes"] == 60, 2, 1.5)
    assert paid["reduction_kwh"].tolist() == approx(60 * hours)
    assert warned(run, "settled at their own interval")


@pytest.mark.parametrize(("day", "hours"), [("2021-03-14 ", 3), ("2021-11-07 ", 5)])
def test_an_event_over_a_clock_change_settles_each_true_interval(cube_of, day, hours):
    shed = [(day + "00:00", day + "04:00", 70)]
    settle = cube_of(
        [site("a", 100, shed, span=("2021-02-01", "2021-11-09"))], events(("e", *shed[0][:2]))
    )
    paid = settle(interval=15).table("reductions").iloc[0]
    assert paid[["hours", "reduction_kwh", "status"]].tolist() == [hours, 30 * hours, "ok"]


@pytest.fixture
def priced(cube_of):
    """a sheds 40 kW for an hour, and then uses 10 kW more. b has a price of its own."""
    shed = [(DAY + "14:00", DAY + "15:00", 60), (DAY + "15:00", DAY + "16:00", 110)]
    return cube_of(
        [site("a", 100, shed), site("b", 100, shed)],
        events(("e", DAY + "14:00", DAY + "16:00")),
        {"customer": ["a", "b"], "price_per_kwh": [None, 1], "edc": ["N", "N"]},
    )


def prices_every(minutes, *values, column="price_per_kwh"):
    clock = pd.date_range(DAY + "14:00", periods=len(values), freq=f"{minutes}min")
    return pd.DataFrame({"timestamp": clock, column: values})


def test_each_interval_is_paid_its_own_price(priced, tmp_path):
    def payments(prices, config=(), **options):
        run = priced(config, prices=prices, **options)
        assert not run.record["warnings"]
        return run.table("reductions")["payment"].tolist()

    halves = prices_every(30, 0.2, 0.4, 0.1, 0.5)
    in_utc = halves.assign(timestamp=halves["timestamp"].dt.tz_localize("America/Chicago"))
    by_mwh = prices_every(30, 200, 400, 100, 500, column="price_per_mwh")
    by_edc = pd.concat([halves.assign(edc="N"), prices_every(30, 9, 9, 9, 9)])
    for prices in (halves, in_utc, by_mwh, by_edc):
        assert payments(prices) == [40 * 0.3 - 10 * 0.3, 30]
    assert payments(halves, {"negative_reductions": "ignore-by-hour"}) == [40 * 0.3, 40]
    assert payments(prices_every(60, 0.1, 2), {"negative_reductions": "charge"})[0] == 4 - 20
    assert payments(prices_every(60, 0.1, 2))[0] == 0
    spans = pd.DataFrame({"start": ["2021-07-01"], "end": ["2021-08-01"], "price_per_kwh": [2]})
    assert payments(spans)[0] == 30 * 2
    assert payments(prices_every(60, 0.5, 0.1), interval=15)[0] == 40 * 0.5 - 10 * 0.1
    said = jobs.explain(tmp_path / "run", customer="a", event="e", out=tmp_path / "why.html")
    assert any("own price" in text and "19.00" in text for text in said)


def test_a_gap_in_the_prices_is_never_a_zero(priced):
    prices = prices_every(30, 0.2, 0.4, 0.1, 0.5).drop(2)
    run = priced(prices=prices, interval=30)
    assert run.table("reductions")["payment"].isna().tolist() == [True, False]
    assert warned(run, "lack 1 interval of events, from '2021-07-15 20:00' UTC")
    run = priced(prices=prices, interval=30, price=1)
    assert run.table("reductions")["payment"][0] == 20 * 0.2 + 20 * 0.4 - 5 * 1 - 5 * 0.5
    assert warned(run, "paid at --price")
    with pytest.raises(InputError, match="two rows for 2021-07-15 14:00"):
        priced(prices=pd.concat([prices, prices_every(30, 7)]))
    with pytest.raises(InputError, match="Add the column end"):
        priced(prices=prices[:1])


def test_winter_peak_load(cube_of):
    days, zone = (
        ["2019-12-19", "2019-12-20", "2020-01-21", "2020-01-22", "2020-02-14"],
        "US/Eastern",
    )

    def peaks(low_days):
        """Five days that peak at 700 to 1,100 kW, with more at 05:00 and 21:00."""
        found = [(f"{x} 20:00", f"{x} 21:00", 700 + 100 * n) for n, x in enumerate(days)]
        found += [(f"{x} {h:02}:00", f"{x} {h:02}:59", 1500) for x in days for h in (5, 21)]
        return found + [(x, x + " 23:59", 50) for x in days[:low_days]]

    called = [(x[:7], x + " 07:00", x + " 09:00") for x in ("2021-04-07", "2021-10-07")]
    called += [(x[:7], x + " 07:00", x + " 09:00") for x in ("2021-11-04", "2022-04-07")]
    shed, span = [(*one[1:], 200) for one in called], ("2019-12-01", "2022-04-10")
    settle = cube_of(
        [site(str(low), 600, peaks(low) + shed, 60, span, zone) for low in (0, 2, 3)],
        events(*called),
        {"customer": ["0", "2", "3"], "plc_kw": 800, "firm_service_level_kw": 250, "edc": "N"},
        zone,
    )
    rules = {"winter_peak_days": days, "winter_weather_factor": {"N": 1.05}, "loss_factor": 1.1}
    met = settle({"pjm_capacity": rules}).table("capacity").set_index(["event", "customer"])
    for event in ("2021-11", "2022-04"):
        winter = met.loc[event]
        assert set(winter["basis"]) == {"winter-peak-load"}
        assert winter["status"].tolist() == ["ok", "ok", "too_many_low_days"]
        assert winter["delivered_kw"][:2].tolist() == approx(
            [(900 * 1.05 - 200) * 1.1, (1000 * 1.05 - 200) * 1.1]
        )
    summer = met.loc[("2021-10", "0"), ["delivered_kw", "committed_kw"]]
    assert summer.tolist() == approx([800 - 200 * 1.1, 800 - 250 * 1.1])
    assert set(met.loc["2021-04", "status"]) == {"no_peak_days"}  # That needs 2018-19.
    with pytest.raises(InputError, match="five days"):
        settle({"pjm_capacity": {"winter_peak_days": days[:4]}})
    with pytest.raises(InputError, match="lacks the EDC 'N'"):
        settle({"pjm_capacity": {"loss_factor": {"S": 1.1}}})
