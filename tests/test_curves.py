"""Every study under recruitment curves that the library does not have."""

import copy
from dataclasses import replace
from functools import partial

import numba
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from lampreylib import curves, eradication, mse, stock_recruit, superior
from lampreylib._numerics import curve_shape, curve_steps
from lampreylib._store import keys
from lampreylib.eradication import plots
from lampreylib.errors import InputError, ModelWarning
from lampreylib.replicates import Runner
from lampreylib.run import Run
from lampreylib.superior._fit import _sample
from lampreylib.superior._model import PRIORS
from lampreylib.tables import published

pytestmark = pytest.mark.filterwarnings("error::lampreylib.errors.ModelWarning")

TABLES = published("stock_recruit/table4"), published("stock_recruit/table5")
LAKE = mse.stand_in_lake(3)
HERE = Runner(1, progress=False)


def twice(x):
    """Ricker's curve, with twice the β."""
    return np.exp(-2 * x)


def allee(x):
    return x / (x + 0.05) * curves.ricker(x)


def shepherd(x, power=2):
    return 1 / (1 + x**power)


# Any curve


@numba.njit
def follow(steps, values):
    curve_steps.follow(steps, values, np.exp)


@pytest.mark.parametrize(
    "curve",
    [twice, allee, partial(shepherd, power=1.5), lambda x: 2**-x / np.sqrt(1 + np.log(1 + x))],
)
@given(st.floats(0.01, 30))
def test_compiled_code_gets_a_curves_value_and_slope(curve, x):
    steps = curve_steps.steps_of(curve)
    values = np.full((len(steps), 1), x + 1e-30j)
    follow(steps, values)
    slope = (curve(x * (1 + 1e-6)) - curve(x * (1 - 1e-6))) / (2e-6 * x)
    assert values[-1, 0].real == pytest.approx(curve(x))
    assert values[-1, 0].imag / 1e-30 == pytest.approx(slope, rel=1e-4, abs=1e-7 * curve(x))


@given(st.floats(1.01, 1e4))
def test_equilibria_against_their_closed_forms(alpha):
    assert curve_shape.crowding_at(curves.ricker, 1 / alpha) == pytest.approx(np.log(alpha))
    assert curve_shape.crowding_at(shepherd, 1 / alpha) == pytest.approx((alpha - 1) ** 0.5, 1e-5)
    assert curve_shape.crowding_at(curves.beverton_holt, alpha) == 0  # it dies out


@pytest.mark.parametrize(
    ("curve", "cause"),
    [
        (lambda x: np.exp(-abs(x)), "it uses absolute"),
        (lambda x: max(1 - x, 0), "it uses less"),
        (lambda x: 1 if x > 1 else 0.5, "it uses greater"),
        (lambda x: 1 / (1 + x) if x else 1, "truth value"),
        (lambda stock, beta: np.exp(-beta * stock), "missing 1 required"),
        (lambda x: None, "NoneType"),
        ("ricker", "not callable"),
        (lambda x: 1 - x, "gives -.* at a crowding of 1"),
        (np.exp, "gives 10 at a crowding of 2.3"),
        (lambda x: 0 * x, "gives 0"),
    ],
)
def test_a_function_that_cannot_serve_is_refused_with_the_cause(curve, cause):
    with pytest.raises(InputError, match=cause):
        mse.Biology(curve=curve)


