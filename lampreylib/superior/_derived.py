"""Quantities that the chapter derives from its parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.interpolate import make_interp_spline

from lampreylib.superior._data import Survey
from lampreylib.superior._fast.dynamics import growth_rate
from lampreylib.superior._fit import flatten, rates
from lampreylib.superior._model import PRIORS, STATES
from lampreylib.superior._stand_in import NAMES, YEARS, table_s1
from lampreylib.tables import published


def parameters(trace: Any) -> pd.DataFrame:
    """Draws of the parameters of Table S1, and of the metamorphosis logits that it omits.

    Parameters
    ----------
    trace : InferenceData
        A posterior, as the room's fit gives it.

    Returns
    -------
    DataFrame
        One row a draw, on the scales of Table S1.
    """
    values = flatten(trace)
    table = {name: value for name, value in values.items() if name in NAMES.values()}
    table |= {f"logit_metamorphosis_{age}": values["logit_metamorphosis"][:, age - 5] for age in (5, 6, 7)}
    return pd.DataFrame(table | dict(zip(STATES[:-1], values["initial_young"].T, strict=True)))


def draws_by(trace: Any, name: str) -> pd.DataFrame:
    """The draws of a variable that has one value a year, cohort or site.

    Parameters
    ----------
    trace : InferenceData
        A fit of the model.
    name : str
        Such as "log_adults", "deviation" or "site_sd".

    Returns
    -------
    DataFrame
        One row a draw.
    """
    return trace.posterior[name].stack(sample=["chain", "draw"]).T.to_pandas().reset_index(drop=True)


def growth_at_target(trace: Any, target_years: tuple[int, int] = (1993, 1997)) -> pd.DataFrame:
    """`growth_rates` for about 2,000 draws of a fit, each at its own target.

    Parameters
    ----------
    trace : InferenceData
        A fit of the model.
    target_years : tuple of int
        The first and last year of the target.

    Returns
    -------
    DataFrame
        Yearly factors, one row a draw.
    """
    target = np.exp(draws_by(trace, "log_adults")).loc[:, slice(*target_years)].mean(axis=1)
    step = max(len(target) // 2000, 1)
    return growth_rates(parameters(trace)[::step], target[::step].to_numpy())


def informed_rows(estimates: pd.Series, survey: Survey) -> pd.Series:
    """The estimates that this survey can set against Table S1, under that table's names.

    A tactic with no effort leaves its parameter at the prior, and a record that starts later has other initial states.

    Parameters
    ----------
    estimates : Series
        By parameter, under our names.
    survey : Survey
        The catches and effort, from `make_survey` or `stand_in_survey`.

    Returns
    -------
    Series
        The estimates that remain.
    """
    needs = {"weir_effect": "weirs", "sterile_male_effect": "sterile_males", "barrier_effect": "barriers"}
    unused = [
        name for name, tactic in (needs | {"log_bayluscide_hazard": "bayluscide"}).items() if not survey.maximum[tactic]
    ]
    initial = [] if survey.years[0] == YEARS[1] else [*STATES[:-1], "log_initial_adults"]
    return estimates.drop(unused + initial).rename({ours: theirs for theirs, ours in NAMES.items()})


def published_draws(size: int = 200_000, seed: int = 1) -> pd.DataFrame:
    """Independent draws through the five printed quantiles of each row of Table S1, with normal-shaped tails.

    The table gives no correlations, so a quantity that combines two parameters is only approximate.

    Parameters
    ----------
    size : int
        The number of draws.
    seed : int
        Seeds the random numbers; the same seed gives the same result.

    Returns
    -------
    DataFrame
        One row a draw, under our names.
    """
    table = table_s1()[["lower", "q25", "median", "q75", "upper"]].dropna()
    knots, rng = stats.norm.ppf([0.025, 0.25, 0.5, 0.75, 0.975]), np.random.default_rng(seed)
    scores = stats.norm.ppf((np.arange(size) + 0.5) / size)
    line = {name: make_interp_spline(knots, row, k=1)(rng.permutation(scores)) for name, row in table.iterrows()}
    return pd.DataFrame(line).assign(barrier_effect=lambda draws: draws["barrier_effect"].clip(lower=0))


def prior_draws(size: int = 20_000, seed: int = 1) -> pd.DataFrame:
    """Draws from the priors, laid out like `parameters`.

    Parameters
    ----------
    size : int
        The number of draws.
    seed : int
        Seeds the random numbers; the same seed gives the same result.

    Returns
    -------
    DataFrame
        One row a draw.
    """
    rng, table = np.random.default_rng(seed), {}
    floors = {"recruitment_sd": 0, "density_dependence": 0} | dict.fromkeys(["log_initial_adults", *STATES], 1)
    for name in NAMES.values():
        mean, sd = PRIORS.get(name) or PRIORS["initial_larvae" if "larvae" in name else "initial_juveniles"]
        normal = stats.truncnorm((floors.get(name, -np.inf) - mean) / sd, np.inf, mean, sd)
        table[name] = (stats.expon(0, sd) if name == "barrier_effect" else normal).rvs(size, random_state=rng)
    logits = np.sort(rng.normal(*PRIORS["logit_metamorphosis"], (3, size)), axis=0)
    return pd.DataFrame(table | {f"logit_metamorphosis_{age}": logits[age - 5] for age in (5, 6, 7)})


def tactic_effects(draws: pd.DataFrame, effort: Mapping[str, float] | None = None) -> pd.DataFrame:
    """Draws of each tactic's effect, the habitat shares, and the variability of recruitment.

    `effort` is each tactic's share of its maximum; by default the chapter's mean over the years when it was used.

    Parameters
    ----------
    draws : DataFrame
        Parameters, laid out like `parameters`.
    effort : Mapping[str, float]
        Shares of each tactic's maximum.

    Returns
    -------
    DataFrame
        Shares from 0 to 1, one row a draw.

    Examples
    --------
    >>> float(tactic_effects(published_draws(2000))["sterile_males"].mean().round(2))  # the chapter's 11%
    0.11
    """
    if effort is None:
        effort = published("superior/effort_summary").set_index("tactic").eval("mean / maximum").fillna(1).to_dict()
    tfm = effort["tfm"] * np.exp(draws["log_tfm_hazard"])
    hazards = {
        "weirs": effort["weirs"] * draws["weir_effect"],
        "sterile_males": effort["sterile_males"] * draws["sterile_male_effect"],
        "bayluscide": effort["bayluscide"] * np.exp(draws["log_bayluscide_hazard"]),
        "tfm_with_barriers": tfm * (1 + effort["barriers"] * draws["barrier_effect"]),
        "tfm_without_barriers": tfm,
    }
    odds = np.exp(draws[["logit_lotic", "logit_lentic"]].assign(none=0)).set_axis(
        ["lotic_share", "lentic_share", "invulnerable_share"], axis=1
    )
    table = (1 - np.exp(-pd.DataFrame(hazards))).join(odds.div(odds.sum(axis=1), axis=0))
    return table.assign(variability=draws["recruitment_sd"] / draws["recruitment_rate"])


def growth_rates(draws: pd.DataFrame, adults: np.ndarray | float) -> pd.DataFrame:
    """Draws of λ without control at this density, with recruitment at its mean and one SD below and above.

    Parameters
    ----------
    draws : DataFrame
        Parameters, laid out like `parameters`.
    adults : ndarray or float
        The adult index at which crowding is evaluated.

    Returns
    -------
    DataFrame
        Yearly factors: `growth`, `growth_poor_year` and `growth_good_year`.
    """
    natural, sd = np.array(rates(draws), order="C"), draws["recruitment_sd"].to_numpy()
    shifts = {"growth": 0, "growth_poor_year": -1, "growth_good_year": 1}
    return pd.DataFrame({name: growth_rate(natural, adults, k * sd) for name, k in shifts.items()})
