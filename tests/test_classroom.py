"""The student edition, its checks, and quick fits that follow a changed prior."""

import json
import warnings

import numpy as np
import nutpie
import pymc as pm
import pytest

from lampreylib import audit, bayes
from lampreylib._run import classroom
from lampreylib._store import catalogue
from lampreylib.cli import main


def cells(path):
    return json.loads(path.read_text(encoding="utf-8"))["cells"]


def tags(cell):
    return cell["metadata"].get("tags", [])


@pytest.mark.parametrize("notebook", catalogue.NOTEBOOKS, ids=lambda notebook: notebook.name)
def test_the_student_edition_is_quick_and_gives_nothing_away(notebook, root, tmp_path):
    assert main(["lab", str(tmp_path), "--student", "--write-only"]) == 0
    theirs = cells(tmp_path / f"{notebook.name}.ipynb")
    kinds = [tag for cell in theirs for tag in tags(cell)]
    assert not {"solution", "reviewer"} & set(kinds)
    assert kinds.count("check") == kinds.count("starter") >= 2
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in theirs)
    text = "".join(line for cell in theirs for line in cell["source"])
    assert ("\nquick = True" in text) == bool(notebook.study)

    # Each worked solution passes the students' check, and is folded with its output.
    ours = cells(root / "notebooks" / f"{notebook.name}.ipynb")
    marks = {"".join(cell["outputs"][0]["text"]) for cell in ours if "check" in tags(cell)}
    assert marks == {"Right.\n"}
    for cell in ours:
        if "solution" in tags(cell):
            assert cell["metadata"]["jupyter"] == {"source_hidden": True, "outputs_hidden": True}
            assert cell["source"][0].startswith("# Worked solution")


@pytest.mark.parametrize("student", [["--student"], []])
def test_a_students_work_is_never_overwritten(tmp_path, student, capsys):
    main(["lab", str(tmp_path), "--write-only", *student])
    path = next(tmp_path.rglob("04_*.ipynb"))
    answered = path.read_text(encoding="utf-8").replace("answer = None", "answer = 7")
    path.write_text(answered, encoding="utf-8")

    main(["lab", str(tmp_path), "--write-only", *student])
    assert "answer = 7" in path.read_text(encoding="utf-8")
    assert "your edited copy" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("answer", "opening"),
    [(0.4, "Right."), (0.6, "Not yet"), ("half", "That is"), (None, "Not ans")],
)
def test_a_check_tells_right_from_wrong_and_from_untried(answer, opening):
    assert classroom.mark(answer, lambda share: share < 0.5, "Hint.")[:7] == opening


def test_the_stored_run_is_whole_and_meets_todays_expected_values():
    rows = audit.judge(audit.load_records())
    assert audit.failures(rows).empty
    assert rows["expected"].count() == rows["value"].count() > 800


def test_a_quick_fit_follows_a_new_prior_with_no_second_compile(monkeypatch):
    compiles = []
    compile_model = nutpie.compile_pymc_model

    def counted(*args, **kwargs):
        compiles.append(1)
        return compile_model(*args, **kwargs)

    def posterior_mean(mean, sd, seen=2.0):
        with pm.Model() as model:
            level = pm.Normal("level", mean, sd)
            pm.Deterministic("double", 2 * level)
            pm.Normal("count", level, 1, observed=[seen])
        before = [list(variable.owner.inputs) for variable in model.free_RVs]
        draws = bayes.quick_fit(model, draws=2000).posterior
        assert before == [variable.owner.inputs for variable in model.free_RVs]
        np.testing.assert_allclose(draws["double"], 2 * draws["level"])
        return draws["level"].mean().item()

    monkeypatch.setattr(nutpie, "compile_pymc_model", counted)
    with warnings.catch_warnings(action="ignore"):
        # The expected values are the means of the conjugate normal.
        assert posterior_mean(0, 1) == pytest.approx(1, abs=0.08)
        assert posterior_mean(-3.5, 0.5) == pytest.approx((-3.5 * 4 + 2) / 5, abs=0.08)
        assert len(compiles) == 1
        assert posterior_mean(0, 1, seen=6.0) == pytest.approx(3, abs=0.08)
        assert len(compiles) == 2
