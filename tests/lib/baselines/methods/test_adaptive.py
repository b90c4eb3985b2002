import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from negawatt.baselines.catalog import METHODS
from negawatt.baselines.methods.adaptive import kernels
from negawatt.baselines.methods.adaptive.method import Fit
from negawatt.meters.days import Events, Window
from tests.support.meters import baseline, days, meters_of, rough_site

BOTH = ("adaptive", "adaptive-day-ahead")


@pytest.mark.parametrize("name", BOTH)
@settings(max_examples=12)
@given(
    seed=st.integers(0, 1000),
    day=st.integers(60, 480),
    start=st.integers(0, 23),
    hours=st.sampled_from([1, 4, 6, 24]),
    factor=st.sampled_from([0, 3, 1000, np.nan]),
)
def test_no_load_from_the_cutoff_on_is_read(name, seed, day, start, hours, factor):
    load, temperature, event_days = rough_site(seed)
    cutoff = 24 * day + (start - 1 if name == "adaptive" else 0)
    changed = load * np.where(np.arange(load.size) >= cutoff, factor, 1).reshape(load.shape)
    events = Events.alone(np.array([day, day + 3]), Window(start, start + hours))
    made = METHODS[name].baselines(meters_of([load, changed], temperature, event_days), events)
    kw = made.kw(events.window.hours)[0]
    assert np.isfinite(kw).all()
    for values in (kw, made.half_width_kw[:1], made.status[:1]):
        np.testing.assert_array_equal(values[:, 0], values[:, 1])


def test_running_means_match_pandas():
    values = np.random.default_rng(0).normal(size=(40, 1, 1)).astype(np.float32)
    counted = np.arange(40)[:, None] % 7 > 0
    used = pd.Series(values[counted[:, 0]].ravel())
    expected = (
        pd.concat([pd.Series([used[:4].mean()]), used[4:]]).ewm(alpha=0.25, adjust=False).mean()
    )
    found = kernels.running_means(values, counted, 0.25, 0.0)[counted[:, 0]].ravel()
    assert found[4:] == approx(expected[:-1].to_numpy(), abs=1e-6)


def test_the_own_weights_solve_the_stated_ridge_regression():
    load, temperature, event_days = rough_site(seed=1)
    method, events = METHODS["adaptive"], Events.alone(np.array([200]), Window(13, 19))
    [(_, history)] = method.histories(meters_of([load], temperature, event_days), events)
    common = method.common(events)
    fit, refitted = Fit.of(history, events.window, common), history.week.argmax()
    used = np.flatnonzero(history.is_learnt_from[:refitted, 0])
    x = fit.terms[..., 0][:, used].transpose(1, 2, 0).astype(float)
    gap, usual = history.gap_kw[used, :, 0], history.usual_kw[used, 0, 0]
    error = np.sqrt(((gap - fit.gap_kw[used, :, 0]) ** 2).mean(axis=1))
    weight = 0.99 ** np.arange(len(used))[::-1] * np.minimum(1, 0.6 * usual / error) / 6 / usual**2
    y = gap - np.einsum("dht,ht->dh", x, common.weights)
    expected = np.linalg.solve(
        np.einsum("d,dht,dhu->tu", weight, x, x) + common.precision,
        np.einsum("d,dht,dh->t", weight, x, y),
    )
    assert fit.own_weights[-1, :, 0] == approx(expected, abs=1e-5)


@pytest.mark.parametrize("name", BOTH)
@pytest.mark.parametrize("kw", [0, 7, -3])
def test_a_steady_load_is_its_own_baseline_after_five_days_and_with_no_weather(name, kw):
    load = days("2021-06-07", "2021-07-31", kw)
    assert baseline(name, load, "2021-06-11") == "too_few_days"
    for day in ("2021-06-14", "2021-07-31"):
        assert baseline(name, load, day) == approx([kw] * 6, abs=1e-4)


def test_only_adaptive_needs_the_morning():
    load = days("2021-06-01", "2021-07-15", 5)
    load.loc["2021-07-15", :12] = np.nan
    assert baseline("adaptive", load, "2021-07-15") == "no_load_around_event"
    assert baseline("adaptive-day-ahead", load, "2021-07-15") == approx([5] * 6)
