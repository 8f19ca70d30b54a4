"""One replicate of the operating model, compiled. `_reference.py` is the same thing in plain Python."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import njit

from lampreylib.mse._biology import AGES


class Assessment(NamedTuple):
    """What a selection rule sees in one year. Each array has one entry for each reach, then for each lentic unit."""

    year: int
    transformers: np.ndarray  # estimated, with error (eq. 13)
    cost: np.ndarray  # USD
    effectiveness: np.ndarray  # the anticipated share killed
    years_since_treatment: np.ndarray


class Inputs(NamedTuple):
    """Everything fixed within a run. Arrays run over all habitat units; the untreatable one is last."""

    area: np.ndarray  # m²
    drainage: np.ndarray  # share of the lake's
    settling: np.ndarray  # share of the larvae that drift to lentic habitat
    alpha: np.ndarray
    cost: np.ndarray
    effectiveness: np.ndarray
    trap: np.ndarray  # row of `trap_removal`, or −1
    handling: np.ndarray  # USD for each adult that enters
    trap_removal: np.ndarray  # quantile tables, read by `quantile`
    assessment_error: np.ndarray
    kill: np.ndarray  # row 0 for streams, row 1 for lentic units
    schedule: np.ndarray  # (year, unit); no rows if a rule chooses
    streams: int
    budget: float
    adult_removal: float
    larval_survival: float
    lentic_outflow: float
    beta: float
    recruitment_sd: float
    female_share: float
    drainage_weight: float
    transformer_survival: float
    parasite_survival: float
    initial_adults: float
    initial_density: float


class Draws(NamedTuple):
    """A replicate's random numbers by (year, unit or trap): standard normal for recruitment, uniform for the rest."""

    recruitment: np.ndarray
    assessment: np.ndarray
    kill: np.ndarray
    trapping: np.ndarray


# These kernels allocate nothing, so they can do without the reference counts that would otherwise dominate their time.
_kernel = njit(_nrt=False, error_model="numpy", fastmath={"reassoc", "contract", "arcp"})

# The rows of a replicate's result.
ADULTS, YEARLINGS, SPENDING, HANDLING, STREAM_LARVAE, LENTIC_LARVAE, ALLOCATED = range(7)


@_kernel
def quantile(table: np.ndarray, uniform: float) -> float:
    """Interpolate an inverse CDF, so that one uniform number serves every strategy's version of a distribution."""
    position = uniform * (len(table) - 1)
    i = int(position)
    return table[i] + (position - i) * (table[i + 1] - table[i])


@_kernel
def _total(values: np.ndarray) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@njit(error_model="numpy")
def kill_per_dollar(assessment: Assessment) -> np.ndarray:
    """The control programme's ranking (eq. 14)."""
    return assessment.transformers * assessment.effectiveness / assessment.cost


@_kernel
def _spawn(
    m: Inputs, draws: Draws, year: int, larvae: np.ndarray, transforming: np.ndarray, work: np.ndarray, out: np.ndarray
) -> None:
    """Eqs. 1, 2, 8 and 13. Fills `work` with each unit's larvae, transformers and estimated transformers."""
    units, present, transformers = len(m.area), work[0], work[1]
    for i in range(units):
        present[i], transformers[i] = larvae[0, i] + larvae[1, i], 0.0
    for age in range(2, AGES):
        for i in range(units):
            present[i] += larvae[age, i]
            transformers[i] += larvae[age, i] * transforming[age, i]
    in_streams, in_lentic = _total(present[: m.streams]), _total(present[m.streams : -1])
    out[STREAM_LARVAE, year], out[LENTIC_LARVAE, year], attracting = in_streams, in_lentic, in_streams + present[-1]
    adults, weight = out[ADULTS, year], m.drainage_weight if attracting > 0 else 1.0
    by_drainage, by_larvae = adults * weight, adults * (1 - weight) / attracting if attracting > 0 else 0.0
    allocated, handling, drifting = 0.0, 0.0, 0.0
    for i in range(units):
        if m.drainage[i] > 0:
            spawners = by_drainage * m.drainage[i] + by_larvae * present[i]
            allocated += spawners
            if m.trap[i] >= 0:
                handling += m.handling[i] * spawners
                spawners *= 1 - quantile(m.trap_removal[m.trap[i]], draws.trapping[year, m.trap[i]])
            females = spawners * (1 - m.adult_removal) * m.female_share
            noise = m.recruitment_sd * draws.recruitment[year, i]
            larvae[0, i] += (
                m.alpha[i] * females * np.exp(noise - m.beta * 100 * females / m.area[i]) / m.larval_survival
            )
            drifting += m.lentic_outflow * larvae[0, i]
            larvae[0, i] *= 1 - m.lentic_outflow
    for i in range(m.streams, units - 1):
        larvae[0, i] += drifting * m.settling[i]
    if not len(m.schedule):
        for i in range(units - 1):
            work[2, i] = transformers[i] * quantile(m.assessment_error, draws.assessment[year, i])
    out[ALLOCATED, year], out[HANDLING, year] = allocated, handling


