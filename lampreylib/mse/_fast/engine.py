"""One replicate of the operating model, compiled. `reference_run` in `_model.py` is the same thing in plain Python."""

from collections.abc import Callable

import numpy as np
from numba import njit

from lampreylib._store.compiled import kept
from lampreylib._ties import ROUNDING
from lampreylib.mse._model import AGES, MANY_PARTS, STREAM_LIKE, Assessment, Draws, Inputs

# These kernels allocate nothing, so they can do without the reference counts that would otherwise dominate their time.
_kernel = njit(_nrt=False, error_model="numpy", forceinline=True, fastmath={"reassoc", "contract", "arcp"})

# The rows of a replicate's result.
ADULTS, YEARLINGS, SPENDING, HANDLING, STREAM_LARVAE, LENTIC_LARVAE, ALLOCATED = range(7)
_ZERO, _ONE = np.uint64(0), np.uint64(1)  # an unsigned index need not be checked for counting from the end


@_kernel
def quantile(table: np.ndarray, uniform: float) -> float:
    """Interpolate an inverse CDF, so that one uniform number serves every strategy's version of a distribution."""
    position = uniform * (len(table) - 1)
    i = np.uint32(position)
    return table[i] + (position - i) * (table[i + _ONE] - table[i])


@_kernel
def _exp(x: float) -> float:
    """exp(x) to about 12 digits, as a short series squared ten times. Unlike the library's, it can be vectorised."""
    small, value, coefficient = max(x, -700.0) / 1024, 0.0, 1 / 3_628_800  # 1 / 10!
    for power in range(10, -1, -1):
        value, coefficient = value * small + coefficient, coefficient * power
    for _ in range(10):
        value *= value
    return value


@_kernel
def _total(values: np.ndarray) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@kept
@_kernel
def _spawn(
    m: Inputs, draws: Draws, year: int, larvae: np.ndarray, transforming: np.ndarray, work: np.ndarray, out: np.ndarray
) -> None:
    """Eqs. 1, 2, 8 and 13. Fills `work` with each unit's larvae, transformers and estimated transformers."""
    units, present, transformers = len(m.area), work[0], work[1]
    surveyed = work[4] if m.assessment_lag else transformers
    for i in range(units if m.assessment_lag else 0):
        surveyed[i] = transformers[i]  # still last year's
    for i in range(units):
        larval, maturing = larvae[0, i] + larvae[1, i], 0.0
        for age in range(2, AGES):
            larval += larvae[age, i]
            maturing += larvae[age, i] * transforming[age, i]
        present[i], transformers[i] = larval, maturing
    in_streams, in_lentic = _total(present[: m.streams]), _total(present[m.streams : -1])
    out[STREAM_LARVAE, year], out[LENTIC_LARVAE, year] = in_streams, in_lentic
    attracting = in_streams if m.refuge == STREAM_LIKE else in_streams + present[-1]
    adults, weight = out[ADULTS, year], m.drainage_weight if attracting > 0 else 1.0
    by_drainage, by_larvae = adults * weight, adults * (1 - weight) / attracting if attracting > 0 else 0.0
    spawners, young, handling = work[2], larvae[0], 0.0
    for i in range(units):
        spawners[i] = by_drainage * m.drainage[i] + by_larvae * present[i] if m.drainage[i] > 0 else 0.0
    allocated = _total(spawners)
    for i in range(units if len(m.trap_removal) else 0):
        if m.trap[i] >= 0:
            handling += m.handling[i] * spawners[i]
            spawners[i] *= 1 - quantile(m.trap_removal[m.trap[i]], draws.trapping[year, m.trap[i]])
    female, luck, growth = (1 - m.adult_removal) * m.female_share, draws.recruitment[year], work[0]
    for i in range(units):
        growth[i] = _exp(m.recruitment_sd * luck[i] - m.beta * 100 * female * spawners[i] / max(m.area[i], 1e-300))
    if m.refuge == MANY_PARTS:
        crowding = m.beta * 100 * female * spawners[-1] / max(m.area[-1], 1e-300)
        growth[-1] = _exp(m.recruitment_sd**2 / 2 - crowding)
    drifting, scale = 0.0, female / m.larval_survival
    for i in range(units):
        hatched = young[i] + m.alpha[i] * spawners[i] * scale * growth[i]
        leaving = m.lentic_outflow * hatched if m.drainage[i] > 0 else 0.0
        young[i], drifting = hatched - leaving, drifting + leaving
    if m.refuge == STREAM_LIKE:  # it gains, and loses to drift, in proportion to the streams
        proportion = m.area[-1] / _total(m.area[: m.streams])
        young[-1] = proportion * _total(young[: m.streams])
        drifting *= 1 + proportion
    for i in range(m.streams, units - 1):
        young[i] += drifting * m.settling[i]
    if not len(m.schedule):
        for i in range(units - 1):
            work[2, i] = surveyed[i] * quantile(m.assessment_error, draws.assessment[year, i])
        for i in range(len(m.bias)):
            work[2, i] *= m.bias[i]
    out[ALLOCATED, year], out[HANDLING, year] = allocated, handling


