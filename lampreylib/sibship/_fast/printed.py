"""The log posterior of `reference.reference_model` and its gradient, compiled.

A position holds the seven parameters as PyMC transforms them, then log spawning shares (group, patch), the groups'
deviations and the samples' deviations.
"""

from typing import Any

import numpy as np
from numba import njit
from scipy.special import logit

from lampreylib._nuts import status, unpack
from lampreylib._store.compiled import kept
from lampreylib.sibship._data import Dataset
from lampreylib.sibship._model import SPAWNING_SD, Priors
from lampreylib.sibship._network import MAX_DISPERSAL, MAX_MORTALITY


def pack(dataset: Dataset, priors: Priors) -> tuple[np.ndarray, int]:
    """The data as one flat array, and the length of a position."""
    counts, age, patch = dataset._arrays()
    cohort, network = np.nonzero(counts.any(axis=2))[0], dataset.network
    counts, (rate, jumps) = counts[counts.any(axis=2)], network._jumps()
    head = [*counts.shape, len(age), len(network.area), rate, *np.ravel([*priors._normals().values()])]
    samples = np.column_stack([patch, dataset.samples["share"], logit(dataset.samples["capture_probability"])])
    parts: list = [head, network.covariate, network.area, cohort, age, samples, counts, jumps]
    return np.concatenate([np.ravel(part) for part in parts]), 7 + len(counts) * (len(network.area) + 1) + len(patch)


@njit(error_model="numpy", fastmath={"reassoc", "contract"})
def _normal(x: np.ndarray, sd: float, gradient: np.ndarray) -> float:
    logp, precision = 0.0, 1 / sd**2
    for i in range(len(x)):
        gradient[i] = -x[i] * precision
        logp += gradient[i] * x[i] / 2
    return logp


@njit(error_model="numpy", fastmath={"reassoc", "contract"})
def _catches(counts: np.ndarray, means: np.ndarray) -> float:
    """The sum of count × log(mean). `means` is overwritten with the slopes. Most counts are zero."""
    total = 0.0
    for i in range(len(counts)):
        if counts[i]:
            total += counts[i] * np.log(means[i] + 1e-30)
    for i in range(len(counts)):
        means[i] = counts[i] / (means[i] + 1e-30)
    return total


