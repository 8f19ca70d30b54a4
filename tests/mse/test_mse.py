from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from lampreylib import _ties, mse
from lampreylib.mse import _model, _schedule, _simulate
from lampreylib.mse._fast import engine
from lampreylib.replicates import Runner
from lampreylib.tables import InputError, published

LAKE, BIOLOGY, HERE = mse.stand_in_lake(3), mse.Biology(regular_advantage=2), Runner(1, progress=False)
UNITS = _model.habitat_units(LAKE, BIOLOGY)
TRANSFORMING = mse.metamorphosis(BIOLOGY, UNITS["annual_growth"])


def one_run(strategy, biology=BIOLOGY, seed=0, years=60, model=engine.run, rule=None):
    draws = _simulate.draw(np.random.default_rng(seed), years, len(UNITS), 16)[1]
    return model(
        _simulate.engine_inputs(_model.habitat_units(LAKE, biology), biology, strategy, years),
        draws,
        TRANSFORMING,
        rule,
    )


@pytest.mark.parametrize(
    "strategy", [*mse.variants().values(), *mse.trapping_strategies().values(), mse.Strategy(0, adult_removal=0.8)]
)
def test_engine_matches_the_reference_on_the_same_draws(strategy):
    expected = one_run(strategy, model=mse.reference_run, rule=mse.kill_per_dollar)
    np.testing.assert_allclose(one_run(strategy)[engine.ADULTS], expected, rtol=1e-7)


@pytest.mark.parametrize("refuge", _model.REFUGES)
@pytest.mark.parametrize("lag", [0, 1])
def test_engine_matches_the_reference_under_each_refuge_and_lag(refuge, lag):
    strategy = replace(mse.trapping_strategies()["trap, standard"], assessment_lag=lag)
    biology = replace(BIOLOGY, refuge=refuge)
    expected = one_run(strategy, biology, model=mse.reference_run, rule=mse.kill_per_dollar)
    out = one_run(strategy, biology)
    np.testing.assert_allclose(out[engine.ADULTS], expected, rtol=1e-7)
    np.testing.assert_allclose(out[engine.ALLOCATED], out[engine.ADULTS], rtol=1e-9)


def first_yearlings(replicates, **changes):
    biology = mse.Biology(**{"lentic_share": 0, "initial_density": 0} | changes)
    result = mse.simulate(LAKE.iloc[:1], biology, {0: mse.Strategy(0)}, replicates, years=10, runner=HERE)
    return result["yearlings"].isel(year=0, strategy=0).to_numpy()


def test_a_stream_like_refuge_adds_its_share_of_the_streams_young_and_takes_no_spawners():
    with_refuge = first_yearlings(5, refuge="stream-like", untreatable_share=0.25)
    np.testing.assert_allclose(with_refuge, 1.25 * first_yearlings(5, untreatable_share=0), rtol=1e-6)


def test_a_refuge_of_many_parts_has_the_mean_of_the_lognormal_in_every_year():
    # Half of the spawners go to the refuge, and the stream's half has the same luck with it as without.
    both = first_yearlings(5, refuge="many parts", untreatable_share=1, beta=0)
    refuge = both - first_yearlings(5, untreatable_share=0, beta=0) / 2
    np.testing.assert_allclose(refuge, 75_000 / 2 * 0.5 * np.exp(4.346 + 3.39 / 2), rtol=1e-5)


def test_a_lagged_survey_reports_the_year_before():
    seen = {0: [], 1: []}
    for lag, surveys in seen.items():
        strategy = mse.Strategy(assessment_cv=0, assessment_lag=lag)
        one_run(strategy, years=12, rule=lambda a, surveys=surveys: surveys.append(a.transformers.copy()) or -a.cost)
    np.testing.assert_array_equal(seen[1][1:], seen[0][:-1])


def test_an_unknown_refuge_or_lag_is_refused():
    with pytest.raises(InputError, match="choose from 'one place'"):
        mse.Biology(refuge="streams")
    with pytest.raises(InputError, match="must be 0 or 1"):
        mse.Strategy(assessment_lag=2)


