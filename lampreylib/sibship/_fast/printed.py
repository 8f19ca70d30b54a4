"""The log posterior of `reference.reference_model` and its gradient, compiled for NUTS.

This is the chapter's own estimator, in which each group's spawning is shared out among all patches.

A *position* holds the seven parameters, then the log shares of spawning (group, patch), then each
group's deviation and each sample's capture deviation, both in SDs. As in PyMC, σ_a and σ_p are on
the log scale, and dispersal and mortality are the logits of their shares of their upper limits.

The gradient comes from the chain rule, worked backwards from the catches. A name such as `by_reach`
means the slope of the log posterior with respect to `reach`, which is the chance that a fish
spawned in a given patch is caught in a given sample.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numba.extending import register_jitable
from scipy.special import logit

from lampreylib._nuts import status, unpack
from lampreylib._store.compiled import kept
from lampreylib.sibship._data import Dataset
from lampreylib.sibship._fast.chain import (
    CAPTURE_SD,
    DENSITY,
    DISPERSAL,
    ENVIRONMENT,
    LOG_SIZE,
    MORTALITY,
    SIZE_SD,
)
from lampreylib.sibship._model import SPAWNING_SD, Priors
from lampreylib.sibship._network import MAX_DISPERSAL, MAX_MORTALITY

_PARAMETERS = 7
_TINY = 1e-30  # is added to each expected catch, as in `reference_model`

_OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}}
_compiled = njit(**_OPTIONS)
_step = register_jitable(**_OPTIONS)  # compiled only for a compiled caller, which takes less time


class _Survey(NamedTuple):
    """The data and the priors. All are floats, since NUTS hands them over as one array."""

    normals: np.ndarray  # the mean and then the SD of each prior of `Priors._normals`
    covariate: np.ndarray  # (patch): X_h
    area: np.ndarray  # (patch): A_h
    groups: np.ndarray  # (cohort): the number caught
    age: np.ndarray  # (cohort, sample): 0 before birth
    patch: np.ndarray  # (sample)
    share: np.ndarray  # (sample): v, the share of the patch that was fished
    logit_capture: np.ndarray  # (sample): logit p_int
    counts: np.ndarray  # for each cohort in turn, a flat table of (sample since its birth, group)
    jump_rate: float  # as in `chain.Data`
    jumps: np.ndarray  # (n, from × to), likewise


def pack(dataset: Dataset, priors: Priors) -> tuple[np.ndarray, int]:
    """A `_Survey` as one flat array, and the length of a position."""
    network = dataset.network
    counts, age, patch = dataset._arrays()
    has_fish = counts.any(axis=(1, 2))  # false for a cohort whose rows of captures are all zeros
    counts = counts[has_fish]
    age = age[has_fish]

    caught = counts.sum(axis=2) > 0  # cohort, slot
    tables = [counts[i, caught[i]].T[age[i] > 0].ravel() for i in range(len(counts))]
    flat_counts = np.concatenate(tables)
    jump_rate, jumps = network._jumps()
    parts: list = [
        [len(network.area), len(age), len(patch), len(flat_counts), jump_rate],
        list(priors._normals().values()),
        network.covariate,
        network.area,
        caught.sum(axis=1),
        age,
        patch,
        dataset.samples["share"],
        logit(dataset.samples["capture_probability"]),
        flat_counts,
        jumps,
    ]
    size = _PARAMETERS + int(caught.sum()) * (len(network.area) + 1) + len(patch)
    return np.concatenate([np.ravel(part) for part in parts]), size


@_step
def _split(values: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    """Views of the first `length` values, and of the rest."""
    return values[:length], values[length:]


@_step
def _read_survey(data: np.ndarray) -> _Survey:
    """Undo `pack`."""
    patches = int(data[0])
    cohorts = int(data[1])
    samples = int(data[2])
    cells = int(data[3])
    jump_rate = data[4]
    normals, rest = _split(data[5:], 10)
    covariate, rest = _split(rest, patches)
    area, rest = _split(rest, patches)
    groups, rest = _split(rest, cohorts)
    age, rest = _split(rest, cohorts * samples)
    patch, rest = _split(rest, samples)
    share, rest = _split(rest, samples)
    logit_capture, rest = _split(rest, samples)
    counts, jumps = _split(rest, cells)
    return _Survey(
        normals=normals,
        covariate=covariate,
        area=area,
        groups=groups,
        age=age.reshape(cohorts, samples),
        patch=patch,
        share=share,
        logit_capture=logit_capture,
        counts=counts,
        jump_rate=jump_rate,
        jumps=jumps.reshape(-1, patches * patches),
    )


def nuts_step(size: int, position: Any, gradient: Any, value: Any, data: Any) -> int:
    """`log_density` as nutpie calls it, through pointers. Returns 0, or a code for a divergence."""
    point, packed, slopes = unpack(size, position, gradient, data)
    value[0] = log_density(point, packed, slopes)
    return status(value[0], slopes)


@kept
@_compiled
def log_density(position: np.ndarray, data: np.ndarray, gradient: np.ndarray) -> float:
    """The log posterior, up to a constant, for `data` from `pack`. It fills in `gradient`."""
    survey = _read_survey(data)
    patches = len(survey.area)
    # Where each part of the position starts. The first two move on, cohort by cohort.
    shares_at = _PARAMETERS
    deviations_at = shares_at + int(survey.groups.sum()) * patches
    captures_at = len(position) - len(survey.patch)

    capture_sd = np.exp(position[CAPTURE_SD])
    dispersal_share = 1 / (1 + np.exp(-position[DISPERSAL]))
    mortality_share = 1 / (1 + np.exp(-position[MORTALITY]))
    dispersal = MAX_DISPERSAL * dispersal_share
    mortality = MAX_MORTALITY * mortality_share

    # The priors start each slope off, and the likelihood adds to it.
    logp = _parameter_priors(position, survey.normals, dispersal_share, mortality_share, gradient)
    log_shares = position[shares_at:deviations_at]
    shares_prior = _normal(log_shares, SPAWNING_SD, gradient[shares_at:deviations_at])
    logp += shares_prior + _normal(position[deviations_at:], 1.0, gradient[deviations_at:])

    moved, moved_slope = _movement(survey, dispersal)
    survival = np.exp(mortality * (1 - np.arange(len(moved))))  # from age 1, by age
    capture = 1 / (1 + np.exp(-survey.logit_capture - capture_sd * position[captures_at:]))  # eq. 6

    later_counts = survey.counts
    for cohort in range(len(survey.groups)):
        groups = int(survey.groups[cohort])
        samples = np.nonzero(survey.age[cohort])[0]  # those taken since the cohort's birth
        counts, later_counts = _split(later_counts, len(samples) * groups)

        # Eqs. 5 and 7.
        caught_if_present = np.empty(len(samples))
        reach = np.empty((len(samples), patches))
        for i, sample in enumerate(samples):
            age = int(survey.age[cohort, sample])
            caught_if_present[i] = capture[sample] * survey.share[sample] * survival[age]
            for home in range(patches):
                reach[i, home] = caught_if_present[i] * moved[age, home, int(survey.patch[sample])]

        table = counts.reshape(len(samples), groups)
        likelihood, by_reach = _cohort(
            position, gradient, shares_at, deviations_at, table, reach, survey
        )
        logp += likelihood
        shares_at += groups * patches
        deviations_at += groups

        # Pass the slopes in `reach` back to dispersal, mortality and capture, on their own scales.
        for i, sample in enumerate(samples):
            age = int(survey.age[cohort, sample])
            patch = int(survey.patch[sample])
            by_log_reach = 0.0
            by_movement = 0.0
            for home in range(patches):
                by_log_reach += by_reach[i, home] * reach[i, home]
                by_movement += by_reach[i, home] * moved_slope[age, home, patch]
            by_dispersal = by_movement * caught_if_present[i]
            gradient[DISPERSAL] += by_dispersal * dispersal * (1 - dispersal_share)
            by_mortality = by_log_reach * (1 - survey.age[cohort, sample])
            gradient[MORTALITY] += by_mortality * mortality * (1 - mortality_share)
            by_logit = by_log_reach * (1 - capture[sample])
            gradient[CAPTURE_SD] += by_logit * capture_sd * position[captures_at + sample]
            gradient[captures_at + sample] += by_log_reach * (1 - capture[sample]) * capture_sd
    return logp


@_step
def _parameter_priors(
    position: np.ndarray,
    normals: np.ndarray,
    dispersal_share: float,
    mortality_share: float,
    gradient: np.ndarray,
) -> float:
    """The log prior of the seven parameters (Table 2.1). Their slopes are written to `gradient`."""
    # The Jacobians of the log and logit scales. The two uniform priors add nothing else.
    of_logits = dispersal_share * (1 - dispersal_share) * mortality_share * (1 - mortality_share)
    logp = position[SIZE_SD] + position[CAPTURE_SD] + np.log(of_logits)
    gradient[DISPERSAL] = 1 - 2 * dispersal_share
    gradient[MORTALITY] = 1 - 2 * mortality_share

    for i, parameter in enumerate((LOG_SIZE, ENVIRONMENT, DENSITY, SIZE_SD, CAPTURE_SD)):
        mean = normals[2 * i]
        sd = normals[2 * i + 1]
        if parameter < SIZE_SD:
            value = position[parameter]
            gradient[parameter] = (mean - value) / sd**2
        else:  # an SD, on the log scale; the 1 is the slope of its Jacobian
            value = np.exp(position[parameter])
            gradient[parameter] = 1 + value * (mean - value) / sd**2
        logp -= ((value - mean) / sd) ** 2 / 2
    return logp


@_step
def _normal(values: np.ndarray, sd: float, slopes: np.ndarray) -> float:
    """The log density of values that are normal about zero. It fills in their `slopes`."""
    logp = 0.0
    precision = 1 / sd**2
    for i in range(len(values)):
        slopes[i] = -values[i] * precision
        logp += slopes[i] * values[i] / 2
    return logp


@_step
def _movement(survey: _Survey, dispersal: float) -> tuple[np.ndarray, np.ndarray]:
    """exp(age × Q) and its slope in the dispersal rate, each as (age, from, to)."""
    patches = len(survey.area)
    jumps = survey.jumps
    moved = np.zeros((int(survey.age.max()) + 1, patches, patches))

    # One year (eq. 4): an average over the number of jumps n, which is Poisson.
    one_year = moved[1].ravel()
    chance_of_n = np.exp(-dispersal * survey.jump_rate)
    for n in range(len(jumps)):
        for i in range(len(one_year)):
            one_year[i] += chance_of_n * jumps[n, i]
        chance_of_n *= dispersal * survey.jump_rate / (n + 1)
        # Stop in the Poisson's tail, but not before a fish could have reached the furthest patch.
        if n > max(dispersal * survey.jump_rate, patches) and chance_of_n < 1e-14:
            break

    # Q is the dispersal rate times `unit_rates`, so the slope is age × unit_rates × exp(age × Q).
    unit_rates = survey.jump_rate * (jumps[1] - jumps[0]).reshape(patches, patches)
    slope = np.zeros_like(moved)
    for age in range(1, len(moved)):
        if age > 1:
            np.dot(moved[age - 1], moved[1], moved[age])  # the last argument takes the result
        np.multiply(age, unit_rates @ moved[age], slope[age])
    return moved, slope


@_step
def _cohort(
    position: np.ndarray,
    gradient: np.ndarray,
    shares_at: int,
    deviations_at: int,
    counts: np.ndarray,
    reach: np.ndarray,
    survey: _Survey,
) -> tuple[float, np.ndarray]:
    """One cohort's log likelihood, and its slopes in `reach`. Other slopes are added to `gradient`.

    The cohort's log shares and deviations start at `shares_at` and `deviations_at` in the position.
    `counts` is (sample, group) and `reach` is (sample, patch). Groups come last in the working
    arrays too, so that the inner loops are long.
    """
    groups = counts.shape[1]
    area = survey.area
    covariate = survey.covariate
    patches = len(area)
    shares_end = shares_at + groups * patches
    size_sd = np.exp(position[SIZE_SD])
    deviation = position[deviations_at : deviations_at + groups]
    luck = np.exp(size_sd * deviation)  # eq. 2

    # A group's shares of spawning are the exponentials of its log shares, scaled to sum to 1.
    spawning = position[shares_at:shares_end].reshape(groups, patches).T.copy()
    _exp(spawning.ravel())
    unscaled_total = np.zeros(groups)
    for patch in range(patches):
        for group in range(groups):
            unscaled_total[group] += spawning[patch, group]
    scale = 1 / unscaled_total

    # The fish of age 1 that each group has in each patch, and that all groups have there.
    fish = np.empty_like(spawning)
    density = np.empty(patches)
    patch_fish = np.empty(patches)
    for patch in range(patches):
        occupancy = 0.0
        for group in range(groups):
            spawning[patch, group] *= scale[group]
            occupancy += spawning[patch, group]
        density[patch] = occupancy / area[patch]  # eq. 3
        habitat = position[LOG_SIZE] + position[ENVIRONMENT] * covariate[patch]
        typical = np.exp(habitat + position[DENSITY] * density[patch])  # eq. 1
        fish_so_far = 0.0
        for group in range(groups):
            fish[patch, group] = spawning[patch, group] * typical * luck[group]
            fish_so_far += fish[patch, group]
        patch_fish[patch] = fish_so_far

    # Eq. 8 is Σ count × log(mean) − Σ mean. This is the first sum, and its slopes.
    means = reach @ fish
    logp = _catches(counts.ravel(), means.ravel())
    by_means = means  # `_catches` has overwritten them
    by_fish = reach.T @ by_means
    by_reach = by_means @ fish.T

    by_log_luck = np.zeros(groups)
    by_log_total = np.zeros(groups)  # of scaling all of a group's shares up together
    by_log_spawning = by_fish  # each slope replaces the one that it is made from
    for patch in range(patches):
        # The second sum: each patch's fish, times the chance that any sample takes one.
        exposure = 0.0
        for i in range(len(reach)):
            exposure += reach[i, patch]
            by_reach[i, patch] -= patch_fish[patch]
        logp -= patch_fish[patch] * exposure

        # Fish are spawning × typical × luck, so the logs of all three share one slope.
        by_log_typical = 0.0
        for group in range(groups):
            by_log_fish = fish[patch, group] * (by_fish[patch, group] - exposure)
            by_log_spawning[patch, group] = by_log_fish
            by_log_typical += by_log_fish
            by_log_luck[group] += by_log_fish
        gradient[LOG_SIZE] += by_log_typical
        gradient[ENVIRONMENT] += by_log_typical * covariate[patch]
        gradient[DENSITY] += by_log_typical * density[patch]

        # Spawning also crowds the patch.
        by_occupancy = by_log_typical * position[DENSITY] / area[patch]
        for group in range(groups):
            by_log_spawning[patch, group] += spawning[patch, group] * by_occupancy
            by_log_total[group] += by_log_spawning[patch, group]

    by_log_shares = gradient[shares_at:shares_end].reshape(groups, patches)
    by_deviation = gradient[deviations_at:]
    for group in range(groups):
        # Shares sum to 1, so what one patch gains, all of them lose in proportion.
        for patch in range(patches):
            loss = spawning[patch, group] * by_log_total[group]
            by_log_shares[group, patch] += by_log_spawning[patch, group] - loss
        gradient[SIZE_SD] += by_log_luck[group] * size_sd * deviation[group]
        by_deviation[group] += by_log_luck[group] * size_sd
    return logp, by_reach


@njit(error_model="numpy", fastmath={"contract"})
def _exp(values: np.ndarray) -> None:
    """exp in place. Unlike the C library's, this one can be done for several values at a time.

    The relative error is under 1e-12 within ±100, which is ten prior SDs of a log share.
    """
    for i in range(len(values)):
        # Taylor's series gives exp(value / 256), and eight squarings raise that to the power 256.
        small = values[i] / 256
        power = 1.0
        for n in range(12, 0, -1):
            power = 1 + power * (small * (1 / n))
        for _ in range(8):
            power *= power
        values[i] = power


@_compiled
def _catches(counts: np.ndarray, means: np.ndarray) -> float:
    """The sum of count × log(mean). `means` is overwritten with that sum's slopes in them."""
    total = 0.0
    product = 1.0
    for i in range(len(counts)):
        if counts[i] > 3:
            total += counts[i] * np.log(means[i] + _TINY)
        elif counts[i]:
            # Logarithms are slow and most counts are small, so these share one: of Π mean^count.
            mean = means[i] + _TINY
            for_second_fish = mean if counts[i] > 1 else 1.0
            for_third_fish = mean if counts[i] > 2 else 1.0
            product *= mean * for_second_fish * for_third_fish
            if not 1e-100 < product < 1e100:  # start afresh, before it leaves a float's range
                total += np.log(product)
                product = 1.0
    for i in range(len(counts)):
        means[i] = counts[i] / (means[i] + _TINY)
    return total + np.log(product)
