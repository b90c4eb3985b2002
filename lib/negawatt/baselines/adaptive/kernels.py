"""The loops over days. Customers lie along the last axis, and never meet."""

import numpy as np

from negawatt.arrays import Bools, Floats, Ints
from negawatt.compiled import kernel

_SIMILAR_DAYS = 60
_HALF_WEIGHT_DAYS = 10
_SAME_WEEKDAY = 2.5
_FORGETTING = 0.99
# A day whose error passes this many usual gaps counts for less, as in Huber's loss.
HUBER_GAPS = 0.6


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
def _solve(products: Floats, precision: Floats, lower: Floats, own: Floats) -> None:
    """By Cholesky's method. The last row of `products` is the right side, and rides along."""
    terms, customers = own.shape
    rest = np.empty(customers)
    for i in range(terms + 1):
        for j in range(min(i + 1, terms)):
            prior = precision[i, j] if i < terms else 0.0
            for c in range(customers):
                rest[c] = products[i, j, c] + prior
            for k in range(j):
                for c in range(customers):
                    rest[c] -= lower[i, k, c] * lower[j, k, c]
            if i == j:  # The diagonal holds reciprocals.
                for c in range(customers):
                    lower[i, i, c] = 1 / np.sqrt(rest[c])
            else:
                for c in range(customers):
                    lower[i, j, c] = rest[c] * lower[j, j, c]
    for i in range(terms - 1, -1, -1):
        for c in range(customers):
            rest[c] = lower[terms, i, c]
        for k in range(i + 1, terms):
            for c in range(customers):
                rest[c] -= lower[k, i, c] * own[k, c]
        for c in range(customers):
            own[i, c] = rest[c] * lower[i, i, c]


@kernel
def learn(
    terms: Floats,
    gap_kw: Floats,
    usual_kw: Floats,
    counted: Bools,
    refits: Bools,
    common: Floats,
    precision: Floats,
) -> tuple[Floats, Floats]:
    """Each day's predicted gap, and the customer's own part of the weights that made it.

    `terms` is `(term, day, hour, customer)` and `common` is `(hour, term)`.
    """
    count, days, hours, customers = terms.shape
    predicted, owns = np.empty((days, hours, customers)), np.empty((days, count, customers))
    products, lower = np.zeros((2, count + 1, count, customers))
    own, scaled = np.zeros((count, customers)), np.empty((count + 1, hours, customers), np.float32)
    weight, kept = np.empty(customers), np.empty(customers)
    shared, product = np.empty((hours, customers)), np.empty(customers, np.float32)
    for d in range(days):
        if refits[d]:
            _solve(products, precision, lower, own)
        weight[:], shared[:], predicted[d] = 0, 0, 0
        for h in range(hours):
            for i in range(count):
                coefficient = common[h, i]
                for c in range(customers):
                    shared[h, c] += coefficient * terms[i, d, h, c]
                    predicted[d, h, c] += (coefficient + own[i, c]) * terms[i, d, h, c]
                    owns[d, i, c] = own[i, c]
            for c in range(customers):
                weight[c] += (gap_kw[d, h, c] - predicted[d, h, c]) ** 2
        for c in range(customers):
            robust = min(1.0, HUBER_GAPS * usual_kw[d, c] / np.sqrt(weight[c] / hours))
            weight[c] = np.sqrt(robust / hours) / usual_kw[d, c] if counted[d, c] else 0.0
            kept[c] = _FORGETTING if counted[d, c] else 1.0
        for h in range(hours):
            for i in range(count):
                for c in range(customers):
                    scaled[i, h, c] = weight[c] * terms[i, d, h, c]
            for c in range(customers):
                scaled[count, h, c] = weight[c] * (gap_kw[d, h, c] - shared[h, c])
        for i in range(count + 1):
            for j in range(min(i + 1, count)):
                for c in range(customers):
                    product[c] = scaled[i, 0, c] * scaled[j, 0, c]
                for h in range(1, hours):
                    for c in range(customers):
                        product[c] += scaled[i, h, c] * scaled[j, h, c]
                for c in range(customers):
                    products[i, j, c] = kept[c] * products[i, j, c] + product[c]
    return predicted, owns
