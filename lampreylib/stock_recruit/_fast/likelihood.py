"""The likelihood of eq. 4, of which all 24 models are restrictions.

The `full` parameter array has one column a lake and six rows: log α; β times the lake's mean
stock; π5; the part of the remainder, 1 − π5, that is π6; δ; γ. In these terms the paper's
constraints are a box, whose walls a fit can reach exactly.
"""

import numpy as np
import pandas as pd
from numba import njit
from numba.extending import register_jitable

from lampreylib._store.compiled import kept
from lampreylib.stock_recruit._model import MASS, STOCK

# The rows of the full array, and the walls of the box for each.
LOG_ALPHA, BETA, PI5, PI6, DELTA, GAMMA = range(6)
LOWER = np.array([-10.0, 0, 0, 0, -100, -20])
UPPER = np.array([10.0, 50, 1, 1, 100, 20])
# Middling values of α and β, equal shares, and no effect of weight or lampricide.
NEUTRAL = np.array([np.log(2), 2.0, 1 / 3, 1 / 2, 0, 0])
# A brood's survival is kept above exp of this, so that the recruits always have a logarithm.
LEAST_EXPONENT = -300.0


@register_jitable
def cohort_shares(pi5: np.ndarray, part_6: np.ndarray) -> tuple[np.ndarray, ...]:
    """π5, π6 and π7, from π5 and the part of the remainder that is π6."""
    return pi5, (1 - pi5) * part_6, (1 - pi5) * (1 - part_6)


def within_box(full: np.ndarray) -> np.ndarray:
    return np.clip(full, LOWER[:, None], UPPER[:, None])


class Likelihood:
    """Normal on log recruits, with σ² at its maximum.

    `stock` and `mass` have one row an age and one column a recruit year.
    """

    def __init__(self, rows: pd.DataFrame) -> None:
        self.lake, self.lakes = pd.factorize(rows["lake"])
        # `values @ in_lake` sums the recruit years of each lake.
        self.in_lake = np.eye(len(self.lakes))[self.lake]
        self.years = self.in_lake.sum(axis=0)
        self.neutral = np.tile(NEUTRAL[:, None], len(self.lakes))

        # Each lake is measured in its own mean stock, so that one box suits lakes of any size.
        stock = rows[STOCK].to_numpy().T
        self.mean_stock = stock.mean(axis=0) @ self.in_lake / self.years
        self.stock = stock / self.mean_stock[self.lake]
        self.log_recruits = np.log(rows["recruits"].to_numpy() / self.mean_stock[self.lake])

        # A blank covariate becomes zero, and has no effect.
        self.mass = np.nan_to_num(rows[MASS].to_numpy().T)
        self.effort = np.nan_to_num(rows["effort"].to_numpy())

    def residuals(self, full: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Log recruits less their prediction, and the prediction's slopes (6 × recruit years)."""
        predicted, slopes = _predict(full[:, self.lake], self.stock, self.mass, self.effort)
        return self.log_recruits - predicted, slopes

    def nll(self, full: np.ndarray) -> tuple[float, np.ndarray]:
        """The negative log likelihood, and its gradient in the shape of `full`."""
        residuals, slopes = self.residuals(full)
        count = len(residuals)
        variance = max(residuals @ residuals / count, 1e-24)  # an exact fit would give log 0
        nll = count / 2 * (np.log(2 * np.pi * variance) + 1)
        gradient = (slopes * -residuals) @ self.in_lake / variance
        return nll, gradient


@kept
@njit(error_model="numpy")
def _predict(
    parameters: np.ndarray, stock: np.ndarray, mass: np.ndarray, effort: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Eq. 4 on the log scale, and its slopes. Each array has one column a recruit year."""
    predicted = np.empty(len(effort))
    slopes = np.empty(parameters.shape)
    by_share = np.empty(3)  # the slope of the total in π5, π6 and π7
    for year in range(len(effort)):
        log_alpha, beta, pi5, part_6, delta, gamma = parameters[:, year]
        shares = cohort_shares(pi5, part_6)

        # The total of the three broods, and its slopes.
        total = 0.0
        by_beta = 0.0
        by_delta = 0.0
        for age in range(3):
            parents = shares[age] * stock[age, year]
            survival = np.exp(max(delta * mass[age, year] - beta * parents, LEAST_EXPONENT))
            brood = parents * survival
            total += brood
            by_beta -= brood * parents
            by_delta += brood * mass[age, year]
            by_share[age] = stock[age, year] * survival * (1 - beta * parents)
        predicted[year] = log_alpha + gamma * effort[year] + np.log(total)

        # π5 grows at the cost of both other shares, and π6 at the cost of π7.
        by_pi5, by_pi6, by_pi7 = by_share
        slopes[LOG_ALPHA, year] = 1
        slopes[BETA, year] = by_beta / total
        slopes[PI5, year] = (by_pi5 - part_6 * by_pi6 - (1 - part_6) * by_pi7) / total
        slopes[PI6, year] = (1 - pi5) * (by_pi6 - by_pi7) / total
        slopes[DELTA, year] = by_delta / total
        slopes[GAMMA, year] = effort[year]
    return predicted, slopes
