"""Whole-lake stock and recruitment as it emerges from the operating model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lampreylib import mse
from lampreylib.eradication._model import maturation
from lampreylib.replicates import Runner


def synthetic_pairs(
    reaches: pd.DataFrame, biology: mse.Biology, seed: int = 1, replicates: int = 10
) -> pd.DataFrame:
    """Brood years 85–90 with no lampricide, and 0, 50, 80 and 90% of adults removed.

    Parameters
    ----------
    reaches : DataFrame
        One row a reach, from `read_reaches` or a stand-in lake.

    Returns
    -------
    DataFrame
        One row a level of removal, replicate and brood year; 240 by default. `stock` is adults
        after trapping. `recruits` are the adults, before trapping, that their yearlings become.
    """
    adults_per_yearling = maturation(reaches, biology).sum()
    tables = []
    for level, removal in enumerate((0.0, 0.5, 0.8, 0.9)):
        # Each level has its own random numbers, so that the four are independent.
        level_seed = np.random.SeedSequence(seed, spawn_key=(level,)).generate_state(1).item()
        strategies = {removal: mse.Strategy(budget=0, adult_removal=removal)}
        result = mse.simulate(
            reaches,
            biology,
            strategies,
            replicates,
            level_seed,
            keep_years=16,  # years 85 to 100
            runner=Runner(1),
        )
        broods = result[["adults", "yearlings"]].sel(year=slice(85, 90)).to_dataframe()
        stock = broods["adults"] * (1 - removal)
        recruits = broods["yearlings"] * adults_per_yearling
        tables.append(pd.DataFrame({"stock": stock, "recruits": recruits}))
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
    """Mean adults in years 91–100 under `strategy`, by refuge (rows) and adult removal (columns).

    Parameters
    ----------
    reaches : DataFrame
        One row a reach, from `read_reaches` or a stand-in lake.
    refuges : sequence of float
        Untreatable shares of the habitat.
    removals : sequence of float
        Shares of adults removed each year.
    runner : Runner
        By default the replicates run on one process a core.
    """
    strategies = {removal: replace(strategy, adult_removal=removal) for removal in removals}
    mean_adults = []
    for refuge in refuges:
        with_refuge = replace(biology, untreatable_share=refuge)
        result = mse.simulate(reaches, with_refuge, strategies, replicates, seed, runner=runner)
        mean_adults.append(result["final"].mean("replicate").to_numpy())
    table = pd.DataFrame(mean_adults, index=list(refuges), columns=list(removals))
    return table.rename_axis(index="refuge", columns="removal")
