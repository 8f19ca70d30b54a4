"""Whole-lake stock and recruitment as it emerges from the operating model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lampreylib import bayes, mse
from lampreylib.replicates import Runner


def maturation(reaches: pd.DataFrame, biology: mse.Biology, growth_factor: float = 1.0) -> pd.Series:
    """The adults that one age-1 larva becomes without control, by their age, at the lake's average growth."""
    growth = growth_factor * (reaches["growth_mm_day"] * reaches["season_days"]).mean()
    transforming = mse.metamorphosis(biology, growth)[1:, 0]
    larvae = np.cumprod(np.r_[1, (1 - transforming[:-1]) * biology.larval_survival])
    adults = larvae * transforming * biology.transformer_survival * biology.parasite_survival
    return pd.Series(adults, pd.RangeIndex(3, 9, name="age")).loc[4:]


def synthetic_pairs(reaches: pd.DataFrame, biology: mse.Biology, seed: int = 1, replicates: int = 10) -> pd.DataFrame:
    """Brood years 85–90 with no lampricide and 0, 50, 80 and 90% of adults removed; 240 pairs by default.

    `stock` is adults after trapping. `recruits` are the adults, before trapping, that their yearlings become.
    """
    tables, survival = [], maturation(reaches, biology).sum()
    for k, removal in enumerate((0.0, 0.5, 0.8, 0.9)):
        streams = np.random.SeedSequence(seed, spawn_key=(k,)).generate_state(1)[0]  # the four levels are independent
        strategy = {removal: mse.Strategy(budget=0, adult_removal=removal)}
        result = mse.simulate(reaches, biology, strategy, replicates, int(streams), keep_years=16, runner=Runner(1))
        broods = result[["adults", "yearlings"]].sel(year=slice(85, 90)).to_dataframe()
        tables.append(
            pd.DataFrame({"stock": broods["adults"] * (1 - removal), "recruits": broods["yearlings"] * survival})
        )
    return pd.concat(tables).reset_index().rename(columns={"strategy": "removal"})


def fit_synthetic(pairs: pd.DataFrame, seed: int = 1, draws: int = 100_000) -> pd.DataFrame:
    """Table 3's synthetic half. With flat priors eq. 1 is a regression, whose posterior can be drawn from directly."""
    rng, scale = np.random.default_rng(seed), pairs["stock"].mean()
    design = np.column_stack([np.ones(len(pairs)), -pairs["stock"] / scale])
    estimate, squares, *_ = np.linalg.lstsq(design, np.log(pairs["recruits"] / pairs["stock"]))
    sigma = np.sqrt(squares / rng.chisquare(len(pairs) - 2, draws))
    log_alpha, beta = estimate[:, None] + sigma * (
        np.linalg.cholesky(np.linalg.inv(design.T @ design)) @ rng.normal(size=(2, draws))
    )
    table = {
        "alpha": np.exp(log_alpha),
        "u_ext": 1 - np.exp(-log_alpha),
        "n0": log_alpha / beta * scale,
        "beta": beta / scale,
    }
    return bayes.summarise(pd.DataFrame(table))[["median", "lower", "upper"]].rename_axis("parameter")


def refuge_map(
    reaches: pd.DataFrame,
    biology: mse.Biology,
    strategy: mse.Strategy,
    refuges: Sequence[float],
    removals: Sequence[float],
    replicates: int = 200,
    seed: int = 1,
    runner: Runner | None = None,
) -> pd.DataFrame:
    """Mean adults in years 91–100 under `strategy`, by untreatable share of habitat (rows) and adult removal."""
    strategies = {removal: replace(strategy, adult_removal=removal) for removal in removals}
    results = (
        mse.simulate(reaches, replace(biology, untreatable_share=share), strategies, replicates, seed, runner=runner)
        for share in refuges
    )
    table = pd.DataFrame(
        [result["final"].mean("replicate").to_numpy() for result in results], list(refuges), list(removals)
    )
    return table.rename_axis(index="refuge", columns="removal")
