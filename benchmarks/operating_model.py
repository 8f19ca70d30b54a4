"""The operating model's engine: beside NumPy, on larger jobs, and on a Dask cluster."""

import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from distributed import LocalCluster
from numpy_mse import final_adults
from rounds import Row, Rows, Timing, compare, timed

from lampreylib import mse
from lampreylib.mse._model import habitat_units
from lampreylib.mse._simulate import draw
from lampreylib.replicates import Runner

ROUNDS = 8
LAKE = mse.stand_in_lake(2009)
BIOLOGY = mse.Biology()
BUDGET = 2_027_000
ONE_CORE = Runner(workers=1, progress=False)
TWO_CORES = Runner(workers=2, progress=False)


def _engine(replicates: int, runner: Runner, lakes: int = 1) -> np.ndarray:
    """Each replicate's final adults under the status quo, in this many lakes joined as one."""
    reaches = pd.concat([LAKE] * lakes, ignore_index=True)
    strategy = mse.Strategy(budget=lakes * BUDGET)
    results = mse.simulate(reaches, BIOLOGY, {0: strategy}, replicates, runner=runner)
    return results["final"].to_numpy()


def _feedback(replicates: int) -> None:
    """The same lake under a budget that follows its adults, which is a Python function."""

    def budget(seen: mse.Assessment) -> float:
        return BUDGET * np.clip(seen.adult_index[-3:].mean() / 100_000, 0.7, 1.5)

    strategy = mse.Strategy(budget, index_cv=0.2)
    mse.simulate(LAKE, BIOLOGY, {0: strategy}, replicates, runner=ONE_CORE)


def _numpy(replicates: int) -> np.ndarray:
    """The same from the baseline. Batches of 500 keep its arrays in the processor's cache."""
    seeds = range(replicates // 500)
    return np.concatenate([final_adults(LAKE, BIOLOGY, mse.Strategy(), 500, k) for k in seeds])


def _random_numbers(replicates: int) -> None:
    """Draw all that the engine would, and do nothing with it."""
    units = len(habitat_units(LAKE, BIOLOGY))

    def replicate(rng: np.random.Generator) -> None:
        draw(rng, years=100, units=units, traps=0)

    ONE_CORE.run(replicate, replicates, seed=1, batch=500)


def _in_turns(jobs: dict[str, tuple[int, Callable[[], Any]]]) -> dict[str, list[Timing]]:
    """Time each job once a round. A job is its amount of work, and the call that does it."""
    timings: dict[str, list[Timing]] = {name: [] for name in jobs}
    for _ in range(ROUNDS):
        for name, (work, call) in jobs.items():
            _, seconds = timed(call)
            timings[name].append(Timing([work], seconds))
    return timings


def bench_mse() -> Rows:
    _require_agreement(_engine(5000, TWO_CORES), _numpy(5000))  # this also starts the processes
    times = _in_turns(
        {
            "two cores": (5000, partial(_engine, 5000, TWO_CORES)),
            "more replicates": (20_000, partial(_engine, 20_000, TWO_CORES)),
            "more reaches": (10 * 1000, partial(_engine, 1000, TWO_CORES, lakes=10)),
            "one core": (5000, partial(_engine, 5000, ONE_CORE)),
            "feedback": (500, partial(_feedback, 500)),
            "random numbers": (5000, partial(_random_numbers, 5000)),
            "numpy": (2000, partial(_numpy, 2000)),
        }
    )
    yield compare("mse", times["one core"], times["numpy"])
    yield compare("mse_two_cores", times["two cores"], times["numpy"])
    yield compare("mse_against_random_numbers_alone", times["one core"], times["random numbers"])
    yield compare("mse_20000_replicates_against_5000", times["more replicates"], times["two cores"])
    yield compare("mse_930_reaches_against_93", times["more reaches"], times["two cores"])
    yield compare("mse_feedback_against_none", times["feedback"], times["one core"])
    yield from _bench_dask()

    for replicates in (1000, 10_000):
        tracemalloc.start()
        _engine(replicates, ONE_CORE)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        print(f"  peak memory {peak / 1e6:.1f} MB at {replicates:,} replicates")


def _require_agreement(ours: np.ndarray, theirs: np.ndarray) -> None:
    print(f"mse: mean adults {ours.mean():,.0f}, NumPy's {theirs.mean():,.0f}", flush=True)
    error = np.sqrt(ours.var() / len(ours) + theirs.var() / len(theirs))
    if abs(ours.mean() - theirs.mean()) > 5 * error:
        sys.exit("the NumPy baseline disagrees with the engine")


def _bench_dask() -> Rows:
    """A cluster of two workers on this machine, beside two local processes."""
    start = time.perf_counter()
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        dask = Runner(scheduler=cluster.scheduler_address, progress=False)
        first = _engine(1000, dask)  # each worker imports the library and loads the engine
        yield Row("mse_dask_start_seconds", time.perf_counter() - start)
        if not np.array_equal(first, _engine(1000, TWO_CORES)):
            sys.exit("the cluster's results differ from those of local processes")

        times = _in_turns(
            {
                "small on dask": (1000, partial(_engine, 1000, dask)),
                "small": (1000, partial(_engine, 1000, TWO_CORES)),
                "large on dask": (10_000, partial(_engine, 10_000, dask)),
                "large": (10_000, partial(_engine, 10_000, TWO_CORES)),
            }
        )
    yield compare("mse_dask", times["large on dask"], times["large"])
    yield compare("mse_dask_1000_replicates", times["small on dask"], times["small"])
