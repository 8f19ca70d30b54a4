"""Spend a budget down a ranked list of units, without sorting the list.

The plain version is `_choose` in `_model.py`. Its sort would take most of the engine's time.

A kernel cannot allocate, so a "list" here is an array with room for every unit, and a count of
the places that are in use.
"""

import numpy as np

from lampreylib._numerics.ties import ROUNDING
from lampreylib.mse._fast.arithmetic import ONE, ZERO, kernel


@kernel
def append_if(belongs: bool, unit: int, units: np.ndarray, count: np.uint64) -> np.uint64:
    """Add `unit` to a list if it belongs there, and return the new count.

    The unit is always written, but counted only if it belongs. An `if` would be much slower,
    because the processor cannot guess which way it will go.
    """
    units[count] = unit
    return count + np.uint64(belongs)


@kernel
def _buy_leaders(
    group: np.ndarray,
    size: np.uint64,
    priority: np.ndarray,
    cost: np.ndarray,
    budget: float,
    treated: np.ndarray,
    lists: np.ndarray,
) -> float:
    """Treat a list of units from the top, until one is too dear. Return the money left.

    As in quickselect, each round splits the group at a pivot, and carries on with one part.
    """
    higher = lists[1]
    lower = lists[2]
    while size:
        # The pivot is the group's first unit in the table, so it wins a tie.
        pivot = group[0]
        to_beat = priority[pivot] + ROUNDING * abs(priority[pivot])
        higher_count = ZERO
        lower_count = ZERO
        for i in range(ONE, size):
            unit = group[i]
            beats_pivot = priority[unit] > to_beat
            higher_count = append_if(beats_pivot, unit, higher, higher_count)
            lower_count = append_if(not beats_pivot, unit, lower, lower_count)

        bill = cost[pivot]
        for i in range(higher_count):
            bill += cost[higher[i]]

        if bill <= budget:  # buy the pivot and all above it, then look below it
            budget -= bill
            treated[pivot] = True
            for i in range(higher_count):
                treated[higher[i]] = True
            group = lower
            size = lower_count
        else:  # the money runs out at the pivot, or above it
            group = higher
            size = higher_count
    return budget


@kernel
def choose(
    priority: np.ndarray, cost: np.ndarray, budget: float, treated: np.ndarray, lists: np.ndarray
) -> None:
    """Fill `treated` in order of priority, passing over any unit that the money left cannot buy.

    A priority of −inf is never treated, and a tie goes to the first unit. `lists` is working
    space for three lists of units.
    """
    candidates = lists[0]
    count = ZERO
    for unit in range(len(priority)):
        treated[unit] = False
        eligible = (priority[unit] > -np.inf) & (cost[unit] <= budget)
        count = append_if(eligible, unit, candidates, count)

    while count:
        budget = _buy_leaders(candidates, count, priority, cost, budget, treated, lists)

        # Go round again with the untreated units that the change could still buy.
        remaining = ZERO
        for i in range(count):
            candidate = candidates[i]
            in_reach = (cost[candidate] <= budget) & ~treated[candidate]
            remaining = append_if(in_reach, candidate, candidates, remaining)
        count = remaining
