"""A Metropolis-within-Gibbs sampler for the model in which each group spawns in exactly one patch.

A group's patch is a discrete unknown, so spawning density is an exact count and its coupling of the groups needs no
approximation. Groups that were never caught can be added as further unknowns, by birth and death moves.

Whether data or prior pins a group's size varies from one data set to the next, and a move that suits one case stalls in
the other. So each move has a `hold` from 0 to 1, which changes from sweep to sweep: at 1 it keeps the expected catches
fixed, and at 0 it keeps the groups' deviations fixed.
"""

# ruff: noqa: NPY002  (inside Numba, np.random is a fast generator of the thread's own, which `run` seeds)
from typing import NamedTuple

import numpy as np
from numba import njit

from lampreylib.sibship._network import MAX_DISPERSAL, MAX_MORTALITY

LOG_SIZE, ENVIRONMENT, DENSITY, SIZE_SD, DISPERSAL, MORTALITY, CAPTURE_SD, GROUPS = range(8)
CAUGHT, MISSED = range(2)
_COUNT, _CATCH, _SIZE, _DEVIATION, _SHIFT = range(5)
_kernel = njit(_nrt=False, error_model="numpy")  # allocates nothing, so needs no reference counts

_inline = njit(_nrt=False, error_model="numpy", forceinline=True)


class Data(NamedTuple):
    counts: np.ndarray  # cohort, slot, sample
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


@_kernel
def _accept(log_ratio: float) -> bool:
    return log_ratio >= 0 or np.random.random() < np.exp(log_ratio)


@_inline
def _log_prior(d: Data, which: int, value: float) -> float:
    return -0.5 * ((value - d.prior_mean[which]) / d.prior_sd[which]) ** 2


@_kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(source.size):
        target.flat[i] = source.flat[i]


@_inline
def _expected_log_size(d: Data, s: State, patch: int, neighbours: float) -> float:
    return s.theta[LOG_SIZE] + s.theta[ENVIRONMENT] * d.covariate[patch] + s.theta[DENSITY] * neighbours / d.area[patch]


# ---- Moving one group


@_inline
def _crowd(d: Data, s: State, c: int, patch: int, sign: int, hold: float) -> None:
    """Add a group to a patch's density, or take one away, and pass the change on to its neighbours."""
    change = sign * s.theta[DENSITY] / d.area[patch]
    factor = np.exp((1 - hold) * change)
    s.density[c, patch] += sign
    for g in range(s.groups[c]):
        if s.home[c, g] == patch:
            s.deviation[c, g] -= hold * change
            s.size[c, g] *= factor


@_inline
def _approximate(typical: float, total: float, precision: float) -> tuple[float, float]:
    """A normal near the conditional posterior of a deviation x, given the catch expected at x = 0 and the real one.

    The mode solves precision × x + typical × exp(x) = total, here by Winitzki's approximation to Lambert's W.
    """
    level = np.log(typical / precision) + total / precision
    level = level if level > 30 else np.log(1 + np.exp(level))
    lambert = level * (1 - np.log(1 + level) / (2 + level))
    mode = np.log(lambert * precision / typical) if lambert > 0.5 else total / precision - lambert
    return mode, 1.1 / np.sqrt(precision * (1 + lambert))


@_kernel
def _resize(d: Data, s: State, c: int, g: int) -> None:
    """Update the deviation of a group that stays in its patch."""
    old, total, precision = s.deviation[c, g], d.totals[c, g], 1 / s.theta[SIZE_SD] ** 2
    catch = s.size[c, g] * s.exposure[0, int(g >= d.caught[c]), c, s.home[c, g]] + 1e-300
    mode, spread = _approximate(catch * np.exp(-old), total, precision)
    score = (old - mode) / spread
    new_score = 0.3 * score + np.sqrt(1 - 0.3**2) * np.random.normal()
    new = mode + spread * new_score
    growth = np.exp(new - old)
    prior = new_score**2 - score**2 + precision * (old**2 - new**2)
    if _accept(total * (new - old) - catch * (growth - 1) + prior / 2):
        s.deviation[c, g], s.size[c, g] = new, s.size[c, g] * growth


