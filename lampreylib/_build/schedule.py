"""Run notebooks side by side, one a core, and tell each how many cores it may use as the others finish."""

import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple

import joblib

from lampreylib._store import files

_MOST_AT_ONCE = 4  # each needs up to about 1.5 GB


class Job(NamedTuple):
    name: str
    work: Callable[[], object]
    seconds: float  # on one core, roughly
    after: tuple[str, ...] = ()


def run_all(jobs: list[Job], logs: Path) -> dict[str, Any]:
    """Each job's result. Jobs start in the given order, once those that they come `after` are done."""
    cores, waiting, running, results = joblib.cpu_count(), list(jobs), dict[Future, Job](), dict[str, Any]()
    lanes, start, started, told = min(cores, _MOST_AT_ONCE), time.monotonic(), dict[str, float](), 0.0
    announced = 0
    (logs / "stop").unlink(missing_ok=True)
    files.write(logs / "progress.log", "")
    with ExitStack() as stack:
        pool = stack.enter_context(ThreadPoolExecutor(lanes))
        stack.callback(files.write, logs / "stop", "")  # after a failure or an interrupt, end what is still running
        progress = stack.enter_context((logs / "progress.log").open(encoding="utf-8", errors="replace"))
        while waiting or running:
            ready = [job for job in waiting if results.keys() >= set(job.after)][: lanes - len(running)]
            if (share := cores // max(len(running) + len(ready), 1)) != announced:
                with suppress(PermissionError):  # Windows refuses while a notebook reads it; the next turn tries again
                    files.write(logs / "cores", str(share))
                    announced = share
            for job in ready:
                waiting.remove(job)
                running[pool.submit(job.work)], started[job.name] = job, time.monotonic()
            for future in wait(running, 1, FIRST_COMPLETED).done:
                results[running.pop(future).name] = future.result()
            for line in filter(str.strip, progress.read().splitlines()):
                print(f"    {line.strip()}", flush=True)
            if running and (now := time.monotonic()) - start > told + 60:
                left = sum(job.seconds for job in waiting)
                left += sum(max(job.seconds - (now - started[job.name]), 10) for job in running.values())
                told = now - start
                print(f"    {told / 60:.0f} min gone; about {max(left / cores / 60, 1):.0f} min left", flush=True)
    return results
