"""What an estimate would be if the adults had been counted without error."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd


def without_counting_error(
    estimator: Callable[[pd.DataFrame], Any],
    lakes: pd.DataFrame,
    cv: float,
    trials: int = 10,
    seed: int = 1,
) -> np.ndarray:
    """Correct estimates for lognormal error in the counts, by simulation and extrapolation (SIMEX).

    Error cannot be taken out, but it can be put in. We refit with twice and three times the
    variance of error, and follow the parabola through those estimates back to no error. That
    removes most of the bias, but not all.

    Parameters
    ----------
    estimator : callable
        From a `read_lakes` table to one number or several, best on a scale with no bounds.
    cv : float
        The coefficient of variation that the counts are assumed to have.
    trials : int
        Pairs of refits at each level of added error. A pair has equal and opposite errors.
    """
    sd = np.sqrt(np.log1p(cv**2))
    errors = np.random.default_rng(seed).normal(0, sd, (trials, len(lakes)))

    def with_added_variance(times: int) -> np.ndarray:
        factors = np.exp(np.sqrt(times) * np.vstack([errors, -errors]))
        refits = [estimator(lakes.assign(adults=lakes["adults"] * factor)) for factor in factors]
        return np.mean(refits, axis=0)

    return 3 * np.asarray(estimator(lakes)) - 3 * with_added_variance(1) + with_added_variance(2)
