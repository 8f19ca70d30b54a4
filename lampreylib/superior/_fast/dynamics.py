"""The 24-state life cycle (Figure 1.3, appendix A), compiled.

States 0–20 are larvae of ages 1 to 7+ in invulnerable, lotic and lentic habitat; 21 and 22 are
juveniles in their first and second year; 23 is adults. Effort in a year acts on the step from that
year to the next.
"""

import numpy as np
from numba import njit

from lampreylib._numerics.curve_steps import follow
from lampreylib._store.compiled import kept

# Places in a state. Larvae of age a in habitat h are at 7 h + a − 1.
JUVENILES_1, JUVENILES_2, ADULTS = 21, 22, 23
STATE_COUNT = 24

# Places in a year's effort, in the order of `TACTICS`.
TFM_EFFORT, BAYLUSCIDE_EFFORT, WEIR_EFFORT, BARRIER_EFFORT, STERILE_EFFORT = range(5)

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
RATE_COUNT = len(RATES)

# Places in that vector.
RATE, DENSITY, LARVAL, LAKE, STAY = range(5)
SHARE = 5  # the first of three habitats
METAMORPHOSIS = 8  # the first of three ages
WEIR, STERILE, TFM, BARRIER, BAYLUSCIDE = range(11, 16)


@njit(inline="always")
def larval_survival(rates: np.ndarray, effort: np.ndarray, survival: np.ndarray) -> None:
    """Fill in one year's `survival` in invulnerable, lotic and lentic habitat."""
    # Barriers multiply the TFM hazard; appendix A misprints this (docs/departures.md).
    lotic_hazard = effort[TFM_EFFORT] * rates[TFM] * (1 + rates[BARRIER] * effort[BARRIER_EFFORT])
    lentic_hazard = effort[BAYLUSCIDE_EFFORT] * rates[BAYLUSCIDE]
    survival[0] = rates[LARVAL]
    survival[1] = rates[LARVAL] * np.exp(-lotic_hazard)
    survival[2] = rates[LARVAL] * np.exp(-lentic_hazard)


@njit(inline="always")
def log_recruits_per_adult(rates: np.ndarray, effort: np.ndarray) -> float:
    """With no crowding, in an average year, less the effects of weirs and sterile males."""
    return rates[RATE] - rates[WEIR] * effort[WEIR_EFFORT] - rates[STERILE] * effort[STERILE_EFFORT]


@njit(inline="always")
def advance(state: np.ndarray, rates: np.ndarray, survival: np.ndarray, recruits: float) -> None:
    """Move `state` on one year, in place: oldest first, so that no class is overwritten unread."""
    state[ADULTS] = rates[LAKE] * ((1 - rates[STAY]) * state[JUVENILES_1] + state[JUVENILES_2])
    state[JUVENILES_2] = rates[LAKE] * rates[STAY] * state[JUVENILES_1]
    state[JUVENILES_1] = 0.0
    for habitat in range(3):
        first = 7 * habitat
        alive = survival[habitat]

        # Survivors of ages 5, 6 and 7+ either transform and leave for the lake, or stay.
        aged_5 = alive * state[first + 4]
        aged_6 = alive * state[first + 5]
        aged_7 = alive * state[first + 6]
        leaving_5 = rates[METAMORPHOSIS] * aged_5
        leaving_6 = rates[METAMORPHOSIS + 1] * aged_6
        leaving_7 = rates[METAMORPHOSIS + 2] * aged_7
        state[JUVENILES_1] += leaving_5 + leaving_6 + leaving_7
        state[first + 6] = aged_6 - leaving_6 + aged_7 - leaving_7
        state[first + 5] = aged_5 - leaving_5

        # Younger survivors grow a year older, and recruits take their place.
        for age in range(4, 0, -1):
            state[first + age] = alive * state[first + age - 1]
        state[first] = rates[SHARE + habitat] * recruits


@kept
@njit(nogil=True, error_model="numpy")
def project(
    start: np.ndarray,
    rates: np.ndarray,
    effort: np.ndarray,
    deviations: np.ndarray,
    steps: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Adults by (draw, year), and the final states.

    `start`, `rates` and `deviations` have one row a draw. `effort` is (draw or 1, year, tactic),
    as a share of each tactic's maximum. `steps` are those of the recruitment curve.
    """
    draws, years = deviations.shape
    adults = np.empty((draws, years))
    final = start.copy()
    survival = np.empty(3)
    curve = np.empty((len(steps), 1))
    for draw in range(draws):
        state = final[draw]
        own_rates = rates[draw]
        plan = effort[draw % len(effort)]  # a single plan serves every draw
        for year in range(years):
            larval_survival(own_rates, plan[year], survival)
            curve[0, 0] = own_rates[DENSITY] * state[ADULTS]
            follow(steps, curve, np.exp)
            expected = log_recruits_per_adult(own_rates, plan[year])
            recruits = state[ADULTS] * curve[-1, 0] * np.exp(expected + deviations[draw, year])
            advance(state, own_rates, survival, recruits)
            adults[draw, year] = state[ADULTS]
    return adults, final
