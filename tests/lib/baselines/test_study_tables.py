"""Tables 16 to 19 of PJM's baseline study (KEMA, 2011)."""

import numpy as np
import pytest
from pytest import approx

from negawatt.baselines.adjustments.adjustment import Adjusted
from negawatt.baselines.method import Baselines
from negawatt.baselines.scoring import SCORE_STATUSES, error_sums, scores_from
from negawatt.meters.days import Events, Window
from negawatt.sampling.statistics import weighted_percentiles
from tests.support.meters import days, meters_of

TABLE_16 = np.array(
    [
        [508, 520, 517, 506, 488, 461, 492, 494, 500, 502, 502, 481],
        [83, 82, 72, 53, 47, 35, 64, 59, 38, 47, 5, 5],
        [349, 342, 287, 267, 237, 196, 326, 322, 313, 301, 294, 222],
        [3482, 3468, 3843, 3606, 3556, 3445, 3771, 3761, 3730, 4023, 3487, 3361],
        [439, 445, 446, 416, 425, 404, 383, 382, 383, 381, 387, 391],
        [386, 397, 394, 370, 229, 194, 353, 386, 375, 312, 235, 178],
        [92, 92, 92, 93, 92, 92, 82, 85, 83, 85, 84, 86],
        [3204, 3229, 3257, 3208, 3185, 3115, 2964, 2964, 2961, 2386, 2833, 2770],
        [660, 625, 568, 532, 493, 482, 613, 583, 566, 551, 535, 499],
        [6397, 6377, 6322, 6308, 6411, 6343, 7165, 7098, 7047, 6918, 6799, 6820],
    ],
    float,
)


def score(baseline_kw, actual_kw, least_days=1):
    loads = [days("2009-08-18", "2009-08-18", 1) for _ in actual_kw]
    for load, kw in zip(loads, actual_kw, strict=True):
        load.loc[:, 13:18] = [kw]
    events, state = Events.alone(np.array([0]), Window(13, 19)), np.zeros((1, len(loads)), np.int8)
    baselines = Baselines(lambda hours: np.ascontiguousarray(baseline_kw.T[None]), state)
    adjusted = Adjusted(baselines, np.zeros((1, 1, len(loads))), False, state)
    sums = error_sums(adjusted, meters_of(loads), events, np.array([0]), 1)
    return scores_from(sums[0], 6, least_days)


@pytest.fixture(scope="module")
def scores():
    return score(TABLE_16[:, :6], TABLE_16[:, 6:])


def spread(values):
    p10, median, p90 = weighted_percentiles(values, np.ones(10), [0.1, 0.5, 0.9])
    return [p10, median, values.mean(), p90]


def test_table_17_bias(scores):
    # The table prints actual − baseline, against the report's own text, and used unrounded loads.
    printed = np.array([-1, -71, 6, 3, -12, -7, -10, -14, 0, 9]) / 100
    assert scores.bias == approx(-printed, abs=0.01)
    assert spread(scores.bias) == approx([-0.06, 0.04, 0.10, 0.19], abs=0.005)
    assert spread(scores.bias) == approx([-0.0594, 0.0405, 0.0962, 0.1944], abs=5e-5)


def test_table_18_variability(scores):
    assert scores.rer == approx(np.array([4, 35, 11, 6, 5, 7, 2, 8, 6, 2]) / 100, abs=0.01)
    assert spread(scores.rer) == approx([0.03, 0.06, 0.09, 0.13], abs=0.01)


def test_table_19_accuracy(scores):
    assert scores.rrmse == approx(np.array([4, 77, 11, 7, 13, 10, 10, 15, 6, 9]) / 100, abs=0.01)
    assert spread(scores.rrmse) == approx([0.05, 0.10, 0.16, 0.22], abs=0.01)
    assert spread(scores.rrmse) == approx([0.0562, 0.0963, 0.1610, 0.2165], abs=5e-5)


def test_a_score_needs_enough_days_and_positive_load():
    short = score(TABLE_16[:1, :6], TABLE_16[:1, 6:], least_days=5)
    exporting = score(TABLE_16[:1, :6], -TABLE_16[:1, 6:])
    for found, status in ((short, "too_few_days"), (exporting, "load_not_positive")):
        assert SCORE_STATUSES[found.status[0]] == status
        assert np.isnan([found.rrmse, found.bias, found.rer]).all()
