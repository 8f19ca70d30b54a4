"""The built wheel, used with no checkout."""

import os
import subprocess
import sys
import zipfile

import nbformat
import pandas as pd
import pytest

pytestmark = pytest.mark.slow

OWN_CODE = """
import numpy as np
from lampreylib import stock_recruit as sr
from lampreylib.run import Run
from lampreylib.tables import published
assert "unpacked" in sr.__file__
def fit(seed):
    print("fitting")
    tables = [published(f"stock_recruit/table{n}") for n in (4, 5)]
    lakes = sr.simulate_lakes(*tables, np.random.default_rng(seed))
    return sr.model_table(sr.fit_models(lakes[["lake", "year", "adults"]], 0))
run = Run("my thesis")
assert len(run.table(run.cached(fit, 1), "models")) == 6
"""
LAMPREY = """
import sys
from lampreylib import cli
assert "unpacked" in cli.__file__
sys.exit(cli.main())
"""


@pytest.fixture(scope="module")
def wheel(root, tmp_path_factory):
    """An environment in which the built wheel, and not the checkout, is imported."""
    folder = tmp_path_factory.mktemp("wheel")
    command = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(command, cwd=root, check=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as archive:
        archive.extractall(folder / "unpacked")
    return os.environ | {"PYTHONPATH": str(folder / "unpacked")}


def test_a_notebook_of_ones_own_fits_a_study_and_uses_the_cache(wheel, tmp_path):
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(OWN_CODE)])
    nbformat.write(notebook, tmp_path / "mine.ipynb")
    command = [sys.executable, "-m", "papermill", "mine.ipynb", "-"]
    command += ["-k", "python3", "-l", "python"]
    for fitted in (True, False):
        ran = subprocess.run(
            command, cwd=tmp_path, env=wheel, check=True, capture_output=True, text=True
        )
        assert bool(nbformat.reads(ran.stdout, 4).cells[0].outputs) == fitted
    assert (tmp_path / "build/scratch/results/my thesis/models.csv").is_file()


def test_the_wheel_runs_a_study_with_no_checkout(wheel, tmp_path):
    command = [sys.executable, "-c", LAMPREY, "reproduce", "--out", "o", "--studies", "decision"]
    subprocess.run(command, cwd=tmp_path, env=wheel, check=True)
    verdicts = pd.read_csv(tmp_path / "o/build/audit.csv").set_index("id")["verdict"]
    assert verdicts["decision.strategies"] == "reproduced"
    assert (tmp_path / "o/build/report/index.html").is_file()
