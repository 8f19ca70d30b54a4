"""One replicate of the operating model, compiled.

`reference_run` in `_model.py` is the same thing in plain Python: read that first. Here, start from
`run`. A year has two halves, `_begin_year` and `_end_year`, and between them a rule ranks the
units. Each step changes the replicate's `State` in place. Equations are those of Jones et al.
(2009), unless Dawson et al. (2016) are named.
"""

from typing import NamedTuple

import numpy as np

from lampreylib._store.compiled import kept
from lampreylib.mse._fast.arithmetic import ZERO, exp, kernel, quantile, step, total
from lampreylib.mse._fast.ranking import append_if, choose
from lampreylib.mse._model import AGES, MANY_PARTS, STREAM_LIKE, Assessment, Draws, Inputs, Rule

# The rows of a replicate's history, which has a column for each year.
ADULTS = 0  # before trapping
YEARLINGS = 1  # the age-1 larvae that those adults produce, less any killed by lampricide
SPENDING = 2  # USD, on lampricide
HANDLING = 3  # USD, on the extra catch of baited traps
STREAM_LARVAE = 4
LENTIC_LARVAE = 5
ALLOCATED = 6  # spawners in all units together; tests hold it equal to ADULTS

SUMMARY_STATISTICS = 5  # the single numbers at the end of a row from `summarise`
_TINY_AREA = 1e-300  # m²; saves a refuge of no area from dividing by zero


class State(NamedTuple):
    """All that belongs to one replicate. An array has an entry for each unit, unless noted."""

    history: np.ndarray  # (row, year)
    transforming: np.ndarray  # (age, unit): the share of larvae that transform
    larvae: np.ndarray  # (age, unit)
    all_ages: np.ndarray  # larvae before this year's hatch
    transformers: np.ndarray  # before treatment
    last_years_transformers: np.ndarray
    spawners: np.ndarray
    ricker_factor: np.ndarray  # the exponential of eq. 2: luck and crowding
    estimates: np.ndarray  # of transformers, in treatable units only
    priority: np.ndarray  # of treatable units only
    treated: np.ndarray
    spared: np.ndarray  # the share of larvae that treatment leaves alive
    years_since_treatment: np.ndarray
    lists: np.ndarray  # working space for three lists of units; see `ranking.py`


@step
def _count_larvae(inputs: Inputs, state: State, year: int) -> None:
    """Total each unit's larvae, and those about to transform (eq. 8)."""
    units = len(inputs.area)
    larvae = state.larvae
    if inputs.assessment_lag:
        for i in range(units):
            state.last_years_transformers[i] = state.transformers[i]
    for i in range(units):
        all_ages = larvae[0, i] + larvae[1, i]
        transformers = 0.0
        for age in range(2, AGES):  # none transform before age 2
            all_ages += larvae[age, i]
            transformers += larvae[age, i] * state.transforming[age, i]
        state.all_ages[i] = all_ages
        state.transformers[i] = transformers
    state.history[STREAM_LARVAE, year] = total(state.all_ages[: inputs.streams])
    state.history[LENTIC_LARVAE, year] = total(state.all_ages[inputs.streams : -1])


@step
def _allocate_spawners(inputs: Inputs, state: State, year: int) -> None:
    """Share the adults among the units, by drainage area and by the smell of larvae (eq. 1)."""
    attracting = state.history[STREAM_LARVAE, year]
    if inputs.refuge != STREAM_LIKE:
        attracting += state.all_ages[-1]

    adults = state.history[ADULTS, year]
    if attracting > 0:
        by_drainage = adults * inputs.drainage_weight
        per_larva = adults * (1 - inputs.drainage_weight) / attracting
    else:  # there is nothing to smell
        by_drainage = adults
        per_larva = 0.0

    for i in range(len(inputs.area)):
        arriving = by_drainage * inputs.drainage[i] + per_larva * state.all_ages[i]
        state.spawners[i] = arriving if inputs.drainage[i] > 0 else 0.0
    state.history[ALLOCATED, year] = total(state.spawners)


@step
def _trap(inputs: Inputs, draws: Draws, state: State, year: int) -> None:
    """Remove trapped spawners, and charge for any that bait adds (Dawson et al., eqs. 1 and 10)."""
    handling = 0.0
    for i in range(len(inputs.area)):
        trap = inputs.trap[i]
        if trap >= 0:
            handling += inputs.handling[i] * state.spawners[i]
            state.spawners[i] *= 1 - quantile(inputs.trap_removal[trap], draws.trapping[year, trap])
    state.history[HANDLING, year] = handling


