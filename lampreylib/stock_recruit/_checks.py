"""Residual checks, and the paper's rule for the best model."""

import numpy as np
import pandas as pd
from scipy import stats

from lampreylib._numerics import ties
from lampreylib.stock_recruit._estimates import Fit
from lampreylib.stock_recruit._model import AGES, SAME_FIT, STOCK
from lampreylib.stock_recruit._recruit_years import earlier

GENERATION_LAGS = [f"lag {age}" for age in AGES]  # the checks that set parents against offspring


def residual_checks(fit: Fit) -> pd.DataFrame:
    """Correlations of the residuals with year, stock, prediction and themselves 1–7 years earlier.

    Lags stay within a lake. Year, stock and prediction are centred within each lake.

    Returns
    -------
    DataFrame
        `correlation`, `lower`, `upper` and `p_value`, by check. Intervals are 95%, by Fisher's
        transformation.
    """
    rows = fit.predictions()
    rows["stock"] = rows[STOCK].mean(axis=1)
    residuals = rows["residual"].to_numpy()

    checks = {}
    for name in ("year", "stock", "predicted"):
        centred = rows[name] - rows.groupby("lake")[name].transform("mean")
        checks[name] = _correlation(centred.to_numpy(float), residuals)
    for lag in range(1, 8):
        checks[f"lag {lag}"] = _correlation(earlier(rows, "residual", lag), residuals)
    table = pd.DataFrame(checks, ["correlation", "lower", "upper", "p_value"]).T
    return table.rename_axis("check")


def _correlation(other: np.ndarray, residuals: np.ndarray) -> list[float]:
    """Pearson's r, its limits and its p value; NaN if `other` is too short, or constant."""
    known = ~np.isnan(other)
    if known.sum() <= 3 or np.ptp(other[known]) <= 1e-10:  # a centred constant is only rounding
        return [np.nan] * 4
    test = stats.pearsonr(other[known], residuals[known])
    return [test.statistic, *test.confidence_interval(), test.pvalue]


def supported(fits: dict[int, Fit]) -> list[Fit]:
    """The fits within 2 AIC of the lowest."""
    lowest = min(fit.aic for fit in fits.values())
    return [fit for fit in fits.values() if fit.aic <= lowest + 2 + SAME_FIT]


def best_model(fits: dict[int, Fit]) -> int:
    """The number of the smallest model within 2 AIC of the lowest whose residuals pass.

    If none passes, it is the smallest of them. The paper judged residuals by eye. Here they pass
    with no trend over years at the 5% level, and no autocorrelation at lags 5–7 at the 5% level
    shared among the three. Of two models of one size the lower AIC wins, and if that ties too, as
    with a single lake, the one that stands later in Table 3, which is the plainer.
    """
    candidates = supported(fits)
    aics = ties.merge([fit.aic for fit in candidates], SAME_FIT)
    ranks = {}
    for fit, aic in zip(candidates, aics, strict=True):
        # Tuples are compared from the left, and False comes before True.
        ranks[fit.model.number] = (_residuals_fail(fit), fit.n_params, aic, -fit.model.number)
    return min(ranks, key=lambda number: ranks[number])


def _residuals_fail(fit: Fit) -> bool:
    p_value = residual_checks(fit)["p_value"]
    drifts = p_value["year"] < 0.05
    echoes_parents = p_value[GENERATION_LAGS].min() < 0.05 / 3
    return drifts or echoes_parents
