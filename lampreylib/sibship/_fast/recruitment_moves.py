"""The sampler's moves for the parameters of recruitment (eqs. 1 and 2)."""

# ruff: noqa: NPY002  (inside Numba, np.random is a fast generator of the thread's own, which `sampler.run` seeds)
import numpy as np
from numba import njit

from lampreylib.sibship._fast.chain import (
    CAPTURE_SD,
    LOG_SIZE,
    SIZE_SD,
    Data,
    State,
    accept,
    draw_sd,
    kernel,
    log_prior,
    tune,
)


@njit(error_model="numpy")
def move_coefficients(d: Data, s: State, hold: bool) -> None:
    """a, a_env and a_dd together: an exact regression draw with sizes held, or a random walk with deviations held."""
    information, pull, x, change = np.zeros((3, 3)), np.zeros(3), np.ones(3), np.zeros(3)
    for j in range(3):
        information[j, j], pull[j] = d.prior_sd[j] ** -2, (d.prior_mean[j] - s.theta[j]) / d.prior_sd[j] ** 2
    precision = s.theta[SIZE_SD] ** -2
    for c in range(len(s.groups)):
        for g in range(s.groups[c]):
            x[1], x[2] = d.covariate[s.home[c, g]], s.density[c, s.home[c, g]] / d.area[s.home[c, g]]
            for j in range(3):
                pull[j] += x[j] * s.deviation[c, g] * precision
                for k in range(j + 1):
                    information[j, k] += x[j] * x[k] * (precision if hold else d.totals[c, g])
    root = information  # its lower triangle becomes the Cholesky factor
    for j in range(3):
        for k in range(j + 1):
            for m in range(k):
                root[j, k] -= root[j, m] * root[k, m]
            root[j, k] = np.sqrt(root[j, k]) if j == k else root[j, k] / root[k, k]
            pull[j] = pull[j] / root[j, j] if j == k else pull[j] - root[j, k] * pull[k]
    log_ratio = 0.0
    for j in range(2, -1, -1):
        change[j] = pull[j] + np.random.normal() if hold else 1.3 * np.random.normal()
        for k in range(j + 1, 3):
            change[j] -= root[k, j] * change[k]
        change[j] /= root[j, j]
        log_ratio += log_prior(d, j, s.theta[j] + change[j]) - log_prior(d, j, s.theta[j])
    for commit in range(int(hold), 2):
        if commit and not (hold or accept(log_ratio)):
            return
        for c in range(len(s.groups)):
            for g in range(s.groups[c]):
                patch = s.home[c, g]
                shift = change[0] + change[1] * d.covariate[patch] + change[2] * s.density[c, patch] / d.area[patch]
                if hold:
                    s.deviation[c, g] -= shift
                elif commit:
                    s.size[c, g] *= np.exp(shift)
                else:
                    log_ratio += _catch_change(d, s, c, g, shift)
    for j in range(3):
        s.theta[j] += change[j]


@kernel
def _catch_change(d: Data, s: State, c: int, g: int, shift: float) -> float:
    """The change in log likelihood if a group's log size shifts."""
    return (
        d.totals[c, g] * shift - np.expm1(shift) * s.size[c, g] * s.exposure[0, int(g >= d.caught[c]), c, s.home[c, g]]
    )


@kernel
def move_size_sd(d: Data, s: State, rate: float) -> None:
    old = s.theta[SIZE_SD]
    new = abs(old + s.steps[0, SIZE_SD] * np.random.normal())
    log_ratio, squares, count = log_prior(d, SIZE_SD, new) - log_prior(d, SIZE_SD, old), 0.0, 0
    for c in range(len(s.groups)):
        for g in range(s.groups[c]):
            log_ratio += _catch_change(d, s, c, g, (new / old - 1) * s.deviation[c, g])
    accepted = accept(log_ratio)
    tune(s, 0, SIZE_SD, accepted, rate)
    for c in range(len(s.groups)):
        for g in range(s.groups[c]):
            if accepted:
                s.size[c, g] *= np.exp((new / old - 1) * s.deviation[c, g])
                s.deviation[c, g] *= new / old
            squares, count = squares + s.deviation[c, g] ** 2, count + 1
    s.theta[SIZE_SD] = new if accepted else old
    draw_sd(d, s, SIZE_SD, squares, count)


@kernel
def trade_size_for_capture(d: Data, s: State, rate: float) -> None:
    """Multiply every capture probability by a factor, and divide every group's size by it.

    No expected catch changes, so only the priors decide. A probability of 1 or more gives NaN, which `accept` refuses.
    """
    sd, samples = s.theta[CAPTURE_SD], len(d.patch)
    jump = s.steps[0, LOG_SIZE] * sd * np.random.normal()
    factor, deviations = np.exp(jump), s.efficiency[1]  # the proposed efficiencies are free to use as scratch
    log_ratio = log_prior(d, LOG_SIZE, s.theta[LOG_SIZE] - jump) - log_prior(d, LOG_SIZE, s.theta[LOG_SIZE])
    for i in range(samples):
        capture = s.efficiency[0, i] / d.share[i]
        stretch = np.log((1 - capture) / (1 - capture * factor)) if capture * factor < 1 else np.nan  # log Jacobian
        deviations[i] = s.capture_deviation[i] + jump + stretch
        log_ratio += stretch + (s.capture_deviation[i] ** 2 - deviations[i] ** 2) / (2 * sd**2)
    accepted = accept(log_ratio)
    tune(s, 0, LOG_SIZE, accepted, rate)
    if accepted:
        s.theta[LOG_SIZE] -= jump
        for i in range(samples):
            s.capture_deviation[i], s.efficiency[0, i] = deviations[i], s.efficiency[0, i] * factor
        for i in range(s.exposure[0].size):
            s.exposure[0].flat[i] *= factor
        for c in range(len(s.groups)):
            for g in range(s.groups[c]):
                s.size[c, g] /= factor
