import numba
import numpy as np
import pytest
import xarray as xr

from lampreylib import bayes
from lampreylib.bayes import _nuts, _versions
from lampreylib.bayes._versions import as_trace, draws_dataset

LONGER = [(500, 0.9), (1000, 0.99), (2000, 0.999)]


def trace_with(fault, draws):
    values = np.random.default_rng(1).normal(size=(4, draws))
    diverging = np.zeros((4, draws), bool)
    if fault == "divergence":
        diverging[0, 0] = True
    if fault == "slow":
        values[0] += 1
    return as_trace(
        posterior=draws_dataset({"rate": values}, {}, {}),
        sample_stats=draws_dataset({"diverging": diverging}, {}, {}),
    )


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


def two_normals(size, position, gradient, value, data):
    """Independent standard normals, about the means in `data`."""
    point, means, slopes = _nuts.unpack(size, position, gradient, data)
    slopes[:] = means - point
    value[0] = -(slopes**2).sum() / 2
    return _nuts.status(value[0], slopes)


def test_nutpie_samples_a_compiled_density_through_its_private_fields(monkeypatch):
    monkeypatch.setattr(
        _nuts.compiled, "callback", lambda signature, step: numba.cfunc(signature)(step)
    )
    means = np.array([3.0, -1.0])
    draws, _ = _nuts.sample(two_normals, means, np.zeros(2), 1, draws=2000, chains=2, seed=1)
    np.testing.assert_allclose(draws.mean(axis=(0, 1)), means, atol=0.1)
    np.testing.assert_allclose(draws.std(axis=(0, 1)), 1, atol=0.1)


def test_a_fit_is_saved_whatever_its_sampler_has_noted_on_it(tmp_path):
    draws = xr.Dataset({"level": (["chain", "draw"], np.arange(8.0).reshape(2, 4))})
    trace = _versions.as_trace(posterior=draws)
    if not isinstance(trace, xr.DataTree):  # as nutpie 0.16.11 leaves it under ArviZ 0
        trace.attrs = {"sample_stats": {"inference_library": "nutpie"}}
    _versions.save_posterior(trace, tmp_path / "fit.nc")
    assert _versions.group(_versions.load_posterior(tmp_path / "fit.nc")).equals(draws)
