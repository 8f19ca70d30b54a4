"""One stock's recruitment curve: Ricker's by regression, and any other by profile likelihood."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, stats

from lampreylib._numerics import ties
from lampreylib._numerics.curve_shape import checked
from lampreylib._numerics.curve_steps import Curve
from lampreylib.curves import ricker
from lampreylib.errors import InputError
from lampreylib.tables import note

_CROWDING = np.geomspace(1e-6, 1e6, 20_000)  # the values of β × the mean stock that are tried


@dataclass(frozen=True)
class Ricker:
    """R = α S exp(−β S).

    Parameters
    ----------
    alpha : float
        α, recruits for each spawner at low density.
    beta : float
        β, per unit of stock: per thousand spawners if the stock is given in thousands.
    sigma : float
        σ, the residual SD of log recruits.
    pairs : int
        The number of pairs that were fitted.
    alpha_interval, beta_interval : tuple of float
        95% confidence limits, from Student's t. They assume independent errors, and a stock that
        is known exactly.
    autocorrelation : float
        Of each residual with the one before it, in the order given.
    """

    alpha: float
    beta: float
    sigma: float
    pairs: int = field(default=0, compare=False)
    alpha_interval: tuple[float, float] = field(default=(np.nan, np.nan), compare=False)
    beta_interval: tuple[float, float] = field(default=(np.nan, np.nan), compare=False)
    autocorrelation: float = field(default=np.nan, compare=False)


@dataclass(frozen=True)
class _CurveFit(Ricker):
    """R = α S curve(β S), with the estimates of a `Ricker`. `fit_curve` describes the rest."""

    curve: Curve = ricker

    @property
    def sigma_interval(self) -> tuple[float, float]:
        chi_squared = stats.chi2.ppf([0.975, 0.025], self.pairs - 2)
        return tuple((self.sigma * np.sqrt(self.pairs / chi_squared)).tolist())

    @property
    def aic(self) -> float:
        return self.pairs * (np.log(2 * np.pi * self.sigma**2) + 1) + 6  # 2 for each parameter

    def predict(self, stock: ArrayLike) -> np.ndarray:
        spawners = np.array(stock)
        return self.alpha * spawners * self.curve(self.beta * spawners)


def fit_curve(stock: ArrayLike, recruits: ArrayLike, curve: Curve = ricker) -> _CurveFit:
    """Maximum-likelihood fit of R = α S curve(β S) to one stock, with lognormal error.

    It checks the pairs as `fit_ricker` does, and gives the same under Ricker's curve. Under any
    other, β is above zero. If the curve levels off, α and β may grow together and fit as well.
    Their intervals then have no upper limit, and only their ratio means anything.

    Parameters
    ----------
    stock, recruits : array_like
        Spawners and their offspring, in order of year, and each in any unit.
    curve : callable
        The recruitment curve; see `lampreylib.curves`.

    Returns
    -------
    fit
        `alpha`, `beta` and `sigma`, as in `Ricker`, and their 95% limits: `alpha_interval` and
        `beta_interval` by profile likelihood, good to about 0.2%, and `sigma_interval`. `aic` is
        for normal errors in log recruits, with three parameters. `predict(stock)` gives the median
        recruits; their mean is exp(σ²/2) times that.

    Examples
    --------
    >>> from lampreylib.curves import beverton_holt
    >>> from lampreylib.stock_recruit import fit_curve
    >>> fit = fit_curve([10, 20, 40, 80], [26, 39, 57, 68], beverton_holt)
    >>> round(fit.alpha, 1), round(float(fit.predict(60)))
    (3.6, 64)
    """
    curve = checked(curve)
    return _CurveFit(**_estimates(stock, recruits, curve), curve=curve)


def fit_ricker(stock: ArrayLike, recruits: ArrayLike) -> Ricker:
    """Maximum-likelihood Ricker fit with lognormal error: the regression of log(R/S) on S.

    β is not constrained: a negative value says that these data show no compensation. Give the pairs
    in order of year: there is a warning if the residuals are serially correlated, by a 5% test.

    Parameters
    ----------
    stock, recruits : array_like
        Spawners and their offspring, each in any unit. A pair that is NaN or masked is dropped.

    Examples
    --------
    >>> from lampreylib.stock_recruit import fit_ricker
    >>> round(fit_ricker([10, 20, 40], [27.145, 49.124, 80.438]).alpha, 2)
    3.0
    """
    return Ricker(**_estimates(stock, recruits, ricker))


def _estimates(stock: ArrayLike, recruits: ArrayLike, curve: Curve) -> dict:
    """The fields of a `Ricker`, under any curve."""
    spawners: Any = np.ma.asarray(stock, dtype=float).filled(np.nan)
    offspring: Any = np.ma.asarray(recruits, dtype=float).filled(np.nan)
    complete = _complete_pairs(spawners, offspring)
    spawners = spawners[complete]
    count = len(spawners)
    if count < 3 or spawners.max() <= ties.widen(spawners.min()):
        raise InputError("a fit needs at least 3 pairs, at more than one stock size")

    log_rate = np.log(offspring[complete] / spawners)
    t_limit = stats.t.ppf(0.975, count - 2)
    if curve is ricker:
        log_alphas, betas = _regression(spawners, log_rate, t_limit)
    else:
        log_alphas, betas = _profile(spawners, log_rate, t_limit, curve)
    alpha, *alpha_interval = np.exp(log_alphas).tolist()
    beta, *beta_interval = betas.tolist()
    residuals = log_rate - np.log(alpha * curve(beta * spawners))
    return {
        "alpha": alpha,
        "beta": beta,
        "sigma": float(np.std(residuals)),
        "pairs": count,
        "alpha_interval": tuple(alpha_interval),
        "beta_interval": tuple(beta_interval),
        "autocorrelation": _autocorrelation(residuals, np.flatnonzero(complete)),
    }


def _regression(stock: np.ndarray, log_rate: np.ndarray, t_limit: float) -> tuple:
    """log α and β, each followed by its limits, from the line log(R/S) = log α − β S."""
    line = stats.linregress(stock, log_rate)
    errors = np.array([0, -t_limit, t_limit])
    return line.intercept + errors * line.intercept_stderr, -line.slope + errors * line.stderr


@np.errstate(all="ignore")  # a great β may leave no recruits, and so no logarithm
def _profile(stock: np.ndarray, log_rate: np.ndarray, t_limit: float, curve: Curve) -> tuple:
    """Like `_regression`, for any curve. At a given β the best log α is a mean, so we search β."""

    def log_alphas_at(beta: Any) -> np.ndarray:
        """The log α that each pair asks for, with a row for each β."""
        return log_rate - np.log(curve(np.outer(beta, stock)))

    # A grid finds the highest peak, and the optimiser its top, which takes that place in the grid.
    betas = _CROWDING / stock.mean()
    best = np.nanargmin(log_alphas_at(betas).var(axis=1))
    betas[best] *= optimize.fminbound(
        lambda factor: log_alphas_at(factor * betas[best]).var(), 0.998, 1.002, xtol=1e-9
    )
    asked_for = log_alphas_at(betas)
    log_alphas = asked_for.mean(axis=1)
    variances = asked_for.var(axis=1)

    # An interval holds every value that a t test accepts. At an end of the grid it has no limit.
    spare = variances[best] * (1 + t_limit**2 / (len(stock) - 2)) - variances
    margins = np.sqrt(spare)  # on log α; NaN where β is rejected
    least = np.nanmin(log_alphas - margins)
    most = np.inf if spare[-1] >= 0 else np.nanmax(log_alphas + margins)
    accepted = np.r_[0, betas[1:-1], np.inf][spare >= 0]
    return [log_alphas[best], least, most], np.r_[betas[best], accepted[[0, -1]]]


def _complete_pairs(stock: np.ndarray, recruits: np.ndarray) -> np.ndarray:
    """Which pairs have both values. Any of those that is not positive and finite is refused."""
    if stock.ndim != 1 or stock.shape != recruits.shape:
        raise InputError(
            "stock and recruits must be two lists of one length, "
            f"not {stock.shape} and {recruits.shape}"
        )
    missing = np.isnan(stock) | np.isnan(recruits)
    if missing.any():
        note("", f"dropped {missing.sum()} of {len(missing)} pairs, which lack a stock or recruits")
    for name, values in (("stock", stock), ("recruits", recruits)):
        unusable = ~missing & (np.isinf(values) | (values <= 0))
        if unusable.any():
            first = unusable.argmax()
            raise InputError(
                f"{name} at position {first} is {values[first]:g}; "
                "a lognormal fit needs positive numbers"
            )
    return ~missing


def _autocorrelation(residuals: np.ndarray, positions: np.ndarray) -> float:
    """At a lag of one, leaving out neighbours that a dropped pair stood between."""
    if np.std(residuals) < 1e-9:  # an exact fit leaves only rounding
        return np.nan
    adjacent = np.diff(positions) == 1
    products = residuals[:-1] * residuals[1:]
    correlation = float(products[adjacent].sum() / (residuals**2).sum())

    # Independent residuals give about −1/n, with an SD of about 1/√n.
    count = len(residuals)
    z_score = (correlation + 1 / count) * np.sqrt(count)
    if abs(z_score) > stats.norm.ppf(0.975):
        note(
            "",
            f"the residuals are serially correlated ({correlation:.2f} from one pair to the next), "
            "so the intervals cannot be trusted; runs of good or bad years make them too narrow",
        )
    return correlation
