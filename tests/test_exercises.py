"""The student edition in a live kernel: every exercise's solution, and its likely wrong answers."""

import json

import pandas as pd
import pytest

from lampreylib._build.lab import student_edition
from lampreylib._store import catalogue, cells

pytestmark = pytest.mark.slow

# For each exercise in turn, wrong answers as code. The first has a hint of its own.
WRONG = {
    "00": [["1 / alpha", "0.5", "alpha - 1"], ["4", "22", "27", "18"]],
    "01": [["-1.3", "0", "mean_now"], ["1 - right", "0.975", "0.5"]],
    "02": [["2021", "2033", "2040"], ["0", "0.4", "1 - right"]],
    "03": [["17", "2", "40"], ["0.226", "0.311", "1 - right"]],
    "04": [["0.61", "0.01", "0.5"], ["scores['learning'].idxmax()", "scores['cost_usd'].idxmin()"]],
    "05": [
        ["found.fun", "found.fun + 0.8", "0"],
        ["fitted_alpha(lakes)", "1.91", "'up'"],
        ["1 - np.exp(-found.x[0])", "1 - right", "np.exp(refit.x[0])"],
    ],
    "06": [
        [None, "mse.kill_per_dollar", "most_transformers"],
        ["mean_adults(no_control, biology, 100)", "0", "right / 2"],
    ],
    "07": [["(by_stream <= 100_000).sum()", "14 + right", "1"], ["with_bait", "1 - right", "0.1"]],
    "08": [["10", "np.exp(log_alphas.mean())", "np.log(right)"], ["eventually", "0", "0.1"]],
    "09": [["share_of_claims", "1 - right"], ["(after == 'inconclusive').sum()", "0", "'differs'"]],
    "10": [["2022", "2029", "75"], [None, "candidates.drop(right)[0]", "'refuge'"]],
}
OTHER_FORMS = ["pd.Series([plain])", "np.array([plain])", "str(plain)", "np.float32(plain)"]
BROKEN_RULES = {
    "return assessment.transformer": ["has no attribute 'transformer'", "assessment.transformer"],
    "return assessment.transformers[:93]": ["rule `broken` returned 93 numbers", "99 units"],
    "return assessment.cost * np.nan": ["rule `broken` returned NaN"],
    "assessment.cost": ["rule `broken` returned None", "no `return`"],
}


@pytest.mark.parametrize("name", catalogue.BY_NAME)
def test_each_check_tells_the_solution_from_wrong_answers(name, root, kernel, tmp_path):
    whole = cells.read(root / "notebooks" / f"{name}.ipynb")
    solutions = [cells.source_of(cell) for cell in whole if "solution" in cells.tags_of(cell)]
    exercises = list(zip(solutions, WRONG[name[:2]], strict=True))
    live = kernel()
    for cell in filter(cells.is_code, json.loads(student_edition(name))["cells"]):
        code = cells.source_of(cell)
        shown = live.run(code)
        assert not live.error, shown
        assert "stderr" not in live.streams, shown
        assert "Changed settings" not in shown
        if "check" in cells.tags_of(cell):
            assert shown.startswith("Not answered")
            try_answers(live, code, *exercises.pop(0))
        if "def patient" in code:
            try_broken_rules(live)
    assert not exercises

    if name.startswith("05"):  # a likelihood in this legend would answer the first exercise
        legend = pd.read_csv(next(tmp_path.rglob("05_alpha_profile.csv")))["series"]
        assert set(legend) == {"Ricker", "Beverton–Holt"}

    if name.startswith("01"):
        code = [cells.source_of(cell) for cell in whole if cells.is_code(cell)]
        live.run(next(source for source in code if "with pm.Model(" in source))
        shown = live.run(next(source for source in code if "trace = fit(" in source))
        assert "The model has no data yet" in shown


def try_answers(live, check, solution, wrong):
    live.run(f"import numpy as np, pandas as pd\n{solution}\nright = answer")
    assert live.run(check) == "Right.\n"

    marks = [live.run(f"answer = {answer}\n{check}") for answer in wrong if answer]
    assert all(mark.startswith(("Not yet", "That is not the kind")) for mark in marks), marks
    assert not wrong[0] or marks[0] != marks[-1], marks

    if live.run("print(callable(right))") == "True\n":
        for result in ["change_in_adults(right)", "np.ones(99)"]:
            assert "Give the function itself" in live.run(f"answer = {result}\n{check}")
    else:
        assert "asks for its result" in live.run(f"answer = lambda: right\n{check}")

    if live.run("plain = float(np.asarray(right).item())") == "":
        for form in OTHER_FORMS:
            assert live.run(f"answer = {form}\n{check}") == "Right.\n", form


def try_broken_rules(live):
    for body, phrases in BROKEN_RULES.items():
        live.run(f"def broken(assessment):\n    {body}")
        as_error = live.run("change_in_adults(broken)")
        in_a_check = live.run("run.check(broken, change_in_adults, 'A hint.')")
        for shown in (as_error, in_a_check):
            assert all(phrase in shown for phrase in phrases), shown
            assert len(shown.splitlines()) <= 6, shown
