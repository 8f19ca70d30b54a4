"""Timing two sides in turn, round after round, and an interval for the ratio of their rates."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import stats


class Row(NamedTuple):
    """One row of build/bench.csv. `lower` and `upper` bound the 95% interval of the ratio."""

    name: str
    ours: float
    baseline: float = np.nan
    ratio: float = np.nan
    lower: float = np.nan
    upper: float = np.nan


Rows = Iterator[Row]


class Timing(NamedTuple):
    """What one side did in one round. For a sampler, `work` is the ESS of each parameter."""

    work: Sequence[float]
    seconds: float


def timed(function: Callable[..., Any], *args: Any, **kwargs: Any) -> tuple[Any, float]:
    """A function's result, and the seconds that it took by the clock."""
    start = time.perf_counter()
    result = function(*args, **kwargs)
    return result, time.perf_counter() - start


def rate(timings: Sequence[Timing]) -> float:
    """Work a second, over all rounds. A sampler's is that of its slowest parameter.

    The rounds are added up before the slowest is chosen, since in one short round that is chance.
    """
    work = np.sum([timing.work for timing in timings], axis=0)
    return float(work.min() / sum(timing.seconds for timing in timings))


def compare(name: str, ours: list[Timing], baseline: list[Timing]) -> Row:
    """The ratio of two rates, with a jackknife interval on its logarithm.

    A round is left out of both sides at once, so a slow spell of the machine cancels.
    """
    rounds = len(ours)
    without_one = []
    for i in range(rounds):
        our_rate = rate(ours[:i] + ours[i + 1 :])
        their_rate = rate(baseline[:i] + baseline[i + 1 :])
        without_one.append(np.log(our_rate / their_rate))
    standard_error = np.sqrt((rounds - 1) * np.var(without_one))
    margin = np.exp(stats.t.ppf(0.975, rounds - 1) * standard_error)

    ratio = rate(ours) / rate(baseline)
    return Row(name, rate(ours), rate(baseline), ratio, ratio / margin, ratio * margin)