def test_a_curve_is_part_of_the_cache_key_and_so_is_what_it_uses(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = Run("mine")
    both = [curves.ricker, curves.beverton_holt]
    own = [twice, partial(shepherd, power=2), partial(shepherd, power=3)]
    assert len({keys.follow(mse.Biology(curve=curve)) for curve in both + own}) == 5
    for _ in range(2):  # the second is loaded, with its curve
        assert run.cached(mse.Biology, curve=lambda x: 1 / (2 + x)).curve(2) == 0.25


# Stock and recruitment


def test_stock_recruit_with_twice_the_crowding_halves_beta():
    lakes = stock_recruit.simulate_lakes(*TABLES, np.random.default_rng(1))
    usual = stock_recruit.fit_models(lakes, search="paper")[24]
    doubled = stock_recruit.fit_models(lakes, search="paper", curve=twice)[24]
    columns = ["estimate", "lower", "upper"]
    expected = usual.parameters()[columns]
    expected[expected.index.str.startswith("beta")] /= 2
    np.testing.assert_allclose(doubled.parameters()[columns], expected, rtol=1e-4)
    stock = np.array([20.0, 200])
    np.testing.assert_allclose(doubled.curve("Huron", stock), usual.curve("Huron", stock), 1e-4)

    table5 = TABLES[1].copy()
    table5.loc[table5["parameter"].str.startswith("beta"), "estimate"] /= 2
    same = stock_recruit.simulate_lakes(TABLES[0], table5, np.random.default_rng(1), twice)
    pd.testing.assert_frame_equal(same, lakes)


def profile_by_scipy(rows, curve, log_alpha):
    """The negative log likelihood of model 21, with α held."""
    lake, names = pd.factorize(rows["lake"])
    parents = rows[["stock_5", "stock_6", "stock_7"]].to_numpy() / 3

    def nll(log_beta):
        broods = parents * curve(np.exp(log_beta)[lake, None] * parents)
        residuals = np.log(rows["recruits"] / broods.sum(axis=1)) - log_alpha
        return -stats.norm.logpdf(residuals, 0, np.sqrt(np.mean(residuals**2))).sum()

    return optimize.minimize(nll, np.full(len(names), log_alpha - 4)).fun


def test_stock_recruit_with_an_allee_effect_against_scipy():
    lakes = stock_recruit.simulate_lakes(*TABLES, np.random.default_rng(1))
    lakes = lakes[["lake", "year", "adults"]]
    nll = stock_recruit.compare_models(lakes, allee).set_index("model").at[21, "nll"]
    profile = partial(profile_by_scipy, stock_recruit.recruit_years(lakes), allee)
    assert nll == pytest.approx(optimize.minimize_scalar(profile, bounds=(0, 2)).fun, abs=1e-4)


def test_an_alpha_that_runs_off_has_no_upper_limit_and_no_estimate():
    lakes = stock_recruit.simulate_lakes(*TABLES, np.random.default_rng(2022))
    lakes = lakes[["lake", "year", "adults"]]
    fit = stock_recruit.fit_models(lakes, search="paper", curve=curves.beverton_holt)[21]
    alpha = fit.parameters().loc["alpha"]
    assert alpha[["estimate", "upper", "flag"]].tolist() == [np.inf, np.inf, "no upper limit"]
    rows = stock_recruit.recruit_years(lakes)
    at_lower_limit = profile_by_scipy(rows, curves.beverton_holt, np.log(alpha["lower"]))
    assert at_lower_limit - fit.nll == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, abs=0.01)


def test_beverton_holt_on_the_commissions_record(field_records):
    lakes = stock_recruit.read_lakes(field_records / "glfc" / "status_metrics_2018.csv")
    fit = stock_recruit.fit_models(lakes, search="paper", curve=curves.beverton_holt)[23]
    assert fit.nll == pytest.approx(47.6, abs=0.05)
    alpha = fit.parameters().loc["alpha"]
    assert alpha[["estimate", "upper"]].tolist() == pytest.approx([3.9, np.inf], abs=0.05)


# Eradication


def test_eradication_with_an_allee_effect_against_scipy():
    lakes = stock_recruit.simulate_lakes(*TABLES, np.random.default_rng(1))
    rows = eradication.model_rows(lakes)
    trace = eradication.fit_empirical(rows, {"ages": [0.6, 0.3, 0.1]}, curve=allee)["ages"]
    one_draw = trace.isel(chain=[0], draw=[0])
    draw = eradication.summarise_empirical(one_draw, rows, allee)["median"]

    def offspring(adults):
        return draw["alpha"] * allee(draw["beta_Huron"] * adults)

    best = optimize.minimize_scalar(lambda adults: -offspring(adults), bounds=(0, 1e6))
    settled = optimize.brentq(lambda adults: offspring(adults) - 1, best.x, 1e8)
    assert draw["u_ext"] == pytest.approx(1 + 1 / best.fun, rel=1e-5)
    assert draw["n0_Huron"] == pytest.approx(settled, rel=1e-5)

    panels = plots.empirical_curves(rows, draw, pd.Series(), allee).axes
    huron = next(ax for ax in panels if ax.get_title() == "Huron")
    thousands, drawn = huron.lines[1].get_data()
    np.testing.assert_allclose(drawn, thousands * offspring(1000 * thousands), rtol=1e-4)

    with pytest.warns(ModelWarning, match="with the Ricker curve, does not give"):
        eradication.summarise_empirical(trace, rows)


