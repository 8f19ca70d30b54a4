"""`--original`: records are simulated, and their "paper" comes from another calculation on them."""

import shutil
import subprocess
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup
from scipy import optimize, stats
from test_report import chromium

from lampreylib import audit, stock_recruit, superior
from lampreylib._build import inputs
from lampreylib._build.project import Build
from lampreylib._build.report import write_report
from lampreylib._store import catalogue, cells, files
from lampreylib.cli import main
from lampreylib.run import Run
from lampreylib.superior._stand_in import flat_effort, simulate_catches
from lampreylib.tables import LAKES, published

SHARED = "the paper or our code"


def simulated_lakes():
    tables = published("stock_recruit/table4"), published("stock_recruit/table5")
    return stock_recruit.simulate_lakes(*tables, np.random.default_rng(7))


def simulated_superior():
    return simulate_catches(np.random.default_rng(1953)), flat_effort().loc[1953:].reset_index()


def run_on(project, study, *options, **tables):
    for name, table in tables.items():
        files.write_csv(project / "data" / f"{name}.csv", table)
    command = ["reproduce", "--out", str(project), "--data", str(project / "data")]
    return main([*command, "--original", study, *options])


class Paper:
    """A copy of the published tables, in which a test prints its own numbers."""

    def __init__(self, folder):
        self.folder = folder

    def prints(self, table, key, values):
        path = self.folder / f"{table}.csv"
        printed = pd.read_csv(path, dtype=str, keep_default_na=False).set_index(key)
        as_text = values.rename(index=str).map(str, na_action="ignore")
        printed.update(as_text, filter_func=lambda cells: cells != "")  # a blank stays blank
        printed.to_csv(path)

    def claims(self, study, values):
        self.prints("claims", "id", pd.DataFrame({"published": values}).add_prefix(f"{study}.", 0))

    def audit(self, project, study):
        """Every number of a finished run, its claims by name, and its certificate."""
        build = Build(project, data=project / "data", studies=(study,), original=(study,))
        numbers = audit.judge(audit.load_records(build.out), [study])
        account = inputs.print_account(build.data, set(catalogue.INPUTS), {})
        shutil.rmtree(build.out / "report")
        page = write_report(build, numbers, [], account)
        claims = audit.headline(numbers).rename(lambda name: name.partition(".")[2])
        whole = BeautifulSoup(page.read_text(encoding="utf-8"), "html.parser")
        return numbers, claims, whole.find(id="certificate")


@pytest.fixture
def paper(tmp_path, monkeypatch):
    copy = shutil.copytree(files.PUBLISHED, tmp_path / "shipped/published")
    monkeypatch.setattr(files, "PUBLISHED", copy)
    monkeypatch.setattr("lampreylib._build.report.provenance.checksums", checksums_of_own_files)
    return Paper(copy)


def checksums_of_own_files(data):
    """The real function also lists the published tables, which it expects beside the library."""
    return {path.name: files.checksum(path) for path in data.iterdir()}


def printed_pages(project, tmp_path):
    reader = shutil.which("pdftotext") or pytest.skip("pdftotext is not installed")
    pdf = tmp_path / "certificate.pdf"
    page = project / "build/field/report/index.html"
    chromium(page, tmp_path / "profile", "--no-pdf-header-footer", f"--print-to-pdf={pdf}")
    return subprocess.run([reader, pdf, "-"], capture_output=True, check=True).stdout.count(b"\f")


# The rules


def judged(value, source="field", original=True, claim="alpha", **more):
    run = Run("05_stock_recruitment", out="build", original=original)
    run.record(claim, value, source, **more)
    run.verdicts()
    rows = audit.judge(audit.load_records("build"))
    return rows[rows["group"] == f"stock_recruit.{claim}"]


@pytest.mark.parametrize(
    ("value", "source", "original", "error", "verdict", "owner"),
    [
        (1.9086, "field", True, 0, "reproduced", ""),  # 1.9068, and 0.1% of it
        (1.909, "field", True, 0, "differs", SHARED),
        (1.96, "field", True, 0.01, "reproduced", ""),  # 4 × √2 errors more
        (1.97, "field", True, 0.01, "differs", SHARED),
        (1.9068, "field", True, np.inf, "inconclusive", ""),
        (2.9, "mixed", True, 0, "consistent", ""),
        (5, "mixed", True, 0, "differs", "unexplained"),
        (2.9, "field", False, 0, "reproduced", ""),
        (5, "field", False, 0, "differs", "unexplained"),
    ],
)
def test_only_the_papers_own_records_are_held_to_rounding(
    tmp_path, monkeypatch, value, source, original, error, verdict, owner
):
    monkeypatch.chdir(tmp_path)
    row = judged(value, source, original, mc_error=error).iloc[0]
    assert (row["verdict"], row["owner"]) == (verdict, owner)
    assert ("not held to rounding" in row["note"]) == (source == "mixed")
    assert ("We do not know these" in row["note"]) == (value == 5 and not original)