@kept
@njit(error_model="numpy", fastmath={"reassoc", "contract"})
def log_density(x: np.ndarray, data: np.ndarray, gradient: np.ndarray) -> float:
    groups, visits, cohorts, patches = int(data[0]), int(data[1]), int(data[2]), int(data[3])
    at = 15 + np.cumsum(np.array([0, patches, patches, groups, cohorts * visits, 3 * visits, groups * visits]))
    covariate, area, cohort = data[at[0] : at[1]], data[at[1] : at[2]], data[at[2] : at[3]]
    age, samples = data[at[3] : at[4]].reshape(cohorts, visits), data[at[4] : at[5]].reshape(visits, 3)
    counts, jumps = data[at[5] : at[6]].reshape(groups, visits), data[at[6] :].reshape(-1, patches, patches)
    rate, by_group, by_visit = data[4], 7 + groups * patches, 7 + groups * (patches + 1)
    size_sd, capture_sd, u, v = np.exp(x[3]), np.exp(x[6]), 1 / (1 + np.exp(-x[4])), 1 / (1 + np.exp(-x[5]))
    dispersal, mortality = MAX_DISPERSAL * u, MAX_MORTALITY * v

    logp = x[3] + x[6] + np.log(u * (1 - u) * v * (1 - v))
    gradient[4], gradient[5] = 1 - 2 * u, 1 - 2 * v
    for k, (i, value) in enumerate(((0, x[0]), (1, x[1]), (2, x[2]), (3, size_sd), (6, capture_sd))):
        mean, sd = data[5 + 2 * k], data[6 + 2 * k]
        logp -= ((value - mean) / sd) ** 2 / 2
        gradient[i] = (mean - value) / sd**2 if i < 3 else 1 + value * (mean - value) / sd**2
    logp += _normal(x[7:by_group], SPAWNING_SD, gradient[7:by_group]) + _normal(x[by_group:], 1.0, gradient[by_group:])

    moved, weight = np.zeros((int(age.max()) + 1, patches, patches)), np.exp(-dispersal * rate)
    for n in range(len(jumps)):
        for j in range(patches):
            for k in range(patches):
                moved[1, j, k] += weight * jumps[n, j, k]
        weight *= dispersal * rate / (n + 1)
        if n > max(dispersal * rate, patches) and weight < 1e-14:
            break
    moving, generator = np.zeros_like(moved), rate * (jumps[1] - jumps[0])
    for years in range(1, len(moved)):
        if years > 1:
            moved[years] = moved[years - 1] @ moved[1]
        moving[years] = years * (generator @ moved[years])
    capture = 1 / (1 + np.exp(-samples[:, 2] - capture_sd * x[by_visit:]))
    efficiency, reach, exposure = (
        np.zeros((cohorts, visits)),
        np.zeros((cohorts, visits, patches)),
        np.zeros((cohorts, patches)),
    )
    for c in range(cohorts):
        for i in range(visits):
            efficiency[c, i] = capture[i] * samples[i, 1] * np.exp(mortality * (1 - age[c, i])) if age[c, i] else 0.0
            for h in range(patches):
                reach[c, i, h] = efficiency[c, i] * moved[int(age[c, i]), h, int(samples[i, 0])]
                exposure[c, h] += reach[c, i, h]

    share, density = np.exp(x[7:by_group]).reshape(groups, patches), np.zeros((cohorts, patches))
    for g in range(groups):
        c, scale = int(cohort[g]), 1 / share[g].sum()
        for h in range(patches):
            share[g, h] *= scale
            density[c, h] += share[g, h]
    density /= area
    typical = np.exp(x[0] + x[1] * covariate + x[2] * density)
    fish, by_fish, stock = np.empty((groups, patches)), np.empty((groups, patches)), np.zeros((cohorts, patches))
    for g in range(groups):
        c, luck = int(cohort[g]), np.exp(size_sd * x[by_group + g])
        for h in range(patches):
            fish[g, h] = share[g, h] * typical[c, h] * luck
            stock[c, h] += fish[g, h]
    logp -= (stock * exposure).sum()
    by_reach, first = np.zeros((cohorts, visits, patches)), np.searchsorted(cohort, np.arange(cohorts + 1))
    for c in range(cohorts):  # whole matrices are quicker than a loop over the catches that are not zero
        members = slice(first[c], first[c + 1])
        if first[c] < first[c + 1]:
            pull = fish[members] @ reach[c].T
            logp += _catches(counts[members].ravel(), pull.ravel())
            np.dot(pull, reach[c], by_fish[members])
            np.dot(pull.T, fish[members], by_reach[c])

    for c in range(cohorts):
        for i in range(visits):
            by_log, by_dispersal = 0.0, 0.0
            for h in range(patches):
                by_log += (by_reach[c, i, h] - stock[c, h]) * reach[c, i, h]
                by_dispersal += (by_reach[c, i, h] - stock[c, h]) * moving[int(age[c, i]), h, int(samples[i, 0])]
            gradient[4] += by_dispersal * efficiency[c, i] * dispersal * (1 - u)
            gradient[5] += by_log * (1 - age[c, i]) * mortality * (1 - v)
            gradient[6] += by_log * (1 - capture[i]) * capture_sd * x[by_visit + i]
            gradient[by_visit + i] += by_log * (1 - capture[i]) * capture_sd
    by_typical = np.zeros((cohorts, patches))
    for g in range(groups):
        c = int(cohort[g])
        for h in range(patches):
            by_fish[g, h] = fish[g, h] * (by_fish[g, h] - exposure[c, h])
            by_typical[c, h] += by_fish[g, h]
    gradient[0] += by_typical.sum()
    gradient[1] += (by_typical * covariate).sum()
    gradient[2] += (by_typical * density).sum()
    crowding, by_share = by_typical * x[2] / area, gradient[7:by_group].reshape(groups, patches)
    for g in range(groups):
        c, by_luck, total = int(cohort[g]), 0.0, 0.0
        for h in range(patches):
            by_luck += by_fish[g, h]
            by_fish[g, h] += share[g, h] * crowding[c, h]
            total += by_fish[g, h]
        for h in range(patches):
            by_share[g, h] += by_fish[g, h] - share[g, h] * total
        gradient[3] += by_luck * size_sd * x[by_group + g]
        gradient[by_group + g] += by_luck * size_sd
    return logp


def nuts_step(size: int, position: Any, gradient: Any, value: Any, data: Any) -> int:
    """The density as nutpie calls it."""
    x, packed, slopes = unpack(size, position, gradient, data)
    value[0] = log_density(x, packed, slopes)
    return status(value[0], slopes)
