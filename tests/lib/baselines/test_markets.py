"""The markets' own examples, and the ways to choose, change and write a preset."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import negawatt
from negawatt.baselines.markets import MARKETS

ZONE, DAY = "America/New_York", "2025-07-22"  # A Tuesday.


def flat(kw=100.0, minutes=60, first="2025-05-01", last="2025-07-31"):
    return pd.Series(kw, pd.date_range(first, last, freq=f"{minutes}min"), name="site")


def settle(load, start, end, zone=ZONE, day=DAY, **options):
    minutes = (load.index[1] - load.index[0]).seconds // 60
    data = negawatt.to_dataset(load, timezone=zone, unit="kW", interval=minutes)
    events = pd.DataFrame({"start": [f"{day} {start}"], "end": [f"{day} {end}"]})
    return negawatt.baseline(data, events, **options)


def baseline_kw(*arguments, **options):
    return settle(*arguments, **options)["baseline_kw"].tolist()


def test_same_day_uses_hours_8_9_10_18_and_19():
    load = flat()
    load[DAY] = 2.0 ** np.arange(24)  # No other five hours have this sum.
    expected = (2**8 + 2**9 + 2**10 + 2**18 + 2**19) / 5
    assert baseline_kw(load, "12:00", "17:00", market="pjm-same-day-3-2") == approx([expected] * 5)


def test_bl01_adjusts_a_start_at_17_on_13_to_16():
    load, day = flat(minutes=30, first="2022-09-01", last="2022-11-30"), "2022-11-15"
    load[f"{day} 12:30" : f"{day} 16:30"] += [900, 1, 2, 4, 8, 16, 32, 900, 900]
    found = baseline_kw(load, "17:00", "18:00", "Europe/London", day, market="elexon-bl01")
    assert found == approx([100 + 63 / 6] * 2)


def test_the_example_of_nyisos_manual():
    load = flat(4.0)
    high_days = {
        "07-18": (5, 5, 10, 11, 7, 5),
        "07-16": (4, 5, 9, 12, 9, 7),
        "07-14": (3, 4, 10, 11, 9, 7),
        "07-10": (6, 2, 12, 8, 9, 7),
        "07-07": (4, 4, 8, 10, 9, 6),
    }
    for day, kw in high_days.items():
        load[[pd.Timestamp(f"2025-{day} {hour}:00") for hour in (8, 9, 12, 13, 14, 15)]] = kw
    load["2025-07-21"] = load["2025-07-03"] = 12.0  # The day before, and the eleventh.
    load[f"{DAY} 09:00"] = 5.0
    found = settle(load, "12:00", "16:00", market="nyiso-average-day")
    unadjusted_kw = np.array([9.8, 10.4, 8.6, 6.4])
    assert found["unadjusted_kw"].tolist() == approx(unadjusted_kw)
    assert found["baseline_kw"].tolist() == approx(unadjusted_kw * 4.5 / 4.2)


@pytest.mark.parametrize(
    ("market", "kw", "rows"),
    [("caiso-10-in-10", 120, 24), ("isone-10-day", 130, 24), ("elexon-bl01", 130, 4)],
)
def test_a_day_that_runs_30_percent_high(market, kw, rows):
    load = flat(minutes=5)
    load[DAY] = 130.0
    assert baseline_kw(load, "14:00", "16:00", market=market) == approx([kw] * rows)


def test_notice_moves_the_quarter_hour_that_new_england_reads():
    load = flat(minutes=5)
    load[f"{DAY} 13:15" : f"{DAY} 13:25"] = 110.0
    load[f"{DAY} 13:45" : f"{DAY} 13:55"] = 70.0
    for config, kw in [({}, 70), ({"notice_minutes": 30}, 110)]:
        found = baseline_kw(load, "14:00", "14:05", market="isone-10-day", config=config)
        assert found == approx([kw])


def test_adelaide_is_settled_on_the_markets_clock():
    # Adelaide's clocks go forward on 5 October. The peak stays at 17:00 on UTC+10.
    times = pd.date_range("2025-08-20", "2025-10-10", freq="30min", tz="Etc/GMT-10")
    load = pd.Series(np.where(times.hour == 17, 300.0, 100), times, name="site")
    options = {"market": "aemo-10-of-10", "config": {"holidays": "AU-SA"}}
    found = baseline_kw(load, "17:00", "19:00", "Australia/Adelaide", "2025-10-07", **options)
    assert found == approx([100, 300, 300, 100])


def test_coarser_load_is_settled_at_its_own_interval_with_a_warning(caplog):
    found = settle(flat(minutes=15), "14:00", "15:00", market="caiso-10-in-10")
    assert found["interval_minutes"].tolist() == [15] * 4
    assert "15" in caplog.text


def rising():
    """Each day is 1 kW above the last, and the event's is 100 kW."""
    load = flat(minutes=15)
    return load + (load.index.normalize() - pd.Timestamp(DAY)).days


