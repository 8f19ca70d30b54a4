"""The life cycle run forwards with given recruits, and backwards for its gradient."""

import numpy as np
from numba import njit

from lampreylib.superior._fast.dynamics import LAKE, METAMORPHOSIS, SHARE, STAY, advance


@njit(fastmath=True)
def forward(start: np.ndarray, rates: np.ndarray, survival: np.ndarray, recruits: np.ndarray) -> np.ndarray:
    """The states before the first step and after each one."""
    states, state = np.empty((len(survival) + 1, 24)), start.copy()
    for year in range(len(states)):
        for i in range(24):
            states[year, i] = state[i]
        if year < len(survival):
            advance(state, rates, survival[year], recruits[year] if year < len(recruits) else 0.0)
    return states


@njit(fastmath=True)
def retreat(worth: np.ndarray, year: int, rates: np.ndarray, survival: np.ndarray) -> float:
    """Fill in the worth of each larva and juvenile in `year` from the next year's, and return that of a new recruit.

    An animal's worth is what it adds to a weighted sum of adults; `worth[:, 23]` holds the weights.
    """
    later, recruit = year + 1, 0.0
    worth[year, 22] = rates[LAKE] * worth[later, 23]
    worth[year, 21] = rates[LAKE] * ((1 - rates[STAY]) * worth[later, 23] + rates[STAY] * worth[later, 22])
    for habitat in range(3):
        first, alive = 7 * habitat, survival[year, habitat]
        recruit += rates[SHARE + habitat] * worth[later, first]
        for age in range(4):
            worth[year, first + age] = alive * worth[later, first + age + 1]
        for age in range(4, 7):
            leave, older = rates[METAMORPHOSIS + age - 4], worth[later, first + min(age + 1, 6)]
            worth[year, first + age] = alive * (leave * worth[later, 21] + (1 - leave) * older)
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
    """Add the slopes of the weighted sum of adults to `by_rate` and `by_log_survival`."""
    for year in range(len(survival)):
        state, now, later = states[year], worth[year], worth[year + 1]
        by_rate[LAKE] += (state[21] * now[21] + state[22] * now[22]) / rates[LAKE]
        by_rate[STAY] += rates[LAKE] * state[21] * (later[22] - later[23])
        for habitat in range(3):
            first = 7 * habitat
            if year < len(recruits):
                by_rate[SHARE + habitat] += recruits[year] * later[first]
            for age in range(7):
                by_log_survival[year, habitat] += state[first + age] * now[first + age]
            for age in range(4, 7):
                gain = later[21] - later[first + min(age + 1, 6)]
                by_rate[METAMORPHOSIS + age - 4] += survival[year, habitat] * state[first + age] * gain
