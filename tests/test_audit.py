import shutil

import pandas as pd
import pytest

from lampreylib import _files, audit, decision
from lampreylib.run import Run
from lampreylib.tables import InputError


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def judged(claim, *args, notebook="05_stock_recruitment", **kwargs):
    run = Run(notebook, out="build")
    run.record(claim, *args, **kwargs)
    run.verdicts()
    rows = audit.judge(audit.load_records("build"))
    return rows[rows["group"] == f"{'decision' if notebook.startswith('04') else 'stock_recruit'}.{claim}"]


@pytest.mark.parametrize(
    ("value", "source", "error", "verdict", "fails"),
    [
        (0.54, "published", 0, "reproduced", False),
        (0.54, "field", 0, "reproduced", False),
        (0.54, "stand-in", 0, "consistent", False),
        (0.57, "stand-in", 0.01, "consistent", False),
        (0.59, "stand-in", 0.01, "differs", True),
        (0.56, "published", 0, "differs", True),
        (0.56, "field", 0, "differs", False),
        (float("nan"), "published", 0, "no value", True),
    ],
)
def test_verdicts_on_a_claim_of_half_give_or_take_five_hundredths(value, source, error, verdict, fails):
    rows = judged("doubling", value, source, mc_error=error)
    assert (rows["verdict"].item(), len(audit.failures(rows))) == (verdict, fails)


def test_a_value_that_built_the_stand_in_is_counted_apart():
    assert audit.count_verdicts(judged("alpha", 2.0, "stand-in")).loc["all"].tolist() == [0, 0, 0, 0, 1]
    assert audit.count_verdicts(judged("alpha", 2.0, "field")).loc["all"].tolist() == [1, 0, 0, 0, 0]


def test_one_changed_cost_fails_the_audit_and_a_table_counts_once(tmp_path, monkeypatch):
    def costs():
        options = decision.evaluate_options(decision.read_problem())
        return judged("cost", options["cost_usd"], "published", notebook="04_decision_analysis")

    assert audit.count_verdicts(costs()).loc["all"].tolist() == [1, 0, 0, 0, 0]
    monkeypatch.setattr(_files, "PUBLISHED", shutil.copytree(_files.PUBLISHED, tmp_path / "published"))
    path = _files.PUBLISHED / "decision" / "tactics.csv"
    path.write_text(path.read_text().replace(",6000,", ",7000,"))
    failed = audit.failures(costs())
    assert len(failed) and failed["id"].str.contains("Weir").all()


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
