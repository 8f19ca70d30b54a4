"""The sampler's data and state, and the steps that its moves share.

Each cohort has a row of slots, one for each group. The caught groups come first, then any missed
ones, then spare slots. A group's *exposure* is its expected catch, over all samples, for each fish
that it had at age 1. So, as far as its size goes, its log likelihood is

    total catch × log(size) − size × exposure
"""

# ruff: noqa: NPY002  (inside Numba, np.random is the thread's own generator, seeded by `run`)
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

# Places in `State.parameters`: a, a_env, a_dd, σ_a, q, M, σ_p and the number of groups.
LOG_SIZE, ENVIRONMENT, DENSITY, SIZE_SD, DISPERSAL, MORTALITY, CAPTURE_SD, GROUPS = range(8)
# The two kinds of group: those in the data, and those that the sampler adds.
CAUGHT, MISSED = range(2)
# The two versions of an array that a move may have to take back.
CURRENT, PROPOSED = range(2)
# What `State.sums` holds for the groups of a patch: their number, and the sums of their catches,
# sizes and deviations; then a shift in log size that each is owed, and the latest one proposed.
COUNT, CATCH, SIZE, DEVIATION, OWED_SHIFT, PROPOSED_SHIFT = range(6)
# Places in `State.steps`. A parameter's move has the parameter's own place, and LOG_SIZE's move is
# its trade with capture. After those come one for each sample's capture, and one for the move along
# the ridge of mortality and capture.
FIRST_SAMPLE_MOVE = 7
RIDGE_MOVE = -1

# A kernel is compiled into the function that calls it. Called from Python, it runs as plain Python.
# It allocates nothing, so needs no reference counts, and inlining spares it from copying `Data` and
# `State`. A `kernel` may reorder its arithmetic for speed, and an `exact_kernel` may not.
_OPTIONS = {"_nrt": False, "forceinline": True, "error_model": "numpy"}
kernel = register_jitable(fastmath={"reassoc", "contract", "arcp", "nsz"}, **_OPTIONS)
exact_kernel = register_jitable(fastmath=False, **_OPTIONS)


class Data(NamedTuple):
    """All that stays fixed during a fit. `_fit.prepare` builds it."""

    # The catches. The slots of missed groups have none.
    counts: np.ndarray  # (cohort, slot, sample): fish caught
    group_totals: np.ndarray  # (cohort, slot): fish caught in all samples
    sample_totals: np.ndarray  # (sample): fish caught from all groups
    times_found: np.ndarray  # (cohort, slot): the number of samples that caught the group
    found_in: np.ndarray  # (cohort, slot, sample): a list of samples that starts with those
    caught: np.ndarray  # (cohort): the number of groups that were caught

    # The samples.
    age: np.ndarray  # (cohort, sample): years; 0 before birth
    watched: np.ndarray  # (kind, cohort, sample): 1 if such a group's catch is known, or else 0
    patch: np.ndarray  # (sample): where it was taken
    share: np.ndarray  # (sample): v, the share of the patch that was fished
    logit_capture: np.ndarray  # (sample): logit p_int, the survey's own estimate
    ridge: np.ndarray  # (sample): the rise in logit capture that offsets a unit rise in mortality

    # The stream.
    covariate: np.ndarray  # (patch): X_h, the habitat
    area: np.ndarray  # (patch): A_h
    jump_rate: float  # chances to move that a fish has in a year, if dispersal is 1
    jumps: np.ndarray  # (n, from, to): where a fish is after n such chances, as probabilities

    # The estimator.
    proposal: np.ndarray  # (cohort, slot, patch): the chance of trying the group in the patch
    prior_mean: np.ndarray  # (parameter): NaN for dispersal and mortality, which are uniform
    prior_sd: np.ndarray  # (parameter): likewise
    add_missed: bool  # whether groups that were never caught are unknowns too


