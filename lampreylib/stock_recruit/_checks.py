"""Residual checks, and the paper's rule for the best model."""

import numpy as np
import pandas as pd
from scipy import stats

from lampreylib import _ties
from lampreylib.stock_recruit._fit import Fit
from lampreylib.stock_recruit._model import AGES, SAME_FIT, STOCK


def residual_checks(fit: Fit) -> pd.DataFrame:
    """Correlations of the residuals with year, stock, prediction and themselves 1–7 years earlier in the same lake.

    Year, stock and prediction are centred within each lake. Intervals are 95%, by Fisher's transformation.

    Parameters
    ----------
    fit : Fit
        One fitted model, from `fit_models`.

    Returns
    -------
    DataFrame
        `correlation`, `lower`, `upper` and `p_value`, by check.
    """
    rows = fit.predictions()
    rows["stock"] = rows[STOCK].mean(axis=1)
    residual = rows.set_index(["lake", "year"])["residual"]
    others = {
        name: rows[name] - rows.groupby("lake")[name].transform("mean") for name in ("year", "stock", "predicted")
    }
    for lag in range(1, 8):
        others[f"lag {lag}"] = residual.reindex(pd.MultiIndex.from_arrays([rows["lake"], rows["year"] - lag]))
    table = {}
    for name, other in others.items():
        x, y = other.dropna().to_numpy(), residual.to_numpy()[other.notna().to_numpy()]
        table[name] = [np.nan] * 4
        if len(x) > 3 and np.ptp(x) > 1e-10:  # centring a constant leaves only rounding
            test = stats.pearsonr(x, y)
            table[name] = [test.statistic, *test.confidence_interval(), test.pvalue]
    return pd.DataFrame.from_dict(table, "index", columns=["correlation", "lower", "upper", "p_value"]).rename_axis(
        "check"
    )


def best_model(fits: dict[int, Fit]) -> int:
    """Of the models within 2 AIC of the lowest, the smallest whose residuals pass; the smallest if none does.

    The paper judged residuals by eye. Here they pass with no trend over years at the 5% level, and no autocorrelation
    at lags 5–7 at the 5% level shared among the three. Of two models of one size the lower AIC wins, and if that ties
    too, as with a single lake, the one that stands later in Table 3, which is the plainer.

    Parameters
    ----------
    fits : dict[int, Fit]
        Fitted models by number, from `fit_models`.

    Returns
    -------
    int
        Its number in Table 3.
    """

    def fails(fit: Fit) -> bool:
        p_value = residual_checks(fit)["p_value"]
        return bool(p_value["year"] < 0.05 or (p_value[[f"lag {age}" for age in AGES]] < 0.05 / 3).any())

    lowest = min(fit.aic for fit in fits.values())
    supported = [fit for fit in fits.values() if fit.aic <= lowest + 2 + SAME_FIT]
    aics = _ties.merge([fit.aic for fit in supported], SAME_FIT)
    ranks = [(fails(fit), fit.n_params, aic, -fit.model.number) for fit, aic in zip(supported, aics, strict=True)]
    return supported[ranks.index(min(ranks))].model.number
