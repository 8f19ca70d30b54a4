import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lampreylib import bayes, eradication, mse
from lampreylib.replicates import Runner


def test_ages_at_spawning_against_one_brood_in_the_operating_model():
    """The first year's larvae are aged 0, and with every adult removed they are the only ones."""
    lake = mse.stand_in_lake(1).iloc[:1].assign(growth_mm_day=0.15, season_days=180)
    biology = mse.Biology(lentic_share=0, untreatable_share=0)
    remove_all = {0: mse.Strategy(0, adult_removal=1)}
    result = mse.simulate(lake, biology, remove_all, 1, years=10, runner=Runner(1)).squeeze()
    by_age = result["adults"].to_numpy() / result["yearlings"].to_numpy()[0]
    ages = eradication.maturation(lake, biology)
    np.testing.assert_allclose(ages, by_age[ages.index], rtol=1e-5)


def test_lampricide_acts_two_years_later():
    lakes = pd.DataFrame({"lake": "A", "year": range(2000, 2020), "adults": 1000.0, "tfm_kg": 1.0})
    lakes.loc[lakes["year"] == 2010, "tfm_kg"] = 5
    assert eradication.model_rows(lakes).set_index("year")["treatment"].idxmax() == 2012


def simulated_lake(name, beta, rng):
    """Sixty years of eq. 4, with α = 3 and γ = 0.4."""
    tfm = rng.uniform(0.2, 1.8, 60)
    treatment = tfm / tfm[5:-2].mean()
    adults = list(rng.uniform(0.1, 3, 7) / beta)
    for year in range(7, 60):
        broods = 0
        for age, share in {5: 0.6, 6: 0.3, 7: 0.1}.items():
            stock = adults[year - age]
            broods += share * stock * np.exp(-beta * stock)
        adults.append(3 * broods * np.exp(-0.4 * treatment[year - 2] + rng.normal(0, 0.1)))
    years = np.arange(1950, 2010)
    return pd.DataFrame({"lake": name, "year": years, "adults": adults, "tfm_kg": tfm})


def test_empirical_model_recovers_simulated_truth():
    rng = np.random.default_rng(4)
    lakes = pd.concat([simulated_lake("A", 1e-5, rng), simulated_lake("B", 5e-5, rng)])
    rows = eradication.model_rows(lakes)
    trace = eradication.fit_empirical(rows, {"true": np.array([0.6, 0.3, 0.1])})["true"]
    bayes.require_convergence(trace)
    truth = {"alpha": 3, "u_ext": 2 / 3, "gamma": 0.4, "n0_A": np.log(3) / 1e-5, "beta_B": 5e-5}
    medians = eradication.summarise_empirical(trace, rows)["median"]
    assert medians[list(truth)].to_dict() == pytest.approx(truth, rel=0.15)


def test_synthetic_posterior_against_the_classical_interval():
    rng = np.random.default_rng(1)
    stock = rng.uniform(1e5, 5e6, 40)
    recruits = 10 * stock * np.exp(-4e-7 * stock + rng.normal(0, 0.3, 40))
    pairs = pd.DataFrame({"stock": stock, "recruits": recruits})
    line = stats.linregress(stock, np.log(recruits / stock))
    t_values = stats.t.ppf([0.5, 0.025, 0.975], 38)
    expected = np.exp(line.intercept + t_values * line.intercept_stderr)
    np.testing.assert_allclose(eradication.fit_synthetic(pairs).loc["alpha"], expected, rtol=0.005)


def test_brood_table_replaces_itself_at_equilibrium():
    lake = mse.stand_in_lake(1).assign(growth_mm_day=0.15, season_days=180)
    biology = mse.Biology(recruitment_variance=0, larval_survival=0.6)
    pairs = eradication.synthetic_pairs(lake, biology)
    assert len(pairs) == 240
    settled = pairs[pairs["removal"] == 0.5]
    np.testing.assert_allclose(settled["recruits"] * 0.5, settled["stock"], rtol=0.01)
