"""The decision problem, each strategy's effect, cost and feasibility (appendix D), and the power of an experiment."""

import math
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from lampreylib._ties import widen
from lampreylib.errors import InputError

_ROUNDING = 1e-9  # sterile males alone sit exactly on the 90% threshold
MAX_STREAMS, MAX_SIMULATIONS = 250, 5_000_000
CATEGORIES = ("remove", "divert", "disrupt")
SCORES = ["aesthetics", "access", "non_target"]


@dataclass(frozen=True)
class Settings:
    """The chapter's printed constants, and two assumptions that it does not print.

    `sterile_male_supply` is the number of sterile males a year for the whole experiment. `larval_abundance` is the
    number of age-1 larvae in a stream without control, which turns a CV of log abundance into a standard deviation.

    Parameters
    ----------
    staff_day_usd : float
        The cost of one staff day, USD.
    max_cost_usd : float
        The most that one deployment may cost, USD a year.
    min_reduction : float
        The least share of spawning that a strategy must prevent.
    max_social_score : float
        The highest total social score that is accepted.
    male_share : float
        The share of adults that are male.
    true_efficacy : float
        The mean share of recruitment that a tested strategy prevents.
    efficacy_cv : float
        The CV of that share from year to year.
    efficacy_cutoff : float
        The efficacy that an experiment must show to pass.
    confidence : float
        The level of its two-sided interval.
    adult_cv : float
        The CV of an estimate of adults.
    larval_cv : float
        The CV of an estimate of log larvae.
    years_before : float
        Years of monitoring before treatment.
    years_after : float
        Years of treatment.
    sterile_male_supply : float
        Sterile males a year, for all streams together.
    larval_abundance : float
        Age-1 larvae in a stream without control.
    """

    staff_day_usd: float
    max_cost_usd: float
    min_reduction: float
    max_social_score: float
    male_share: float
    true_efficacy: float
    efficacy_cv: float
    efficacy_cutoff: float
    confidence: float
    adult_cv: float
    larval_cv: float
    years_before: float
    years_after: float
    sterile_male_supply: float = 3000
    larval_abundance: float = 10_000

    def __post_init__(self) -> None:
        limits = dict.fromkeys(["true_efficacy", "efficacy_cutoff", "confidence"], (0.001, 0.999))
        limits |= {"min_reduction": (0, 1), "male_share": (0, 1), "efficacy_cv": (1e-6, 10)}
        limits |= {"years_before": (1, 50), "years_after": (2, 50), "larval_abundance": (1, math.inf)}
        for name, value in vars(self).items():
            low, high = limits.get(name, (0, math.inf))
            if not low <= value <= high:
                raise InputError(f"the setting {name} is {value}; it must be from {low:g} to {high:g}")


@dataclass(frozen=True)
class Problem:
    """Everything that the analysis needs. `docs/data.md` describes the tables.

    `banned` names strategies to rule out on technical grounds. `earlier_trials` counts the streams that already test
    each strategy.

    Parameters
    ----------
    streams : DataFrame
        By stream: the adults in its run, and the shares that traps and weirs can reach.
    tactics : DataFrame
        By tactic: its category, efficacy and costs in USD and staff days.
    social_scores : DataFrame
        By stream and tactic: three scores from 0 to 2.
    settings : Settings
        The constants of the analysis.
    earlier_trials : dict[str, int]
        The number of streams that already test each strategy.
    banned : tuple[str, ...]
        Strategies ruled out on technical grounds.
    """

    streams: pd.DataFrame
    tactics: pd.DataFrame
    social_scores: pd.DataFrame
    settings: Settings
    earlier_trials: dict[str, int]
    banned: tuple[str, ...] = ()

    def with_settings(self, **changes: Any) -> "Problem":
        """A copy with some settings changed.

        Parameters
        ----------
        **changes : object
            Fields of `Settings`, with their new values.

        Returns
        -------
        Problem
            The changed copy.
        """
        return replace(self, settings=replace(self.settings, **changes))


def strategies(tactics: pd.DataFrame) -> pd.DataFrame:
    """Table 3.2: at most one tactic of each category, and none beside a category that it excludes.

    Parameters
    ----------
    tactics : DataFrame
        `Problem.tactics`.

    Returns
    -------
    DataFrame
        Each strategy's tactic in each category.
    """
    choices = [["", *tactics.index[tactics["category"] == category]] for category in CATEGORIES]
    table = {}
    for combination in product(*choices):
        used = tactics.loc[[tactic for tactic in combination if tactic]]
        if len(used) and not used["excludes"].isin(used["category"]).any():
            table[" + ".join(used.index)] = combination
    ordered = sorted(table, key=lambda name: sum(map(bool, table[name])))
    return pd.DataFrame([table[name] for name in ordered], pd.Index(ordered, name="strategy"), CATEGORIES)


