"""A Metropolis-within-Gibbs sampler for the model in which each group spawns in exactly one patch.

A group's patch is a discrete unknown, so spawning density is an exact count and its coupling of the groups needs no
approximation. Groups that were never caught can be added as further unknowns, by birth and death moves.

Whether data or prior pins a group's size varies from one data set to the next, and a move that suits one case stalls in
the other. So each move has a `hold` from 0 to 1, which changes from sweep to sweep: at 1 it keeps the expected catches
fixed, and at 0 it keeps the groups' deviations fixed.
"""

# ruff: noqa: NPY002  (inside Numba, np.random is a fast generator of the thread's own, which `run` seeds)
import numpy as np
from numba import njit

from lampreylib._store.compiled import kept
from lampreylib.sibship._fast.chain import GROUPS, MISSED, Data, State, copy
from lampreylib.sibship._fast.exposure_moves import move_sampling, start_exposures
from lampreylib.sibship._fast.group_moves import move_groups
from lampreylib.sibship._fast.recruitment_moves import move_coefficients, move_size_sd, trade_size_for_capture


@kept
@njit(error_model="numpy")
def run(d: Data, s: State, by_sample: np.ndarray, draws: np.ndarray, thin: int, tuning: bool, seed: int) -> None:
    """Go on from state `s`, filling `draws` (draw, parameter). Step sizes adapt only while `tuning`."""
    np.random.seed(seed)
    start_exposures(d, s)
    for sweep in range(len(draws) * thin):
        rate = 2 / np.sqrt(sweep + 10) if tuning else 0.0
        move_groups(d, s, sweep % 3 / 2)
        for hold in range(2):
            move_coefficients(d, s, hold == 1)
        move_size_sd(d, s, rate)
        trade_size_for_capture(d, s, rate)
        move_sampling(d, s, by_sample, sweep % 2, rate)
        if sweep % thin < thin - 1:
            continue
        s.theta[GROUPS] = 0.0
        for c in range(len(s.groups)):
            for g in range(s.groups[c]):  # eqs. 9 and 10, unless the missed groups are there to be counted
                entering = s.size[c, g] * s.exposure[0, MISSED, c, s.home[c, g]]
                s.theta[GROUPS] += 1.0 if d.add_missed else -1 / np.expm1(-entering)
        copy(s.theta, draws[sweep // thin])
