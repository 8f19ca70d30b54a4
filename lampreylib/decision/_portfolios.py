"""Every feasible portfolio of deployments, scored for cost and learning."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from lampreylib._numerics import ties
from lampreylib.decision._model import SLACK, Problem, evaluate_options, power_curve
from lampreylib.errors import InputError

MAX_PORTFOLIOS = 20_000_000
WEIGHTS = np.arange(1, 100) / 100  # on learning; the rest of the weight is on cost


class _Group(NamedTuple):
    """Streams that share a strategy. The arrays have a value for each one available in them all."""

    name: str
    streams: pd.Index
    strategies: np.ndarray  # as positions in the list of all strategies
    costs: np.ndarray
    sterile_males: np.ndarray


def _groups(problem: Problem, options: pd.DataFrame) -> list[_Group]:
    """A group for each system, and one for each stream that is in none."""
    streams = problem.streams.index
    names = options.index.unique("strategy")

    def stream_by_strategy(column: str) -> pd.DataFrame:
        return options[column].unstack().reindex(streams, columns=names)

    available = stream_by_strategy("status") == "available"
    costs = stream_by_strategy("cost_usd")
    sterile_males = stream_by_strategy("sterile_males")

    members: dict[tuple[str, str], list[str]] = {}
    for stream, system in problem.streams["system"].items():
        # The kind keeps a system apart from a lone stream of the same name.
        kind_and_name = ("system", system) if isinstance(system, str) else ("stream", stream)
        members.setdefault(kind_and_name, []).append(stream)

    groups = []
    for (_, name), its_streams in members.items():
        inside = streams.isin(its_streams)
        usable = np.flatnonzero(available[inside].all())
        group = _Group(
            name=name,
            streams=streams[inside],
            strategies=usable,
            costs=costs[inside].sum().to_numpy()[usable],
            sterile_males=sterile_males[inside].sum().to_numpy()[usable],
        )
        groups.append(group)
    return groups


def _count_portfolios(needs: list[np.ndarray], supply: float) -> float:
    """The number of portfolios within the supply, or slightly more, without listing them."""
    # Each need is rounded down to a step of the supply. ways[k] portfolios so far use k steps.
    steps = 10_000
    ways = np.zeros(steps + 1)
    if supply > 0:
        ways[0] = 1
    for need in needs:
        steps_needed = (need[need <= supply] / supply * steps).astype(int)
        extended = np.zeros(steps + 1)
        for used in steps_needed:
            extended[used:] += ways[: steps + 1 - used]
        ways = extended
    return float(ways.sum())


def _combine(
    groups: list[_Group], needs: list[np.ndarray], supply: float
) -> tuple[np.ndarray, np.ndarray]:
    """The strategies (portfolios, groups) and the cost of each portfolio within the supply."""
    # Start from one empty portfolio, and extend it by a group at a time.
    chosen = np.zeros((1, 0), np.int16)
    cost = np.zeros(1)
    males = np.zeros(1)
    for group, need in zip(groups, needs, strict=True):
        # Pair each portfolio so far with each strategy for which it has males left.
        portfolio, strategy = np.nonzero(males[:, None] + need <= supply)
        added = group.strategies[strategy].astype(np.int16)
        chosen = np.column_stack([chosen[portfolio], added])
        cost = cost[portfolio] + group.costs[strategy]
        males = males[portfolio] + need[strategy]
    return chosen, cost


def enumerate_portfolios(
    problem: Problem, options: pd.DataFrame
) -> tuple[pd.DataFrame, np.ndarray]:
    """Each way to give every stream an available strategy.

    Streams of one `system` share a strategy, and all together stay within the sterile-male supply.
    More than 20 million portfolios are refused.

    Parameters
    ----------
    options : DataFrame
        From `evaluate_options`.

    Returns
    -------
    tuple[DataFrame, ndarray]
        The portfolios, with a column for each stream, and their costs in USD a year.
    """
    settings = problem.settings
    groups = _groups(problem, options)
    stranded = [group.name for group in groups if len(group.strategies) == 0]
    if stranded:
        raise InputError(
            f"no strategy is feasible in {', '.join(stranded)}; relax a setting or leave it out"
        )

    # Set aside the fewest males that each group needs, so that no partial portfolio is a dead end.
    fewest_males = sum(group.sterile_males.min() for group in groups)
    spare_males = ties.widen(settings.sterile_male_supply) + SLACK - fewest_males
    extra_needs = [group.sterile_males - group.sterile_males.min() for group in groups]

    if _count_portfolios(extra_needs, spare_males) > MAX_PORTFOLIOS:
        combinations = math.prod(len(group.strategies) for group in groups)
        raise InputError(
            f"{len(problem.streams)} streams make {combinations:,} portfolios, and over the limit "
            f"of {MAX_PORTFOLIOS:,} fit the supply; split the problem, or tie streams into a system"
        )
    chosen, cost = _combine(groups, extra_needs, spare_males)
    if len(cost) == 0:
        raise InputError(
            f"no portfolio fits a supply of {settings.sterile_male_supply:g} sterile males: those "
            f"within max_cost_usd = {settings.max_cost_usd:g} and the other limits need "
            f"{fewest_males:,.0f} or more"
        )

    names = options.index.unique("strategy")
    columns = dict.fromkeys(problem.streams.index)  # in the order of the stream table
    for i, group in enumerate(groups):
        for stream in group.streams:
            columns[stream] = pd.Categorical.from_codes(chosen[:, i], names)
    return pd.DataFrame(columns), cost


def non_dominated(cost: np.ndarray, learning: np.ndarray) -> np.ndarray:
    """Mark the portfolios that no other beats on one objective without losing on the other.

    Less `cost` and more `learning` are better. Portfolios that tie on both are all marked.
    """
    cost = ties.merge(cost)
    learning = ties.merge(learning, ties.ROUNDING)

    # Go from cheapest to dearest, and at one cost from the most learning to the least.
    order = np.lexsort((-learning, cost))
    ranked = learning[order]
    most_before = np.maximum.accumulate(np.r_[-np.inf, ranked[:-1]])
    sets_record = ranked > most_before

    # Mark each portfolio that sets a record for learning, or ties with the latest that did.
    record_ranks = np.where(sets_record, np.arange(len(order)), 0)
    holder = order[np.maximum.accumulate(record_ranks)]
    marked = np.zeros(len(cost), bool)
    marked[order] = (cost[order] == cost[holder]) & (ranked == learning[holder])
    return marked


def _rescaled(score: pd.Series, rows: pd.Index) -> pd.Series:
    """Some rows of a score, on a scale from 0 for the lowest of all to 1 for the highest."""
    spread = score.max() - score.min()
    return (score[rows] - score.min()) / (spread or 1.0)


@dataclass(frozen=True)
class Analysis:
    """A solved problem.

    Parameters
    ----------
    options : DataFrame
        From `evaluate_options`.
    power : Series
        From `power_curve`.
    portfolios : DataFrame
        One row a portfolio, with the strategy of each stream.
    scores : DataFrame
        For the same rows: the annual `cost_usd`, the `learning` ΔP, and `non_dominated`.
    """

    options: pd.DataFrame
    power: pd.Series
    portfolios: pd.DataFrame
    scores: pd.DataFrame

    def best(self) -> pd.DataFrame:
        """The best portfolio at each weight w on learning, from 0.01 to 0.99.

        It has the highest utility, w u_learning + (1 − w) u_cost, where each u runs from 0 (worst)
        to 1 (best). Of portfolios that tie, the first in `portfolios` is taken.

        Returns
        -------
        DataFrame
            By weight: the row number of the `portfolio`, its `cost_usd`, `learning` and `utility`.
        """
        front = self.scores[self.scores["non_dominated"]]  # no other portfolio can be best
        learning = _rescaled(self.scores["learning"], front.index)
        thrift = _rescaled(-self.scores["cost_usd"], front.index)
        utility = np.outer(WEIGHTS, learning) + np.outer(1 - WEIGHTS, thrift)
        winners = ties.first_least(-utility, axis=1, within=1e-10)

        best = front.iloc[winners].drop(columns="non_dominated")
        best = best.reset_index(names="portfolio")
        best["utility"] = utility.max(axis=1)
        best["weight"] = WEIGHTS
        return best.set_index("weight")

    def choices(self) -> pd.DataFrame:
        """The best portfolio's strategy in each stream (columns), by weight on learning (rows)."""
        best = self.best()
        portfolios = self.portfolios.loc[best["portfolio"]].astype(str)
        return portfolios.set_axis(best.index)

    def switches(self) -> pd.DataFrame:
        """`choices`, cut down to the weights at which a new portfolio takes over."""
        return self.choices().drop_duplicates()


