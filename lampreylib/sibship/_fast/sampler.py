"""A Metropolis-within-Gibbs sampler for the model in which each group spawns in exactly one patch.

A group's patch is a discrete unknown, so spawning density is an exact count and its coupling of the
groups needs no approximation. Groups that were never caught can be added as further unknowns, by
birth and death moves.

Whether data or prior pins a group's size varies from one data set to the next, and a move that
suits one case stalls in the other. So the moves in `group_moves` and `exposure_moves` come in two
forms, which take turns. At a `hold` of 1 a move keeps the other groups' expected catches fixed, or
in `exposure_moves` each caught group's total, and their deviations take up the change. At 0 it
keeps the deviations fixed, and the expected catches change. `group_moves` also uses a hold of ½.
"""

# ruff: noqa: NPY002  (inside Numba, np.random is the thread's own generator, seeded by `run`)
import numpy as np
from numba import njit

from lampreylib._store.compiled import kept
from lampreylib.sibship._fast import coefficient_moves, exposure_moves, group_moves, size_moves
from lampreylib.sibship._fast.chain import CURRENT, GROUPS, MISSED, Data, State, copy, exact_kernel


@kept
@njit(error_model="numpy")
def run(data: Data, state: State, draws: np.ndarray, thin: int, tuning: bool, seed: int) -> None:
    """Go on from `state`, and fill `draws` (draw, parameter) from one sweep in every `thin`.

    The last column is total recruitment. A sweep updates every unknown.
    Step sizes adapt only while `tuning`.
    """
    np.random.seed(seed)
    exposure_moves.start_exposures(data, state)
    for sweep in range(len(draws) * thin):
        tuning_rate = 2 / np.sqrt(sweep + 10) if tuning else 0.0  # it fades, so the steps settle
        group_hold = (sweep % 3) / 2  # 0, ½ and 1 in turn
        exposure_hold = sweep % 2

        group_moves.move_groups(data, state, group_hold)
        coefficient_moves.walk_coefficients(data, state)
        coefficient_moves.draw_coefficients(data, state)
        size_moves.move_size_sd(data, state, tuning_rate)
        size_moves.trade_size_for_capture(data, state, tuning_rate)
        exposure_moves.move_exposures(data, state, exposure_hold, tuning_rate)

        if sweep % thin == thin - 1:
            state.parameters[GROUPS], recruits = _totals(data, state)
            copy(state.parameters, draws[sweep // thin, :-1])
            draws[sweep // thin, -1] = recruits


@exact_kernel
def _totals(data: Data, state: State) -> tuple[float, float]:
    """The groups in all cohorts, caught or not, and their larvae at age 1."""
    groups = 0.0
    recruits = 0.0
    for cohort in range(len(state.groups)):
        for group in range(state.groups[cohort]):
            stands_for = 1.0  # if the missed groups are there to be counted
            if not data.add_missed:
                # Eqs. 9 and 10: a group with one chance in three of entering the data stands for
                # three. A missed group's exposure covers just the samples that would bring it in.
                exposure = state.exposure[CURRENT, MISSED, cohort, state.home[cohort, group]]
                chance_of_entering = -np.expm1(-state.size[cohort, group] * exposure)
                stands_for = 1 / chance_of_entering
            groups += stands_for
            recruits += stands_for * state.size[cohort, group]
    return groups, recruits
