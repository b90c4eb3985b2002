import numba
import numpy as np
import pytest

from negawatt.core.lanes import LANES, every, or_zero, put, root, take


@numba.njit(error_model="numpy")
def mixed(single, double, out):
    for c in range(0, out.shape[1], LANES):
        one, other = take(single, (0, c)), take(double, (0, c))
        total = every(0.5)
        total += or_zero(one * one - other) / 3
        put(out, (0, c), root(total * total + one))


@pytest.mark.parametrize("customers", [1, LANES - 1, LANES, 2 * LANES + 3])
def test_each_lane_has_numpys_bits_and_nothing_past_the_row_is_written(customers):
    random = np.random.default_rng(customers)
    single, double = random.random((2, customers), np.float32), random.random((2, customers))
    double[0, 1::3] = np.nan
    out = np.full((2, customers), -1.0)
    mixed(single, double, out)
    total = 0.5 + np.nan_to_num(single[0] * single[0] - double[0]) / 3
    assert out[0].tolist() == np.sqrt(total * total + single[0]).tolist()
    assert (out[1] == -1).all()


def test_an_array_with_gaps_between_its_values_is_refused():
    with pytest.raises(numba.TypingError):
        mixed(np.ones((2, 8), np.float32)[:, ::2], np.ones((2, 4)), np.ones((2, 4)))
