"""Kernels of the batched least squares solver. Customers are the last axis of every array."""

import numpy as np

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.compiled import kernel

# A term is aliased when the earlier ones explain all but this share of its sum of squares.
ALIASED_SHARE = 1e-10


@kernel
def factor(gram: Floats, sizes: Floats) -> None:
    """Cholesky in place on the lower triangle, with each diagonal entry inverted.

    `sizes(term, customer)` are the terms' sums of squares, and an aliased term's column becomes
    zero. Rows below the square are right sides, and are carried along.
    """
    terms, customers = sizes.shape
    for j in range(terms):
        for i in range(j, len(gram)):
            for k in range(j):
                for c in range(customers):
                    gram[i, j, c] -= gram[i, k, c] * gram[j, k, c]
        for c in range(customers):
            is_new = gram[j, j, c] > ALIASED_SHARE * sizes[j, c]
            gram[j, j, c] = 1 / np.sqrt(gram[j, j, c]) if is_new else 0.0
        for i in range(j + 1, len(gram)):
            for c in range(customers):
                gram[i, j, c] *= gram[j, j, c]


@kernel
def _diagonal(gram: Floats) -> Floats:
    return gram.reshape(-1, gram.shape[2])[:: len(gram) + 1].copy()


@kernel
def solve(lower: Floats, moments: Floats) -> None:
    """Turn `moments(term, equation, customer)` into coefficients. An aliased term gets 0."""
    terms, equations, customers = moments.shape
    for e in range(equations):
        for j in range(terms):
            for k in range(j):
                for c in range(customers):
                    moments[j, e, c] -= lower[j, k, c] * moments[k, e, c]
            for c in range(customers):
                moments[j, e, c] *= lower[j, j, c]
        for j in range(terms - 1, -1, -1):
            for k in range(j + 1, terms):
                for c in range(customers):
                    moments[j, e, c] -= lower[k, j, c] * moments[k, e, c]
            for c in range(customers):
                moments[j, e, c] *= lower[j, j, c]


@kernel
def fit_spans(
    design: Floats,
    response: Floats,
    usable: Bools,
    edges: Ints,
    spans: Ints,
    allowed: Bools,
    coefficients: Floats,
    rows_used: Ints,
) -> None:
    """Sum the normal equations between neighbouring `edges`, then solve each span of them.

    Each customer's sums run over its own usable rows, so gaps are exact.
    """
    _, equations, customers = response.shape
    terms, stretches = design.shape[1], len(edges) - 1
    grams = np.zeros((stretches, terms, terms, customers))
    moments = np.zeros((stretches, terms, equations, customers))
    rows = np.zeros((stretches, customers), np.int64)
    counts, values = np.empty(customers), np.empty((equations, customers))
    for s in range(stretches):
        for row in range(edges[s], edges[s + 1]):
            users = 0
            for c in range(customers):
                counts[c] = usable[row, c]
                rows[s, c] += usable[row, c]
                users += usable[row, c]
            for e in range(equations if users else 0):
                for c in range(customers):
                    value = response[row, e, c]
                    values[e, c] = value if counts[c] > 0 else 0.0
            for i in range(terms if users else 0):
                x = design[row, i]
                for e in range(equations if x != 0 else 0):
                    for c in range(customers):
                        moments[s, i, e, c] += x * values[e, c]
                for j in range(i + 1):
                    product = x * design[row, j]
                    for c in range(customers if product != 0 else 0):
                        grams[s, i, j, c] += product * counts[c]

    for f in range(len(spans)):
        gram = np.zeros((terms, terms, customers))
        for s in range(spans[f, 0], spans[f, 1]):
            for c in range(customers):
                rows_used[f, c] += rows[s, c]
            for i in range(terms):
                for j in range(i + 1):
                    for c in range(customers):
                        gram[i, j, c] += grams[s, i, j, c]
                for e in range(equations):
                    for c in range(customers):
                        coefficients[f, i, e, c] += moments[s, i, e, c]
        for i in range(terms):
            for c in range(customers):
                gram[i, i, c] *= allowed[f, i, c]
        factor(gram, _diagonal(gram))
        solve(gram, coefficients[f])


