import copy

import numpy as np
import pandas as pd
import pytensor
import pytest
from pymc.model.transform.conditioning import remove_value_transforms
from scipy.optimize import approx_fprime

from lampreylib import bayes, curves, superior
from lampreylib.errors import InputWarning
from lampreylib.superior import _quick
from lampreylib.superior._fast import density, dynamics, layout
from lampreylib.superior._fit import flatten, project, rates, replay
from lampreylib.superior._model import PRIORS, TACTICS
from lampreylib.tables import InputError, published

# In the order of `dynamics.RATES`.
TRUTH = np.array(
    [6.8, 3e-4, 0.55, 0.6, 0.5, 0.2, 0.65, 0.15, 0.2, 0.5, 0.7, 0.9, 0.3, 0.4, 0.3, 0.5]
)


def matrix(rates, effort, adults, deviation):
    """Figure 1.3 as a projection matrix, written from appendix A."""
    a, b, s_l, s_j, stay = rates[:5]
    share = rates[5:8]
    psi = [0, 0, 0, 0, *rates[8:11]]
    weir, smrt, tfm, block, gb = rates[11:]
    survival = s_l * np.exp([0, -effort[0] * tfm * (1 + block * effort[3]), -effort[1] * gb])
    recruits = np.exp(a - b * adults - weir * effort[2] - smrt * effort[4] + deviation)
    step = np.zeros((24, 24))
    for habitat in range(3):
        first = 7 * habitat
        step[first, 23] = share[habitat] * recruits
        for age in range(7):
            step[first + min(age + 1, 6), first + age] = survival[habitat] * (1 - psi[age])
            step[21, first + age] = survival[habitat] * psi[age]
    step[22, 21] = s_j * stay
    step[23, 21] = s_j * (1 - stay)
    step[23, 22] = s_j
    return step


def simulate(years=45, sites=8, seed=0):
    rng = np.random.default_rng(seed)
    effort = pd.DataFrame(
        rng.uniform(size=(years + 1, 5)), range(1969, 1970 + years), list(TACTICS)
    )
    effort /= effort.max()
    start = np.r_[np.tile([12_000, 7_000, 4_000, 2_000, 1_000, 400, 200], 3), 100, 80, 200.0]
    deviations = np.r_[rng.normal(0, 0.6, years - 6), np.zeros(6)]

    state = start
    adults = []
    for row, deviation in zip(effort.to_numpy(), deviations, strict=False):
        state = matrix(TRUTH, row, state[23], deviation) @ state
        adults.append(state[23])

    levels = [list("ABCDEFGH")[:sites], effort.index[1:]]
    catches = pd.MultiIndex.from_product(levels, names=["site", "year"]).to_frame(index=False)
    catches["since_treatment"] = rng.integers(0, 3, len(catches))
    offset = np.repeat(-0.3 * np.arange(sites), years) + 0.2 * catches["since_treatment"]
    catches["catch"] = np.tile(adults, sites) * rng.lognormal(offset, 0.3)
    return superior.make_survey(catches, effort, "A"), start, deviations, np.array(adults)


@pytest.fixture(scope="module")
def fitted():
    survey = simulate()[0]
    return superior.fit(survey, draws=1500), survey


def test_projection_and_growth_against_the_plain_matrix():
    survey, start, deviations, adults = simulate()
    effort = np.ascontiguousarray(survey.effort.to_numpy()[None])
    projected, _ = project(start[None], TRUTH[None], effort, deviations[None])
    np.testing.assert_allclose(projected[0], adults)
    draw = superior.prior_draws(1).assign(recruitment_sd=0.5)
    expected = np.abs(np.linalg.eigvals(matrix(rates(draw)[0], np.zeros(5), 200, 0.5))).max()
    assert superior.growth_rates(draw, 200)["growth_good_year"][0] == pytest.approx(expected)


def test_logits_become_the_rates_that_they_name():
    draws = superior.prior_draws(1).assign(logit_lotic=np.log(6), logit_lentic=np.log(3))
    values = {name: column.to_numpy() for name, column in draws.items()}
    values["logit_metamorphosis"] = np.zeros((1, 3))
    shares = pd.Series(rates(values)[0], dynamics.RATES).filter(like="share")
    expected = {"invulnerable_share": 0.1, "lotic_share": 0.6, "lentic_share": 0.3}
    assert shares.to_dict() == pytest.approx(expected)


def test_stand_in_catches_follow_tables_s2_and_s4():
    catches = superior.stand_in_survey(1, pd.DataFrame({"tfm": 1.0}, range(1952, 2020))).catches
    adults = catches["year"].map(published("superior/table_s4").set_index("year")["mean"])
    scales = (catches["log_catch"] - adults).groupby(catches["site"].astype(int)).mean()
    assert np.abs(scales - published("superior/table_s2").set_index("site")["scale"]).mean() < 0.4


