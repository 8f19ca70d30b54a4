"""Run notebooks side by side, one a core, and give each more cores as the others finish.

The notebooks are other processes, so we talk through three files in the folder of logs. They read
their share from `cores` and add lines to `progress.log`. When `stop` appears, they are ended.
"""

from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import joblib

from lampreylib._store import files


class Job(NamedTuple):
    name: str
    work: Callable[[], object]
    after: tuple[str, ...] = ()


def most_at_once() -> int:
    return min(joblib.cpu_count(), 4)  # each notebook needs up to about 1.5 GB


def run_all(jobs: list[Job], logs: Path) -> dict[str, Any]:
    """Each job's result, by name. Jobs start in order, once those they come `after` are done."""
    (logs / "stop").unlink(missing_ok=True)
    files.write(logs / "progress.log", "")
    lanes = most_at_once()
    waiting = list(jobs)
    running: dict[Future, str] = {}
    results: dict[str, Any] = {}
    with (
        ThreadPoolExecutor(lanes) as pool,
        (logs / "progress.log").open(encoding="utf-8", errors="replace") as progress,
    ):
        try:
            while waiting or running:
                ready = [job for job in waiting if set(job.after) <= results.keys()]
                starting = ready[: lanes - len(running)]
                _share_cores(logs, len(running) + len(starting))
                for job in starting:
                    waiting.remove(job)
                    running[pool.submit(job.work)] = job.name

                for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                    results[running.pop(future)] = future.result()
                    print(f"    {len(results)} of {len(jobs)} notebooks finished", flush=True)
                for line in progress.read().splitlines():
                    if line.strip():
                        print(f"    {line.strip()}", flush=True)
        finally:
            # After a failure or an interrupt, the pool would wait for what is still running.
            files.write(logs / "stop", "")
    return results


def _share_cores(logs: Path, busy_jobs: int) -> None:
    # Windows refuses while a notebook is reading the file. The next turn tries again.
    with suppress(PermissionError):
        files.write(logs / "cores", str(joblib.cpu_count() // busy_jobs))
