"""Eq. 4 of Adams & Jones (2022), and the 24 restrictions of it in Table 3."""

from dataclasses import dataclass
from itertools import product

import numpy as np

AGES = (5, 6, 7)
STOCK = [f"stock_{age}" for age in AGES]
MASS = [f"mass_{age}" for age in AGES]
TFM_LAGS = (2, 3, 4)  # years before the recruits spawn
SAME_FIT = 1e-7  # two log likelihoods that differ by less are tied: the optimiser is no more exact
_FIXED, _COMMON, _BY_LAKE = range(3)
_LEVELS = {"equal": _FIXED, "common": _COMMON, "by lake": _BY_LAKE}


def expected_recruits(
    stock: np.ndarray,
    mass: np.ndarray | float,
    effort: np.ndarray | float,
    alpha: float,
    beta: float,
    shares: np.ndarray,
    delta: float,
    gamma: float,
) -> np.ndarray:
    """Eq. 4 for one lake: R = α exp(γE) Σ π S exp(−β π S + δM). `stock` and `mass` have a column for each age."""
    parents = shares * stock
    return alpha * np.exp(gamma * effort) * (parents * np.exp(-beta * parents + delta * mass)).sum(axis=-1)


@dataclass(frozen=True)
class Model:
    """A row of Table 3. `alpha` is "by lake" or "common"; `cohorts` (π) is one of those or "equal".

    Parameters
    ----------
    number : int
        Its number in Table 3.
    alpha : str
        How α varies.
    cohorts : str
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

    def _levels(self) -> np.ndarray:
        cohorts = _LEVELS[self.cohorts]
        return np.array([_LEVELS[self.alpha], _BY_LAKE, cohorts, cohorts, self.mass, self.lampricide])

    def n_params(self, lakes: int = 5) -> int:
        """The number of estimated parameters, σ² included.

        Parameters
        ----------
        lakes : int
            The number of lakes.

        Returns
        -------
        int
            The count.
        """
        return int(np.array([0, 1, lakes])[self._levels()].sum()) + 1

    def contains(self, other: "Model") -> bool:
        """Whether `other` is this model with some parameters tied or fixed.

        Parameters
        ----------
        other : Model
            Another model.

        Returns
        -------
        bool
            True also of the model itself.
        """
        return bool((self._levels() >= other._levels()).all())


MODELS = {
    number: Model(number, alpha, cohorts, mass, lampricide)
    for number, (alpha, cohorts, lampricide, mass) in enumerate(
        product(["by lake", "common"], ["by lake", "common", "equal"], [False, True], [False, True]), 1
    )
}
