"""Convergence checks and posterior summaries shared by the Bayesian studies.

A fit is an `InferenceData` under PyMC 5, and an `xarray.DataTree` under PyMC 6. Every function that
takes or returns one uses whichever is installed.

Import this before PyMC or ArviZ, to be spared the notice that ArviZ prints on import.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lampreylib.bayes._pymc import sample_model
from lampreylib.bayes._versions import az, group, sampling
from lampreylib.errors import ConvergenceError

__all__ = [
    "ConvergenceError",
    "converged",
    "quick_fit",
    "require_convergence",
    "sample_until_converged",
    "summarise",
]


def _diagnose(trace: Any) -> pd.Series:
    """The worst values over all parameters. One that cannot be computed makes its check fail."""
    posterior = group(trace)
    r_hats = [r_hat.max(skipna=False) for r_hat in az.rhat(posterior).values()]
    sample_sizes = [ess.min(skipna=False) for ess in az.ess(posterior).values()]
    diagnostics = {
        "chains": posterior.sizes["chain"],
        "divergences": int(trace.sample_stats["diverging"].sum()),
        "greatest_r_hat": float(np.max(r_hats)),
        "least_bulk_ess": float(np.min(sample_sizes)),
    }
    return pd.Series(diagnostics, dtype=object)


def _passes(diagnostics: pd.Series) -> bool:
    chains, divergences, r_hat, ess = diagnostics
    return bool(chains >= 4 and divergences == 0 and r_hat <= 1.01 and ess >= 400)


def converged(trace: Any) -> bool:
    """Four chains, no divergences, and R-hat ≤ 1.01 and bulk ESS ≥ 400 for every parameter."""
    return _passes(_diagnose(trace))


def require_convergence(trace: Any) -> pd.Series:
    """The chains, divergences, greatest R-hat and least bulk ESS of an InferenceData.

    Raises
    ------
    ConvergenceError
        Unless it has `converged`.
    """
    diagnostics = _diagnose(trace)
    if not _passes(diagnostics):
        raise ConvergenceError(f"the sampler has not converged: {diagnostics.to_dict()}")
    return diagnostics


def sample_until_converged(
    sample: Callable[[int, float], Any], attempts: Sequence[tuple[int, float]]
) -> Any:
    """Call `sample(draws, target_accept)` for each attempt in turn, until one has `converged`.

    An interrupt ends it with `KeyboardInterrupt`, and never with part of the draws.

    Parameters
    ----------
    attempts : sequence of (int, float)
        Draws in each chain, and the acceptance rate to tune for. A higher rate takes smaller
        steps, which cures divergences; more draws cure slow mixing. Small steps are slow, so a
        longer attempt keeps the rate of the one before it, unless that one diverged. If the last
        attempt fails at a kept rate, it is made again at its own.

    Returns
    -------
    InferenceData
        The first that converged, or else the last. Check it with `require_convergence`.
    """
    if not attempts:
        raise ValueError("at least one attempt is needed")
    sample = sampling()(sample)
    last_draws, last_accept = attempts[0]
    trace = sample(last_draws, last_accept)
    for draws, target_accept in [*attempts[1:], attempts[-1]]:
        if converged(trace):
            break
        diverged = trace.sample_stats["diverging"].any()
        if draws > last_draws and not diverged:
            target_accept = last_accept
        if draws != last_draws or target_accept != last_accept:  # a repeat would end the same
            trace = sample(draws, target_accept)
        last_draws = draws
        last_accept = target_accept
    return trace


def quick_fit(model: Any, draws: int = 250, tune: int = 300, seed: int = 1) -> Any:
    """Four short chains of a PyMC model, for trying a change in class.

    Do not expect them to converge. Most of the wait is for PyMC to compile the model.

    Parameters
    ----------
    draws, tune : int
        Kept and warm-up draws in each chain.

    Returns
    -------
    InferenceData
    """
    return sample_model(model, draws, tune, seed)


def summarise(draws: pd.DataFrame) -> pd.DataFrame:
    """The `mean`, `sd`, `median` and 95% interval (`lower`, `upper`) of each column of draws.

    The result has one row a column.
    """
    means = draws.mean().rename("mean")
    deviations = draws.std().rename("sd")
    limits = draws.quantile([0.025, 0.5, 0.975]).T
    limits.columns = ["lower", "median", "upper"]
    return pd.concat([means, deviations, limits], axis=1)