@_kernel
def _weigh(
    d: Data, s: State, c: int, g: int, patch: int, hold: float, value: float, given: bool
) -> tuple[float, float, float]:
    """For putting the homeless group g in a patch: log(posterior ÷ proposal), the deviation and its z-score.

    `value` is the deviation if `given`, and otherwise its z-score under `_approximate`.
    """
    kind, total, precision = int(g >= d.caught[c]), d.totals[c, g], 1 / s.theta[SIZE_SD] ** 2
    expected = _expected_log_size(d, s, patch, s.density[c, patch] + 1)
    typical = np.exp(expected) * s.exposure[0, kind, c, patch] + 1e-300
    mode, spread = _approximate(typical, total, precision)
    deviation, score = (value, (value - mode) / spread) if given else (mode + spread * value, value)
    weight = total * (expected + deviation) - typical * np.exp(deviation)
    weight += 0.5 * (score**2 - precision * deviation**2) + np.log(spread / s.theta[SIZE_SD])
    if total:
        for i in range(len(d.patch)):
            if d.counts[c, g, i]:
                weight += d.counts[c, g, i] * s.log_moved[0, d.age[c, i], patch, d.patch[i]]
    change = s.theta[DENSITY] / d.area[patch]
    growth, push = np.expm1((1 - hold) * change), hold * change
    for other in range(s.groups[c]):
        if s.home[c, other] == patch:
            weight += d.totals[c, other] * (change - push) + precision * push * (s.deviation[c, other] - push / 2)
            weight -= growth * s.size[c, other] * s.exposure[0, int(other >= d.caught[c]), c, patch]
    return weight, deviation, score


@_kernel
def _settle(d: Data, s: State, c: int, g: int, patch: int, deviation: float, hold: float) -> None:
    _crowd(d, s, c, patch, 1, hold)
    s.home[c, g], s.deviation[c, g] = patch, deviation
    s.size[c, g] = np.exp(_expected_log_size(d, s, patch, s.density[c, patch]) + deviation)


@_kernel
def _lift(d: Data, s: State, c: int, g: int, hold: float) -> tuple[int, float, float]:
    """Take a group out of its patch. Returns the patch, and the weight and score of putting it back."""
    patch, s.home[c, g] = s.home[c, g], -1
    _crowd(d, s, c, patch, -1, hold)
    weight, _, score = _weigh(d, s, c, g, patch, hold, s.deviation[c, g], True)
    return patch, weight, score


@_kernel
def _move_groups(d: Data, s: State, hold: float) -> None:
    patches = len(d.area)
    for c in range(len(s.groups)):
        for g in range(s.groups[c]):
            new, left = 0, np.random.random() - d.proposal[c, g, 0]
            while left > 0 and new < patches - 1:
                new += 1
                left -= d.proposal[c, g, new]
            if new == s.home[c, g]:
                _resize(d, s, c, g)
                continue
            old, old_weight, score = _lift(d, s, c, g, hold)
            weight, deviation, _ = _weigh(d, s, c, g, new, hold, 0.6 * score + 0.8 * np.random.normal(), False)
            if not _accept(weight - old_weight + np.log(d.proposal[c, g, old] / d.proposal[c, g, new])):
                new, deviation = old, s.deviation[c, g]
            _settle(d, s, c, g, new, deviation, hold)
        for _ in range(3 * d.caught[c] if d.add_missed else 0):  # the prior on a cohort's N groups is 1 / N
            count, missed = s.groups[c], s.groups[c] - d.caught[c]
            if np.random.random() < 0.5:
                if count < 4 * d.caught[c] + 40:
                    patch, s.home[c, count] = np.random.randint(patches), -1
                    weight, deviation, _ = _weigh(d, s, c, count, patch, hold, np.random.normal(), False)
                    if _accept(weight + np.log(count / (missed + 1))):
                        s.groups[c] += 1
                        _settle(d, s, c, count, patch, deviation, hold)
            elif missed:
                g, last = d.caught[c] + np.random.randint(missed), count - 1
                patch, weight, _ = _lift(d, s, c, g, hold)
                if _accept(-weight - np.log(last / missed)):
                    s.home[c, g], s.deviation[c, g], s.size[c, g] = (
                        s.home[c, last],
                        s.deviation[c, last],
                        s.size[c, last],
                    )
                    s.groups[c] = last
                else:
                    _settle(d, s, c, g, patch, s.deviation[c, g], hold)