def test_each_cell_of_a_table_is_judged_on_the_range_of_its_readings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = published("stock_recruit/table3").set_index("model")["delta_aic"].head(3)
    rows = judged((printed + [0, 0, 1], printed + [0.04, 1, 2]), claim="delta_aic")
    assert rows["verdict"].head(3).tolist() == ["reproduced", "inconclusive", "differs"]


def test_every_rule_and_departure_names_a_claim():
    claims = audit.load_claims()
    rules = published("original")
    assert set(rules["id"]) <= {*claims["id"], *claims["group"]}
    assert rules["id"].is_unique and rules["reason"].notna().all()
    assert rules.query("role != 'aside'").notna().all(axis=None)
    for row in published("departures").dropna().itertuples():
        assert {f"{row.study}.{name}" for name in row.claims.split()} <= set(claims["group"])


def incomplete_folders():
    lakes = simulated_lakes()
    catches, effort = simulated_superior()
    traps = published("mse/trapped_streams")
    return [
        ("stock_recruit", {"effort": effort}, "a table named lakes"),
        ("stock_recruit", {"lakes": lakes.drop(columns="mass_g")}, "mass_g for Superior"),
        ("stock_recruit", {"lakes": lakes.query("lake != 'Erie'")}, "adults for Erie"),
        ("eradication", {"lakes": lakes.drop(columns="tfm_kg")}, "tfm_kg for Superior"),
        ("superior", {"catches": catches}, "a table named effort"),
        ("superior", {"catches": catches, "effort": effort.head(66)}, "tfm for 2019"),
        ("superior", {"catches": catches, "effort": effort[["year", "tfm"]]}, "weirs for 1953"),
        ("superior", {"catches": catches.iloc[:, :4], "effort": effort}, "since_treatment for 1"),
        ("operating_model", {"lakes": lakes}, "a table named reaches"),
        ("trapping", {"traps": traps}, "a table named reaches"),
    ]


@pytest.mark.parametrize(("study", "tables", "message"), incomplete_folders(), ids=lambda _: "")
def test_a_missing_or_incomplete_table_stops_the_run_before_any_notebook(
    tmp_path, capsys, study, tables, message
):
    assert run_on(tmp_path, study, **tables) == 2
    said = capsys.readouterr().err
    assert message in said and f"--original {study}" in said
    assert not list(tmp_path.glob("build/**/*.ipynb"))


def test_the_flag_needs_a_folder_and_a_reference_site_that_is_in_it(tmp_path, capsys):
    assert main(["reproduce", "--out", str(tmp_path), "--original", "eradication"]) == 2
    assert "needs a data folder" in capsys.readouterr().err
    catches, effort = simulated_superior()
    setting = ["--set", "reference_site=Rock"]
    assert run_on(tmp_path, "superior", *setting, catches=catches, effort=effort) == 2
    assert "reference site Rock" in capsys.readouterr().err


def test_the_chapters_records_are_cut_to_its_years_and_keep_their_own_scale(tmp_path):
    catches, effort = simulated_superior()
    catches["site"] = "Weir " + catches["site"]
    later = catches.query("year == 2019").assign(year=2020)
    paths = tmp_path / "catches.csv", tmp_path / "effort.csv"
    files.write_csv(paths[0], pd.concat([catches, later]))
    files.write_csv(paths[1], pd.concat([effort, effort.tail(1).assign(year=2020, tfm=9000)]))

    survey, source = superior.choose_survey(*paths, "Superior", 0, "weir20", original=True)
    assert (source, survey.sites[0], survey.years[-1]) == ("field", "Weir 20", 2019)
    assert survey.maximum["tfm"] == 542
    assert survey.catches["log_catch"].mean() == pytest.approx(np.log(catches["catch"]).mean())
    assert survey.effort["sterile_males"].loc[1990:1996].tolist() == [1] * 6 + [0]
    assert superior.choose_survey(*paths, "Superior", 0, original=True)[1] == "mixed"


