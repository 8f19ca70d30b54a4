"""The command, on a project whose notebooks are tiny."""

import re
import shutil
import threading
from unittest.mock import MagicMock

import nbformat
import pandas as pd
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from lampreylib._build import copies, notebooks, schedule
from lampreylib._build.project import Build
from lampreylib._store import catalogue, files, settings
from lampreylib.cli import main

PARAMETERS = """profile = "default"
data = ""
out = ""
scheduler = ""
shout = True
pair = (1, 2)
money = 5"""
RECORD = """from lampreylib.run import Run
run = Run("04_decision_analysis", profile, data, out)
if shout:
    run.leave_unaudited("A test.")
_ = run.verdicts()
"""
KERNEL = {"kernelspec": {"name": "python3", "language": "python", "display_name": "Python 3"}}


@pytest.fixture
def project(tmp_path, monkeypatch):
    """Runs a project whose one notebook has this code, or with no code, the notebook as it was."""
    monkeypatch.setattr(catalogue, "NOTEBOOKS", [catalogue.BY_NAME["04_decision_analysis"]])

    def project(code, *arguments):
        if code:
            parameters = new_code_cell(PARAMETERS, metadata={"tags": ["parameters"]})
            notebook = new_notebook(cells=[parameters, new_code_cell(code)], metadata=KERNEL)
            path = tmp_path / "notebooks" / "04_decision_analysis.ipynb"
            files.write(path, nbformat.writes(notebook))
        return main(["reproduce", "--out", str(tmp_path), *arguments])

    return project


@pytest.mark.slow
def test_a_run_is_incremental_and_keeps_an_edited_notebook(project, tmp_path, capsys, monkeypatch):
    assert project(RECORD) == 0
    assert project("") == 0
    assert "up to date" not in capsys.readouterr().out

    monkeypatch.setattr(settings, "is_edited", lambda name, root: False)  # as if it were shipped
    source = (tmp_path / "notebooks" / "04_decision_analysis.ipynb").read_bytes()
    assert set(pd.read_csv(tmp_path / "build" / "audit.csv")["verdict"]) == {"not testable"}

    assert project("") == 0
    assert "up to date" in capsys.readouterr().out

    next(tmp_path.rglob("claims.json")).write_text("{damaged")
    assert project("") == 0
    assert "up to date" not in capsys.readouterr().out
    assert (tmp_path / "notebooks" / "04_decision_analysis.ipynb").read_bytes() == source


@pytest.mark.slow
def test_a_home_that_cannot_be_written_does_not_stop_the_report(
    project, tmp_path, capsys, monkeypatch
):
    (tmp_path / "home").write_text("a file, in which not even root can make a folder")
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    assert project(RECORD) == 0
    assert "The report has no reference" in capsys.readouterr().out
    assert "reference/" not in (tmp_path / "build/report/index.html").read_text(encoding="utf-8")


def test_a_crash_on_windows_is_told_by_its_status(tmp_path, monkeypatch):
    process = MagicMock(returncode=0xC0000005)
    process.__enter__.return_value = process
    monkeypatch.setattr(notebooks.subprocess, "Popen", lambda *_, **__: process)
    job = tmp_path / "notebooks/mine.ipynb", tmp_path / "out.ipynb", {}, [], tmp_path / "logs"
    with pytest.raises(notebooks.NotebookError, match=r"crashed \(exit status 3221225477"):
        notebooks.run_notebook(*job)


@pytest.mark.slow
def test_a_claim_with_no_value_fails(project, capsys):
    assert project(RECORD, "--set", "shout=false") == 1
    assert "No notebook recorded a value" in capsys.readouterr().err


@pytest.mark.slow
def test_a_pair_of_numbers_reaches_the_notebook_as_numbers(project):
    assert project(RECORD + "assert sum(pair) == 3982", "--set", "pair=1989,1993") == 0


@pytest.mark.slow
def test_sliders_run_once_at_their_start_and_their_errors_count(project, capsys):
    code = "import ipywidgets\nrun.sliders(x=ipywidgets.IntSlider(7))(lambda x: {}[x])"
    assert project(RECORD + code) == 1
    assert "KeyError: 7" in capsys.readouterr().err


@pytest.mark.slow
def test_a_failed_notebook_leaves_no_stale_audit(project, tmp_path, capsys):
    files.write(tmp_path / "build" / "audit.csv", "old")
    assert project("1 / 0") == 1
    assert "ZeroDivisionError" in capsys.readouterr().err
    assert not (tmp_path / "build" / "audit.csv").exists()


