"""The likelihood of eq. 4, of which all 24 models are restrictions.

The `full` parameter array has one column a lake and six rows: log α; β in the lake's own unit; π5;
the part of the remainder, 1 − π5, that is π6; δ; γ. In these terms the paper's constraints are a
box, whose walls a fit can reach exactly.
"""

from typing import Any

import numpy as np
import pandas as pd

from lampreylib._numerics.curve_shape import crowding_at, peak
from lampreylib._numerics.curve_steps import Curve
from lampreylib.stock_recruit._model import MASS, STOCK, expected_recruits

# The rows of the full array, and the walls of the box for each.
LOG_ALPHA, BETA, PI5, PI6, DELTA, GAMMA = range(6)
LOWER = np.array([-10.0, 0, 0, 0, -100, -20])
UPPER = np.array([10.0, 50, 1, 1, 100, 20])
# Middling values of α and β, equal shares, and no effect of weight or lampricide.
NEUTRAL = np.array([np.log(2), 2.0, 1 / 3, 1 / 2, 0, 0])

# A function's slope is the imaginary part of f(x + ih), over h. So small a step is exact.
_STEP = 1e-30
_FEWEST = 1e-130  # recruits, so that they always have a logarithm


def cohort_shares(pi5: Any, part_6: Any) -> np.ndarray:
    """π5, π6 and π7, from π5 and the part of the remainder that is π6."""
    return np.array([pi5, (1 - pi5) * part_6, (1 - pi5) * (1 - part_6)])


def within_box(full: np.ndarray) -> np.ndarray:
    return np.clip(full, LOWER[:, None], UPPER[:, None])


class Likelihood:
    """Normal on log recruits, with σ² at its maximum.

    `stock` and `mass` have one row an age and one column a recruit year.
    """

    def __init__(self, rows: pd.DataFrame, curve: Curve) -> None:
        self.curve = curve
        self.lake, self.lakes = pd.factorize(rows["lake"])
        # `values @ in_lake` sums the recruit years of each lake.
        self.in_lake = np.eye(len(self.lakes))[self.lake]
        self.years = self.in_lake.sum(axis=0)
        self.neutral = np.tile(NEUTRAL[:, None], len(self.lakes))

        self.stock = rows[STOCK].to_numpy().T
        self.log_recruits = np.log(rows["recruits"].to_numpy())
        # A blank covariate becomes zero, and has no effect.
        self.mass = np.nan_to_num(rows[MASS].to_numpy().T)
        self.effort = np.nan_to_num(rows["effort"].to_numpy())

        # So that one box suits any lake and curve, a β of 1 leaves 1/e of the recruits at the
        # lake's mean stock. Under a curve that levels off, α and β can grow together along a ridge.
        # There β is stretched, as by an exponential, which makes the ridge straight.
        shares = peak(self._one_spawner) * np.exp([-1, -50])
        unit, leaves_next_to_none = crowding_at(self._one_spawner, shares)
        self.levels_off = leaves_next_to_none > 1000
        self.stretch = np.sinh if self.levels_off else np.positive
        self.mean_stock = self.stock.mean(axis=0) @ self.in_lake / self.years
        self.beta_unit = min(unit, 1000) / self.mean_stock

    def _one_spawner(self, beta: np.ndarray) -> np.ndarray:
        """Its recruits at an α of 1. That is the curve itself, unless eq. 4 has been edited."""
        return expected_recruits(np.ones((1, 1)), 0, 0, 1, beta, 1, 0, 0, self.curve)

    def log_expected(self, parameters: Any) -> np.ndarray:
        """Eq. 4's log recruits. Each of the six parameters is by (case, recruit year)."""
        log_alpha, beta, pi5, part_6, delta, gamma = parameters
        recruits = expected_recruits(
            stock=self.stock[:, None],
            mass=self.mass[:, None],
            effort=self.effort,
            alpha=np.exp(log_alpha),
            beta=self.stretch(beta) * self.beta_unit[self.lake],
            shares=cohort_shares(pi5, part_6),
            delta=delta,
            gamma=gamma,
            curve=self.curve,
        )
        return np.log(recruits + _FEWEST)

    def residuals(self, full: np.ndarray) -> np.ndarray:
        """Log recruits less their prediction."""
        return self.log_recruits - self.log_expected(full[:, None, self.lake])[0]

    def with_slopes(self, full: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The `residuals`, and the prediction's slope in each parameter (6 × recruit years)."""
        one_step_each = 1j * _STEP * np.eye(6)[..., None]
        predicted = self.log_expected(full[:, None, self.lake] + one_step_each)
        return self.log_recruits - predicted[0].real, predicted.imag / _STEP

    def nll(self, full: np.ndarray) -> tuple[float, np.ndarray]:
        """The negative log likelihood, and its gradient in the shape of `full`."""
        residuals, slopes = self.with_slopes(full)
        count = len(residuals)
        variance = max(residuals @ residuals / count, 1e-24)  # an exact fit would give log 0
        nll = count / 2 * (np.log(2 * np.pi * variance) + 1)
        gradient = (slopes * -residuals) @ self.in_lake / variance
        return nll, gradient
