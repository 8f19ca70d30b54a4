"""The decision problem, each strategy's effect, cost and feasibility, and an experiment's power."""

import math
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from lampreylib._numerics.ties import widen
from lampreylib.errors import InputError

MAX_STREAMS = 250
MAX_SIMULATIONS = 5_000_000
CATEGORIES = ("remove", "divert", "disrupt")  # in the order in which an adult meets them
SCORES = ["aesthetics", "access", "non_target"]
SLACK = 1e-9  # for a value exactly on a limit, as sterile males alone are on the 90% reduction

# The range of each setting that cannot be just any number from zero up.
_LIMITS = {
    "min_reduction": (0, 1),
    "male_share": (0, 1),
    "true_efficacy": (0.001, 0.999),
    "efficacy_cv": (1e-6, 10),
    "efficacy_cutoff": (0.001, 0.999),
    "confidence": (0.001, 0.999),
    "years_before": (1, 50),
    "years_after": (2, 50),
    "larval_abundance": (1, math.inf),
}


@dataclass(frozen=True)
class Settings:
    """The chapter's printed constants, and last, two assumptions that it does not print.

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
        Age-1 larvae in a stream without control. It turns `larval_cv` into a standard deviation.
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
        for name, value in vars(self).items():
            low, high = _LIMITS.get(name, (0, math.inf))
            if not low <= value <= high:
                raise InputError(
                    f"the setting {name} is {value}; it must be from {low:g} to {high:g}"
                )


@dataclass(frozen=True)
class Problem:
    """Everything that the analysis needs. `docs/data.md` describes the tables.

    Parameters
    ----------
    streams : DataFrame
        By stream: the adults in its run, and the shares that traps and weirs can reach.
    tactics : DataFrame
        By tactic: its category, efficacy and costs in USD and staff days.
    social_scores : DataFrame
        By stream and tactic: three scores from 0 to 2.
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
        """A copy with new values for some fields of `Settings`."""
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
        Each strategy's tactic in each category, or "" for none. The simplest come first.
    """
    choices = []
    for category in CATEGORIES:
        choices.append(["", *tactics.index[tactics["category"] == category]])

    allowed = {}
    for combination in product(*choices):
        used = tactics.loc[[tactic for tactic in combination if tactic]]
        clashes = used["excludes"].isin(used["category"]).any()
        if not used.empty and not clashes:
            allowed[" + ".join(used.index)] = combination

    names = sorted(allowed, key=lambda name: allowed[name].count(""), reverse=True)
    rows = [allowed[name] for name in names]
    return pd.DataFrame(rows, index=pd.Index(names, name="strategy"), columns=CATEGORIES)


def evaluate_options(problem: Problem) -> pd.DataFrame:
    """What each strategy would achieve and cost in each stream, and whether it is feasible.

    Returns
    -------
    DataFrame
        By stream and strategy: `reduction`, the share of spawning prevented (Table S7); `cost_usd`
        (Table S8) and `sterile_males`, both for a year; `social_score`; and `status`, which is
        "available", "low technical" or "low social".
    """
    if len(problem.streams) > MAX_STREAMS:
        raise InputError(
            f"{len(problem.streams):,} streams are over the limit of {MAX_STREAMS}; "
            "split the problem"
        )
    tactics = problem.tactics.to_dict("index")
    all_strategies = list(strategies(problem.tactics).itertuples())
    scores = problem.social_scores.set_index(["stream", "tactic"])[SCORES]
    social_totals = scores.sum(axis=1).to_dict()

    options = []
    for stream in problem.streams.itertuples():
        for strategy, *names in all_strategies:
            used = [tactics[name] for name in names if name]
            option = {"stream": stream.Index, "strategy": strategy}
            option |= _effect_and_cost(stream, used, problem.settings)
            # A strategy is as unwelcome as the least welcome of its tactics.
            totals = [social_totals.get((stream.Index, name), 0) for name in names]
            option["social_score"] = max(totals)
            option["status"] = _status(option, stream, used, problem)
            options.append(option)
    return pd.DataFrame(options).set_index(["stream", "strategy"])


def _effect_and_cost(stream: Any, used: list[dict], settings: Settings) -> dict[str, float]:
    """Appendix D, for one row of the streams and the tactics of one strategy."""
    efficacy = {tactic["category"]: tactic["efficacy"] for tactic in used}
    capture = efficacy.get("remove", 0.0)
    block = efficacy.get("divert", 0.0)
    disrupt = efficacy.get("disrupt", 0.0)
    if _has_antagonist(used) and pd.notna(stream.antagonist_efficacy):
        disrupt = stream.antagonist_efficacy

    # The probability tree of Figure S3: adults within the traps' reach, and those beyond it.
    within_reach = stream.max_capture * (1 - capture) * (1 - block)
    beyond_reach = (1 - stream.max_capture) * (1 - stream.max_block * block)
    escaping = within_reach + beyond_reach

    # A tactic has a fixed cost, and a cost for each wild male that gets past the traps and weir.
    males = stream.run_size * settings.male_share * escaping
    days = sum(tactic["staff_days"] + males * tactic["staff_days_per_male"] for tactic in used)
    gear = sum(tactic["gear_usd"] + males * tactic["gear_usd_per_male"] for tactic in used)
    return {
        "reduction": 1 - escaping * (1 - disrupt),
        "cost_usd": days * settings.staff_day_usd + gear,
        "sterile_males": males * sum(tactic["sterile_males_per_male"] for tactic in used),
    }


def _has_antagonist(used: list[dict]) -> bool:
    return any(tactic["is_antagonist"] for tactic in used)


def _status(option: dict[str, Any], stream: Any, used: list[dict], problem: Problem) -> str:
    """The feasibility of Figure 3.6. An option that fails on both counts is "low social"."""
    settings = problem.settings
    if option["social_score"] > widen(settings.max_social_score):
        return "low social"
    effective = option["reduction"] >= settings.min_reduction - SLACK
    affordable = option["cost_usd"] <= widen(settings.max_cost_usd)
    supplied = option["sterile_males"] <= widen(settings.sterile_male_supply) + SLACK
    suits_flow = stream.stable_flow or not _has_antagonist(used)
    allowed = option["strategy"] not in problem.banned
    if effective and affordable and supplied and suits_flow and allowed:
        return "available"
    return "low technical"


def power_curve(
    settings: Settings, streams: int = 12, simulations: int = 20_000, seed: int = 1
) -> pd.Series:
    """The share of simulated experiments whose interval for efficacy clears the cutoff.

    The chapter's regression, log R = log n + β0 + βc X, has one indicator and an offset. So it is a
    pooled two-sample comparison of log recruits per adult, before and during treatment. Each added
    stream extends the same experiments, which keeps the curve smooth.

    Returns
    -------
    Series
        A chance from 0 to 1, for each number of streams from 0 to `streams`.
    """
    if not 1 <= simulations <= MAX_SIMULATIONS:
        raise InputError(
            f"simulations is {simulations:,}; it must be from 1 to the limit of {MAX_SIMULATIONS:,}"
        )
    years_before = int(widen(settings.years_before))
    years_after = int(widen(settings.years_after))
    cutoff = np.log1p(-settings.efficacy_cutoff)  # on the scale of βc

    # Each experiment's totals over the streams so far are all that its t interval needs.
    sum_before = np.zeros(simulations)
    sum_after = np.zeros(simulations)
    sum_of_squares = np.zeros(simulations)
    power = [0.0]
    for count, rng in enumerate(np.random.default_rng(seed).spawn(streams), 1):
        observed = _observe_stream(settings, years_before, years_after, simulations, rng)
        sum_before += observed[:years_before].sum(axis=0)
        sum_after += observed[years_before:].sum(axis=0)
        sum_of_squares += (observed**2).sum(axis=0)

        # βc is the difference of the two means, and its error comes from their pooled variance.
        n_before = count * years_before
        n_after = count * years_after
        effect = sum_after / n_after - sum_before / n_before
        explained = sum_before**2 / n_before + sum_after**2 / n_after
        freedom = n_before + n_after - 2
        variance = (sum_of_squares - explained) / freedom
        standard_error = np.sqrt(variance * (1 / n_before + 1 / n_after))

        # An experiment passes if even the weak end of its interval is a deeper cut than the cutoff.
        t_quantile = stats.t.ppf((1 + settings.confidence) / 2, freedom)
        weak_end = effect + t_quantile * standard_error
        power.append(np.mean(weak_end < cutoff))
    return pd.Series(power, name="power").rename_axis("streams")


def _observe_stream(
    settings: Settings,
    years_before: int,
    years_after: int,
    simulations: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Observed log recruits per adult, less their true untreated level: (years, simulations)."""
    # Each treated year's efficacy is normal, truncated to lie from 0 to 1.
    mean = settings.true_efficacy
    sd = mean * settings.efficacy_cv
    lowest, highest = stats.norm.cdf([0, 1], mean, sd)
    quantiles = rng.uniform(lowest, highest, (years_after, simulations))
    efficacy = stats.norm.ppf(quantiles, mean, sd)
    log_rate = np.vstack([np.zeros((years_before, simulations)), np.log1p(-efficacy)])

    # Larvae and adults are both counted with error. The larvae's CV is of their logarithm.
    log_larvae = np.log(settings.larval_abundance) + log_rate
    larval_sd = settings.larval_cv * np.abs(log_larvae)
    adult_variance = np.log1p(settings.adult_cv**2)
    error_sd = np.sqrt(larval_sd**2 + adult_variance)
    return log_rate + rng.normal(size=log_rate.shape) * error_sd
