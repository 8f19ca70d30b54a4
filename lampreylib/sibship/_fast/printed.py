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
    # One table a cohort: a row for each sample taken since its birth, and a column for each group that was caught.
    counts = np.concatenate([n[n.any(axis=1)].T[ages > 0].ravel() for n, ages in zip(counts, age, strict=True)])
    rate, jumps = network._jumps()
    sizes = [len(cohort), len(patch), len(age), len(network.area)]
    head = [*sizes, rate, *np.ravel([*priors._normals().values()]), len(counts)]
    samples = np.column_stack([patch, dataset.samples["share"], logit(dataset.samples["capture_probability"])])
    parts: list = [head, network.covariate, network.area, cohort, age, samples, counts, jumps]
    return np.concatenate([np.ravel(part) for part in parts]), 7 + len(cohort) * (len(network.area) + 1) + len(patch)


@njit(error_model="numpy", fastmath={"reassoc", "contract"})
def _normal(x: np.ndarray, sd: float, gradient: np.ndarray) -> float:
    logp, precision = 0.0, 1 / sd**2
    for i in range(len(x)):
        gradient[i] = -x[i] * precision
        logp += gradient[i] * x[i] / 2
    return logp


@njit(error_model="numpy", fastmath={"contract"})
def _exp(values: np.ndarray) -> None:
    """exp in place, as exp(x / 256) squared eight times. Unlike the C library's, this is done several at a time.

    The relative error is under 1e-12 within ±100, which is ten prior SDs of a log share.
    """
    for i in range(len(values)):
        x, power = values[i] / 256, 1.0
        for n in range(12, 0, -1):
            power = 1 + power * (x * (1 / n))
        for _ in range(8):
            power *= power
        values[i] = power


@njit(error_model="numpy", fastmath={"reassoc", "contract"})
def _catches(counts: np.ndarray, means: np.ndarray) -> float:
    """The sum of count × log(mean). `means` is overwritten with the slopes.

    Most counts are zero or small, so their means are multiplied together and share one logarithm.
    """
    total, product = 0.0, 1.0
    for i in range(len(counts)):
        if counts[i] > 3:
            total += counts[i] * np.log(means[i] + 1e-30)
        elif counts[i]:
            mean = means[i] + 1e-30
            product *= mean * (mean if counts[i] > 1 else 1.0) * (mean if counts[i] > 2 else 1.0)
            if not 1e-100 < product < 1e100:
                total, product = total + np.log(product), 1.0
    for i in range(len(counts)):
        means[i] = counts[i] / (means[i] + 1e-30)
    return total + np.log(product)


@njit(error_model="numpy", fastmath={"reassoc", "contract"})
def _cohort(
    x: np.ndarray,
    gradient: np.ndarray,
    shares_at: int,
    deviations_at: int,
    counts: np.ndarray,
    reach: np.ndarray,
    covariate: np.ndarray,
    area: np.ndarray,
) -> tuple[float, np.ndarray]:
    """One cohort's log likelihood, and its slopes in `reach` (sample, patch). Its other slopes are added to `gradient`.

    Arrays have a column for each group, so that the inner loops are long.
    """
    groups, patches, size_sd = counts.shape[1], len(area), np.exp(x[3])
    deviation, by_deviation = x[deviations_at:], gradient[deviations_at:]
    share = x[shares_at : shares_at + groups * patches].reshape(groups, patches).T.copy()
    _exp(share.ravel())
    luck, total = np.exp(size_sd * deviation[:groups]), np.zeros(groups)
    for h in range(patches):
        for g in range(groups):
            total[g] += share[h, g]
    fish, density, stock, scale = np.empty_like(share), np.empty(patches), np.empty(patches), 1 / total
    for h in range(patches):
        spawned, stocked = 0.0, 0.0
        for g in range(groups):
            share[h, g] *= scale[g]
            spawned += share[h, g]
        density[h] = spawned / area[h]
        typical = np.exp(x[0] + x[1] * covariate[h] + x[2] * density[h])
        for g in range(groups):
            fish[h, g] = share[h, g] * typical * luck[g]
            stocked += fish[h, g]
        stock[h] = stocked

    pull = reach @ fish
    logp = _catches(counts.ravel(), pull.ravel())
    by_fish, by_reach, by_luck = reach.T @ pull, pull @ fish.T, np.zeros(groups)
    total[:] = 0
    for h in range(patches):
        exposure, by_typical = 0.0, 0.0
        for i in range(len(reach)):
            exposure += reach[i, h]
            by_reach[i, h] -= stock[h]
        logp -= stock[h] * exposure
        for g in range(groups):
            by_fish[h, g] = fish[h, g] * (by_fish[h, g] - exposure)
            by_typical += by_fish[h, g]
            by_luck[g] += by_fish[h, g]
        gradient[0] += by_typical
        gradient[1] += by_typical * covariate[h]
        gradient[2] += by_typical * density[h]
        crowding = by_typical * x[2] / area[h]
        for g in range(groups):
            by_fish[h, g] += share[h, g] * crowding
            total[g] += by_fish[h, g]
    by_share = gradient[shares_at : shares_at + groups * patches].reshape(groups, patches)
    for g in range(groups):
        for h in range(patches):
            by_share[g, h] += by_fish[h, g] - share[h, g] * total[g]
        gradient[3] += by_luck[g] * size_sd * deviation[g]
        by_deviation[g] += by_luck[g] * size_sd
    return logp, by_reach