@kept
@_kernel
def _choose(priority: np.ndarray, cost: np.ndarray, budget: float, treated: np.ndarray, lists: np.ndarray) -> None:
    """Mark units in order of priority, passing over any that the remaining money cannot buy. Ties go to the first.

    A sort would take most of the model's time. So, as in quickselect, we split the units at a pivot, and buy the upper
    part if we can; then repeat with what the change could buy. `lists` is room for three lists of units. To spare the
    processor a guess, each unit is written at the end of a list, which grows only if the unit belongs there.
    """
    candidates, upper, lower, count = lists[0], lists[1], lists[2], _ZERO
    for i in range(len(priority)):
        treated[i], candidates[count] = False, i
        count += np.uint64((priority[i] > -np.inf) & (cost[i] <= budget))
    while count:
        window, size = candidates, count
        while size:
            pivot, above, below = window[0], _ZERO, _ZERO
            bar = priority[pivot] + ROUNDING * abs(priority[pivot])  # the pivot is the first, and so wins a tie
            bill = cost[pivot]
            for k in range(_ONE, size):
                i = window[k]
                upper[above] = lower[below] = i
                higher = np.uint64(priority[i] > bar)
                above, below = above + higher, below + _ONE - higher
            for k in range(above):
                bill += cost[upper[k]]
            if bill <= budget:
                treated[pivot], budget = True, budget - bill
                for k in range(above):
                    treated[upper[k]] = True
            window, size = (lower, below) if treated[pivot] else (upper, above)
        size, count = count, _ZERO
        for k in range(size):
            i = candidates[count] = candidates[k]
            count += np.uint64((cost[i] <= budget) & ~treated[i])


@kept
@_kernel
def _treat(
    m: Inputs,
    draws: Draws,
    year: int,
    larvae: np.ndarray,
    transforming: np.ndarray,
    work: np.ndarray,
    treated: np.ndarray,
    lists: np.ndarray,
    out: np.ndarray,
) -> None:
    """Eqs. 9–12. Row 3 of `work` counts the years since each unit was treated."""
    units, spared, leaving, spent, count = len(m.area), work[0], 0.0, 0.0, _ZERO
    for i in range(units):
        spared[i] = 1.0
        work[3, i] += 1
    for i in range(units):
        lists[0, count] = i
        count += np.uint64(treated[i])
    for i in lists[0, :count]:
        spared[i], work[3, i] = 1 - quantile(m.kill[int(i >= m.streams)], draws.kill[year, i]), 1
        spent += m.cost[i]
    for i in range(units):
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


@kept
@_kernel
def _all_years(
    m: Inputs,
    draws: Draws,
    larvae: np.ndarray,
    transforming: np.ndarray,
    work: np.ndarray,
    treated: np.ndarray,
    lists: np.ndarray,
    out: np.ndarray,
) -> None:
    """Every year, under a fixed schedule or else `kill_per_dollar`, written out as a kernel cannot allocate."""
    priority = work[2, :-1]
    for year in range(out.shape[1]):
        _spawn(m, draws, year, larvae, transforming, work, out)
        if not len(m.schedule):
            for i in range(len(priority)):
                priority[i] *= m.effectiveness[i] / m.cost[i]
            _choose(priority, m.cost, m.budget - out[HANDLING, year], treated, lists)
        plan = m.schedule[year] if len(m.schedule) else treated
        _treat(m, draws, year, larvae, transforming, work, plan, lists, out)


@kept
@_kernel
def summarise(out: np.ndarray, final_years: int, row: np.ndarray) -> None:
    """Fill `row` with the last adults and yearlings, the mean and SD of spending, and three means of the last years."""
    years, keep = out.shape[1], (len(row) - 5) // 2
    for i in range(keep):
        row[i], row[keep + i] = out[ADULTS, years - keep + i], out[YEARLINGS, years - keep + i]
    mean, squares = _total(out[SPENDING]) / years, 0.0
    for year in range(years):
        squares += (out[SPENDING, year] - mean) ** 2
    row[-5], row[-4] = mean, np.sqrt(squares / years)
    for k in range(3):
        row[k - 3] = _total(out[HANDLING + k, years - final_years :]) / final_years


def run(
    m: Inputs, draws: Draws, transforming: np.ndarray, rule: Callable[[Assessment], np.ndarray] | None = None
) -> np.ndarray:
    """One replicate, as (row, year). With no `rule`, it never leaves compiled code."""
    years, units = draws.recruitment.shape
    out, larvae, work = np.zeros((7, years)), np.zeros((AGES, units)), np.zeros((5, units))
    treated, lists = np.zeros(units, bool), np.empty((3, units), np.uint32)
    larvae[0], out[ADULTS, :2] = m.initial_density * m.area, m.initial_adults
    if rule is None:
        _all_years(m, draws, larvae, transforming, work, treated, lists, out)
        return out
    for year in range(years):
        _spawn(m, draws, year, larvae, transforming, work, out)
        seen = Assessment(year + 1, work[2, :-1], m.cost[:-1], m.effectiveness[:-1], work[3, :-1])
        _choose(np.array(rule(seen), float), m.cost, m.budget - out[HANDLING, year], treated, lists)
        _treat(m, draws, year, larvae, transforming, work, treated, lists, out)
    return out
