"""What the chapter's own tables imply, with no fit: a replay of its history, and a forecast.

Neither effort by year nor the chances of metamorphosis are printed, so both are arguments here.
"""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq, least_squares
from scipy.special import logit

from lampreylib._nuts import az
from lampreylib.superior._data import Survey
from lampreylib.superior._derived import growth_rates, parameters, published_draws
from lampreylib.superior._fast.dynamics import project
from lampreylib.superior._fit import flatten, rates, replay
from lampreylib.superior._forecast import Forecast
from lampreylib.superior._model import LAG, STATES
from lampreylib.superior._stand_in import table_s1
from lampreylib.tables import published

_METAMORPHOSIS = (0.23, 0.5, 0.77)


def printed_posterior(metamorphosis: Sequence[float] = _METAMORPHOSIS, **changes: float) -> Any:
    """The posterior means of Tables S1, S3 and S4, as a trace of one draw.

    Parameters
    ----------
    metamorphosis : sequence of float
        ψ at ages 5, 6 and 7+, which the chapter does not print. The default is the centre of our prior;
        `implied_by_tables` gives the values that Table S4 implies.
    **changes : float
        Other values for rows of Table S1, such as `recruitment_rate=5.35`.

    Returns
    -------
    InferenceData
        For `replay_gap`.
    """
    means = table_s1()["mean"].to_dict() | changes
    values = {name: mean for name, mean in means.items() if name not in STATES}
    values |= {"initial_young": [means[state] for state in STATES[:-1]], "logit_metamorphosis": logit(metamorphosis)}
    values["deviation"] = published("superior/table_s3")["mean"]
    values["log_adults"] = published("superior/table_s4")["mean"]
    return az.from_dict({name: np.array(value)[None, None] for name, value in values.items()})


def replay_gap(trace: Any, survey: Survey, since: int = 1980) -> pd.Series:
    """Do a posterior's mean rates and deviations give back its mean adults?

    Parameters
    ----------
    trace : InferenceData
        From `printed_posterior`, or as a control, from a fit of ours.
    survey : Survey
        Supplies the effort history.
    since : int
        The first year that is compared.

    Returns
    -------
    Series
        `ratio`: replayed ÷ estimated adults, as a geometric mean. `multiplier`: the factor on recruitment that makes
        that 1. `growth`: λ at these means, without control, at the mean adults of 1993–1997.

    Examples
    --------
    >>> from lampreylib.superior import stand_in_survey
    >>> bool(replay_gap(printed_posterior(), stand_in_survey(1))["ratio"] > 5)
    True
    """
    means = {name: value.mean(axis=0, keepdims=True) for name, value in flatten(trace).items()}

    def gap(shift: float) -> float:
        shifted = means | {"recruitment_rate": means["recruitment_rate"] + shift}
        log_ratio = np.log(replay(shifted, survey.effort.to_numpy())[0]) - means["log_adults"]
        return float(log_ratio[0, survey.years >= since].mean())

    target = np.exp(means["log_adults"][0, np.isin(survey.years, range(1993, 1998))]).mean()
    growth = growth_rates(parameters(trace).mean().to_frame().T, target)["growth"].item()
    return pd.Series({"ratio": np.exp(gap(0)), "multiplier": np.exp(brentq(gap, -3, 1)), "growth": growth})


def _one_generation(means: dict[str, Any], natural: np.ndarray, survey: Survey) -> tuple[np.ndarray, np.ndarray]:
    """Run each row of rates through the record, but let the estimated adults do each year's spawning.

    Returns log(predicted ÷ estimated adults) by (row, year), and the last states. No error carries over a generation.
    """
    state = np.tile(np.r_[means["initial_young"], np.exp(means["log_initial_adults"])], (len(natural), 1))
    misfit = np.empty((len(natural), len(survey.years)))
    for year, deviation in enumerate(np.pad(means["deviation"], (0, LAG))):
        effort = np.array([survey.effort.iloc[[year]]])
        state = project(state, natural, effort, np.full((len(natural), 1), deviation))[1]
        misfit[:, year] = np.log(state[:, -1]) - means["log_adults"][year]
        state[:, -1] = np.exp(means["log_adults"][year])
    return misfit, state


