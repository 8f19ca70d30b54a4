from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from lampreylib import mse
from lampreylib._numerics import ties
from lampreylib._numerics.curve_steps import steps_of
from lampreylib.mse import _model, _prepare, _schedule, _simulate
from lampreylib.mse._fast import engine, ranking
from lampreylib.replicates import Runner
from lampreylib.tables import InputError, published

LAKE = mse.stand_in_lake(3)
ONE_REACH = LAKE.iloc[:1]
BIOLOGY = mse.Biology(regular_advantage=2)
UNITS = _model.habitat_units(LAKE, BIOLOGY)
TRANSFORMING = mse.metamorphosis(BIOLOGY, UNITS["annual_growth"])
NO_CONTROL = {0: mse.Strategy(budget=0)}
HERE = Runner(1, progress=False)


def one_run(strategy, biology=BIOLOGY, seed=0, years=60, model=engine.run, rule=None):
    _, draws = _simulate.draw(np.random.default_rng(seed), years, len(UNITS), traps=16)
    units = _model.habitat_units(LAKE, biology)
    inputs = _prepare.engine_inputs(units, biology, strategy, years)
    if model is engine.run:
        inputs = inputs._replace(curve=steps_of(inputs.curve))
    result = model(inputs, draws, TRANSFORMING, rule)
    return result if model is mse.reference_run else result[0]


def recording_rule(surveys):
    """A rule that adds each year's estimates to a list. It ignores them, and ranks by cheapness."""

    def rule(assessment):
        surveys.append(assessment.transformers.copy())
        return -assessment.cost

    return rule


@pytest.mark.parametrize(
    "strategy",
    [
        *mse.variants().values(),
        *mse.trapping_strategies().values(),
        mse.Strategy(0, adult_removal=0.8),
    ],
)
def test_engine_matches_the_reference_on_the_same_draws(strategy):
    expected = one_run(strategy, model=mse.reference_run, rule=mse.kill_per_dollar)
    np.testing.assert_allclose(one_run(strategy)[engine.ADULTS], expected, rtol=1e-7)


@pytest.mark.parametrize("refuge", _model.REFUGES)
@pytest.mark.parametrize("lag", [0, 1])
def test_engine_matches_the_reference_under_each_refuge_and_lag(refuge, lag):
    strategy = replace(mse.trapping_strategies()["trap, standard"], assessment_lag=lag)
    biology = replace(BIOLOGY, refuge=refuge)
    expected = one_run(strategy, biology, model=_model.run)
    np.testing.assert_allclose(one_run(strategy, biology), expected, rtol=1e-7)


@pytest.mark.parametrize("refuge", _model.REFUGES)
def test_every_adult_finds_a_place_to_spawn(refuge):
    biology = replace(BIOLOGY, refuge=refuge)
    inputs = _prepare.engine_inputs(_model.habitat_units(LAKE, biology), biology, mse.Strategy(), 9)
    for larvae in (np.zeros((7, len(UNITS))), np.random.default_rng(1).random((7, len(UNITS)))):
        assert _model._allocate_spawners(inputs, 1000, larvae).sum() == pytest.approx(1000)


def first_yearlings(replicates, **changes):
    biology = mse.Biology(lentic_share=0, initial_density=0, **changes)
    result = mse.simulate(ONE_REACH, biology, NO_CONTROL, replicates, years=10, runner=HERE)
    return result["yearlings"].isel(year=0, strategy=0).to_numpy()


def test_a_stream_like_refuge_adds_its_share_of_the_streams_young_and_takes_no_spawners():
    with_refuge = first_yearlings(5, refuge="stream-like", untreatable_share=0.25)
    without = first_yearlings(5, untreatable_share=0)
    np.testing.assert_allclose(with_refuge, 1.25 * without, rtol=1e-6)


def test_a_refuge_of_many_parts_has_the_mean_of_the_lognormal_in_every_year():
    # Half of the spawners go to the refuge. The stream's half has the same noise either way.
    both = first_yearlings(5, refuge="many parts", untreatable_share=1, beta=0)
    refuge = both - first_yearlings(5, untreatable_share=0, beta=0) / 2
    np.testing.assert_allclose(refuge, 75_000 / 2 * 0.5 * np.exp(4.346 + 3.39 / 2), rtol=1e-5)


def test_a_lagged_survey_reports_the_year_before():
    seen = {0: [], 1: []}
    for lag, surveys in seen.items():
        strategy = mse.Strategy(assessment_cv=0, assessment_lag=lag)
        one_run(strategy, years=12, rule=recording_rule(surveys))
    np.testing.assert_array_equal(seen[1][1:], seen[0][:-1])


