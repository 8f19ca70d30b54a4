"""The operating model's status quo in NumPy: the baseline for the compiled engine.

Arrays are by (replicate, unit), with ages in front where there are any.
"""

from typing import cast

import numpy as np
import pandas as pd

from lampreylib import mse
from lampreylib.mse._model import habitat_units

_YEARS = 100


def final_adults(
    reaches: pd.DataFrame, biology: mse.Biology, strategy: mse.Strategy, replicates: int, seed: int
) -> np.ndarray:
    """Each replicate's mean adults in years 91–100."""
    rng = np.random.default_rng(seed)
    units = habitat_units(reaches, biology)
    shape = (replicates, len(units))
    hectares = units["habitat_ha"].to_numpy(float)
    cost = units["cost_usd"].to_numpy(float)
    effectiveness = units["effectiveness"].to_numpy(float)
    settling = units["settling"].to_numpy(float)
    drainage = (units["drainage_km2"] / units["drainage_km2"].sum()).to_numpy()
    lentic = (units["kind"] == "lentic").to_numpy()

    # In each replicate a unit grows like one that is picked from its region.
    picks = np.tile(np.arange(len(units)), (replicates, 1))
    for members in units.groupby("region").indices.values():
        picks[:, members] = rng.choice(members, (replicates, len(members)))
    transforming = mse.metamorphosis(biology, units["annual_growth"])[:, picks]
    staying = (1 - transforming[:-1]) * biology.larval_survival

    larvae = np.zeros((7, *shape))
    larvae[0] = biology.initial_density * 10_000 * hectares
    adults = np.full((_YEARS + 2, replicates), float(biology.initial_adults))
    for year in range(_YEARS):
        # Adults choose a unit by its drainage and by the smell of its larvae.
        attracting = larvae.sum(axis=0) * ~lentic
        smell = attracting / attracting.sum(axis=1, keepdims=True)
        share = biology.drainage_weight * drainage + (1 - biology.drainage_weight) * smell
        females = biology.female_share * adults[year, :, None] * share

        # They spawn, and some of their young drift out to the lentic units.
        log_alpha = rng.normal(biology.log_alpha, biology.recruitment_variance**0.5, shape)
        crowding = biology.beta * females / (100 * hectares)
        larvae[0] += females * np.exp(log_alpha - crowding) / biology.larval_survival
        drifting = biology.lentic_outflow * larvae[0] * ~lentic
        larvae[0] += drifting.sum(axis=1, keepdims=True) * settling - drifting

        # Units are treated in order of the transformers that a dollar is thought to kill.
        transformers = np.einsum("aru,aru->ru", larvae, transforming)
        error = rng.gamma(strategy.assessment_cv**-2, strategy.assessment_cv**2, shape)
        treated = _buy(
            transformers * error * effectiveness / cost, cost, cast(float, strategy.budget)
        )
        spared = _spared(rng, biology, treated, lentic)

        escaping = (transformers * spared).sum(axis=1)
        adults[year + 2] = escaping * biology.transformer_survival * biology.parasite_survival
        larvae[1:] = larvae[:-1] * staying * spared
        larvae[0] = 0
    return adults[_YEARS - 10 : _YEARS].mean(axis=0)


def _buy(priority: np.ndarray, cost: np.ndarray, budget: float) -> np.ndarray:
    """Which units are treated. One that the rest of the budget cannot buy is passed over."""
    treated = np.zeros(priority.shape, bool)
    replicates = np.arange(len(priority))
    left = np.full(len(priority), float(budget))
    for unit in np.argsort(-priority, axis=1).T:
        bought = cost[unit] <= left
        treated[replicates, unit] = bought
        left -= np.where(bought, cost[unit], 0)
    return treated


def _spared(
    rng: np.random.Generator, biology: mse.Biology, treated: np.ndarray, lentic: np.ndarray
) -> np.ndarray:
    """The share of each unit's larvae that lampricide leaves alive."""
    spared = np.ones(treated.shape)

    in_streams = treated & ~lentic
    kill = biology.kill_mean
    precision = (1 - kill) / (kill * biology.kill_cv**2) - 1  # of a beta with this mean and CV
    spared[in_streams] = rng.beta((1 - kill) * precision, kill * precision, in_streams.sum())

    in_lentic = treated & lentic
    lentic_kill = biology.lentic_kill_mean * rng.normal(1, biology.kill_cv, in_lentic.sum())
    spared[in_lentic] = 1 - np.minimum(lentic_kill, 1)
    return spared
