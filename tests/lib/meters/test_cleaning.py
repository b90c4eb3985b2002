import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx

from negawatt.core.calendar import Calendar
from negawatt.evaluation import segments
from negawatt.meters.cleaning import SITE_STATUSES, CleaningRules, clean
from negawatt.meters.days import Window
from tests.support.meters import days, meters_of, rough_site

YEAR = Calendar(first_day=18628, days=365)  # 2021.


def cleaned(kw, net_metered=False, **rules):
    kw = np.array([kw], np.float32)
    day = np.arange(kw.shape[1]) // 24
    found = clean(kw, np.array([net_metered]), day, YEAR, CleaningRules(**rules))
    counts = {rule: int(hours[0]) for rule, hours in found.blanked.items() if hours[0]}
    return kw[0], counts, SITE_STATUSES[found.site_status[0]]


def test_negatives_and_leading_zeros_go_but_later_zeros_stay():
    kw, counts, _ = cleaned([0, np.nan, -1, 0, 5, 0, -2, 3])
    np.testing.assert_array_equal(kw, [np.nan] * 4 + [5, 0, np.nan, 3])
    assert counts == {"negative": 2, "leading_zero": 2}


def test_net_metered_sites_keep_their_exports():
    kw, counts, _ = cleaned([0, -1, 0, 5], net_metered=True)
    np.testing.assert_array_equal(kw, [np.nan, -1, 0, 5])
    assert counts == {"leading_zero": 1}


@pytest.mark.parametrize(("spike_kw", "blanked"), [(78, {}), (80, {"spike": 2})])
def test_a_spike_is_five_times_the_mean_monthly_maximum(spike_kw, blanked):
    # (11 × 10 + 78) / 12 × 5 = 78.3, and (11 × 10 + 80) / 12 × 5 = 79.2.
    kw = np.full(8760, 10.0)
    kw[100:103] = spike_kw, 40, 39.9
    kw, counts, _ = cleaned(kw)
    assert counts == blanked
    assert kw[102] == approx(39.9)


def test_each_rule_can_be_switched_off():
    kw = np.full(8760, 10.0)
    kw[:3] = 0, -1, 5000
    found, counts, _ = cleaned(kw, negatives=False, leading_zeros=False, spikes=False)
    assert (found == kw).all()
    assert counts == {}
    assert cleaned([0, 0], no_energy=False)[2] == "ok"


def test_sites_are_dropped_with_a_reason():
    assert cleaned([0, 0, np.nan])[1:] == ({}, "no_energy")
    assert cleaned([np.nan] * 3)[2] == "no_load"
    kw, period = [1.0] * 36 + [np.nan] * 60, ("2021-01-02", "2021-01-03")
    assert cleaned(kw, required_period=period)[2] == "ok"
    dropped, _, status = cleaned(kw, required_period=period, required_share=0.5)
    assert status == "no_data_in_required_period"
    assert np.isnan(dropped).all()
    assert cleaned(kw, required_period=("2021-01-03", "2021-01-04"))[2] == status


def measured(load, temperature, **more):
    meters = meters_of([load], temperature, **more)
    summer_kw = meters.load_kw[load.index.month.isin([6, 7, 8, 9])].reshape(1, -1)
    return segments.measure(meters, summer_kw, Window(13, 19), segments.SegmentRules())[0]


def test_measures_match_statsmodels_with_gaps():
    load, temperature, event_days = rough_site(seed=2)
    meters, summer = meters_of([load], temperature, event_days), load.index.month.isin([6, 7, 8, 9])
    rows = summer & meters.qualifying[:, 0] & meters.place.calendar.is_weekday
    rows &= temperature.notna().all(axis=1).to_numpy()
    cooling = (temperature[rows] - 60).clip(lower=0)
    fits = [sm.OLS(load[rows][hour], sm.add_constant(cooling[hour])).fit() for hour in range(24)]
    intercept, slope = np.mean([fit.params for fit in fits[13:19]], axis=0)
    variability = np.sqrt(sum(fit.ssr for fit in fits) / (load[rows] ** 2).sum().sum())
    expected = np.nanpercentile(load[summer], 99), 30 * slope / intercept, variability
    assert measured(load, temperature, event_days=event_days) == approx(expected)


@pytest.mark.parametrize(
    ("base_kw", "slope", "ratio"), [(100, 1.2, 0.36), (100, -1, 0), (-5, 2, np.inf)]
)
def test_weather_ratio(base_kw, slope, ratio):
    temperature = days("2021-06-01", "2021-06-30", 70) + np.arange(30)[:, None]
    assert measured(base_kw + slope * (temperature - 60), temperature)[1] == approx(ratio, rel=1e-5)


def test_classes_include_their_bounds_and_unknown_stays_unknown():
    measures = np.array([[500, 0.3, 0.39], [2000, 0.29, 0.4], [2001, np.nan, np.nan], [np.nan] * 3])
    found = segments.classify(measures, segments.SegmentRules()).astype(object).fillna("?")
    assert found["size_class"].tolist() == ["small", "medium", "large", "?"]
    assert found["weather_sensitive"].tolist() == [True, False, "?", "?"]
    assert found["variable"].tolist() == [False, True, "?", "?"]