@_kernel
def _first_highest(values: np.ndarray, start: int, stop: int) -> int:
    best, highest = start, -np.inf
    for i in range(start, stop):
        value = values[np.uint64(i)]  # an unsigned index spares Numba a check for negative ones
        best, highest = i if value > highest else best, max(value, highest)
    return best


@_kernel
def _choose(priority: np.ndarray, cost: np.ndarray, budget: float, scratch: np.ndarray, treated: np.ndarray) -> None:
    """Mark units in order of priority, passing over any that the remaining money cannot buy. Ties go to the first.

    Only about a sixth are chosen, so in place of a sort we keep the highest priority in each block of √n units.
    """
    units, width, waiting, leaders = len(priority), int(np.sqrt(len(priority))) + 1, scratch[0], scratch[1]
    blocks = -(-units // width)
    for i in range(units):
        waiting[i], treated[i] = priority[i], False
    while True:
        for i in range(units):
            waiting[i] = waiting[i] if cost[i] <= budget else -np.inf
        for block in range(blocks):
            leaders[block] = waiting[_first_highest(waiting, block * width, min(block * width + width, units))]
        while True:
            block = _first_highest(leaders, 0, blocks)
            if leaders[block] == -np.inf:
                return
            start, stop = block * width, min(block * width + width, units)
            unit = _first_highest(waiting, start, stop)
            if cost[unit] > budget:
                break
            treated[unit], waiting[unit], budget = True, -np.inf, budget - cost[unit]
            leaders[block] = waiting[_first_highest(waiting, start, stop)]


@_kernel
def _treat(
    m: Inputs,
    draws: Draws,
    year: int,
    larvae: np.ndarray,
    transforming: np.ndarray,
    work: np.ndarray,
    treated: np.ndarray,
    out: np.ndarray,
) -> None:
    """Eqs. 9–12. Row 3 of `work` counts the years since each unit was treated."""
    units, spared, leaving, spent = len(m.area), work[0], 0.0, 0.0
    for i in range(units):
        spared[i] = 1.0
        work[3, i] += 1
        if treated[i]:
            spared[i], work[3, i] = 1 - quantile(m.kill[int(i >= m.streams)], draws.kill[year, i]), 1
            spent += m.cost[i]
        leaving += work[1, i] * spared[i]
    for age in range(AGES - 1, 0, -1):
        older, younger, gone = larvae[age], larvae[age - 1], transforming[age - 1]
        for i in range(units):
            older[i] = younger[i] * (1 - gone[i]) * spared[i] * m.larval_survival
    for i in range(units):
        larvae[0, i] = 0.0
    out[YEARLINGS, year], out[SPENDING, year] = _total(larvae[1]), spent
    if year + 2 < out.shape[1]:
        out[ADULTS, year + 2] = leaving * m.transformer_survival * m.parasite_survival


@njit
def run(m: Inputs, draws: Draws, transforming: np.ndarray, rule: Callable[[Assessment], np.ndarray]) -> np.ndarray:
    """One replicate, as (row, year). `run.py_func` takes a rule that is plain Python."""
    years, units = draws.recruitment.shape
    out, larvae, work, treated = (
        np.zeros((7, years)),
        np.zeros((AGES, units)),
        np.zeros((4, units)),
        np.zeros(units, np.bool_),
    )
    for i in range(units):
        larvae[0, i] = m.initial_density * m.area[i]
    scratch = np.empty((2, units))
    out[ADULTS, 0] = out[ADULTS, 1] = m.initial_adults
    for year in range(years):
        _spawn(m, draws, year, larvae, transforming, work, out)
        if len(m.schedule):
            treated = m.schedule[year]
        else:
            priority = rule(Assessment(year + 1, work[2, :-1], m.cost[:-1], m.effectiveness[:-1], work[3, :-1]))
            _choose(priority, m.cost, m.budget - out[HANDLING, year], scratch, treated)
        _treat(m, draws, year, larvae, transforming, work, treated, out)
    return out