# Adams & Jones


def recruit_table(lakes):
    """Each year's recruits, with its parents and its lampricide, by plain shifts."""
    tables = []
    for lake in LAKES:
        series = lakes[lakes["lake"] == lake].set_index("year").reindex(range(1980, 2020))
        table = pd.DataFrame({"lake": lake, "recruits": series["adults"] / 1000})
        table["tfm"] = series["tfm_kg"].shift(2).rolling(3).mean() / 1000
        for age in (5, 6, 7):
            table[f"stock{age}"] = series["adults"].shift(age) / 1000
            table[f"mass{age}"] = series["mass_g"].shift(age)
        tables.append(table.dropna())
    return pd.concat(tables)


def table_5_by_scipy(table):
    """Model 24, with limits from second differences of its profile likelihood."""
    lake = pd.factorize(table["lake"])[0]
    stock = table.filter(like="stock").to_numpy() / 3
    grams = table.filter(like="mass")
    mass = grams.div(grams.mean(axis=1).groupby(lake).transform("mean"), axis=0).to_numpy() - 1
    effort = (table["tfm"] / table["tfm"].groupby(lake).transform("mean")).to_numpy() - 1

    def residuals(theta):
        broods = stock * np.exp(-np.exp(theta[1:6])[lake, None] * stock + theta[7] * mass)
        return np.log(table["recruits"].to_numpy() / broods.sum(1)) - theta[0] - theta[6] * effort

    def nll(theta):
        return len(table) / 2 * np.log(np.mean(residuals(theta) ** 2))

    start = [0.7, *[-4.0] * 5, 0, 0]
    best = optimize.least_squares(residuals, start, xtol=1e-14, ftol=1e-14).x

    def curvature(a, b):
        return (nll(best + a + b) - nll(best + a - b) - nll(best - a + b) + nll(best - a - b)) / 4

    steps = 1e-3 * np.eye(8)
    hessian = np.array([[curvature(a, b) for a in steps] for b in steps]) / 1e-6
    reach = 1.96 * np.sqrt(np.diag(np.linalg.inv(hessian)))
    names = published("stock_recruit/table5")["parameter"]
    table5 = pd.DataFrame({"estimate": best, "lower": best - reach, "upper": best + reach}, names)
    table5.iloc[:6] = np.exp(table5.iloc[:6])
    return table5.round({"estimate": 4, "lower": 5, "upper": 4})


def print_adams_and_jones(paper, lakes):
    table = recruit_table(lakes)
    table4 = {}
    scarce = 0
    for lake, rows in table.groupby("lake"):
        table4[lake] = {}
        for name, digits in {"stock": 0, "mass": 0, "tfm": 2}.items():
            values = rows.filter(like=name).to_numpy()
            table4[lake][f"{name}_mean"] = values.mean().round(digits)
            table4[lake][f"{name}_range"] = np.ptp(np.log10(values)).round(2)
        stocks = np.unique(rows.filter(like="stock"))
        scarce += (stocks < stocks.max() / 10).sum()
    paper.prints("stock_recruit/table4", "lake", pd.DataFrame(table4).T)

    table5 = table_5_by_scipy(table)
    paper.prints("stock_recruit/table5", "parameter", table5)
    weights = lakes.pivot(index="year", columns="lake", values="mass_g").corr()["Superior"].round(2)
    numbers = {
        **table5["estimate"][["alpha", "gamma", "delta"]],
        "fitted_doubling": np.exp(table5.at["gamma", "estimate"]).round(1),
        "mass_huron": weights["Huron"],
        "mass_ontario": weights["Ontario"],
        "scarce_stock": scarce,
    }
    paper.claims("stock_recruit", numbers)


TABLE_5 = ["alpha", "gamma", "delta", "estimates", "lower", "upper"]


