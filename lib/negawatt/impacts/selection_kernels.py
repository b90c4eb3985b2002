"""Kernels that try many weather specifications on the same customers.

The terms that all specifications share are projected out once, and each weather variable once an
hour. A specification then costs only its own two or three terms. Columns are `(row, customer)`,
and `used` is 1 on a customer's usable rows and 0 elsewhere.
"""

import numpy as np

from negawatt.arrays import Floats, Ints
from negawatt.compiled import kernel

_ALIASED_SHARE = 1e-10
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
        scale[c] = 1 / np.sqrt(scale[c]) if scale[c] > _ALIASED_SHARE * size[c] else 0.0
    for row in range(len(used)):
        for c in range(len(scale)):
            column[row, c] *= scale[c]


@kernel
def _copy(source: Floats, target: Floats) -> None:
    for row in range(len(source)):
        for c in range(source.shape[1]):
            target[row, c] = source[row, c]


@kernel
def orthonormalize(columns: Floats, used: Floats) -> None:
    """Gram-Schmidt in place, for each customer."""
    for k in range(len(columns)):
        size = _dot(columns[k], columns[k], used)
        _project_out(columns[k], columns[:k], used)
        _normalize(columns[k], size, used)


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
    rest, sizes = np.empty((len(variables), rows, customers)), np.empty((len(variables), customers))
    for v in range(len(variables)):
        for row in range(rows):
            for c in range(customers):
                rest[v, row, c] = variables[v, row]
        _copy(_dot(rest[v], rest[v], used).reshape(1, -1), sizes[v : v + 1])
        _project_out(rest[v], shared, used)
    _project_out(response, shared, used)

    own, residual = (
        np.empty((specifications.shape[1], rows, customers)),
        np.empty((rows, customers)),
    )
    left = np.empty(customers)
    for s in range(len(specifications)):
        terms = (specifications[s] >= 0).sum()
        for k in range(terms):
            _copy(rest[specifications[s, k]], own[k])
            _project_out(own[k], own[:k], used)
            _normalize(own[k], sizes[specifications[s, k]], used)
        _copy(response, residual)
        _project_out(residual, own[:terms], used)
        for row in range(rows):
            for c in range(customers):
                impacts[s, c] -= called[row, c] * residual[row, c]
                left[c] = slack[row, c]
            for k in range(terms):
                for c in range(customers):
                    left[c] -= own[k, row, c] * own[k, row, c]
            for c in range(customers):
                # Held out, a day with a weather term to itself is predicted without weather.
                error = residual[row, c] / left[c]
                error = error if left[c] > LEAST_SLACK else response[row, c] / slack[row, c]
                left[c] = error if slack[row, c] > 0 else 0.0
            for c in range(customers):
                errors[s, row, cell[c]] -= left[c]