def evaluate_options(problem: Problem) -> pd.DataFrame:
    """By stream and strategy: `reduction` (Table S7), `cost_usd` (S8), `sterile_males`, `social_score`, `status`.

    Parameters
    ----------
    problem : Problem
        From `read_problem`.

    Returns
    -------
    DataFrame
        Reductions are shares, and costs USD a year.
    """
    if len(problem.streams) > MAX_STREAMS:
        raise InputError(f"{len(problem.streams):,} streams are over the limit of {MAX_STREAMS}; split the problem")
    settings, tactics = problem.settings, problem.tactics.to_dict("index")
    social = problem.social_scores.set_index(["stream", "tactic"])[SCORES].sum(axis=1).to_dict()
    rows = []
    for stream, (strategy, *names) in product(problem.streams.itertuples(), strategies(problem.tactics).itertuples()):
        used = [tactics[name] for name in names if name]
        capture, block, disrupt = (tactics[name]["efficacy"] if name else 0.0 for name in names)
        antagonist = any(tactic["is_antagonist"] for tactic in used)
        if antagonist and pd.notna(stream.antagonist_efficacy):
            disrupt = stream.antagonist_efficacy
        # The probability tree: fish that the traps could reach, then fish that they could not.
        escaping = stream.max_capture * (1 - capture) * (1 - block)
        escaping += (1 - stream.max_capture) * (1 - stream.max_block * block)
        males = stream.run_size * settings.male_share * escaping
        days = sum(tactic["staff_days"] + males * tactic["staff_days_per_male"] for tactic in used)
        gear = sum(tactic["gear_usd"] + males * tactic["gear_usd_per_male"] for tactic in used)
        row = {"stream": stream.Index, "strategy": strategy, "reduction": 1 - escaping * (1 - disrupt)}
        row["cost_usd"] = days * settings.staff_day_usd + gear
        row["sterile_males"] = males * sum(tactic["sterile_males_per_male"] for tactic in used)
        row["social_score"] = max(social.get((stream.Index, name), 0) for name in names)
        technical = (
            row["reduction"] >= settings.min_reduction - _ROUNDING
            and row["cost_usd"] <= widen(settings.max_cost_usd)
            and row["sterile_males"] <= widen(settings.sterile_male_supply) + _ROUNDING
            and (stream.stable_flow or not antagonist)
            and strategy not in problem.banned
        )
        accepted = row["social_score"] <= widen(settings.max_social_score)
        rows.append(row | {"status": "low social" if not accepted else "available" if technical else "low technical"})
    return pd.DataFrame(rows).set_index(["stream", "strategy"])


def power_curve(settings: Settings, streams: int = 12, simulations: int = 20_000, seed: int = 1) -> pd.Series:
    """The share of simulated experiments whose interval for efficacy clears the cutoff, for 0 to `streams` streams.

    The chapter's regression has one indicator and an offset, so it is a pooled two-sample comparison of log recruits
    per adult. Each added stream extends the same experiments, which keeps the curve smooth.

    Parameters
    ----------
    settings : Settings
        The constants of the analysis.
    streams : int
        The most streams to simulate.
    simulations : int
        The number of simulated experiments behind the power curve.
    seed : int
        Seeds the random numbers; the same seed gives the same result.

    Returns
    -------
    Series
        A chance from 0 to 1, by number of streams.
    """
    if not 1 <= simulations <= MAX_SIMULATIONS:
        raise InputError(f"simulations is {simulations:,}; it must be from 1 to the limit of {MAX_SIMULATIONS:,}")
    before, after = int(widen(settings.years_before)), int(widen(settings.years_after))
    mean, spread = settings.true_efficacy, settings.true_efficacy * settings.efficacy_cv
    ends = stats.norm.cdf([0, 1], mean, spread)
    sums, squares, power = np.zeros((2, simulations)), np.zeros(simulations), [0.0]
    for count, rng in enumerate(np.random.default_rng(seed).spawn(streams), 1):
        efficacy = stats.norm.ppf(rng.uniform(ends[0], ends[1], (after, simulations)), mean, spread)
        log_rate = np.vstack([np.zeros((before, simulations)), np.log1p(-efficacy)])
        larval_sd = settings.larval_cv * np.abs(np.log(settings.larval_abundance) + log_rate)
        observed = log_rate + rng.normal(size=log_rate.shape) * np.sqrt(larval_sd**2 + np.log1p(settings.adult_cv**2))
        sums += observed[:before].sum(axis=0), observed[before:].sum(axis=0)
        squares += (observed**2).sum(axis=0)
        years = count * np.array([[before], [after]])
        freedom = years.sum() - 2
        error = np.sqrt((squares - (sums**2 / years).sum(axis=0)) / freedom * (1 / years).sum())
        upper = np.diff(sums / years, axis=0)[0] + stats.t.ppf((1 + settings.confidence) / 2, freedom) * error
        power.append(np.mean(upper < np.log1p(-settings.efficacy_cutoff)))
    return pd.Series(power, name="power").rename_axis("streams")
