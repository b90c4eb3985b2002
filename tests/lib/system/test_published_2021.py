"""The three summary tables of NYISO's preliminary 2021 weather normalization."""

import numpy as np
import pandas as pd
from pytest import approx

from negawatt.system.locality import locality_peaks
from negawatt.system.normalization import design_cthi, normalized_peaks, summed
from negawatt.weather.indices import celsius, cumulative_thi, wet_bulb_f

# Con Ed, Central Hudson, LIPA, National Grid, NYPA, NYSEG, O&R and RG&E.
DISTRICTS = pd.DataFrame(
    {
        "actual_mw": [11588.1, 1053.7, 5018.4, 6701.3, 357.3, 2991.9, 1038.2, 1547.7],
        "cthi": [83.83, 84.20, 84.26, 81.98, 83.94, 81.94, 83.75, 82.41],
        "design_cthi": [86.38, 85.38, 84.76, 82.35, 82.11, 82.51, 85.63, 82.95],
        "pooled_slope": [255.4, 28.2, 126.7, 141.2, 0.8, 66.5, 24.3, 42.9],
        "single_year_slope": [234.3, 24.6, np.nan, 128.5, 0.7, 63.9, 22.6, 36.7],
        "dr_mw": [0, 0, 19.0, 210.5, 0, 46.0, 0, 3.7],
        "self_generation_mw": [0, 0, 4.1, 38.4, 0, 0, 0, 0],
        "forecast_mw": [12705.8, 1107.2, 5230.8, 7001.8, 416.4, 3225.2, 1092.8, 1547.5],
    }
)
ROUNDING_MW = 0.4  # CTHI is printed to 0.01, and slopes reach 255 MW a degree.


def test_weather_adjustments():
    peaks = normalized_peaks(DISTRICTS)
    for column, printed in {
        "pooled_adjustment_mw": [651.2, 33.2, 63.3, 51.9, -1.5, 37.9, 45.7, 23.0],
        "single_year_adjustment_mw": [597.4, 28.9, np.nan, 47.2, -1.3, 36.4, 42.6, 19.7],
        "weather_adjustment_mw": [624.3, 31.1, 63.3, 49.6, -1.4, 37.2, 44.2, 21.4],
    }.items():
        assert peaks[column].tolist() == approx(printed, abs=ROUNDING_MW, nan_ok=True)


def test_normalized_peaks_and_the_gap_to_the_forecast():
    peaks = normalized_peaks(DISTRICTS)
    printed = [12212.4, 1084.8, 5104.8, 6999.8, 355.9, 3075.1, 1082.4, 1572.8]
    assert peaks["normalized_mw"].tolist() == approx(printed, abs=ROUNDING_MW)
    shares = np.array([3.88, 2.02, 2.41, 0.03, 14.53, 4.65, 0.95, -1.63]) / 100
    assert peaks["forecast_gap_share"].tolist() == approx(shares, abs=2e-4)
    total = summed(peaks).iloc[0][["weather_adjustment_mw", "normalized_mw", "forecast_gap_mw"]]
    # The roundings of eight districts add up.
    assert total.tolist() == approx([869.7, 31488.0, 839.5], abs=ROUNDING_MW * 8**0.5)


def test_locality_peaks():
    given = {
        "ncp_mw": [10046.1, 5130.6, 14078.2],
        "dr_mw": [0, 19.0, 278.4],
        "self_generation_mw": [0, 4.1, 0],
        "normalized_cp_mw": [10577.4, 5104.8, 14747.2],
        "ratio": [1.0136, 1.0161, 1.0107],
        "forecast_mw": [11199.0, 5248.6, 15411.3],
    }
    found = locality_peaks(pd.DataFrame(given))[
        ["normalized_ncp_mw", "weather_adjustment_mw", "forecast_gap_mw"]
    ]
    printed = [[10721.3, 675.2, 477.7], [5187.0, 33.3, 61.6], [14905.0, 548.4, 506.3]]
    np.testing.assert_allclose(found, printed, atol=0.1)


def test_a_slope_of_the_wrong_sign_is_set_aside_and_nothing_is_summed_without_an_area():
    peaks = normalized_peaks(DISTRICTS.assign(single_year_slope=-5.0))
    assert peaks["weather_adjustment_mw"][0] == approx(651.2, abs=0.1)
    peaks = normalized_peaks(DISTRICTS.assign(pooled_slope=-5.0))
    assert np.isnan(summed(peaks)["normalized_mw"][0])


def test_design_conditions_and_cthi():
    found = [design_cthi(85.43, 2.19, percentile) for percentile in (50, 57, 67, 90)]
    assert found == approx([85.43, 85.82, 86.38, 88.25], abs=0.02)
    assert celsius(wet_bulb_f(np.array(68.0), np.array(50.0))) == approx(13.699, abs=1e-3)
    dry_f = np.array([[70.0, 80], [90, 85], [95, 100]])
    assert cumulative_thi(dry_f, dry_f - 10, 0.6, (0.7, 0.2, 0.1))[2] == approx(
        0.7 * 96 + 0.2 * 86 + 0.1 * 76
    )
