import numpy as np
import pytest
from pytest import approx

from negawatt.core.calendar import Calendar
from negawatt.meters.cleaning import SITE_STATUSES, CleaningRules, clean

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
