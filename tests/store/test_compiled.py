"""Compiled code on disk: reused by a new process, never after an edit, and optional."""

import os
import shutil
import subprocess
import sys

import numba
import pytest

from lampreylib._store import files
from lampreylib._store.borrowed import replaced

PACKAGE_FILES = {
    "__init__.py": "",
    "_model.py": "SURVIVAL = 2",
    "_fast.py": """
from numba import njit
from lampreylib._store.compiled import kept
from lampreylib.toy._model import SURVIVAL
@kept
@njit
def grow(x): return SURVIVAL * x
""",
}
GROW = "from lampreylib.toy._fast import grow; print(grow(10), len(grow.stats.cache_hits))"


def test_a_new_process_loads_it_until_any_file_of_the_package_changes(tmp_path):
    package = shutil.copytree(files.PACKAGE, tmp_path / "lampreylib") / "toy"
    for name, text in PACKAGE_FILES.items():
        files.write(package / name, text)

    def start(folder="kept"):
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
        environment["LAMPREY_COMPILED"] = str(tmp_path / folder)
        command = [sys.executable, "-c", GROW]
        return subprocess.Popen(
            command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True
        )

    workers = [start(), start()]
    assert sorted(worker.communicate()[0] for worker in workers) == ["20 0\n", "20 1\n"]
    files.write(package / "_model.py", "SURVIVAL = 3")
    assert start().communicate()[0] == "30 0\n"
    assert start("lampreylib/run.py/cannot be made").communicate()[0] == "30 0\n"
    assert not list(package.rglob("*.nb?"))


@pytest.mark.parametrize("steps", ["import pytensor; Run('mine')", "Run('mine'); import pytensor"])
def test_pytensors_fast_math_is_off_whatever_the_order_of_imports(tmp_path, steps):
    script = f"""
from lampreylib.run import Run
{steps}
print(pytensor.config.numba__fastmath, pytensor.config.floatX)
"""
    environment = os.environ | {"PYTENSOR_FLAGS": "numba__fastmath=True,floatX=float32"}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment)
    assert printed == b"False float32\n"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this platform cannot fork")
def test_a_forked_worker_can_use_an_engine():
    script = """
import multiprocessing
from lampreylib import mse
def adults(seed):
    results = mse.simulate(mse.stand_in_lake(seed), mse.Biology(), {0: mse.Strategy()}, 1)
    return results["final"].item()
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.map(adults, [1]) == [adults(1)]
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=300)


def test_a_setting_of_numbas_is_put_back_even_after_an_interrupt():
    usual = numba.config.CACHE_DIR
    with pytest.raises(KeyboardInterrupt), replaced(numba.config, "CACHE_DIR", "elsewhere"):
        assert numba.config.CACHE_DIR == "elsewhere"
        raise KeyboardInterrupt
    assert numba.config.CACHE_DIR is usual