@kernel
def count_in_spans(marked: Bools, usable: Bools, spans: Ints, out: Ints) -> None:
    """Fill `out(span, term, customer)` with the usable rows that are `marked(row, term)`."""
    rows, customers = usable.shape
    before = np.zeros((rows + 1, customers), np.int32)
    for i in range(marked.shape[1]):
        for row in range(rows):
            is_marked = marked[row, i]
            for c in range(customers):
                before[row + 1, c] = before[row, c] + (usable[row, c] & is_marked)
        for f in range(len(spans)):
            start, stop = spans[f, 0], spans[f, 1]
            for c in range(customers):
                out[f, i, c] = before[stop, c] - before[start, c]


@kernel
def predict(
    design: Floats, coefficients: Floats, fit_of_row: Ints, equations: Ints, out: Floats
) -> None:
    """Fill `out(row, equation, customer)`, each row from its own fit."""
    customers = out.shape[2]
    for k in range(len(equations)):
        for row in range(len(design)):
            f, e = fit_of_row[row], equations[k]
            for c in range(customers):
                out[row, k, c] = 0.0
            for i in range(design.shape[1]):
                x = design[row, i]
                for c in range(customers if x != 0 else 0):
                    out[row, k, c] += x * coefficients[f, i, e, c]


@kernel
def _add_rows(
    design: Floats,
    own: Floats,
    has_own: Bools,
    response: Floats,
    counts: Floats,
    rows: Ints,
    gram: Floats,
    moments: Floats,
) -> None:
    """Add `rows` to one model's normal equations, each `counts(row, customer)` times."""
    shared, (terms, _, customers) = design.shape[1], gram.shape
    x, y = np.empty(customers), np.empty(customers)
    for row in rows:
        for c in range(customers):
            value = response[row, c]
            y[c] = value if counts[row, c] != 0 else 0.0
        for i in range(terms):
            if not (design[row, i] != 0 if i < shared else has_own[i - shared]):
                continue
            if i < shared:
                for c in range(customers):
                    x[c] = design[row, i] * counts[row, c]
            else:
                for c in range(customers):
                    x[c] = own[row, i - shared, c] * counts[row, c]
            for c in range(customers):
                moments[i, 0, c] += x[c] * y[c]
            for j in range(min(i + 1, shared)):
                other = design[row, j]
                for c in range(customers if other != 0 else 0):
                    gram[i, j, c] += x[c] * other
            for j in range(shared, i + 1):
                for c in range(customers if has_own[j - shared] else 0):
                    gram[i, j, c] += x[c] * own[row, j - shared, c]


@kernel
def _predict_rows(
    design: Floats,
    own: Floats,
    lower: Floats,
    coefficients: Floats,
    rows: Ints,
    contrasts: Floats,
    is_contrasted: Bools,
    out: tuple[Floats, Floats, Floats],
) -> None:
    """Add to one model's predictions and leverages of `rows`, and its contrasts' leverages."""
    predicted, leverage, contrast_leverage = out
    shared, (terms, _, customers) = design.shape[1], lower.shape
    live = np.array([i for i in range(terms) if (lower[i, i] > 0).any()], np.int64)
    x, y = np.empty((terms, customers)), np.empty(customers)
    # With x solved against the Cholesky factor, a row's leverage is its squared length.
    totals = np.zeros((len(contrasts), terms, customers))
    for row in rows:
        for n, i in enumerate(live):
            if i < shared:
                term = design[row, i]
                for c in range(customers):
                    y[c] = term
                    predicted[row, c] += term * coefficients[i, 0, c]
            else:
                for c in range(customers):
                    y[c] = own[row, i - shared, c]
                    predicted[row, c] += y[c] * coefficients[i, 0, c]
            # Three at a time, since a loop this short costs as much to start as to run.
            for at in range(0, n - n % 3, 3):
                k0, k1, k2 = live[at], live[at + 1], live[at + 2]
                for c in range(customers):
                    y[c] = (
                        y[c]
                        - lower[i, k0, c] * x[k0, c]
                        - lower[i, k1, c] * x[k1, c]
                        - lower[i, k2, c] * x[k2, c]
                    )
            for at in range(n - n % 3, n):
                k = live[at]
                for c in range(customers):
                    y[c] -= lower[i, k, c] * x[k, c]
            for c in range(customers):
                solved = y[c] * lower[i, i, c]
                x[i, c] = solved
                leverage[row, c] += solved * solved
            for k in range(len(contrasts)):
                for c in range(customers if is_contrasted[k, row] else 0):
                    totals[k, i, c] += contrasts[k, row, c] * x[i, c]
    for k in range(len(contrasts)):
        for i in live:
            for c in range(customers):
                contrast_leverage[k, c] += totals[k, i, c] * totals[k, i, c]