def test_a_python_rule_with_ties_and_vetoes_matches_the_reference():
    def rule(assessment):
        return np.where(assessment.years_since_treatment < 3, -np.inf, assessment.years_since_treatment)

    ours = one_run(mse.Strategy(), rule=rule)[engine.ADULTS]
    np.testing.assert_allclose(ours, one_run(mse.Strategy(), model=mse.reference_run, rule=rule), rtol=1e-7)


PRIORITIES = st.sampled_from([-np.inf, -2.0, -0.0, 0.0, 1.0, 1 + 2e-16, 1 - 2e-16, np.inf]) | st.floats(allow_nan=False)


@given(st.lists(st.tuples(PRIORITIES, st.integers(1, 9)), min_size=1, max_size=40), st.integers(0, 150))
def test_choosing_units_matches_a_walk_down_the_sorted_list(units, budget):
    priority, cost = np.array(units).T.copy()
    treated, expected, left = np.ones(len(units), bool), np.zeros(len(units), bool), budget
    for i in np.argsort(-_ties.merge(priority), kind="stable"):
        if priority[i] > -np.inf and cost[i] <= left:
            expected[i], left = True, left - cost[i]
    engine._choose(priority, cost, float(budget), treated, np.empty((3, len(units)), np.uint32))
    assert treated.tolist() == expected.tolist()


@given(st.floats(0, 2e7), st.floats(0.05, 0.9), st.floats(0, 1), st.integers(0, 1000))
def test_budget_spawners_and_signs(budget, survival, removal, seed):
    out = one_run(mse.Strategy(budget, adult_removal=removal), replace(BIOLOGY, larval_survival=survival), seed)
    assert np.isfinite(out).all() and (out >= 0).all()
    assert (out[engine.SPENDING] <= budget * (1 + 1e-12)).all()
    np.testing.assert_allclose(out[engine.ALLOCATED], out[engine.ADULTS], rtol=1e-9)


def test_trapping_is_paid_from_the_budget():
    strategy = mse.trapping_strategies()["stream, reverse-intercept"]
    out = one_run(strategy)
    assert (
        out[engine.SPENDING] + out[engine.HANDLING] + strategy.trapping.costs().to_numpy().sum() <= 2_300_000.001
    ).all()


def test_a_population_that_reaches_zero_stays_there():
    out = one_run(mse.Strategy(adult_removal=1))
    assert np.isfinite(out).all() and not out[engine.ADULTS, 10:].any()


def test_uncontrolled_equilibrium_against_the_closed_form():
    lake = LAKE.iloc[:1]
    biology = mse.Biology(recruitment_variance=0, lentic_share=0, untreatable_share=0)
    p = mse.metamorphosis(biology, lake["growth_mm_day"] * lake["season_days"])[:, 0]
    to_adult = sum(0.447 ** (age - 1) * np.prod(1 - p[:age]) * p[age] for age in range(2, 7)) * 0.75**2
    expected = np.log(np.exp(4.346) * 0.5 * to_adult) * 100 * lake["habitat_ha"].item() / (0.1573 * 0.5)
    result = mse.simulate(lake, biology, {0: mse.Strategy(0)}, 1, years=400, runner=HERE)
    assert result["final"].item() == pytest.approx(expected, rel=1e-4)


def test_recruitment_has_the_printed_variance():
    lake, biology = LAKE.iloc[:1], mse.Biology(beta=0, lentic_share=0, untreatable_share=0, initial_density=0)
    first = mse.simulate(lake, biology, {0: mse.Strategy(0)}, 2000, years=10, runner=HERE).isel(year=0)
    log_rate = np.log(first["yearlings"] / (0.5 * first["adults"]))
    assert (float(log_rate.mean()), float(log_rate.var())) == pytest.approx((4.346, 3.39), rel=0.1)


def test_half_transform_at_the_age_that_appendix_b_promises():
    biology = mse.Biology(length_cv=0)
    assert mse.metamorphosis(biology, (19.223 / 0.134 - 20) / 4)[4, 0] == pytest.approx(0.5)


