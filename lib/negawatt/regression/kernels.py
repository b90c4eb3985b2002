"""Kernels of the batched least squares solver. Customers are the last axis of every array."""

import numpy as np

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.compiled import kernel
from negawatt.core.lanes import LANES, every, put, root, take, tile_of, where

# A term is aliased when the earlier ones explain all but this share of its sum of squares.
ALIASED_SHARE = 1e-10


@kernel
def factor(gram: Floats, sizes: Floats) -> None:
    """Cholesky in place on the lower triangle, with each diagonal entry inverted.

    `sizes(term, customer)` are the terms' sums of squares, and an aliased term's column becomes
    zero. Rows below the square are right sides, and are carried along.
    """
    terms, customers = sizes.shape
    for c in range(0, customers, LANES):
        for j in range(terms):
            scale = every(0.0)
            for i in range(j, len(gram)):
                rest = take(gram, (i, j, c))
                for k in range(j):
                    rest -= take(gram, (i, k, c)) * take(gram, (j, k, c))
                if i == j:
                    scale = where(rest > ALIASED_SHARE * take(sizes, (j, c)), 1 / root(rest), 0.0)
                put(gram, (i, j, c), scale if i == j else rest * scale)


@kernel
def solve(lower: Floats, moments: Floats) -> None:
    """Turn `moments(term, equation, customer)` into coefficients. An aliased term gets 0."""
    terms, equations, customers = moments.shape
    for c in range(0, customers, LANES):
        for j in range(terms):
            for e in range(equations):
                rest = take(moments, (j, e, c))
                for k in range(j):
                    rest -= take(lower, (j, k, c)) * take(moments, (k, e, c))
                put(moments, (j, e, c), rest * take(lower, (j, j, c)))
        for j in range(terms - 1, -1, -1):
            for e in range(equations):
                rest = take(moments, (j, e, c))
                for k in range(j + 1, terms):
                    rest -= take(lower, (k, j, c)) * take(moments, (k, e, c))
                put(moments, (j, e, c), rest * take(lower, (j, j, c)))


@kernel
def fit_spans(
    design: Floats,
    response: Floats,
    scale: Floats,
    usable: Bools,
    edges: Ints,
    spans: Ints,
    allowed: Bools,
    coefficients: Floats,
    rows_used: Floats,
) -> None:
    """Sum the normal equations between neighbouring `edges`, then solve each span of them.

    `design` is `(term, row)`. Each customer's sums run over its own usable rows, so gaps are exact.
    """
    (rows, equations, customers), terms = response.shape, len(design)
    stretches, width = len(edges) - 1, terms + equations  # The Gram, and then the moments.
    sums = tile_of(stretches * terms, width).reshape(stretches, terms, width, LANES)
    counts, values, found = tile_of(1, rows)[0], tile_of(1, rows)[0], tile_of(1, stretches)[0]
    # Most terms are 0 on most rows.
    listed, ends = np.empty((terms, rows), np.uint64), np.zeros((terms, stretches + 1), np.uint64)
    for i in range(terms):
        at = 0
        for s in range(stretches):
            for some in range(edges[s], edges[s + 1]):
                listed[i, at] = some
                at += design[i, some] != 0
            ends[i, s + 1] = at
    gram, sizes, moments = tile_of(terms, terms), tile_of(1, terms)[0], tile_of(terms, equations)
    for c in range(0, customers, LANES):
        for s in range(stretches):
            start, stop, total = np.uint64(edges[s]), np.uint64(edges[s + 1]), every(0.0)
            for row in range(start, stop):
                put(counts, (row,), take(usable, (row, c)))
                total += take(counts, (row,))
            put(found, (s,), total)
            for i in range(terms):
                for j in range(i + 1):
                    total = every(0.0)
                    for n in range(ends[i, s], ends[i, s + 1]):
                        row = listed[i, n]
                        total += design[i, row] * design[j, row] * take(counts, (row,))
                    put(sums, (s, i, j), total)
            for e in range(equations):
                for row in range(start, stop):
                    is_used = take(counts, (row,)) > 0
                    times = take(scale, (row, c)) if len(scale) else every(1.0)
                    value = take(response, (row, e, c)) * times
                    put(values, (row,), where(is_used, value, 0.0))
                for i in range(terms):
                    total = every(0.0)
                    for n in range(ends[i, s], ends[i, s + 1]):
                        row = listed[i, n]
                        total += design[i, row] * take(values, (row,))
                    put(sums, (s, i, terms + e), total)

        for f in range(len(spans)):
            total = every(0.0)
            for s in range(spans[f, 0], spans[f, 1]):
                total += take(found, (s,))
            put(rows_used, (f, c), total)
            for i in range(terms):
                for j in range(i + 1 + equations):
                    column, total = j if j <= i else terms + j - i - 1, every(0.0)
                    for s in range(spans[f, 0], spans[f, 1]):
                        total += take(sums, (s, i, column))
                    if j == i:
                        total *= take(allowed, (f, i, c))
                        put(sizes, (i,), total)
                    if j <= i:
                        put(gram, (i, j), total)
                    else:
                        put(moments, (i, j - i - 1), total)
            factor(gram, sizes)
            solve(gram, moments)
            for i in range(terms):
                for e in range(equations):
                    put(coefficients, (f, i, e, c), take(moments, (i, e)))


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
    for k, e in enumerate(equations):
        for row, f in enumerate(fit_of_row):
            for c in range(0, out.shape[2], LANES):
                total = every(0.0)
                for i in range(design.shape[1]):
                    total += design[row, i] * take(coefficients, (f, i, e, c))
                put(out, (row, k, c), total)