@step
def _crowding(inputs: Inputs, female_share: float, spawners: float, area: float) -> float:
    """β × the females in 100 m² of habitat. `female_share` is net of any removal of adults."""
    return inputs.beta * 100 * female_share * spawners / max(area, _TINY_AREA)


@step
def _recruit(inputs: Inputs, draws: Draws, state: State, year: int) -> None:
    """Hatch age-0 larvae on a Ricker curve (eq. 2), and let a few drift to lentic units (A2)."""
    units = len(inputs.area)
    spawners = state.spawners
    female_share = (1 - inputs.adult_removal) * inputs.female_share  # left to spawn
    luck = draws.recruitment[year]
    for i in range(units):
        crowding = _crowding(inputs, female_share, spawners[i], inputs.area[i])
        state.ricker_factor[i] = exp(inputs.recruitment_sd * luck[i] - crowding)
    if inputs.refuge == MANY_PARTS:  # its parts' luck averages out, to the lognormal's mean
        crowding = _crowding(inputs, female_share, spawners[-1], inputs.area[-1])
        state.ricker_factor[-1] = exp(inputs.recruitment_sd**2 / 2 - crowding)

    # α counts larvae at age 1, so dividing by a year's survival gives those at age 0.
    scale = female_share / inputs.larval_survival
    young = state.larvae[0]
    drifting = 0.0
    for i in range(units):
        hatched = young[i] + inputs.alpha[i] * spawners[i] * scale * state.ricker_factor[i]
        leaving = inputs.lentic_outflow * hatched if inputs.drainage[i] > 0 else 0.0
        young[i] = hatched - leaving
        drifting += leaving
    if inputs.refuge == STREAM_LIKE:  # it gains, and loses to drift, in proportion to the streams
        proportion = inputs.area[-1] / total(inputs.area[: inputs.streams])
        young[-1] = proportion * total(young[: inputs.streams])
        drifting *= 1 + proportion

    for i in range(inputs.streams, units - 1):  # the lentic units
        young[i] += drifting * inputs.settling[i]


@step
def _survey(inputs: Inputs, draws: Draws, state: State, year: int) -> None:
    """Estimate each treatable unit's transformers, with error (eq. 13) and any lasting bias."""
    surveyed = state.last_years_transformers if inputs.assessment_lag else state.transformers
    for i in range(len(state.estimates)):
        error = quantile(inputs.assessment_error, draws.assessment[year, i])
        state.estimates[i] = surveyed[i] * error
    if len(inputs.bias):
        for i in range(len(state.estimates)):
            state.estimates[i] *= inputs.bias[i]


@step
def _treat(inputs: Inputs, draws: Draws, state: State, year: int, treated: np.ndarray) -> None:
    """Draw the kill in each treated unit, and record what the treatments cost."""
    units = len(inputs.area)
    for i in range(units):
        state.spared[i] = 1.0
        state.years_since_treatment[i] += 1

    # Few units are treated, so it is quickest to list them first.
    chosen = state.lists[0]
    count = ZERO
    for i in range(units):
        count = append_if(treated[i], i, chosen, count)

    spent = 0.0
    for unit in chosen[:count]:
        habitat = 0 if unit < inputs.streams else 1  # stream or lentic
        state.spared[unit] = 1 - quantile(inputs.kill[habitat], draws.kill[year, unit])
        state.years_since_treatment[unit] = 1
        spent += inputs.cost[unit]
    state.history[SPENDING, year] = spent


@step
def _leave_for_lake(inputs: Inputs, state: State, year: int) -> None:
    """Transformers that escape treatment return as adults two years on (eqs. 11 and 12)."""
    escaped = 0.0
    for i in range(len(inputs.area)):
        escaped += state.transformers[i] * state.spared[i]
    if year + 2 < state.history.shape[1]:
        parasites = escaped * inputs.transformer_survival
        state.history[ADULTS, year + 2] = parasites * inputs.parasite_survival


@step
def _age_larvae(inputs: Inputs, state: State, year: int) -> None:
    """Larvae that neither transform nor die grow a year older (eqs. 9 and 10)."""
    units = len(inputs.area)
    for age in range(AGES - 1, 0, -1):  # oldest first, so that no age is overwritten before use
        older = state.larvae[age]
        younger = state.larvae[age - 1]
        transforming = state.transforming[age - 1]
        for i in range(units):
            older[i] = younger[i] * (1 - transforming[i]) * state.spared[i] * inputs.larval_survival
    for i in range(units):
        state.larvae[0, i] = 0.0
    state.history[YEARLINGS, year] = total(state.larvae[1])