@pytest.mark.slow
def test_adams_and_jones_reproduce_on_their_own_records_and_on_no_others(tmp_path, request):
    lakes = simulated_lakes()
    newer = lakes.query("year == 2019").assign(year=2020)  # which the paper did not have
    # The last year's adults are nobody's parents, so Table 4 cannot show this change.
    recounted = lakes.assign(adults=lakes["adults"].mask(lakes["year"] == 2019, lambda n: 1.2 * n))
    folders = {
        "same": pd.concat([lakes, newer.assign(mass_g=np.nan)]),
        "recounted": recounted,
        "pounds": lakes.assign(tfm_kg=2.205 * lakes["tfm_kg"]),
    }
    for name, table in folders.items():
        assert run_on(tmp_path / name, "stock_recruit", lakes=table) == 0
    paper = request.getfixturevalue("paper")
    print_adams_and_jones(paper, lakes)

    _, claims, certificate = paper.audit(tmp_path / "same", "stock_recruit")
    tested = [*TABLE_5, "fitted_doubling", "mass_huron", "mass_ontario", "stock_mean", "years"]
    assert set(claims.loc[tested, "verdict"]) == {"reproduced"}
    assert "The data match what the paper says of them in 13 of 13" in certificate.text
    assert "Table 5, all estimates" in certificate.select_one("[data-part=reproduced]").text
    assert "expansion factors" in certificate.select_one("[data-part=untested]").text
    assert files.checksum(tmp_path / "same/data/lakes.csv") in certificate.text
    assert "doi:10.1016/j.ecolmodel.2022.109916" in certificate.text

    numbers, claims, certificate = paper.audit(tmp_path / "recounted", "stock_recruit")
    estimates = numbers.query("group == 'stock_recruit.estimates'")["value"].to_numpy()
    table5 = published("stock_recruit/table5")
    assert ((table5["lower"] < estimates) & (estimates < table5["upper"])).all()
    assert set(claims.loc[["alpha", "gamma", "estimates"], "owner"]) == {SHARED}
    assert certificate.select('[data-differs="stock_recruit.alpha"]')
    assert not certificate.select("[data-mismatch]")
    assert "each lake's mean over its fitted years" in certificate.select_one(".departures").text

    _, claims, certificate = paper.audit(tmp_path / "pounds", "stock_recruit")
    assert claims.at["tfm_mean", "verdict"] == "differs"
    assert SHARED not in set(claims["owner"])
    assert "the data do not match" in certificate.select_one("[data-mismatch]").text
    assert certificate.text.index("do not match") < certificate.text.index("Reproduced")
    assert printed_pages(tmp_path / "pounds", tmp_path) <= 2


@pytest.mark.slow
def test_without_the_flag_every_headline_comes_from_the_users_records(tmp_path):
    table5 = published("stock_recruit/table5").set_index("parameter")
    table5.loc[["alpha", "gamma"], "estimate"] = [5, 0.3]
    table4 = published("stock_recruit/table4")
    lakes = stock_recruit.simulate_lakes(table4, table5.reset_index(), np.random.default_rng(1))
    files.write_csv(tmp_path / "data/lakes.csv", lakes)
    command = ["reproduce", "--out", str(tmp_path), "--data", str(tmp_path / "data")]
    assert main([*command, "--studies", "stock_recruit"]) == 0

    report = tmp_path / "build/field/report"
    numbers = pd.read_csv(report / "audit.csv").set_index("id")
    left = np.exp(table_5_by_scipy(recruit_table(lakes)).at["gamma", "estimate"])
    assert left > 1
    assert numbers.loc[["stock_recruit.mass_huron"], "value"].notna().all()
    differences = numbers.query("real_records and verdict == 'differs'")
    assert differences["note"].str.startswith("We do not know these to be").all()
    for page in ("index", "findings", "05_stock_recruitment"):
        text = (report / f"{page}.html").read_text(encoding="utf-8")
        assert f"{left:.0%} left" in text
        for stored in ("51% left", "2.03 recruits", "older copy", "not the ones"):
            assert stored not in text, (page, stored)


# Lake Superior


def test_with_no_catches_the_weighted_fit_of_the_other_form_gives_back_its_priors(root):
    rng = np.random.default_rng(0)
    prior_of_b = stats.truncnorm(-2, np.inf, 0.00038, 0.00019)
    drawn = {
        "recruitment_rate": rng.normal(7.1, 1.25, 200_000).clip(1),
        "density_dependence": 6 * prior_of_b.rvs(200_000, rng),
    }
    space = {"np": np, "pd": pd, "stats": stats, "survey": None, "sampling_seed": 0}
    space["cached"] = lambda *args, **kwargs: pd.DataFrame(drawn)
    space["superior"] = SimpleNamespace(fit=None, parameters=lambda draws: draws)
    space["bayes"] = SimpleNamespace(converged=lambda _: False)
    notebook = cells.read(root / "notebooks/01_superior_state_space.ipynb")
    exec(next(cells.source_of(cell) for cell in notebook if cell["id"] == "form-function"), space)

    means, errors = space["fit_other_form"](0)
    assert means.tolist() == pytest.approx([7.1, prior_of_b.mean()], rel=0.01)
    assert np.isinf(errors).all()  # since it has not converged


