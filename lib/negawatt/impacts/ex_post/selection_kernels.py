"""Kernels that try many weather specifications on the same customers.

The terms that all specifications share are projected out once, and each weather variable once an
hour. A specification then costs only its own two or three terms. Columns are `(row, customer)`,
and `used` is 1 on a customer's usable rows and 0 elsewhere.
"""

import numpy as np

from negawatt.core.arrays import Floats, Ints
from negawatt.core.compiled import kernel
from negawatt.core.lanes import LANES, added_up, every, or_zero, put, root, take, tile_of, where
from negawatt.regression.held_out_kernels import dot, subtract
from negawatt.regression.kernels import ALIASED_SHARE, factor

LEAST_SLACK = 1e-6  # A day whose leverage is closer to 1 has a term to itself.


@kernel
def _fill(tile: Floats, counts: Floats, columns: Floats, used: Floats, c: int) -> None:
    for row in range(len(used)):
        put(counts, (row,), take(used, (row, c)))
        for k in range(len(columns)):
            put(tile, (k, row), take(columns, (k, row, c)))


@kernel
def _project_out(tile: Floats, column: int, basis: int, counts: Floats) -> None:
    """The tile's first `basis` columns are orthonormal."""
    for k in range(basis):
        subtract(tile, column, dot(tile, column, k, counts), k)


@kernel
def orthonormalize(columns: Floats, used: Floats) -> None:
    """Gram-Schmidt in place, for each customer. A column with next to nothing left becomes 0."""
    tile, counts = tile_of(len(columns), len(used)), tile_of(1, len(used))[0]
    for c in range(0, used.shape[1], LANES):
        _fill(tile, counts, columns, used, c)
        for k in range(len(columns)):
            size = dot(tile, k, k, counts)
            _project_out(tile, k, k, counts)
            left = dot(tile, k, k, counts)
            scale = where(left > ALIASED_SHARE * size, 1 / root(left), 0.0)
            for row in range(len(used)):
                put(tile, (k, row), take(tile, (k, row)) * scale)
                put(columns, (k, row, c), take(tile, (k, row)))


@kernel
def try_specifications(
    shared: Floats,
    slack: Floats,
    variables: Floats,
    specifications: Ints,
    response: Floats,
    used: Floats,
    called: Floats,
    cell: Ints,
    errors: Floats,
    impacts: Floats,
) -> None:
    """Adds held-out errors to `errors(cell, specification, hour, row)` by each customer's cell.

    `shared` is an orthonormal basis of the shared terms. `slack` is 1 less their leverage, or 0
    on rows that do not count. `specifications` lists rows of `variables(hour, variable, row)`,
    padded with -1. `response` and `called` are `(row, hour, customer)`, and
    `impacts(hour, specification, customer)` gets the errors times `called`.
    """
    (rows, customers), first, most = used.shape, len(shared), specifications.shape[1]
    last, count = first + variables.shape[1], (specifications >= 0).sum(axis=1)
    tile, products = tile_of(last + 1, rows), tile_of(last + 1, last + 1)  # The response is last.
    counts, room, weight = tile_of(1, rows)[0], tile_of(1, rows)[0], tile_of(1, rows)[0]
    lower, sizes, own_sizes = tile_of(most + 1, most), tile_of(1, last)[0], tile_of(1, most)[0]
    work, known = tile_of(most + 2, rows), np.empty(products.shape[:2], np.bool_)
    residual, left, cell_numbers = most, most + 1, cell.astype(np.float64)  # Columns of `work`.
    for c in range(0, customers, LANES):
        _fill(tile, counts, shared, used, c)
        cells = np.unique(cell[c : c + LANES])
        for h in range(len(variables)):
            for row in range(rows):
                put(room, (row,), take(slack, (row, c)))
                put(weight, (row,), take(called, (row, h, c)))
                put(tile, (last, row), or_zero(take(response, (row, h, c))))
            _project_out(tile, last, first, counts)
            for v in range(first, last):
                for row in range(rows):
                    put(tile, (v, row), variables[h, v - first, row])
                put(sizes, (v,), dot(tile, v, v, counts))
                _project_out(tile, v, first, counts)

            known[:] = False
            for s, terms in enumerate(count):
                for j in range(terms):
                    one = first + specifications[s, j]
                    put(own_sizes, (j,), take(sizes, (one,)))
                    for i in range(j, terms + 1):
                        other = first + specifications[s, i] if i < terms else last
                        if not known[one, other]:
                            known[one, other] = True
                            put(products, (one, other), dot(tile, one, other, counts))
                        put(lower, (i, j), take(products, (one, other)))
                factor(lower[: terms + 1], own_sizes[:terms])
                for row in range(rows):
                    put(work, (residual, row), take(tile, (last, row)))
                    put(work, (left, row), take(room, (row,)))
                for k in range(terms):
                    one, scale = first + specifications[s, k], take(lower, (k, k))
                    for row in range(rows):
                        put(work, (k, row), take(tile, (one, row)))
                    for j in range(k):
                        subtract(work, k, take(lower, (k, j)), j)
                    slope = take(lower, (terms, k))
                    for row in range(rows):
                        x = take(work, (k, row)) * scale
                        put(work, (k, row), x)
                        put(work, (residual, row), take(work, (residual, row)) - slope * x)
                        put(work, (left, row), take(work, (left, row)) - x * x)
                impact = every(0.0)
                for row in range(rows):
                    miss, spare = take(work, (residual, row)), take(work, (left, row))
                    impact -= take(weight, (row,)) * miss
                    # Held out, a day with a weather term to itself is predicted without weather.
                    has_slack, plain_slack = spare > LEAST_SLACK, take(room, (row,))
                    miss = where(has_slack, miss, take(tile, (last, row)))
                    miss /= where(has_slack, spare, plain_slack)
                    put(work, (residual, row), where(plain_slack > 0, miss, 0.0))
                put(impacts, (h, s, c), impact)
                for at in cells:
                    is_in, into = take(cell_numbers, (c,)) == at, errors[at, s, h]
                    for row in range(rows):
                        into[row] -= added_up(where(is_in, take(work, (residual, row)), 0.0))
