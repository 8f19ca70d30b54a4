from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from lampreylib import curves
from lampreylib import stock_recruit as sr
from lampreylib.stock_recruit import _checks, _model, plots
from lampreylib.stock_recruit._search.likelihood import Likelihood
from lampreylib.tables import InputError, published

TABLE4 = published("stock_recruit/table4")
TABLE5 = published("stock_recruit/table5")


@pytest.fixture(scope="module")
def lakes():
    return sr.simulate_lakes(TABLE4, TABLE5, np.random.default_rng(7))


@pytest.fixture(scope="module")
def fits(lakes):
    return sr.fit_models(lakes)


def test_models_match_adams_jones_table3():
    count = {"by lake": 5, "common": 1, "equal": 0}
    for row in published("stock_recruit/table3").itertuples():
        model = sr.MODELS[row.model]
        assert (count[model.alpha], count[model.cohorts]) == (row.alpha, row.pi5)
        assert (model.mass, model.lampricide) == (row.delta, row.gamma)
        assert model.n_params() == row.n_params


def test_stand_in_has_the_years_and_ranges_of_table4(lakes):
    columns = [name for name in TABLE4.columns[1:] if not name.startswith("stock")]
    np.testing.assert_allclose(sr.summarise_lakes(lakes)[columns], TABLE4[columns])


def equation_4(lakes, lake, year, truth):
    """Adams & Jones's eq. 4 for model 24, from the raw table, centred on Table 4's means."""
    series = lakes[lakes["lake"] == lake].set_index("year")
    means = TABLE4.set_index("lake").loc[lake]
    effort = series.loc[year - 4 : year - 2, "tfm_kg"].mean() / 1000 / means["tfm_mean"] - 1
    total = 0
    for parents in (year - 5, year - 6, year - 7):
        stock = series.at[parents, "adults"] / 3000
        mass = series.at[parents, "mass_g"] / means["mass_mean"] - 1
        total += stock * np.exp(-truth[f"beta_{lake}"] * stock + truth["delta"] * mass)
    return truth["alpha"] * np.exp(truth["gamma"] * effort) * total


def test_a_stand_in_without_noise_follows_equation_4():
    # σ comes from the width of γ's interval.
    exact = TABLE5.assign(lower=TABLE5["estimate"], upper=TABLE5["estimate"])
    lakes = sr.simulate_lakes(TABLE4, exact, np.random.default_rng(1))
    truth = TABLE5.set_index("parameter")["estimate"]
    for row in sr.recruit_years(lakes).itertuples():
        assert row.recruits == pytest.approx(equation_4(lakes, row.lake, row.year, truth))


def test_the_fit_predicts_by_equation_4(lakes, fits):
    estimates = fits[24].parameters()["estimate"]
    for row in fits[24].predictions().itertuples():
        assert row.predicted == pytest.approx(equation_4(lakes, row.lake, row.year, estimates))


def test_no_model_fits_worse_than_one_it_contains(fits):
    pairs = [
        (larger, smaller)
        for larger in fits.values()
        for smaller in fits.values()
        if larger.model.contains(smaller.model)
    ]
    assert len(pairs) == 3 * 6 * 3 * 3
    assert all(larger.nll <= smaller.nll + _model.SAME_FIT for larger, smaller in pairs)


def test_the_papers_search_stops_at_lower_peaks_but_finds_the_single_ones(lakes, fits):
    climbed = sr.fit_models(lakes, search="paper")
    assert any(climbed[number].nll > fits[number].nll + 1 for number in fits)
    assert all(fits[number].nll <= climbed[number].nll for number in fits)
    for number in range(21, 25):
        assert climbed[number].nll == pytest.approx(fits[number].nll)


@pytest.mark.parametrize("seed", range(3))
def test_the_global_search_never_loses_to_the_papers(seed):
    lakes = sr.simulate_lakes(TABLE4, TABLE5, np.random.default_rng(seed)).drop(columns="mass_g")
    searched = sr.fit_models(lakes, random_starts=0)
    climbed = sr.fit_models(lakes, search="paper")
    assert all(searched[number].nll <= climbed[number].nll for number in climbed)