# ---- Recruitment


@njit(error_model="numpy")
def _move_coefficients(d: Data, s: State, hold: bool) -> None:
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
        log_ratio += _log_prior(d, j, s.theta[j] + change[j]) - _log_prior(d, j, s.theta[j])
    for commit in range(int(hold), 2):
        if commit and not (hold or _accept(log_ratio)):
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


@_inline
def _catch_change(d: Data, s: State, c: int, g: int, shift: float) -> float:
    """The change in log likelihood if a group's log size shifts."""
    return (
        d.totals[c, g] * shift - np.expm1(shift) * s.size[c, g] * s.exposure[0, int(g >= d.caught[c]), c, s.home[c, g]]
    )


@_kernel
def _draw_sd(d: Data, s: State, which: int, squares: float, count: int) -> None:
    proposed = np.sqrt(squares / np.random.chisquare(count - 1))
    if _accept(_log_prior(d, which, proposed) - _log_prior(d, which, s.theta[which])):
        s.theta[which] = proposed


@_inline
def _tune(s: State, hold: int, move: int, accepted: bool, rate: float) -> None:
    if rate:
        s.steps[hold, move] = min(s.steps[hold, move] * np.exp(rate * (accepted - 0.44)), 5.0)


@_kernel
def _move_size_sd(d: Data, s: State, rate: float) -> None:
    old = s.theta[SIZE_SD]
    new = abs(old + s.steps[0, SIZE_SD] * np.random.normal())
    log_ratio, squares, count = _log_prior(d, SIZE_SD, new) - _log_prior(d, SIZE_SD, old), 0.0, 0
    for c in range(len(s.groups)):
        for g in range(s.groups[c]):
            log_ratio += _catch_change(d, s, c, g, (new / old - 1) * s.deviation[c, g])
    accepted = _accept(log_ratio)
    _tune(s, 0, SIZE_SD, accepted, rate)
    for c in range(len(s.groups)):
        for g in range(s.groups[c]):
            if accepted:
                s.size[c, g] *= np.exp((new / old - 1) * s.deviation[c, g])
                s.deviation[c, g] *= new / old
            squares, count = squares + s.deviation[c, g] ** 2, count + 1
    s.theta[SIZE_SD] = new if accepted else old
    _draw_sd(d, s, SIZE_SD, squares, count)


# ---- Dispersal, mortality and capture, which act only through the exposures


@_kernel
def _disperse(d: Data, s: State, dispersal: float) -> None:
    """Fill the proposed `moved` with exp(age × Q), by the Poisson mixture of `Network._jumps`."""
    moved, patches, mean = s.moved[1], len(d.area), dispersal * d.jump_rate
    weight = np.exp(-mean)
    for n in range(len(d.jumps)):
        for j in range(patches):
            for k in range(patches):
                moved[1, j, k] = (moved[1, j, k] if n else 1e-200) + weight * d.jumps[n, j, k]
        weight *= mean / (n + 1)
        if n > max(mean, patches) and weight < 1e-14:
            break
    for age in range(1, len(moved)):
        for j in range(patches):
            for k in range(patches):
                if age > 1:
                    moved[age, j, k] = 0.0
                    for via in range(patches):
                        moved[age, j, k] += moved[age - 1, j, via] * moved[1, via, k]
                s.log_moved[1, age, j, k] = np.log(moved[age, j, k])


@_kernel
def _expose(d: Data, s: State, moved: np.ndarray, i: int, efficiency: float, survival: float) -> None:
    """Add sample i, at this efficiency, to the proposed exposures."""
    for c in range(len(s.groups)):
        if d.age[c, i]:
            alive = 1.0
            for _ in range(d.age[c, i] - 1):
                alive *= survival
            for kind in range(2):
                share = efficiency * alive * d.watched[kind, c, i]
                for patch in range(len(d.area) if share else 0):
                    s.exposure[1, kind, c, patch] += share * moved[d.age[c, i], patch, d.patch[i]]


@_kernel
def _expose_all(d: Data, s: State, moved: np.ndarray, efficiency: np.ndarray, mortality: float) -> None:
    for i in range(s.exposure[1].size):
        s.exposure[1].flat[i] = 0.0
    survival = np.exp(-mortality)
    for i in range(len(d.patch)):
        _expose(d, s, moved, i, efficiency[i], survival)


