"""A small case for every adjustment. The unadjusted baseline is 100 kW unless a test says so."""

import numpy as np
import pytest
from pytest import approx

from tests.support.meters import baseline, days

EVENT = "2021-07-15"


def site(**kw_by_hour):
    load = days("2021-03-01", "2021-07-31", 100)
    for hour, kw in kw_by_hour.items():
        load.loc[EVENT, int(hour[1:])] = kw
    return load


@pytest.mark.parametrize(
    ("adjustment", "expected_kw"),
    [
        ("none", 100),
        ("additive", 100 + (4 + 10 + 16) / 3),
        ("ratio", 100 * (104 + 110 + 116) / 300),
        ("isone-asymmetric", 100 + (16 + 50) / 2),
        ("nyiso-capped", 100 * (104 + 110) / 200),
        ("caiso-capped", 100 * (104 + 110 + 116) / 300),
        ("ercot-ratio", 100 * (110 + 116) / 200),
    ],
)
def test_each_adjustment_uses_its_own_hours(adjustment, expected_kw):
    load = site(h8=900, h9=104, h10=110, h11=116, h12=150)
    assert baseline("caiso", load, EVENT, adjustment) == approx([expected_kw] * 6)


def test_ratio_scales_the_shape_where_additive_shifts_it():
    load = site(h9=150, h10=150, h11=150)
    load[14] = 200
    assert baseline("caiso", load, EVENT, "additive")[:2] == approx([150, 250])
    assert baseline("caiso", load, EVENT, "ratio")[:2] == approx([150, 300])


@pytest.mark.parametrize(
    ("adjustment", "morning_kw", "expected_kw"),
    [
        ("ratio", 300, 300),
        ("nyiso-capped", 300, 120),
        ("nyiso-capped", 10, 80),
        ("caiso-capped", 300, 120),
        ("caiso-capped", 10, 80),
        ("isone-asymmetric", 10, 100),
    ],
)
def test_caps(adjustment, morning_kw, expected_kw):
    load = site(**{f"h{hour}": morning_kw for hour in range(9, 13)})
    assert baseline("caiso", load, EVENT, adjustment) == approx([expected_kw] * 6)


def test_the_baseline_is_not_clipped_at_zero():
    load = site(h9=10, h10=10, h11=10)
    load[13] = 30
    assert baseline("caiso", load, EVENT, "additive")[0] == approx(30 - 90)


def test_the_ratio_is_one_where_the_baseline_is_not_positive():
    load = site()
    load.loc[:"2021-07-14", 9:11] = 0
    assert baseline("caiso", load, EVENT, "ratio") == approx([100] * 6)


def test_a_missing_adjustment_hour_gives_no_baseline():
    assert baseline("caiso", site(h10=np.nan), EVENT, "additive") == "no_load_around_event"


def test_an_early_window_is_adjusted_on_the_evening_before():
    load = site(h0=130)
    load.loc["2021-07-14", 22:23] = 200  # Which also lifts the 10-day mean there to 110.
    found = baseline("caiso", load, EVENT, "additive", window=(2, 4))
    assert found == approx([100 + (90 + 90 + 30) / 3] * 2)


@pytest.mark.parametrize(
    ("high_f", "morning_kw", "expected_kw"), [(86, 110, 110), (85, 110, 100), (86, 104, 100)]
)
def test_pjm_simple_needs_a_hot_day_and_a_gap_over_five_percent(high_f, morning_kw, expected_kw):
    load, temperature = site(h10=morning_kw, h11=morning_kw), site(h15=high_f).replace(100, 70)
    found = baseline("caiso", load, EVENT, "pjm-simple", temperature=temperature)
    assert found == approx([expected_kw] * 6)


def hot_july():
    temperature = site() * 0 + np.random.default_rng(0).uniform(45, 95, (153, 1)).round()
    temperature.loc["2021-06-28":"2021-07-14"], temperature.loc[EVENT] = 86, 81
    return temperature


def test_weather_adjustment_gives_pjms_example():
    """688 kW/°F, basis days at 86 °F and the event at 81 °F: −3,440 kW."""
    temperature = hot_july()
    load = 20_000 + 100 * (temperature - 55).clip(0, 20) + 688 * (temperature - 75).clip(lower=0)
    unadjusted_kw = 20_000 + 2_000 + 688 * 11
    assert baseline("caiso", load, EVENT) == approx([unadjusted_kw] * 6)
    found = baseline("caiso", load, EVENT, "weather", temperature=temperature)
    assert found == approx([unadjusted_kw - 3_440] * 6)


def test_weather_adjustment_needs_30_days_before_the_month_and_the_events_weather():
    load, temperature = site(), hot_july()
    # 19 May to 30 June hold 30 weekdays, Memorial Day apart.
    load[:"2021-05-18"] = np.nan
    assert baseline("caiso", load, EVENT, "weather", temperature=temperature) == approx([100] * 6)
    load[:"2021-05-19"] = np.nan
    assert baseline("caiso", load, EVENT, "weather", temperature=temperature) == "too_few_days"
    temperature.loc[EVENT, 15] = np.nan
    assert baseline("caiso", site(), EVENT, "weather", temperature=temperature) == "no_weather"


def test_a_basis_day_without_weather_leaves_the_pool_of_the_weather_adjustment():
    load, temperature = site(), hot_july()
    load.loc["2021-07-14"], temperature.loc["2021-07-14", 15] = 200, np.nan
    assert baseline("caiso", load, EVENT, temperature=temperature) == approx([110] * 6)
    assert baseline("caiso", load, EVENT, "weather", temperature=temperature) == approx([100] * 6)


def test_regression_ratio_scales_by_the_line_at_both_this():
    temperature = hot_july()
    load = 20 + 2 * temperature
    load[:"2021-05-31"] = 7  # Another season.
    found = baseline("caiso", load, EVENT, "pjm-regression-ratio", temperature=temperature)
    assert found == approx([192 * (20 + 2 * 81) / (20 + 2 * 86)] * 6)


def test_a_knot_that_is_barely_reached_gets_no_slope_of_its_own():
    load, temperature = site(), site() * 0 + 70 + np.arange(153)[:, None] % 3
    temperature.loc["2021-05-12"], load.loc["2021-05-12"], temperature.loc[EVENT] = 75.02, 102, 90
    found = baseline("caiso", load, EVENT, "weather", temperature=temperature)
    assert found == approx([100] * 6, abs=3)