def test_the_drawn_curve_is_the_fitted_one(fits):
    estimate = fits[20].parameters()["estimate"]
    pi5, pi6 = estimate[["pi5", "pi6"]]
    parents = 80 * np.array([pi5, pi6, 1 - pi5 - pi6])
    broods = parents * np.exp(-estimate["beta_Huron"] * parents)
    expected = estimate["alpha"] * np.exp(0.5 * estimate["gamma"]) * broods.sum()
    assert fits[20].curve("Huron", np.array([80]), effort=0.5) == pytest.approx([expected])


def test_figures_follow_small_lakes_with_any_name(lakes):
    small = lakes.assign(adults=lakes["adults"] / 1000, lake="_" + lakes["lake"].str[::-1])
    fit = sr.fit_models(small, search="paper")[24]
    low, high = plots.density_dependence(fit, TABLE5).axes[0].get_ylim()
    assert fit.parameters()["estimate"].filter(like="beta").between(low, high).all()
    assert len(plots.covariates(small).legends[0].texts) == 5
    assert len(plots.residuals(fit).axes[0].get_legend().texts) == 5


def test_model_20_against_equation_4_written_out(lakes, fits):
    """The likelihood and the intervals, on the scales of the paper's Table 2."""
    rows = sr.recruit_years(lakes)
    lake = pd.factorize(rows["lake"])[0]

    def nll(theta, shares):
        log_alpha, *log_beta, delta, gamma, log_sigma = theta
        beta = np.exp(log_beta)[lake]
        total = 0
        for age, share in zip([5, 6, 7], shares, strict=True):
            stock = share * rows[f"stock_{age}"]
            total += stock * np.exp(-beta * stock + delta * rows[f"mass_{age}"])
        mean = log_alpha + gamma * rows["effort"] + np.log(total)
        return -stats.norm.logpdf(np.log(rows["recruits"]), mean, np.exp(log_sigma)).sum()

    def theta(fit):
        estimate = fit.parameters()["estimate"]
        sigma = fit.predictions()["residual"].pow(2).mean() ** 0.5
        return np.r_[np.log(estimate.iloc[:6]), estimate["delta"], estimate["gamma"], np.log(sigma)]

    pi5, pi6 = fits[20].parameters().loc[["pi5", "pi6"], "estimate"]
    assert nll(theta(fits[20]), [pi5, pi6, 1 - pi5 - pi6]) == pytest.approx(fits[20].nll)

    best = theta(fits[24])
    thirds = [1 / 3] * 3
    found = optimize.minimize(nll, best + 0.2, (thirds,))
    assert found.fun == pytest.approx(fits[24].nll, abs=1e-5)

    def gradient(point):
        return optimize.approx_fprime(point, nll, 1e-5, thirds)

    hessian = optimize.approx_fprime(best, gradient, 1e-4)
    errors = np.sqrt(np.diag(np.linalg.inv(hessian)))
    upper = (best + 1.96 * errors)[:-1]  # σ has no interval
    upper[:6] = np.exp(upper[:6])  # α and the five β
    np.testing.assert_allclose(fits[24].parameters()["upper"], upper, rtol=0.01)


def test_gradient_against_finite_differences(lakes):
    likelihood = Likelihood(sr.recruit_years(lakes), curves.beverton_holt)
    point = np.random.default_rng(1).uniform(0.1, 0.9, (6, 5))

    def nll(flat):
        return likelihood.nll(flat.reshape(6, 5))[0]

    _, gradient = likelihood.nll(point)
    numeric = optimize.approx_fprime(point.ravel(), nll, 1e-7)
    np.testing.assert_allclose(gradient.ravel(), numeric, atol=1e-4)


def one_lake(step, years=40):
    rng = np.random.default_rng(3)
    adults = [20.0, 50, 30, 80, 40, 25, 60]
    for year in range(7, years):
        parents = np.array(adults[-7:-4])
        adults.append(step(parents, year) * rng.lognormal(0, 0.05))
    return pd.DataFrame(
        {"lake": "Champlain", "year": 1970 + np.arange(years), "adults": 1000 * np.array(adults)}
    )