OWN = """
[markets.mine]
interval = 30
holidays = [2025-07-21]
x_of_y.weekdays = { keep = 2, of = 3, weights = [0.75, 0.25] }
adjustment = { form = "additive", hours_before = [1], highest = 1.5 }
"""


def test_a_users_own_preset(tmp_path):
    (path := tmp_path / "settings.toml").write_text(OWN)
    found = settle(rising(), "14:00", "15:00", market="mine", config=path)
    usual_kw = 0.75 * 96 + 0.25 * 95  # Friday and Thursday.
    assert found["unadjusted_kw"].tolist() == approx([usual_kw] * 2)
    assert found["baseline_kw"].tolist() == approx([usual_kw + 1.5] * 2)


def test_tuning_changes_some_numbers_of_a_preset():
    changes = {"interval": 15, "x_of_y": {"weekdays": {"keep": 2}}, "adjustment": {"highest": 1.01}}
    config = {"tuning": {"nyiso-average-day": changes}}
    found = baseline_kw(rising(), "14:00", "15:00", market="nyiso-average-day", config=config)
    assert found == approx([(96 + 95) / 2 * 1.01] * 4)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"market": "caiso-10-of-10"}, "caiso-10-in-10"),
        ({"market": "aemo-10-of-10"}, "needs your holidays"),
        ({"market": "elexon-bl01", "config": {"notice_minutes": 5}}, "moves no adjustment"),
        ({"market": "pjm-same-day-3-2", "adjustment": "ratio"}, "does not take"),
        ({"market": "japan-4-of-5", "interval": 20}, "20 minutes"),
        ({"config": {"holidays": "Narnia"}}, "no known calendar"),
        ({"config": {"holidays": "GB-XYZ"}}, "region of GB"),
        ({"config": {"markets": {"mine": {}}}}, "one baseline"),
        ({"config": {"markets": {"elexon-bl01": {"matching": {}}}}}, "built in"),
        ({"config": {"tuning": {"elexon-bl01": {"intervall": 5}}}}, "interval"),
    ],
)
def test_a_wrong_choice_is_named(options, words):
    with pytest.raises(negawatt.InputError, match=words):
        settle(flat(), "14:00", "15:00", **options)


def test_presets_are_scored_by_name_each_with_its_own_adjustment(caplog):
    data = negawatt.to_dataset(rising(), timezone=ZONE, unit="kW")
    scores = negawatt.score(data, methods=list(MARKETS))
    assert "NERC's holidays are used" in caplog.text
    scores = scores[scores["status"] == "ok"]
    bias = scores.groupby("method", observed=True)["bias"].min()
    assert set(bias.index) == set(MARKETS)
    assert scores.groupby("method", observed=True)["adjustment"].nunique().eq(1).all()
    # A day's shift is found by adding or from the day itself, and missed by matching.
    for name in ("pjm-3-day-types", "pjm-same-day-3-2", "elexon-bl01", "isone-10-day"):
        assert bias[name] == approx(0, abs=1e-6)
    assert bias["pjm-match-day"] < -0.01


def test_all_methods_leave_out_the_presets():
    from negawatt.evaluation.settings import ScoringRules

    own = {"mine": {"matching": {}}}
    names = {one.method_name for one in ScoringRules(methods=["all"], markets=own).variants()}
    assert "caiso" in names
    assert not names & {*MARKETS, "mine"}


@pytest.mark.parametrize(
    ("options", "day", "is_holiday"),
    [
        ({}, "2025-05-05", False),
        ({"config": {"holidays": "GB-ENG"}}, "2025-05-05", True),
        ({"config": {"holidays": "gb-eng"}}, "2025-07-04", False),
        ({"config": {"holidays": "JP"}}, "2025-07-21", True),
        ({"market": "elexon-bl01"}, "2025-05-05", True),
        ({"market": "elexon-bl01", "config": {"holidays": "NERC"}}, "2025-08-25", False),
        (
            {"market": "elexon-bl01", "config": {"holidays": [dt.date(2025, 7, 8)]}},
            "2025-07-08",
            True,
        ),
    ],
)
def test_a_holiday_draws_on_days_off(options, day, is_holiday):
    load = flat(first="2025-03-15", last="2025-08-31")
    load[load.index.day_of_week >= 5] = 40.0
    load["2025-04-18":"2025-04-21"] = load["2025-05-26"] = 40.0  # Easter, and Memorial Day.
    found = settle(load, "14:00", "15:00", day=day, **options)
    assert found["unadjusted_kw"].mean() == approx(40 if is_holiday else 100)
