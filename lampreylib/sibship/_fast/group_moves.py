"""The sampler's moves for one group: its patch, its size and, if it was missed, its existence.

A deviation that suits one patch may be hopeless in another. So a deviation is proposed by its
*score*: its distance, in SDs, from the best value for the patch that is being tried.
"""

# ruff: noqa: NPY002  (inside Numba, np.random is the thread's own generator, seeded by `run`)
from typing import NamedTuple

import numpy as np

from lampreylib.sibship._fast.chain import (
    CAUGHT,
    CURRENT,
    DENSITY,
    ENVIRONMENT,
    LOG_SIZE,
    MISSED,
    SIZE_SD,
    Data,
    State,
    accept,
    kernel,
    kind_of,
)

_HOMELESS = -1
_TINY = 1e-300  # keeps an expected catch above zero, so that it has a logarithm


class _Prospect(NamedTuple):
    """How a homeless group would fare in a patch."""

    patch: int
    log_size: float  # at a deviation of zero
    catch: float  # expected in all samples, at a deviation of zero
    mode: float  # of the normal from which its deviation is proposed
    spread: float  # the SD of that normal


@kernel
def move_groups(data: Data, state: State, hold: float) -> None:
    """Offer each group a new patch or size, and then try to add and remove missed groups."""
    for cohort in range(len(state.groups)):
        for group in range(state.groups[cohort]):
            patch = _draw_patch(data, cohort, group)
            if patch == state.home[cohort, group]:
                _try_new_size(data, state, cohort, group)
            else:
                _try_new_home(data, state, cohort, group, patch, hold)

        if data.add_missed:
            for _ in range(data.caught[cohort]):
                if np.random.random() < 0.5:
                    _try_birth(data, state, cohort, hold)
                else:
                    _try_death(data, state, cohort, hold)


@kernel
def _draw_patch(data: Data, cohort: int, group: int) -> int:
    """A random patch, with the chances of `data.proposal`."""
    patch = 0
    remainder = np.random.random() - data.proposal[cohort, group, 0]
    while remainder > 0 and patch < len(data.area) - 1:
        patch += 1
        remainder -= data.proposal[cohort, group, patch]
    return patch


@kernel
def _try_new_size(data: Data, state: State, cohort: int, group: int) -> None:
    """Update the deviation of a group that stays in its patch."""
    old = state.deviation[cohort, group]
    total = data.group_totals[cohort, group]
    precision = 1 / state.parameters[SIZE_SD] ** 2
    size = state.size[cohort, group]
    kind = kind_of(data, cohort, group)
    catch = size * state.exposure[CURRENT, kind, cohort, state.home[cohort, group]] + _TINY

    # The new score keeps a correlation of 0.3 with the old one, and is standard normal if that is.
    mode, spread = _approximate_posterior(catch * np.exp(-old), total, precision)
    score = (old - mode) / spread
    new_score = 0.3 * score + np.sqrt(1 - 0.3**2) * np.random.normal()
    new = mode + spread * new_score

    growth = np.exp(new - old)
    prior_over_proposal = new_score**2 - score**2 + precision * (old**2 - new**2)  # twice its log
    likelihood_change = total * (new - old) - catch * (growth - 1)
    if accept(likelihood_change + prior_over_proposal / 2):
        state.size[cohort, group] *= growth
        state.deviation[cohort, group] = new


@kernel
def _try_new_home(
    data: Data, state: State, cohort: int, group: int, patch: int, hold: float
) -> None:
    """Move a group to `patch` with a deviation that suits it there, or else put it back."""
    old_patch = state.home[cohort, group]
    old_weight, old_score = _lift(data, state, cohort, group, hold)

    score = 0.6 * old_score + 0.8 * np.random.normal()  # 0.6² + 0.8² = 1, so its SD stays at 1
    weight, deviation = _offer(data, state, cohort, group, patch, score, hold)

    # Some patches are proposed more often than others, which must give them no advantage.
    back_over_forth = data.proposal[cohort, group, old_patch] / data.proposal[cohort, group, patch]
    if not accept(weight - old_weight + np.log(back_over_forth)):
        patch = old_patch
        deviation = state.deviation[cohort, group]
    _settle(data, state, cohort, group, patch, deviation, hold)


