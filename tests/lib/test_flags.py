"""Flags, and the settings that answer them. A site draws 600 kW, and sheds 100 for four hours."""

import pandas as pd
import pytest

import negawatt
from tests.support.sites import events, site

DAY = "2021-07-15"
EVENT = events(("e", f"{DAY} 14:00", f"{DAY} 18:00"))
WEEKENDS = [
    (str(day), str(day + pd.Timedelta(days=2)))
    for day in pd.date_range("2021-06-05", "2021-07-31", freq="7D")
] + [("2021-07-05", "2021-07-06")]  # And a holiday.


def at(start, end, kw, day=DAY):
    return f"{day} {start}", f"{day} {end}", kw


SHED = at("14:00", "18:00", 500)
DIES = (f"{DAY} 14:00", "2022", 0)


def settled(sites, called=EVENT, minutes=60, kw=600, end="2021-07-31", **options):
    """Each site's kWh and flags, from its changes."""
    load = pd.concat(site(x, kw, sites[x], minutes, ("2021-06-01", end)) for x in sites)
    data = negawatt.to_dataset(load, timezone="America/Chicago", interval=minutes)
    rows = negawatt.baseline(data, called, **options).astype({"flags": "str", "customer": "str"})
    grouped = rows.assign(kwh=rows["reduction_kw"] * minutes / 60).groupby("customer")
    kwh = grouped["kwh"].sum(min_count=1).round(3)
    return {x: (None if pd.isna(kwh[x]) else kwh[x], grouped["flags"].first()[x]) for x in sites}


FAULTS = {
    "good": ([SHED], 400, ""),
    "sheds all": ([at("14:00", "18:00", 0)], 2400, ""),
    "ramps to nothing": ([at("14:00", "15:00", 300), at("15:00", "18:00", 0)], 2100, ""),
    "exports": ([at("14:00", "18:00", -300)], 3600, ""),
    "fault in other hours": ([SHED, at("03:00", "04:00", 2400)], 400, ""),
    "fault on a day not used": ([SHED, at("15:00", "16:00", 0, "2021-07-13")], 400, ""),
    "dies": ([DIES], 2400, "outage"),
    "dies halfway": ([SHED, (f"{DAY} 16:00", "2022", 0)], 1400, "outage"),
    "turns to MW": ([(f"{DAY} 14:00", "2022", 0.6)], 2397.6, "outage"),
    "shuts at weekends and dies": ([*((*x, 0) for x in WEEKENDS), DIES], 2400, "outage"),
    "sticks": ([(f"{DAY} 14:00", "2022", 300)], 1200, "stuck_meter"),
    "zero": ([SHED, at("11:00", "12:00", 0)], -400, "odd_adjustment_load"),
    "high": ([SHED, at("11:00", "13:00", 2400)], 5200, "odd_adjustment_load"),
    "dropout": ([SHED, at("15:00", "16:00", 0)], 900, "odd_event_load"),
    "spike": ([SHED, at("15:00", "16:00", 2400)], -1500, "odd_event_load"),
    # One of four days, 1,800 kW too high for an hour.
    "basis": ([SHED, at("15:00", "16:00", 2400, "2021-07-13")], 850, "odd_basis_day"),
}


@pytest.mark.parametrize("minutes", [60, 15])
def test_odd_readings_are_settled_and_flagged(minutes, caplog):
    found = settled({name: one[0] for name, one in FAULTS.items()}, minutes=minutes)
    assert found == {name: one[1:] for name, one in FAULTS.items()}
    assert "odd_adjustment_load marks 2 customer-events ('high' in 'e', 'zero' in" in caplog.text


def test_a_setting_leaves_them_unsettled_whatever_comes_later():
    sites = {name: [*one[0], ("2021-07-19", "2022", 0)] for name, one in FAULTS.items()}
    left = ["outage", "odd_adjustment_load"]
    for end in ("2021-07-16", "2021-07-31"):
        assert settled(sites, end=end, config={"leave_unsettled": left}) == {
            name: (None if flag in left else kwh, flag) for name, (_, kwh, flag) in FAULTS.items()
        }


