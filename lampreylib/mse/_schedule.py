"""Treatment schedules fixed in advance: short cycles for fast growth, and level spending."""

import numpy as np
import pandas as pd

from lampreylib import _ties
from lampreylib.errors import InputError

_SHORTEST, _LONGEST = 1, 40
_PLANNED = 100  # years over which spending is levelled, whatever the horizon


def fixed_schedule(units: pd.DataFrame, budget: float, years: int = 100) -> tuple[pd.Series, np.ndarray]:
    """Each treatable unit's cycle in years, and a (year, unit) table of treatments.

    The paper set its cycles by trial and error. Ours start at one year, and the reach whose cycle is shortest against
    its larval period is lengthened until the mean cost fits the budget, so faster growth never means a longer cycle.
    Lentic units run from 4 years to 13, as in the paper.

    Reaches that tie are lengthened together. Units of equal cost are placed in the order of their table, and of
    equally cheap starting years the earliest is taken.
    """
    streams, lentic = units[units["kind"] == "stream"], units[units["kind"] == "lentic"]
    cycles = pd.Series(np.linspace(4, 13, len(lentic)).round(), lentic.index)
    available = _ties.widen(budget) - (lentic["cost_usd"] / cycles).sum()
    cost, growth, lengths = (
        streams["cost_usd"].to_numpy(),
        streams["annual_growth"].to_numpy(),
        np.full(len(streams), _SHORTEST),
    )
    if cost.sum() / _LONGEST > available:
        raise InputError(f"${budget:,.0f} a year cannot treat every reach even once in {_LONGEST} years")
    while (cost / lengths).sum() > available:
        pace = (lengths + 0.5) * growth
        lengths += pace <= _ties.widen(pace.min())
    cycles = pd.concat([pd.Series(lengths, streams.index), cycles]).astype(int)

    # Dearest first, give each unit the starting year that falls on the cheapest years so far; then go round again.
    prices = units["cost_usd"][cycles.index].to_numpy()
    dearest_first = cycles.index[np.argsort(-_ties.merge(prices), kind="stable")]
    table = np.zeros((_PLANNED, len(units)), bool)
    spending = np.zeros(_PLANNED)
    residue = _ties.ROUNDING * prices.sum()  # what adding and taking away prices can leave behind
    for _ in range(4):
        for unit, price in units["cost_usd"][dearest_first].items():
            spending -= price * table[:, unit]
            phase = np.arange(_PLANNED) % cycles[unit]
            mean_spending = np.bincount(phase, spending) / np.bincount(phase)
            table[:, unit] = phase == _ties.first_least(mean_spending, within=residue)
            spending += price * table[:, unit]
    repeat = cycles.reindex(units.index, fill_value=1).to_numpy()
    return cycles, np.take_along_axis(table, np.arange(years)[:, None] % repeat, axis=0)