@_kernel
def _try_exposure(d: Data, s: State, log_ratio: float, hold: int, move: int, rate: float) -> bool:
    """Accept or refuse the proposed exposures. With `hold`, the caught groups' sizes change to offset them."""
    cells, precision = s.cells, s.theta[SIZE_SD] ** -2
    for kind in range(1 + d.add_missed):
        for c in range(len(s.groups)):
            for h in range(len(d.area)):
                old, new = s.exposure[0, kind, c, h], s.exposure[1, kind, c, h]
                if cells[_COUNT, kind, c, h] and new != old:
                    if hold and kind == CAUGHT:
                        shift = np.log(old / new)
                        pull = cells[_DEVIATION, kind, c, h] + cells[_COUNT, kind, c, h] * shift / 2
                        log_ratio += shift * (cells[_CATCH, kind, c, h] - precision * pull)
                    else:
                        log_ratio -= cells[_SIZE, kind, c, h] * (new - old)
    accepted = _accept(log_ratio)
    _tune(s, hold, move, accepted, rate)
    if accepted:
        for c in range(len(s.groups) if hold else 0):
            for h in range(len(d.area)):
                if cells[_COUNT, CAUGHT, c, h]:
                    ratio = s.exposure[0, CAUGHT, c, h] / s.exposure[1, CAUGHT, c, h]
                    cells[_SIZE, CAUGHT, c, h] *= ratio
                    cells[_SHIFT, CAUGHT, c, h] += np.log(ratio)
                    cells[_DEVIATION, CAUGHT, c, h] += cells[_COUNT, CAUGHT, c, h] * np.log(ratio)
        _copy(s.exposure[1], s.exposure[0])
    return accepted


@_inline
def _efficiency(d: Data, i: int, deviation: float) -> float:
    return d.share[i] / (1 + np.exp(-d.logit_capture[i] - deviation))


