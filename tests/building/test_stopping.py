"""Stop, a kill, damaged files and a full disk leave no wrong result and no process behind."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import nbformat
import psutil
import pytest

from lampreylib._build import notebooks

pytestmark = pytest.mark.slow

MODEL = """
from lampreylib import bayes, superior
from lampreylib.run import Run
import logging
import pymc as pm
logging.getLogger("pymc").setLevel(logging.ERROR)  # PyMC 6 announces each fit
run = Run("mine")
with pm.Model() as model:
    pm.Normal("level", shape=3)

def with_pymc(draws, tune):
    def attempt(draws, target_accept):
        return pm.sample(draws, tune=tune, chains=4, model=model, random_seed=1, progressbar=False,
                         nuts_sampler="nutpie", compute_convergence_checks=False)
    return bayes.sample_until_converged(attempt, [(draws, 0.8), (draws, 0.9)])

def bare(draws, tune):
    return pm.sample(draws, tune=tune, chains=4, model=model, random_seed=1, progressbar=False,
                     nuts_sampler="nutpie", compute_convergence_checks=False)

def compiled(draws, tune):
    return superior.fit(superior.stand_in_survey(1), draws)
"""


@pytest.mark.parametrize(
    ("sampler", "draws", "tune", "seconds"),
    [
        ("with_pymc", 10**6, 100, 6),
        ("with_pymc", 500, 10**6, 6),
        ("bare", 10**6, 100, 6),
        ("compiled", 10**5, 0, 0.5),
    ],
)
def test_stop_is_a_plain_interrupt_and_saves_nothing(
    kernel, tmp_path, sampler, draws, tune, seconds
):
    live = kernel()
    live.run(MODEL)
    live.run(f"first = {sampler}(1500, 300)")  # so that Stop comes after the compiling
    assert not live.error
    shown = live.run(f"print('go', flush=True); run.cached({sampler}, {draws}, {tune})", seconds)
    assert live.error == "KeyboardInterrupt", shown
    assert len(shown.splitlines()) <= 6, shown
    assert not list(tmp_path.rglob("*.nc"))

    again = f"print(run.cached({sampler}, 1500, 300).posterior.sizes == first.posterior.sizes)"
    assert live.run(again) == "True\n"
    assert len(list(tmp_path.rglob("*.nc"))) == 1


def test_stop_during_a_compile_says_to_restart(kernel, tmp_path):
    live = kernel(LAMPREY_COMPILED=str(tmp_path / "empty"))
    live.run("from lampreylib import sibship; from lampreylib.run import Run; run = Run('mine')")
    live.run(
        "import numpy as np; survey = sibship.simulate(sibship.Design(), np.random.default_rng(1))"
    )
    shown = live.run("print('go', flush=True); sibship.fit(survey)", stop_after=1)
    assert not live.error or "restart the kernel" in shown


def one_notebook(folder, code):
    """A project whose first notebook has only this code."""
    (folder / "notebooks").mkdir()
    cell = nbformat.v4.new_code_cell
    cells = [cell("out = ''", metadata={"tags": ["parameters"]}), cell(code)]
    metadata = {"kernelspec": {"name": "python3", "language": "python", "display_name": "Python"}}
    path = folder / "notebooks" / "00_start_here.ipynb"
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=metadata), path)
    return path


@pytest.mark.parametrize("how", ["SIGTERM", "SIGKILL"])
def test_a_killed_run_leaves_no_child(tmp_path, how):
    one_notebook(
        tmp_path,
        "import pathlib, time\nfrom lampreylib.replicates import Runner\n"
        "def task(rng):\n    pathlib.Path('working').touch()\n    time.sleep(300)\n"
        "Runner(2).run(task, 2, 1, batch=1)",
    )
    command = [sys.executable, "-c", "from lampreylib.cli import main; main()", "reproduce"]
    with subprocess.Popen([*command, "--out", tmp_path, "--studies", "decision"]) as lamprey:
        while not (tmp_path / "notebooks/working").exists():
            assert lamprey.poll() is None
            time.sleep(0.2)
        children = psutil.Process(lamprey.pid).children(recursive=True)
        lamprey.send_signal(getattr(signal, how))
    assert len(children) >= 4
    _, alive = psutil.wait_procs(children, timeout=20)
    assert [child for child in alive if child.status() != psutil.STATUS_ZOMBIE] == []


@pytest.mark.skipif(
    not os.path.exists("/dev/full"), reason="there is no device that is always full"
)
def test_a_full_disk_is_named(tmp_path):
    source = one_notebook(tmp_path, "1")
    target = tmp_path / "executed.ipynb"
    target.symlink_to("/dev/full")
    with pytest.raises(notebooks.NotebookError, match="No space left on device"):
        notebooks.run_notebook(source, target, {}, [], tmp_path / "logs")


def test_a_job_larger_than_a_pipe_reaches_a_child_that_is_slow_to_start(tmp_path):
    source = one_notebook(tmp_path, "assert len(out) == 300_000")
    job = source, tmp_path / "executed.ipynb", {"out": "x" * 300_000}, [], tmp_path / "logs"
    with ThreadPoolExecutor() as pool:
        try:
            pool.submit(notebooks.run_notebook, *job).result(timeout=300)
        finally:
            (tmp_path / "logs/stop").touch()  # so that a child which still waits is ended


def test_damaged_compiled_code_is_compiled_again(tmp_path):
    script = (
        "import numpy as np; from lampreylib.mse._fast import engine\n"
        "row = np.zeros(8, np.float32); engine.summarise(np.ones((6, 10)), 10, row); print(row[0])"
    )
    environment = os.environ | {"LAMPREY_COMPILED": str(tmp_path)}
    for damaged in ["none", "*.nbc", "*.nbi"]:
        kept = list(tmp_path.rglob(damaged))
        assert kept or damaged == "none"
        for path in kept:
            path.write_bytes(path.read_bytes()[:40])
        assert subprocess.check_output([sys.executable, "-c", script], env=environment) == b"1.0\n"
