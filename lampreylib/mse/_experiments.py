"""Calibration, the papers' strategies, and the comparison of their results."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from lampreylib.errors import InputError
from lampreylib.mse._data import read_traps
from lampreylib.mse._model import Biology, habitat_units
from lampreylib.mse._schedule import fixed_schedule
from lampreylib.mse._simulate import FINAL_YEARS, Strategy, simulate
from lampreylib.mse._traps import Trapping
from lampreylib.replicates import Runner
from lampreylib.tables import published

_LENTIC_RATIO = 0.25


def variants(budget: float = 2_027_000, savings: float = 345_000) -> dict[str, Strategy]:
    """Table 2 of Jones et al. (2009). Variant 2 is the status quo, and `savings` is the cost of its assessment.

    Parameters
    ----------
    budget : float
        USD a year.
    savings : float
        USD a year.

    Returns
    -------
    dict[str, Strategy]
        By name.
    """
    return {
        "1 better assessment": Strategy(budget, assessment_cv=0.99),
        "2 usual assessment": Strategy(budget),
        "3 schedule, with savings": Strategy(budget + savings, fixed=True),
        "4 schedule": Strategy(budget, fixed=True),
        "5 schedule, growth known": Strategy(budget, fixed=True, growth_known=True),
    }


def trapping_strategies(
    budget: float = 2_300_000, streams: pd.DataFrame | None = None, printed_costs: bool = False
) -> dict[str, Strategy]:
    """Table 3 of Dawson et al. (2016), status quo first.

    Parameters
    ----------
    budget : float
        USD a year.
    streams : DataFrame
        The trapped streams, from `read_traps`; by default the paper's.
    printed_costs : bool
        Whether to charge the costs of Table 4, which are higher than those of eqs. 5–10.

    Returns
    -------
    dict[str, Strategy]
        By name.
    """
    streams = read_traps() if streams is None else streams
    strategies = {"status quo": Strategy(budget, trapping=Trapping(streams=streams))}
    for row in published("mse/trapping_strategies").itertuples():
        trapping = Trapping(row.activation, row.added_efficacy, row.extra_traps, streams=streams)
        trapping = replace(trapping, cost_usd=float(row.cost_usd)) if printed_costs else trapping
        strategies[row.strategy] = Strategy(budget, trapping=trapping)
    return strategies


def cycle_lengths(reaches: pd.DataFrame, biology: Biology, budget: float) -> pd.Series:
    """The years between treatments of each reach under a fixed schedule.

    Parameters
    ----------
    reaches : DataFrame
        One row a reach, from `read_reaches` or a stand-in lake.
    biology : Biology
        The population's parameters.
    budget : float
        USD a year.

    Returns
    -------
    Series
        Years, by reach.
    """
    return fixed_schedule(habitat_units(reaches, biology), budget)[0].iloc[: len(reaches)].set_axis(reaches["reach"])


def calibrate(
    reaches: pd.DataFrame,
    biology: Biology,
    strategy: Strategy,
    target: float,
    replicates: int = 5000,
    seed: int = 1,
    runner: Runner | None = None,
) -> Biology:
    """Adjust larval survival until `strategy` gives `target` adults, and lentic outflow until lentic larvae are a
    quarter as dense as those in streams. A rough pass on few replicates comes first.

    Ranking makes the mean a jagged function of survival, so the search stops within a third of the Monte Carlo error
    (at least 0.5%, at most 10%) for adults, and three times that for the density ratio.

    Parameters
    ----------
    reaches : DataFrame
        One row a reach, from `read_reaches` or a stand-in lake.
    biology : Biology
        The population's parameters.
    strategy : Strategy
        How the lake is managed.
    target : float
        Mean adults over the last ten years.
    replicates : int
        The number of independent simulations.
    seed : int
        Seeds the random numbers; the same seed gives the same result.
    runner : Runner
        Where the replicates run; by default on one process a core.

    Returns
    -------
    Biology
        A copy of `biology` with the two fitted values.
    """
    if not target > 0:
        raise InputError(f"the calibration target must be above zero, not {target}")
    slope = 25.0  # of log adults on log survival; the secant method refines it
    for count in sorted({min(replicates, 200), replicates}):
        previous = None
        for _ in range(40):
            result = simulate(reaches, biology, {0: strategy}, count, seed, runner=runner)
            noise = np.nan_to_num(float(result["final"].std() / (result["final"].mean() + 1e-30))) / np.sqrt(count)
            result, close = result.mean(), np.clip(noise / 3, 0.005, 0.1)
            miss = np.log(max(float(result["final"]), 1e-30) / target)
            ratio = (
                np.nan_to_num(float(result["lentic_density"] / result["stream_density"]) / _LENTIC_RATIO, nan=1) or 1
            )
            if abs(miss) < close and abs(ratio - 1) < 3 * close:
                break
            position = np.log(biology.larval_survival)
            if previous and abs(position - previous[0]) > 0.01:
                slope = np.clip((miss - previous[1]) / (position - previous[0]), 6, 100)
            previous = position, miss
            survival = min(np.exp(position - np.clip(miss / slope, -0.3, 0.3)), 1)
            biology = replace(
                biology, larval_survival=float(survival), lentic_outflow=float(min(biology.lentic_outflow / ratio, 0.5))
            )
        else:
            raise InputError(
                f"no larval survival gives {target:,.0f} adults in this lake with ${strategy.budget:,.0f} a year"
            )
    return biology


def compare(result: xr.Dataset, baseline: str) -> pd.DataFrame:
    """Each strategy's adults and spending, and its record against `baseline` in paired replicates.

    `change` compares the means; `mean_change` averages each replicate's own change, as Jones et al. do. Both are
    percentages, like `better`, the share of replicates with fewer adults than their pair, and `below_mean`, the share
    with fewer than the baseline's mean, which is Dawson et al.'s measure. A column ending `_error` holds Monte Carlo
    standard errors.

    Parameters
    ----------
    result : Dataset
        From `simulate`.
    baseline : str
        The name of the strategy to compare with.

    Returns
    -------
    DataFrame
        One row a strategy. Spending is in USD a year.
    """
    final = result["final"].to_pandas().T
    base, adults = final[baseline], result["adults"][..., -FINAL_YEARS:]
    changes, better = 100 * (final.div(base, axis=0) - 1), 100.0 * final.lt(base, axis=0)
    ratio, sd = final.mean() / base.mean(), adults.std(["replicate", "year"]).to_pandas()
    squares = ((adults - adults.mean(["replicate", "year"])) ** 2).mean("year").to_pandas().T
    spending_variance = (result["spending_sd"] ** 2).mean("replicate") + result["spending"].var("replicate")
    return pd.DataFrame(
        {
            "spending": result["spending"].mean("replicate").to_pandas(),
            "spending_sd": spending_variance.to_pandas() ** 0.5,
            "adults": final.mean(),
            "adults_error": final.sem(),
            "adults_sd": sd,
            "adults_sd_error": squares.sem() / (2 * sd),
            "change": 100 * (ratio - 1),
            "change_error": 100 * (final - np.outer(base, ratio)).sem() / base.mean(),
            "mean_change": changes.mean(),
            "mean_change_error": changes.sem(),
            "better": better.mean(),
            "better_error": better.sem(),
            "below_mean": 100 * (final < base.mean()).mean(),
            "below_mean_error": 100 * (final < base.mean()).sem(),
        }
    )


def chance_of_target(result: xr.Dataset, target: float) -> pd.DataFrame:
    """The probability that each strategy holds mean adults over the last ten years at or below a target.

    Parameters
    ----------
    result : Dataset
        From `simulate`.
    target : float
        Adults.

    Returns
    -------
    DataFrame
        By strategy: the `chance`, from 0 to 1, and its Monte Carlo standard error, `chance_error`. The error adds two
        successes and two failures (Agresti and Coull), so that it is not zero when every replicate agrees.
    """
    met = (result["final"] <= target).to_pandas()
    adjusted = (met.sum(axis=1) + 2) / (met.shape[1] + 4)
    return pd.DataFrame(
        {"chance": met.mean(axis=1), "chance_error": (adjusted * (1 - adjusted) / (met.shape[1] + 4)) ** 0.5}
    )


def crossing(curve: pd.Series, level: float) -> float:
    """The index at which a curve first reaches `level`, by interpolation; NaN if it never does.

    Parameters
    ----------
    curve : Series
        Values by a numeric index.
    level : float
        The value to find.

    Returns
    -------
    float
        A value of the index.
    """
    x, gap = curve.index.to_numpy(float), curve.to_numpy() - level
    for i in np.flatnonzero(gap[:-1] * gap[1:] <= 0)[:1]:
        return float(x[i] + (x[i + 1] - x[i]) * gap[i] / ((gap[i] - gap[i + 1]) or 1))
    return np.nan
