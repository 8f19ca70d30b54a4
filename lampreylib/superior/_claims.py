"""Our counterpart of each number in chapter 1: the notebooks' results in, audit values out."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lampreylib import bayes
from lampreylib.audit import Value
from lampreylib.superior._checks import durbin_watson
from lampreylib.superior._derived import (
    draws_by,
    growth_at_target,
    growth_rates,
    informed_rows,
    parameters,
    prior_draws,
    published_draws,
    table_s1,
    tactic_effects,
)
from lampreylib.superior._forecast import Forecast
from lampreylib.superior._printed import (
    PrintedForecast,
    implied_by_tables,
    printed_posterior,
    replay_gap,
)
from lampreylib.superior._stand_in import printed_log_adults, stand_in_survey
from lampreylib.superior._survey import Survey
from lampreylib.tables._notes import listening

_ASSUMES = "We assume the yearly effort, and a correlation between recruitment and survival."
_IMPLIED = (
    "We replaced Table S1's density dependence with the one that Tables S3 and S4 imply. "
    + _ASSUMES
)
_READINGS = (
    "The range is over the readings of the printed tables, with the recruitment rate and the "
    "density dependence as Table S1 prints them or as Table S4 needs them. " + _ASSUMES
)
_OTHER_QUESTION = "They lack some of its tactics ({}), so this answers another question."
_UNMATCHED = "These records lack those years or tactics, or name other sites."


def _least_ess(trace: Any) -> float:
    return float(bayes.require_convergence(trace)["least_bulk_ess"])


def _chance_error(chance: Any, draws: float) -> Any:
    """The binomial error of a simulated chance, kept above zero at a chance of 0 or 1."""
    return np.sqrt((chance * (1 - chance) + 1 / draws) / draws)


def _from_tables() -> Iterator[Value]:
    """The claims that follow from the printed tables, with no fit."""
    # The effect of each tactic.
    effects = tactic_effects(published_draws())
    summary = bayes.summarise(effects)[["mean", "lower", "upper"]]
    for (effect, statistic), value in summary.stack().items():
        yield Value(f"{effect}_{statistic}", value, "published")
    yield Value("sterile_male_chance", (effects["sterile_males"] > 0).mean(), "published")
    yield Value("peak_weirs", 1 - np.exp(-table_s1().at["weir_effect", "median"]), "published")

    # Whether the tables give back their own adults. We assume the effort by year.
    survey = stand_in_survey(0)
    implied = implied_by_tables(survey)
    yield Value("implied_crowding", implied.density_dependence, "stand-in")
    as_printed = printed_posterior(implied.metamorphosis)
    yield Value("replay", replay_gap(as_printed, survey)["ratio"], "stand-in")
    crowded = printed_posterior(
        implied.metamorphosis, density_dependence=implied.density_dependence
    )
    yield Value("replay_implied", replay_gap(crowded, survey)["ratio"], "stand-in")

    # Growth at the 95% limits of the prior on recruitment, with the other rates at their means.
    prior = prior_draws()
    limits = pd.DataFrame([prior.mean()] * 2)
    limits["recruitment_rate"] = prior["recruitment_rate"].quantile([0.025, 0.975]).to_numpy()
    lower, upper = growth_rates(limits, 0)["growth"]
    yield Value("prior_growth_lower", lower, "stand-in")
    yield Value("prior_growth_upper", upper, "stand-in")


def fit_claims(trace: Any, survey: Survey, predicted: pd.DataFrame, source: str) -> Iterator[Value]:
    """For `Run.audit`: the claims about the fitted model, and those from its printed tables.

    Parameters
    ----------
    trace : InferenceData
        A converged fit to `survey`.
    predicted : DataFrame
        From `predict_catches`.
    source : {"field", "mixed", "stand-in"}
        Where the survey came from.
    """
    yield from _from_tables()
    error = _least_ess(trace) ** -0.5  # the Monte Carlo error of a mean, in posterior SDs

    def mean_of(claim: str, draws: pd.DataFrame | pd.Series) -> Value:
        # λ is computed from a few of the draws, which may be worth fewer than the whole.
        return Value(claim, draws.mean(), source, max(error, len(draws) ** -0.5) * draws.std())

    sites_by_year = survey.catches.groupby("year").size()
    yield Value("sites", len(survey.sites), source)
    yield Value("fewest_sites", sites_by_year.min(), source)
    yield Value("most_sites", sites_by_year.max(), source)

    # Tables S1 to S4.
    posterior = parameters(trace)
    means = informed_rows(posterior.mean(), survey)
    sds = informed_rows(posterior.std(), survey)
    yield Value("s1", means, source, error * sds)
    yield mean_of("s3", draws_by(trace, "deviation"))
    # These test the pattern: our index is moved to Table S4's level, and site scales the other way.
    log_adults = draws_by(trace, "log_adults")
    shift = (printed_log_adults() - log_adults.mean()).mean()
    yield mean_of("s4", log_adults + shift)
    # The chapter's sites are numbered but not named, so real ones cannot be matched to them. The
    # stand-in has its reference site, and so should have its level too.
    if source == "stand-in":
        yield mean_of("s4_level", (log_adults - printed_log_adults()).mean(axis=1))
        scales = draws_by(trace, "site_scale").reindex(columns=survey.sites, fill_value=0)
        yield mean_of("s2_scale", scales - shift)
        yield mean_of("s2_sd", draws_by(trace, "site_sd"))
    # Say why any row of those tables is left without a value.
    for claim in ("s1", "s2_scale", "s2_sd", "s3", "s4", "s4_level"):
        yield Value(claim, None, source, note=_UNMATCHED)

    with listening():  # the notebook has already said if the target years fall back
        growth = growth_at_target(trace, survey.target_years((1993, 1997)))
    for claim, draws in growth.items():
        yield mean_of(claim, draws)

    # A posterior as wide as its prior has learned nothing.
    narrowing = posterior["density_dependence"].std() / prior_draws()["density_dependence"].std()
    yield Value("density_unlearned", narrowing, source, narrowing * error / np.sqrt(2))

    statistic, p_value = durbin_watson(predicted.groupby("year")["residual"].mean())
    p_value_error = np.sqrt(2 * max(p_value, 1e-4) / 10_000)  # twice a tail of 10,000 orderings
    yield Value("durbin_watson", statistic, source)
    yield Value("durbin_watson_p", p_value, source, p_value_error)


def forecast_claims(
    printed: PrintedForecast,
    refitted: Forecast,
    trace: Any,
    source: str,
    printed_b: PrintedForecast | None = None,
    readings: Sequence[PrintedForecast] = (),
) -> Iterator[Value]:
    """For `Run.audit`: the claims about the forecasts.

    Parameters
    ----------
    printed : PrintedForecast
        With the crowding and metamorphosis of `implied_by_tables`. This is our counterpart of
        Figures 1.4 and 1.5.
    refitted : Forecast
        From our own fit, which on a stand-in tests the method and not the chapter.
    trace : InferenceData
        That fit.
    source : {"field", "mixed", "stand-in"}
        Where its survey came from.
    printed_b : PrintedForecast
        The other reading: like `printed`, but with Table S1's crowding. It is computed here if not
        given.
    readings : sequence of PrintedForecast
        Every plausible reading of the tables. If given, each chance is judged on their range.
    """
    outlook = printed.outlook()
    draws = len(printed.parameters)
    errors = _chance_error(outlook["chance"], draws)
    yield Value("chance_implied_b", outlook["chance"], "stand-in", errors, _IMPLIED)

    by_reading = [reading.outlook()["chance"] for reading in readings]
    for number, (plan, chance) in enumerate(outlook["chance"].items(), 1):
        value = (chance, *(chances[plan] for chances in by_reading)) if readings else chance
        note = _READINGS if readings else _IMPLIED
        yield Value(f"chance_{number}", value, "stand-in", errors[plan], note)

    # A quantile's error is how far it moves when its level moves by one binomial error.
    final = pd.DataFrame({name: paths[2040] for name, paths in printed.scenarios().items()})
    for claim, level in {"q05": 0.05, "q95": 0.95}.items():
        level_error = _chance_error(level, draws)
        width = final.quantile(level + level_error) - final.quantile(level - level_error)
        yield Value(claim, outlook[claim], "stand-in", width / 2, _IMPLIED)

    growth = printed.growth["growth"]
    yield Value("growth_from_tables", growth.mean(), "stand-in", growth.sem(), _IMPLIED)

    if printed_b is None:
        implied = implied_by_tables(printed.survey)
        printed_b = PrintedForecast(printed.survey, metamorphosis=implied.metamorphosis)
    chances_b = printed_b.outlook()["chance"]
    errors_b = _chance_error(chances_b, len(printed_b.parameters))
    yield Value("chance_printed_b", chances_b, "stand-in", errors_b, _ASSUMES)

    chances = refitted.outlook()["chance"]
    errors = _chance_error(chances, _least_ess(trace))
    unused = refitted.survey.maximum.loc[lambda most: most == 0].index.str.replace("_", " ")
    note = _OTHER_QUESTION.format(", ".join(unused)) if len(unused) else ""
    yield Value("refit_chance", chances, source, errors, note)