@kernel
def _try_birth(data: Data, state: State, cohort: int, hold: float) -> None:
    """Propose one more missed group, in a random patch."""
    count = state.groups[cohort]
    missed = count - data.caught[cohort]
    if count >= 4 * data.caught[cohort] + 40:  # `_fit.prepare` makes sure of this many slots
        return

    newborn = count  # the first spare slot
    patch = np.random.randint(len(data.area))
    state.home[cohort, newborn] = _HOMELESS
    weight, deviation = _offer(data, state, cohort, newborn, patch, np.random.normal(), hold)

    # The prior on a cohort's N groups is 1 / N, and there are "N choose missed" ways to miss some.
    # Their product grows by N / (missed + 1) when a missed group is added.
    if accept(weight + np.log(count / (missed + 1))):
        state.groups[cohort] += 1
        _settle(data, state, cohort, newborn, patch, deviation, hold)


@kernel
def _try_death(data: Data, state: State, cohort: int, hold: float) -> None:
    """Propose to remove a random missed group. Its ratio is the inverse of a birth's."""
    missed = state.groups[cohort] - data.caught[cohort]
    if missed == 0:
        return

    last = state.groups[cohort] - 1
    group = data.caught[cohort] + np.random.randint(missed)
    patch = state.home[cohort, group]
    weight, _ = _lift(data, state, cohort, group, hold)
    if accept(-weight - np.log(last / missed)):
        # The last group fills the gap, so that the slots in use stay together.
        state.home[cohort, group] = state.home[cohort, last]
        state.deviation[cohort, group] = state.deviation[cohort, last]
        state.size[cohort, group] = state.size[cohort, last]
        state.groups[cohort] = last
    else:
        _settle(data, state, cohort, group, patch, state.deviation[cohort, group], hold)


@kernel
def _lift(data: Data, state: State, cohort: int, group: int, hold: float) -> tuple[float, float]:
    """Take a group out of its patch. Returns the log weight and the score of putting it back."""
    patch = state.home[cohort, group]
    state.home[cohort, group] = _HOMELESS
    _change_occupancy(data, state, cohort, patch, -1, hold)

    deviation = state.deviation[cohort, group]
    prospect = _prospect(data, state, cohort, group, patch)
    score = (deviation - prospect.mode) / prospect.spread
    return _log_weight(data, state, cohort, group, prospect, deviation, score, hold), score


@kernel
def _offer(
    data: Data, state: State, cohort: int, group: int, patch: int, score: float, hold: float
) -> tuple[float, float]:
    """The log weight and the deviation that a homeless group would have in a patch, at a score."""
    prospect = _prospect(data, state, cohort, group, patch)
    deviation = prospect.mode + prospect.spread * score
    return _log_weight(data, state, cohort, group, prospect, deviation, score, hold), deviation


@kernel
def _settle(
    data: Data, state: State, cohort: int, group: int, patch: int, deviation: float, hold: float
) -> None:
    """Put a homeless group in a patch."""
    _change_occupancy(data, state, cohort, patch, 1, hold)
    state.home[cohort, group] = patch
    state.deviation[cohort, group] = deviation
    log_size = _expected_log_size(data, state, patch, state.occupancy[cohort, patch])
    state.size[cohort, group] = np.exp(log_size + deviation)


@kernel
def _change_occupancy(
    data: Data, state: State, cohort: int, patch: int, arrivals: int, hold: float
) -> None:
    """Count one group more (1) or fewer (−1) in a patch, and pass the crowding on to the others."""
    # Their deviations take up the share `hold` of the change in log size, and their sizes the rest.
    crowding = arrivals * state.parameters[DENSITY] / data.area[patch]
    growth = np.exp((1 - hold) * crowding)
    state.occupancy[cohort, patch] += arrivals
    for neighbour in range(state.groups[cohort]):
        # Every group is updated, most by nothing. That is quicker than skipping them at random.
        here = state.home[cohort, neighbour] == patch
        state.deviation[cohort, neighbour] -= here * hold * crowding
        state.size[cohort, neighbour] *= growth if here else 1.0


