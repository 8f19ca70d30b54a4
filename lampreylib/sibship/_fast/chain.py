"""The sampler's data and state, and the steps that its moves share."""

# ruff: noqa: NPY002  (inside Numba, np.random is a fast generator of the thread's own, which `sampler.run` seeds)
from typing import Any, NamedTuple

import numpy as np
from numba import njit

LOG_SIZE, ENVIRONMENT, DENSITY, SIZE_SD, DISPERSAL, MORTALITY, CAPTURE_SD, GROUPS = range(8)
CAUGHT, MISSED = range(2)
# Kernels allocate nothing, so need no reference counts. Inlining spares each call from copying the two tuples below.
kernel = njit(_nrt=False, error_model="numpy", forceinline=True, fastmath={"reassoc", "contract", "arcp", "nsz"})


class Data(NamedTuple):
    counts: np.ndarray  # cohort, slot, sample
    found: np.ndarray  # cohort, slot: the samples that caught the group, with their number in the last place
    totals: np.ndarray  # cohort, slot; zero in the slots of missed groups
    caught: np.ndarray  # groups by cohort
    age: np.ndarray  # cohort, sample; 0 before birth
    watched: np.ndarray  # (CAUGHT or MISSED, cohort, sample): 1 where such a group's catch is known
    patch: np.ndarray
    share: np.ndarray
    logit_capture: np.ndarray
    ridge: np.ndarray  # by sample: the rise in logit capture that offsets a unit rise in mortality
    covariate: np.ndarray
    area: np.ndarray
    jump_rate: float
    jumps: np.ndarray
    proposal: np.ndarray  # cohort, slot, patch: where to try placing a group
    prior_mean: np.ndarray
    prior_sd: np.ndarray
    add_missed: bool


class State(NamedTuple):
    theta: np.ndarray
    groups: np.ndarray  # by cohort; the caught ones come first
    home: np.ndarray  # cohort, slot; −1 while a group is being moved
    deviation: np.ndarray  # e_a
    size: np.ndarray  # a_gh
    density: np.ndarray  # cohort, patch
    capture_deviation: np.ndarray
    moved: np.ndarray  # (current or proposed, age, from, to), before mortality
    log_moved: np.ndarray
    efficiency: np.ndarray  # (current or proposed, sample): p × v
    exposure: np.ndarray  # (current or proposed, kind, cohort, patch): expected catch for each fish at age 1
    cells: np.ndarray  # (statistic, kind, cohort, patch): sums over groups
    flows: np.ndarray  # (age, from, to): fish caught
    steps: np.ndarray  # (hold, move): proposal scales


def spaced(value: Any) -> Any:
    """A copy of an array with 512 spare bytes after it. Anything else is returned as it is.

    A compiled loop takes a path that rounds differently when two short arrays lie close together. Without the spare
    bytes, a chain would depend on where its arrays happened to be put.
    """
    if not isinstance(value, np.ndarray):
        return value
    return np.pad(value.ravel(), (0, 512 // value.itemsize))[: value.size].reshape(value.shape)


@kernel
def accept(log_ratio: float) -> bool:
    return log_ratio >= 0 or np.random.random() < np.exp(log_ratio)


@kernel
def log_prior(d: Data, which: int, value: float) -> float:
    return -0.5 * ((value - d.prior_mean[which]) / d.prior_sd[which]) ** 2


@kernel
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(source.size):
        target.flat[i] = source.flat[i]


@kernel
def expected_log_size(d: Data, s: State, patch: int, neighbours: float) -> float:
    return s.theta[LOG_SIZE] + s.theta[ENVIRONMENT] * d.covariate[patch] + s.theta[DENSITY] * neighbours / d.area[patch]


@kernel
def draw_sd(d: Data, s: State, which: int, squares: float, count: int) -> None:
    proposed = np.sqrt(squares / np.random.chisquare(count - 1))
    if accept(log_prior(d, which, proposed) - log_prior(d, which, s.theta[which])):
        s.theta[which] = proposed


@kernel
def tune(s: State, hold: int, move: int, accepted: bool, rate: float) -> None:
    if rate:
        s.steps[hold, move] = min(s.steps[hold, move] * np.exp(rate * (accepted - 0.44)), 5.0)
