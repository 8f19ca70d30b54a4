"""Projections of the posterior under future control."""

from itertools import product
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from lampreylib.errors import InputError
from lampreylib.superior._data import Survey
from lampreylib.superior._fast.dynamics import RATES, project
from lampreylib.superior._fit import flatten, rates, replay
from lampreylib.superior._model import LAG, TACTICS
from lampreylib.tables import published

_LONGEST = 200


class Forecast:
    """Adults as a multiple of the target, which is each draw's mean over `target_years` (inclusive).

    Effort is in the units of the survey's effort table; `reduction` is the share of age-1 recruits prevented. Barriers
    stay as they last were. Every plan meets the same random recruitment. As in the chapter, the last six fitted cohorts
    are exactly average, unless `redraw_recent` lets them vary like the others. `productivity` multiplies all future
    recruitment, to ask what a change in the population's growth rate would do.

    Parameters
    ----------
    trace : InferenceData
        A posterior, as the room's fit gives it.
    survey : Survey
        The catches and effort, from `make_survey` or `stand_in_survey`.
    horizon : int
        The year of the forecast.
    target_years : tuple[int, int]
        The first and last year of the target.
    draws : int
        The number of posterior draws to run forwards.
    seed : int
        Seeds the random numbers; the same seed gives the same result.
    redraw_recent : bool
        Whether the last six cohorts vary.
    productivity : float
        Multiplies all future recruitment.
    """

    def __init__(
        self,
        trace: Any,
        survey: Survey,
        horizon: int = 2040,
        target_years: tuple[int, int] = (1993, 1997),
        draws: int = 4000,
        seed: int = 1,
        redraw_recent: bool = False,
        productivity: float = 1.0,
    ) -> None:
        first, last = survey.years[[0, -1]]
        if not first <= target_years[0] <= target_years[1] <= last:
            raise InputError(
                f"target_years {target_years[0]}–{target_years[1]} must lie within the record, {first}–{last}"
            )
        if not last < horizon <= last + _LONGEST:
            raise InputError(f"the horizon {horizon} must be 1 to {_LONGEST} years after the record ends in {last}")
        self.survey, self.years = survey, np.arange(last + 1, horizon + 1)
        values = {
            name: value[np.linspace(0, len(value) - 1, draws).astype(int)] for name, value in flatten(trace).items()
        }
        noise = (
            np.random.default_rng(seed).normal(size=(LAG + len(self.years), draws)).T
            * values["recruitment_sd"][:, None]
        )
        past, self._state = replay(values, survey.effort.to_numpy(), noise[:, :LAG] if redraw_recent else None)
        self._rates, self._noise = (
            np.array(rates(values), order="C"),
            np.array(noise[:, LAG:] + np.log(productivity), order="C"),
        )
        self._target = past[:, target_years[0] - first : target_years[1] - first + 1].mean(axis=1, keepdims=True)
        self.past = pd.DataFrame(past / self._target, columns=survey.years)

    def draw(self, number: int) -> SimpleNamespace:
        """Everything that one future starts from.

        Parameters
        ----------
        number : int
            Its row in the result of `run`.

        Returns
        -------
        SimpleNamespace
            Its `rates`; the `larvae` (habitat by age), `juveniles` and `adults` alive at the start, and its `target`,
            all in units of the index; and the `deviations` of its future recruitment.
        """
        state, target = self._state[number], np.resize(self._target, len(self._state))[number]
        alive = {"larvae": state[:21].reshape(3, 7), "juveniles": state[21:23], "adults": state[23]}
        return SimpleNamespace(
            rates=pd.Series(self._rates[number], RATES), deviations=self._noise[number], target=target, **alive
        )

    def steady(self, tfm: float, bayluscide: float, reduction: float = 0.0) -> pd.DataFrame:
        """A schedule with the same effort every year, from the last fitted year to the one before the horizon.

        Parameters
        ----------
        tfm : float
            TFM a year, in the units of the survey's effort table.
        bayluscide : float
            Bayluscide a year, in the units of the survey's effort table.
        reduction : float
            The share of age-1 recruits prevented, from 0 to 1.

        Returns
        -------
        DataFrame
            `tfm`, `bayluscide` and `reduction`, by year.
        """
        plan = {"tfm": float(tfm), "bayluscide": float(bayluscide), "reduction": float(reduction)}
        return pd.DataFrame(plan, pd.Index(self.years - 1, name="year"))

    def run(self, schedule: pd.DataFrame) -> pd.DataFrame:
        """One row a draw and one column a year, under a year-by-year schedule laid out like `steady`'s.

        Parameters
        ----------
        schedule : DataFrame
            By year: any of the tactics, and `reduction`.

        Returns
        -------
        DataFrame
            Adults ÷ target.
        """
        if unknown := set(schedule.columns) - {*TACTICS, "reduction"}:
            raise InputError(
                f"a schedule has no column {', '.join(map(str, unknown))}; use {', '.join(TACTICS)} or reduction"
            )
        plan = schedule.reindex(self.years - 1)
        if (bad := ~(plan >= 0).all(axis=1) | (plan.get("reduction", 0) > 1)).any():
            raise InputError(f"the schedule for {bad.idxmax()} is missing or negative, or its reduction is above 1")
        effort = np.zeros((len(plan), len(TACTICS)))
        effort[:, TACTICS.index("barriers")] = self.survey.effort["barriers"].iloc[-1]
        for tactic in plan.columns.intersection(TACTICS):
            if self.survey.maximum[tactic] == 0 and plan[tactic].any():
                raise InputError(f"the record has no {tactic} effort, so there is no scale for it in a schedule")
            effort[:, TACTICS.index(tactic)] = plan[tactic] / (self.survey.maximum[tactic] or 1)
        with np.errstate(divide="ignore"):
            cut = np.log1p(-np.asarray(plan.get("reduction", 0.0), float))
        return pd.DataFrame(self._project(effort, cut), columns=self.years)

    def _project(self, effort: np.ndarray, cut: np.ndarray | float) -> np.ndarray:
        return project(self._state, self._rates, effort[None], self._noise + cut)[0] / self._target

    def chance(self, tfm: float, bayluscide: float, reduction: float = 0.0) -> float:
        """The chance of being below the target at the horizon, under steady effort.

        Parameters
        ----------
        tfm : float
            TFM a year, in the units of the survey's effort table.
        bayluscide : float
            Bayluscide a year, in the units of the survey's effort table.
        reduction : float
            The share of age-1 recruits prevented, from 0 to 1.

        Returns
        -------
        float
            From 0 to 1.
        """
        return float((self.run(self.steady(tfm, bayluscide, reduction)).iloc[:, -1] < 1).mean())

    def grid(self, steps: int = 11, reductions: tuple[float, ...] = (0, 0.2, 0.4, 0.6)) -> pd.DataFrame:
        """`chance` from no effort to the historical maximum of each lampricide (Figure 1.4).

        Parameters
        ----------
        steps : int
            Levels of each lampricide.
        reductions : tuple[float, ...]
            Shares of age-1 recruits prevented.

        Returns
        -------
        DataFrame
            `tfm`, `bayluscide`, `reduction` and `chance`.
        """
        axes = [np.unique(np.linspace(0, self.survey.maximum[tactic], steps)) for tactic in ("tfm", "bayluscide")]
        rows = [(*plan, self.chance(*plan)) for plan in product(*axes, reductions)]
        return pd.DataFrame(rows, columns=["tfm", "bayluscide", "reduction", "chance"])

    def least_effort(self, chance: float, reduction: float = 0.0, limit: float = 3.0) -> float:
        """The least share of the historical maximum, of both lampricides together, that gives this chance.

        NaN if `limit` times the maximum is not enough.

        Parameters
        ----------
        chance : float
            The wanted chance of meeting the target, from 0 to 1.
        reduction : float
            The share of age-1 recruits prevented, from 0 to 1.
        limit : float
            The most effort to try, as a multiple of the historical maximum.

        Returns
        -------
        float
            A share of the maximum.
        """
        if not 0 < chance < 1:
            raise InputError(f"a chance must be between 0 and 1, not {chance}")

        def shortfall(share: float) -> float:
            most = self.survey.maximum
            return chance - self.chance(share * most["tfm"], share * most["bayluscide"], reduction)

        if shortfall(0) <= 0:
            return 0.0
        return np.nan if shortfall(limit) > 0 else float(brentq(shortfall, 0, limit, xtol=1e-3))

    def scenarios(self) -> dict[str, pd.DataFrame]:
        """`run` for each of the seven scenarios that the chapter quotes.

        Returns
        -------
        dict[str, DataFrame]
            By name.
        """
        levels = {"none": 0 * self.survey.mean, "mean": self.survey.mean, "maximum": self.survey.maximum}
        return {
            row.scenario: self.run(
                self.steady(levels[row.lampricide]["tfm"], levels[row.lampricide]["bayluscide"], row.reduction)
            )
            for row in published("superior/scenarios").itertuples()
        }

    def outlook(self) -> pd.DataFrame:
        """For each quoted scenario at the horizon: the `chance` of meeting the target, and the 90% interval.

        Returns
        -------
        DataFrame
            `chance`, and `q05` and `q95` as multiples of the target.
        """
        final = pd.DataFrame({name: paths.iloc[:, -1] for name, paths in self.scenarios().items()})
        table = {"chance": (final < 1).mean(), "q05": final.quantile(0.05), "q95": final.quantile(0.95)}
        return pd.DataFrame(table).rename_axis("scenario")
