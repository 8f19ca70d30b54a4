"""Each setting that is off by default moves the result as the biology says, once it is on.

The audit runs with these at rest, so it cannot see a mistake in them. Those not here have an exact
test in their study's folder: autocorrelation and survey bias (mse), productivity and reduction
(superior).
"""

from dataclasses import replace

import numpy as np
import pytest

from lampreylib import decision, eradication, mse, sibship, superior
from lampreylib.replicates import Runner

LAKE = mse.stand_in_lake(3)


def simulated(strategy, lake=LAKE, **biology):
    calm = mse.Biology(recruitment_variance=0.5, larval_survival=0.6, **biology)
    here = Runner(1, progress=False)
    return mse.simulate(lake, calm, {0: strategy}, 20, years=40, runner=here).mean()


def adults(strategy, lake=LAKE, **biology):
    return simulated(strategy, lake, **biology)["final"].item()


@pytest.mark.parametrize(("regular", "factor"), [(True, 2), (False, 1 / 2)])
def test_regular_producers_recruit_better_and_irregular_ones_worse(regular, factor):
    lake = LAKE.assign(regular=regular)

    def first_yearlings(advantage):
        biology = mse.Biology(regular_advantage=advantage, initial_density=0, untreatable_share=0)
        result = mse.simulate(lake, biology, {0: mse.Strategy(0)}, 1, years=10)
        return result["yearlings"].isel(year=0).item()

    assert first_yearlings(4) == pytest.approx(factor * first_yearlings(1), rel=1e-6)


def test_removing_adults_leaves_fewer():
    assert adults(mse.Strategy(adult_removal=0.3)) < adults(mse.Strategy())


def test_a_schedule_does_better_when_growth_is_known():
    assert adults(mse.Strategy(fixed=True, growth_known=True)) < adults(mse.Strategy(fixed=True))


def test_surveys_that_overstate_bring_more_reaches_over_a_threshold():
    def over_threshold(assessment):
        return np.where(assessment.transformers > 20_000, 1.0, -np.inf)

    fair = simulated(mse.Strategy(1e8, rule=over_threshold, assessment_bias=1))
    biased = simulated(mse.Strategy(1e8, rule=over_threshold, assessment_bias=5))
    assert biased["spending"] > fair["spending"]
    assert biased["final"] < fair["final"]


def test_a_survey_that_is_a_year_old_leaves_more_adults():
    assert adults(mse.Strategy(assessment_lag=1)) > adults(mse.Strategy())


def test_surveys_that_misjudge_some_reaches_leave_more_adults():
    assert adults(mse.Strategy(assessment_bias_cv=2)) > adults(mse.Strategy())


def test_traps_bait_and_keeping_the_marked_each_leave_fewer_adults_and_a_bill_leaves_more():
    def trapped(trapping):
        return adults(mse.Strategy(trapping=trapping), refuge="stream-like")

    usual = mse.Trapping()
    baited = mse.Trapping("trap", 0.25, cost_usd=0)
    assert trapped(baited) < trapped(usual) < trapped(None)
    assert trapped(replace(usual, release_marked=False)) < trapped(usual)
    assert trapped(replace(baited, cost_usd=300_000)) > trapped(baited)


def test_extra_traps_and_the_printed_costs_raise_the_bill():
    with_extra = mse.Trapping("trap", extra_traps=2).costs()
    assert (with_extra > mse.Trapping("trap").costs()).all(axis=None)
    ours = mse.trapping_strategies(printed_costs=False)["trap, standard"]
    printed = mse.trapping_strategies(printed_costs=True)["trap, standard"]
    assert simulated(printed)["spending"] < simulated(ours)["spending"]


def test_slower_growth_means_later_spawning():
    def mean_age(growth):
        shares = eradication.maturation(LAKE, mse.Biology(), growth)
        return np.average(shares.index, weights=shares)

    assert mean_age(0.85) > mean_age(1)


def test_a_ban_removes_a_strategy_and_earlier_trials_leave_less_to_learn():
    problem = replace(decision.read_problem(), earlier_trials={})
    options = decision.evaluate_options(replace(problem, banned=("SMRT",)))
    assert "available" not in set(options["status"].xs("SMRT", level="strategy"))

    fresh = decision.analyse(problem, 500).scores
    tried = decision.analyse(replace(problem, earlier_trials={"SMRT": 3}), 500).scores
    assert tried["learning"].mean() < fresh["learning"].mean()


def test_recent_cohorts_that_vary_widen_the_first_forecast_years():
    def spread(redraw):
        posterior = superior.printed_posterior()
        forecast = superior.Forecast(posterior, superior.stand_in_survey(1), redraw_recent=redraw)
        return forecast.run(forecast.steady(542, 279))[2022].std()

    assert spread(False) < 1e-9
    assert spread(True) > 0.1


def test_a_covariate_of_movement_and_mortality_by_patch():
    creek = sibship.network_from_links([("a", "b")])
    upstream = np.array([[0, 1], [0, 0]])
    drawn_upstream = creek.transitions(0.3, covariates=[(1.0, upstream)])
    assert drawn_upstream[0, 1] > creek.transitions(0.3)[0, 1]
    deaths = creek.transitions(0.3, mortality=[0.5, 0])[:2, -1]
    assert deaths[0] > deaths[1] > 0


def test_families_are_larger_in_better_habitat_and_where_there_is_more_room():
    def catch(**patches):
        network = sibship.network_from_links([(1, 2)], **patches)
        design = sibship.Design(patches_sampled=2, groups=8, network=network)
        return sibship.simulate(design, np.random.default_rng(1)).captures["count"].sum()

    assert catch(covariate=2.0) > catch()
    assert catch(area=4.0) > catch()
