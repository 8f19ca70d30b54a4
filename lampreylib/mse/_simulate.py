"""Many replicates of the operating model. Start from `simulate`, at the end.

A replicate draws its random numbers once, and runs every strategy on them. Differences between
strategies are then not luck.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from lampreylib.errors import InputError
from lampreylib.mse._fast import engine
from lampreylib.mse._model import (
    M2_PER_HA,
    Assessment,
    Biology,
    Draws,
    Inputs,
    Rule,
    habitat_units,
    metamorphosis,
)
from lampreylib.mse._prepare import engine_inputs
from lampreylib.mse._strategy import Strategy
from lampreylib.replicates import Runner

FINAL_YEARS = 10  # the papers score a strategy on this many years, at the end of a run
_BLOCK = 100  # years of random numbers drawn at a time


class _Growth(NamedTuple):
    """The growth that managers believe each unit has, and the units whose growth it may have."""

    believed: np.ndarray  # (age, unit): the share of larvae that transform
    by_region: np.ndarray  # the units, listed one region after another
    region_start: np.ndarray  # for each unit, where its region begins in that list
    region_size: np.ndarray  # and how many units its region has

    def resampled(self, uniform: np.ndarray) -> np.ndarray:
        """Like `believed`, but each unit has the growth of a random unit of its region."""
        place = self.region_start + (uniform * self.region_size).astype(int)
        return self.believed.take(self.by_region[place], axis=1)


def _growth(units: pd.DataFrame, biology: Biology) -> _Growth:
    """Index the units by region, once, so that each replicate can resample growth quickly."""
    # The lentic units and the refuge are regions of their own, and so keep the lake's average.
    region = units.groupby(["kind", "region"], dropna=False).ngroup().to_numpy()
    size = np.bincount(region)
    start = size.cumsum() - size
    return _Growth(
        believed=metamorphosis(biology, units["annual_growth"]),
        by_region=np.argsort(region, kind="stable"),
        region_start=start[region],
        region_size=size[region],
    )


def _draw_block(rng: np.random.Generator, units: int, traps: int) -> Draws:
    """The random numbers of `_BLOCK` years."""
    recruitment = rng.standard_normal((_BLOCK, units))
    assessment, kill = rng.random((2, _BLOCK, units), np.float32)
    # Traps come last, one at a time, so that runs with and without them share every other number.
    by_trap = rng.random((traps, _BLOCK), np.float32)
    return Draws(recruitment, assessment, kill, trapping=np.ascontiguousarray(by_trap.T))


def draw(rng: np.random.Generator, years: int, units: int, traps: int) -> tuple[np.ndarray, Draws]:
    """Uniform numbers to pick each unit's growth, and the rest of a replicate's draws.

    Years come in whole blocks, each later one from a generator of its own, so that the horizon
    does not change the earlier years.
    """
    growth_picks = rng.random(units)
    draws = _draw_block(rng, units, traps)
    if years > _BLOCK:
        later = [_draw_block(child, units, traps) for child in rng.spawn((years - 1) // _BLOCK)]
        draws = Draws(*(np.concatenate(blocks) for blocks in zip(draws, *later, strict=True)))
    return growth_picks, Draws(*(numbers[:years] for numbers in draws))


def _autocorrelate(noise: np.ndarray, correlation: float) -> None:
    """Make each unit's standard normal noise an AR(1) series of the same variance, in place."""
    for year in range(1, len(noise)):
        noise[year] = correlation * noise[year - 1] + np.sqrt(1 - correlation**2) * noise[year]


def _survey_bias(strategy: Strategy, rng: np.random.Generator, units: int) -> np.ndarray:
    """Each unit's lasting bias, which is lognormal. It leaves `rng` as it was."""
    side_rng = np.random.Generator(rng.bit_generator.jumped())  # type: ignore[attr-defined]
    variance = np.log1p(strategy.assessment_bias_cv**2)
    log_bias = np.sqrt(variance) * side_rng.normal(size=units) - variance / 2
    return strategy.assessment_bias * np.exp(log_bias)


def _apply_rule(rule: Rule, assessment: Assessment) -> np.ndarray:
    """Call a user's rule on copies, so that it cannot change the lake, and check its answer."""
    copy = Assessment(
        year=assessment.year,
        transformers=assessment.transformers.copy(),
        cost=assessment.cost.copy(),
        effectiveness=assessment.effectiveness.copy(),
        years_since_treatment=assessment.years_since_treatment.copy(),
    )
    priority = np.array(rule(copy), float)
    if priority.shape != assessment.cost.shape or np.isnan(priority).any():
        raise InputError(
            "a rule must return one number, not NaN, "
            f"for each of {len(assessment.cost)} units (year {assessment.year})"
        )
    return priority


