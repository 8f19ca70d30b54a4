"""Every feasible portfolio of deployments, scored for cost and learning."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lampreylib import _ties
from lampreylib.decision._model import Problem, evaluate_options, power_curve
from lampreylib.errors import InputError

MAX_PORTFOLIOS = 20_000_000
WEIGHTS = np.arange(1, 100) / 100


def _count(needs: list[np.ndarray], supply: float, steps: int = 10_000) -> float:
    """The number of portfolios within the supply, or slightly more, as each need is rounded down to a step of it."""
    ways = np.r_[float(supply > 0), np.zeros(steps)]
    for need in needs:
        shifts = (need[need <= supply] / supply * steps).astype(int)
        ways = sum((np.pad(ways, (shift, 0))[: steps + 1] for shift in shifts), np.zeros(steps + 1))
    return float(ways.sum())


def enumerate_portfolios(problem: Problem, options: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """Each way to give every stream an available strategy, as one column a stream, and the cost of each.

    Streams of one `system` share a strategy, and all together stay within the sterile-male supply.

    Parameters
    ----------
    problem : Problem
        From `read_problem`.
    options : DataFrame
        From `evaluate_options`.

    Returns
    -------
    tuple[DataFrame, ndarray]
        The portfolios, and their costs in USD a year.
    """
    names = options.index.unique("strategy")
    table = {name: options[name].unstack().reindex(problem.streams.index, columns=names) for name in options}
    systems = pd.Series([(True, s) if isinstance(s, str) else (False, n) for n, s in problem.streams["system"].items()])
    unit, units = pd.factorize(systems)
    usable = [np.flatnonzero((table["status"][unit == i] == "available").all()) for i in range(len(units))]
    if empty := [name for (_, name), choices in zip(units, usable, strict=True) if not len(choices)]:
        raise InputError(f"no strategy is feasible in {', '.join(empty)}; relax a setting or leave it out")
    costs, needs = (
        [table[c][unit == i].sum().to_numpy()[k] for i, k in enumerate(usable)] for c in ("cost_usd", "sterile_males")
    )
    fewest = sum(map(min, needs))
    spare = _ties.widen(problem.settings.sterile_male_supply) + 1e-9 - fewest
    needs = [need - need.min() for need in needs]  # so that no partial portfolio is a dead end
    if _count(needs, spare) > MAX_PORTFOLIOS:
        raise InputError(
            f"{len(problem.streams)} streams make {math.prod(map(len, usable)):,} portfolios, and "
            f"over the limit of {MAX_PORTFOLIOS:,} fit the supply; split the problem, or tie streams into a system"
        )
    chosen, cost, males = np.zeros((1, 0), np.int16), np.zeros(1), np.zeros(1)
    for choices, extra_cost, extra_males in zip(usable, costs, needs, strict=True):
        old, new = np.nonzero(males[:, None] + extra_males <= spare)
        chosen = np.column_stack([chosen[old], choices[new].astype(np.int16)])
        cost, males = cost[old] + extra_cost[new], males[old] + extra_males[new]
    if not len(cost):
        settings = problem.settings
        raise InputError(
            f"no portfolio fits a supply of {settings.sterile_male_supply:g} sterile males: those within "
            f"max_cost_usd = {settings.max_cost_usd:g} and the other limits need {fewest:,.0f} or more"
        )
    columns = zip(problem.streams.index, unit, strict=True)
    return pd.DataFrame({stream: pd.Categorical.from_codes(chosen[:, i], names) for stream, i in columns}), cost


def non_dominated(cost: np.ndarray, learning: np.ndarray) -> np.ndarray:
    """Mark the portfolios that no other beats on one objective without losing on the other. Ties all count.

    Parameters
    ----------
    cost : ndarray
        Each portfolio's cost, USD a year.
    learning : ndarray
        Each portfolio's gain in predictive power.

    Returns
    -------
    ndarray
        True for each such portfolio.
    """
    cost, learning = _ties.merge(cost), _ties.merge(learning, _ties.ROUNDING)
    order = np.lexsort((-learning, cost))
    record = learning[order] > np.maximum.accumulate(np.r_[-np.inf, learning[order][:-1]])
    leader = order[np.maximum.accumulate(np.where(record, np.arange(len(order)), 0))]
    marked = np.zeros(len(cost), bool)
    marked[order] = (cost[order] == cost[leader]) & (learning[order] == learning[leader])
    return marked


@dataclass(frozen=True)
class Analysis:
    """A solved problem. `portfolios` and `scores` (`cost_usd`, `learning`, `non_dominated`) share their rows.

    Parameters
    ----------
    options : DataFrame
        From `evaluate_options`.
    power : Series
        From `power_curve`.
    portfolios : DataFrame
        One row a portfolio, with the strategy of each stream.
    scores : DataFrame
        The annual cost in USD and the learning, ΔP, of each portfolio.
    """

    options: pd.DataFrame
    power: pd.Series
    portfolios: pd.DataFrame
    scores: pd.DataFrame

    def best(self) -> pd.DataFrame:
        """The scores, `utility` and row number of the best `portfolio` at each weight on learning, 0.01 to 0.99.

        Of portfolios whose utilities tie, the first in `portfolios` is taken.

        Returns
        -------
        DataFrame
            One row a weight.
        """
        front = self.scores[self.scores["non_dominated"]]
        learning, thrift = (
            (values[front.index] - values.min()) / (np.ptp(values.to_numpy()) or 1.0)
            for values in (self.scores["learning"], -self.scores["cost_usd"])
        )
        utility = np.outer(WEIGHTS, learning) + np.outer(1 - WEIGHTS, thrift)
        best = front.iloc[_ties.first_least(-utility, axis=1, within=1e-10)].drop(columns="non_dominated")
        return (
            best.reset_index(names="portfolio").assign(utility=utility.max(axis=1), weight=WEIGHTS).set_index("weight")
        )

    def choices(self) -> pd.DataFrame:
        """The strategy in each stream (columns) of the best portfolio at each weight on learning (rows).

        Returns
        -------
        DataFrame
            Strategy names.
        """
        best = self.best()
        return self.portfolios.loc[best["portfolio"]].astype(str).set_axis(best.index)

    def switches(self) -> pd.DataFrame:
        """`choices`, cut down to the weights at which a new portfolio takes over.

        Returns
        -------
        DataFrame
            One row a portfolio, by the first weight at which it is best.
        """
        return self.choices().drop_duplicates()


def analyse(problem: Problem, simulations: int = 20_000, seed: int = 1) -> Analysis:
    """Run the whole analysis. Learning is the gain in predictive power, summed over strategies (ΔP).

    Parameters
    ----------
    problem : Problem
        From `read_problem`.
    simulations : int
        The number of simulated experiments behind the power curve.
    seed : int
        Seeds the random numbers; the same seed gives the same result.

    Returns
    -------
    Analysis
        The options, power curve, portfolios and scores.

    Examples
    --------
    >>> from lampreylib.decision import read_problem
    >>> len(analyse(read_problem(), simulations=200).portfolios)
    6432
    """
    options = evaluate_options(problem)
    portfolios, cost = enumerate_portfolios(problem, options)
    most = len(problem.streams) + max(problem.earlier_trials.values(), default=0)
    power = power_curve(problem.settings, most, simulations, seed)
    codes = np.array([portfolios[stream].cat.codes for stream in portfolios])
    learning = np.zeros(len(cost))
    for code, strategy in enumerate(options.index.unique("strategy")):
        earlier = problem.earlier_trials.get(strategy, 0)
        learning += power.to_numpy()[earlier + (codes == code).sum(axis=0)] - power[earlier]
    # Sums that differ only by their order are made equal, so that any later sort sees them as ties.
    cost, learning = _ties.merge(cost), _ties.merge(learning, _ties.ROUNDING)
    scores = pd.DataFrame({"cost_usd": cost, "learning": learning, "non_dominated": non_dominated(cost, learning)})
    return Analysis(options, power, portfolios, scores)
