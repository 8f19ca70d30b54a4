"""Starting points from a coarse grid over α, β and π.

Free cohort shares give the likelihood several peaks, which random starts often miss.
"""

from itertools import product

import numpy as np
from scipy.special import expit

from lampreylib._numerics.ties import first_least, merge
from lampreylib.stock_recruit._model import Model
from lampreylib.stock_recruit._search.likelihood import DELTA, Likelihood, cohort_shares, within_box

_TIED = 1e-9  # sums of squares that differ by less are tied
_BETAS = np.r_[0, np.geomspace(0.4, 30, 23)]
_FRACTIONS = expit(np.linspace(-4.2, 4.2, 15))  # from 0.015 to 0.985, closer together at the ends
_PI5, _PART_6 = (grid.ravel() for grid in np.meshgrid(_FRACTIONS, _FRACTIONS))
_SHARES = cohort_shares(_PI5, _PART_6)  # by age, and point of the grid


def grid_starts(
    model: Model, likelihood: Likelihood, full: np.ndarray, count: int
) -> list[np.ndarray]:
    """The best `count` points, with δ and γ held as in `full`.

    So that they differ, each value of a common α offers one point in each region of a common π.
    """
    # These two sums, by β, π and lake, give the sum of squares at any α.
    residuals = _residuals_without_alpha(likelihood, full)
    sums = residuals @ likelihood.in_lake
    squares = residuals**2 @ likelihood.in_lake

    # A lake's own best log α is its mean residual. A common one has to be searched for.
    log_alphas = [sums / likelihood.years] if model.alpha == "by lake" else np.linspace(0, 4, 13)
    lakes = np.arange(len(likelihood.lakes))
    points = []
    misfits = []
    for log_alpha, region in product(log_alphas, _regions(model)):
        misfit = squares - 2 * log_alpha * sums + likelihood.years * log_alpha**2
        misfit = np.where(region[:, None], misfit, np.inf)

        # Choose π first, allowing each lake its best β. Then look up which β that was.
        at_best_beta = misfit.min(axis=0)
        if model.cohorts == "by lake":
            best_pi = first_least(at_best_beta, within=_TIED)
        else:
            best_pi = np.full(len(lakes), first_least(at_best_beta.sum(axis=1), within=_TIED))
        best_beta = first_least(misfit[:, best_pi, lakes], within=_TIED)

        best_log_alpha = np.broadcast_to(log_alpha, sums.shape)[best_beta, best_pi, lakes]
        point = [best_log_alpha, _BETAS[best_beta], _PI5[best_pi], _PART_6[best_pi], *full[DELTA:]]
        points.append(within_box(np.array(point)))
        misfits.append(at_best_beta[best_pi, lakes].sum())

    best_first = np.argsort(merge(misfits, _TIED), kind="stable")
    return [points[i] for i in best_first[:count]]


def _residuals_without_alpha(likelihood: Likelihood, full: np.ndarray) -> np.ndarray:
    """The residuals of eq. 4 at α = 1, by β, π and recruit year."""
    delta, gamma = full[DELTA:, 0]
    shares = _PI5[:, None], _PART_6[:, None]
    by_beta = [likelihood.log_expected((0, beta, *shares, delta, gamma)) for beta in _BETAS]
    return likelihood.log_recruits - np.array(by_beta)


def _regions(model: Model) -> list[np.ndarray]:
    """Masks that divide the grid of π: by the leading age, and whether its share is over 90%."""
    if model.cohorts == "by lake":
        return [np.ones(len(_PI5), bool)]  # each lake chooses from the whole grid
    leader = first_least(-_SHARES)
    lopsided = _SHARES.max(axis=0) > 0.9
    return [(leader == i) & side for i in range(3) for side in (~lopsided, lopsided)]
