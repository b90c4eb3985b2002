"""The six impact tables of NYISO's 2012 report on July 2011, for hours 10 to 19."""

import numpy as np
import pytest
from pytest import approx

from negawatt.system.topdown import anchors, calibration_factor, summarize

HOURS = np.arange(10, 20)
# Predicted, actual and reduction rows; then the printed factor, the hours that give it, the first
# event hour, the expected MW, the best hour, and the best four hours with their share.
TABLES = {
    "NYCA 22 July": (
        "32507 33751 34728 35267 35495 35520 35361 34755 33370 31823",
        "32481 33483 33767 33703 33817 33866 33706 33309 32824 31985",
        "-234 -2 684 1282 1394 1370 1373 1169 280 -417",
        (0.992, [11], 12, 1431, 1394, 1355, 0.95),
    ),
    # The text says hour 11, which would give 0.999.
    "NYCA 21 July": (
        "30109 31448 32377 33188 33663 34094 34311 33999 33048 32065",
        "30146 31424 32238 32680 33067 33292 33454 33307 32927 32041",
        "-157 -101 10 375 461 666 719 557 -11 -104",
        (0.996, [12], 13, 694, 719, 601, 0.87),
    ),
    # Hour 10 is printed as -72, for which the factor was left off.
    "J 21 July": (
        "10103 10483 10680 10933 11036 11188 11256 11217 10876 10652",
        "10175 10530 10656 10712 10816 10914 10977 10988 10848 10602",
        "-62 -36 35 232 231 285 290 240 38 61",
        (1.001, [11, 18], 13, 442, 290, 261, 0.59),
    ),
    "J 22 July": (
        "11212 11499 11696 11836 11886 11896 11847 11736 11226 10684",
        "11202 11424 11383 11397 11391 11374 11302 11234 11040 10752",
        "-69 -5 231 357 412 439 462 420 108 -143",
        (0.993, [11], 12, 442, 462, 433, 0.98),
    ),
    "K 22 July": (
        "5164 5571 5886 6014 6118 6161 6126 6061 5882 5581",
        "5157 5511 5734 5840 5917 5935 5915 5845 5781 5632",
        "-76 -30 58 78 103 127 113 120 7 -140",
        (0.984, [18], 13, 128, 127, 116, 0.90),
    ),
    "K 21 July": (
        "4334 4627 4844 4969 5068 5127 5191 5088 4942 4780",
        "4333 4598 4790 4925 5043 5118 5135 5074 4955 4747",
        "14 44 68 59 41 24 72 29 2 47",
        (1.003, [18], 13, 128, 72, 49, 0.38),
    ),
}


@pytest.mark.parametrize("name", TABLES)
def test_impact_table(name):
    predicted, actual, printed = (np.array(row.split(), float) for row in TABLES[name][:3])
    factor, calibration, start, expected_mw, best_hour_mw, best_4h_mw, share = TABLES[name][3]
    reduction_mw = predicted * factor - actual
    assert reduction_mw == approx(printed, abs=2)
    found = summarize(reduction_mw, np.isin(HOURS, range(start, 18)), expected_mw)
    assert (found["max_hour_mw"], found["best_4h_mw"]) == approx((best_hour_mw, best_4h_mw), abs=2)
    assert found["best_4h_share"] == approx(share, abs=0.006)
    by_its_rule = 0.983 if name == "K 22 July" else factor
    assert calibration_factor(actual, predicted, np.isin(HOURS, calibration)) == approx(
        by_its_rule, abs=5e-4
    )


def test_anchors_move_only_for_an_event_outside_noon_to_six():
    spans = [anchors(np.arange(*hours)) for hours in ((12, 18), (14, 16), (11, 18), (16, 21))]
    assert spans == [(10, 20), (10, 20), (9, 20), (10, 23)]
