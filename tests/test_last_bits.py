"""No choice and no optimum may change when a study's inputs move in their last few bits."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from tools.nudge import nudged

from lampreylib import decision, mse, sibship, stock_recruit, superior
from lampreylib.mse import _model, _schedule
from lampreylib.replicates import Runner
from lampreylib.tables import published

HERE = Runner(1, progress=False)
TABLES = published("stock_recruit/table4"), published("stock_recruit/table5")


def under_nudges(compute, value, count=3):
    """Pairs of the result as it is, and on a nudged input."""
    first = compute(value)
    return [(first, compute(nudged(value, np.random.default_rng(seed)))) for seed in range(count)]


@pytest.fixture(scope="module", params=[2009, 2010, 2011])
def lake(request):
    return mse.matched_lake(request.param, 50, HERE)


def test_fixed_schedules(lake):
    def schedule(lake):
        return _schedule.fixed_schedule(_model.habitat_units(*lake), 2_027_000)[1]

    for first, second in under_nudges(schedule, lake):
        np.testing.assert_array_equal(first, second)


def test_adults_under_every_strategy(lake):
    strategies = mse.variants() | mse.trapping_strategies()
    strategies["cheapest"] = mse.Strategy(rule=lambda assessment: -assessment.cost)

    def adults(lake):
        return mse.simulate(*lake, strategies, 4, runner=HERE)["final"]

    for first, second in under_nudges(adults, lake, 2):
        np.testing.assert_allclose(first, second, rtol=1e-5)


def test_a_bill_that_equals_the_budget_and_half_a_lentic_unit():
    reaches = mse.stand_in_lake(1).head(10).assign(cost_usd=10_000.1, habitat_ha=125.0)

    def outcome(reaches):
        result = mse.simulate(reaches, mse.Biology(), {0: mse.Strategy(30_000.3)}, 2, runner=HERE)
        return result["spending"].mean().item(), len(_model.habitat_units(reaches, mse.Biology()))

    for first, second in under_nudges(outcome, reaches, 8):
        assert first == second == pytest.approx((30_000.3, 10 + 4 + 1))


def assert_same_fits(lakes, search, count):
    def fitted(lakes):
        fits = stock_recruit.fit_models(lakes, search=search)
        return stock_recruit.model_table(fits)["aic"], stock_recruit.best_model(fits)

    for (aic, best), (other_aic, other_best) in under_nudges(fitted, lakes, count):
        np.testing.assert_allclose(aic, other_aic, atol=1e-4)
        assert best == other_best


@pytest.mark.parametrize("seed", range(3))
def test_stock_recruit_optima_where_one_lake_has_only_four_years(seed):
    """Four years and four parameters give a lake a ridge, as Erie has in the real record."""
    lakes = stock_recruit.simulate_lakes(*TABLES, np.random.default_rng(seed))
    lakes = lakes.drop(columns="mass_g").query("lake != 'Michigan' or year <= 2005")
    assert_same_fits(lakes, "paper", 2)


@pytest.mark.parametrize("search", ["paper", "global"])
def test_stock_recruit_optima_on_the_commissions_record(field_records, search):
    lakes = stock_recruit.read_lakes(field_records / "glfc" / "status_metrics_2018.csv")
    assert_same_fits(lakes, search, 2)


def test_the_best_model_of_a_single_lake_where_pairs_of_models_are_the_same():
    lakes = stock_recruit.simulate_lakes(*TABLES, np.random.default_rng(1))
    ontario = lakes.query("lake == 'Ontario'")
    assert_same_fits(ontario[["lake", "year", "adults"]], "global", 4)


def test_portfolios_and_their_order():
    def choices(problem):
        analysis = decision.analyse(problem, simulations=500)
        ranks = analysis.scores.rank(method="dense")
        return analysis.options["status"].to_frame(), analysis.portfolios, ranks, analysis.choices()

    for first, second in under_nudges(choices, decision.read_problem()):
        for one, other in zip(first, second, strict=True):
            pd.testing.assert_frame_equal(one, other)


@pytest.mark.parametrize("links", [None, [("mouth", "fork"), ("fork", "east"), ("fork", "west")]])
def test_simulated_families(links):
    network = sibship.network_from_links(links) if links else None
    design = sibship.Design(patches_sampled=4, network=network)

    def captures(design):
        return sibship.simulate(design, np.random.default_rng(1)).captures

    for first, second in under_nudges(captures, design, 6):
        pd.testing.assert_frame_equal(first, second)


@pytest.mark.parametrize("years", [1, 3])
def test_a_fit_to_small_families_at_the_least_effort(years):
    """Here σ_p comes near zero, and with one year mortality changes nothing."""
    design = sibship.Design(group_size=100, patches_sampled=5, share=0.5, years=years)
    dataset = sibship.simulate(design, np.random.default_rng(1))

    def means(samples):
        return sibship.fit(replace(dataset, samples=samples), design.priors)["mean"]

    for first, second in under_nudges(means, dataset.samples, 2):
        np.testing.assert_allclose(first, second, rtol=1e-6)


def test_the_links_among_sites_at_the_corners_of_a_square():
    larvae = pd.DataFrame(
        {
            "site": ["A", "B", "C", "D"],
            "latitude": [44.1, 44.1, 44.3, 44.3],
            "longitude": [-79.1, -79.3, -79.1, -79.3],
        }
    )

    def links(larvae):
        return sibship.pedigree_dataset(larvae.assign(age=1, group=1), 0.1).network.links

    for first, second in under_nudges(links, larvae, 8):
        pd.testing.assert_frame_equal(first, second)


def test_the_reference_site_of_two_with_equal_records():
    counts = np.random.default_rng(1).lognormal(4, 1, 16)
    catches = pd.DataFrame({"site": np.repeat(["A", "B"], 16), "year": [*range(2000, 2016)] * 2})
    catches["catch"] = np.r_[counts, counts[::-1]]

    def reference(catches):
        return superior.make_survey(catches, pd.DataFrame({"tfm": 1.0}, range(1999, 2016))).sites[0]

    assert set(under_nudges(reference, catches, 20)) == {("B", "B")}


def test_the_forecast_from_the_printed_tables():
    def outlook(survey):
        return superior.PrintedForecast(survey, draws=500).outlook()

    for first, second in under_nudges(outlook, superior.stand_in_survey(1), 2):
        pd.testing.assert_frame_equal(first, second, rtol=1e-6)


def test_the_nudge_moves_only_last_bits():
    biology = mse.Biology()
    moved = nudged(biology, np.random.default_rng(1))
    assert moved != biology
    assert moved.refuge == biology.refuge
    no_text = {"refuge": 0, "curve": 0, "fast_growers_leave": 0}
    assert vars(moved) | no_text == pytest.approx(vars(biology) | no_text, rel=1e-15)