def analyse(problem: Problem, simulations: int = 20_000, seed: int = 1) -> Analysis:
    """List every feasible portfolio, and score it for cost and learning.

    Learning, ΔP, is the gain in predictive power, summed over strategies.

    Parameters
    ----------
    simulations : int
        The number of simulated experiments behind the power curve.

    Examples
    --------
    >>> from lampreylib.decision import analyse, read_problem
    >>> len(analyse(read_problem(), simulations=200).portfolios)
    6432
    """
    options = evaluate_options(problem)
    portfolios, cost = enumerate_portfolios(problem, options)
    most_streams = len(problem.streams) + max(problem.earlier_trials.values(), default=0)
    power = power_curve(problem.settings, most_streams, simulations, seed)

    # A strategy gains the power that a portfolio's streams add to that of its earlier trials.
    codes = np.array([portfolios[stream].cat.codes for stream in portfolios])
    learning = np.zeros(len(cost))
    for code, strategy in enumerate(options.index.unique("strategy")):
        earlier = problem.earlier_trials.get(strategy, 0)
        added = (codes == code).sum(axis=0)
        learning += power.to_numpy()[earlier + added] - power[earlier]

    # Sums that differ only by their order are made equal, so that any later sort sees them as ties.
    cost = ties.merge(cost)
    learning = ties.merge(learning, ties.ROUNDING)
    scores = pd.DataFrame({"cost_usd": cost, "learning": learning})
    scores["non_dominated"] = non_dominated(cost, learning)
    return Analysis(options=options, power=power, portfolios=portfolios, scores=scores)
