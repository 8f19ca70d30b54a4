"""The student edition, its checks, and quick fits."""

import json

import numpy as np
import pymc as pm
import pytest

from lampreylib import audit, bayes
from lampreylib._run import marking
from lampreylib._store import catalogue, keys
from lampreylib._store.cells import text_of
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
    checks = [cell["source"][1:] for cell in theirs if "check" in tags(cell)]
    assert checks == [[f"run.check_exercise({n})"] for n in range(1, kinds.count("starter") + 1)]

    # Each worked solution passes the students' check, and is folded with its output.
    ours = cells(root / "notebooks" / f"{notebook.name}.ipynb")
    checks = [cell["outputs"] for cell in ours if "check" in tags(cell)]
    marks = {"".join(map(text_of, outputs)) for outputs in checks}  # a line can come in two pieces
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
    assert marking.mark(answer, lambda share: share < 0.5, "Hint.")[:7] == opening


@pytest.mark.parametrize(
    "is_right", [lambda share: abs(share - 0.4) < 0.01, lambda year: year in (2023, 2024)]
)
def test_a_function_is_not_blamed_where_its_result_is_wanted(is_right):
    assert "asks for its result" in marking.mark(lambda: 0.4, is_right, "Hint.")


def test_a_function_is_judged_where_one_is_wanted():
    def halves(function):
        return function(4) == 2

    assert marking.mark(lambda x: x / 2, halves, "Hint.") == "Right."
    assert marking.mark(lambda x: x, halves, "Hint.") == "Not yet. Hint."
    assert "ZeroDivisionError" in marking.mark(lambda x: x / 0, halves, "Hint.")


def test_the_stored_run_is_whole_and_meets_todays_expected_values():
    rows = audit.judge(audit.load_records())
    assert audit.failures(rows).empty
    assert rows["expected"].count() == rows["value"].count() > 800


def test_a_quick_fit_samples_the_model_as_it_is_and_leaves_it_so():
    with pm.Model() as model:
        level = pm.Normal("level", -3.5, 0.5)
        pm.Deterministic("double", 2 * level)
        pm.Normal("count", level, 1, observed=[2.0])
    before = keys.key(model)
    draws = bayes.quick_fit(model, draws=2000).posterior
    assert before and keys.key(model) == before
    np.testing.assert_allclose(draws["double"], 2 * draws["level"])
    conjugate_mean = (-3.5 * 4 + 2) / 5
    assert draws["level"].mean().item() == pytest.approx(conjugate_mean, abs=0.08)
