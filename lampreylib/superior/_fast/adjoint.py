"""The life cycle run forwards with given recruits, and backwards for its gradient.

Take a weighted sum of each year's adults. An animal's *worth* is what it adds to that sum, through
the adults that it may become. `worth` is by (year, state), and its column of adults holds the
weights. One backward pass gives every worth, and the sum's slope in any rate follows from them.
"""

import numpy as np
from numba import njit

from lampreylib.superior._fast.dynamics import (
    ADULTS,
    JUVENILES_1,
    JUVENILES_2,
    LAKE,
    METAMORPHOSIS,
    SHARE,
    STATE_COUNT,
    STAY,
    advance,
)


@njit(fastmath=True)
def forward(
    start: np.ndarray, rates: np.ndarray, survival: np.ndarray, recruits: np.ndarray
) -> np.ndarray:
    """The states before the first step and after each one. `recruits` may stop short of the end."""
    states = np.empty((len(survival) + 1, STATE_COUNT))
    state = start.copy()
    for year in range(len(states)):
        for i in range(STATE_COUNT):
            states[year, i] = state[i]
        if year < len(survival):
            advance(state, rates, survival[year], recruits[year] if year < len(recruits) else 0.0)
    return states


@njit(fastmath=True)
def retreat(worth: np.ndarray, year: int, rates: np.ndarray, survival: np.ndarray) -> float:
    """Fill in the worth of `year`'s larvae and juveniles, and return that of a new recruit.

    This is `advance` backwards: each is worth what it may be next year, times the chance of that.
    """
    later = year + 1
    worth[year, JUVENILES_2] = rates[LAKE] * worth[later, ADULTS]
    worth[year, JUVENILES_1] = rates[LAKE] * (
        (1 - rates[STAY]) * worth[later, ADULTS] + rates[STAY] * worth[later, JUVENILES_2]
    )
    recruit = 0.0
    for habitat in range(3):
        first = 7 * habitat
        alive = survival[year, habitat]
        recruit += rates[SHARE + habitat] * worth[later, first]
        for age in range(4):  # ages 1 to 4 can only grow older
            worth[year, first + age] = alive * worth[later, first + age + 1]
        for age in range(4, 7):  # ages 5 to 7+ may transform
            leave = rates[METAMORPHOSIS + age - 4]
            as_larva = worth[later, first + min(age + 1, 6)]
            as_juvenile = worth[later, JUVENILES_1]
            worth[year, first + age] = alive * (leave * as_juvenile + (1 - leave) * as_larva)
    return recruit


@njit(fastmath=True)
def add_gradient(
    states: np.ndarray,
    worth: np.ndarray,
    rates: np.ndarray,
    survival: np.ndarray,
    recruits: np.ndarray,
    by_rate: np.ndarray,
    by_log_survival: np.ndarray,
) -> None:
    """Add the slopes of the weighted sum of adults to `by_rate` and `by_log_survival`.

    Each is the number of animals that a rate acts on, times the worth that they gain by it.
    """
    for year in range(len(survival)):
        state = states[year]
        now = worth[year]
        later = worth[year + 1]

        # Worth is proportional to survival, so the slope in log survival is the whole worth.
        juveniles = state[JUVENILES_1] * now[JUVENILES_1] + state[JUVENILES_2] * now[JUVENILES_2]
        by_rate[LAKE] += juveniles / rates[LAKE]
        # A juvenile that stays in the lake is a second-year juvenile in place of an adult.
        by_rate[STAY] += rates[LAKE] * state[JUVENILES_1] * (later[JUVENILES_2] - later[ADULTS])

        for habitat in range(3):
            first = 7 * habitat
            if year < len(recruits):
                by_rate[SHARE + habitat] += recruits[year] * later[first]
            for age in range(7):
                by_log_survival[year, habitat] += state[first + age] * now[first + age]
            for age in range(4, 7):
                # A larva that transforms is a juvenile in place of an older larva.
                gain = later[JUVENILES_1] - later[first + min(age + 1, 6)]
                survivors = survival[year, habitat] * state[first + age]
                by_rate[METAMORPHOSIS + age - 4] += survivors * gain
