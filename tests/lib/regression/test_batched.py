import numpy as np
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

from negawatt.regression.batched import least_squares


@given(seed=st.integers(0, 10_000), gap_share=st.floats(0, 0.5), aliased=st.booleans())
def test_fits_match_statsmodels_with_gaps(seed, gap_share, aliased):
    random = np.random.default_rng(seed)
    design = np.column_stack([np.ones(80), random.normal(70, 10, (80, 2)), random.random(80) < 0.1])
    if aliased:
        design = np.column_stack([design, design[:, 1] - 3 * design[:, 2], np.zeros(80)])
    design[5, 1] = np.nan
    response = random.normal(500, 50, (80, 3, 4))
    usable = random.random((80, 4)) >= gap_share
    response[np.broadcast_to(~usable[:, None], response.shape)] = np.nan
    spans = np.array([[0, 80], [-10, 50], [30, 75]])

    fits = least_squares(design, response, usable, spans)
    for fit, (start, stop) in enumerate(spans):
        predicted = fits.predict(design, np.full(80, fit))
        for customer in range(4):
            rows = usable[:, customer] & (np.arange(80) >= start) & (np.arange(80) < stop)
            rows[5] = False
            assert fits.rows_used[fit, customer] == rows.sum()
            for equation in range(3):
                oracle = sm.OLS(response[rows, equation, customer], design[rows]).fit()
                np.testing.assert_allclose(
                    predicted[rows, equation, customer], oracle.fittedvalues, rtol=1e-8
                )
                if np.linalg.matrix_rank(design[rows]) == design.shape[1]:
                    found = fits.coefficients[fit, :, equation, customer]
                    np.testing.assert_allclose(found, oracle.params, rtol=1e-6, atol=1e-8)