def test_quantile_tables_have_the_papers_means_and_cvs():
    uniform = (np.arange(400_000) + 0.5) / 400_000
    for table, mean, cv in zip(
        [_simulate._assessment_error(1.71), *_simulate._kill(0.93, 0.75, 0.1)],
        [1, 0.93, 0.75],
        [1.71, 0.1, 0.1],
        strict=True,
    ):
        values = np.interp(uniform, np.linspace(0, 1, len(table)), table)
        assert (values.mean(), values.std() / values.mean()) == pytest.approx((mean, cv), rel=0.01)


def test_strategies_share_their_luck_whatever_the_company_or_workers():
    alone = mse.simulate(LAKE, BIOLOGY, {"a": mse.Strategy()}, 8, runner=HERE)
    company = {"traps": mse.trapping_strategies()["status quo"], "a": mse.Strategy()}
    company["own"] = mse.Strategy(rule=lambda a: a.transformers * a.effectiveness / a.cost)
    together = mse.simulate(LAKE, BIOLOGY, company, 8, runner=Runner(2, progress=False))
    xr.testing.assert_identical(together.sel(strategy=["a"]), alone)
    np.testing.assert_array_equal(together["adults"].sel(strategy="own"), alone["adults"][0])


def test_fixed_schedule_keeps_the_papers_constraints():
    cycles, table = _schedule.fixed_schedule(UNITS, 2_027_000)
    spending = table[:, :-1] @ UNITS["cost_usd"][:-1]
    assert 0.985 < spending.mean() / 2_027_000 < 1.002 and spending.std() < 210_306  # Table 4's own SD
    assert cycles[LAKE.index[np.argsort(-UNITS["annual_growth"][:93], kind="stable")]].is_monotonic_increasing
    assert all(set(np.diff(np.flatnonzero(table[:, unit]))) == {cycle} for unit, cycle in cycles.items())


def test_calibration_hits_both_targets():
    tuned = mse.calibrate(LAKE, BIOLOGY, mse.Strategy(), 50_000, 200, runner=HERE)
    result = mse.simulate(LAKE, tuned, {0: mse.Strategy()}, 200, runner=HERE).mean()
    assert float(result["final"]) == pytest.approx(50_000, rel=0.05)
    assert float(result["lentic_density"] / result["stream_density"]) == pytest.approx(0.25, rel=0.15)


def test_trap_costs_and_losses_by_hand():
    trapping = mse.Trapping("stream", 0.09, 2, staff_day_usd=100)
    by_hand = [0.75 * (1830 * 62 + 25 * 2 * 15), 2 * 70 + 2 * 0.125 * 100 * 15 + 250, 0.0625 * 100 * (62 + 2 * 15)]
    assert trapping.costs().loc["Menominee River"].tolist() == pytest.approx(by_hand)
    median = pd.Series(trapping._removal(np.array([0.5]))[:, 0], trapping.streams.index)
    assert median["Betsie River"] == pytest.approx(0.52 * (1 - 0.25), abs=0.003)  # small: all of the catch
    assert median["Manistique River"] == pytest.approx(0.55 - 0.46 * 0.07, abs=0.003)  # large: the usual catch only
    assert median["Hog Island Creek"] == pytest.approx(0.37 * (1 - 0.74), abs=0.003)  # never baited


def test_stand_in_keeps_the_known_facts():
    streams = LAKE.groupby("stream").agg({"drainage_km2": "sum", "regular": "first"})
    real = published("mse/trapped_streams").set_index("stream")["drainage_km2"]
    assert (len(LAKE), len(streams), streams["regular"].sum()) == (93, 68, 38)
    np.testing.assert_allclose(streams["drainage_km2"][real.index], real)
    assert np.log(streams["drainage_km2"]).agg(["mean", "std"]).tolist() == pytest.approx([5.0, 2.1], abs=0.06)


def test_reach_table_round_trip_and_equation_3(write):
    pd.testing.assert_frame_equal(mse.read_reaches(write(LAKE.to_csv(index=False))), LAKE, check_like=True)
    surveyed = LAKE.drop(columns="habitat_ha").assign(length_m=10_000, width_m=10, preferred=0.1, acceptable=0.5)
    assert mse.read_reaches(write(surveyed.to_csv(index=False)))["habitat_ha"][0] == pytest.approx(
        10 * (0.1 + 0.383 * 0.5)
    )
    with pytest.raises(InputError, match="row 2: give habitat_ha"):
        mse.read_reaches(write(surveyed.drop(columns="width_m").to_csv(index=False)))


