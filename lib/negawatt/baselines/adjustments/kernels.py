"""Kernels of the adjustments."""

import numpy as np

from negawatt.core.arrays import Floats, Ints
from negawatt.core.compiled import kernel
from negawatt.core.lanes import LANES, every, put, take, where
from negawatt.meters import status


@kernel
def compare_with_load(
    baseline_kw: Floats,
    actual_kw: Floats,
    hour_weights: Floats,
    is_ratio: bool,
    bounds: Floats,
    dead_band: float,
    amount: Floats,
    state: Ints,
) -> None:
    """How far `actual_kw(event, customer)` lies from the baseline's mean over the same hours.

    `bounds(event, 2)` are the lowest and the highest.
    """
    customers = state.shape[1]
    expected_kw = np.empty(customers)
    for t in range(len(state)):
        lowest, highest = bounds[t, 0], bounds[t, 1]
        for c in range(customers):
            expected_kw[c] = 0.0
        for k in range(baseline_kw.shape[1]):
            share = hour_weights[t, k]
            for c in range(customers):
                expected_kw[c] += share * baseline_kw[t, k, c]
        for c in range(customers):
            actual, expected = actual_kw[t, c], expected_kw[c]
            found = actual - expected
            if is_ratio:
                found = actual / expected
                found = found if (expected > 0) & (abs(found - 1) > dead_band) else 1.0
            found = lowest if found < lowest else found
            amount[t, 0, c] = highest if found > highest else found
        for c in range(customers):
            gap_kw = actual_kw[t, c] - expected_kw[c]
            lacking = (state[t, c] == status.OK) & (gap_kw != gap_kw)
            state[t, c] += status.NO_LOAD_AROUND_EVENT * lacking


@kernel
def weather_shift(
    slopes: Floats, fit: Ints, knots_f: Floats, event_f: Floats, basis_f: Floats, amount: Floats
) -> None:
    """f(event) − f(basis), for `slopes(fit, hour, knot, customer)` that start at each knot."""
    events, hours, customers = amount.shape
    for t in range(events):
        for k in range(hours):
            for c in range(0, customers, LANES):
                then_f, total = take(basis_f, (t, k, c)), every(0.0)
                for j, knot_f in enumerate(knots_f):
                    rise_f = max(event_f[t, k], knot_f) - where(then_f > knot_f, then_f, knot_f)
                    total += take(slopes, (fit[t], k, j, c)) * rise_f
                put(amount, (t, k, c), total)
