"""The operating model's status quo in NumPy, vectorised over replicates: the baseline for the compiled engine."""

import numpy as np
import pandas as pd

from lampreylib import mse
from lampreylib.mse._model import habitat_units


def final_adults(
    reaches: pd.DataFrame, biology: mse.Biology, strategy: mse.Strategy, replicates: int, seed: int = 1
) -> np.ndarray:
    """Each replicate's mean adults in years 91–100."""
    rng, units, b = np.random.default_rng(seed), habitat_units(reaches, biology), biology
    area, cost, effectiveness, settling = (
        units[name].to_numpy(float) for name in ("habitat_ha", "cost_usd", "effectiveness", "settling")
    )
    drainage, lentic = (
        (units["drainage_km2"] / units["drainage_km2"].sum()).to_numpy(),
        (units["kind"] == "lentic").to_numpy(),
    )
    shape, rows = (replicates, len(units)), np.arange(replicates)
    picks = np.tile(np.arange(len(units)), (replicates, 1))
    for members in units.groupby("region").indices.values():
        picks[:, members] = rng.choice(members, (replicates, len(members)))
    transforming = mse.metamorphosis(b, units["annual_growth"])[:, picks]
    staying = (1 - transforming[:-1]) * b.larval_survival
    size = (1 - b.kill_mean) / (b.kill_mean * b.kill_cv**2) - 1
    larvae, adults = np.zeros((7, *shape)), np.full((102, replicates), float(b.initial_adults))
    larvae[0] = b.initial_density * 10_000 * area
    for year in range(100):
        smell = larvae.sum(axis=0) * ~lentic
        share = b.drainage_weight * drainage + (1 - b.drainage_weight) * smell / smell.sum(axis=1, keepdims=True)
        females = b.female_share * adults[year, :, None] * share
        noise = rng.normal(b.log_alpha, b.recruitment_variance**0.5, shape)
        larvae[0] += females * np.exp(noise - b.beta * females / (100 * area)) / b.larval_survival
        drifting = b.lentic_outflow * larvae[0] * ~lentic
        larvae[0] += drifting.sum(axis=1, keepdims=True) * settling - drifting
        transformers = np.einsum("aru,aru->ru", larvae, transforming)
        error = rng.gamma(strategy.assessment_cv**-2, strategy.assessment_cv**2, shape)
        treated, left = np.zeros(shape, bool), np.full(replicates, float(strategy.budget))
        for unit in np.argsort(-transformers * error * effectiveness / cost, axis=1).T:
            treated[rows, unit] = bought = cost[unit] <= left
            left -= np.where(bought, cost[unit], 0)
        spared, in_streams, in_lentic = np.ones(shape), treated & ~lentic, treated & lentic
        spared[in_streams] = rng.beta((1 - b.kill_mean) * size, b.kill_mean * size, in_streams.sum())
        spared[in_lentic] = 1 - np.minimum(b.lentic_kill_mean * rng.normal(1, b.kill_cv, in_lentic.sum()), 1)
        adults[year + 2] = (transformers * spared).sum(axis=1) * b.transformer_survival * b.parasite_survival
        larvae[1:] = larvae[:-1] * staying * spared
        larvae[0] = 0
    return adults[90:100].mean(axis=0)