def test_priors_are_those_of_table_s1():
    for name, row in superior.table_s1().iterrows():
        young = "initial_larvae" if "larvae" in name else "initial_juveniles"
        ours = PRIORS.get(name) or PRIORS[young]
        assert ours == (row["prior_location"], row["prior_scale"]), name


def log_density(position, data, gradient):
    return density.evaluate(position, data, gradient)[0]


def edited_priors():
    """Every number that the compiled version reads is changed, each by a different amount."""
    fixed_locations = _quick._SCALE_ONLY | {"initial_larvae", "initial_juveniles"}
    priors = {}
    for i, (name, (location, scale)) in enumerate(PRIORS.items(), 1):
        wider = scale * (1 + i / 20)
        shift = 0 if name in fixed_locations else wider / 2
        priors[name] = location + shift, wider
    return priors


@pytest.mark.parametrize("edited", [False, True])
@pytest.mark.slow
def test_compiled_density_against_pymc_and_finite_differences(edited):
    priors = edited_priors() if edited else PRIORS
    curve = (lambda x: x / (x + 0.05) / (1 + x**1.5)) if edited else curves.ricker
    survey = simulate(years=16, sites=3)[0]
    data = layout.pack(survey, priors, curve)
    centre = layout.starting_point(survey)
    model = superior.build_model(survey, priors, curve)
    model.set_initval(model["logit_metamorphosis"], None)
    model = remove_value_transforms(model)
    with pytensor.config.change_flags(cxx=""):  # so few evaluations are not worth compiling
        logp = model.compile_logp(mode="FAST_COMPILE")
        dlogp = model.compile_dlogp(mode="FAST_COMPILE")

    def point(x):
        values = density.natural(x[None], data)
        return {variable.name: values[variable.name][0] for variable in model.value_vars}

    def flat(x):
        return np.hstack(list(point(x).values()))

    def jacobian(x):
        steps = 1e-5 * np.eye(len(x))
        return np.transpose([(flat(x + step) - flat(x - step)) / 2e-5 for step in steps])

    def log_volume(x):
        return np.linalg.slogdet(jacobian(x))[1]

    rng = np.random.default_rng(1)
    offsets = []
    for x in centre + rng.normal(0, 0.3, (3, len(centre))):
        gradient = np.empty(len(x))
        offsets.append(log_density(x, data, gradient) - logp(point(x)) - log_volume(x))
        numeric = approx_fprime(x, log_density, 1e-7, data, np.empty(len(x)))
        np.testing.assert_allclose(gradient, numeric, rtol=1e-3, atol=2e-3)

        direction = rng.normal(size=len(x))
        volume_slope = (log_volume(x + 1e-3 * direction) - log_volume(x - 1e-3 * direction)) / 2e-3
        pymc_slope = dlogp(point(x)) @ jacobian(x) @ direction
        assert gradient @ direction == pytest.approx(pymc_slope + volume_slope, abs=1e-2)
    assert np.ptp(offsets) < 1e-4


def test_a_position_that_overflows_gives_a_divergence_and_not_an_exception():
    survey = simulate(years=16, sites=3)[0]
    size = len(layout.starting_point(survey))
    for far in (-800.0, 800.0):
        assert not np.isfinite(log_density(np.full(size, far), layout.pack(survey), np.empty(size)))


def test_known_parameters_are_recovered(fitted):
    trace, _ = fitted
    bayes.require_convergence(trace)
    estimates = bayes.summarise(superior.parameters(trace))
    truth = {
        "recruitment_rate": 6.8,
        "recruitment_sd": 0.6,
        "weir_effect": 0.9,
        "log_tfm_hazard": np.log(0.4),
    }
    for name, value in truth.items():
        assert abs(estimates.at[name, "mean"] - value) < 3 * estimates.at[name, "sd"], name
    assert estimates.at["recruitment_sd", "sd"] < superior.prior_draws()["recruitment_sd"].std() / 2
    means = trace.posterior.mean(["chain", "draw"])
    np.testing.assert_allclose(means["log_adults"], np.log(simulate()[3]), atol=0.35)
    np.testing.assert_allclose(means["treatment_effect"], 0.2, atol=0.2)
    np.testing.assert_allclose(means["site_sd"], 0.3, atol=0.12)


def test_a_chain_that_disagrees_is_refused(fitted):
    trace = copy.deepcopy(fitted[0])
    assert bayes.converged(trace)
    assert not bayes.converged(trace.isel(draw=slice(40)))
    trace.posterior["weir_effect"][0] += 1
    with pytest.raises(bayes.ConvergenceError):
        bayes.require_convergence(trace)