class State(NamedTuple):
    """Where one chain stands. Moves change the arrays in place. `_fit.first_state` builds it."""

    parameters: np.ndarray  # (parameter): from LOG_SIZE to GROUPS

    # The groups.
    groups: np.ndarray  # (cohort): the number of slots in use
    home: np.ndarray  # (cohort, slot): the spawning patch; −1 while the group is being moved
    deviation: np.ndarray  # (cohort, slot): e_a, the log size less its expected value
    size: np.ndarray  # (cohort, slot): a_gh, fish at age 1
    occupancy: np.ndarray  # (cohort, patch): groups spawned there; density is this ÷ area

    # Capture and movement. A version is CURRENT or PROPOSED.
    capture_deviation: np.ndarray  # (sample): logit p − logit p_int
    moved: np.ndarray  # (version, age, from, to): where survivors are, as probabilities
    log_moved: np.ndarray  # (version, age, from, to): the logarithm of that
    efficiency: np.ndarray  # (version, sample): p × v, the chance of catching a fish of the patch
    exposure: np.ndarray  # (version, kind, cohort, home): expected catch for each fish at age 1

    # Summaries of the groups, which `move_exposures` makes afresh on each call.
    sums: np.ndarray  # (statistic, kind, cohort, home): from COUNT to PROPOSED_SHIFT
    flows: np.ndarray  # (age, home, patch where caught): fish caught

    steps: np.ndarray  # (hold, move): the scale of each random walk, for a hold of 0 and of 1


def spaced(value: Any) -> Any:
    """A copy of an array with 512 spare bytes after it. Anything else is returned as it is.

    A compiled loop takes a path that rounds differently when two short arrays lie close together.
    Without the spare bytes, a chain would depend on where its arrays happened to be put. So `_fit`
    passes all of `Data` and `State` through this.
    """
    if not isinstance(value, np.ndarray):
        return value
    padded = np.pad(value.ravel(), (0, 512 // value.itemsize))
    return padded[: value.size].reshape(value.shape)


@kernel
def copy(source: np.ndarray, target: np.ndarray) -> None:
    """`target[:] = source`, with no temporary array."""
    for i in range(source.size):
        target.flat[i] = source.flat[i]


@kernel
def kind_of(data: Data, cohort: int, group: int) -> int:
    return MISSED if group >= data.caught[cohort] else CAUGHT


@kernel
def stride() -> float:
    """A random walk's next step, in units of its scale: from ½ to 1½, in either direction.

    A normal step is most often too short to be worth its cost. Leaving out the short ones makes a
    chain mix up to twice as fast (Yang and Rodríguez 2013).
    """
    uniform = 2 * np.random.random() - 1
    return uniform + np.copysign(0.5, uniform)


@kernel
def accept(log_ratio: float) -> bool:
    """The Metropolis–Hastings test: true with chance exp(log_ratio). It refuses NaN."""
    # A move that changes nothing has a log ratio of zero but for rounding. Its sign must not decide
    # whether a random number is drawn, or chains on two processors would part.
    return log_ratio > -1e-9 or np.random.random() < np.exp(log_ratio)


@kernel
def log_prior(data: Data, parameter: int, value: float) -> float:
    """A parameter's normal prior, up to a constant."""
    return -0.5 * ((value - data.prior_mean[parameter]) / data.prior_sd[parameter]) ** 2


@kernel
def draw_sd(data: Data, state: State, parameter: int, squares: float, count: int) -> None:
    """Update σ_a or σ_p, given the sum of `squares` of its `count` deviations."""
    # This is an exact draw under a flat prior, so only the real prior is left to test.
    proposed = np.sqrt(squares / np.random.chisquare(count - 1))
    new_prior = log_prior(data, parameter, proposed)
    old_prior = log_prior(data, parameter, state.parameters[parameter])
    if accept(new_prior - old_prior):
        state.parameters[parameter] = proposed


@kernel
def tune(state: State, hold: int, move: int, accepted: bool, tuning_rate: float) -> None:
    """Lengthen a move's step after a success, and shorten it after a failure."""
    if tuning_rate:
        # The step settles where 32% are accepted, which is about the best rate for a `stride`.
        step = state.steps[hold, move] * np.exp(tuning_rate * (accepted - 0.32))
        state.steps[hold, move] = min(step, 5.0)
