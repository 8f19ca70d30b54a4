"""The 24-state life cycle (Figure 1.3, appendix A), compiled.

States 0–20 are larvae of ages 1 to 7+ in invulnerable, lotic and lentic habitat; 21 and 22 are juveniles in their first
and second year; 23 is adults. Effort in a year acts on the step from that year to the next.
"""

import numpy as np
from numba import njit

from lampreylib._store.compiled import kept

# The order of a vector of rates, each with its symbol in appendix A.
RATES = (
    "recruitment_rate",  # a
    "density_dependence",  # b
    "larval_survival",  # S_l
    "lake_survival",  # S_j
    "second_juvenile_year",  # 1 − ψ_juv
    "invulnerable_share",
    "lotic_share",  # p_lotic
    "lentic_share",  # p_lentic
    "metamorphosis_5",  # ψ_age-5
    "metamorphosis_6",
    "metamorphosis_7",
    "weir_effect",  # β_weir
    "sterile_male_effect",  # β_smrt
    "tfm_hazard",  # β_tfm
    "barrier_effect",  # β_block
    "bayluscide_hazard",  # β_gb
)
RATE, DENSITY, LARVAL, LAKE, STAY, SHARE, _, _, METAMORPHOSIS, _, _, WEIR, STERILE, TFM, BARRIER, BAYLUSCIDE = range(16)


@njit(inline="always")
def larval_survival(rates: np.ndarray, effort: np.ndarray, out: np.ndarray) -> None:
    """Survival in each habitat. Barriers multiply the TFM hazard; appendix A misprints this (docs/departures.md)."""
    out[0] = rates[LARVAL]
    out[1] = rates[LARVAL] * np.exp(-effort[0] * rates[TFM] * (1 + rates[BARRIER] * effort[3]))
    out[2] = rates[LARVAL] * np.exp(-effort[1] * rates[BAYLUSCIDE])


@njit(inline="always")
def log_recruits_per_adult(rates: np.ndarray, effort: np.ndarray, adults: float) -> float:
    return rates[RATE] - rates[DENSITY] * adults - rates[WEIR] * effort[2] - rates[STERILE] * effort[4]


@njit(inline="always")
def advance(state: np.ndarray, rates: np.ndarray, survival: np.ndarray, recruits: float) -> None:
    """Move `state` on one year, in place."""
    state[23] = rates[LAKE] * ((1 - rates[STAY]) * state[21] + state[22])
    state[22] = rates[LAKE] * rates[STAY] * state[21]
    state[21] = 0.0
    for habitat in range(3):
        first, alive = 7 * habitat, survival[habitat]
        five, six, seven = alive * state[first + 4], alive * state[first + 5], alive * state[first + 6]
        leave5, leave6, leave7 = (
            rates[METAMORPHOSIS] * five,
            rates[METAMORPHOSIS + 1] * six,
            rates[METAMORPHOSIS + 2] * seven,
        )
        state[21] += leave5 + leave6 + leave7
        state[first + 6] = six - leave6 + seven - leave7
        state[first + 5] = five - leave5
        for age in range(4, 0, -1):
            state[first + age] = alive * state[first + age - 1]
        state[first] = rates[SHARE + habitat] * recruits


@kept
@njit(nogil=True, error_model="numpy")
def project(
    start: np.ndarray, rates: np.ndarray, effort: np.ndarray, deviations: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Adults by (draw, year), and the final states. `effort` is (draw or 1, year, tactic), each from 0 to 1."""
    draws, years = deviations.shape
    adults, final, survival = np.empty((draws, years)), start.copy(), np.empty(3)
    for draw in range(draws):
        state, rate, plan = final[draw], rates[draw], effort[draw % len(effort)]
        for year in range(years):
            larval_survival(rate, plan[year], survival)
            log_rate = log_recruits_per_adult(rate, plan[year], state[23]) + deviations[draw, year]
            advance(state, rate, survival, state[23] * np.exp(log_rate))
            adults[draw, year] = state[23]
    return adults, final


def growth_rate(rates: np.ndarray, adults: np.ndarray | float, deviation: np.ndarray | float = 0.0) -> np.ndarray:
    """λ for each row of `rates`: the dominant eigenvalue without control, at this density of adults."""
    rates = rates.copy()
    rates[:, RATE] += deviation - rates[:, DENSITY] * adults
    rates[:, DENSITY] = 0
    units = np.tile(np.eye(24), (len(rates), 1))
    images = project(units, np.repeat(rates, 24, axis=0), np.zeros((1, 1, 5)), np.zeros((len(units), 1)))[1]
    return np.abs(np.linalg.eigvals(images.reshape(-1, 24, 24))).max(axis=1)
