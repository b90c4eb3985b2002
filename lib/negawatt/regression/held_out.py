"""Many small regressions for a batch of customers, with what each would give without one row."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.regression import held_out_kernels as kernels


@dataclass(frozen=True)
class HeldOutFits:
    """With leverage h, a usable row's error when held out is its residual over 1 − h."""

    coefficients: Floats  # (model, term, customer)
    error: Floats  # (model, row, customer): predicted less the response, on unusable rows too.
    leverage: Floats  # Likewise.
    contrast_leverage: Floats  # (model, contrast, customer): that of a weighted sum of rows.
    kept: Bools  # (model, term, customer): false where earlier terms already explain it.
    # (set, row, model, customer): a withheld row's error in the fit without its whole set, over
    # √(1 + its leverage there). So it has an ordinary row's spread, unless the model fails there.
    withheld_error: Floats

    @cached_property
    def most_terms(self) -> Ints:
        """`(customer)`: that any of its models kept."""
        return np.asarray(self.kept.sum(axis=1).max(axis=0))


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
        np.empty((models, terms, customers)),
        np.empty((models, rows, customers)),
        np.empty((models, rows, customers)),
        np.zeros((models, len(contrasts), customers)),
        np.zeros((models, terms, customers), bool),
        np.zeros((len(withheld), rows, models, customers)),
    )
    kernels.fit_and_hold_out(
        np.ascontiguousarray(design, np.float64),
        int((design == design[0]).all(axis=(0, 1)).cumprod().sum()),
        np.ascontiguousarray(own, np.float64),
        np.ascontiguousarray(has_own),
        np.ascontiguousarray(response),
        np.ascontiguousarray(usable, np.float64),
        np.ascontiguousarray(contrasts, np.float64),
        np.ascontiguousarray(withheld, np.float64),
        out,
    )
    return HeldOutFits(*out)
