"""Whole-lake stock and recruitment as it emerges from the operating model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lampreylib import mse
from lampreylib.eradication._model import maturation
from lampreylib.replicates import Runner


def synthetic_pairs(reaches: pd.DataFrame, biology: mse.Biology, seed: int = 1, replicates: int = 10) -> pd.DataFrame:
    """Brood years 85–90 with no lampricide and 0, 50, 80 and 90% of adults removed; 240 pairs by default.

    `stock` is adults after trapping. `recruits` are the adults, before trapping, that their yearlings become.

    Parameters
    ----------
    reaches : DataFrame
        One row a reach, from `read_reaches` or a stand-in lake.
    biology : Biology
        The population's parameters.
    seed : int
        Seeds the random numbers; the same seed gives the same result.
    replicates : int
        The number of independent simulations.

    Returns
    -------
    DataFrame
        One row a level of removal, replicate and brood year, in adults.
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
    """Mean adults in years 91–100 under `strategy`, by untreatable share of habitat (rows) and adult removal.

    Parameters
    ----------
    reaches : DataFrame
        One row a reach, from `read_reaches` or a stand-in lake.
    biology : Biology
        The population's parameters.
    strategy : Strategy
        How the lake is managed.
    refuges : Sequence[float]
        Untreatable shares of the habitat.
    removals : Sequence[float]
        Shares of adults removed each year.
    replicates : int
        The number of independent simulations.
    seed : int
        Seeds the random numbers; the same seed gives the same result.
    runner : Runner
        Where the replicates run; by default on one process a core.

    Returns
    -------
    DataFrame
        Adults.
    """
    strategies = {removal: replace(strategy, adult_removal=removal) for removal in removals}
    results = (
        mse.simulate(reaches, replace(biology, untreatable_share=share), strategies, replicates, seed, runner=runner)
        for share in refuges
    )
    table = pd.DataFrame(
        [result["final"].mean("replicate").to_numpy() for result in results], list(refuges), list(removals)
    )
    return table.rename_axis(index="refuge", columns="removal")