@kernel
def fit_and_hold_out(
    design: Floats,
    own: Floats,
    has_own: Bools,
    response: Floats,
    used: Floats,
    contrasts: Floats,
    withheld: Floats,
    out: tuple[Floats, Floats, Floats, Floats, Bools, Floats],
) -> None:
    """Fit each model on `design(model, row, term)` and then `own(row, term, customer)`.

    Fills the arrays of `HeldOutFits`. Rows that are not used must still hold finite terms.
    """
    coefficients, predicted, leverage, contrast_leverage, kept, withheld_error = out
    models, rows, shared = design.shape
    terms, customers = shared + own.shape[1], used.shape[1]
    is_contrasted, is_withheld = (contrasts != 0).sum(axis=2) > 0, withheld.sum(axis=2) > 0
    every, removed, y = np.arange(rows), -withheld, np.empty((rows, customers))
    guess, reach = np.empty((rows, customers)), np.empty((rows, customers))
    for m in range(models):
        for row in every:
            for c in range(customers):
                y[row, c] = response[row, m, c]
        gram, moments = np.zeros((terms, terms, customers)), np.zeros((terms, 1, customers))
        _add_rows(design[m], own, has_own[m], y, used, every, gram, moments)
        sizes = _diagonal(gram)
        for k in range(len(withheld)):
            lower, solved, some = gram.copy(), moments.copy(), np.flatnonzero(is_withheld[k])
            _add_rows(design[m], own, has_own[m], y, removed[k], some, lower, solved)
            factor(lower, sizes)
            solve(lower, solved)
            for row in some:
                for c in range(customers):
                    guess[row, c], reach[row, c] = 0.0, 0.0
            unseen = guess, reach, contrast_leverage[m]
            _predict_rows(design[m], own, lower, solved, some, contrasts[:0], is_contrasted, unseen)
            for row in some:
                for c in range(customers):
                    error = (guess[row, c] - y[row, c]) / np.sqrt(1 + reach[row, c])
                    withheld_error[k, row, m, c] = error if withheld[k, row, c] else 0.0
        factor(gram, sizes)
        solve(gram, moments)
        for i in range(terms):
            for c in range(customers):
                coefficients[m, i, c], kept[m, i, c] = moments[i, 0, c], gram[i, i, c] > 0
        found = predicted[m], leverage[m], contrast_leverage[m]
        _predict_rows(design[m], own, gram, moments, every, contrasts, is_contrasted, found)


@kernel
def standardize(residual: Floats, leverage: Floats, present: Bools, out: Floats) -> None:
    """Fill `out(row, model, customer)` with the residual over √(1 − h), and 0 where not `present`.

    A held-out error is the residual over 1 − h. Times √(1 − h), it has an ordinary row's spread.
    """
    rows, models, customers = out.shape
    for row in range(rows):
        for m in range(models):
            for c in range(customers):
                scaled = residual[row, m, c] / np.sqrt(1 - leverage[m, row, c])
                out[row, m, c] = scaled if present[row, c] else 0.0