@kept
@njit(error_model="numpy", fastmath={"reassoc", "contract"})
def log_density(x: np.ndarray, data: np.ndarray, gradient: np.ndarray) -> float:
    groups, visits, cohorts, patches = int(data[0]), int(data[1]), int(data[2]), int(data[3])
    at = 16 + np.cumsum(np.array([0, patches, patches, groups, cohorts * visits, 3 * visits]))
    covariate, area, cohort = data[at[0] : at[1]], data[at[1] : at[2]], data[at[2] : at[3]]
    age, samples = data[at[3] : at[4]].reshape(cohorts, visits), data[at[4] : at[5]].reshape(visits, 3)
    counts, jumps = data[at[5] : at[5] + int(data[15])], data[at[5] + int(data[15]) :].reshape(-1, patches * patches)
    rate, by_group, by_visit = data[4], 7 + groups * patches, 7 + groups * (patches + 1)
    size_sd, capture_sd, u, v = np.exp(x[3]), np.exp(x[6]), 1 / (1 + np.exp(-x[4])), 1 / (1 + np.exp(-x[5]))
    dispersal, mortality = MAX_DISPERSAL * u, MAX_MORTALITY * v

    logp = x[3] + x[6] + np.log(u * (1 - u) * v * (1 - v))
    gradient[4], gradient[5] = 1 - 2 * u, 1 - 2 * v
    for k, (slot, value) in enumerate(((0, x[0]), (1, x[1]), (2, x[2]), (3, size_sd), (6, capture_sd))):
        mean, sd = data[5 + 2 * k], data[6 + 2 * k]
        logp -= ((value - mean) / sd) ** 2 / 2
        gradient[slot] = (mean - value) / sd**2 if slot < 3 else 1 + value * (mean - value) / sd**2
    logp += _normal(x[7:by_group], SPAWNING_SD, gradient[7:by_group]) + _normal(x[by_group:], 1.0, gradient[by_group:])

    moved, weight = np.zeros((int(age.max()) + 1, patches, patches)), np.exp(-dispersal * rate)
    one_year = moved[1].ravel()
    for n in range(len(jumps)):
        for k in range(len(one_year)):
            one_year[k] += weight * jumps[n, k]
        weight *= dispersal * rate / (n + 1)
        if n > max(dispersal * rate, patches) and weight < 1e-14:
            break
    moving, generator = np.zeros_like(moved), rate * (jumps[1] - jumps[0]).reshape(patches, patches)
    for years in range(1, len(moved)):
        if years > 1:
            moved[years] = moved[years - 1] @ moved[1]
        moving[years] = years * (generator @ moved[years])
    capture = 1 / (1 + np.exp(-samples[:, 2] - capture_sd * x[by_visit:]))
    surviving = np.exp(mortality * (1 - np.arange(len(moved))))
    first = np.searchsorted(cohort, np.arange(cohorts + 1))
    for c in range(cohorts):
        begin, end, alive = first[c], first[c + 1], np.nonzero(age[c])[0]
        if begin == end:
            continue
        efficiency, reach = np.empty(len(alive)), np.empty((len(alive), patches))
        for k, i in enumerate(alive):
            efficiency[k] = capture[i] * samples[i, 1] * surviving[int(age[c, i])]
            for h in range(patches):
                reach[k, h] = efficiency[k] * moved[int(age[c, i]), h, int(samples[i, 0])]
        cells, shares_at = len(alive) * (end - begin), 7 + begin * patches
        caught, counts = counts[:cells].reshape(len(alive), -1), counts[cells:]
        likelihood, by_reach = _cohort(x, gradient, shares_at, by_group + begin, caught, reach, covariate, area)
        logp += likelihood
        for k, i in enumerate(alive):
            by_log, by_dispersal = 0.0, 0.0
            for h in range(patches):
                by_log += by_reach[k, h] * reach[k, h]
                by_dispersal += by_reach[k, h] * moving[int(age[c, i]), h, int(samples[i, 0])]
            gradient[4] += by_dispersal * efficiency[k] * dispersal * (1 - u)
            gradient[5] += by_log * (1 - age[c, i]) * mortality * (1 - v)
            gradient[6] += by_log * (1 - capture[i]) * capture_sd * x[by_visit + i]
            gradient[by_visit + i] += by_log * (1 - capture[i]) * capture_sd
    return logp


def nuts_step(size: int, position: Any, gradient: Any, value: Any, data: Any) -> int:
    """The density as nutpie calls it."""
    x, packed, slopes = unpack(size, position, gradient, data)
    value[0] = log_density(x, packed, slopes)
    return status(value[0], slopes)
