"""Habitat patches, and movement and death among them in continuous time (eq. 4)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats
from scipy.linalg import expm

from lampreylib.errors import InputError

MAX_DISPERSAL, MAX_MORTALITY = 10.0, 5.0  # the limits of Table 2.1's uniform priors
MAX_PATCHES = 300


@dataclass(frozen=True)
class Network:
    """`links[j, k]` multiplies the dispersal rate from patch j to patch k; zero means no connection.

    `covariate` (X_h) and `area` (A_h) have one value a patch.

    Parameters
    ----------
    links : DataFrame
        Patch by patch.
    covariate : ndarray
        X_h, a centred measure of habitat for each patch.
    area : ndarray
        A_h, each patch's area, in any unit.
    """

    links: pd.DataFrame
    covariate: np.ndarray
    area: np.ndarray

    def __post_init__(self) -> None:
        links, patches = self.links.to_numpy(float), len(self.links)
        if links.shape != (patches, patches) or {np.shape(self.covariate), np.shape(self.area)} != {(patches,)}:
            raise InputError("a network needs a square table of links, and one covariate and one area a patch")
        if not ((links >= 0).all() and (np.asarray(self.area) > 0).all() and links.sum(axis=1).max() <= 50):
            raise InputError("areas must be above zero, and each patch's links from 0 to a total of 50")

    def intensity(
        self, dispersal: float, mortality: ArrayLike = 0.0, covariates: Sequence[tuple[float, np.ndarray]] = ()
    ) -> np.ndarray:
        """Q, with death as the last state. Rows sum to zero. `mortality` is one rate, or one a patch.

        Each of `covariates` is an effect and a patch-by-patch table; it multiplies the rates by exp(effect × table).

        Parameters
        ----------
        dispersal : float
            q, the rate of movement to each linked patch, per year.
        mortality : array_like
            M, the rate of death, per year.
        covariates : Sequence[tuple[float, ndarray]]
            Pairs of an effect and a patch-by-patch table.

        Returns
        -------
        ndarray
            Rates per year, from (rows) and to (columns).
        """
        moves = dispersal * self.links.to_numpy(float) * np.exp(sum(effect * table for effect, table in covariates))
        matrix = np.pad(moves, (0, 1))
        matrix[:-1, -1] = mortality
        return matrix - np.diag(matrix.sum(axis=1))

    def transitions(
        self, dispersal: float, mortality: ArrayLike = 0.0, covariates: Sequence[tuple[float, np.ndarray]] = ()
    ) -> np.ndarray:
        """P = exp(Q): the chance of being in each state a year later.

        Parameters
        ----------
        dispersal : float
            q, the rate of movement to each linked patch, per year.
        mortality : array_like
            M, the rate of death, per year.
        covariates : Sequence[tuple[float, ndarray]]
            Pairs of an effect and a patch-by-patch table.

        Returns
        -------
        ndarray
            Chances, from (rows) and to (columns).

        Examples
        --------
        >>> float(ring().transitions(dispersal=0.3, mortality=0.2)[0, -1].round(3))  # 1 − exp(−0.2)
        0.181
        """
        return np.clip(expm(self.intensity(dispersal, mortality, covariates)), 0, 1)

    def _jumps(self, years: int = 1) -> tuple[float, np.ndarray]:
        """A rate r and matrices U⁰, U¹, ... with exp(t Q) = Σ Poisson(n; t q r) Uⁿ, for movement over up to `years`."""
        generator = self.intensity(1.0)[:-1, :-1]
        rate = max(-generator.diagonal().min(), 1e-9)
        step, powers = np.eye(len(generator)) + generator / rate, [np.eye(len(generator))]
        for _ in range(max(int(stats.poisson.isf(1e-12, MAX_DISPERSAL * rate * years)), len(generator)) + 1):
            powers.append(powers[-1] @ step)
        return rate, np.array(powers)


def network_from_links(pairs: Sequence[tuple], covariate: ArrayLike = 0.0, area: ArrayLike = 1.0) -> Network:
    """A network with equal two-way links between these pairs of patches, which are ordered as they first appear.

    Parameters
    ----------
    pairs : Sequence[tuple]
        Pairs of patch names.
    covariate : array_like
        X_h, a centred measure of habitat for each patch.
    area : array_like
        A_h, each patch's area, in any unit.

    Returns
    -------
    Network
        The patches and their links.
    """
    names = list(dict.fromkeys(patch for pair in pairs for patch in pair))
    if len(names) > 10 * MAX_PATCHES:
        raise InputError(f"{len(names):,} patches are over the limit of {10 * MAX_PATCHES:,} for a network")
    links = pd.DataFrame(0.0, names, names)
    for one, other in pairs:
        links.loc[one, other] = links.loc[other, one] = float(one != other)
    return Network(
        links, np.broadcast_to(covariate, len(names)).astype(float), np.broadcast_to(area, len(names)).astype(float)
    )


def ring(patches: int = 10, covariate: ArrayLike = 0.0) -> Network:
    """The chapter's network: patches in a circle, each linked to its two neighbours.

    Parameters
    ----------
    patches : int
        The number of patches.
    covariate : array_like
        X_h, a centred measure of habitat for each patch.

    Returns
    -------
    Network
        With patches numbered from 1.
    """
    return network_from_links([(h, h % patches + 1) for h in range(1, patches + 1)], covariate)
