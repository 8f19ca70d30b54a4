"""Checks of a fit: against the catches that it saw, those that it did not, and another form of the model."""

from typing import Any

import numpy as np
import pandas as pd

from lampreylib import _ties
from lampreylib._nuts import az
from lampreylib.superior._data import Survey
from lampreylib.superior._derived import parameters
from lampreylib.superior._fit import flatten, replay
from lampreylib.superior._forecast import Forecast
from lampreylib.superior._model import LAG


def _offsets(values: dict[str, np.ndarray], survey: Survey, catches: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """What the site and its treatment history add to log adults for each catch, and the site's SD."""
    site, stream = (
        pd.Index(survey.sites).get_indexer(catches["site"]),
        pd.Index(survey.streams).get_indexer(catches["stream"]),
    )
    treatment = values["treatment_effect"][:, stream] * catches["since_treatment"].to_numpy()
    return np.pad(values["site_scale"], ((0, 0), (1, 0)))[:, site] + treatment, values["site_sd"][:, site]


def run_prior(prior: Any, survey: Survey, seed: int = 1) -> Any:
    """Run draws from the priors forwards through the record, with random good and bad years.

    Parameters
    ----------
    prior : InferenceData
        From `pm.sample_prior_predictive`.
    survey : Survey
        Supplies the effort history.
    seed : int
        Seeds the good and bad years.

    Returns
    -------
    InferenceData
        The draws and their `log_adults`, laid out like a fit.
    """
    draws = prior.prior.copy(deep=True)
    draws["logit_metamorphosis"].to_numpy().sort()  # PyMC applies an ordering only when it samples a posterior
    trace = az.InferenceData(posterior=draws)
    values = flatten(trace)
    noise = np.random.default_rng(seed).normal(size=(draws.sizes["draw"], len(survey.years) - LAG))
    adults = replay(values | {"deviation": noise * values["recruitment_sd"][:, None]}, survey.effort.to_numpy())[0]
    draws = draws.assign(log_adults=(("chain", "draw", "year"), np.log(adults + 1e-300)[None]))
    return az.InferenceData(posterior=draws.assign_coords(year=survey.years))


def predict_catches(trace: Any, survey: Survey, seed: int = 1) -> pd.DataFrame:
    """Each log catch with its `predicted` value, 95% predictive interval, and `residual` in site SDs (appendix C).

    Parameters
    ----------
    trace : InferenceData
        A posterior, as the room's fit gives it.
    survey : Survey
        The catches and effort, from `make_survey` or `stand_in_survey`.
    seed : int
        Seeds the random numbers; the same seed gives the same result.

    Returns
    -------
    DataFrame
        One row a site and year.
    """
    values = {name: value[:: max(len(value) // 2000, 1)] for name, value in flatten(trace).items()}
    offset, sd = _offsets(values, survey, survey.catches)
    expected = values["log_adults"][:, survey.codes()["year"]] + offset
    lower, upper = np.quantile(np.random.default_rng(seed).normal(expected, sd), [0.025, 0.975], axis=0)
    table = survey.catches.assign(predicted=expected.mean(axis=0), lower=lower, upper=upper)
    residual = (table["predicted"] - table["log_catch"]) / sd.mean(axis=0)
    return table.assign(residual=residual, covered=table["log_catch"].between(lower, upper))


def durbin_watson(residuals: pd.Series, seed: int = 1) -> tuple[float, float]:
    """The statistic, near 2 when there is no lag-1 autocorrelation, and its two-sided permutation p-value.

    Parameters
    ----------
    residuals : Series
        A series in time order.
    seed : int
        Seeds the random numbers; the same seed gives the same result.

    Returns
    -------
    tuple[float, float]
        The statistic and its p-value.
    """
    centred = residuals.to_numpy() - residuals.mean()
    series = np.vstack([centred, np.random.default_rng(seed).permuted(np.tile(centred, (9999, 1)), axis=1)])
    statistic = (np.diff(series) ** 2).sum(axis=1) / (centred @ centred)
    statistic = _ties.merge(statistic)  # a series and its reverse tie
    return float(statistic[0]), float(
        min(1, 2 * min((statistic <= statistic[0]).mean(), (statistic >= statistic[0]).mean()))
    )


def hindcast(trace: Any, early: Survey, full: Survey) -> pd.DataFrame:
    """Forecast the years after `early` under the effort really applied, beside what their catches showed.

    `trace` is the fit to `early`, which comes from `full.until`. All columns are log adults. `observed` is the
    precision-weighted mean of the catches, less their site effects; `no_change` carries the last fitted year forward.

    Parameters
    ----------
    trace : InferenceData
        A posterior, as the room's fit gives it.
    early : Survey
        The survey up to some year.
    full : Survey
        The whole survey.

    Returns
    -------
    DataFrame
        One row a forecast year.
    """
    last, values = early.years[-1], flatten(trace)
    forecast = Forecast(trace, early, full.years[-1], (last, last), redraw_recent=True)
    paths = np.log(forecast.run(full.effort * full.maximum) * forecast._target)
    later = full.catches[(full.catches["year"] > last) & full.catches["site"].isin(early.sites)]
    offset, sd = (array.mean(axis=0) for array in _offsets(values, early, later))
    sums = (
        pd.DataFrame({"signal": (later["log_catch"] - offset) / sd**2, "weight": sd**-2}).groupby(later["year"]).sum()
    )
    table = paths.quantile([0.05, 0.5, 0.95]).T.set_axis(["q05", "forecast", "q95"], axis=1)
    return table.assign(
        no_change=values["log_adults"][:, -1].mean(), observed=sums["signal"] / sums["weight"]
    ).rename_axis("year")


def score_hindcast(table: pd.DataFrame) -> pd.Series:
    """Root mean square errors on the log scale, skill (above 0 beats no change), and coverage of the 90% band.

    Parameters
    ----------
    table : DataFrame
        From `hindcast`.

    Returns
    -------
    Series
        `forecast_error`, `no_change_error`, `skill` and `coverage`.
    """
    table = table.dropna()
    ours, naive = (((table[name] - table["observed"]) ** 2).mean() ** 0.5 for name in ("forecast", "no_change"))
    covered = table["observed"].between(table["q05"], table["q95"]).mean()
    return pd.Series({"forecast_error": ours, "no_change_error": naive, "skill": 1 - ours / naive, "coverage": covered})


def fit_agreement(trace: Any, other: Any) -> pd.Series:
    """How far apart two fits of one model are, in Monte Carlo errors. A few errors is agreement.

    Parameters
    ----------
    trace, other : InferenceData
        The two fits.

    Returns
    -------
    Series
        The gap between the posterior means, by parameter.
    """
    first, second = parameters(trace), parameters(other)
    errors = [
        draws.apply(
            lambda column, n=fit.posterior.sizes["chain"]: float(az.mcse(column.to_numpy().reshape(n, -1)).item())
        )
        for draws, fit in ((first, trace), (second, other))
    ]
    return (first.mean() - second.mean()).abs() / (errors[0] ** 2 + errors[1] ** 2) ** 0.5
