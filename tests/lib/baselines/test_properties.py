"""The kernels against a second implementation, and what must hold for every variant."""

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st

from negawatt.baselines.adjustments.redoing import redo_without
from negawatt.baselines.catalog import ADJUSTMENTS, METHODS
from negawatt.baselines.methods.regressions import ercot_design
from negawatt.baselines.scoring import each_variant
from negawatt.meters.days import Events, Window
from tests.support.meters import meters_of, rough_site, variant_named
from tests.support.pandas_baselines import Site

VARIANTS = [
    variant_named(method, adjustment)
    for method in METHODS
    for adjustment in ADJUSTMENTS
    if ADJUSTMENTS[adjustment].suits(METHODS[method])
]


@pytest.mark.parametrize(
    "method", [name for name in METHODS if not name.startswith(("ercot-regression", "adaptive"))]
)
def test_kernels_agree_with_plain_pandas(method):
    load, temperature, event_days = rough_site(seed=3)
    others = [rough_site(seed)[0] for seed in (4, 5)]
    meters = meters_of([others[0], load, others[1]], temperature, event_days)
    site, random = Site(load, temperature, temperature, event_days), np.random.default_rng(0)
    compared = 0
    for variant in (variant for variant in VARIANTS if variant.method_name == method):
        count = 60 if variant.adjustment_name == "none" else 8
        for window in (Window(13, 19), Window(6, 9)):
            days = np.sort(random.choice(len(load), count, replace=False))
            events = Events.alone(days, window)
            found = variant.baselines(meters, events).kw(events)[:, :, 1]
            expected = [
                site.baseline(method, variant.adjustment_name, day, window.hours.tolist())
                for day in load.index[days]
            ]
            np.testing.assert_allclose(found, expected, rtol=1e-7, err_msg=variant.adjustment_name)
            compared += np.isfinite(found).all(axis=1).sum()
    assert compared > 60


def test_ercot_regression_matches_statsmodels_and_its_fractions_sum_to_one():
    load, temperature, event_days = rough_site(seed=6)
    meters = meters_of([load], temperature, event_days)
    design = ercot_design(meters.place)
    year = (load.index >= "2020-10-01") & (load.index < "2021-10-01")
    rows = year & meters.qualifying[:, 0] & ~np.isnan(design).any(axis=1)
    days = np.flatnonzero((load.index >= "2021-10-01") & ~np.isnan(design).any(axis=1))

    def predicted(values):
        return sm.OLS(values[rows].to_numpy(), design[rows]).fit().predict(design[days])

    energy = load.sum(axis=1)
    expected = [predicted(energy) * predicted(load[hour] / energy) for hour in range(24)]
    events = Events.alone(days, Window(0, 24))
    found = variant_named("ercot-regression").baselines(meters, events).kw(events)[:, :, 0]
    np.testing.assert_allclose(found, np.transpose(expected), rtol=1e-8)
    np.testing.assert_allclose(found.sum(axis=1), predicted(energy), rtol=1e-8)


def all_baselines(meters, events):
    return np.array([found.kw(events) for *_, found in each_variant(VARIANTS, meters, [events])])


@settings(max_examples=12)
@given(
    seed=st.integers(0, 1000),
    day=st.integers(380, 486),
    start=st.integers(0, 20),
    hours=st.integers(1, 4),
    factor=st.sampled_from([0, 0.01, 3, 1000]),
)
def test_a_days_window_load_never_changes_that_days_baseline(seed, day, start, hours, factor):
    load, temperature, event_days = rough_site(seed)
    changed = load.copy()
    changed.iloc[day, start : start + hours] *= factor
    events = Events.alone(np.arange(day - 3, min(day + 4, len(load))), Window(start, start + hours))
    found = all_baselines(meters_of([load, changed], temperature, event_days), events)
    np.testing.assert_array_equal(found[:, 3, :, 0], found[:, 3, :, 1])
    assert np.isfinite(found[:, 3]).any()


def test_a_customers_baselines_do_not_depend_on_its_batch_by_a_single_bit():
    load, temperature, event_days = rough_site(seed=7)
    crowd = [rough_site(seed)[0] for seed in range(8, 45)]
    crowd[3][:300] = np.nan
    events = Events.alone(np.arange(0, len(load), 5), Window(13, 19))
    alone = all_baselines(meters_of([load], temperature, event_days), events)
    among = all_baselines(
        meters_of([*crowd[:9], load, *crowd[9:]], temperature, event_days), events
    )
    np.testing.assert_array_equal(alone[..., 0], among[..., 9])


@pytest.mark.parametrize("name", [n for n, one in METHODS.items() if one.takes_first_usable_days])
def test_redoing_some_events_is_the_same_as_redoing_all(name):
    meters = meters_of([rough_site(seed)[0] for seed in range(5)], *rough_site(seed=9)[1:])
    events, method = Events.alone(np.arange(0, 487, 2), Window(13, 19)), METHODS[name]
    gone, thi = np.arange(487) % 41 == 7, meters.place.weather.thi
    fewer, first = meters.lacking_weather_on(gone), method.baselines(meters, events)
    found = redo_without(gone, fewer, method, first, events)
    expected, hours = method.baselines(fewer, events), np.arange(24)
    assert not np.array_equal(first.kw(hours), expected.kw(hours))
    np.testing.assert_array_equal(found.kw(hours), expected.kw(hours))
    np.testing.assert_array_equal(found.status, expected.status)
    np.testing.assert_equal(*(one.basis.average(thi, hours) for one in (found, expected)))
    for event in range(len(events.days)):
        np.testing.assert_equal(found.basis.weights(event), expected.basis.weights(event))
