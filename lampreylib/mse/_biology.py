"""The operating model's parameters, and larval growth and metamorphosis (Jones et al. 2009, eqs. 4–8)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from lampreylib.tables import InputError

AGES = 7
_GROWTH_TYPES = np.linspace(-2, 2, 9)
_TYPE_SHARES = np.array([0.04, 0.07, 0.12, 0.17, 0.20, 0.17, 0.12, 0.07, 0.04])


@dataclass(frozen=True)
class Biology:
    """Table 1 and appendix A for Lake Michigan, read as in `docs/departures.md`."""

    larval_survival: float = 0.447  # s_L
    lentic_outflow: float = 0.0075  # φ
    log_alpha: float = 4.346  # ln α, of age-1 larvae a female
    beta: float = 0.1573  # β, for each female in 100 m² of habitat
    recruitment_variance: float = 3.39
    regular_advantage: float = 1.0  # α of regular producers ÷ α of irregular ones (Dawson et al. 2016)
    female_share: float = 0.5  # p_f
    drainage_weight: float = 0.5  # p_A
    transformer_survival: float = 0.75  # s_T
    parasite_survival: float = 0.75  # s_P
    metamorphosis_intercept: float = -19.223  # τ0
    metamorphosis_slope: float = 0.134  # τ1, per mm
    hatch_length: float = 20.0  # ℓ0, mm
    asymptotic_length: float = 159.1  # ℓ∞, mm
    length_cv: float = 0.08
    kill_mean: float = 0.93  # of m, in streams
    lentic_kill_mean: float = 0.75
    kill_cv: float = 0.10
    lentic_share: float = 0.035  # of stream habitat; the paper says only "less than 4%"
    untreatable_share: float = 0.02
    initial_adults: float = 75_000
    initial_density: float = 1.0  # age-0 larvae a m²

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            share = name.endswith(("survival", "share", "outflow", "weight", "mean"))
            if name not in ("log_alpha", "metamorphosis_intercept") and not 0 <= value <= (1 if share else math.inf):
                raise InputError(f"{name} is {value}; it must be {'from 0 to 1' if share else 'zero or more'}")
        if not self.larval_survival * self.parasite_survival * self.regular_advantage:
            raise InputError("larval_survival, parasite_survival and regular_advantage must be above zero")
        if not 0 < self.kill_cv**2 * self.kill_mean < 1 - self.kill_mean:
            raise InputError("no beta distribution has this kill_mean and kill_cv")
        if not self.hatch_length < self.transforming_length < self.asymptotic_length:
            raise InputError("the length at metamorphosis must lie between hatch_length and asymptotic_length")

    @property
    def transforming_length(self) -> float:
        """ℓ_T: the length at which half of the larvae transform."""
        return -self.metamorphosis_intercept / self.metamorphosis_slope


def metamorphosis(biology: Biology, annual_growth: ArrayLike) -> np.ndarray:
    """The share of larvae that transform at each age 0–6 (rows), for each annual growth G × d in mm (columns)."""
    start, limit, half = biology.hatch_length, biology.asymptotic_length, biology.transforming_length
    brody = -np.log((half - limit) / (start - limit)) / (half - start) * np.atleast_1d(annual_growth)  # κ d, eq. B2
    step, size = 1 - np.exp(-brody), 1 + biology.length_cv * _GROWTH_TYPES[:, None]
    length, share = (start + (limit - start) * step) * size, _TYPE_SHARES[:, None]  # eq. 5
    table = np.zeros((AGES, len(step)))
    for age in range(2, AGES):
        length = length + (limit * size - length) * step  # eq. 4
        chance = expit(biology.metamorphosis_intercept + biology.metamorphosis_slope * length)  # eq. 7
        table[age] = (share * chance).sum(axis=0)
        share = share * (1 - chance) / (share * (1 - chance)).sum(axis=0)  # eq. 6
    return table