def _replicate(
    plans: list[tuple[Strategy, Inputs]],
    growth: _Growth,
    autocorrelation: float,
    years: int,
    keep_years: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Run every strategy on one set of random numbers. Each gives a row of `engine.summarise`."""
    units = len(growth.by_region)

    # Biases come first, while `rng` is unused, so they do not depend on what else is drawn.
    runs = []
    for strategy, inputs in plans:
        if strategy.assessment_bias != 1 or strategy.assessment_bias_cv != 0:
            inputs = inputs._replace(bias=_survey_bias(strategy, rng, units))
        runs.append((strategy, inputs))

    traps = max(len(inputs.trap_removal) for _, inputs in plans)
    growth_picks, draws = draw(rng, years, units, traps)
    if autocorrelation:
        _autocorrelate(draws.recruitment, autocorrelation)
    resampled = growth.resampled(growth_picks)

    rows = np.empty((len(plans), 2 * keep_years + engine.SUMMARY_STATISTICS), np.float32)
    for (strategy, inputs), row in zip(runs, rows, strict=True):
        transforming = growth.believed if strategy.growth_known else resampled
        rule = partial(_apply_rule, strategy.rule) if strategy.rule else None
        history = engine.run(inputs, draws, transforming, rule)
        engine.summarise(history, FINAL_YEARS, row)
    return rows


def _label(rows: np.ndarray, units: pd.DataFrame, names: list[Any], years: int) -> xr.Dataset:
    """Name the parts of the rows of `engine.summarise`, stacked by (strategy, replicate)."""
    series, statistics = np.split(rows, [-engine.SUMMARY_STATISTICS], axis=2)
    adults, yearlings = np.split(series, 2, axis=2)
    spending, spending_sd, handling, stream_larvae, lentic_larvae = np.moveaxis(statistics, 2, 0)
    area = M2_PER_HA * units.groupby("kind")["habitat_ha"].sum()

    by_replicate = ("strategy", "replicate")
    by_year = ("strategy", "replicate", "year")
    return xr.Dataset(
        {
            "adults": (by_year, adults),
            "yearlings": (by_year, yearlings),
            "final": (by_replicate, adults[..., -FINAL_YEARS:].mean(axis=2)),
            "spending": (by_replicate, spending),
            "spending_sd": (by_replicate, spending_sd),
            "handling": (by_replicate, handling),
            "stream_density": (by_replicate, stream_larvae / area["stream"]),
            "lentic_density": (by_replicate, lentic_larvae / area.get("lentic", np.nan)),
        },
        coords={
            "strategy": pd.Index(names, tupleize_cols=False),  # a name may be a tuple
            "year": np.arange(years - adults.shape[2], years) + 1,
        },
    )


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
    """Run each strategy on the same random numbers.

    Parameters
    ----------
    reaches : DataFrame
        One row a reach, from `read_reaches` or a stand-in lake.
    strategies : mapping
        The strategies to run, by name.
    keep_years : int
        How many of the last years to return; at least ten.
    runner : Runner
        Where the replicates run; by default on one process a core. It does not affect the result.

    Returns
    -------
    Dataset
        By (strategy, replicate, year): `adults` before trapping, and their `yearlings` that outlive
        that year's lampricide. By (strategy, replicate): `final`, the papers' measure, which is
        mean adults over the last ten years; the `spending` on lampricide and its `spending_sd` over
        all years; and over the last ten, the `handling` cost of trapping and the `stream_density`
        and `lentic_density` of larvae a m². Money is in USD a year.

    Examples
    --------
    >>> from lampreylib.mse import stand_in_lake
    >>> strategies = {"usual": Strategy()}
    >>> result = simulate(stand_in_lake(1), Biology(), strategies, replicates=4, runner=Runner(1))
    >>> result["final"].shape
    (1, 4)
    """
    if not FINAL_YEARS <= keep_years <= years <= 10_000 or not strategies:
        raise InputError(
            f"give at least one strategy, and keep_years from {FINAL_YEARS} to years, "
            "and at most 10,000 years"
        )
    units = habitat_units(reaches, biology)
    plans = [
        (strategy, engine_inputs(units, biology, strategy, years))
        for strategy in strategies.values()
    ]
    growth = _growth(units, biology)
    task = partial(
        _replicate, plans, growth, biology.recruitment_autocorrelation, years, keep_years
    )

    # A batch is about 500 runs of the engine, but even a small job is shared between two workers.
    full_batch = max(25, 500 // len(plans))
    batch = min(full_batch, math.ceil(replicates / 2))
    runner = runner or Runner()
    by_replicate = runner.run(task, replicates, seed, batch, "operating model")
    rows = np.stack(by_replicate, axis=1).astype(float)
    return _label(rows, units, list(strategies), years)