@pytest.mark.parametrize(
    "strategy", [mse.Strategy(), mse.Strategy(fixed=True), mse.trapping_strategies()["trap, standard"]]
)
def test_a_longer_horizon_keeps_the_earlier_years(strategy):
    runs = [mse.simulate(LAKE, BIOLOGY, {0: strategy}, 2, years=n, keep_years=n, runner=HERE) for n in (30, 130, 230)]
    for shorter in runs[:2]:
        xr.testing.assert_equal(runs[2]["adults"].sel(year=shorter["year"]), shorter["adults"])


def test_recruitment_has_the_chosen_autocorrelation_and_the_same_variance():
    biology = mse.Biology(beta=0, lentic_share=0, untreatable_share=0, recruitment_variance=0.5, log_alpha=2)
    biology = replace(biology, recruitment_autocorrelation=0.6)
    result = mse.simulate(LAKE.iloc[:1], biology, {0: mse.Strategy(0)}, 1500, years=20, runner=HERE).squeeze()
    log_rate = np.log(result["yearlings"] / result["adults"]).to_pandas()
    assert (log_rate[19].corr(log_rate[20]), log_rate[20].var()) == pytest.approx((0.6, 0.5), rel=0.1)


def test_a_survey_bias_stays_with_its_reach_and_changes_no_other_draw():
    seen = {name: [] for name in ("fair", "biased")}

    def watching(name):
        return lambda assessment: seen[name].append(assessment.transformers) or -assessment.cost

    biased = mse.Strategy(rule=watching("biased"), assessment_bias=2, assessment_bias_cv=0.3)
    mse.simulate(LAKE, BIOLOGY, {"fair": mse.Strategy(rule=watching("fair"))}, 1, years=12, runner=HERE)
    mse.simulate(LAKE, BIOLOGY, {"biased": biased}, 1, years=12, runner=HERE)
    ratio = np.divide(seen["biased"][5:], seen["fair"][5:])
    np.testing.assert_allclose(ratio, np.tile(ratio[0], (7, 1)))
    assert (ratio[0].mean(), ratio[0].std() / ratio[0].mean()) == pytest.approx((2, 0.3), rel=0.2)


def test_chance_of_a_target_and_dawsons_share_by_hand():
    result = mse.simulate(LAKE, BIOLOGY, {"a": mse.Strategy(), "b": mse.Strategy()}, 4, runner=HERE)
    result["final"][:] = [[1, 2, 3, 10], [2, 3, 3.5, 20]]
    assert mse.chance_of_target(result, 3).loc["a"].tolist() == pytest.approx([0.75, (5 / 8 * 3 / 8 / 8) ** 0.5])
    assert mse.compare(result, "a").loc["b", ["better", "below_mean"]].tolist() == [0, 75]


def test_printed_costs_leave_the_rest_of_the_budget():
    out = one_run(mse.trapping_strategies(printed_costs=True)["stream, standard"])
    assert (
        out[engine.SPENDING].max() == pytest.approx(2_300_000 - 809_402, rel=0.001) and not out[engine.HANDLING].any()
    )


def test_matched_lakes_that_were_not_fitted_come_near_jones_table4():
    lakes = [mse.matched_lake(seed, 100, HERE) for seed in range(300, 400)]  # the lakes differ widely
    adults = [mse.simulate(*lake, mse.variants(), 60, runner=HERE)["final"].mean("replicate") for lake in lakes]
    assert np.abs(np.log(np.median(adults, axis=0) / published("mse/variants")["adults"])).max() < np.log(1.5)


def test_a_bad_rule_is_refused():
    with pytest.raises(InputError, match="one number, not NaN, for each"):
        mse.simulate(LAKE, BIOLOGY, {0: mse.Strategy(rule=lambda a: [1, 2])}, 1, runner=HERE)
