"""The loops over days. Customers lie along the last axis, and never meet."""

import numpy as np

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.compiled import kernel
from negawatt.core.lanes import LANES, Lanes, every, put, root, take

_SIMILAR_DAYS = 60
_HALF_WEIGHT_DAYS = 10
_SAME_WEEKDAY = 2.5
_FORGETTING = 0.99
# A day whose error passes this many usual gaps counts for less, as in Huber's loss.
HUBER_GAPS = 0.6
# Matrices are worked four rows at a time, which share their loads. The last four may overshoot.
_SPARE_ROWS = 3


@kernel
def running_means(values: Floats, counted: Bools, share: float, zero_days: float) -> Floats:
    """For each day, the mean of the counted days before it, on `(day, row, customer)`.

    It is a plain mean, with `zero_days` zeros thrown in, until the newest day's share falls to
    `share`. A missing value leaves it as it was.
    """
    days, rows, customers = values.shape
    out = np.zeros((days, rows, customers), np.float32)
    seen = np.full((rows, customers), zero_days, np.float32)
    least = np.float32(share)
    for d in range(days - 1):
        for r in range(rows):
            for c in range(customers):
                mean, value = out[d, r, c], values[d, r, c]
                counts = counted[d, c] & (value == value)
                seen[r, c] += np.float32(counts)
                step = max(least, np.float32(1) / seen[r, c]) * (value - mean)
                out[d + 1, r, c] = mean + step if counts else mean
    return out


@kernel
def similar_days(
    values: Floats,
    counted: Bools,
    lead_then: Floats,
    lead_now: Floats,
    lead_weight: Floats,
    weather: Floats,
    weekday: Ints,
) -> Floats:
    """A mean of recent days' `values`, weighted toward those that began alike in like weather."""
    days, rows, customers = values.shape
    out = np.zeros((days, rows, customers), np.float32)
    weight, total = np.empty(customers, np.float32), np.empty(customers, np.float32)
    for d in range(days):
        total[:] = 1e-30
        for e in range(max(d - _SIMILAR_DAYS, 0), d):
            apart = 1.0
            for k in range(weather.shape[1]):
                gap = weather[d, k] - weather[e, k]
                apart += gap * gap if gap == gap else 0.0
            like = _SAME_WEEKDAY if weekday[d] == weekday[e] else 1.0
            recent = np.float32(like / (1 + (d - e) / _HALF_WEIGHT_DAYS))
            weight[:] = apart
            for k in range(lead_now.shape[1]):
                for c in range(customers):
                    change = lead_now[d, k, c] - lead_then[e, k, c]
                    weight[c] += lead_weight[d, k, c] * change * change
            for c in range(customers):
                weight[c] = recent / (weight[c] * weight[c]) if counted[e, c] else np.float32(0)
                total[c] += weight[c]
            for r in range(rows):
                for c in range(customers):
                    out[d, r, c] += weight[c] * values[e, r, c]
        for r in range(rows):
            for c in range(customers):
                out[d, r, c] /= total[c]
    return out


@kernel
def _solve(products: Floats, precision: Floats, lower: Floats, own: Floats, c: int) -> None:
    """By Cholesky's method. `products(column, row, lane)` has the right side as one more row."""
    terms = len(own)
    for j in range(terms):
        for i in range(j, terms + 1):
            put(lower, (i, j, 0), take(products, (j, i, 0)) + (precision[i, j] if i < terms else 0))
        for i in range(j, terms + 1, 4):
            first, second = take(lower, (i, j, 0)), take(lower, (i + 1, j, 0))
            third, fourth = take(lower, (i + 2, j, 0)), take(lower, (i + 3, j, 0))
            for k in range(j):
                other = take(lower, (j, k, 0))
                first -= take(lower, (i, k, 0)) * other
                second -= take(lower, (i + 1, k, 0)) * other
                third -= take(lower, (i + 2, k, 0)) * other
                fourth -= take(lower, (i + 3, k, 0)) * other
            for row, rest in enumerate((first, second, third, fourth)):
                put(lower, (i + row, j, 0), rest)
        reciprocal = 1.0 / root(take(lower, (j, j, 0)))
        put(lower, (j, j, 0), reciprocal)
        for i in range(j + 1, terms + 1):
            put(lower, (i, j, 0), take(lower, (i, j, 0)) * reciprocal)
    for i in range(terms - 1, -1, -1):
        rest = take(lower, (terms, i, 0))
        for k in range(i + 1, terms):
            rest -= take(lower, (k, i, 0)) * take(own, (k, c))
        put(own, (i, c), rest * take(lower, (i, i, 0)))