def test_forecasts(fitted):
    forecast = superior.Forecast(*fitted, draws=1000)
    assert forecast.past.loc[:, 1993:1997].mean(axis=1).to_numpy() == pytest.approx(1)
    assert forecast.chance(0, 0) < forecast.chance(0.5, 0.5) < forecast.chance(0.5, 0.5, 0.5)
    share = forecast.least_effort(0.5, reduction=0.5)
    assert forecast.chance(share, share, 0.5) == pytest.approx(0.5, abs=0.01)
    halved = superior.Forecast(*fitted, draws=1000, productivity=0.5)
    reduced = forecast.run(forecast.steady(1, 0, 0.5))
    np.testing.assert_allclose(halved.run(halved.steady(1, 0)), reduced)
    with pytest.raises(InputError, match="schedule for 2020 is missing"):
        forecast.run(forecast.steady(1, 1).drop(2020))


def test_a_forecast_in_adults_is_the_index_times_its_scale(fitted):
    by_years = superior.Forecast(*fitted, draws=1000)
    adults = 40_000 * by_years.past.median()  # so the old target is 40,000 adults
    forecast = superior.Forecast(*fitted, draws=1000, adults=adults, target=80_000)
    plan = forecast.steady(0.5, 0.5)
    np.testing.assert_allclose(forecast.run(plan, in_adults=True), 80_000 * forecast.run(plan))
    assert np.median(forecast.run(plan) / by_years.run(plan)) == pytest.approx(0.5, rel=0.02)

    # A few rough estimates scale it less surely: by the t interval of their mean log ratio.
    errors = pd.Series([0.5, -0.5] * 4, adults.index[-8:])
    rough = superior.Forecast(*fitted, draws=1000, adults=adults * np.exp(errors), target=80_000)
    extra = np.log(rough.run(plan) / forecast.run(plan)).iloc[:, 0]
    assert extra.std() == pytest.approx(errors.sem() * np.sqrt(7 / 5), rel=0.2)

    for bad in [{"target": 80_000}, {"adults": adults[:2]}, {"adults": 0 * adults}]:
        with pytest.raises(InputError, match="adults"):
            superior.Forecast(*fitted, draws=10, **bad)


def test_the_control_of_the_replay_and_of_the_forecast_from_a_summary():
    """An exactly true posterior must replay with no gap, and its summary must forecast alike."""
    survey = superior.stand_in_survey(1)
    truth = superior.printed_posterior(recruitment_rate=5.3)
    adults, _ = replay(flatten(truth), survey.effort.to_numpy())
    truth.posterior["log_adults"][:] = np.log(adults)
    assert superior.replay_gap(truth, survey)[:2].tolist() == pytest.approx([1, 1])
    summary = superior.PrintedForecast(survey, control=truth)
    whole = superior.Forecast(truth, survey, draws=10_000)
    np.testing.assert_allclose(summary.outlook()["chance"], whole.outlook()["chance"], atol=0.025)


def test_known_crowding_and_metamorphosis_are_recovered_from_tables_that_misstate_them():
    survey = superior.stand_in_survey(1)
    truth = superior.printed_posterior([0.15, 0.6, 0.8], density_dependence=0.0012)
    tables = superior.printed_posterior()  # with b = 0.0003, and other chances of metamorphosis
    adults, _ = replay(flatten(truth), survey.effort.to_numpy())
    tables.posterior["log_adults"][:] = np.log(adults)
    implied = superior.implied_by_tables(survey, control=tables)
    assert implied.metamorphosis == pytest.approx([0.15, 0.6, 0.8], abs=1e-4)
    assert implied.density_dependence == pytest.approx(0.0012, rel=0.05)
    assert abs(implied.intercept) < 0.03


@pytest.mark.filterwarnings("ignore::lampreylib.errors.ModelWarning")
def test_a_slow_error_in_the_assumed_effort_is_not_taken_for_crowding():
    years = superior.flat_effort().index
    at_the_ends = (years < 1968) | (years > 2009)
    true_over_assumed = [
        np.linspace(0.1, 1.9, len(years)),
        np.linspace(1.9, 0.1, len(years)),
        np.where(at_the_ends, 2, 0.5),
        np.where(at_the_ends, 0.3, 1.4),
    ]
    truth = superior.printed_posterior(density_dependence=0.0012)
    from_levels = []
    for factors in true_over_assumed:
        effort = superior.flat_effort()
        effort["tfm"] *= factors
        adults, _ = replay(flatten(truth), superior.stand_in_survey(1, effort).effort.to_numpy())
        tables = superior.printed_posterior()  # with b = 0.0003
        tables.posterior["log_adults"][:] = np.log(adults)

        implied = superior.implied_by_tables(superior.stand_in_survey(1), control=tables)
        assert implied.density_dependence == pytest.approx(0.0012, rel=0.15)
        slope, _ = np.polyfit(implied.misfit["spawners"], implied.misfit["log_ratio"], 1)
        from_levels.append(0.0003 + slope)
    assert min(from_levels) < 0.0009  # so these errors would mislead a regression on levels