def implied_by_tables(survey: Survey, control: Any = None) -> SimpleNamespace:
    """The metamorphosis and the crowding that Tables S3 and S4 imply. No forecast is used.

    The adults of the first six years come from the initial young alone, so least squares on them gives ψ. Each later
    year's adults are then predicted from Table S4's own spawners. If Table S1's b were right, the misfit would not
    depend on the number of those spawners. Its slope on them is what b lacks, and its intercept is what u has to spare.

    Parameters
    ----------
    survey : Survey
        Supplies the effort history, which is not printed.
    control : InferenceData
        A posterior of ours to read in place of the tables. That tests the method, since its ψ and b are known.

    Returns
    -------
    SimpleNamespace
        `metamorphosis` at ages 5, 6 and 7+; `density_dependence`, per unit of the adult index; the `intercept`; and
        `misfit`, a table by year of the `spawners` behind its adults, and the `log_ratio` of predicted to printed.
    """
    trace = printed_posterior() if control is None else control
    means = {name: value.mean(axis=0) for name, value in flatten(trace).items()}

    def misfit(metamorphosis: np.ndarray, more_crowding: float = 0.0) -> np.ndarray:
        changed = {name: value[None] for name, value in means.items()}
        changed["logit_metamorphosis"] = logit(metamorphosis)[None]
        changed["density_dependence"] = changed["density_dependence"] + more_crowding
        return _one_generation(means, np.array(rates(changed), order="C"), survey)[0][0]

    precision = {"ftol": 1e-12, "xtol": 1e-12, "gtol": 1e-12}
    metamorphosis = least_squares(lambda psi: misfit(psi)[:LAG], _METAMORPHOSIS, bounds=(0.01, 0.99), **precision).x
    log_ratio = misfit(metamorphosis)
    # Several cohorts make up a year's adults. The response to b is their mean number of spawners, weighted by share.
    spawners = (log_ratio - misfit(metamorphosis, 1e-6)) / 1e-6
    table = pd.DataFrame({"spawners": spawners, "log_ratio": log_ratio}, pd.Index(survey.years, name="year"))
    table = table.iloc[LAG + 3 :]  # until then, some of the adults come from the initial young
    slope, intercept = np.polyfit(table["spawners"], table["log_ratio"], 1)
    crowding = float(means["density_dependence"] + slope)
    return SimpleNamespace(metamorphosis=metamorphosis, density_dependence=crowding, intercept=intercept, misfit=table)


class PrintedForecast(Forecast):
    """A `Forecast` to 2040 from Tables S1, S3 and S4, with no catches and no fit.

    Each draw takes its rates from Table S1's quantiles. The table omits their correlations, of which the strongest is
    that many recruits go with poor survival. We restore that one: each draw gets the recruitment rate at which Table
    S4's spawners, in Table S3's good and bad years, give Table S4's adults of 1980–2019. That also sets the young that
    are alive in 2019.

    Parameters
    ----------
    survey : Survey
        Supplies the effort history, which is not printed.
    as_printed : bool
        Whether future recruitment is shifted so that its mean rate `u` is Table S1's. Otherwise it stays at the level
        that Table S4 needs.
    density_dependence : float
        b, per unit of the adult index, if not Table S1's mean.
    draws : int
        The number of futures.
    seed : int
        Seeds the rates and future recruitment.
    control : InferenceData
        A posterior of ours to summarise in place of the chapter's tables. That tests the method, since the forecast
        from the whole of that posterior is known.
    metamorphosis : sequence of float
        ψ, as for `printed_posterior`. A `control` has its own.

    Attributes
    ----------
    parameters : DataFrame
        The draws, laid out like `parameters`, with the recruitment rate that the forecast uses.
    """

    def __init__(
        self,
        survey: Survey,
        as_printed: bool = True,
        density_dependence: float | None = None,
        draws: int = 10_000,
        seed: int = 1,
        control: Any = None,
        metamorphosis: Sequence[float] = _METAMORPHOSIS,
    ) -> None:
        trace = printed_posterior(metamorphosis) if control is None else control
        rng = np.random.default_rng([seed, 1])
        means = {name: value.mean(axis=0) for name, value in flatten(trace).items()}
        table = published_draws(draws, seed)
        if control is not None:
            table = parameters(control)[table.columns].apply(lambda column: rng.choice(column, draws))
        table = table.assign(
            recruitment_rate=means["recruitment_rate"],
            density_dependence=means["density_dependence"] if density_dependence is None else density_dependence,
            **{f"logit_metamorphosis_{age}": means["logit_metamorphosis"][age - 5] for age in (5, 6, 7)},
        )
        adults = pd.Series(np.exp(means["log_adults"]), survey.years)
        misfit, state = _one_generation(means, np.array(rates(table), order="C"), survey)
        excess = misfit[:, survey.years >= 1980].mean(axis=1)
        state[:, :-1] /= np.exp(excess)[:, None]
        table["recruitment_rate"] -= excess - as_printed * excess.mean()

        self.survey, self.years = survey, np.arange(2020, 2041)
        noise = rng.normal(size=(draws, len(self.years)))
        self._state, self._rates = state, np.array(rates(table), order="C")
        self._noise, self._target = noise * table[["recruitment_sd"]].to_numpy(), adults.loc[1993:1997].mean()
        self.past, self.parameters = (adults / self._target).to_frame().T, table

    @property
    def growth(self) -> pd.DataFrame:
        """Draws of λ without control at the target, as `growth_rates` gives them."""
        return growth_rates(self.parameters[:2000], self._target)
