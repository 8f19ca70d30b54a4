"""Our counterpart of each number in Jones et al. (2009) and Dawson et al. (2016), for the audit.

A `Value` has the claim's name, our number, what it rests on ("published" inputs or a "stand-in"
lake) and, where it has one, its Monte Carlo error.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lampreylib.audit import Value
from lampreylib.mse._model import Biology
from lampreylib.mse._strategy import USUAL, trapping_strategies, variants
from lampreylib.mse._traps import Trapping
from lampreylib.tables import published


def _calibration_claims(result: xr.Dataset) -> Iterator[Value]:
    """What `calibrate` aims at, as it came out: adults, printed twice, and the density ratio."""
    usual = result.sel(strategy=USUAL).drop_dims("year").to_pandas()
    for claim in ("target", "status_quo"):
        yield Value(claim, usual["final"].mean(), "stand-in", usual["final"].sem())

    lentic = usual["lentic_density"]
    stream = usual["stream_density"]
    ratio = lentic.mean() / stream.mean()
    error = (lentic - ratio * stream).sem() / stream.mean()  # by the delta method
    yield Value("lentic_ratio", ratio, "stand-in", error)


def _table_4_claims(lakes: pd.DataFrame) -> Iterator[Value]:
    """Table 4 as a mean over lakes, and the share of lakes in which each conclusion holds."""
    adults = lakes["adults"].unstack()  # one row a lake, one column a strategy
    note = f"The mean of {len(adults)} stand-in lakes."
    for column in published("mse/variants").columns[1:]:
        by_lake = lakes[column].unstack()
        yield Value(column, by_lake.mean(), "stand-in", by_lake.sem(), note)

    better_survey, usual, with_savings, schedule, growth_known = (
        adults[name] for name in variants()
    )
    effect_of_growth = abs(np.log(growth_known / schedule))
    effect_of_survey = abs(np.log(better_survey / usual))
    conclusions = {
        "assessment_helps": better_survey < usual,
        "savings_win": with_savings < usual,
        "schedule_loses": schedule > usual,
        "growth_matters_less": effect_of_growth < effect_of_survey,
    }
    for claim, holds in conclusions.items():
        yield Value(claim, holds.mean(), "stand-in", holds.sem())


def operating_model_claims(
    reaches: pd.DataFrame,
    biology: Biology,
    result: xr.Dataset,
    lakes: pd.DataFrame,
    cycles: pd.DataFrame,
) -> Iterator[Value]:
    """The claims of Jones et al. (2009), for `Run.audit`.

    Table 4 is judged on the mean of many stand-in lakes.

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
    """
    budgets: list[Any] = [strategy.budget for strategy in variants().values()]
    yield Value("fixed_budget", max(budgets), "published")
    yield Value("budget_rise", 100 * (max(budgets) / min(budgets) - 1), "published")
    yield from _calibration_claims(result)
    yield Value("reaches", len(reaches), "stand-in")
    yield Value("cycles", cycles.unstack(), "stand-in")
    for name in ("larval_survival", "lentic_outflow", "recruitment_variance"):
        yield Value(name, getattr(biology, name), "stand-in")
    yield from _table_4_claims(lakes)


def trapping_claims(
    biology: Biology, comparison: pd.DataFrame, shares: Mapping[str, float]
) -> Iterator[Value]:
    """The claims of Dawson et al. (2016), for `Run.audit`.

    No lake of ours can test the sizes of its effects.

    Parameters
    ----------
    biology : Biology
        That of the lake in which the strategies are compared.
    comparison : DataFrame
        `compare` of the strategies in it, at their printed costs.
    shares : mapping
        By strategy, the percentage of simulations that end below the status quo's mean. The paper
        prints these; notebook 07 works them out again from its printed changes in adults.
    """
    bills = {}
    for name, strategy in trapping_strategies().items():
        trapping = strategy.trapping or Trapping()
        bills[name] = trapping.costs()
    totals = {name: bill.to_numpy().sum() for name, bill in bills.items()}
    yield Value("baited_streams", len(bills["trap, standard"]), "published")
    yield Value("cost", pd.Series(totals), "published")
    yield Value("share_from_change", pd.Series(shares), "stand-in")

    usual = comparison.loc["status quo"]
    yield Value("target", usual["adults"], "stand-in", usual["adults_error"])
    yield Value("larval_survival", biology.larval_survival, "stand-in")

    # "ranking" counts the strategies that move adults in the direction that the paper prints.
    printed_change = published("mse/trapping_strategies").set_index("strategy")["change"]
    same_direction = comparison["change"] * printed_change > 0
    note = f"With a refuge that is {biology.refuge}."
    yield Value("ranking", same_direction.sum(), "stand-in", note=note)
