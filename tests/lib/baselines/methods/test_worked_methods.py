"""A small case for every method, worked out by hand. Thursday 15 July 2021 is the usual event."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from negawatt.baselines.methods.x_of_y import Pool, XOfY
from tests.support.meters import baseline, days

THURSDAY, SATURDAY, SUNDAY = "2021-07-15", "2021-07-17", "2021-07-18"


def july(**level_by_day):
    """100 kW throughout, but for whole days given as d14=120."""
    load = days("2021-05-01", "2021-07-31", 100)
    for day, kw in level_by_day.items():
        load.loc[f"2021-07-{int(day[1:]):02d}"] = kw
    return load


def flat(kw):
    return approx([kw] * 6)


def test_pjm_economic_keeps_the_high_four_of_five():
    load = july(d14=110, d13=90, d12=130, d9=120, d8=140, d7=999, d15=5)
    assert baseline("pjm-economic", load, THURSDAY) == flat((110 + 130 + 120 + 140) / 4)


def test_pjm_economic_ranks_by_the_window_and_not_the_day():
    load = july(d14=110, d13=90, d12=130, d9=120, d8=140)
    load.loc["2021-07-13", :8] = 900
    assert baseline("pjm-economic", load, THURSDAY) == flat(125)


def test_pjm_economic_replaces_low_usage_days_until_none_is_left():
    # The pool's mean is 82, so the 13th (10) goes. So does the 7th, which replaces it.
    load = july(d13=10, d7=12, d6=180)
    assert baseline("pjm-economic", load, THURSDAY) == flat((180 + 3 * 100) / 4)


def test_pjm_economic_makes_do_with_four_days_but_not_three():
    load = july(d14=110, d13=90, d12=130, d9=120)
    assert baseline("pjm-economic", load["2021-07-09":], THURSDAY) == flat(112.5)
    assert baseline("pjm-economic", load["2021-07-12":], THURSDAY) == "too_few_days"


def test_pools_skip_events_gaps_and_holidays():
    # Monday the 5th stands in for the 4th. The pool for the 9th is 6, 2, 1 July and 30, 29 June.
    load = july(d8=900, d7=900, d5=900, d6=120, d2=140)
    load.loc["2021-07-07", 3] = np.nan
    found = baseline("pjm-economic", load, "2021-07-09", event_days=["2021-07-08"])
    assert found == flat((120 + 140 + 100 + 100) / 4)


def test_pjm_economic_keeps_saturdays_apart_from_sundays_and_holidays():
    load = july(d10=60, d3=80, d11=30, d5=50, d4=40)
    assert baseline("pjm-economic", load, SATURDAY) == flat((100 + 80) / 2)
    assert baseline("pjm-economic", load, SUNDAY) == flat((50 + 40) / 2)


def test_a_tie_goes_to_the_more_recent_day_even_when_float32_would_break_it():
    load = july(d14=0, d13=0, d12=5, d9=5, d8=5)
    # 0.7 + 0.7 is 1.4 on paper, and less than 0.6 + 0.8 in float32.
    load.loc["2021-07-14", 13:18] = [0.7, 0.7, 4, 4, 4, 4]
    load.loc["2021-07-13", 13:18] = [0.6, 0.8, 4, 4, 4, 4]
    assert baseline("pjm-economic", load, THURSDAY)[:2] == approx([(15 + 0.7) / 4] * 2)


def test_caiso_averages_ten_weekdays_or_four_days_off():
    load = july(d14=200, d30=0, d11=10, d10=20, d5=30, d4=40)
    load.loc["2021-06-30"], load.loc["2021-06-29"] = 50, 999  # The tenth and eleventh.
    assert baseline("caiso", load, THURSDAY) == flat((200 + 50 + 8 * 100) / 10)
    assert baseline("caiso", load, SATURDAY) == flat(25)


def test_caiso_reaches_back_45_days_and_no_further():
    load = july()
    load.loc["2021-06-15":"2021-07-14"] = np.nan
    # 1 to 14 June hold ten weekdays, and 1 June is 44 days before the 15th and 48 before the 19th.
    assert baseline("caiso", load, THURSDAY) == flat(100)
    load.loc["2021-07-15":"2021-07-16"] = np.nan
    assert baseline("caiso", load, "2021-07-19") == "too_few_days"


def test_middle_4_of_6_ranks_by_the_whole_day():
    load = july(d14=110, d13=90, d12=130, d9=120, d8=140, d7=105)
    load.loc["2021-07-13", :8] = 900  # Now the highest day; the 7th is the lowest.
    assert baseline("middle-4-of-6", load, THURSDAY) == flat((110 + 130 + 120 + 140) / 4)


def test_ercot_middle_8_of_10_reaches_90_days_at_weekends():
    load = july(d14=500, d13=1, d12=180, d10=500, d3=20)
    assert baseline("ercot-middle-8-of-10", load, THURSDAY) == flat((180 + 7 * 100) / 8)
    assert baseline("ercot-middle-8-of-10", load, SATURDAY) == flat(100)


def test_nyiso_skips_the_day_before_and_low_days():
    # A quarter of the peak of 200 is 50, so the 12th is skipped, which brings in 28 June.
    load = july(d14=200, d13=150, d12=49, d9=130)
    load.loc["2021-06-28"], load.loc["2021-06-25"] = 170, 190
    assert baseline("nyiso", load, THURSDAY) == flat((150 + 130 + 170 + 100 + 100) / 5)


def test_nyiso_keeps_events_and_holidays_at_weekends():
    load = july(d11=140, d4=120, d5=900)
    assert baseline("nyiso", load, SUNDAY, event_days=["2021-07-11"]) == flat(130)


def test_sce_crl_keeps_the_high_three_of_five_and_has_no_weekends():
    load = july(d14=110, d13=90, d12=130, d9=120, d8=140)
    assert baseline("sce-crl", load, THURSDAY) == flat(130)
    assert baseline("sce-crl", load, SATURDAY) == "day_type_not_covered"


def test_isone_updates_after_the_day_it_predicts():
    load = july(d6=100, d7=110, d8=120, d9=130, d12=140, d13=220, d14=30, d15=9999)["2021-07-06":]
    assert baseline("isone", load, "2021-07-12") == "too_few_days"
    assert baseline("isone", load, "2021-07-13") == flat(120)
    assert baseline("isone", load, THURSDAY) == flat(0.9 * (0.9 * 120 + 22) + 3)
    assert baseline("isone", load, THURSDAY, event_days=["2021-07-14"]) == flat(130)
    assert baseline("isone", load, SATURDAY) == "day_type_not_covered"


def test_comparable_day_takes_the_nearest_weekday_and_the_earlier_of_two():
    load = july(d14=110, d16=120, d13=130, d9=140)
    assert baseline("pjm-comparable-day", load, THURSDAY) == flat(110)
    assert baseline("pjm-comparable-day", load, THURSDAY, event_days=["2021-07-14"]) == flat(120)
    assert baseline("pjm-comparable-day", load, "2021-07-12") == flat(130)


def test_comparable_weather_takes_the_closest_thi_in_the_season():
    load, temperature = july(d1=110, d20=120, d27=130, d10=999), july() * 0 + 70
    for day, thi in {15: 90, 1: 89, 20: 91.0001, 27: 88, 10: 90}.items():
        temperature.loc[f"2021-07-{day:02d}"] = thi
    temperature.loc["2021-05-28"] = 90  # Spring.
    # The 1st and the 20th both round to 6.00, and the 20th is nearer. The 10th is a Saturday.
    assert baseline("pjm-comparable-weather", load, THURSDAY, temperature=temperature) == flat(120)
    temperature.loc["2021-07-20", 14] = np.nan
    assert baseline("pjm-comparable-weather", load, THURSDAY, temperature=temperature) == flat(110)
    assert baseline("pjm-comparable-weather", load, THURSDAY) == "no_weather"


def test_comparable_weather_spans_new_year():
    load, temperature = days("2020-12-01", "2021-02-28", 100), days("2020-12-01", "2021-02-28", 40)
    load.loc["2020-12-08"], temperature.loc[["2020-12-08", "2021-02-10"]] = 170, 5
    found = baseline("pjm-comparable-weather", load, "2021-02-10", temperature=temperature)
    assert found == flat(170)


def test_flat_methods_use_the_event_days_own_hours():
    load = july()
    load.loc[THURSDAY] = np.arange(24.0) ** 2
    assert baseline("pjm-same-day", load, THURSDAY) == flat((100 + 121 + 400 + 441) / 4)
    assert baseline("pjm-hour-before", load, THURSDAY) == flat(144)
    load.loc[THURSDAY, 21] = np.nan
    assert baseline("pjm-same-day", load, THURSDAY) == "no_load_around_event"


def test_kema_regression_extends_each_hours_line_to_the_event():
    temperature = july() * 0 + 70 + (np.arange(92) % 7)[:, None]
    temperature.loc[THURSDAY] = 95
    load = 10 + temperature * np.arange(24)
    load.loc[THURSDAY] = 0
    load.loc[:"2021-06-15"] = 5  # Before the last 20 weekdays.
    found = baseline("kema-regression", load, THURSDAY, temperature=temperature)
    assert found == approx([10 + 95 * hour for hour in range(13, 19)])


def test_ercot_regression_is_energy_times_fractions_from_the_year_to_october():
    temperature = days("2019-09-25", "2021-07-31", 0)
    temperature += np.random.default_rng(0).uniform(20, 90, (len(temperature), 1))
    temperature.loc[THURSDAY] = 85
    energy = (
        2400 + 48 * (temperature[0] - 65).clip(lower=0) - 600 * (temperature.index.day_of_week == 5)
    )
    fractions = np.arange(1, 25) / 300
    load = pd.DataFrame(np.outer(energy, fractions), temperature.index)
    load.loc["2020-10-01":] = 1  # Later load does not enter.
    found = baseline("ercot-regression", load, THURSDAY, temperature=temperature)
    assert found == approx((2400 + 48 * 20) * fractions[13:19], rel=1e-5)
    load.loc[:"2020-02-04"] = np.nan  # 239 days are left.
    assert baseline("ercot-regression", load, THURSDAY, temperature=temperature) == "too_few_days"


def test_matching_pair_averages_the_ten_closest_run_ups():
    load = days("2021-03-01", "2021-07-31", 100)
    wednesdays = pd.date_range("2021-03-03", periods=10, freq="7D")
    load.loc[[*wednesdays, pd.Timestamp("2021-07-14")], 5] = 300
    load.loc[wednesdays + pd.Timedelta(days=1), 13:18] = np.arange(10, 110, 10)[:, None]
    load.loc[THURSDAY, 12] = 5000  # The hour before the start is not compared.
    assert baseline("ercot-matching-pair", load, THURSDAY) == flat(55)


@pytest.mark.parametrize(("select", "expected_kw"), [("high", 135), ("middle", 125), ("low", 115)])
def test_a_users_own_rule(select, expected_kw):
    rule = XOfY(weekdays=Pool(keep=2, of=4, select=select, skip_days=1))
    load = july(d14=999, d13=110, d12=130, d9=120, d8=140)
    assert baseline(rule, load, THURSDAY) == flat(expected_kw)
