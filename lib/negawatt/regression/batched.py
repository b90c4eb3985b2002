"""Ordinary least squares for a batch of customers, each on its own usable rows."""

from dataclasses import dataclass

import numpy as np

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.regression import kernels

_SUPPORTING_DAYS, _SUPPORTING_DEGREES_F = 3, 2


@dataclass(frozen=True)
class Fits:
    coefficients: Floats  # (fit, term, equation, customer)
    rows_used: Ints  # (fit, customer)

    def predict(self, design: Floats, fit_of_row: Ints, equations: Ints | None = None) -> Floats:
        """`(row, equation, customer)` for `design(row, term)`, by default in all equations."""
        *_, count, customers = self.coefficients.shape
        equations = np.arange(count) if equations is None else equations
        out = np.empty((len(design), len(equations), customers))
        kernels.predict(np.ascontiguousarray(design), self.coefficients, fit_of_row, equations, out)
        return out


def least_squares(
    design: Floats,
    response: Floats,
    usable: Bools,
    spans: Ints | None = None,
    allowed: Bools | None = None,
    scale: Floats | None = None,
) -> Fits:
    """Fit `response(row, equation, customer)` on the shared `design(row, term)`.

    There is one fit for each `[start, stop)` of `spans(fit, 2)`, by default one on all rows. A fit
    leaves out the rows that are not `usable(row, customer)` or that have NaN in the design. A term
    that the earlier terms already explain is dropped, as is one not
    `allowed(fit, term, customer)`, and its coefficient is 0. `scale(row, customer)` multiplies the
    response.
    """
    rows, terms = design.shape
    spans = np.array([[0, rows]]) if spans is None else spans.clip(0, rows)
    edges = np.union1d(spans, [rows] if spans.size == 0 else spans[0])
    coefficients = np.empty((len(spans), terms, *response.shape[1:]))
    rows_used, is_known = np.empty((len(spans), response.shape[2])), ~np.isnan(design.sum(axis=1))
    kernels.fit_spans(
        np.ascontiguousarray(np.where(is_known, design.T, 0), np.float64),
        np.ascontiguousarray(response),
        np.empty((0, 0)) if scale is None else np.ascontiguousarray(scale),
        np.ascontiguousarray(usable & is_known[:, None]),
        edges,
        np.searchsorted(edges, spans),
        np.ones(coefficients[:, :, 0].shape, bool)
        if allowed is None
        else np.ascontiguousarray(allowed),
        coefficients,
        rows_used,
    )
    return Fits(coefficients, rows_used.astype(np.int64))


def well_supported(degrees: Floats, usable: Bools, spans: Ints) -> Bools:
    """`(fit, term, customer)`: whether enough usable rows have `degrees(row, term)` well past 0.

    A slope from a day or two that barely pass a knot would run wild on a hotter day.
    """
    counts = np.empty((len(spans), degrees.shape[1], usable.shape[1]), np.int32)
    kernels.count_in_spans(
        np.ascontiguousarray(degrees >= _SUPPORTING_DEGREES_F),
        np.ascontiguousarray(usable),
        spans.clip(0, len(degrees)),
        counts,
    )
    return counts >= _SUPPORTING_DAYS