def print_chapter_1(paper, catches, effort):
    """From a run of twice the length with another seed, summarised here."""
    effort = effort.set_index("year").reindex(range(1952, 2020), fill_value=0)
    in_use = effort[effort > 0]
    summary = pd.DataFrame({"mean": in_use.mean(), "maximum": in_use.max()}).round()
    paper.prints("superior/effort_summary", "tactic", summary)

    effort[["weirs", "sterile_males"]] = effort[["weirs", "sterile_males"]].shift(-1).fillna(0)
    survey = superior.make_survey(catches, effort, reference="20")
    trace = superior.fit(survey, draws=4000, seed=99)
    means = trace.posterior.mean(["chain", "draw"])
    table_s1 = superior.informed_rows(superior.parameters(trace).mean(), survey)
    paper.prints("superior/table_s1", "parameter", table_s1.round(4).to_frame("mean"))
    sites = {"scale": means["site_scale"].to_series(), "sigma": means["site_sd"].to_series()}
    paper.prints("superior/table_s2", "site", pd.DataFrame(sites).round(4))
    for table, name in {"table_s3": "deviation", "table_s4": "log_adults"}.items():
        paper.prints(f"superior/{table}", "year", means[name].round(4).to_dataframe("mean"))

    outlook = superior.Forecast(trace, survey, draws=16_000, seed=99).outlook().round(2)
    paper.prints("superior/scenarios", "scenario", outlook)
    sites_by_year = catches.groupby("year").size()
    numbers = {f"chance_{n}": chance for n, chance in enumerate(outlook["chance"], 1)}
    numbers |= {"fewest_sites": sites_by_year.min(), "most_sites": sites_by_year.max()}
    paper.claims("superior", numbers)


@pytest.mark.slow
def test_lake_superior_reproduces_on_its_own_records_and_no_others(tmp_path, request):
    catches, effort = simulated_superior()
    assert run_on(tmp_path, "superior", catches=catches, effort=effort) == 0
    paper = request.getfixturevalue("paper")

    print_chapter_1(paper, catches, effort)
    numbers, claims, certificate = paper.audit(tmp_path, "superior")
    chances = [f"chance_{number}" for number in range(1, 8)]
    tested = ["s1", "s2_sd", "s3", *chances, "q05", "q95", "mean_effort", "most_effort"]
    assert set(claims.loc[tested, "verdict"]) == {"reproduced"}
    assert "The data match what the paper says of them in 9 of 9" in certificate.text
    assert "The printed form does." in certificate.find(id="density-form").text
    assert certificate.find_next(id="papers-figures").select('img[src*="fig1.5_forecasts"]')
    assert printed_pages(tmp_path, tmp_path) <= 2

    # A chapter whose Table S1 is our fit of the other form.
    other_form = numbers.query("group == 'superior.s1_other_form'")
    names = other_form["id"].str.extract(r"\[(.*)\]")[0]
    paper.prints("superior/table_s1", "parameter", other_form.set_index(names).eval("mean = value"))
    _, _, certificate = paper.audit(tmp_path, "superior")
    assert "The other form does, and the printed one does not." in certificate.text

    # A chapter whose catches of the 1980s were a fifth larger than ours.
    larger = catches["catch"].mask(catches["year"].between(1980, 1989), lambda n: 1.2 * n)
    print_chapter_1(paper, catches.assign(catch=larger), effort)
    numbers, claims, certificate = paper.audit(tmp_path, "superior")
    table_s3 = numbers.query("group == 'superior.s3'")
    half_width = published("superior/table_s3").eval("(upper - lower) / 2").to_numpy()
    assert (abs(table_s3["value"] - table_s3["published"]) < half_width).all()
    assert claims.loc["s3", ["verdict", "owner"]].tolist() == ["differs", SHARED]
    assert not certificate.select("[data-mismatch]")
    assert "priors for metamorphosis" in certificate.select_one(".departures").text

    # A chapter whose TFM was in kilometres, where ours is in miles.
    in_km = pd.DataFrame({"mean": 872, "maximum": 872}, ["tfm"])
    paper.prints("superior/effort_summary", "tactic", in_km)
    _, claims, certificate = paper.audit(tmp_path, "superior")
    assert claims.at["mean_effort", "verdict"] == "differs"
    assert "the data do not match" in certificate.select_one("[data-mismatch]").text
