"""Eq. 4 of Adams & Jones (2022), and the 24 restrictions of it in Table 3."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from lampreylib._numerics.curve_steps import Curve

AGES = (5, 6, 7)  # at spawning
STOCK = [f"stock_{age}" for age in AGES]
MASS = [f"mass_{age}" for age in AGES]
TFM_LAGS = (2, 3, 4)  # years before the recruits spawn
SAME_FIT = 1e-7  # two log likelihoods that differ by less are tied: the optimiser is no more exact

# How freely a parameter varies: not estimated, one value for all lakes, or a value for each.
FIXED, COMMON, BY_LAKE = range(3)
_FREEDOM = {"equal": FIXED, "common": COMMON, "by lake": BY_LAKE}


def expected_recruits(
    stock: np.ndarray,
    mass: Any,
    effort: Any,
    alpha: Any,
    beta: Any,
    shares: Any,
    delta: Any,
    gamma: Any,
    curve: Curve,
) -> np.ndarray:
    """Eq. 4: R = α exp(γE) Σ π S curve(β π S) exp(δM). The paper's curve is Ricker's.

    `stock` (S), `mass` (M) and `shares` (π) have a row for each age. The fit, its figures and the
    stand-in all call this. The fit passes complex numbers to find its slopes, so keep to
    arithmetic, `np.exp` and `np.log`.
    """
    parents = shares * stock
    broods = parents * curve(beta * parents) * np.exp(delta * mass)
    return alpha * np.exp(gamma * effort) * broods.sum(axis=0)


@dataclass(frozen=True)
class Model:
    """A row of Table 3. Every model has a β for each lake.

    Parameters
    ----------
    alpha : {"by lake", "common"}
        How α varies.
    cohorts : {"by lake", "common", "equal"}
        How the cohort shares π vary.
    mass : bool
        Whether adult weight has an effect, δ.
    lampricide : bool
        Whether lampricide has an effect, γ.
    """

    number: int
    alpha: str
    cohorts: str
    mass: bool
    lampricide: bool

    def _freedom(self) -> np.ndarray:
        """How freely each of α, β, π5, π6, δ and γ varies."""
        shares = _FREEDOM[self.cohorts]
        delta = COMMON if self.mass else FIXED
        gamma = COMMON if self.lampricide else FIXED
        return np.array([_FREEDOM[self.alpha], BY_LAKE, shares, shares, delta, gamma])

    def n_params(self, lakes: int = 5) -> int:
        """The number of estimated parameters for this many lakes, σ² included."""
        counts = {FIXED: 0, COMMON: 1, BY_LAKE: lakes}
        return sum(counts[freedom] for freedom in self._freedom()) + 1

    def contains(self, other: "Model") -> bool:
        """Whether `other` is this model, or this model with some parameters tied or fixed."""
        return all(self._freedom() >= other._freedom())


# Table 3 runs through the choices in this order, with the last one changing fastest.
_CHOICES = product(
    ["by lake", "common"], ["by lake", "common", "equal"], [False, True], [False, True]
)
MODELS = {
    number: Model(number, alpha, cohorts, mass, lampricide)
    for number, (alpha, cohorts, lampricide, mass) in enumerate(_CHOICES, start=1)
}