def test_a_meter_that_stops_varying_is_stuck():
    def varied(name, *changes):
        """599 and 601 kW in turn, but for the changes."""
        load = site(name, 600, changes, 60)
        return load.assign(kw=load["kw"] + (load["kw"] == 600) * (load.index % 2 * 2 - 1))

    nights = [at("00:00", "08:00", 90, f"{x:%F}") for x in pd.date_range("2021-06-01", DAY)]
    cases = {
        "holds its level": ([at("14:00", "19:00", 500)], ""),
        "idles each night": ([*nights, SHED], ""),
        "sticks until midnight": ([at("14:00", "23:59", 500)], "stuck_meter"),
        "stuck before": ([at("05:00", "12:00", 620), SHED], "stuck_meter"),
        "stuck on a basis day": ([at("08:00", "20:00", 620, "2021-07-13"), SHED], "odd_basis_day"),
    }
    load = pd.concat(varied(name, *one[0]) for name, one in cases.items())
    rows = negawatt.baseline(negawatt.to_dataset(load, timezone="America/Chicago"), EVENT)
    found = dict(zip(rows["customer"], rows["flags"], strict=True))
    assert found == {name: one[1] for name, one in cases.items()}


def test_a_rise_that_was_asked_for_is_no_odd_reading():
    sites = {"a": [at("14:00", "18:00", 1500)], "b": [at("14:00", "18:00", 6000)]}
    found = settled(sites, EVENT.assign(kind="up"))
    assert found == {"a": (-3600, ""), "b": (-21600, "odd_event_load")}


def test_one_short_reading_that_a_market_adjusts_by_is_flagged():
    sites = {"a": [SHED, at("13:50", "13:55", 0)]}
    assert settled(sites, minutes=5, market="isone-10-day") == {"a": (-400, "odd_adjustment_load")}


def test_a_flat_baseline_is_screened_too():
    found = settled({"a": [SHED, at("12:00", "13:00", 2400)]}, method="pjm-same-day")
    assert found["a"][1] == "odd_adjustment_load"


def test_a_wild_ratio_is_flagged_unless_a_cap_tames_it():
    sunny = [at("10:00", "13:00", 1, f"{x:%F}") for x in pd.date_range("2021-06-01", DAY)]
    solar = {"a": [*sunny, at("10:00", "13:00", 20), at("14:00", "18:00", 40)]}
    assert settled(solar, kw=50, adjustment="ratio") == {"a": (3840, "wild_ratio")}
    assert settled(solar, kw=50, market="ieso-15-of-20") == {"a": (4 * (50 * 1.2 - 40), "")}


@pytest.mark.parametrize("minutes", [60, 15])
def test_hours_on_a_day_of_another_type_can_take_their_own_baseline(minutes):
    off = [(*x, 300) for x in WEEKENDS]
    nights = {
        "friday": ("2021-07-16 22:00", "2021-07-17 02:00"),
        "sunday": ("2021-07-18 22:00", "2021-07-19 02:00"),
        "monday": ("2021-07-19 02:00", "2021-07-19 05:00"),
        "tuesday": ("2021-07-20 22:00", "2021-07-21 02:00"),
    }
    sites = {
        "friday": [*off, (*nights["friday"], 500), at("00:00", "02:00", 200, "2021-07-17")],
        "sunday": [*off, (*nights["sunday"], 200), at("00:00", "02:00", 500, "2021-07-19")],
        "monday": [*off, (*nights["monday"], 500)],
        "tuesday": [*off, (*nights["tuesday"], 500)],
    }
    called, other = events(*((x, *nights[x], x) for x in nights)), "other_day_type"
    found = settled(sites, called, minutes)
    assert list(found.values()) == [(1000, other), (-200, other), (-300, other), (400, "")]
    found = settled(sites, called, minutes, config={"across_midnight": "own-day"})
    assert list(found.values()) == [(400, ""), (400, ""), (300, ""), (400, "")]


def test_adjustment_hours_after_midnight_can_take_their_own_baseline():
    evening = "2021-07-16 18:00", "2021-07-16 22:00"
    sites = {"a": [*((*x, 300) for x in WEEKENDS), (*evening, 500)]}
    asked = {"called": events(("e", *evening)), "market": "caiso-5-in-10", "interval": 60}
    # Two of its four hours are Saturday's, so the ratio is 450 / 600.
    assert settled(sites, **asked) == {"a": (4 * (450 - 500), "other_day_type")}
    assert settled(sites, **asked, config={"across_midnight": "own-day"}) == {"a": (400, "")}


def test_a_method_with_one_baseline_for_the_event_refuses_own_days():
    with pytest.raises(negawatt.InputError, match="one baseline for the whole event"):
        settled({"a": []}, method="adaptive", config={"across_midnight": "own-day"})


