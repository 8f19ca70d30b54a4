import numpy as np
import pytest

from lampreylib import bayes
from lampreylib._arviz import az

LONGER = [(500, 0.9), (1000, 0.99), (2000, 0.999)]


def trace_with(fault, draws):
    values = np.random.default_rng(1).normal(size=(4, draws))
    diverging = np.zeros((4, draws), bool)
    if fault == "divergence":
        diverging[0, 0] = True
    if fault == "slow":
        values[0] += 1
    return az.from_dict({"rate": values}, sample_stats={"diverging": diverging})


@pytest.mark.parametrize(
    ("attempts", "faults", "tried"),
    [
        (LONGER, [None], LONGER[:1]),
        (LONGER, ["divergence", "divergence", "divergence"], LONGER),
        (LONGER, ["slow", "divergence", None], [(500, 0.9), (1000, 0.9), (2000, 0.999)]),
        ([(500, 0.9), (500, 0.99)], ["slow", None], [(500, 0.9), (500, 0.99)]),
        (LONGER[:1], ["divergence"], LONGER[:1]),
        (LONGER[:2], ["slow", "divergence", None], [(500, 0.9), (1000, 0.9), (1000, 0.99)]),
        (LONGER[:2], ["slow", "slow", "slow"], [(500, 0.9), (1000, 0.9), (1000, 0.99)]),
    ],
)
def test_a_new_attempt_takes_smaller_steps_only_when_that_can_help(attempts, faults, tried):
    calls = []

    def sample(draws, target_accept):
        calls.append((draws, target_accept))
        return trace_with(faults[len(calls) - 1], draws)

    trace = bayes.sample_until_converged(sample, attempts)
    assert calls == tried
    assert bayes.converged(trace) == (faults[-1] is None)
