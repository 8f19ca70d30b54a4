"""Verdicts, their owners, and what fails a build."""

import shutil

import pandas as pd
import pytest

from lampreylib import audit, decision
from lampreylib._store import files, settings
from lampreylib.run import Run
from lampreylib.tables import InputError


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def judged(claim, *args, notebook="05_stock_recruitment", study="stock_recruit", **kwargs):
    """Record a value as a notebook would, and return its claim's rows of the audit."""
    run = Run(notebook, out="build")
    run.record(claim, *args, **kwargs)
    run.verdicts()
    rows = audit.judge(audit.load_records("build"))
    return rows[rows["group"] == f"{study}.{claim}"]


def totals(rows):
    """The counts of reproduced, consistent, differing, untestable and calibration claims."""
    return audit.count_verdicts(rows).loc["all"].tolist()


@pytest.mark.parametrize(
    ("value", "source", "error", "verdict", "fails"),
    [
        (0.54, "published", 0, "reproduced", False),
        (0.54, "field", 0, "reproduced", False),
        (0.54, "stand-in", 0, "consistent", False),
        (0.52, "stand-in", 0.01, "consistent", False),
        (0.54, "stand-in", 0.01, "inconclusive", False),
        (0.56, "stand-in", 0.01, "inconclusive", False),
        (0.50, "stand-in", 0.03, "inconclusive", False),
        (0.58, "stand-in", 0.01, "differs", False),
        (0.56, "published", 0, "differs", True),
        (0.56, "field", 0, "differs", False),
        (float("nan"), "published", 0, "no value", True),
    ],
)
def test_verdicts_on_a_claim_of_half_give_or_take_five_hundredths(
    value, source, error, verdict, fails
):
    rows = judged("doubling", value, source, mc_error=error)
    assert rows["verdict"].item() == verdict
    assert len(audit.failures(rows)) == fails


def test_a_value_that_built_the_stand_in_is_counted_apart():
    assert totals(judged("alpha", 2.0, "stand-in")) == [0, 0, 0, 0, 1]
    assert totals(judged("alpha", 2.0, "field")) == [1, 0, 0, 0, 0]


def test_a_difference_is_counted_as_one_even_if_it_built_the_stand_in():
    for value, counts in {2.0: [0, 0, 0, 0, 1], 5.0: [0, 0, 1, 0, 0]}.items():
        rows = judged("alpha", value, "stand-in")
        assert audit.count_verdicts(rows, every_difference=True).loc["all"].tolist() == counts


@pytest.mark.parametrize(
    ("readings", "verdict", "shown"),
    [
        ((0.5, 0.46, 0.54), "consistent", "0.46 to 0.54"),
        ((0.5, 0.7), "inconclusive", "0.5 to 0.7"),
        ((0.7, 0.3), "inconclusive", "0.3 to 0.7"),
        ((0.7, 0.6), "differs", "0.6 to 0.7"),
    ],
)
def test_several_readings_are_judged_and_shown_by_their_range(readings, verdict, shown):
    rows = judged("doubling", readings, "stand-in")
    assert rows["value"].item() == readings[0]
    assert audit.headline(rows)[["verdict", "ours"]].to_numpy().tolist() == [[verdict, shown]]


def test_one_changed_cost_fails_the_audit_and_a_table_counts_once(tmp_path, monkeypatch):
    def judged_costs():
        costs = decision.evaluate_options(decision.read_problem())["cost_usd"]
        return judged("cost", costs, "published", notebook="04_decision_analysis", study="decision")

    assert totals(judged_costs()) == [1, 0, 0, 0, 0]

    copy = shutil.copytree(files.PUBLISHED, tmp_path / "published")
    monkeypatch.setattr(files, "PUBLISHED", copy)
    path = copy / "decision" / "tactics.csv"
    path.write_text(path.read_text().replace(",6000,", ",7000,"))
    failed = audit.failures(judged_costs())
    assert len(failed)
    assert failed["id"].str.contains("Weir").all()


def as_expected(shift=0.0):
    """Records of every run that has expected values, each `shift` bands from where it should be."""
    table = pd.read_csv(files.EXPECTED, keep_default_na=False, dtype={"records": str})
    for (profile, records), rows in table.groupby(["profile", "records"]):
        origin = {"profile": profile, "records": records}
        yield {
            row.id: {"value": row.expected + shift * row.band, "input": row.input, **origin}
            for row in rows.itertuples()
        }


@pytest.mark.parametrize(("shift", "fails"), [(0, False), (-1.01, True), (1.01, True)])
def test_every_value_outside_its_band_fails_whatever_its_verdict(shift, fails):
    for records in as_expected(shift):
        failed = audit.failures(audit.judge(records)).query("id in @records")
        assert len(failed) == (len(records) if fails else 0)
        assert failed["note"].str.contains("expected .* found").all()
        assert set(failed["owner"]) <= {"", "unexplained"}


def test_a_new_value_in_a_held_run_fails_until_it_is_listed():
    record = {"value": 2.0, "input": "stand-in", "profile": "default", "records": ""}
    rows = audit.judge({"decision.pheromone_release": record}).set_index("id")
    assert "make expected" in audit.failures(rows).at["decision.pheromone_release", "note"]


def test_only_the_shipped_notebook_with_its_own_settings_is_held(root, tmp_path):
    name = "02_superior_forecast"
    usual = {"profile": "paper", "sampler_seed": 3, "target_years": [1993, 1997]}
    assert settings.as_shipped(name, root, usual)
    assert not settings.as_shipped(name, root, usual | {"horizon": 2035})

    text = (root / "notebooks" / f"{name}.ipynb").read_text(encoding="utf-8")
    edited = text.replace("horizon = 2040", "horizon = 2035")
    files.write(tmp_path / "notebooks" / f"{name}.ipynb", edited)
    assert not settings.as_shipped(name, tmp_path, usual)

    other_records = {"value": 50.0, "input": "field", "profile": "default", "records": "0123456789"}
    rows = audit.judge({"stock_recruit.alpha": other_records}).set_index("id")
    assert rows.at["stock_recruit.alpha", "explained"]
    assert rows["expected"].isna().all()


@pytest.mark.parametrize(
    ("source", "owner"),
    [("published", "paper"), ("stand-in", "our input"), ("field", "unexplained")],
)
def test_only_printed_numbers_can_convict_a_paper(source, owner):
    assert judged("model_count", 24, source)["owner"].item() == owner


def test_a_missing_cell_fails():
    assert len(audit.failures(judged("n_params", pd.Series({1: 21}), "published"))) == 23


def test_every_claim_has_a_source_and_a_reason_for_its_tolerance():
    claims = audit.load_claims()
    assert claims["study"].isin(audit.STUDIES).all()
    assert (claims[["claim", "source", "tolerance_reason"]] != "").all(axis=None)
    assert (claims["lower"] <= claims["upper"]).all()


def test_mistakes_in_a_notebook_are_errors():
    with pytest.raises(InputError, match="unknown profile 'fast'"):
        Run("09_audit", profile="fast")
    with pytest.raises(InputError, match="data folder does not exist"):
        Run("09_audit", data="nowhere")
    with pytest.raises(KeyError, match="not in claims.csv"):
        Run("05_stock_recruitment").record("alhpa", 2, "field")
