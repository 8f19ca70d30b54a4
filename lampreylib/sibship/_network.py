"""Habitat patches, and movement and death among them in continuous time (eq. 4)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats
from scipy.linalg import expm

from lampreylib.errors import InputError

# The limits of Table 2.1's uniform priors, per year.
MAX_DISPERSAL = 10.0
MAX_MORTALITY = 5.0

MAX_PATCHES = 300  # a fit's time grows with the cube of their number


@dataclass(frozen=True)
class Network:
    """The patches of a stream, and the links along which fish move.

    Parameters
    ----------
    links : DataFrame
        Patch by patch. `links.loc[j, k]` multiplies the dispersal rate from patch j to patch k;
        zero means no connection.
    covariate : ndarray
        X_h, a centred measure of habitat for each patch.
    area : ndarray
        A_h, each patch's area, in any unit.
    """

    links: pd.DataFrame
    covariate: np.ndarray
    area: np.ndarray

    def __post_init__(self) -> None:
        links = self.links.to_numpy(float)
        patches = len(links)
        one_each = np.shape(self.covariate) == np.shape(self.area) == (patches,)
        if links.shape != (patches, patches) or not one_each:
            raise InputError(
                "a network needs a square table of links, and one covariate and one area a patch"
            )
        areas_positive = (np.asarray(self.area) > 0).all()
        if not (areas_positive and (links >= 0).all() and links.sum(axis=1).max() <= 50):
            raise InputError(
                "areas must be above zero, and each patch's links from 0 to a total of 50"
            )

    def intensity(
        self,
        dispersal: float,
        mortality: ArrayLike = 0.0,
        covariates: Sequence[tuple[float, np.ndarray]] = (),
    ) -> np.ndarray:
        """Q: rates per year, from (rows) and to (columns), with death as the last state.

        Rows sum to zero.

        Parameters
        ----------
        dispersal : float
            q, the rate of movement to each linked patch, per year.
        mortality : array_like
            M, the rate of death, per year: one rate, or one a patch.
        covariates : Sequence[tuple[float, ndarray]]
            Pairs of an effect and a patch-by-patch table. Each pair multiplies the rates of
            movement by exp(effect × table).
        """
        log_multiplier = sum(effect * table for effect, table in covariates)
        moves = dispersal * self.links.to_numpy(float) * np.exp(log_multiplier)
        rates = np.pad(moves, (0, 1))  # a row and a column for death
        rates[:-1, -1] = mortality
        return rates - np.diag(rates.sum(axis=1))

    def transitions(
        self,
        dispersal: float,
        mortality: ArrayLike = 0.0,
        covariates: Sequence[tuple[float, np.ndarray]] = (),
    ) -> np.ndarray:
        """P = exp(Q): the chance of being in each state a year later.

        The arguments, rows and columns are those of `intensity`.

        Examples
        --------
        >>> from lampreylib.sibship import ring
        >>> chances = ring().transitions(dispersal=0.3, mortality=0.2)
        >>> float(chances[0, -1].round(3))  # 1 − exp(−0.2)
        0.181
        """
        return np.clip(expm(self.intensity(dispersal, mortality, covariates)), 0, 1)

    def _jumps(self, years: int = 1) -> tuple[float, np.ndarray]:
        """A rate r and matrices U⁰, U¹, ... such that exp(t Q) = Σ Poisson(n; t q r) Uⁿ.

        A fish gets chances to move at the rate q r, and U says where one chance leaves it. The
        powers do not depend on q, so a fit finds them once. They suffice for t up to `years`.
        """
        rates = self.intensity(1.0)[:-1, :-1]
        patches = len(rates)
        jump_rate = max(-rates.diagonal().min(), 1e-9)  # of leaving the best-linked patch
        one_jump = np.eye(patches) + rates / jump_rate

        most_jumps = int(stats.poisson.isf(1e-12, MAX_DISPERSAL * jump_rate * years))
        powers = [np.eye(patches)]
        for _ in range(max(most_jumps, patches) + 1):
            powers.append(powers[-1] @ one_jump)
        return jump_rate, np.array(powers)


def network_from_links(
    pairs: Sequence[tuple], covariate: ArrayLike = 0.0, area: ArrayLike = 1.0
) -> Network:
    """A network with equal two-way links between pairs of patches.

    Parameters
    ----------
    pairs : Sequence[tuple]
        Pairs of patch names. Patches are ordered as they first appear.
    covariate : array_like
        X_h, a centred measure of habitat for each patch.
    area : array_like
        A_h, each patch's area, in any unit.
    """
    names = list(dict.fromkeys(patch for pair in pairs for patch in pair))
    if len(names) > 10 * MAX_PATCHES:
        raise InputError(
            f"{len(names):,} patches are over the limit of {10 * MAX_PATCHES:,} for a network"
        )
    links = pd.DataFrame(0.0, index=names, columns=names)
    for one, other in pairs:
        if one != other:
            links.loc[one, other] = 1.0
            links.loc[other, one] = 1.0
    return Network(
        links=links,
        covariate=np.broadcast_to(covariate, len(names)).astype(float),
        area=np.broadcast_to(area, len(names)).astype(float),
    )


def ring(patches: int = 10, covariate: ArrayLike = 0.0) -> Network:
    """The chapter's network: patches in a circle, numbered from 1, each linked to its neighbours.

    Parameters
    ----------
    covariate : array_like
        X_h, a centred measure of habitat for each patch.
    """
    neighbours = [(patch, patch % patches + 1) for patch in range(1, patches + 1)]
    return network_from_links(neighbours, covariate)
