"""The plain Ricker curve for one stock."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from lampreylib import _ties
from lampreylib.errors import InputError
from lampreylib.tables import note


@dataclass(frozen=True)
class Ricker:
    """R = α S exp(−β S), with `sigma` the residual SD of log recruits.

    Parameters
    ----------
    alpha : float
        α, recruits for each spawner at low density.
    beta : float
        β, per unit of stock: per thousand spawners if the stock is given in thousands.
    sigma : float
        σ, on the log scale.
    pairs : int
        The number of pairs that were fitted.
    alpha_interval, beta_interval : tuple of float
        95% confidence limits, from Student's t. They assume independent errors, and a stock that is known exactly.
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
    """Maximum-likelihood Ricker fit with lognormal error, which is the regression of log(R/S) on S.

    β is not constrained: a negative value says that these data show no compensation. Give the pairs in order of
    year: there is a warning if the residuals are serially correlated, by a 5% test.

    Parameters
    ----------
    stock : array_like
        Spawners, in any unit.
    recruits : array_like
        Their offspring, in any unit.

    Returns
    -------
    Ricker
        The estimates.

    Examples
    --------
    >>> round(fit_ricker([10, 20, 40], [27.145, 49.124, 80.438]).alpha, 2)
    3.0
    """
    spawners, offspring = np.asarray(stock, dtype=float), np.asarray(recruits, dtype=float)
    if spawners.ndim != 1 or spawners.shape != offspring.shape:
        raise InputError(
            f"stock and recruits must be two lists of one length, not {spawners.shape} and {offspring.shape}"
        )
    complete = ~np.isnan(spawners) & ~np.isnan(offspring)
    if not complete.all():
        note("", f"dropped {(~complete).sum()} of {len(complete)} pairs, which lack a stock or recruits")
    for name, values in (("stock", spawners), ("recruits", offspring)):
        if len(bad := np.flatnonzero(complete & ~(np.isfinite(values) & (values > 0)))):
            raise InputError(
                f"{name} at position {bad[0]} is {values[bad[0]]:g}; a lognormal fit needs positive numbers"
            )
    spawners, offspring = spawners[complete], offspring[complete]
    if len(spawners) < 3 or spawners.max() <= _ties.widen(spawners.min()):
        raise InputError("a Ricker fit needs at least 3 pairs, at more than one stock size")
    log_rate = np.log(offspring / spawners)
    slope, intercept = np.polyfit(spawners, log_rate, 1)
    residuals = log_rate - intercept - slope * spawners
    line = stats.linregress(spawners, log_rate)
    reach = stats.t.ppf(0.975, len(spawners) - 2) * np.array([-1, 1])
    return Ricker(
        alpha=float(np.exp(intercept)),
        beta=float(-slope),
        sigma=float(np.std(residuals)),
        pairs=len(spawners),
        alpha_interval=tuple(np.exp(intercept + reach * line.intercept_stderr).tolist()),
        beta_interval=tuple((-slope + reach * line.stderr).tolist()),
        autocorrelation=_autocorrelation(residuals, np.flatnonzero(complete)),
    )


def _autocorrelation(residuals: np.ndarray, places: np.ndarray) -> float:
    """At a lag of one, leaving out neighbours that a dropped pair stood between."""
    if np.std(residuals) < 1e-9:  # an exact fit leaves only rounding
        return np.nan
    adjacent = np.diff(places) == 1
    correlation = float((residuals[:-1] * residuals[1:])[adjacent].sum() / (residuals**2).sum())
    count = len(residuals)
    # Independent residuals give about −1/n, with an SD of about 1/√n.
    if abs(correlation + 1 / count) * np.sqrt(count) > stats.norm.ppf(0.975):
        advice = "so the intervals cannot be trusted; runs of good or bad years make them too narrow"
        note("", f"the residuals are serially correlated ({correlation:.2f} from one pair to the next), {advice}")
    return correlation
