"""Many small regressions for a batch of customers, with what each would give without one row."""

from dataclasses import dataclass

import numpy as np

from negawatt.core.arrays import Bools, Floats
from negawatt.regression import kernels


@dataclass(frozen=True)
class HeldOutFits:
    """With leverage h, a usable row's error when held out is its residual over 1 − h."""

    coefficients: Floats  # (model, term, customer)
    predicted: Floats  # (model, row, customer), for the rows that are not usable too.
    leverage: Floats  # (model, row, customer)
    contrast_leverage: Floats  # (model, contrast, customer): that of a weighted sum of rows.
    kept: Bools  # (model, term, customer): false where earlier terms already explain it.
    # (set, row, model, customer): a withheld row's error in the fit without its whole set, over
    # √(1 + its leverage there). So it has an ordinary row's spread, unless the model fails there.
    withheld_error: Floats


def held_out_fits(
    design: Floats,
    own: Floats,
    has_own: Bools,
    response: Floats,
    usable: Bools,
    contrasts: Floats,
    withheld: Bools,
) -> HeldOutFits:
    """Model m fits `response(row, m, customer)` on its customer's `usable` rows.

    Its terms are the shared `design(m, row, term)`, then those of `own(row, term, customer)` that
    `has_own(m, term)` marks. `contrasts` is `(contrast, row, customer)`, and `withheld` is
    `(set, row, customer)`. Terms are never NaN.
    """
    (models, rows, shared), customers = design.shape, usable.shape[1]
    terms = shared + own.shape[1]
    out = (
        np.zeros((models, terms, customers)),
        np.zeros((models, rows, customers)),
        np.zeros((models, rows, customers)),
        np.zeros((models, len(contrasts), customers)),
        np.zeros((models, terms, customers), bool),
        np.zeros((len(withheld), rows, models, customers)),
    )
    kernels.fit_and_hold_out(
        np.ascontiguousarray(design, np.float64),
        np.ascontiguousarray(own, np.float64),
        np.ascontiguousarray(has_own),
        np.ascontiguousarray(response, np.float64),
        np.ascontiguousarray(usable, np.float64),
        np.ascontiguousarray(contrasts, np.float64),
        np.ascontiguousarray(withheld, np.float64),
        out,
    )
    return HeldOutFits(*out)
