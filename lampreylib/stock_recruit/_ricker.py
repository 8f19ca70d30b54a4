"""The plain Ricker curve for one stock."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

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
        β, per unit of stock.
    sigma : float
        σ, on the log scale.
    """

    alpha: float
    beta: float
    sigma: float


def fit_ricker(stock: ArrayLike, recruits: ArrayLike) -> Ricker:
    """Maximum-likelihood Ricker fit with lognormal error, which is the regression of log(R/S) on S.

    β is not constrained: a negative value says that these data show no compensation.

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
    return Ricker(float(np.exp(intercept)), float(-slope), float(np.std(log_rate - intercept - slope * spawners)))
