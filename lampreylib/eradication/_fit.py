"""Posteriors for both halves of Table 3."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lampreylib import bayes
from lampreylib._nuts import nutpie
from lampreylib.eradication._model import build_model

_ATTEMPTS = [(2500, 0.95), (2500, 0.99), (2500, 0.999)]  # draws in each chain, and target_accept


def fit_empirical(
    rows: pd.DataFrame, schedules: dict[str, np.ndarray], seed: int = 1
) -> dict[str, Any]:
    """An InferenceData for each maturation schedule, by name. The model is compiled once.

    Parameters
    ----------
    rows : DataFrame
        Recruit years, from `model_rows`.
    schedules : dict[str, ndarray]
        The shares that spawn at ages 5, 6 and 7, by name.
    """
    # Any schedule will do for compiling, since each is swapped in as data.
    first_schedule = next(iter(schedules.values()))
    compiled = nutpie.compile_pymc_model(build_model(rows, first_schedule))
    traces = {}
    for name, maturing in schedules.items():
        sample = partial(_sample, compiled.with_data(maturing=maturing), seed)
        traces[name] = bayes.sample_until_converged(sample, _ATTEMPTS)
    return traces


def _sample(compiled: Any, seed: int, draws: int, target_accept: float) -> Any:
    return nutpie.sample(
        compiled,
        draws=draws,
        tune=1000,
        chains=4,
        seed=seed,
        target_accept=target_accept,
        progress_bar=False,
        save_warmup=False,
    )


def empirical_draws(trace: Any, rows: pd.DataFrame) -> pd.DataFrame:
    """One row a draw, and one column a quantity of `summarise_empirical`."""
    posterior = trace.posterior.stack(sample=["chain", "draw"])
    log_alpha = posterior["log_alpha"].to_numpy()
    draws = _productivity(log_alpha)
    if rows["treatment"].any():  # otherwise γ is only its prior
        draws["gamma"] = posterior["gamma"].to_numpy()

    beta = pd.DataFrame(posterior["beta"].to_numpy().T, columns=posterior["lake"].to_numpy())
    equilibrium = log_alpha[:, None] / beta
    return pd.concat([draws, equilibrium.add_prefix("n0_"), beta.add_prefix("beta_")], axis=1)


def summarise_empirical(trace: Any, rows: pd.DataFrame) -> pd.DataFrame:
    """Table 3's empirical half, from the posterior of `build_model` and its `model_rows`.

    Returns
    -------
    DataFrame
        The `median` and 95% limits of α, u_ext (eq. 2), γ if lampricide was recorded, and each
        lake's N0 = ln α ÷ β (adults) and β (per adult).
    """
    return _table_3(empirical_draws(trace, rows))


def fit_synthetic(pairs: pd.DataFrame, seed: int = 1, draws: int = 100_000) -> pd.DataFrame:
    """Table 3's synthetic half.

    With flat priors eq. 1 is a regression, whose posterior can be drawn from directly.

    Parameters
    ----------
    pairs : DataFrame
        `stock` and `recruits`, in adults, from `synthetic_pairs`.

    Returns
    -------
    DataFrame
        The `median` and 95% limits of α, u_ext, N0 (adults) and β (per adult).
    """
    # log(R/S) = log α − β S. The stock is divided by its mean, so that both terms are near 1.
    stock = pairs["stock"]
    mean_stock = stock.mean()
    design = np.column_stack([np.ones(len(pairs)), -stock / mean_stock])
    estimate, squares, *_ = np.linalg.lstsq(design, np.log(pairs["recruits"] / stock))

    # σ² is the sum of squares over a χ² variate. Given σ, the coefficients are normal about
    # their estimate, with covariance σ² (XᵀX)⁻¹.
    rng = np.random.default_rng(seed)
    sigma = np.sqrt(squares / rng.chisquare(len(pairs) - 2, draws))
    covariance = np.linalg.inv(design.T @ design)
    deviations = np.linalg.cholesky(covariance) @ rng.normal(size=(2, draws))
    log_alpha, crowding = estimate[:, None] + sigma * deviations

    posterior = _productivity(log_alpha)
    posterior["n0"] = log_alpha / crowding * mean_stock
    posterior["beta"] = crowding / mean_stock
    return _table_3(posterior)


def _productivity(log_alpha: np.ndarray) -> pd.DataFrame:
    """Draws of α, and of the removal rate that eradicates, u_ext = 1 − 1/α (eq. 2)."""
    return pd.DataFrame({"alpha": np.exp(log_alpha), "u_ext": 1 - np.exp(-log_alpha)})


def _table_3(draws: pd.DataFrame) -> pd.DataFrame:
    return bayes.summarise(draws)[["median", "lower", "upper"]].rename_axis("parameter")
