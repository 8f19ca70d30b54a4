"""One fitted model: its predictions, and its estimates with their intervals."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from lampreylib.stock_recruit._fast.climb import Surface
from lampreylib.stock_recruit._fast.likelihood import BETA, LOG_ALPHA, PI5, PI6, cohort_shares
from lampreylib.stock_recruit._model import Model, expected_recruits

_TINY = 1e-300  # stands in for a divisor of zero


@dataclass(frozen=True)
class Fit:
    """One fitted model, from `fit_models`.

    Parameters
    ----------
    nll : float
        The negative log likelihood at the estimates: normal on log recruits, constants included.
    """

    model: Model
    nll: float
    _rows: pd.DataFrame = field(repr=False)
    _layout: Surface = field(repr=False)
    _full: np.ndarray = field(repr=False)  # the estimates, as `_fast/likelihood.py` lays them out

    @property
    def n_params(self) -> int:
        """The number of estimated parameters, σ² included."""
        return len(self._layout.names) + 1

    @property
    def aic(self) -> float:
        """2 × (`nll` + `n_params`)."""
        return 2 * (self.nll + self.n_params)

    def predictions(self) -> pd.DataFrame:
        """The recruit years with `predicted` recruits (thousands) and the log `residual`."""
        residual, _ = self._layout.likelihood.residuals(self._full)
        predicted = self._rows["recruits"] * np.exp(-residual)
        return self._rows.assign(predicted=predicted, residual=residual)

    def curve(self, lake: str, stock: np.ndarray, effort: float = 0.0) -> np.ndarray:
        """Thousands of recruits when all three parent cohorts number `stock`, at mean weight.

        Parameters
        ----------
        stock : ndarray
            Thousands of adults.
        effort : float
            E, lampricide ÷ the lake's mean, less 1.
        """
        likelihood = self._layout.likelihood
        column = likelihood.lakes.get_loc(lake)
        log_alpha, beta, pi5, part_6, delta, gamma = self._full[:, column]
        return expected_recruits(
            stock=np.reshape(stock, (-1, 1)),
            mass=0,
            effort=effort,
            alpha=np.exp(log_alpha),
            beta=beta / likelihood.mean_stock[column],
            shares=np.array(cohort_shares(pi5, part_6)),
            delta=delta,
            gamma=gamma,
        )

    def parameters(self) -> pd.DataFrame:
        """Estimates with 95% intervals from the Hessian, on the paper's scales (Table 2).

        β is per thousand adults. The interval for π6 holds π5 at its estimate.

        Returns
        -------
        DataFrame
            `estimate`, `lower`, `upper` and `flag`, by parameter. The flag marks a parameter on a
            boundary, which has no such interval, and one that is barely identified: its interval
            spans over a factor of 10 (α, β) or over 0.8 (π), or its standard error is over 100.
        """
        surface = self._layout
        free = self._full[surface.rows, surface.columns]
        on_boundary = np.isclose(free, surface.lower, atol=1e-6)
        on_boundary |= np.isclose(free, surface.upper, atol=1e-6)
        # Where π5 takes everything, it leaves no room for π6.
        on_boundary |= (surface.rows == PI6) & (1 - self._full[PI5, surface.columns] < 1e-6)

        errors = np.full(len(free), np.nan)
        errors[~on_boundary] = _standard_errors(surface, free, ~on_boundary)

        table = []
        for i, row in enumerate(surface.rows):
            with np.errstate(all="ignore"):  # an unidentified parameter's limits overflow
                estimate, lower, upper = self._interval(row, surface.columns[i], errors[i])
                wide = _is_wide(row, lower, upper)
            flag = ""
            if on_boundary[i]:
                flag = "on a boundary"
            elif wide or errors[i] > 100:
                flag = "barely identified"
            table.append({"estimate": estimate, "lower": lower, "upper": upper, "flag": flag})
        return pd.DataFrame(table, pd.Index(surface.names, name="parameter"))

    def _interval(self, row: int, column: int, error: float) -> np.ndarray:
        """The estimate and 95% limits of one cell of the full array, in the paper's units."""
        value = self._full[row, column]
        offsets = np.array([0, -1.96 * error, 1.96 * error])
        if row == LOG_ALPHA:
            return np.exp(value + offsets)
        if row == BETA:
            # Symmetric in log β, whose standard error is error ÷ β by the delta method.
            per_mean_stock = value * np.exp(offsets / max(value, _TINY))
            return per_mean_stock / self._layout.likelihood.mean_stock[column]
        if row in (PI5, PI6):
            # Symmetric in logit π, whose standard error is error ÷ (π (1 − π)).
            share = expit(logit(value) + offsets / max(value * (1 - value), _TINY))
            return share if row == PI5 else share * (1 - self._full[PI5, column])
        return value + offsets


def _standard_errors(surface: Surface, free: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """Of the parameters that are `inside` their bounds, with the others held where they are."""
    # The Hessian is the slope of the gradient, here by central differences.
    changes = []
    for step in 1e-6 * np.eye(len(free))[inside]:
        _, above = surface.nll(free + step)
        _, below = surface.nll(free - step)
        changes.append(above - below)
    hessian = np.array(changes)[:, inside] / 2e-6

    # Invert it along its own axes, so that a flat direction gives a huge error and no failure.
    curvature, axes = np.linalg.eigh((hessian + hessian.T) / 2)
    variances = axes**2 @ (1 / np.maximum(curvature, 1e-10))
    return np.sqrt(variances)


def _is_wide(row: int, lower: float, upper: float) -> bool:
    if row in (LOG_ALPHA, BETA):
        return upper > 10 * lower
    return row in (PI5, PI6) and upper - lower > 0.8
