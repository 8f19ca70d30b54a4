"""An old result is never shown as current."""

import os
import shutil
import subprocess
import sys
from types import SimpleNamespace

import matplotlib.pyplot as plt
import nbformat
import pytest
from building.test_stopping import one_notebook
from tools import ship_notebooks

from lampreylib._build import notebooks, reproduce, stamps
from lampreylib._build.project import Build
from lampreylib._store import catalogue, files, keys, settings
from lampreylib.run import Run
from lampreylib.tables import published

FIRST = catalogue.NOTEBOOKS[0]
DRAWS = """
import pathlib, matplotlib.pyplot as plt
from lampreylib.run import Run
run = Run("00_start_here", out=out)
run.figure(plt.subplots()[0], "mine", "Empty")
"""
# Each prints what a file holds, in a way that watching the notebook's reads would miss.
READS = """
import pathlib
template = pathlib.Path("template.txt")
if not template.exists():
    template.write_text("blank")
optional = pathlib.Path("optional.txt")
print("template", template.read_text(), "optional", optional.exists() and optional.read_text())
%run helper.ipynb
"""


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """Makes a checkout whose first notebook has this code, and was shipped so."""

    def checkout(code):
        source = one_notebook(tmp_path, code)
        monkeypatch.setattr(files, "SHIPPED", tmp_path)
        monkeypatch.setattr(catalogue, "BY_NAME", {FIRST.name: FIRST})
        ship_notebooks.main()
        return source

    return checkout


@pytest.mark.slow
def test_an_edited_notebook_always_runs_again(tmp_path):
    folder = one_notebook(tmp_path, READS).parent
    build = Build(tmp_path)

    def printed(helper):
        cell = nbformat.v4.new_code_cell(f"print('helper {helper}')")
        nbformat.write(nbformat.v4.new_notebook(cells=[cell]), folder / "helper.ipynb")
        notebooks.execute(build, FIRST)
        outputs = nbformat.read(build.executed(FIRST), 4).cells[-1].outputs
        return "".join(output.text for output in outputs)

    assert printed(1) == "template blank optional False\nhelper 1\n"
    assert not stamps.is_reusable(build, FIRST)
    files.write(folder / "template.txt", "filled")
    files.write(folder / "optional.txt", "present")
    assert printed(2) == "template filled optional present\nhelper 2\n"


@pytest.mark.slow
def test_a_shipped_notebook_follows_the_library_the_data_and_its_own_cells(
    checkout, tmp_path, monkeypatch
):
    source = checkout(DRAWS)
    library = shutil.copytree(files.PACKAGE, tmp_path / "lampreylib")
    monkeypatch.setattr(files, "PACKAGE", library)
    monkeypatch.setattr(files, "PUBLISHED", shutil.copytree(files.PUBLISHED, tmp_path / "data/p"))
    files.write(tmp_path / "figures/00_not_ours.png", "the user's")
    build = Build(tmp_path)
    notebooks.execute(build, FIRST)
    assert build.executed(FIRST).read_text(encoding="utf-8").count("plt.subplots") == 1

    tables = ["data/p/captions.csv", "data/p/gallery.csv", "lampreylib/labels.csv"]
    for name in [*tables, "lampreylib/maps.py", "data/expected.csv", "notebooks/numpy.py"]:
        assert stamps.is_reusable(build, FIRST)
        path = tmp_path / name
        before = path.read_bytes() if path.exists() else None
        files.write(path, "changed")
        assert not stamps.is_reusable(build, FIRST), name
        files.write(path, before) if before else path.unlink()

    notebook = nbformat.read(source, 4)
    notebook.cells[1].metadata["tags"] = ["side-study"]
    nbformat.write(notebook, source)
    assert not stamps.is_reusable(build, FIRST)

    assert (tmp_path / "figures/00_mine.png").exists()
    notebook.cells[1] = nbformat.v4.new_raw_cell(DRAWS)
    nbformat.write(notebook, source)
    notebooks.execute(build, FIRST)
    assert [path.name for path in (tmp_path / "figures").iterdir()] == ["00_not_ours.png"]


@pytest.mark.parametrize(("text", "value"), [("1_000_000", 1e6), ("2_027_000 * 1.2", 2_432_400)])
def test_a_setting_saved_in_a_checkout_is_a_changed_one(tmp_path, monkeypatch, text, value):
    name = "06_operating_model"
    edited = settings.shipped(name).read_text(encoding="utf-8")
    edited = edited.replace("budget = 2_027_000", f"budget = {text}")
    monkeypatch.setattr(files, "SHIPPED", tmp_path)
    monkeypatch.chdir(tmp_path)
    files.write(settings.shipped(name), edited)

    shell = SimpleNamespace(user_ns={})
    exec(settings.code(settings.shipped(name), "parameters")[0], shell.user_ns)
    monkeypatch.setattr("lampreylib.run.get_ipython", lambda: shell)
    run = Run(name, out="build")
    run.figure(plt.subplots()[0], "any", "Stand-in")

    caption = (run.out / "results" / name / "06_any.txt").read_text(encoding="utf-8")
    assert f"Changed settings: budget = {value:.0f}" in caption
    assert Build(tmp_path).changed_settings() == {"budget": value}  # which the report lists
    assert not settings.as_shipped(name, tmp_path, shell.user_ns)


@pytest.mark.slow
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
    assert "max_cost_usd 72,000" in page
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