@_kernel
def _move_sampling(d: Data, s: State, by_sample: np.ndarray, hold: int, rate: float) -> None:
    for i in range(s.cells.size):
        s.cells.flat[i] = 0.0
    for i in range(s.flows.size):
        s.flows.flat[i] = 0.0
    fish_years, samples = 0.0, len(d.patch)
    for c in range(len(s.groups)):
        for g in range(s.groups[c]):
            kind, h = int(g >= d.caught[c]), s.home[c, g]
            for statistic, value in enumerate((1.0, d.totals[c, g], s.size[c, g], s.deviation[c, g])):
                s.cells[statistic, kind, c, h] += value
            for i in range(0 if kind else samples):
                s.flows[d.age[c, i], h, d.patch[i]] += d.counts[c, g, i]
                fish_years += d.counts[c, g, i] * (d.age[c, i] - 1)

    jump = s.steps[hold, DISPERSAL] * np.random.normal()
    dispersal = s.theta[DISPERSAL] * np.exp(jump)
    if dispersal < MAX_DISPERSAL:
        _disperse(d, s, dispersal)
        for i in range(s.flows.size):
            jump += s.flows.flat[i] * (s.log_moved[1].flat[i] - s.log_moved[0].flat[i])
        _expose_all(d, s, s.moved[1], s.efficiency[0], s.theta[MORTALITY])
        if _try_exposure(d, s, jump, hold, DISPERSAL, rate):
            s.theta[DISPERSAL] = dispersal
            _copy(s.moved[1], s.moved[0])
            _copy(s.log_moved[1], s.log_moved[0])

    # Higher mortality can be offset by better capture in later years, so the second try moves along that ridge.
    for ridge in range(1 + hold):
        move = GROUPS + samples if ridge else MORTALITY
        mortality = abs(s.theta[MORTALITY] + s.steps[hold, move] * np.random.normal())
        rise = mortality - s.theta[MORTALITY]
        log_ratio = -rise * fish_years if mortality < MAX_MORTALITY else -np.inf
        for i in range(samples):
            old, new = s.capture_deviation[i], s.capture_deviation[i] + ridge * rise * d.ridge[i]
            s.efficiency[1, i] = _efficiency(d, i, new)
            log_ratio += by_sample[i] * np.log(s.efficiency[1, i] / s.efficiency[0, i])
            log_ratio += (old**2 - new**2) / (2 * s.theta[CAPTURE_SD] ** 2)
        _expose_all(d, s, s.moved[0], s.efficiency[1], mortality)
        if _try_exposure(d, s, log_ratio, hold, move, rate):
            s.theta[MORTALITY] = mortality
            for i in range(samples):
                s.capture_deviation[i] += ridge * rise * d.ridge[i]
                s.efficiency[0, i] = s.efficiency[1, i]

    sd, squares, survival = s.theta[CAPTURE_SD], 0.0, np.exp(-s.theta[MORTALITY])
    for i in range(samples):
        old = s.capture_deviation[i]
        new = old + s.steps[hold, GROUPS + i] * np.random.normal() / np.sqrt(sd**-2 + by_sample[i] / 2)
        efficiency = _efficiency(d, i, new)
        _copy(s.exposure[0], s.exposure[1])
        _expose(d, s, s.moved[0], i, efficiency - s.efficiency[0, i], survival)
        log_ratio = by_sample[i] * np.log(efficiency / s.efficiency[0, i]) + (old**2 - new**2) / (2 * sd**2)
        if _try_exposure(d, s, log_ratio, hold, GROUPS + i, rate):
            s.capture_deviation[i], s.efficiency[0, i] = new, efficiency

    new = abs(sd + s.steps[hold, CAPTURE_SD] * np.random.normal())
    log_ratio = _log_prior(d, CAPTURE_SD, new) - _log_prior(d, CAPTURE_SD, sd)
    for i in range(samples):
        s.efficiency[1, i] = _efficiency(d, i, s.capture_deviation[i] * new / sd)
        log_ratio += by_sample[i] * np.log(s.efficiency[1, i] / s.efficiency[0, i])
    _expose_all(d, s, s.moved[0], s.efficiency[1], s.theta[MORTALITY])
    if _try_exposure(d, s, log_ratio, hold, CAPTURE_SD, rate):
        s.theta[CAPTURE_SD] = new
        for i in range(samples):
            s.efficiency[0, i] = s.efficiency[1, i]
    for i in range(samples):
        s.capture_deviation[i] *= s.theta[CAPTURE_SD] / sd
        squares += s.capture_deviation[i] ** 2
    _draw_sd(d, s, CAPTURE_SD, squares, samples)

    for c in range(len(s.groups) if hold else 0):
        for g in range(d.caught[c]):
            s.deviation[c, g] += s.cells[_SHIFT, CAUGHT, c, s.home[c, g]]
            s.size[c, g] *= np.exp(s.cells[_SHIFT, CAUGHT, c, s.home[c, g]])


@njit(error_model="numpy")
def run(d: Data, s: State, by_sample: np.ndarray, draws: np.ndarray, thin: int, tuning: bool, seed: int) -> None:
    """Go on from state `s`, filling `draws` (draw, parameter). Step sizes adapt only while `tuning`."""
    np.random.seed(seed)
    for i in range(len(d.patch)):
        s.efficiency[0, i] = _efficiency(d, i, s.capture_deviation[i])
    _disperse(d, s, s.theta[DISPERSAL])
    _copy(s.moved[1], s.moved[0])
    _copy(s.log_moved[1], s.log_moved[0])
    _expose_all(d, s, s.moved[0], s.efficiency[0], s.theta[MORTALITY])
    _copy(s.exposure[1], s.exposure[0])
    for sweep in range(len(draws) * thin):
        rate = 2 / np.sqrt(sweep + 10) if tuning else 0.0
        _move_groups(d, s, sweep % 3 / 2)
        for hold in range(2):
            _move_coefficients(d, s, hold == 1)
        _move_size_sd(d, s, rate)
        _move_sampling(d, s, by_sample, sweep % 2, rate)
        s.theta[GROUPS] = 0.0
        for c in range(len(s.groups)):
            for g in range(s.groups[c]):  # eqs. 9 and 10, unless the missed groups are there to be counted
                entering = s.size[c, g] * s.exposure[0, MISSED, c, s.home[c, g]]
                s.theta[GROUPS] += 1.0 if d.add_missed else -1 / np.expm1(-entering)
        _copy(s.theta, draws[sweep // thin])
