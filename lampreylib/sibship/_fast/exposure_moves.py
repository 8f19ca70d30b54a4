"""The sampler's moves for dispersal, mortality and capture, which act only through the exposures."""

# ruff: noqa: NPY002  (inside Numba, np.random is a fast generator of the thread's own, which `sampler.run` seeds)
import numpy as np

from lampreylib.sibship._fast.chain import (
    CAPTURE_SD,
    CAUGHT,
    DISPERSAL,
    GROUPS,
    MORTALITY,
    SIZE_SD,
    Data,
    State,
    accept,
    copy,
    draw_sd,
    kernel,
    log_prior,
    tune,
)
from lampreylib.sibship._network import MAX_DISPERSAL, MAX_MORTALITY

_COUNT, _CATCH, _SIZE, _DEVIATION, _SHIFT, _TRIED = range(6)


@kernel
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


@kernel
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


@kernel
def _expose_all(d: Data, s: State, moved: np.ndarray, efficiency: np.ndarray, mortality: float) -> None:
    for i in range(s.exposure[1].size):
        s.exposure[1].flat[i] = 0.0
    survival = np.exp(-mortality)
    for i in range(len(d.patch)):
        _expose(d, s, moved, i, efficiency[i], survival)


@kernel
def _try_exposure(d: Data, s: State, log_ratio: float, hold: int, move: int, rate: float) -> bool:
    """Accept or refuse the proposed exposures. With `hold`, the caught groups' sizes change to offset them."""
    cells, precision = s.cells, s.theta[SIZE_SD] ** -2
    for kind in range(1 + d.add_missed):
        for c in range(len(s.groups)):
            for h in range(len(d.area)):
                old, new = s.exposure[0, kind, c, h], s.exposure[1, kind, c, h]
                if cells[_COUNT, kind, c, h] and new != old:
                    if hold and kind == CAUGHT:
                        shift = cells[_TRIED, kind, c, h] = np.log(old / new)
                        pull = cells[_DEVIATION, kind, c, h] + cells[_COUNT, kind, c, h] * shift / 2
                        log_ratio += shift * (cells[_CATCH, kind, c, h] - precision * pull)
                    else:
                        log_ratio -= cells[_SIZE, kind, c, h] * (new - old)
    accepted = accept(log_ratio)
    tune(s, hold, move, accepted, rate)
    if accepted:
        for c in range(len(s.groups) if hold else 0):
            for h in range(len(d.area)):
                old, new = s.exposure[0, CAUGHT, c, h], s.exposure[1, CAUGHT, c, h]
                if cells[_COUNT, CAUGHT, c, h] and new != old:
                    cells[_SIZE, CAUGHT, c, h] *= old / new
                    cells[_SHIFT, CAUGHT, c, h] += cells[_TRIED, CAUGHT, c, h]
                    cells[_DEVIATION, CAUGHT, c, h] += cells[_COUNT, CAUGHT, c, h] * cells[_TRIED, CAUGHT, c, h]
        copy(s.exposure[1], s.exposure[0])
    return accepted


@kernel
def _efficiency(d: Data, i: int, deviation: float) -> float:
    return d.share[i] / (1 + np.exp(-d.logit_capture[i] - deviation))


@kernel
def move_sampling(d: Data, s: State, by_sample: np.ndarray, hold: int, rate: float) -> None:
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
            for k in range(d.found[c, g, -1]):
                i = d.found[c, g, k]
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
            copy(s.moved[1], s.moved[0])
            copy(s.log_moved[1], s.log_moved[0])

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
        copy(s.exposure[0], s.exposure[1])
        _expose(d, s, s.moved[0], i, efficiency - s.efficiency[0, i], survival)
        log_ratio = by_sample[i] * np.log(efficiency / s.efficiency[0, i]) + (old**2 - new**2) / (2 * sd**2)
        if _try_exposure(d, s, log_ratio, hold, GROUPS + i, rate):
            s.capture_deviation[i], s.efficiency[0, i] = new, efficiency

    new = abs(sd + s.steps[hold, CAPTURE_SD] * np.random.normal())
    log_ratio = log_prior(d, CAPTURE_SD, new) - log_prior(d, CAPTURE_SD, sd)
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
    draw_sd(d, s, CAPTURE_SD, squares, samples)

    for c in range(len(s.groups) if hold else 0):
        for g in range(d.caught[c]):
            s.deviation[c, g] += s.cells[_SHIFT, CAUGHT, c, s.home[c, g]]
            s.size[c, g] *= np.exp(s.cells[_SHIFT, CAUGHT, c, s.home[c, g]])


@kernel
def start_exposures(d: Data, s: State) -> None:
    for i in range(len(d.patch)):
        s.efficiency[0, i] = _efficiency(d, i, s.capture_deviation[i])
    _disperse(d, s, s.theta[DISPERSAL])
    copy(s.moved[1], s.moved[0])
    copy(s.log_moved[1], s.log_moved[0])
    _expose_all(d, s, s.moved[0], s.efficiency[0], s.theta[MORTALITY])
    copy(s.exposure[1], s.exposure[0])
