"""One fitted model: its predictions, and its estimates with their intervals."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit, logit

from lampreylib._numerics.curve_shape import LIKELIHOOD_DROP
from lampreylib.stock_recruit._model import Model, expected_recruits
from lampreylib.stock_recruit._search.climb import Surface
from lampreylib.stock_recruit._search.likelihood import (
    BETA,
    LOG_ALPHA,
    LOWER,
    PI5,
    PI6,
    UPPER,
    cohort_shares,
    within_box,
)

_TINY = 1e-300  # stands in for a divisor of zero
_LEVEL_RIDGE = 0.01  # a gain in log likelihood so small does not single out any α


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
    _full: np.ndarray = field(repr=False)  # the estimates, as `_search/likelihood.py` lays them out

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
        residual = self._layout.likelihood.residuals(self._full)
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
            stock=np.ravel(stock),
            mass=0,
            effort=effort,
            alpha=np.exp(log_alpha),
            beta=likelihood.stretch(beta) * likelihood.beta_unit[column],
            shares=cohort_shares(pi5, part_6)[:, None],
            delta=delta,
            gamma=gamma,
            curve=likelihood.curve,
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

            Under some curves, Beverton–Holt's among them, α and β can grow together without end
            and fit about as well. They then have "no upper limit", and α's lower limit comes from
            its profile likelihood. If the fit improves all the way, their estimates are infinite.
        """
        surface = self._layout
        free = self._full[surface.rows, surface.columns]
        on_boundary = np.isclose(free, surface.lower, atol=1e-6)
        on_boundary |= np.isclose(free, surface.upper, atol=1e-6)
        # Where π5 takes everything, it leaves no room for π6.
        on_boundary |= (surface.rows == PI6) & (1 - self._full[PI5, surface.columns] < 1e-6)

        errors = np.full(len(free), np.nan)
        errors[~on_boundary] = _standard_errors(surface, free, ~on_boundary)

        rows = []
        for i, row in enumerate(surface.rows):
            with np.errstate(all="ignore"):  # an unidentified parameter's limits overflow
                estimate, lower, upper = self._interval(row, surface.columns[i], errors[i])
                wide = _is_wide(row, lower, upper)
            flag = ""
            if on_boundary[i]:
                flag = "on a boundary"
            elif wide or errors[i] > 100:
                flag = "barely identified"
            rows.append({"estimate": estimate, "lower": lower, "upper": upper, "flag": flag})
        table = pd.DataFrame(rows, pd.Index(surface.names, name="parameter"))

        for alpha in np.flatnonzero(surface.rows == LOG_ALPHA):
            self._mark_ridge(table, alpha)
        return table

    def _mark_ridge(self, table: pd.DataFrame, alpha: Any) -> None:
        """Change the rows of this α and its lakes' β, if the likelihood gives it no upper limit."""
        surface = Surface(self.model, self._layout.likelihood)
        its_lakes = surface.spread[alpha, : len(surface.likelihood.lakes)]  # 1 or 0 for each

        def beyond_limit(log_alpha: float) -> float:
            """Above zero if the data reject this α, with all else fitted afresh."""
            start = self._full.copy()
            # β starts by keeping pace, so that the recruits at the mean stock stay as they were.
            start[[LOG_ALPHA, BETA]] += its_lakes * (log_alpha - start[LOG_ALPHA])
            surface.lower[alpha] = log_alpha - 1e-5
            surface.upper[alpha] = log_alpha
            nll, _ = surface.likelihood.nll(surface.climb(within_box(start), slow_steps=50))
            return nll - self.nll - LIKELIHOOD_DROP

        far_out = beyond_limit(UPPER[LOG_ALPHA])
        if far_out > 0:
            return
        on_ridge = (surface.rows <= BETA) & (its_lakes[surface.columns] == 1)
        table.loc[on_ridge, ["lower", "upper", "flag"]] = [np.nan, np.inf, "no upper limit"]
        if abs(far_out + LIKELIHOOD_DROP) < _LEVEL_RIDGE:
            table.loc[on_ridge, "estimate"] = np.inf
        with suppress(ValueError):  # there is no lower limit either
            limit = brentq(beyond_limit, LOWER[LOG_ALPHA], UPPER[LOG_ALPHA], xtol=1e-3)
            table.loc[table.index[alpha], "lower"] = np.exp(limit)

    def _interval(self, row: int, column: int, error: float) -> np.ndarray:
        """The estimate and 95% limits of one cell of the full array, in the paper's units."""
        value = self._full[row, column]
        offsets = np.array([0, -1.96 * error, 1.96 * error])
        if row == LOG_ALPHA:
            return np.exp(value + offsets)
        if row == BETA:
            # Symmetric in log β, whose standard error is error ÷ β by the delta method.
            likelihood = self._layout.likelihood
            beta = likelihood.stretch(value)
            slope = likelihood.stretch(value + 1e-30j).imag / 1e-30
            return beta * np.exp(slope * offsets / max(beta, _TINY)) * likelihood.beta_unit[column]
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
