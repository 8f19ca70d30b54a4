"""Our counterpart of each number in chapter 1. The notebooks hand over their results, and get audit values back."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from lampreylib import bayes
from lampreylib.audit import Value
from lampreylib.superior._checks import durbin_watson
from lampreylib.superior._data import Survey
from lampreylib.superior._derived import (
    draws_by,
    growth_at_target,
    growth_rates,
    informed_rows,
    parameters,
    prior_draws,
    published_draws,
    tactic_effects,
)
from lampreylib.superior._forecast import Forecast
from lampreylib.superior._printed import PrintedForecast, implied_by_tables, printed_posterior, replay_gap
from lampreylib.superior._stand_in import stand_in_survey, table_s1
from lampreylib.tables import published

_ASSUMES = "Effort by year, and one correlation among the rates, are assumed."
_IMPLIED = f"From the printed tables, with the crowding that two of them imply in place of Table S1's. {_ASSUMES}"


def _least_ess(trace: Any) -> float:
    return float(bayes.require_convergence(trace)["least_bulk_ess"])


def _from_tables() -> Iterator[Value]:
    effects, prior = tactic_effects(published_draws()), prior_draws()
    for name, value in bayes.summarise(effects)[["mean", "lower", "upper"]].stack().items():
        yield Value("_".join(name), value, "published")
    yield Value("sterile_male_chance", (effects["sterile_males"] > 0).mean(), "published")
    yield Value("peak_weirs", 1 - np.exp(-table_s1().at["weir_effect", "median"]), "published")
    usual = stand_in_survey(0)  # effort by year is not printed
    implied = implied_by_tables(usual)
    yield Value("implied_crowding", implied.density_dependence, "stand-in")
    as_printed = printed_posterior(implied.metamorphosis)
    yield Value("replay", replay_gap(as_printed, usual)["ratio"], "stand-in")
    crowded = printed_posterior(implied.metamorphosis, density_dependence=implied.density_dependence)
    yield Value("replay_implied", replay_gap(crowded, usual)["ratio"], "stand-in")
    rates = prior["recruitment_rate"].quantile([0.025, 0.975]).to_numpy()
    limits = growth_rates(pd.DataFrame([prior.mean()] * 2).assign(recruitment_rate=rates), 0)["growth"]
    yield Value("prior_growth_lower", limits[0], "stand-in")
    yield Value("prior_growth_upper", limits[1], "stand-in")


def fit_claims(trace: Any, survey: Survey, predicted: pd.DataFrame, source: str) -> Iterator[Value]:
    """The claims about the fitted model, and those that follow from its printed tables.

    Parameters
    ----------
    trace : InferenceData
        A converged fit to `survey`.
    survey : Survey
        The catches and effort.
    predicted : DataFrame
        From `predict_catches`.
    source : {"field", "mixed", "stand-in"}
        Where the survey came from.

    Yields
    ------
    Value
        For `Run.audit`.
    """
    yield from _from_tables()
    coverage, error = survey.catches.groupby("year").size(), _least_ess(trace) ** -0.5  # in posterior SDs
    yield Value("sites", len(survey.sites), source)
    yield Value("fewest_sites", coverage.min(), source)
    yield Value("most_sites", coverage.max(), source)

    def means(claim: str, draws: pd.DataFrame) -> Value:
        return Value(claim, draws.mean(), source, error * draws.std())

    posterior, log_adults = parameters(trace), draws_by(trace, "log_adults")
    # The level of an index is arbitrary, so ours is moved to Table S4's, and the site scales the other way.
    shift = (published("superior/table_s4").set_index("year")["mean"] - log_adults.mean()).mean()
    yield Value("s1", informed_rows(posterior.mean(), survey), source, error * informed_rows(posterior.std(), survey))
    yield means("s3", draws_by(trace, "deviation"))
    yield means("s4", log_adults + shift)
    if source == "stand-in":  # the chapter's sites are numbered but not named, so real ones cannot be matched to them
        yield means("s2_scale", draws_by(trace, "site_scale").reindex(columns=survey.sites, fill_value=0) - shift)
        yield means("s2_sd", draws_by(trace, "site_sd"))
    for claim in ("s1", "s2_scale", "s2_sd", "s3", "s4"):
        yield Value(claim, None, source, note="These records lack those years or tactics, or name other sites.")
    for claim, draws in growth_at_target(trace, survey.target_years((1993, 1997))).items():
        yield Value(claim, draws.mean(), source, error * draws.std())
    narrowing = posterior["density_dependence"].std() / prior_draws()["density_dependence"].std()
    yield Value("density_unlearned", narrowing, source, narrowing * error / np.sqrt(2))
    statistic, p_value = durbin_watson(predicted.groupby("year")["residual"].mean())
    yield Value("durbin_watson", statistic, source)
    yield Value("durbin_watson_p", p_value, source, np.sqrt(2 * max(p_value, 1e-4) / 10_000))


def forecast_claims(
    printed: PrintedForecast, refitted: Forecast, trace: Any, source: str, printed_b: PrintedForecast | None = None
) -> Iterator[Value]:
    """The claims about the forecasts.

    Parameters
    ----------
    printed : PrintedForecast
        With the crowding and metamorphosis of `implied_by_tables`. This is our counterpart of Figures 1.4 and 1.5.
    refitted : Forecast
        From our own fit, which on a stand-in tests the method and not the chapter.
    trace : InferenceData
        That fit.
    source : {"field", "mixed", "stand-in"}
        Where its survey came from.
    printed_b : PrintedForecast
        The other reading: like `printed`, but with Table S1's crowding. It is computed here if not given.

    Yields
    ------
    Value
        For `Run.audit`.
    """

    def error(chance: Any, draws: float) -> Any:
        return np.sqrt((chance * (1 - chance) + 1 / draws) / draws)

    outlook, draws, growth = printed.outlook(), len(printed.parameters), printed.growth["growth"]
    for number, chance in enumerate(outlook["chance"], 1):
        yield Value(f"chance_{number}", chance, "stand-in", error(chance, draws), _IMPLIED)
    final = pd.DataFrame({name: paths[2040] for name, paths in printed.scenarios().items()})
    for claim, level in {"q05": 0.05, "q95": 0.95}.items():
        below, above = (final.quantile(level + side * error(level, draws)) for side in (-1, 1))
        yield Value(claim, outlook[claim], "stand-in", (above - below) / 2, _IMPLIED)
    yield Value("growth_from_tables", growth.mean(), "stand-in", growth.sem(), _IMPLIED)
    if printed_b is None:
        printed_b = PrintedForecast(printed.survey, metamorphosis=implied_by_tables(printed.survey).metamorphosis)
    chances = printed_b.outlook()["chance"]
    yield Value("chance_printed_b", chances, "stand-in", error(chances, len(printed_b.parameters)), _ASSUMES)
    chances = refitted.outlook()["chance"]
    yield Value("refit_chance", chances, source, error(chances, _least_ess(trace)))
