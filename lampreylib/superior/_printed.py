"""What the chapter's own tables imply, with no fit: a replay of its history, and a forecast.

Neither effort by year nor the chances of metamorphosis are printed, so both are arguments here.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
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
        ψ at ages 5, 6 and 7+, which the chapter does not print. The default is the centre of our prior.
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
    ) -> None:
        trace, rng = printed_posterior() if control is None else control, np.random.default_rng([seed, 1])
        means = {name: value.mean(axis=0) for name, value in flatten(trace).items()}
        table = published_draws(draws, seed)
        if control is not None:
            table = parameters(control)[table.columns].apply(lambda column: rng.choice(column, draws))
        table = table.assign(
            recruitment_rate=means["recruitment_rate"],
            density_dependence=means["density_dependence"] if density_dependence is None else density_dependence,
            **{f"logit_metamorphosis_{age}": means["logit_metamorphosis"][age - 5] for age in (5, 6, 7)},
        )
        adults, natural = pd.Series(np.exp(means["log_adults"]), survey.years), np.array(rates(table), order="C")
        state = np.tile(np.r_[means["initial_young"], np.exp(means["log_initial_adults"])], (draws, 1))
        excess, compared = np.zeros(draws), survey.years >= 1980
        for year, deviation in enumerate(np.pad(means["deviation"], (0, LAG))):
            effort = np.array([survey.effort.iloc[[year]]])
            state = project(state, natural, effort, np.full((draws, 1), deviation))[1]
            excess += compared[year] * np.log(state[:, -1] / adults.iloc[year]) / compared.sum()
            state[:, -1] = adults.iloc[year]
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