@kernel
def _add_products(scaled: Floats, terms: int, keep: Lanes, products: Floats) -> None:
    """Forget a little, and add a day's `scaled(term, hour, lane)` to the lower triangle."""
    for j in range(terms):
        for i in range(j, terms + 1, 4):
            first = second = third = fourth = every(np.float32(0))
            for h in range(scaled.shape[1]):
                other = take(scaled, (j, h, 0))
                first += take(scaled, (i, h, 0)) * other
                second += take(scaled, (i + 1, h, 0)) * other
                third += take(scaled, (i + 2, h, 0)) * other
                fourth += take(scaled, (i + 3, h, 0)) * other
            for row, product in enumerate((first, second, third, fourth)):
                put(products, (j, i + row, 0), keep * take(products, (j, i + row, 0)) + product)


@kernel
def predict(
    terms: Floats, d: int, common: Floats, own: Floats, shared: Floats, predicted: Floats
) -> None:
    """Fill `predicted(hour, customer)` for day `d`, and `shared` from the common weights alone."""
    hours, customers = predicted.shape
    for h in range(hours):
        for c in range(0, customers, LANES):
            common_kw = kw = every(0.0)
            for i in range(len(own)):
                term = take(terms, (i, d, h, c))
                common_kw += common[h, i] * term
                kw += (common[h, i] + take(own, (i, c))) * term
            put(shared, (h, c), common_kw)
            put(predicted, (h, c), kw)


@kernel
def learn(
    terms: Floats,
    gap_kw: Floats,
    usual_kw: Floats,
    counted: Bools,
    week: Ints,
    common: Floats,
    precision: Floats,
) -> tuple[Floats, Floats]:
    """Each day's predicted gap, and each week's own part of the weights that made it.

    `terms` is `(term, day, hour, customer)` and `common` is `(hour, term)`.
    """
    count, days, hours, customers = terms.shape
    predicted, own = np.empty((days, hours, customers)), np.empty((week[-1] + 1, count, customers))
    rows = count + 1 + _SPARE_ROWS
    products = np.zeros((-(-customers // LANES), count, rows, LANES))
    lower = np.zeros((rows, count, LANES))
    scaled = np.zeros((rows, hours, LANES), np.float32)
    weight, kept, shared = np.empty(customers), np.empty(customers), np.empty((hours, customers))
    for d in range(days):
        for c in range(0, customers if d == 0 or week[d] != week[d - 1] else 0, LANES):
            _solve(products[c // LANES], precision, lower, own[week[d]], c)
        predict(terms, d, common, own[week[d]], shared, predicted[d])
        for c in range(0, customers, LANES):
            squared = every(0.0)
            for h in range(hours):
                error = take(gap_kw, (d, h, c)) - take(predicted, (d, h, c))
                squared += error * error
            put(weight, (c,), root(squared / hours))
        for c in range(customers):
            robust = min(1.0, HUBER_GAPS * usual_kw[d, c] / weight[c])
            weight[c] = np.sqrt(robust / hours) / usual_kw[d, c] if counted[d, c] else 0.0
            kept[c] = _FORGETTING if counted[d, c] else 1.0
        for c in range(0, customers, LANES):
            say, keep, tile = take(weight, (c,)), take(kept, (c,)), c // LANES
            for h in range(hours):
                for i in range(count):
                    put(scaled, (i, h, 0), say * take(terms, (i, d, h, c)))
                put(scaled, (count, h, 0), say * (take(gap_kw, (d, h, c)) - take(shared, (h, c))))
            _add_products(scaled, count, keep, products[tile])
    return predicted, own
