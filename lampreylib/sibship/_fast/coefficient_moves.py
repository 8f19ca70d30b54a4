"""The sampler's moves for a, a_env and a_dd, the coefficients of log group size in eq. 1.

Their estimates are correlated, so the three move together. Both moves take their shape from the
information matrix of a regression on (1, covariate, density), through its Cholesky root L.
"""

# ruff: noqa: NPY002  (inside Numba, np.random is the thread's own generator, seeded by `run`)
import numpy as np
from numba.extending import register_jitable

from lampreylib.sibship._fast.chain import SIZE_SD, Data, State, accept, exact_kernel, log_prior
from lampreylib.sibship._fast.size_moves import likelihood_change

_COEFFICIENTS = 3  # they come first in `State.parameters`


@register_jitable(error_model="numpy")  # not a kernel, since it allocates
def walk_coefficients(data: Data, state: State) -> None:
    """A random walk with the deviations held, so that the groups' sizes follow the coefficients."""
    # A Poisson count tells as much about its log mean as it has fish, so those are the weights.
    root = np.zeros((_COEFFICIENTS, _COEFFICIENTS))
    _fill_information(data, state, data.group_totals, root)
    _cholesky(root)

    change = np.zeros(_COEFFICIENTS)
    log_ratio = 0.0
    for j in range(_COEFFICIENTS - 1, -1, -1):
        # In standard errors. The best step for a walk in three dimensions is about 2.4 / √3.
        _solve_backward(root, j, 1.3 * np.random.normal(), change)
        old = state.parameters[j]
        log_ratio += log_prior(data, j, old + change[j]) - log_prior(data, j, old)
    for cohort in range(len(state.groups)):
        for group in range(state.groups[cohort]):
            shift = _log_size_shift(data, state, cohort, group, change)
            log_ratio += likelihood_change(data, state, cohort, group, shift)

    if accept(log_ratio):
        for cohort in range(len(state.groups)):
            for group in range(state.groups[cohort]):
                shift = _log_size_shift(data, state, cohort, group, change)
                state.size[cohort, group] *= np.exp(shift)
        for j in range(_COEFFICIENTS):
            state.parameters[j] += change[j]


@register_jitable(error_model="numpy")
def draw_coefficients(data: Data, state: State) -> None:
    """An exact draw with the sizes held: a Bayesian linear regression of the groups' log sizes."""
    precision = state.parameters[SIZE_SD] ** -2
    root = np.zeros((_COEFFICIENTS, _COEFFICIENTS))
    _fill_information(data, state, np.full(state.size.shape, precision), root)
    _cholesky(root)

    # The slope of the log posterior in each coefficient, from its prior and from the deviations.
    slope = np.zeros(_COEFFICIENTS)
    for j in range(_COEFFICIENTS):
        slope[j] = (data.prior_mean[j] - state.parameters[j]) / data.prior_sd[j] ** 2
    for cohort in range(len(state.groups)):
        for group in range(state.groups[cohort]):
            predictors = _predictors(data, state, cohort, group)
            for j in range(_COEFFICIENTS):
                slope[j] += predictors[j] * state.deviation[cohort, group] * precision

    # Solving Lᵀ change = L⁻¹ slope + noise gives the posterior's mean and its covariance.
    _solve_forward(root, slope)
    change = np.zeros(_COEFFICIENTS)
    for j in range(_COEFFICIENTS - 1, -1, -1):
        _solve_backward(root, j, slope[j] + np.random.normal(), change)

    for cohort in range(len(state.groups)):
        for group in range(state.groups[cohort]):
            state.deviation[cohort, group] -= _log_size_shift(data, state, cohort, group, change)
    for j in range(_COEFFICIENTS):
        state.parameters[j] += change[j]


@exact_kernel
def _predictors(data: Data, state: State, cohort: int, group: int) -> tuple[float, float, float]:
    """What eq. 1 multiplies the coefficients by: 1, the covariate and the density."""
    home = state.home[cohort, group]
    return 1.0, data.covariate[home], state.occupancy[cohort, home] / data.area[home]


@exact_kernel
def _log_size_shift(data: Data, state: State, cohort: int, group: int, change: np.ndarray) -> float:
    """What a change in the coefficients adds to a group's expected log size."""
    home = state.home[cohort, group]
    crowding = change[2] * state.occupancy[cohort, home] / data.area[home]
    return change[0] + change[1] * data.covariate[home] + crowding


@exact_kernel
def _fill_information(data: Data, state: State, weights: np.ndarray, matrix: np.ndarray) -> None:
    """Fill a zero matrix's lower triangle with the prior precision + Xᵀ diag(weights) X.

    X has a row of `_predictors` for each group, and `weights` is (cohort, slot).
    """
    for j in range(_COEFFICIENTS):
        matrix[j, j] = data.prior_sd[j] ** -2
    for cohort in range(len(state.groups)):
        for group in range(state.groups[cohort]):
            predictors = _predictors(data, state, cohort, group)
            for j in range(_COEFFICIENTS):
                for k in range(j + 1):
                    matrix[j, k] += predictors[j] * predictors[k] * weights[cohort, group]


@exact_kernel
def _cholesky(matrix: np.ndarray) -> None:
    """Overwrite the lower triangle of a symmetric matrix with L, such that L Lᵀ is the matrix."""
    for j in range(_COEFFICIENTS):
        for k in range(j + 1):
            for i in range(k):
                matrix[j, k] -= matrix[j, i] * matrix[k, i]
            if j == k:
                matrix[j, k] = np.sqrt(matrix[j, k])
            else:
                matrix[j, k] /= matrix[k, k]


@exact_kernel
def _solve_forward(root: np.ndarray, vector: np.ndarray) -> None:
    """Overwrite `vector` with L⁻¹ vector."""
    for j in range(_COEFFICIENTS):
        for k in range(j):
            vector[j] -= root[j, k] * vector[k]
        vector[j] /= root[j, j]


@exact_kernel
def _solve_backward(root: np.ndarray, j: int, target: float, change: np.ndarray) -> None:
    """Set `change[j]` so that row j of Lᵀ change is `target`. Later rows must be solved first."""
    for k in range(j + 1, _COEFFICIENTS):
        target -= root[k, j] * change[k]
    change[j] = target / root[j, j]
