"""The likelihood of eq. 4, of which all 24 models are restrictions.

The full parameter array has one column a lake and six rows: log α; β times the lake's mean stock; π5; the share of
the remainder that is π6; δ; γ. In these terms the paper's constraints are a box, whose walls a fit can reach exactly.
"""

from itertools import product

import numpy as np
import pandas as pd
from scipy.special import expit

from lampreylib._ties import first_least, merge
from lampreylib.stock_recruit._model import MASS, STOCK

LOWER = np.array([-10.0, 0, 0, 0, -100, -20])
UPPER = np.array([10.0, 50, 1, 1, 100, 20])
NEUTRAL = np.array([np.log(2), 2.0, 1 / 3, 1 / 2, 0, 0])


def cohort_shares(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.array([first, (1 - first) * second, (1 - first) * (1 - second)])


class Likelihood:
    """Normal on log recruits, with σ² at its maximum."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self.lake, self.lakes = pd.factorize(rows["lake"])
        self.membership = np.eye(len(self.lakes))[self.lake]
        stock = rows[STOCK].to_numpy().T
        self.mean_stock = stock.mean(axis=0) @ self.membership / self.membership.sum(axis=0)
        self.stock = stock / self.mean_stock[self.lake]
        self.log_recruits = np.log(rows["recruits"].to_numpy() / self.mean_stock[self.lake])
        self.mass = np.nan_to_num(rows[MASS].to_numpy().T)
        self.effort = np.nan_to_num(rows["effort"].to_numpy())

    def residuals(self, full: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Log recruits less their prediction, and the slope of the prediction in each of the six rows."""
        log_alpha, beta, first, second, delta, gamma = full[:, self.lake]
        parents = cohort_shares(first, second) * self.stock
        survival = np.exp(np.maximum(delta * self.mass - beta * parents, -300))
        total = (parents * survival).sum(axis=0)
        weight = parents * survival / total
        by_share = self.stock * survival * (1 - beta * parents) / total
        slopes = [
            np.ones(len(total)),
            -(weight * parents).sum(axis=0),
            by_share[0] - second * by_share[1] - (1 - second) * by_share[2],
            (1 - first) * (by_share[1] - by_share[2]),
            (weight * self.mass).sum(axis=0),
            self.effort,
        ]
        return self.log_recruits - log_alpha - gamma * self.effort - np.log(total), np.array(slopes)

    def nll(self, full: np.ndarray) -> tuple[float, np.ndarray]:
        """The negative log likelihood and its gradient."""
        residuals, slopes = self.residuals(full)
        variance = max(residuals @ residuals / len(residuals), 1e-24)
        return len(residuals) / 2 * (np.log(2 * np.pi * variance) + 1), slopes * -residuals @ self.membership / variance

    def scan(self, full: np.ndarray, alpha_by_lake: bool, cohorts_by_lake: bool, count: int) -> list[np.ndarray]:
        """Starting points from a coarse grid over α, β and π, with δ and γ held as in `full`.

        Free cohort shares give the likelihood several peaks, which random starts often miss. The best `count` points
        are returned, from among different values of a common α and different regions of a common π.
        """
        betas = np.r_[0, np.geomspace(0.4, 30, 23)]
        first, second = (grid.ravel() for grid in np.meshgrid(*[expit(np.linspace(-4.2, 4.2, 15))] * 2))
        shares, lakes = cohort_shares(first, second), np.arange(len(self.lakes))
        parents = shares[:, None, :, None] * self.stock[:, None, None]  # cohort, β, π, row
        exponent = full[4, 0] * self.mass[:, None, None] - betas[:, None, None] * parents
        residuals = self.log_recruits - full[5, 0] * self.effort
        residuals = residuals - np.log((parents * np.exp(np.maximum(exponent, -300))).sum(axis=0))
        sums, squares, years = residuals @ self.membership, residuals**2 @ self.membership, self.membership.sum(axis=0)
        regions = (
            [np.ones(len(first), bool)]
            if cohorts_by_lake
            else [
                (first_least(-shares) == k) & ((shares.max(axis=0) > 0.9) == extreme)
                for k in range(3)
                for extreme in (False, True)
            ]
        )
        found = []
        for log_alpha, region in product([sums / years] if alpha_by_lake else np.linspace(0, 4, 13), regions):
            misfit = np.where(region[:, None], squares - 2 * log_alpha * sums + years * log_alpha**2, np.inf)
            by_share = misfit.min(axis=0)
            share = np.full(len(lakes), first_least(by_share if cohorts_by_lake else by_share.sum(axis=1), within=1e-9))
            beta = first_least(misfit[:, share, lakes], within=1e-9)
            point = [
                np.broadcast_to(log_alpha, sums.shape)[beta, share, lakes],
                betas[beta],
                first[share],
                second[share],
            ]
            found.append((by_share[share, lakes].sum(), np.clip([*point, *full[4:]], LOWER[:, None], UPPER[:, None])))
        best_first = np.argsort(merge([misfit for misfit, _ in found], 1e-9), kind="stable")
        return [found[i][1] for i in best_first[:count]]