def test_table_s3_pairs_sterile_males_with_the_deviation_of_the_same_year():
    """At the posterior mean, the pull of the effect's prior balances that of the deviations."""
    table = superior.table_s1()["mean"]
    deviations = published("superior/table_s3")["mean"].to_numpy()
    balance = (0.35 - table["sterile_male_effect"]) / 0.25**2 * table["recruitment_sd"] ** 2
    ours = superior.stand_in_survey(1).effort["sterile_males"].to_numpy()[: len(deviations)]
    a_year_later = np.roll(ours, 1)
    assert abs(ours @ deviations - balance) < 0.15 < abs(a_year_later @ deviations - balance)


def test_the_default_stand_in_has_flat_tfm_and_sites_that_join_the_two_eras():
    survey = superior.stand_in_survey(1)
    assert survey.effort.loc[1958:, "tfm"].tolist() == pytest.approx([542 / 1114] * 61)
    assert survey.mean[:3].tolist() == pytest.approx([542, 279, 24])
    assert (survey.catches.query("year in [1979, 1980]").groupby("site").size() == 2).sum() == 3


def test_reconstruction_keeps_the_printed_summaries():
    effort, log_adults = superior.reconstruct_effort()
    summary = published("superior/effort_summary").set_index("tactic")
    np.testing.assert_allclose(effort.max()[summary.index], summary["maximum"])
    np.testing.assert_allclose(effort[effort > 0].mean()[summary.index[:3]], summary["mean"][:3])
    assert (effort > 0).idxmax()[summary.index].tolist() == summary["first_year"].tolist()
    assert not effort.loc[1989:1999, "bayluscide"].any()
    np.testing.assert_allclose(log_adults, published("superior/table_s4")["mean"], atol=0.25)
    survey = superior.stand_in_survey(1, effort)
    assert (len(survey.sites), len(survey.streams)) == (50, 34)
    assert survey.catches.groupby("year").size().between(9, 31).all()


def test_survey_rules(write):
    rows = [
        f"{site},{year},{0 if year == 2003 else 50}" for site in "AB" for year in range(2000, 2016)
    ]
    catches = superior.read_catches(write("\n".join(["site,year,catch", *rows, "C,2000,9"])))
    effort = superior.read_effort(write("year,tfm\n2001,10\n2002,30\n", "effort.csv"))
    survey = superior.make_survey(catches, effort)
    assert sorted(survey.sites) == ["A", "B"]
    assert 2003 not in set(survey.catches["year"])
    assert survey.effort.loc[2000:2002, "tfm"].tolist() == pytest.approx([2 / 3, 1 / 3, 1])
    assert survey.catches["log_catch"].tolist() == pytest.approx([5.13] * 30)
    assert not survey.reaches(2008)
    effort.loc[1960, "tfm"] = 60  # the greatest effort came before the first catch
    assert superior.make_survey(catches, effort).effort.at[2002, "tfm"] == 0.5
    for wanted in [2001, (2005, 2001), "2001-2005"]:
        with pytest.raises(InputError, match="give the first and last year"):
            survey.target_years(wanted)
    with pytest.raises(InputError, match="2013–2017 are not all within the record, 2000–2015"):
        survey.target_years((2013, 2017), fall_back=False)
    with pytest.warns(InputWarning, match="the mean of 2000–2004 instead"):
        assert survey.target_years((1993, 1997)) == (2000, 2004)
    with pytest.raises(InputError, match="too little data"):
        superior.make_survey(catches[catches["site"] != "A"], effort)


def test_commission_catches_under_the_ten_year_rule(field_records):
    catches = superior.read_catches(field_records / "glfc" / "adult_stream_thru2016.csv")
    effort = superior.read_effort(field_records / "glfc" / "status_metrics_2018.csv")
    survey = superior.make_survey(catches, effort)
    assert (len(catches), len(survey.sites), *survey.years[[0, -1]]) == (614, 23, 1980, 2016)


def test_durbin_watson_of_an_alternating_series():
    statistic, p_value = superior.durbin_watson(pd.Series([1.0, -1] * 10))
    assert statistic == pytest.approx(4 * 19 / 20)
    assert p_value < 0.01
