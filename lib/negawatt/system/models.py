"""A fitted statsmodels regression as rows of the result tables."""

from typing import Any

import numpy as np
import pandas as pd


def ordinary_least_squares(values: pd.Series, terms: pd.DataFrame) -> Any:
    """Terms that the earlier ones already explain are left out."""
    # Imported late, since it takes a second.
    from statsmodels.regression.linear_model import OLS

    design = terms.to_numpy(np.float64)
    sizes = np.linalg.norm(design, axis=0)
    fresh = np.abs(np.diag(np.linalg.qr(design, mode="r"))) > 1e-9 * sizes[: len(design)]
    return OLS(values, terms.iloc[:, np.flatnonzero(fresh)].astype(np.float64)).fit()


def coefficient_rows(result: Any) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "coefficient": result.params,
            "std_error": result.bse,
            "t": result.tvalues,
            "p_value": result.pvalues,
        }
    )
    return table.rename_axis("term").reset_index()


def statistics(result: Any) -> dict[str, float]:
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "observations": int(result.nobs),
            "r_squared": result.rsquared,
            "adjusted_r_squared": result.rsquared_adj,
            "f_statistic": result.fvalue,
            "std_error_mw": float(np.sqrt(result.scale)),
            "mape": float(np.abs(result.resid / result.model.endog).mean()),
        }
