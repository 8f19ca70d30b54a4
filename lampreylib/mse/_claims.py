"""Our counterpart of each number in Jones et al. (2009) and Dawson et al. (2016)."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from lampreylib.audit import Value
from lampreylib.mse._experiments import trapping_strategies, variants
from lampreylib.mse._model import Biology
from lampreylib.mse._traps import Trapping
from lampreylib.tables import published

_USUAL = "2 usual assessment"


def operating_model_claims(
    reaches: pd.DataFrame, biology: Biology, result: xr.Dataset, lakes: pd.DataFrame, cycles: pd.DataFrame
) -> Iterator[Value]:
    """The claims of Jones et al. (2009). Table 4 is judged on the mean of many stand-in lakes.

    Parameters
    ----------
    reaches : DataFrame
        The lead lake.
    biology : Biology
        Its calibrated biology.
    result : Dataset
        `simulate` of the five `variants` in it.
    lakes : DataFrame
        `compare` for each stand-in lake, indexed by lake and strategy.
    cycles : DataFrame
        The lead lake's reaches by cycle length (rows) and schedule.

    Yields
    ------
    Value
        For `Run.audit`.
    """
    budgets = [strategy.budget for strategy in variants().values()]
    yield Value("fixed_budget", max(budgets), "published")
    yield Value("budget_rise", 100 * (max(budgets) / min(budgets) - 1), "published")
    usual = result.sel(strategy=_USUAL).drop_dims("year").to_pandas()
    for claim in ("target", "status_quo"):
        yield Value(claim, usual["final"].mean(), "stand-in", usual["final"].sem())
    ratio = usual["lentic_density"].mean() / usual["stream_density"].mean()
    error = (usual["lentic_density"] - ratio * usual["stream_density"]).sem() / usual["stream_density"].mean()
    yield Value("lentic_ratio", ratio, "stand-in", error)
    yield Value("reaches", len(reaches), "stand-in")
    yield Value("cycles", cycles.unstack(), "stand-in")
    for name in ("larval_survival", "lentic_outflow", "recruitment_variance"):
        yield Value(name, getattr(biology, name), "stand-in")
    adults = lakes["adults"].unstack()
    for column in published("mse/variants").columns[1:]:
        by_lake = lakes[column].unstack()
        yield Value(column, by_lake.mean(), "stand-in", by_lake.sem(), f"The mean of {len(adults)} stand-in lakes.")
    better, status_quo, with_savings, schedule, known = (adults[name] for name in variants())
    conclusions = {
        "assessment_helps": better < status_quo,
        "savings_win": with_savings < status_quo,
        "schedule_loses": schedule > status_quo,
        "growth_matters_less": abs(np.log(known / schedule)) < abs(np.log(better / status_quo)),
    }
    for claim, holds in conclusions.items():
        yield Value(claim, holds.mean(), "stand-in", holds.sem())


def trapping_claims(biology: Biology, comparison: pd.DataFrame, shares: Mapping[str, float]) -> Iterator[Value]:
    """The claims of Dawson et al. (2016). No lake of ours can test the sizes of its effects.

    Parameters
    ----------
    biology : Biology
        That of the lake in which the strategies are compared.
    comparison : DataFrame
        `compare` of the strategies in it, at their printed costs.
    shares : mapping
        By strategy, the percentage of simulations below the status quo's mean that its printed change implies.

    Yields
    ------
    Value
        For `Run.audit`.
    """
    bills = {name: (strategy.trapping or Trapping()).costs() for name, strategy in trapping_strategies().items()}
    yield Value("baited_streams", len(bills["trap, standard"]), "published")
    yield Value("cost", pd.Series({name: bill.to_numpy().sum() for name, bill in bills.items()}), "published")
    yield Value("share_from_change", pd.Series(shares), "stand-in")
    usual = comparison.loc["status quo"]
    yield Value("target", usual["adults"], "stand-in", usual["adults_error"])
    yield Value("larval_survival", biology.larval_survival, "stand-in")
    printed = published("mse/trapping_strategies").set_index("strategy")["change"]
    same_side = comparison["change"] * printed > 0
    yield Value("ranking", same_side.sum(), "stand-in", note=f"With a refuge that is {biology.refuge}.")
