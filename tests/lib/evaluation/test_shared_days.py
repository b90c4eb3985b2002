import numpy as np
import pytest

from negawatt.evaluation.shared_days import DayGroups
from negawatt.meters.days import Events, Window
from tests.support.meters import days, meters_of

LOADS_KW = np.array([10, 20, 40])
METERS = meters_of([days("2021-06-01", "2021-07-30", kw) for kw in LOADS_KW])
EVENTS = Events.alone(np.arange(60), Window(13, 19))


@pytest.mark.parametrize(
    ("variants", "pair"), [(2, (0, 1)), (64, (62, 63)), (130, (129, 5)), (130, (64, 126))]
)
def test_any_two_variants_are_scored_on_the_days_that_both_have(variants, pair):
    random = np.random.default_rng(variants)
    squared = random.random((variants, 60, 3))
    # Only this pair has gaps, so nothing else can tell its days apart.
    squared[[*pair]] = np.where(random.random((2, 60, 3)) < 0.3, np.nan, squared[[*pair]])
    chosen, rows = np.arange(10, 50), np.array([3, 0, 1])
    stored = DayGroups.of(squared, chosen, METERS, EVENTS, rows).as_bytes()
    found = DayGroups.from_bytes(stored, variants).rrmse(pair, 4, 6, least_days=5)

    own = squared[[*pair]][:, chosen]
    shared = own + 0 * own[::-1]
    np.testing.assert_allclose(found[:, rows], np.sqrt(np.nanmean(shared, axis=1) / 6) / LOADS_KW)
    assert np.isnan(found[:, 2]).all()


def test_a_season_without_days_gives_no_score():
    groups = DayGroups.of(np.ones((2, 60, 3)), np.arange(0), METERS, EVENTS, np.arange(3))
    found = DayGroups.from_bytes(groups.as_bytes(), 2).rrmse((0, 1), 3, 6, least_days=1)
    assert np.isnan(found).tolist() == [[True] * 3] * 2
