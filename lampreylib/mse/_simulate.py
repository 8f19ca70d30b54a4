"""Management strategies, and many replicates of them on common random numbers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from lampreylib import _ties
from lampreylib.errors import InputError
from lampreylib.mse._fast import engine
from lampreylib.mse._model import REFUGES, Assessment, Biology, Draws, Inputs, habitat_units, metamorphosis
from lampreylib.mse._schedule import fixed_schedule
from lampreylib.mse._traps import Trapping
from lampreylib.replicates import Runner
from lampreylib.tables import match_name

FINAL_YEARS = 10
_BLOCK = 100  # years of random numbers drawn at a time


@dataclass(frozen=True)
class Strategy:
    """How a lake is managed.

    Each year `rule(assessment)` gives every treatable unit a priority (−inf: leave it), and units are treated in that
    order while the `budget` lasts. Of priorities that agree to twelve digits, the first in the table leads.
    The default rule is `kill_per_dollar`. With `fixed`, a schedule made in advance takes its place, and keeps to the
    budget on average. `trapping` is paid for first. `adult_removal` is a share of the whole lake's adults, removed at
    no cost. `growth_known` ends the uncertainty about each reach's growth.

    Parameters
    ----------
    budget : float
        USD a year.
    assessment_cv : float
        The CV of a survey's estimate of transformers.
    rule : callable
        Gives each unit a priority from an `Assessment`.
    fixed : bool
        Whether to follow a schedule made in advance.
    growth_known : bool
        Whether each reach grows at the rate that the managers believe.
    trapping : Trapping
        A trapping programme.
    adult_removal : float
        The share of all adults removed each year.
    assessment_bias : float
        Multiplies every survey's estimate. That cannot change a ranking, but it does affect a rule with a threshold.
    assessment_bias_cv : float
        The CV of a lognormal bias that differs among reaches and stays the same in every year.
    assessment_lag : {0, 1}
        With 1, reaches are ranked on their transformers of the year before, as they stood before that year's
        treatments. Jones et al. say that surveys look a year ahead, but their eq. 13 prints no lag.
    """

    budget: float = 2_027_000
    assessment_cv: float = 1.71
    rule: Callable[[Assessment], np.ndarray] | None = None
    fixed: bool = False
    growth_known: bool = False
    trapping: Trapping | None = None
    adult_removal: float = 0.0
    assessment_bias: float = 1.0
    assessment_bias_cv: float = 0.0
    assessment_lag: int = 0

    def __post_init__(self) -> None:
        if self.assessment_lag not in (0, 1):
            raise InputError(f"assessment_lag is {self.assessment_lag}; it must be 0 or 1 year")
        if not (0 < self.assessment_bias < np.inf and 0 <= self.assessment_bias_cv <= 10):
            raise InputError("assessment_bias must be above zero, and assessment_bias_cv from 0 to 10")
        if not (0 <= self.budget < np.inf and 0 <= self.assessment_cv <= 10 and 0 <= self.adult_removal <= 1):
            raise InputError("budget must be zero or more, assessment_cv from 0 to 10, and adult_removal from 0 to 1")
        if self.fixed and self.rule:
            raise InputError("a strategy follows either a rule or a fixed schedule, not both")


def _levels(count: int) -> np.ndarray:
    levels = np.linspace(0, 1, count)
    return np.clip(levels, levels[1] / 8, 1 - levels[1] / 8)  # finite ends that keep the tails' means


@cache
def _assessment_error(cv: float) -> np.ndarray:
    return stats.gamma.ppf(_levels(2049), cv**-2, scale=cv**2) if cv else np.ones(2)


@cache
def _kill(mean: float, lentic_mean: float, cv: float) -> np.ndarray:
    size = (1 - mean) / (mean * cv**2) - 1
    lentic = np.clip(lentic_mean * (1 + cv * stats.norm.ppf(_levels(2049))), 0, 1)
    return np.array([stats.beta.ppf(_levels(2049), mean * size, (1 - mean) * size), lentic])


def engine_inputs(units: pd.DataFrame, biology: Biology, strategy: Strategy, years: int) -> Inputs:
    trap, handling, removal, budget = np.full(len(units), -1), np.zeros(len(units)), np.zeros((0, 2)), strategy.budget
    change = _ties.ROUNDING * budget  # a bill that ties with the budget is paid
    if trapping := strategy.trapping:
        for row, name in enumerate(trapping.streams.index):
            if (stream := match_name(name, units["stream"].dropna())) is None:
                raise InputError(f"the trapped stream {name} is not among this lake's reaches")
            trap[units["stream"] == stream] = row
        handling, removal = (
            np.where(trap >= 0, trapping._handling().to_numpy()[trap], 0),
            trapping._removal(_levels(257)),
        )
        budget -= trapping.costs().to_numpy().sum() if trapping.cost_usd is None else trapping.cost_usd
        if budget + change < 0:
            raise InputError(f"trapping costs ${-budget:,.0f} more than the whole budget")
    schedule = fixed_schedule(units, budget, years)[1] if strategy.fixed else np.zeros((0, len(units)), bool)
    columns = [10_000 * units["habitat_ha"], units["drainage_km2"] / units["drainage_km2"].sum(), units["settling"]]
    columns += [np.exp(biology.log_alpha) * units["productivity"], units["cost_usd"], units["effectiveness"]]
    rates = vars(biology).keys() & set(Inputs._fields) - {"refuge"}
    numbers: dict[str, Any] = {name: float(getattr(biology, name)) for name in rates}
    numbers |= {"refuge": REFUGES.index(biology.refuge), "assessment_lag": int(strategy.assessment_lag)}
    numbers |= {"budget": float(budget + change), "adult_removal": float(strategy.adult_removal)}
    numbers |= {"recruitment_sd": biology.recruitment_variance**0.5}
    if not units["settling"].any():
        numbers["lentic_outflow"] = 0.0
    tables = (
        _assessment_error(strategy.assessment_cv),
        _kill(biology.kill_mean, biology.lentic_kill_mean, biology.kill_cv),
    )
    arrays: list[Any] = [*(np.array(column, float) for column in columns), trap.astype(np.int64), handling]
    arrays += [np.array(removal, order="C"), *tables, schedule, int((units["kind"] == "stream").sum())]
    return Inputs(*arrays, **numbers)


def draw(rng: np.random.Generator, years: int, units: int, traps: int) -> tuple[np.ndarray, Draws]:
    """Uniform numbers to pick each unit's growth, and the rest of a replicate's draws.

    Traps come last, a trap at a time, so that strategies with and without them share every other number. Years come in
    whole blocks, each later one from a stream of its own, so that the horizon does not change the earlier years.
    """
    picks, blocks = rng.random(units), []
    for source in [rng, *rng.spawn((years - 1) // _BLOCK)] if years > _BLOCK else [rng]:
        noise, (assessment, kill) = (
            source.standard_normal((_BLOCK, units)),
            source.random((2, _BLOCK, units), np.float32),
        )
        blocks.append((noise, assessment, kill, np.ascontiguousarray(source.random((traps, _BLOCK), np.float32).T)))
    whole = blocks[0] if len(blocks) == 1 else map(np.concatenate, zip(*blocks, strict=True))
    return picks, Draws(*(numbers[:years] for numbers in whole))


def _autocorrelate(noise: np.ndarray, correlation: float) -> None:
    for year in range(1, len(noise) if correlation else 0):
        noise[year] = correlation * noise[year - 1] + np.sqrt(1 - correlation**2) * noise[year]


def _biased(inputs: Inputs, strategy: Strategy, scores: Any) -> Inputs:
    variance = np.log1p(strategy.assessment_bias_cv**2)
    return inputs._replace(bias=strategy.assessment_bias * np.exp(np.sqrt(variance) * scores - variance / 2))


def _checked(rule: Callable[[Assessment], np.ndarray], assessment: Assessment) -> np.ndarray:
    priority = np.array(rule(Assessment(assessment.year, *(values.copy() for values in assessment[1:]))), float)
    if priority.shape != assessment.cost.shape or np.isnan(priority).any():
        raise InputError(
            f"a rule must return one number, not NaN, for each of {len(assessment.cost)} units (year {assessment.year})"
        )
    return priority


def _replicate(
    plans: list[tuple[Inputs, Strategy]],
    growth: tuple[np.ndarray, ...],
    autocorrelation: float,
    years: int,
    keep: int,
    rng: np.random.Generator,
) -> np.ndarray:
    own, by_region, first, size = growth
    biased = [(strategy.assessment_bias, strategy.assessment_bias_cv) != (1, 0) for _, strategy in plans]
    scores = np.random.Generator(rng.bit_generator.jumped()).normal(size=own.shape[1]) if any(biased) else np.zeros(0)  # type: ignore[attr-defined]
    picks, draws = draw(rng, years, own.shape[1], max(len(inputs.trap_removal) for inputs, _ in plans))
    _autocorrelate(draws.recruitment, autocorrelation)
    resampled = own.take(by_region[first + (picks * size).astype(int)], axis=1)
    rows = np.empty((len(plans), 2 * keep + 5), np.float32)
    for row, (inputs, strategy), has_bias in zip(rows, plans, biased, strict=True):
        inputs = _biased(inputs, strategy, scores) if has_bias else inputs
        rule = partial(_checked, strategy.rule) if strategy.rule else None
        out = engine.run(inputs, draws, own if strategy.growth_known else resampled, rule)
        engine.summarise(out, FINAL_YEARS, row)
    return rows


def simulate(
    reaches: pd.DataFrame,
    biology: Biology,
    strategies: Mapping[Any, Strategy],
    replicates: int = 5000,
    seed: int = 1,
    years: int = 100,
    keep_years: int = FINAL_YEARS,
    runner: Runner | None = None,
) -> xr.Dataset:
    """Run each strategy on the same random numbers. The result depends on `seed`, and not on the runner.

    By (strategy, replicate, year), for the last `keep_years`: `adults` before trapping, and the `yearlings` that they
    produced. By (strategy, replicate): `final`, the papers' measure, which is mean adults over the last ten years; the
    `spending` on lampricide and its `spending_sd` over all years; and over the last ten, the `handling` cost of
    trapping and the `stream_density` and `lentic_density` of larvae a m².

    Parameters
    ----------
    reaches : DataFrame
        One row a reach, from `read_reaches` or a stand-in lake.
    biology : Biology
        The population's parameters.
    strategies : Mapping[Any, Strategy]
        The strategies to run, by name.
    replicates : int
        The number of independent simulations.
    seed : int
        Seeds the random numbers; the same seed gives the same result.
    years : int
        The number of years to simulate.
    keep_years : int
        How many of the last years to return.
    runner : Runner
        Where the replicates run; by default on one process a core.

    Returns
    -------
    Dataset
        With the variables named above.

    Examples
    --------
    >>> from lampreylib.mse import stand_in_lake
    >>> result = simulate(stand_in_lake(1), Biology(), {"usual": Strategy()}, replicates=4, runner=Runner(1))
    >>> result["final"].shape
    (1, 4)
    """
    if not FINAL_YEARS <= keep_years <= years <= 10_000 or not strategies:
        raise InputError(
            f"give at least one strategy, and keep_years from {FINAL_YEARS} to years, and at most 10,000 years"
        )
    units = habitat_units(reaches, biology)
    plans = [(engine_inputs(units, biology, s, years), s) for s in strategies.values()]
    # Each reach takes the growth of a random reach of its region. The other habitats keep the lake's average.
    region = pd.factorize(units["region"].where(units["kind"] == "stream", units["kind"].map(lambda kind: (kind,))))[0]
    size = np.bincount(region)
    growth = (
        metamorphosis(biology, units["annual_growth"]),
        np.argsort(region, kind="stable"),
        (size.cumsum() - size)[region],
        size[region],
    )
    task, batch = (
        partial(_replicate, plans, growth, biology.recruitment_autocorrelation, years, keep_years),
        max(25, 500 // len(plans)),
    )
    rows = np.stack(
        (runner or Runner()).run(task, replicates, seed, min(batch, -(-replicates // 2)), "operating model"), axis=1
    ).astype(float)
    area = 10_000 * units.groupby("kind")["habitat_ha"].sum()
    dims = ("strategy", "replicate", "year")
    result = {"adults": (dims, rows[..., :keep_years]), "yearlings": (dims, rows[..., keep_years:-5])}
    scalars = {
        "final": rows[..., keep_years - FINAL_YEARS : keep_years].mean(axis=2),
        "spending": rows[..., -5],
        "spending_sd": rows[..., -4],
    }
    scalars |= {
        "handling": rows[..., -3],
        "stream_density": rows[..., -2] / area["stream"],
        "lentic_density": rows[..., -1] / area.get("lentic", np.nan),
    }
    coords = {
        "strategy": pd.Index(list(strategies), tupleize_cols=False),
        "year": np.arange(years - keep_years, years) + 1,
    }
    return xr.Dataset({**result, **{name: (dims[:2], values) for name, values in scalars.items()}}, coords)