def test_a_new_site_is_judged_by_the_days_that_it_has():
    nights = [(f"2021-07-{x} 18:00", f"2021-07-{x + 1} 06:00", 0) for x in range(13, 30)]
    cases = {"dies": [DIES], "sheds all and shuts each night": [*nights, at("14:00", "18:00", 0)]}
    load = pd.concat(site(x, 600, y, 60, ("2021-07-14", "2021-07-31")) for x, y in cases.items())
    rows = negawatt.baseline(negawatt.to_dataset(load, timezone="America/Chicago"), EVENT)
    found = dict(zip(rows["customer"], rows["flags"], strict=True))
    assert found == {"dies": "outage", "sheds all and shuts each night": ""}


def test_a_meter_is_dead_whatever_its_past():
    gap, earlier = at("03:00", "05:00", None, "2021-07-13"), ("2021-06-28", "2021-07-02", 0)
    seldom = [at("08:00", "16:00", 600, f"2021-06-{x:02}") for x in (1, 11, 23)]
    cases = {
        "for a month": ([("2021-06-15", "2022", 0)], (0, "outage, odd_basis_day")),
        "with a gap": ([("2021-07-08", "2022", 0), gap], (0, "outage")),
        "once more": ([earlier, DIES], (2400, "outage")),
        "and silent": ([at("14:00", "18:00", 0), at("18:00", "23:00", None)], (2400, "outage")),
        "seldom used": ([("2021", "2022", 0), *seldom], (0, "")),
    }
    assert settled({x: one[0] for x, one in cases.items()}) == {x: y[1] for x, y in cases.items()}


def test_a_meter_that_dies_on_its_first_day():
    unread = ("2021", DAY, None)
    sites = {"dies": [unread, DIES], "sheds all": [unread, at("14:00", "18:00", 0)]}
    found = settled(sites, method="pjm-same-day")
    assert [flags for _, flags in found.values()] == ["outage", ""]


def test_a_short_reading_that_drops_out_is_flagged_in_an_hourly_run():
    dips = [at("15:00", "15:15", 0, f"2021-07-{x:02}") for x in range(1, 16)]
    cases = {
        # A quarter of an hour at 500 kW is lost.
        "in the event": ([SHED, at("15:00", "15:15", 0)], (400 + 125, "odd_event_load")),
        # One reading in twelve, so the baseline is 50 kW too low.
        "before it": ([SHED, at("11:00", "11:15", 0)], (400 - 4 * 50, "odd_adjustment_load")),
        "after it": ([SHED, at("18:00", "18:15", 0)], (400, "")),
        "sheds all late": ([at("14:15", "17:45", 0)], (3.5 * 600, "")),
        "each day": ([SHED, *dips], (3.75 * 100, "")),
    }
    load = pd.concat(site(x, 600, one[0]) for x, one in cases.items())
    data = negawatt.to_dataset(load, timezone="America/Chicago", interval=15)
    rows = negawatt.baseline(data, EVENT, interval=60).groupby("customer")
    found = {x: (own["reduction_kw"].sum().round(3), own["flags"].iloc[0]) for x, own in rows}
    assert found == {x: one[1] for x, one in cases.items()}


def test_a_call_for_more_load_is_not_netted_against_one_for_less_of_the_same_name():
    hours = [at("12:00", "14:00", 700), SHED, at("14:00", "18:00", 500, "2021-07-20")]
    called = events(*(("e", *one[:2]) for one in hours)).assign(kind=["up", None, None])
    data = negawatt.to_dataset(site("a", 600, hours, 60), timezone="America/Chicago")
    kwh = negawatt.baseline(data, called).groupby("event")["reduction_kw"].sum().round(3)
    assert kwh.to_dict() == {"e": -200, "e (2)": 400, "e (3)": 400}


def test_a_notebook_is_told_what_its_sums_lack(caplog):
    sites = {"a": [SHED], "gap": [SHED, at("15:00", "16:00", None)], "new": [("2021", DAY, None)]}
    called = events(("e", *SHED[:2]), ("typo", "2012-07-15 14:00", "2012-07-15 18:00"))
    assert [kwh for kwh, _ in settled(sites, called).values()] == [400, 300, None]
    for words in ("('gap' in 'e'), settled in part", "('new' in 'e') could not", "cube's span"):
        assert words in caplog.text


def test_a_score_that_odd_days_decide_is_named(caplog):
    sites = {"good": [], "spike": [at("15:00", "16:00", 2400)]}
    load = pd.concat(site(x, 600, changes, 60) for x, changes in sites.items())
    negawatt.score(negawatt.to_dataset(load, timezone="America/Chicago"), "caiso", "none")
    said = f"'spike' has a spike, a dropout, a stuck meter or a deciding day on {DAY}"
    assert f"1 customer ('spike'). {said}" in caplog.text