@kernel
def _prospect(data: Data, state: State, cohort: int, group: int, patch: int) -> _Prospect:
    """What a homeless group can expect in a patch, once it has added to the crowd there."""
    kind = kind_of(data, cohort, group)
    total = data.group_totals[cohort, group]
    precision = 1 / state.parameters[SIZE_SD] ** 2
    log_size = _expected_log_size(data, state, patch, state.occupancy[cohort, patch] + 1)
    catch = np.exp(log_size) * state.exposure[CURRENT, kind, cohort, patch] + _TINY
    mode, spread = _approximate_posterior(catch, total, precision)
    return _Prospect(patch=patch, log_size=log_size, catch=catch, mode=mode, spread=spread)


@kernel
def _log_weight(
    data: Data,
    state: State,
    cohort: int,
    group: int,
    prospect: _Prospect,
    deviation: float,
    score: float,
    hold: float,
) -> float:
    """For settling a homeless group: log(the posterior's gain ÷ the deviation's proposal)."""
    patch = prospect.patch
    total = data.group_totals[cohort, group]
    size_sd = state.parameters[SIZE_SD]
    precision = 1 / size_sd**2

    # The Poisson likelihood of how many of its fish were caught (eq. 8).
    weight = total * (prospect.log_size + deviation) - prospect.catch * np.exp(deviation)
    # The deviation's prior (eq. 2), over the normal that it is proposed from.
    weight += 0.5 * (score**2 - precision * deviation**2) + np.log(prospect.spread / size_sd)
    # The chance that its fish got from this patch to where they were caught (eq. 5).
    for i in range(data.times_found[cohort, group]):
        sample = data.found_in[cohort, group, i]
        count = data.counts[cohort, group, sample]
        age = data.age[cohort, sample]
        weight += count * state.log_moved[CURRENT, age, patch, data.patch[sample]]

    # What `_change_occupancy` would do to the likelihood and prior of the groups already there.
    crowding = state.parameters[DENSITY] / data.area[patch]
    held = hold * crowding
    shift = crowding - held  # in their log sizes
    caught, expected, deviations = _neighbours(data, state, cohort, patch)
    weight += caught * shift - expected * (np.exp(shift) - 1)
    weight += precision * held * (deviations - state.occupancy[cohort, patch] * held / 2)
    return weight


@kernel
def _neighbours(data: Data, state: State, cohort: int, patch: int) -> tuple[int, float, float]:
    """Three sums over a patch's groups: their catches, expected catches and deviations."""
    if_caught = state.exposure[CURRENT, CAUGHT, cohort, patch]
    if_missed = state.exposure[CURRENT, MISSED, cohort, patch]
    caught = 0
    expected = 0.0
    deviations = 0.0
    for group in range(state.groups[cohort]):
        here = state.home[cohort, group] == patch  # 1 or 0, which is quicker than an `if`
        exposure = if_caught if group < data.caught[cohort] else if_missed
        caught += here * data.group_totals[cohort, group]
        expected += here * state.size[cohort, group] * exposure
        deviations += here * state.deviation[cohort, group]
    return caught, expected, deviations


@kernel
def _expected_log_size(data: Data, state: State, patch: int, occupancy: float) -> float:
    """Eq. 1, for a patch in which `occupancy` groups were spawned."""
    return (
        state.parameters[LOG_SIZE]
        + state.parameters[ENVIRONMENT] * data.covariate[patch]
        + state.parameters[DENSITY] * occupancy / data.area[patch]
    )


@kernel
def _approximate_posterior(catch: float, total: float, precision: float) -> tuple[float, float]:
    """The mode and SD of a normal that is near the posterior of a group's deviation x.

    `catch` is what is expected at x = 0, `total` is what was caught, and `precision` is 1 / σ_a².
    At the mode, the expected catch is m = catch × exp(x), and precision × x + m = total.
    """
    # `growth` is exp(x). It starts at its posterior mean under a gamma prior, and takes one step of
    # Newton's method.
    growth = (total + precision) / (catch + precision)
    shortfall = total - catch * growth - precision * np.log(growth)
    growth *= 1 + shortfall / (precision + catch * growth)

    # The SD comes from the curvature at the mode, and is widened by a tenth to cover the tails.
    return np.log(growth), 1.1 / np.sqrt(precision + catch * growth)
