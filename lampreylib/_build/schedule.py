"""Run notebooks side by side, one a core, and give each more cores as the others finish.

The notebooks are other processes, so we talk through three files in the folder of logs. They read
their share from `cores` and add lines to `progress.log`. When `stop` appears, they are ended.
"""

import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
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
    """Each job's result, by name. Jobs start in order, once those they come `after` are done."""
    (logs / "stop").unlink(missing_ok=True)
    files.write(logs / "progress.log", "")
    queue = _Queue(jobs, logs)
    with (
        ThreadPoolExecutor(queue.lanes) as pool,
        (logs / "progress.log").open(encoding="utf-8", errors="replace") as progress,
    ):
        try:
            while queue.waiting or queue.running:
                queue.start_ready_jobs(pool)
                queue.collect_results()
                for line in progress.read().splitlines():
                    if line.strip():
                        print(f"    {line.strip()}", flush=True)
                queue.tell_time_each_minute()
        finally:
            # After a failure or an interrupt, the pool would wait for what is still running.
            files.write(logs / "stop", "")
    return queue.results


class _Queue:
    """Each job is waiting, then running, and then has a result."""

    def __init__(self, jobs: list[Job], logs: Path) -> None:
        self.waiting = list(jobs)
        self.running: dict[Future, Job] = {}
        self.results: dict[str, Any] = {}

        self.cores = joblib.cpu_count()
        self.lanes = min(self.cores, _MOST_AT_ONCE)
        self.cores_file = logs / "cores"
        self.announced_share = 0

        self.began = time.monotonic()
        self.last_told = self.began
        self.started: dict[str, float] = {}
        self.timings: list[tuple[float, float]] = []  # the expected and real seconds of those done

    def start_ready_jobs(self, pool: ThreadPoolExecutor) -> None:
        ready = [job for job in self.waiting if set(job.after) <= self.results.keys()]
        starting = ready[: self.lanes - len(self.running)]
        self.share_cores(len(self.running) + len(starting))
        for job in starting:
            self.waiting.remove(job)
            self.running[pool.submit(job.work)] = job
            self.started[job.name] = time.monotonic()

    def share_cores(self, busy_jobs: int) -> None:
        share = self.cores // max(busy_jobs, 1)
        if share != self.announced_share:
            # Windows refuses while a notebook is reading the file. The next turn tries again.
            with suppress(PermissionError):
                files.write(self.cores_file, str(share))
                self.announced_share = share

    def collect_results(self) -> None:
        """Wait up to a second for a job to end. One that failed raises its error here."""
        finished, _ = wait(self.running, timeout=1, return_when=FIRST_COMPLETED)
        for future in finished:
            job = self.running.pop(future)
            self.results[job.name] = future.result()
            seconds = time.monotonic() - self.started[job.name]
            if seconds > 3:  # or else it was up to date, which says nothing of the machine's speed
                self.timings.append((job.seconds, seconds))

    def tell_time_each_minute(self) -> None:
        now = time.monotonic()
        if not self.running or now <= self.last_told + 60:
            return
        self.last_told = now
        elapsed = {job: now - self.started[job.name] for job in self.running.values()}
        # A job that is overdue already shows that the machine is slow.
        timings = self.timings + [
            (job.seconds, so_far) for job, so_far in elapsed.items() if so_far > job.seconds
        ]
        expected, real = map(sum, zip(*timings or [(1, 1)], strict=True))
        slowness = real / expected

        seconds_left = slowness * sum(job.seconds for job in self.waiting)
        for job, so_far in elapsed.items():
            seconds_left += max(slowness * job.seconds - so_far, so_far / 4)
        minutes_gone = (now - self.began) / 60
        minutes_left = max(seconds_left / self.cores / 60, 1)
        print(f"    {minutes_gone:.0f} min gone; about {minutes_left:.0f} min left", flush=True)