def test_an_unknown_refuge_or_lag_is_refused():
    with pytest.raises(InputError, match="choose from 'one place'"):
        mse.Biology(refuge="streams")
    with pytest.raises(InputError, match="must be 0 or 1"):
        mse.Strategy(assessment_lag=2)


def test_a_python_rule_with_ties_and_vetoes_matches_the_reference():
    def rule(assessment):
        waited = assessment.years_since_treatment
        return np.where(waited < 3, -np.inf, waited)

    ours = one_run(mse.Strategy(), rule=rule)[engine.ADULTS]
    expected = one_run(mse.Strategy(), model=mse.reference_run, rule=rule)
    np.testing.assert_allclose(ours, expected, rtol=1e-7)


AWKWARD = [-np.inf, -2.0, -0.0, 0.0, 1.0, 1 + 2e-16, 1 - 2e-16, np.inf]
PRIORITIES = st.sampled_from(AWKWARD) | st.floats(allow_nan=False)
PRIORITY_AND_COST = st.tuples(PRIORITIES, st.integers(1, 9))


@given(units=st.lists(PRIORITY_AND_COST, min_size=1, max_size=40), budget=st.integers(0, 150))
def test_choosing_units_matches_a_walk_down_the_sorted_list(units, budget):
    priority, cost = np.array(units).T.copy()
    expected = np.zeros(len(units), bool)
    left = budget
    for i in np.argsort(-ties.merge(priority), kind="stable"):
        if priority[i] > -np.inf and cost[i] <= left:
            expected[i] = True
            left -= cost[i]

    treated = np.ones(len(units), bool)
    lists = np.empty((3, len(units)), np.uint32)
    ranking.choose(priority, cost, float(budget), treated, lists)
    assert treated.tolist() == expected.tolist()


@given(st.floats(0, 2e7), st.floats(0.05, 0.9), st.floats(0, 1), st.integers(0, 1000))
def test_budget_and_signs(budget, survival, removal, seed):
    strategy = mse.Strategy(budget, adult_removal=removal)
    history = one_run(strategy, replace(BIOLOGY, larval_survival=survival), seed)
    assert np.isfinite(history).all()
    assert (history >= 0).all()
    assert (history[engine.SPENDING] <= budget * (1 + 1e-12)).all()


def test_trapping_is_paid_from_the_budget():
    strategy = mse.trapping_strategies()["stream, reverse-intercept"]
    history = one_run(strategy)
    fixed_cost = strategy.trapping.costs().to_numpy().sum()
    spent = history[engine.SPENDING] + history[engine.HANDLING] + fixed_cost
    assert (spent <= 2_300_000.001).all()


def test_a_population_that_reaches_zero_stays_there():
    history = one_run(mse.Strategy(adult_removal=1))
    assert np.isfinite(history).all()
    assert not history[engine.ADULTS, 10:].any()


def test_uncontrolled_equilibrium_against_the_closed_form():
    biology = mse.Biology(recruitment_variance=0, lentic_share=0, untreatable_share=0)
    growth = ONE_REACH["growth_mm_day"] * ONE_REACH["season_days"]
    transforming = mse.metamorphosis(biology, growth)[:, 0]
    transformers_per_yearling = sum(
        0.447 ** (age - 1) * np.prod(1 - transforming[:age]) * transforming[age]
        for age in range(2, 7)
    )
    adults_per_adult = np.exp(4.346) * 0.5 * transformers_per_yearling * 0.75**2  # at low density
    expected = np.log(adults_per_adult) * 100 * ONE_REACH["habitat_ha"].item() / (0.1573 * 0.5)
    result = mse.simulate(ONE_REACH, biology, NO_CONTROL, 1, years=400, runner=HERE)
    assert result["final"].item() == pytest.approx(expected, rel=1e-4)


def test_recruitment_has_the_printed_variance():
    biology = mse.Biology(beta=0, lentic_share=0, untreatable_share=0, initial_density=0)
    first = mse.simulate(ONE_REACH, biology, NO_CONTROL, 2000, years=10, runner=HERE).isel(year=0)
    log_rate = np.log(first["yearlings"] / (0.5 * first["adults"]))
    assert float(log_rate.mean()) == pytest.approx(4.346, rel=0.1)
    assert float(log_rate.var()) == pytest.approx(3.39, rel=0.1)


def test_half_transform_at_the_age_that_appendix_b_promises():
    biology = mse.Biology(length_cv=0)
    assert mse.metamorphosis(biology, (19.223 / 0.134 - 20) / 4)[4, 0] == pytest.approx(0.5)


