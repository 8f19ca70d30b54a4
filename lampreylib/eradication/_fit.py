"""Posteriors for both halves of Table 3."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from lampreylib import bayes
from lampreylib._numerics.curve_shape import LIKELIHOOD_DROP, checked, crowding_at, name_of, peak
from lampreylib._numerics.curve_steps import Curve
from lampreylib.bayes._pymc import added_parameters, sample_model
from lampreylib.bayes._versions import group
from lampreylib.curves import ricker
from lampreylib.eradication._model import build_model, in_mean_stocks, log_expected
from lampreylib.errors import ModelWarning

_ATTEMPTS = [(2500, 0.95), (2500, 0.99), (2500, 0.999)]  # draws in each chain, and target_accept
_VARIABLES = ("log_alpha", "crowding", "gamma", "sigma", "beta", "expected")  # of `build_model`
_FAR_LOG_ALPHA = 10  # if the data allow an α this great, they set it no upper limit


def fit_empirical(
    rows: pd.DataFrame, schedules: dict[str, np.ndarray], seed: int = 1, curve: Curve = ricker
) -> dict[str, Any]:
    """An InferenceData for each maturation schedule, by name.

    Parameters
    ----------
    rows : DataFrame
        Recruit years, from `model_rows`.
    schedules : dict[str, ndarray]
        The shares that spawn at ages 5, 6 and 7, by name.
    curve : callable
        The recruitment curve; see `lampreylib.curves`.
    """
    traces = {}
    for name, maturing in schedules.items():
        sample = partial(_sample, build_model(rows, maturing, curve), seed)
        traces[name] = bayes.sample_until_converged(sample, _ATTEMPTS)
    return traces


def _sample(model: Any, seed: int, draws: int, target_accept: float) -> Any:
    return sample_model(model, draws, 1000, seed, target_accept=target_accept)


def steady_curve(curve: Curve) -> Curve:
    """Eq. 4's recruits for each spawner, over α, when the stock is steady and untreated.

    That is the curve itself, unless eq. 4 has been edited.
    """

    def share_left(crowding: Any) -> Any:
        with np.errstate(divide="ignore"):  # the log of no recruits
            return np.exp(log_expected(np.ones(3), crowding[:, None], 1 / 3, 0, 0, 0, curve))

    return share_left


def empirical_draws(trace: Any, rows: pd.DataFrame, curve: Curve = ricker) -> pd.DataFrame:
    """One row a draw, and one column a quantity of `summarise_empirical`."""
    posterior = group(trace).stack(sample=["chain", "draw"])
    draws, settled_crowding = _productivity(posterior["log_alpha"].to_numpy(), steady_curve(curve))
    if rows["treatment"].any():  # otherwise γ is only its prior
        draws["gamma"] = posterior["gamma"].to_numpy()

    beta = pd.DataFrame(posterior["beta"].to_numpy().T, columns=posterior["lake"].to_numpy())
    equilibrium = settled_crowding[:, None] / beta
    added = added_parameters(trace, _VARIABLES)
    return pd.concat(
        [draws, equilibrium.add_prefix("n0_"), beta.add_prefix("beta_"), added], axis=1
    )


def summarise_empirical(trace: Any, rows: pd.DataFrame, curve: Curve = ricker) -> pd.DataFrame:
    """Table 3's empirical half, from the posterior of `build_model` and its `model_rows`.

    Parameters
    ----------
    curve : callable
        The recruitment curve that was fitted. If eq. 4 with this curve does not give the
        posterior's own `expected` recruits, there is a `ModelWarning`.

    Returns
    -------
    DataFrame
        The `median` and 95% limits of α; u_ext, the removal that eradicates (eq. 2); γ if
        lampricide was recorded; each lake's equilibrium N0 (adults) and β (per adult); and any
        parameter that you added to the model. Where the data set α no upper limit, so that only its
        prior does, that limit is infinite, and the median leans on the prior too.
    """
    curve = checked(curve)
    lake, _, stock, recruits = in_mean_stocks(rows)
    treatment = rows["treatment"].to_numpy()
    # An older posterior does not hold the ages at spawning, so equal shares stand in for them.
    shares = np.asarray(trace.get("constant_data", {}).get("maturing", 1 / 3))

    def expected(parameters: np.ndarray) -> np.ndarray:
        log_alpha, gamma, *log_crowding = parameters
        beta = np.exp(log_crowding)[lake, None]
        return log_expected(stock, beta, shares, treatment, log_alpha, gamma, curve)

    # The last draw of each chain is replayed.
    last = group(trace).isel(draw=-1)
    points = np.column_stack([last["log_alpha"], last["gamma"], np.log(last["crowding"])])
    replayed = np.array([expected(point) for point in points])
    own = last.get("expected")
    if np.shape(own) != replayed.shape or not np.allclose(own, replayed):
        warnings.warn(
            f"The library's eq. 4, with {name_of(curve)}, does not give this "
            "posterior's own `expected` recruits, or it has none. If it was fitted with other "
            "equations, N0, the removal that eradicates and the curves of Figure 2 do not follow.",
            ModelWarning,
            stacklevel=2,
        )

    draws = empirical_draws(trace, rows, curve)
    return _table_3(draws, lambda point: np.log(recruits) - expected(point), points[0])


def fit_synthetic(
    pairs: pd.DataFrame, seed: int = 1, draws: int = 100_000, curve: Curve = ricker
) -> pd.DataFrame:
    """Table 3's synthetic half.

    With flat priors eq. 1 is a regression, whose posterior can be drawn from directly. Under any
    curve but Ricker's, that regression is on the curve's tangent at the best fit. If the data set α
    no upper limit, no tangent will do, and only the infinite upper limits are given.

    Parameters
    ----------
    pairs : DataFrame
        `stock` and `recruits`, in adults, from `synthetic_pairs`.
    curve : callable
        The recruitment curve; see `lampreylib.curves`.

    Returns
    -------
    DataFrame
        The `median` and 95% limits of α, u_ext, N0 (adults) and β (per adult).
    """
    # log(R/S) = log α + log curve(β S). The stock is divided by its mean, to bring β near 1.
    curve = checked(curve)
    mean_stock = pairs["stock"].mean()
    stock = pairs["stock"].to_numpy() / mean_stock
    log_rate = np.log(pairs["recruits"] / pairs["stock"]).to_numpy()

    def residuals(point: Any) -> np.ndarray:
        log_alpha, crowding = point
        return log_alpha + np.log(curve(crowding * stock)) - log_rate

    best = least_squares(residuals, [0, 1], "cs", gtol=1e-14, ftol=1e-14)
    squares = 2 * best.cost

    # σ² is the sum of squares over a χ² variate. Given σ, the coefficients are normal about
    # their estimate, with covariance σ² (XᵀX)⁻¹.
    rng = np.random.default_rng(seed)
    sigma = np.sqrt(squares / rng.chisquare(len(pairs) - 2, draws))
    covariance = np.linalg.inv(best.jac.T @ best.jac)
    deviations = np.linalg.cholesky(covariance) @ rng.normal(size=(2, draws))
    log_alpha, crowding = best.x[:, None] + sigma * deviations

    with np.errstate(all="ignore"):  # along a ridge, the draws overflow
        posterior, settled_crowding = _productivity(log_alpha, curve)
        posterior["n0"] = settled_crowding / crowding * mean_stock
        posterior["beta"] = crowding / mean_stock
        table = _table_3(posterior, lambda at: residuals([at[0], np.exp(at[1])]), np.zeros(2))
    if np.isinf(table.at["alpha", "upper"]):
        table[["median", "lower"]] = np.nan
        table.loc["n0"] = np.nan
    return table


def _productivity(log_alpha: np.ndarray, curve: Curve) -> tuple[pd.DataFrame, np.ndarray]:
    """Draws of α and u_ext, and of the crowding at which each adult leaves one.

    Removal eradicates if no stock can replace itself. With no Allee effect the curve's peak is 1,
    and u_ext = 1 − 1/α (eq. 2).
    """
    alpha = np.exp(log_alpha)
    draws = pd.DataFrame({"alpha": alpha, "u_ext": 1 - 1 / (alpha * peak(curve))})
    return draws, crowding_at(curve, 1 / alpha)


def _table_3(draws: pd.DataFrame, residuals: Callable, start: np.ndarray) -> pd.DataFrame:
    """The summary of the draws. `residuals` takes log α and the rest, each β as a logarithm."""
    table = bayes.summarise(draws)[["median", "lower", "upper"]].rename_axis("parameter")

    # A likelihood-ratio test of a far greater α, with all else fitted afresh.
    best = least_squares(residuals, start)
    far = least_squares(lambda rest: residuals([_FAR_LOG_ALPHA, *rest]), best.x[1:])
    if len(best.fun) / 2 * np.log(far.cost / best.cost) < LIKELIHOOD_DROP:
        table.loc[table.index.str.match("alpha$|beta(_|$)"), "upper"] = np.inf
        table.loc["u_ext", "upper"] = 1.0
    return table
