"""Kernels that try many weather specifications on the same customers.

The terms that all specifications share are projected out once, and each weather variable once an
hour. A specification then costs only its own two or three terms. Columns are `(row, customer)`,
and `used` is 1 on a customer's usable rows and 0 elsewhere.
"""

import numpy as np

from negawatt.core.arrays import Floats, Ints
from negawatt.core.compiled import kernel
from negawatt.regression.kernels import ALIASED_SHARE, factor

LEAST_SLACK = 1e-6  # A day whose leverage is closer to 1 has a term to itself.


@kernel
def _dot(one: Floats, other: Floats, used: Floats) -> Floats:
    total = np.zeros(used.shape[1])
    for row in range(len(used)):
        for c in range(len(total)):
            total[c] += one[row, c] * other[row, c] * used[row, c]
    return total


@kernel
def _project_out(column: Floats, basis: Floats, used: Floats) -> None:
    for k in range(len(basis)):
        along = _dot(column, basis[k], used)
        for row in range(len(used)):
            for c in range(len(along)):
                column[row, c] -= along[c] * basis[k, row, c]


@kernel
def _normalize(column: Floats, size: Floats, used: Floats) -> None:
    """To length 1, or to 0 where next to nothing is left of its first squared length, `size`."""
    scale = _dot(column, column, used)
    for c in range(len(scale)):
        scale[c] = 1 / np.sqrt(scale[c]) if scale[c] > ALIASED_SHARE * size[c] else 0.0
    for row in range(len(used)):
        for c in range(len(scale)):
            column[row, c] *= scale[c]


@kernel
def orthonormalize(columns: Floats, used: Floats) -> None:
    """Gram-Schmidt in place, for each customer."""
    for k in range(len(columns)):
        size = _dot(columns[k], columns[k], used)
        _project_out(columns[k], columns[:k], used)
        _normalize(columns[k], size, used)


@kernel
def _products(rest: Floats, specifications: Ints, used: Floats) -> Floats:
    """`(column, column, customer)`, for those that meet in a model. The last is the response."""
    products = np.empty((len(rest), len(rest), used.shape[1]))
    known, response = np.zeros((len(rest), len(rest)), np.bool_), len(rest) - 1
    for listed in specifications:
        for k, one in enumerate(listed):
            for j in range(k + 2 if one >= 0 else 0):
                other = listed[j] if j <= k else response
                if not known[one, other]:
                    known[one, other], found = True, _dot(rest[one], rest[other], used)
                    for c in range(len(found)):
                        products[one, other, c] = found[c]
    return products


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
    """One hour. Adds held-out errors to `errors(specification, row, cell)` by each customer's cell.

    `shared` is an orthonormal basis of the shared terms. `slack` is 1 less their leverage, or 0
    on rows that do not count. `specifications` lists rows of `variables(variable, row)`, padded
    with -1. `impacts(specification, customer)` gets the errors times `called`.
    """
    rows, customers = used.shape
    rest = np.empty((len(variables) + 1, rows, customers))
    sizes = np.empty((len(variables), customers))
    for v in range(len(variables)):
        for row in range(rows):
            for c in range(customers):
                rest[v, row, c] = variables[v, row]
        size = _dot(rest[v], rest[v], used)
        for c in range(customers):
            sizes[v, c] = size[c]
        _project_out(rest[v], shared, used)
    _project_out(response, shared, used)
    for row in range(rows):
        for c in range(customers):
            rest[-1, row, c] = response[row, c]
    products, most = _products(rest, specifications, used), specifications.shape[1]

    lower, basis = np.empty((most + 1, most, customers)), np.empty((most, customers))
    residual, left, held_out = np.empty(customers), np.empty(customers), np.empty((rows, customers))
    for s in range(len(specifications)):
        terms = (specifications[s] >= 0).sum()
        own = specifications[s, :terms]
        for j in range(terms):
            for i in range(j, terms + 1):
                one, other = (own[i], own[j]) if i < terms else (own[j], len(variables))
                for c in range(customers):
                    lower[i, j, c] = products[one, other, c]
        factor(lower[: terms + 1], sizes[own])
        for row in range(rows):
            for c in range(customers):
                residual[c], left[c] = response[row, c], slack[row, c]
            for k in range(terms):
                v = specifications[s, k]
                for c in range(customers):
                    basis[k, c] = rest[v, row, c]
                for j in range(k):
                    for c in range(customers):
                        basis[k, c] -= lower[k, j, c] * basis[j, c]
                for c in range(customers):
                    x = basis[k, c] * lower[k, k, c]
                    basis[k, c] = x
                    residual[c] -= lower[terms, k, c] * x
                    left[c] -= x * x
            for c in range(customers):
                impacts[s, c] -= called[row, c] * residual[c]
            for c in range(customers):
                # Held out, a day with a weather term to itself is predicted without weather.
                has_slack = left[c] > LEAST_SLACK
                plain = response[row, c]
                plain_slack = slack[row, c]
                error = (residual[c] if has_slack else plain) / (
                    left[c] if has_slack else plain_slack
                )
                held_out[row, c] = error if plain_slack > 0 else 0.0
        # Rows innermost, so that no addition waits for the one before.
        for c in range(customers):
            at = cell[c]
            for row in range(rows):
                errors[s, row, at] -= held_out[row, c]