def test_quantile_tables_have_the_papers_means_and_cvs():
    uniform = (np.arange(400_000) + 0.5) / 400_000
    survey_error = _prepare._assessment_error(1.71)
    stream_kill, lentic_kill = _prepare._kill(0.93, 0.75, 0.1)
    cases = [(survey_error, 1, 1.71), (stream_kill, 0.93, 0.1), (lentic_kill, 0.75, 0.1)]
    for table, mean, cv in cases:
        values = np.interp(uniform, np.linspace(0, 1, len(table)), table)
        assert values.mean() == pytest.approx(mean, rel=0.01)
        assert values.std() / values.mean() == pytest.approx(cv, rel=0.01)


def test_strategies_share_their_random_numbers_whatever_the_company_or_workers():
    alone = mse.simulate(LAKE, BIOLOGY, {"a": mse.Strategy()}, 8, runner=HERE)
    company = {
        "traps": mse.trapping_strategies()["status quo"],
        "a": mse.Strategy(),
        "own": mse.Strategy(rule=lambda seen: seen.transformers * seen.effectiveness / seen.cost),
    }
    together = mse.simulate(LAKE, BIOLOGY, company, 8, runner=Runner(2, progress=False))
    xr.testing.assert_identical(together.sel(strategy=["a"]), alone)
    np.testing.assert_array_equal(together["adults"].sel(strategy="own"), alone["adults"][0])


def test_fixed_schedule_keeps_the_papers_constraints():
    cycles, table = _schedule.fixed_schedule(UNITS, 2_027_000)
    spending = table[:, :-1] @ UNITS["cost_usd"][:-1]
    assert 0.985 < spending.mean() / 2_027_000 < 1.002
    assert spending.std() < 210_306  # Table 4's own SD
    fastest_first = LAKE.index[np.argsort(-UNITS["annual_growth"][:93], kind="stable")]
    assert cycles[fastest_first].is_monotonic_increasing
    for unit, cycle in cycles.items():
        years_treated = np.flatnonzero(table[:, unit])
        assert set(np.diff(years_treated)) == {cycle}


def test_calibration_hits_both_targets():
    tuned = mse.calibrate(LAKE, BIOLOGY, mse.Strategy(), 50_000, 200, runner=HERE)
    means = mse.simulate(LAKE, tuned, {0: mse.Strategy()}, 200, runner=HERE).mean()
    assert float(means["final"]) == pytest.approx(50_000, rel=0.05)
    assert float(means["lentic_density"] / means["stream_density"]) == pytest.approx(0.25, rel=0.15)


def test_trap_costs_and_losses_by_hand():
    trapping = mse.Trapping("stream", 0.09, 2, staff_day_usd=100)
    pheromone = 0.75 * (1830 * 62 + 25 * 2 * 15)
    traps = 2 * 70 + 2 * 0.125 * 100 * 15 + 250
    baiting = 0.0625 * 100 * (62 + 2 * 15)
    bill = trapping.costs().loc["Menominee River"]
    assert bill.tolist() == pytest.approx([pheromone, traps, baiting])

    median = pd.Series(trapping._removal(np.array([0.5]))[:, 0], trapping.streams.index)
    # A small stream marks from all of its catch, and a large one from the usual catch only.
    assert median["Betsie River"] == pytest.approx(0.52 * (1 - 0.25), abs=0.003)
    assert median["Manistique River"] == pytest.approx(0.55 - 0.46 * 0.07, abs=0.003)
    assert median["Hog Island Creek"] == pytest.approx(0.37 * (1 - 0.74), abs=0.003)  # never baited


def test_stand_in_keeps_the_known_facts():
    streams = LAKE.groupby("stream").agg({"drainage_km2": "sum", "regular": "first"})
    real = published("mse/trapped_streams").set_index("stream")["drainage_km2"]
    assert (len(LAKE), len(streams), streams["regular"].sum()) == (93, 68, 38)
    np.testing.assert_allclose(streams["drainage_km2"][real.index], real)
    log_drainage = np.log(streams["drainage_km2"])
    assert [log_drainage.mean(), log_drainage.std()] == pytest.approx([5.0, 2.1], abs=0.06)


def test_reach_table_round_trip_and_equation_3(write):
    def written_and_read(table):
        return mse.read_reaches(write(table.to_csv(index=False)))

    pd.testing.assert_frame_equal(written_and_read(LAKE), LAKE, check_like=True)
    surveyed = LAKE.drop(columns="habitat_ha").assign(
        length_m=10_000, width_m=10, preferred=0.1, acceptable=0.5
    )
    assert written_and_read(surveyed)["habitat_ha"][0] == pytest.approx(10 * (0.1 + 0.383 * 0.5))
    with pytest.raises(InputError, match="row 2: give habitat_ha"):
        written_and_read(surveyed.drop(columns="width_m"))


