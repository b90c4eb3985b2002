import numba
import numpy as np
import pytest

from negawatt.core.lanes import LANES, added_up, every, or_zero, put, root, take, tile_of, where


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


@numba.njit(error_model="numpy")
def chosen(values, flags, codes):
    tile, total = tile_of(2, 3), 0.0
    for c in range(0, len(values), LANES):
        is_in = (take(flags, (c,)) > 0) & (take(codes, (c,)) == -2) & (take(values, (c,)) > 1)
        put(tile, (1, 2), where(is_in, take(values, (c,)), 0.0))
        total += added_up(take(tile, (1, 2)))
    return total, tile


@pytest.mark.parametrize("customers", [LANES - 1, 5 * LANES + 3])
def test_comparisons_choose_lanes_as_numpy_does(customers):
    random = np.random.default_rng(0)
    values = random.choice([0, 1, 2, 3, 4, np.nan], customers)
    flags, codes = random.random(customers) < 0.8, random.choice(np.int8([-2, -2, 2]), customers)
    values[-1], flags[-1], codes[-1] = 2, True, -2
    total, tile = chosen(values, flags, codes)
    assert total == values[flags & (codes == -2) & (values > 1)].sum() > 0
    assert not tile.reshape(6, LANES)[:5].any()
    assert tile.ctypes.data % 64 == 0
