"""Treatment schedules fixed in advance: short cycles for fast growth, and level spending.

A unit's *cycle* is the number of years between its treatments.
"""

import numpy as np
import pandas as pd

from lampreylib._numerics import ties
from lampreylib.errors import InputError
from lampreylib.mse._model import Biology, habitat_units

_LONGEST_CYCLE = 40  # years; a budget is refused if it cannot treat every reach even this often
_PLANNED_YEARS = 100  # over which spending is levelled, whatever the horizon


def _cycles(units: pd.DataFrame, budget: float) -> pd.Series:
    """Each treatable unit's cycle, as short as the budget allows.

    The paper set its cycles by trial and error. Ours start at one year, and the reach whose cycle
    is shortest against its larval period is lengthened until the mean cost fits the budget. So
    faster growth never means a longer cycle. Reaches that tie are lengthened together.
    """
    # Lentic units run from 4 years to 13, as in the paper, and are paid for first.
    lentic = units[units["kind"] == "lentic"]
    lentic_cycles = pd.Series(np.linspace(4, 13, len(lentic)).round(), lentic.index, dtype=int)
    available = ties.widen(budget) - (lentic["cost_usd"] / lentic_cycles).sum()

    streams = units[units["kind"] == "stream"]
    cost = streams["cost_usd"].to_numpy()
    growth = streams["annual_growth"].to_numpy()
    if cost.sum() / _LONGEST_CYCLE > available:
        raise InputError(
            f"${budget:,.0f} a year cannot treat every reach even once in {_LONGEST_CYCLE} years"
        )
    stream_cycles = np.ones(len(streams), int)
    while (cost / stream_cycles).sum() > available:
        # What a larva would grow in a cycle that is halfway to the next length.
        growth_in_cycle = (stream_cycles + 0.5) * growth
        least_urgent = growth_in_cycle <= ties.widen(growth_in_cycle.min())
        stream_cycles[least_urgent] += 1
    return pd.concat([pd.Series(stream_cycles, streams.index), lentic_cycles])


def _stagger(units: pd.DataFrame, cycles: pd.Series) -> np.ndarray:
    """Treatments by (planned year, unit), with starting years chosen to level the spending.

    Dearest first, each unit takes the starting year that falls on the cheapest years so far. Units
    of equal cost go in the order of their table, and of equally cheap starts the earliest is taken.
    """
    costs = units["cost_usd"][cycles.index].to_numpy()
    dearest_first = cycles.index[np.argsort(-ties.merge(costs), kind="stable")]
    residue = ties.ROUNDING * costs.sum()  # what adding and taking away costs can leave behind

    treated = np.zeros((_PLANNED_YEARS, len(units)), bool)
    spending = np.zeros(_PLANNED_YEARS)
    for _ in range(4):  # later rounds move each unit again, now that the others are in place
        for unit, cost in units["cost_usd"][dearest_first].items():
            spending[treated[:, unit]] -= cost
            year_of_cycle = np.arange(_PLANNED_YEARS) % cycles[unit]
            mean_spending = np.bincount(year_of_cycle, spending) / np.bincount(year_of_cycle)
            start = ties.first_least(mean_spending, within=residue)
            treated[:, unit] = year_of_cycle == start
            spending[treated[:, unit]] += cost
    return treated


def fixed_schedule(
    units: pd.DataFrame, budget: float, years: int = 100
) -> tuple[pd.Series, np.ndarray]:
    """Each treatable unit's cycle in years, and a (year, unit) table of treatments."""
    cycles = _cycles(units, budget)
    planned = _stagger(units, cycles)

    # Repeat each unit's first cycle to the horizon. The refuge repeats one untreated year.
    period = cycles.reindex(units.index, fill_value=1).to_numpy()
    year_of_cycle = np.arange(years)[:, None] % period
    return cycles, np.take_along_axis(planned, year_of_cycle, axis=0)


def cycle_lengths(reaches: pd.DataFrame, biology: Biology, budget: float) -> pd.Series:
    """The years between treatments of each reach under a fixed schedule.

    Parameters
    ----------
    reaches : DataFrame
        One row a reach, from `read_reaches` or a stand-in lake.
    budget : float
        USD a year.
    """
    cycles = _cycles(habitat_units(reaches, biology), budget)
    return cycles.iloc[: len(reaches)].set_axis(reaches["reach"])