@pytest.mark.slow
def test_nbval_itself_executes_a_notebook_once(project, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(settings, "is_edited", lambda name, root: False)  # as if it were shipped
    note_run = "import os\nprint(os.getenv('PYTEST_XDIST_TESTRUNUID'), file=open('runs.txt', 'a'))"
    monkeypatch.delenv("PYTEST_XDIST_TESTRUNUID", raising=False)
    assert project(RECORD + note_run, "--refresh") == 0
    runs = tmp_path / "notebooks" / "runs.txt"
    runs.unlink()
    shutil.rmtree(tmp_path / "build")

    for passed in (True, False):  # the second time, all is up to date
        assert project("", "--validate") == 0
        assert ("nbval passed" in capsys.readouterr().out) == passed
        assert [line == "None" for line in runs.read_text().split()] == [True, False]
    assert not (tmp_path / "build/scratch").exists()  # which holds the user's own experiments


@pytest.mark.slow
def test_nbval_passes_over_what_only_one_version_of_pandas_writes(project, tmp_path):
    assert project(RECORD + "print('class=table')", "--refresh") == 0
    path = tmp_path / "notebooks" / "04_decision_analysis.ipynb"
    path.write_text(path.read_text().replace("table\\n", "table mathjax_ignore\\n"))
    assert "mathjax_ignore" in path.read_text()
    assert project("", "--validate") == 0


@pytest.mark.slow
def test_a_run_fails_if_nbval_cannot_run(project, capsys, monkeypatch):
    monkeypatch.setenv("PYTEST_ADDOPTS", "--no-such-option")
    assert project(RECORD, "--refresh", "--validate") == 1
    out, err = capsys.readouterr()
    assert "nbval passed" not in out
    assert "nbval could not run" in err


@pytest.mark.slow
def test_a_notice_that_only_a_first_run_prints_is_no_drift(project, tmp_path):
    notice = "import os\nif not os.path.exists('seen'):\n    print('New!', open('seen', 'w').name)"
    files.write(tmp_path / "notebooks" / "seen", "")
    assert project(RECORD + notice, "--refresh") == 0
    (tmp_path / "notebooks" / "seen").unlink()
    shutil.rmtree(tmp_path / "build")

    assert project("", "--validate") == 0
    assert "New!" in next((tmp_path / "build").rglob("04_*.ipynb")).read_text(encoding="utf-8")


@pytest.mark.slow
def test_nbval_catches_drift(project, tmp_path, capsys):
    assert project(RECORD + "print(6 * 7)", "--refresh") == 0
    path = tmp_path / "notebooks" / "04_decision_analysis.ipynb"
    path.write_text(path.read_text().replace("42\\n", "41\\n"))
    assert project("", "--validate") == 1

    terminal = capsys.readouterr().err
    report = (tmp_path / "build/report/index.html").read_text(encoding="utf-8")
    assert "stored outputs are out of date" in terminal
    assert "Stored:\n    A test." in terminal
    for text in (terminal, report):
        assert "Every audited value holds" in text
        assert "This run failed" not in text
        assert re.search(r"print\(6 \* 7\).*Stored.*\b41\b.*This run.*\b42\b", text, re.DOTALL)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "sead=1"], "has a parameter sead"),
        (["--profile", "x"], "unknown profile"),
        (["--data", "x"], "not exist"),
    ],
)
def test_unknown_settings_are_errors(project, capsys, arguments, message):
    assert project(RECORD, *arguments) == 2
    assert message in capsys.readouterr().err


@pytest.mark.slow
def test_thousands_in_a_setting_and_the_report_shows_it(project, tmp_path):
    assert project(RECORD + "assert money == 2_500_000", "--set", "money=2,500,000") == 0
    assert "money = 2500000" in (tmp_path / "build/report/index.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_notebooks_run_in_this_python_and_any_folder(project, tmp_path, monkeypatch):
    other_kernel = '{"argv": ["no-such-python"], "display_name": "x"}'
    files.write(tmp_path / "jupyter/kernels/python3/kernel.json", other_kernel)
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    assert project(RECORD) == 0
    shutil.copytree(tmp_path / "notebooks", tmp_path / "a {b}" / "notebooks")
    assert main(["reproduce", "--out", str(tmp_path / "a {b}")]) == 0


@pytest.mark.parametrize("edited", [False, True])
def test_an_upgrade_refreshes_only_an_unedited_copy(tmp_path, monkeypatch, capsys, edited):
    def save(path, code):
        files.write(path, nbformat.writes(new_notebook(cells=[new_code_cell(code)])))

    shipped = tmp_path / "shipped.ipynb"
    monkeypatch.setattr(copies, "shipped", lambda name: shipped)
    build = Build(tmp_path)
    own = build.source(build.notebooks[0])

    save(shipped, "old")
    copies.copy_shipped(build.root, build.notebooks)
    save(own, "mine" if edited else "old")
    save(shipped, "new")
    copies.copy_shipped(build.root, build.notebooks)
    assert nbformat.read(own, 4).cells[0].source == ("mine" if edited else "new")
    assert ("A newer one is shipped" in capsys.readouterr().out) == edited


def test_waiting_for_the_lock_is_announced(tmp_path, monkeypatch):
    build = Build(tmp_path)
    said = threading.Event()
    monkeypatch.setattr(
        "lampreylib._build.project.print", lambda *args, **kwargs: said.set(), raising=False
    )

    def second_build():
        with build.locked():
            pass

    thread = threading.Thread(target=second_build)
    with build.locked():
        thread.start()
        assert said.wait(60)
    thread.join()


def test_jobs_wait_for_their_inputs_and_share_the_cores(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(schedule.joblib, "cpu_count", lambda: 4)
    both = threading.Barrier(2, timeout=60)

    def share():
        return (tmp_path / "cores").read_text()

    def share_while_both_run():
        cores = share()
        both.wait()
        return cores

    jobs = [
        schedule.Job("last", share, after=("a", "b")),
        schedule.Job("a", share_while_both_run),
        schedule.Job("b", share_while_both_run),
    ]
    assert schedule.run_all(jobs, tmp_path) == {"a": "2", "b": "2", "last": "4"}
    counts = [line.strip() for line in capsys.readouterr().out.splitlines()]
    assert counts == [f"{count} of 3 notebooks finished" for count in (1, 2, 3)]