@pytest.mark.parametrize(
    "strategy",
    [mse.Strategy(), mse.Strategy(fixed=True), mse.trapping_strategies()["trap, standard"]],
)
def test_a_longer_horizon_keeps_the_earlier_years(strategy):
    def adults(years):
        result = mse.simulate(
            LAKE, BIOLOGY, {0: strategy}, 2, years=years, keep_years=years, runner=HERE
        )
        return result["adults"]

    longest = adults(230)
    for shorter in (adults(30), adults(130)):
        xr.testing.assert_equal(longest.sel(year=shorter["year"]), shorter)


def test_recruitment_has_the_chosen_autocorrelation_and_the_same_variance():
    biology = mse.Biology(
        beta=0,
        lentic_share=0,
        untreatable_share=0,
        recruitment_variance=0.5,
        log_alpha=2,
        recruitment_autocorrelation=0.6,
    )
    result = mse.simulate(ONE_REACH, biology, NO_CONTROL, 1500, years=20, runner=HERE).squeeze()
    log_rate = np.log(result["yearlings"] / result["adults"]).to_pandas()
    assert log_rate[19].corr(log_rate[20]) == pytest.approx(0.6, rel=0.1)
    assert log_rate[20].var() == pytest.approx(0.5, rel=0.1)


def test_a_survey_bias_stays_with_its_reach_and_changes_no_other_draw(tmp_path):
    def rule(assessment):
        np.save(tmp_path / "surveys", assessment.surveys)
        return -assessment.cost

    def surveys(**bias):
        mse.simulate(LAKE, BIOLOGY, {0: mse.Strategy(rule=rule, **bias)}, 1, years=12, runner=HERE)
        return np.load(tmp_path / "surveys.npy")[5:]

    ratio = surveys(assessment_bias=2, assessment_bias_cv=0.3) / surveys()
    np.testing.assert_allclose(ratio, np.tile(ratio[0], (7, 1)))
    assert ratio[0].mean() == pytest.approx(2, rel=0.2)
    assert ratio[0].std() / ratio[0].mean() == pytest.approx(0.3, rel=0.2)


def test_the_baseline_differs_from_itself_by_exactly_nothing():
    plans = {name: mse.Strategy() for name in "abcdefgh"}
    result = mse.simulate(LAKE, BIOLOGY, plans, 200, years=12, runner=HERE)
    result["final"][:] = np.random.default_rng(1).lognormal(10, 1, (8, 200))
    for name in plans:
        assert mse.compare(result, name).loc[name, ["change", "change_error"]].tolist() == [0, 0]


def test_chance_of_a_target_and_dawsons_share_by_hand():
    result = mse.simulate(LAKE, BIOLOGY, {"a": mse.Strategy(), "b": mse.Strategy()}, 4, runner=HERE)
    result["final"][:] = [[1, 2, 3, 10], [2, 3, 3.5, 20]]
    chance = mse.chance_of_target(result, 3).loc["a"]
    assert chance.tolist() == pytest.approx([0.75, (5 / 8 * 3 / 8 / 8) ** 0.5])
    assert mse.compare(result, "a").loc["b", ["better", "below_mean"]].tolist() == [0, 75]


def test_printed_costs_leave_the_rest_of_the_budget():
    history = one_run(mse.trapping_strategies(printed_costs=True)["stream, standard"])
    assert history[engine.SPENDING].max() == pytest.approx(2_300_000 - 809_402, rel=0.001)
    assert not history[engine.HANDLING].any()


@pytest.mark.slow
def test_matched_lakes_that_were_not_fitted_come_near_jones_table4():
    by_lake = []
    for seed in range(300, 400):  # the lakes differ widely
        reaches, biology = mse.matched_lake(seed, 100, HERE)
        result = mse.simulate(reaches, biology, mse.variants(), 60, runner=HERE)
        by_lake.append(result["final"].mean("replicate"))
    log_errors = np.log(np.median(by_lake, axis=0) / published("mse/variants")["adults"])
    assert np.abs(log_errors).max() < np.log(1.5)


def test_read_literally_the_printed_alpha_cannot_sustain_the_population():
    literal = mse.Biology(log_alpha=np.log(4.346))
    assert (
        mse.simulate(LAKE, literal, NO_CONTROL, 20, runner=HERE)["final"].mean() < 75
    )  # of 75,000