def test_a_boundary_is_flagged():
    fits = sr.fit_models(one_lake(lambda parents, _: 0.5 * parents.mean() ** 1.3, 25))
    beta = fits[21].parameters().loc["beta_Champlain"]
    assert beta["estimate"] == 0
    assert beta["flag"] == "on a boundary"


def test_the_trend_check_is_a_regression_on_year():
    lake = one_lake(lambda parents, year: 50 * np.exp(0.6 * (year % 2) + 0.01 * year))
    fit = sr.fit_models(lake)[21]
    rows = fit.predictions()
    trend = stats.linregress(rows["year"], rows["residual"])
    assert sr.residual_checks(fit).at["year", "p_value"] == pytest.approx(trend.pvalue)


@pytest.mark.parametrize(("drifting", "expected"), [([], 23), ([23], 24), ([7, 23, 24], 23)])
def test_the_rule_passes_over_a_smaller_model_with_a_trend(fits, monkeypatch, drifting, expected):
    """Adams & Jones's own case: model 23 is smaller, but drifts."""

    def checks(fit):
        trend = 0.0 if fit.model.number in drifting else 1.0
        return pd.DataFrame({"p_value": {"year": trend, "lag 5": 1, "lag 6": 1, "lag 7": 1}})

    monkeypatch.setattr(_checks, "residual_checks", checks)
    tied = {number: replace(fits[number], nll=-fits[number].n_params) for number in [7, 23, 24]}
    assert sr.best_model(tied) == expected


def test_status_layout_moves_lampricide_to_its_treatment_year(write):
    path = write(
        "lake,spawner.year,pe,treat.year,tfmkgai\n3,2000,100,1998,7\n3,2002,200,2000,9\n3,,,,\n"
    )
    table = sr.read_lakes(path).set_index("year")
    assert table["tfm_kg"].dropna().to_dict() == {1998: 7, 2000: 9}
    assert table["adults"].dropna().to_dict() == {2000: 100, 2002: 200}


def test_too_little_data_is_refused(lakes):
    with pytest.raises(InputError, match="too little data: 0 recruit"):
        sr.compare_models(lakes[lakes["year"] > 2014])


def test_commission_record(field_records):
    lakes = sr.read_lakes(field_records / "glfc" / "status_metrics_2018.csv")
    fits = sr.fit_models(lakes, random_starts=0)
    assert len(sr.recruit_years(lakes)) == 85
    assert list(fits) == list(range(1, 24, 2))
    assert all("weights" in reason for reason in sr.left_out(lakes).values())
    estimates = fits[23].parameters()
    alpha_and_gamma = estimates.loc[["alpha", "gamma"], "estimate"].tolist()
    assert alpha_and_gamma == pytest.approx([2.0, -0.69], abs=0.05)
    assert estimates.index[estimates["flag"] != ""].tolist() == ["beta_Erie"]


@pytest.mark.parametrize(
    ("name", "stock", "recruits", "scale", "alpha", "beta"),
    [
        ("PSalmonAK", "escapement", "return", 1000, 2.84924, 0.0551667),
        ("CodNorwegian", "stock", "recruits", 1, 5.919256, 0.01836117),
        ("WalleyeEL", "age5", "age0", 1, 26.52817, 0.0010885),
    ],
)
def test_ricker_matches_ogles_fishr_fits(field_records, name, stock, recruits, scale, alpha, beta):
    table = pd.read_csv(field_records / "stock-recruit" / f"{name}.csv")
    pairs = table[[stock, recruits]].dropna() / scale
    fit = sr.fit_ricker(pairs[stock], pairs[recruits])
    assert (fit.alpha, fit.beta) == pytest.approx((alpha, beta), rel=1e-4)


def test_ricker_recovers_an_exact_curve_and_refuses_bad_pairs():
    stock = np.array([1.0, 5, 20, 50])
    fit = sr.fit_ricker(stock, 3 * stock * np.exp(-0.02 * stock))
    assert (fit.alpha, fit.beta) == pytest.approx((3, 0.02))
    with pytest.raises(InputError, match="recruits at position 1 is -2"):
        sr.fit_ricker(stock, [1, -2, 3, 4])
