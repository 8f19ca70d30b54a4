"""Convergence checks and posterior summaries shared by the Bayesian studies."""

from typing import Any

import joblib
import numpy as np
import pandas as pd

from lampreylib._nuts import az
from lampreylib._quick_fit import quick_fit
from lampreylib.errors import ConvergenceError

__all__ = ["ConvergenceError", "converged", "quick_fit", "require_convergence", "summarise"]

_worst: dict[str, dict[str, float]] = {}  # slow to find, so remembered by a hash of the draws


def _diagnose(trace: Any) -> pd.Series:
    """The worst values over all parameters."""
    draws = joblib.hash([np.ascontiguousarray(value) for value in trace.posterior.values()])
    if draws not in _worst:
        _worst[draws] = {
            "greatest_r_hat": float(np.max([value.max(skipna=False) for value in az.rhat(trace).values()])),
            "least_bulk_ess": float(np.min([value.min(skipna=False) for value in az.ess(trace).values()])),
        }
    report = {"chains": trace.posterior.sizes["chain"], "divergences": int(trace.sample_stats["diverging"].sum())}
    return pd.Series(report | _worst[draws], dtype=object)


def converged(trace: Any) -> bool:
    """Four chains, no divergences, and R-hat ≤ 1.01 and bulk ESS ≥ 400 for every parameter.

    Parameters
    ----------
    trace : InferenceData
        A posterior, as the room's fit gives it.

    Returns
    -------
    bool
        Whether every check passes.
    """
    chains, divergences, r_hat, ess = _diagnose(trace)
    return bool(chains >= 4 and divergences == 0 and r_hat <= 1.01 and ess >= 400)


def require_convergence(trace: Any) -> pd.Series:
    """The diagnostics of a trace that has `converged`; an error for one that has not.

    Parameters
    ----------
    trace : InferenceData
        A posterior, as the room's fit gives it.

    Returns
    -------
    Series
        The chains, divergences, greatest R-hat and least bulk ESS.
    """
    if not converged(trace):
        raise ConvergenceError(f"the sampler has not converged: {_diagnose(trace).to_dict()}")
    return _diagnose(trace)


def summarise(draws: pd.DataFrame) -> pd.DataFrame:
    """The `mean`, `sd`, `median` and 95% interval (`lower`, `upper`) of each column of draws.

    Parameters
    ----------
    draws : DataFrame
        One row a draw and one column a quantity.

    Returns
    -------
    DataFrame
        One row a quantity.
    """
    limits = draws.quantile([0.025, 0.5, 0.975]).T.set_axis(["lower", "median", "upper"], axis=1)
    return pd.concat([draws.mean().rename("mean"), draws.std().rename("sd"), limits], axis=1)
