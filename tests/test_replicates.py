import os
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest

from lampreylib import mse, sibship
from lampreylib.replicates import Runner, _workers
from lampreylib.tables import InputError

EXPECTED = [np.random.default_rng(child).random() for child in np.random.SeedSequence(5).spawn(12)]


def tasks():
    """Local functions travel by value, so that a worker need not import this file."""

    def draw(rng):
        return rng.random()

    def die_once(marker, fatal, rng):
        value = rng.random()
        if value == fatal and not os.path.exists(marker):
            open(marker, "w").close()
            os._exit(1)
        return value

    return draw, die_once


draw, die_once = tasks()


@pytest.mark.parametrize(("workers", "batch"), [(1, 12), (1, 5), (2, 1), (2, 5)])
def test_results_do_not_depend_on_workers_or_batches(workers, batch):
    assert Runner(workers).run(draw, 12, 5, batch) == EXPECTED


def test_a_lost_local_worker_costs_nothing(tmp_path):
    assert Runner(2).run(partial(die_once, tmp_path / "died", EXPECTED[7]), 12, 5, 2) == EXPECTED
    assert (tmp_path / "died").exists()


def test_a_worker_that_is_replaced_in_mid_run_raises_no_alarm():
    """The pool replaces a worker that has grown by 300 MB, as it does one that was long idle."""
    script = """
import os, sys, time
from lampreylib.replicates import Runner
def grow(rng):
    if not hasattr(sys, "ballast"):  # the pool notes a worker's size after its first batch
        sys.ballast = b""
    else:
        sys.ballast = b"x" * 350_000_000
        time.sleep(1.1)  # and looks again at most once a second
    return rng.random(), os.getpid()
values, workers = zip(*Runner(2, progress=False).run(grow, 8, 5, 1))
print(list(values))
print(len(set(workers)))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stderr == ""
    values, workers = done.stdout.splitlines()
    assert values == repr(EXPECTED[:8])
    assert int(workers) > 2


def test_dask_gives_the_same_results_and_survives_a_lost_worker(cluster, tmp_path):
    assert Runner(scheduler=cluster).run(draw, 12, 5, 2) == EXPECTED
    assert (
        Runner(scheduler=cluster).run(partial(die_once, tmp_path / "died", EXPECTED[7]), 12, 5, 2)
        == EXPECTED
    )
    assert (tmp_path / "died").exists()


def test_the_engines_give_the_same_bits_on_one_worker_two_dask_and_resumed(cluster, tmp_path):
    own_curve = mse.Biology(curve=lambda x: 1 / (1 + x**2))

    def results(runner):
        fits = sibship.study(
            {"small": sibship.Design(500, 10, 1.0, groups=15, years=2)}, 2, runner=runner
        )
        lakes = mse.simulate(
            mse.stand_in_lake(1), own_curve, {"usual": mse.Strategy()}, 6, runner=runner
        )
        return fits.drop(columns="seconds"), lakes.to_dataframe()

    alone = results(Runner(1, checkpoints=tmp_path))
    saved = sorted(tmp_path.glob("*-0-*.pickle"))
    assert len(saved) == 2
    for path in saved:
        path.unlink()
    for runner in [Runner(2), Runner(scheduler=cluster), Runner(1, checkpoints=tmp_path)]:
        for theirs, ours in zip(results(runner), alone, strict=True):
            pd.testing.assert_frame_equal(theirs, ours, check_exact=True)


def test_a_killed_run_resumes_even_past_a_damaged_batch(tmp_path):
    script = """
import os, pathlib, sys
from lampreylib import replicates
from lampreylib.replicates import Runner
def task(rng):
    return rng.random()
def watched(*args, run_batch=replicates._run_batch):
    outcome = run_batch(*args)
    values = outcome.result
    if os.environ["FATAL"] in map(repr, values):
        os._exit(9)
    print("ran\\n" * len(values), end="", file=sys.stderr)
    return outcome
replicates._run_batch = watched
print(Runner(1, checkpoints=pathlib.Path("saved"), progress=False).run(task, 12, 5, 2))
"""

    def attempt(fatal):
        environment = os.environ | {"FATAL": fatal}
        return subprocess.run(
            [sys.executable, "-c", script],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
        )

    assert attempt(repr(EXPECTED[7])).returncode == 9
    next(tmp_path.glob("saved/*-0-2.pickle")).write_bytes(b"damaged")
    resumed = attempt("none")
    assert resumed.stdout.strip() == repr(EXPECTED) and resumed.stderr.count("ran") == 12 - 4


def test_a_notebook_starts_no_more_workers_than_its_share_of_the_cores(tmp_path):
    """The share is two of eight cores, and then a task raises it to three."""
    script = """
import joblib, os, pathlib, psutil, time
from lampreylib.replicates import Runner
from lampreylib._store import files
joblib.cpu_count = lambda: 8
def task(rng, cores=None):
    if cores:
        files.write(pathlib.Path("cores"), cores)
    time.sleep(0.2)
    return rng.random()
for cores in [None, "3"]:
    print(Runner().run(lambda rng: task(rng, cores), 12, 5, 1))
    print(sum("popen_loky" in str(child.cmdline()) for child in psutil.Process().children()))
"""
    (tmp_path / "cores").write_text("2")
    environment = os.environ | {"LAMPREY_LOGS": str(tmp_path)}
    command = [sys.executable, "-c", script]
    printed = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
    assert printed.splitlines() == [repr(EXPECTED), "2", repr(EXPECTED), "3"]


def test_errors_reach_the_caller():
    with pytest.raises(ZeroDivisionError):
        Runner(2).run(lambda rng: 1 / 0, 4, 1, 1)
    with pytest.raises(InputError, match="no Dask scheduler answers"):
        Runner(scheduler="nonsense://127.0.0.1").run(draw, 2, 1)


def test_ten_billion_replicates_are_refused():
    with pytest.raises(InputError, match="over the limit"):
        Runner().run(draw, 10**10, 1)


def test_a_cluster_with_no_workers_says_so_and_gives_up(monkeypatch, capsys):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(_workers, "_PATIENCE", 2)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with (
        distributed.LocalCluster(n_workers=0, **options) as empty,
        pytest.raises(InputError, match="no workers for 2 s"),
    ):
        Runner(scheduler=empty.scheduler_address).run(draw, 2, 1)
    assert "Waiting up to 2 s for a worker" in capsys.readouterr().err
