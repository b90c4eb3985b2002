import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx

from negawatt.core.calendar import Calendar
from negawatt.evaluation import segments
from negawatt.meters.days import Window
from tests.support.meters import days, meters_of, rough_site

YEAR = Calendar(first_day=18628, days=365)  # 2021.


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
