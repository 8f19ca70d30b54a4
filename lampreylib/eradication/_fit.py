"""Posteriors for both halves of Table 3."""

from typing import Any

import numpy as np
import pandas as pd

from lampreylib import bayes
from lampreylib._nuts import nutpie
from lampreylib.eradication._model import build_model


def fit_empirical(rows: pd.DataFrame, schedules: dict[str, np.ndarray], seed: int = 1) -> dict[str, Any]:
    """An InferenceData for each maturation schedule. The model is compiled once.

    Parameters
    ----------
    rows : DataFrame
        Recruit years, from `model_rows`.
    schedules : dict[str, ndarray]
        The shares that spawn at ages 5, 6 and 7, by name.
    seed : int
        Seeds the random numbers; the same seed gives the same result.

    Returns
    -------
    dict[str, Any]
        Posteriors by the names of `schedules`.
    """
    compiled = nutpie.compile_pymc_model(build_model(rows, next(iter(schedules.values()))))
    traces = {}
    for name, maturing in schedules.items():
        for target_accept in (0.95, 0.99, 0.999):
            settings = {"draws": 2500, "tune": 1000, "chains": 4, "seed": seed, "target_accept": target_accept}
            traces[name] = nutpie.sample(
                compiled.with_data(maturing=maturing), progress_bar=False, save_warmup=False, **settings
            )
            if bayes.converged(traces[name]):
                break
    return traces


def empirical_draws(trace: Any, rows: pd.DataFrame) -> pd.DataFrame:
    draws = trace.posterior.stack(sample=["chain", "draw"])
    log_alpha, beta = (
        draws["log_alpha"].to_numpy(),
        pd.DataFrame(draws["beta"].to_numpy().T, columns=draws["lake"].to_numpy()),
    )
    table = pd.DataFrame(
        {"alpha": np.exp(log_alpha), "u_ext": 1 - np.exp(-log_alpha), "gamma": draws["gamma"].to_numpy()}
    )
    table = table.drop(columns=[] if rows["treatment"].any() else ["gamma"])
    return pd.concat([table, beta.rdiv(log_alpha, axis=0).add_prefix("n0_"), beta.add_prefix("beta_")], axis=1)


def summarise_empirical(trace: Any, rows: pd.DataFrame) -> pd.DataFrame:
    """Table 3's empirical half: α, u_ext (eq. 2), γ if lampricide was recorded, and each lake's β and N0 = ln α ÷ β.

    Parameters
    ----------
    trace : InferenceData
        A posterior, as the room's fit gives it.
    rows : DataFrame
        Recruit years, from `model_rows`.

    Returns
    -------
    DataFrame
        Medians and 95% limits. N0 is in adults, and β per adult.
    """
    return bayes.summarise(empirical_draws(trace, rows))[["median", "lower", "upper"]].rename_axis("parameter")


def fit_synthetic(pairs: pd.DataFrame, seed: int = 1, draws: int = 100_000) -> pd.DataFrame:
    """Table 3's synthetic half. With flat priors eq. 1 is a regression, whose posterior can be drawn from directly.

    Parameters
    ----------
    pairs : DataFrame
        `stock` and `recruits`, in adults, from `synthetic_pairs`.
    seed : int
        Seeds the random numbers; the same seed gives the same result.
    draws : int
        The number of posterior draws.

    Returns
    -------
    DataFrame
        The `median` and 95% limits of α, u_ext, N0 (adults) and β (per adult).
    """
    rng, scale = np.random.default_rng(seed), pairs["stock"].mean()
    design = np.column_stack([np.ones(len(pairs)), -pairs["stock"] / scale])
    estimate, squares, *_ = np.linalg.lstsq(design, np.log(pairs["recruits"] / pairs["stock"]))
    sigma = np.sqrt(squares / rng.chisquare(len(pairs) - 2, draws))
    log_alpha, beta = estimate[:, None] + sigma * (
        np.linalg.cholesky(np.linalg.inv(design.T @ design)) @ rng.normal(size=(2, draws))
    )
    table = {
        "alpha": np.exp(log_alpha),
        "u_ext": 1 - np.exp(-log_alpha),
        "n0": log_alpha / beta * scale,
        "beta": beta / scale,
    }
    return bayes.summarise(pd.DataFrame(table))[["median", "lower", "upper"]].rename_axis("parameter")
