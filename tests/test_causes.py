"""The calculations behind the causes that `claims.csv` gives for our differences from a paper."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lampreylib import audit, eradication, mse, sibship, stock_recruit, superior
from lampreylib._audit.stored import cell_id
from lampreylib.replicates import Runner
from lampreylib.tables import published

CLAIMS = audit.load_claims().set_index("id")


def accepted(claim, value):
    return CLAIMS.at[claim, "lower"] <= value <= CLAIMS.at[claim, "upper"]


def headings(root, number):
    path = next(root.glob(f"notebooks/{number[:2]}_*.ipynb"))
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    prose = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
    return re.findall(r"^###? (.*)", prose, re.MULTILINE)


def simulated_lakes(seed):
    table4 = published("stock_recruit/table4")
    table5 = published("stock_recruit/table5")
    return stock_recruit.simulate_lakes(table4, table5, np.random.default_rng(seed))


def test_every_cause_has_an_owner_and_names_a_calculation_that_exists(root):
    assert set(CLAIMS["owner"]) <= {"", *audit.OWNERS}
    assert (CLAIMS["cause"] != "").equals(CLAIMS["owner"] != "")
    explained = CLAIMS.query("owner in ['paper', 'our input'] or evidence != ''")
    for evidence in explained["evidence"].unique():
        in_notebook = re.fullmatch(r"notebook (\d\d): (.*)", evidence)
        if in_notebook:
            number, section = in_notebook.groups()
            assert section in headings(root, number), evidence
        else:
            path, name = evidence.split("::")
            assert f"def {name}(" in (root / path).read_text(encoding="utf-8"), evidence


def test_every_key_finding_is_a_claim_and_a_section_of_its_notebook(root):
    for row in published("findings").itertuples():
        assert row.id in CLAIMS.index
        assert row.section in headings(root, row.notebook), row.id


def test_rounded_figures_give_the_printed_ones():
    weir_effect = superior.table_s1().at["weir_effect", "upper"]
    assert accepted("superior.weirs_upper", 1 - np.exp(-weir_effect * 24.4 / 74))
    gamma = published("stock_recruit/table5").set_index("parameter").loc["gamma"]
    margin = (gamma["upper"] - gamma["lower"]) / 2
    for limit, sign in {"lower": -1, "upper": 1}.items():
        printed = CLAIMS.at[f"stock_recruit.doubling_{limit}", "published"]
        from_rounded = np.exp(round(gamma["estimate"], 1) + sign * margin)
        assert from_rounded == pytest.approx(printed, abs=0.007)
        assert not accepted(f"stock_recruit.doubling_{limit}", np.exp(gamma[limit]))
    spending = published("mse/variants")["spending"]
    assert accepted("operating_model.budget_rise", 100 * (spending[2] / spending[1] - 1))


@pytest.mark.parametrize(
    ("quantity", "first", "second"),
    [
        ("tfm_with_barriers", "log_tfm_hazard", "barrier_effect"),
        ("lentic_share", "logit_lotic", "logit_lentic"),
    ],
)
def test_a_correlation_gives_the_printed_tails(quantity, first, second):
    draws = superior.published_draws(40_000)
    tails = []
    for correlation in (-0.4, -0.2, 0.2, 0.4):
        # Each parameter keeps its own draws, put in the order of correlated normal scores.
        covariance = [[1, correlation], [correlation, 1]]
        scores = np.random.default_rng(1).multivariate_normal([0, 0], covariance, len(draws))
        ranks = stats.rankdata(scores, axis=0).astype(int) - 1
        joined = draws.copy()
        joined[first] = np.sort(draws[first])[ranks[:, 0]]
        joined[second] = np.sort(draws[second])[ranks[:, 1]]
        tails.append(superior.tactic_effects(joined)[quantity].quantile(0.975))
    assert any(accepted(f"superior.{quantity}_upper", tail) for tail in tails), tails


def test_another_metamorphosis_prior_gives_the_printed_growth():
    prior = superior.prior_draws()
    limits = pd.DataFrame([prior.mean()] * 2)
    limits["recruitment_rate"] = prior["recruitment_rate"].quantile([0.025, 0.975]).to_numpy()
    limits[limits.filter(like="metamorphosis").columns] -= 1
    lower, upper = superior.growth_rates(limits, 0)["growth"]
    assert accepted("superior.prior_growth_lower", lower)
    assert accepted("superior.prior_growth_upper", upper)


def test_the_stand_in_sites_only_keep_within_the_printed_limits():
    effort = pd.DataFrame({"tfm": 1.0}, range(1952, 2020))
    surveys = [superior.stand_in_survey(seed, effort) for seed in range(8)]
    sites_by_year = [survey.catches.groupby("year").size() for survey in surveys]
    assert all(sites.between(9, 31).all() for sites in sites_by_year)
    assert len({sites.max() for sites in sites_by_year}) > 1


def test_the_printed_tables_give_other_counts():
    table3 = published("stock_recruit/table3").set_index("model")
    assert len(table3) == 24
    assert table3.at[4, "n_params"] == 23
    assert len(sibship.scenarios()) == 2**4


@pytest.mark.slow
def test_the_fitted_variance_raises_survival_and_lowers_productivity():
    here = Runner(1)
    reaches, calm = mse.matched_lake(2009, 200, here)
    variable = replace(calm, recruitment_variance=3.39)
    wild = mse.calibrate(reaches, variable, mse.Strategy(), 113_200, 200, runner=here)

    def alpha(biology):
        pairs = eradication.synthetic_pairs(reaches, biology)
        return eradication.fit_synthetic(pairs).at["alpha", "median"]

    assert 0 < wild.larval_survival - 0.447 < (calm.larval_survival - 0.447) / 3
    assert alpha(calm) < 6 < alpha(wild) < 9.31  # higher, yet short of the published interval


def claim_cells(lakes):
    """The id and the value of every number that the audit takes from these lakes."""
    fits = stock_recruit.fit_models(lakes, search="paper")
    for name, value in stock_recruit.claim_values(lakes, fits).items():
        claim = f"stock_recruit.{name}"
        if isinstance(value, pd.Series):
            for key, number in value.items():
                yield cell_id(claim, np.atleast_1d(key)), number
        else:
            yield claim, value


@pytest.mark.slow
def test_these_verdicts_change_from_one_simulated_table_to_the_next():
    blamed = CLAIMS.index[CLAIMS["evidence"].str.endswith("from_one_simulated_table_to_the_next")]
    agreed_once = set()
    for seed in range(30):
        for cell, number in claim_cells(simulated_lakes(seed)):
            if cell in blamed and accepted(cell, number):
                agreed_once.add(cell)
        if agreed_once == set(blamed):
            break
    assert agreed_once == set(blamed)


def test_the_stand_in_sets_only_seven_years_of_stock():
    michigan = [
        simulated_lakes(seed).query("lake == 'Michigan'")["adults"] / 1000 for seed in range(2)
    ]
    printed = published("stock_recruit/table4").set_index("lake").at["Michigan", "stock_mean"]
    assert [adults[:7].mean() for adults in michigan] == pytest.approx([printed] * 2)
    assert abs(michigan[0].mean() - michigan[1].mean()) > 1


@pytest.mark.parametrize("staff_day_usd", [89, 100])
def test_no_printed_staff_cost_gives_the_printed_bill(staff_day_usd):
    for row in published("mse/trapping_strategies").itertuples():
        strategy = mse.trapping_strategies()[row.strategy]
        trapping = replace(strategy.trapping, staff_day_usd=staff_day_usd)
        # Eq. 10, if every adult met a trap.
        handling = 0.125 * staff_day_usd * row.added_efficacy * 100_800 / 100
        assert trapping.costs().to_numpy().sum() + handling < 0.9 * row.cost_usd


def test_table_3_of_the_eradication_paper_against_its_text():
    empirical = published("eradication/empirical").set_index("parameter")
    synthetic = published("eradication/synthetic").set_index("parameter")
    removal = 1 - 1 / empirical.loc["alpha", ["lower", "upper"]]
    assert removal.tolist() == pytest.approx([0.359, 0.756], abs=6e-4)
    assert accepted("eradication.productivity_loss", 1 - 2.56 / synthetic.at["alpha", "median"])
    most_removal = 1 - 1 / synthetic.at["alpha", "upper"]
    assert most_removal == pytest.approx(synthetic.at["u_ext", "upper"], abs=5e-4)