def test_the_synthetic_fit_halves_beta_and_knows_a_ridge():
    rng = np.random.default_rng(1)
    stock = rng.uniform(1e5, 5e6, 40)
    noise = rng.lognormal(0, 0.3, 40)
    pairs = pd.DataFrame({"stock": stock, "recruits": 10 * stock * np.exp(-4e-7 * stock) * noise})
    expected = eradication.fit_synthetic(pairs)
    expected.loc["beta"] /= 2
    np.testing.assert_allclose(eradication.fit_synthetic(pairs, curve=twice), expected, rtol=1e-5)

    level = pairs.assign(recruits=1e6 * noise)  # as many recruits from few spawners as from many
    upper = eradication.fit_synthetic(level, curve=curves.beverton_holt)["upper"]
    assert upper[["alpha", "u_ext"]].tolist() == [np.inf, 1]


# The operating model, and trapping


@pytest.mark.parametrize("strategies", [mse.variants(), mse.trapping_strategies()])
@pytest.mark.filterwarnings("error::RuntimeWarning")  # the plain model must not take over
def test_the_operating_model_with_twice_the_crowding_doubles_beta(strategies):
    ours = mse.simulate(LAKE, mse.Biology(curve=twice), strategies, 4, runner=Runner(2))
    expected = mse.simulate(LAKE, mse.Biology(beta=2 * 0.1573), strategies, 4, runner=HERE)
    np.testing.assert_allclose(ours["adults"], expected["adults"], rtol=1e-5)


@pytest.mark.parametrize("curve", [shepherd, lambda x: (1 - np.exp(-x)) / x])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_an_uncontrolled_reach_settles_where_scipy_says(curve):
    reach = LAKE.iloc[:1]
    biology = mse.Biology(recruitment_variance=0, lentic_share=0, untreatable_share=0)
    biology = replace(biology, curve=curve)
    offspring = 0.5 * np.exp(4.346) * eradication.maturation(reach, biology).sum()
    crowding = optimize.brentq(lambda x: offspring * curve(x) - 1, 1e-3, 1e3)
    expected = crowding * 100 * reach["habitat_ha"].item() / (0.1573 * 0.5)
    result = mse.simulate(reach, biology, {0: mse.Strategy(0)}, 1, years=400, runner=HERE)
    assert result["final"].item() == pytest.approx(expected, rel=1e-3)


# Lake Superior


def test_superior_with_twice_the_crowding_and_half_the_b():
    survey = superior.stand_in_survey(1).until(1985)
    location, scale = PRIORS["density_dependence"]
    halved = PRIORS | {"density_dependence": (location / 2, scale / 2)}
    trace = _sample(survey, 500, 1, 0.9, halved, twice)
    usual = _sample(survey, 500, 1, 0.9)
    as_ricker = copy.deepcopy(trace)
    as_ricker.posterior["density_dependence"] *= 2
    assert superior.fit_agreement(as_ricker, usual).max() < 5

    target = (1970, 1975)
    ours = superior.Forecast(trace, survey, 2000, target, 200, curve=twice).outlook()
    expected = superior.Forecast(as_ricker, survey, 2000, target, 200).outlook()
    pd.testing.assert_frame_equal(ours, expected)
    growth = superior.growth_at_target(trace, target, twice)
    pd.testing.assert_frame_equal(growth, superior.growth_at_target(as_ricker, target))

    with pytest.warns(ModelWarning, match="these forecasts do not follow"):
        superior.Forecast(trace, survey, 2000, target, 200)
    with pytest.warns(ModelWarning, match="λ"):
        superior.growth_at_target(trace, target)
