"""An old result is never shown as current."""

import os
import shutil
import subprocess
import sys

import nbformat
import pytest
from building.test_stopping import one_notebook

from lampreylib._build import notebooks, reproduce, stamps
from lampreylib._build.project import Build
from lampreylib._store import catalogue, files, keys, opened
from lampreylib.run import Run
from lampreylib.tables import published

FIRST = catalogue.NOTEBOOKS[0]
DRAWS = """
import os, pathlib, matplotlib.pyplot as plt, pandas as pd
from lampreylib.run import Run
run = Run("00_start_here", out=out)
run.show(pd.read_csv("../mine.csv"), save="mine")
os.listdir("../more")
pathlib.Path("note.txt").write_text(str(os.getpid()))
pathlib.Path("note.txt").read_text()
run.figure(plt.subplots()[0], "mine", "Empty")
"""


def test_a_notebook_follows_the_files_that_it_read_and_its_cells_kinds(tmp_path):
    source = one_notebook(tmp_path, DRAWS)
    files.write(tmp_path / "mine.csv", "adults\n1\n")
    (tmp_path / "more").mkdir()
    files.write(tmp_path / "figures/00_not_ours.png", "the user's")
    build = Build(tmp_path)
    notebooks.execute(build, FIRST)
    assert stamps.is_current(build, FIRST)
    assert build.executed(FIRST).read_text(encoding="utf-8").count("os.listdir") == 1

    log = stamps.opened_log(build, FIRST).read_text(encoding="utf-8")
    assert all(name in log for name in ("captions.csv", "gallery.csv", "labels.csv"))
    files.write(tmp_path / "mine.csv", "adults\n2\n")
    files.write(tmp_path / "more/new.csv", "")
    changed = opened.changed(stamps.opened_log(build, FIRST))
    assert changed == [str(tmp_path / "mine.csv"), str(tmp_path / "more")]
    assert not stamps.is_current(build, FIRST)

    notebooks.execute(build, FIRST)
    assert stamps.is_current(build, FIRST)
    notebook = nbformat.read(source, 4)
    notebook.cells[1].metadata["tags"] = ["side-study"]
    nbformat.write(notebook, source)
    assert not stamps.is_current(build, FIRST)

    assert (tmp_path / "figures/00_mine.png").exists()
    notebook.cells[1] = nbformat.v4.new_raw_cell(DRAWS)
    nbformat.write(notebook, source)
    notebooks.execute(build, FIRST)
    assert [path.name for path in (tmp_path / "figures").iterdir()] == ["00_not_ours.png"]


def test_a_file_saved_during_a_run_makes_it_run_again(tmp_path, monkeypatch, capsys):
    settings = tmp_path / "data/decision_settings.csv"
    files.write(settings, "setting,value\nmax_cost_usd,150000\n")
    write_report = reproduce.write_report

    def save_first(*arguments):
        files.write(settings, "setting,value\nmax_cost_usd,72000\n")
        return write_report(*arguments)

    monkeypatch.setattr(reproduce, "write_report", save_first)
    build = Build(tmp_path, data=settings.parent, studies=("decision",))
    assert reproduce.reproduce(build, False, False, tmp_path)
    assert "Files changed during the run" in capsys.readouterr().out
    page = (build.out / "report/index.html").read_text(encoding="utf-8")
    assert files.checksum(settings) in page
    assert "max_cost_usd 72000" in page
    assert "is infeasible" in page  # which only the lower limit makes so


def test_a_cached_function_follows_the_published_table_that_it_reads(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        files, "PUBLISHED", shutil.copytree(files.PUBLISHED, tmp_path / "published")
    )

    def alpha():
        return published("mine/table").at[0, "alpha"]

    for value in (2, 3):
        files.write(tmp_path / "published/mine/table.csv", f"alpha\n{value}\n")
        assert Run("mine").cached(alpha) == value


def test_a_quick_result_is_not_reused_by_a_full_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def replicates(run):
        return run.size(100, paper=1000, quick=3)

    runs = [Run("mine", quick=quick) for quick in (True, False)]
    assert [run.cached(replicates, run) for run in runs] == [3, 100]


@pytest.mark.parametrize("sign", ["/", "."])
def test_a_sign_that_is_also_a_folder_leaves_caching_on(sign):
    from lampreylib.audit import load_records

    assert keys.key(lambda: "Betsie/1.5".split(sign))
    assert not keys.key(load_records, sign)


def test_the_standard_library_is_known_through_a_symbolic_link(tmp_path):
    link = tmp_path / "python"
    link.symlink_to(os.path.dirname(os.__file__))
    script = (
        "import functools, sys\n"
        f"sys.path.insert(0, {str(link)!r}); del sys.modules['functools']\n"
        "import functools\n"
        "from lampreylib import mse, replicates\n"
        f"assert functools.__file__.startswith({str(link)!r})\n"
        "mse.simulate(mse.stand_in_lake(1), mse.Biology(), {0: mse.Strategy()}, 4, "
        "runner=replicates.Runner(2))"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
