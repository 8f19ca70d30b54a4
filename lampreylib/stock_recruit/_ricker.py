"""The plain Ricker curve for one stock."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from lampreylib._numerics import ties
from lampreylib.errors import InputError
from lampreylib.tables import note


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
    spawners: np.ndarray = np.ma.asarray(stock, dtype=float).filled(np.nan)
    offspring: np.ndarray = np.ma.asarray(recruits, dtype=float).filled(np.nan)
    complete = _complete_pairs(spawners, offspring)
    spawners = spawners[complete]
    offspring = offspring[complete]
    count = len(spawners)
    if count < 3 or spawners.max() <= ties.widen(spawners.min()):
        raise InputError("a Ricker fit needs at least 3 pairs, at more than one stock size")

    # log(R/S) = log α − β S is a straight line.
    log_rate = np.log(offspring / spawners)
    slope, intercept = np.polyfit(spawners, log_rate, 1)
    residuals = log_rate - intercept - slope * spawners

    # The usual standard errors of a regression line.
    variance = (residuals**2).sum() / (count - 2)
    slope_error = np.sqrt(variance / (count * spawners.var()))
    intercept_error = slope_error * np.sqrt(np.mean(spawners**2))
    t_limits = stats.t.ppf(0.975, count - 2) * np.array([-1, 1])
    return Ricker(
        alpha=float(np.exp(intercept)),
        beta=float(-slope),
        sigma=float(np.std(residuals)),
        pairs=count,
        alpha_interval=tuple(np.exp(intercept + t_limits * intercept_error).tolist()),
        beta_interval=tuple((-slope + t_limits * slope_error).tolist()),
        autocorrelation=_autocorrelation(residuals, np.flatnonzero(complete)),
    )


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
