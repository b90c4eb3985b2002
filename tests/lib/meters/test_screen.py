import numpy as np
import pytest

from negawatt.meters.screen import jumps, outages, own_range


def site():
    """Forty days of a daily wave, and an event on day 30 from 14:00 to 18:00."""
    load = np.tile(100 + 20 * np.sin(np.arange(24) / 24 * 2 * np.pi), 40)
    return load + np.random.default_rng(0).normal(0, 1, len(load)), slice(734, 738)


def found(screen, load, event):
    in_event = np.zeros(len(load), bool)
    in_event[event] = True
    return np.flatnonzero(screen(load.reshape(-1, 24, 1), in_event.reshape(-1, 24, 1))).tolist()


@pytest.mark.parametrize(
    ("first", "stop", "is_outage"),
    [(734, 738, False), (733, 740, False), (734, 960, True), (720, 744, True), (24, 48, True)],
)
def test_zeros_are_an_outage_if_they_last_well_beyond_an_event(first, stop, is_outage):
    load, event = site()
    load[first:stop] = 0
    assert found(outages, load, event) == list(range(first, stop)) * is_outage


def test_a_site_that_shuts_at_night_and_at_weekends_has_none():
    load, event = site()
    slot = np.arange(len(load))
    load[(slot % 24 < 6) | (slot // 24 % 7 > 4)] = 0
    assert found(outages, load, event) == []


@pytest.mark.parametrize(
    ("first", "stop", "factor", "is_fault"),
    [
        (100, 101, 2, True),
        (100, 102, 0.3, True),
        (96, 144, 1000, True),
        (734, 738, 0.3, False),
        (735, 736, 4, True),
        (500, 960, 3, False),  # It grew.
        (100, 101, 1.1, False),
    ],
)
def test_a_jump_comes_back(first, stop, factor, is_fault):
    load, event = site()
    load[first:stop] *= factor
    assert found(jumps, load, event) == list(range(first, stop)) * is_fault


@pytest.mark.parametrize(("stop", "is_outage"), [(480, True), (720, False), (960, True)])
def test_a_long_stop_that_ends_is_an_idle_season(stop, is_outage):
    load = site()[0].reshape(-1, 24, 1)
    load.ravel()[240:stop] = 0
    assert outages(load, np.zeros(load.shape, bool), idle_days=15).any() == is_outage


def test_a_steady_series_has_a_narrower_range_and_two_faults_do_not_widen_it():
    steady, faulty, erratic = np.full((3, 20), 100.0)
    faulty[:4], erratic[::3] = [0, 0, 9000, 9000], 200
    days = np.column_stack([steady, faulty, erratic, [100] * 3 + [np.nan] * 17])
    lowest, highest = own_range(days, days, np.array([100, 100, 200, 100]))
    np.testing.assert_allclose(lowest, [60, 60, 20, np.nan])
    np.testing.assert_allclose(highest, [140, 140, 200 + 3 * 200, np.nan])