@kept
@kernel
def _begin_year(inputs: Inputs, draws: Draws, state: State, year: int) -> None:
    """From the spawning run to the survey, which leaves `state.estimates` for a rule to rank."""
    _count_larvae(inputs, state, year)
    _allocate_spawners(inputs, state, year)
    if len(inputs.trap_removal):
        _trap(inputs, draws, state, year)
    _recruit(inputs, draws, state, year)
    if not len(inputs.schedule):
        _survey(inputs, draws, state, year)


@kept
@kernel
def _end_year(inputs: Inputs, draws: Draws, state: State, year: int) -> None:
    """Treat by the schedule, or else by `state.priority`, and move the survivors on a year."""
    if len(inputs.schedule):
        treated = inputs.schedule[year]
    else:
        treated = state.treated
        budget = inputs.budget - state.history[HANDLING, year]
        choose(state.priority, inputs.cost, budget, treated, state.lists)
    _treat(inputs, draws, state, year, treated)
    _leave_for_lake(inputs, state, year)
    _age_larvae(inputs, state, year)


@kept
@kernel
def _all_years(inputs: Inputs, draws: Draws, state: State) -> None:
    """Every year, under a fixed schedule or else the usual rule, `kill_per_dollar` (eq. 14)."""
    for year in range(state.history.shape[1]):
        _begin_year(inputs, draws, state, year)
        if not len(inputs.schedule):
            for i in range(len(state.priority)):
                state.priority[i] = state.estimates[i] * (inputs.effectiveness[i] / inputs.cost[i])
        _end_year(inputs, draws, state, year)


@kept
@kernel
def _turn_year(inputs: Inputs, draws: Draws, state: State, year: int) -> None:
    """End one year and begin the next. Calls from Python are slow, so one call does both."""
    _end_year(inputs, draws, state, year)
    if year + 1 < state.history.shape[1]:
        _begin_year(inputs, draws, state, year + 1)


def _first_state(inputs: Inputs, transforming: np.ndarray, years: int) -> State:
    """A lake with only age-0 larvae, and the adults of its first two years."""
    units = len(inputs.area)
    state = State(
        history=np.zeros((ALLOCATED + 1, years)),
        transforming=transforming,
        larvae=np.zeros((AGES, units)),
        all_ages=np.zeros(units),
        transformers=np.zeros(units),
        last_years_transformers=np.zeros(units),
        spawners=np.zeros(units),
        ricker_factor=np.zeros(units),
        estimates=np.zeros(units - 1),
        priority=np.zeros(units - 1),
        treated=np.zeros(units, bool),
        spared=np.zeros(units),
        years_since_treatment=np.zeros(units),
        lists=np.empty((3, units), np.uint32),
    )
    state.larvae[0] = inputs.initial_density * inputs.area
    state.history[ADULTS, :2] = inputs.initial_adults
    return state


def run(
    inputs: Inputs, draws: Draws, transforming: np.ndarray, rule: Rule | None = None
) -> np.ndarray:
    """One replicate's history, by (row, year). With no `rule`, all of its years run compiled."""
    years = len(draws.recruitment)
    state = _first_state(inputs, transforming, years)
    if rule is None:
        _all_years(inputs, draws, state)
        return state.history

    _begin_year(inputs, draws, state, 0)
    for year in range(years):
        assessment = Assessment(
            year=year + 1,
            transformers=state.estimates,
            cost=inputs.cost[:-1],
            effectiveness=inputs.effectiveness[:-1],
            years_since_treatment=state.years_since_treatment[:-1],
        )
        state.priority[:] = rule(assessment)
        _turn_year(inputs, draws, state, year)
    return state.history


@kept
@kernel
def summarise(history: np.ndarray, final_years: int, row: np.ndarray) -> None:
    """Fill `row` with the part of a history that `simulate` returns.

    First come the adults of as many of the last years as there is room for, and then their
    yearlings. The five `SUMMARY_STATISTICS` follow.
    """
    years = history.shape[1]
    keep_years = (len(row) - SUMMARY_STATISTICS) // 2
    for i in range(keep_years):
        row[i] = history[ADULTS, years - keep_years + i]
        row[keep_years + i] = history[YEARLINGS, years - keep_years + i]

    # The mean and SD of spending, over all years.
    mean_spending = total(history[SPENDING]) / years
    squares = 0.0
    for year in range(years):
        squares += (history[SPENDING, year] - mean_spending) ** 2
    row[-5] = mean_spending
    row[-4] = np.sqrt(squares / years)

    # Three means over the final years.
    first = years - final_years
    row[-3] = total(history[HANDLING, first:]) / final_years
    row[-2] = total(history[STREAM_LARVAE, first:]) / final_years
    row[-1] = total(history[LENTIC_LARVAE, first:]) / final_years
