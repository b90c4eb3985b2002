"""Kernels of the held-out fits. They work on tiles, and their innermost loops run over rows."""

import numpy as np

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.compiled import kernel
from negawatt.core.lanes import LANES, Lanes, every, put, root, take, tile_of, where
from negawatt.regression.kernels import factor, solve


@kernel
def dot(tile: Floats, one: int, other: int, counts: Floats) -> Lanes:
    """Of two columns of `tile(column, row)`, with each row as often as `counts(row)` says."""
    total = every(0.0)
    for row in range(len(counts)):
        total += take(tile, (one, row)) * take(counts, (row,)) * take(tile, (other, row))
    return total


@kernel
def subtract(tile: Floats, column: int, times: Lanes, other: int) -> None:
    for row in range(tile.shape[1]):
        put(tile, (column, row), take(tile, (column, row)) - times * take(tile, (other, row)))


@kernel
def _add_up(tile: Floats, counts: Floats, live: Ints, first: int, gram: Floats) -> None:
    """The normal equations' rows from `first` on. The last row has the moments."""
    response = gram.shape[1]
    gram[first:] = 0
    for n, i in enumerate(live):
        put(gram, (response, i), dot(tile, i, response, counts))
        for at in range((n + 1) * (i >= first)):
            put(gram, (i, live[at]), dot(tile, i, live[at], counts))


@kernel
def _fit(gram: Floats, less: Floats, sizes: Floats, lower: Floats, found: Floats) -> None:
    for i in range(len(lower)):
        put(found, (i, 0), take(gram, (len(lower), i)) - take(less, (len(lower), i)))
        for j in range(i + 1):
            put(lower, (i, j), take(gram, (i, j)) - take(less, (i, j)))
    factor(lower, sizes)
    solve(lower, found)


@kernel
def _predict(
    tile: Floats, lower: Floats, found: Floats, live: Ints, first: int, out: Floats
) -> None:
    """Fill `out` with the terms solved against the factor, then predictions, then leverages."""
    guess, reach, rows = len(lower), len(lower) + 1, tile.shape[1]
    out[guess:] = 0
    for n, i in enumerate(live):
        if i >= first:
            for row in range(rows):
                put(out, (i, row), take(tile, (i, row)))
            for at in range(n):
                subtract(out, i, take(lower, (i, live[at])), live[at])
        scale, slope = take(lower, (i, i)) if i >= first else every(1.0), take(found, (i, 0))
        for row in range(rows):
            solved = take(out, (i, row)) * scale
            put(out, (i, row), solved)
            put(out, (guess, row), take(out, (guess, row)) + take(tile, (i, row)) * slope)
            put(out, (reach, row), take(out, (reach, row)) + solved * solved)


@kernel
def fit_and_hold_out(
    design: Floats,
    common: int,
    own: Floats,
    has_own: Bools,
    response: Floats,
    used: Floats,
    contrasts: Floats,
    withheld: Floats,
    out: tuple[Floats, Floats, Floats, Floats, Bools, Floats],
) -> None:
    """Fit each model on `design(model, row, term)` and then `own(row, term, customer)`.

    Fills the arrays of `HeldOutFits`. Rows that are not used must still hold finite terms. The
    first `common` terms are the same in all models, and are worked on once.
    """
    coefficients, error, leverage, contrast_leverage, kept, withheld_error = out
    models, rows, shared = design.shape
    terms, customers = shared + own.shape[1], used.shape[1]
    contrasted = [np.flatnonzero(np.count_nonzero(one, axis=1)) for one in contrasts]
    some = np.flatnonzero(withheld.sum(axis=2).sum(axis=0))
    lives = [np.append(np.arange(shared), shared + np.flatnonzero(one)) for one in has_own]
    # A tile's last column is the response. The second one has only the rows that are withheld.
    tile, solved = tile_of(terms + 1, rows), tile_of(terms + 2, rows)
    few, unseen = tile_of(terms + 1, len(some)), tile_of(terms + 2, len(some))
    responses, counts, removed = (
        tile_of(models, rows),
        tile_of(1, rows)[0],
        tile_of(1, len(some))[0],
    )
    gram, less, nothing = (
        tile_of(terms + 1, terms),
        tile_of(terms + 1, terms),
        tile_of(terms + 1, terms),
    )
    lower, found, sizes = tile_of(terms, terms), tile_of(terms, 1), tile_of(1, terms)[0]
    for c in range(0, customers, LANES):
        for row in range(rows):
            put(counts, (row,), take(used, (row, c)))
            for i in range(shared, terms):
                put(tile, (i, row), take(own, (row, i - shared, c)))
            for m in range(models):
                put(responses, (m, row), take(response, (row, m, c)))
        for m, live in enumerate(lives):
            first = common if m else 0
            for i in range(first, shared):
                for row in range(rows):
                    put(tile, (i, row), design[m, row, i])
            for row in range(rows):
                is_used = take(counts, (row,)) > 0
                put(tile, (terms, row), where(is_used, take(responses, (m, row)), 0.0))
            _add_up(tile, counts, live, first, gram)
            for i in range(terms):
                put(sizes, (i,), take(gram, (i, i)))

            for i in range(first, terms + 1):
                for n, at in enumerate(some):
                    put(few, (i, n), take(tile, (i, at)))
            for k in range(len(withheld)):
                for n, at in enumerate(some):
                    put(removed, (n,), take(withheld, (k, at, c)))
                known = first * (len(withheld) == 1)  # Another set would have overwritten them.
                _add_up(few, removed, live, known, less)
                _fit(gram, less, sizes, lower, found)
                _predict(few, lower, found, live, known, unseen)
                for n, at in enumerate(some):
                    miss = take(unseen, (terms, n)) - take(few, (terms, n))
                    miss /= root(1 + take(unseen, (terms + 1, n)))
                    put(withheld_error, (k, at, m, c), where(take(removed, (n,)) > 0, miss, 0.0))

            _fit(gram, nothing, sizes, lower, found)
            for i in range(terms):
                put(coefficients, (m, i, c), take(found, (i, 0)))
                for lane in range(min(LANES, customers - c)):
                    kept[m, i, c + lane] = lower[i, i, lane] > 0
            _predict(tile, lower, found, live, first, solved)
            for row in range(rows):
                put(error, (m, row, c), take(solved, (terms, row)) - take(responses, (m, row)))
                put(leverage, (m, row, c), take(solved, (terms + 1, row)))
            for k, own_rows in enumerate(contrasted):
                reach = every(0.0)
                for i in live:
                    total = every(0.0)
                    for at in own_rows:
                        total += take(contrasts, (k, at, c)) * take(solved, (i, at))
                    reach += total * total
                put(contrast_leverage, (m, k, c), reach)


@kernel
def standardize(error: Floats, leverage: Floats, present: Bools, out: Floats) -> Floats:
    """Fill `out(row, model, customer)` with the error over √(1 − h), and 0 where not `present`.

    A held-out error is the residual over 1 − h. Times √(1 − h), it has an ordinary row's spread.
    Returns the squares, summed over the rows.
    """
    rows, models, customers = out.shape
    squares = np.zeros((models, customers))
    for m in range(models):
        for row in range(rows):
            for c in range(0, customers, LANES):
                scaled = take(error, (m, row, c)) / root(1 - take(leverage, (m, row, c)))
                scaled = where(take(present, (row, c)) > 0, scaled, 0.0)
                put(out, (row, m, c), scaled)
                put(squares, (m, c), take(squares, (m, c)) + scaled * scaled)
    return squares
