"""The models in the notebooks equal the library's. Each test runs the cells tagged `model`."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pymc.model.transform.conditioning import remove_value_transforms

from lampreylib import decision, eradication, mse, sibship, superior
from lampreylib.sibship import reference
from lampreylib.superior import _quick
from lampreylib.tables import published


def assert_same_density(model, other):
    """At three scattered points, up to a constant."""
    rng, gaps = np.random.default_rng(1), []
    logps = [remove_value_transforms(m).compile_logp(mode="FAST_COMPILE") for m in (model, other)]
    shapes = model.eval_rv_shapes()
    for _ in range(3):
        point = {
            variable.name: rng.uniform(0.1, 1, shapes[variable.name]) for variable in model.free_RVs
        }
        gaps.append(logps[0](point) - logps[1](point))
    assert np.isfinite(gaps).all() and np.ptp(gaps) < 1e-6


def test_01_has_the_posterior_of_the_model_with_a_loop(cells, monkeypatch):
    space = cells("01")
    # A student waits for this check, so it must compile no C.
    monkeypatch.delattr("pytensor.link.c.basic.CLinker.cthunk_factory")
    assert superior.is_chapter_model(space["model"], space["survey"])
    assert superior.is_chapter_model(superior.build_model(space["survey"]), space["survey"])


@pytest.mark.parametrize(
    "edit",
    [
        ('"log_tfm_hazard", -2.3', '"log_tfm_hazard", -2.2'),
        ("0.00019, lower=0)", "0.00019, lower=0, upper=0.01)"),
        ("5.13, 2, lower=1", "5.13, 2, lower=2"),
        (
            'pm.Normal("weir_effect", 0.69, 0.4',
            'pm.TruncatedNormal("weir_effect", 0.69, 0.4, lower=-5',
        ),
        ("0.69, 0.4", "0.69, 0.4, transform=pm.distributions.transforms.Interval(-5, 5)"),
        ("transform=rising, ", ""),
        ("control = weir_effect *", "control = pt.minimum(weir_effect, 9) *"),
    ],
)
def test_01_is_not_the_chapters_model_once_a_prior_a_bound_or_an_equation_is_edited(cells, edit):
    edited = cells("01", *edit)
    assert not superior.is_chapter_model(edited["model"], edited["survey"])


@pytest.mark.parametrize(
    ("edit", "compiled_serves"),
    [
        (('"log_tfm_hazard", -2.3, 1', '"log_tfm_hazard", -1, 0.5'), True),
        (('"barrier_effect", scale=0.5', '"barrier_effect", lam=4'), True),
        (("[10_000] * 21", "[5_000] * 21"), True),
        (
            ('"site_scale", 0, 2', '"site_scale", 1, 2'),
            False,
        ),  # compiled in as zero
        (('pm.Normal("weir_effect", 0.69, 0.4', 'pm.Laplace("weir_effect", 0.69, 0.4'), False),
    ],
)
@pytest.mark.slow
def test_01_a_quick_fit_is_precompiled_only_with_the_students_priors(cells, edit, compiled_serves):
    space = cells("01", *edit)
    priors = _quick.read_priors(space["model"])
    assert _quick.has_chapter_form(space["model"], space["survey"], priors) == compiled_serves
    assert not compiled_serves or priors != _quick.PRIORS


def test_02_one_future(cells):
    space = cells("02")
    survey = space["survey"]
    forecast = superior.PrintedForecast(survey, draws=5)
    futures = forecast.run(
        forecast.steady(0.3 * survey.maximum["tfm"], 0.6 * survey.maximum["bayluscide"])
    )
    for number in range(5):
        np.testing.assert_allclose(
            space["one_future"](forecast.draw(number), 0.3, 0.6, 1), futures.iloc[number]
        )


def test_03_creek_and_printed_estimator(cells):
    space = cells("03")
    np.testing.assert_allclose(
        space["one_year"](0.4, 0.1), space["creek"].transitions(0.4, 0.1), atol=1e-12
    )
    assert_same_density(
        space["model"], reference.reference_model(space["dataset"], sibship.Priors(500))
    )


def test_04_tree_cost_and_utility(cells):
    space = cells("04")
    row = space["options"].loc[space["stream"].name, " + ".join(space["kinds"].index)]
    assert (space["reduction"], space["cost"]) == pytest.approx((row["reduction"], row["cost_usd"]))
    assert space["utility"].idxmax() == space["analysis"].best().at[0.4, "portfolio"]
    small = decision.analyse(
        replace(space["problem"], streams=space["problem"].streams[:3]), seed=space["seed"]
    )
    ours = space["listed"].loc[
        list(small.portfolios.astype(str).itertuples(index=False, name=None))
    ]
    assert len(ours) == len(space["listed"])
    np.testing.assert_allclose(
        ours, small.scores[["cost_usd", "learning"]], atol=0.02
    )  # two simulations of power


def test_05_likelihood(cells):
    space = cells("05")
    fit, found = space["fits"][24], space["found"]
    assert found.fun == pytest.approx(fit.nll, abs=1e-5)
    assert found.x[1:3] == pytest.approx(
        fit.parameters().loc[["gamma", "delta"], "estimate"].tolist(), abs=1e-3
    )


def test_06_toy_lake(cells):
    space = cells("06")
    np.testing.assert_allclose(space["by_hand"], space["engine"]["adults"].squeeze(), rtol=1e-4)


def test_07_costs_and_removals(cells):
    space = cells("07")
    for row in published("mse/trapping_strategies").itertuples():
        trapping = mse.trapping_strategies()[row.strategy].trapping
        pd.testing.assert_frame_equal(
            space["bill"](row.activation, row.extra_traps), trapping.costs()
        )
    medians = pd.Series(
        mse.Trapping("trap", 0.25)._removal(np.array([0.5]))[:, 0], space["traps"].index
    )
    for name in (
        "Betsie River",
        "Manistique River",
    ):  # one small, one large; truncation moves a median a little
        assert space["removed"](space["traps"].loc[name], 0.25) == pytest.approx(
            medians[name], abs=0.02
        )


def test_08_empirical_model(cells):
    space = cells("08")
    assert_same_density(
        space["model"], eradication.build_model(space["rows"], space["schedules"]["Michigan"])
    )
