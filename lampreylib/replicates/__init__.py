"""Run many seeded replicates on local processes or a Dask cluster, with progress and resumption."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import cloudpickle
import numpy as np
from joblib.externals.loky import BrokenProcessPool
from threadpoolctl import threadpool_limits

from lampreylib._store import cache, keys, observed, processes
from lampreylib._store.observed import Outcome
from lampreylib.errors import InputError
from lampreylib.replicates import _workers

__all__ = ["Runner"]

T = TypeVar("T")
_ATTEMPTS = 3  # with a pool whose processes keep dying
_MOST_REPLICATES = 10_000_000


class _Job(NamedTuple):
    """One batch: which task, and which of its replicates."""

    task: int
    span: range


@dataclass(frozen=True)
class Runner:
    """Where replicates run. Nothing here changes their results.

    Parameters
    ----------
    workers : int
        Local processes; 0 is one a core.
    scheduler : str
        The address of a Dask scheduler to use in their place.
    checkpoints : Path
        A folder for finished batches, so that a killed run resumes.
    """

    workers: int = 0
    scheduler: str = ""
    checkpoints: Path | None = None
    progress: bool = True

    def _cache_parts(self) -> tuple[()]:
        return ()

    @property
    def cores(self) -> int:
        """The local cores to use now. Under `lamprey reproduce`, running notebooks share them."""
        return self.workers or processes.free_cores()

    def run(
        self,
        task: Callable[[np.random.Generator], T],
        replicates: int,
        seed: int,
        batch: int = 10,
        label: str = "",
    ) -> list[T]:
        """`task(rng)` for each replicate, in order.

        Replicate i always gets the i-th child stream of `seed`.

        Parameters
        ----------
        batch : int
            Replicates sent to a worker, and saved, together.
        label : str
            The title of the progress bar.

        Examples
        --------
        >>> from lampreylib.replicates import Runner
        >>> Runner(workers=1).run(lambda rng: 7, replicates=3, seed=1)
        [7, 7, 7]
        """
        return self.run_each([task], replicates, seed, batch, label)[0]

    def run_each(
        self,
        tasks: Sequence[Callable[[np.random.Generator], T]],
        replicates: int,
        seed: int,
        batch: int = 10,
        label: str = "",
    ) -> list[list[T]]:
        """`run` for several tasks, with one list of results for each.

        Replicate i of every task meets the same random numbers.
        """
        if replicates < 1 or batch < 1 or self.workers < 0:
            raise InputError("replicates and batch must be at least 1, and workers at least 0")
        if replicates > _MOST_REPLICATES:
            raise InputError(
                f"{replicates:,} replicates are over the limit of {_MOST_REPLICATES:,}"
            )
        spans = [range(replicates)[start : start + batch] for start in range(0, replicates, batch)]
        jobs = [_Job(task, span) for span in spans for task in range(len(tasks))]

        checkpoints = self._checkpoints_of(jobs, tasks, seed)
        saved = {job: cache.load(path) for job, path in checkpoints.items()}
        done = {job: outcome for job, outcome in saved.items() if outcome}
        waiting = deque(job for job in jobs if job not in done)

        total = len(tasks) * replicates
        finished = sum(len(job.span) for job in done)
        with _workers.progress_bar(label, total, finished, self.progress) as bar:
            for job, outcome in self._finish(tasks, seed, waiting):
                done[job] = outcome
                if job in checkpoints:
                    cache.save(checkpoints[job], outcome)
                bar.update(len(job.span))

        observed.pass_on(done[job] for job in jobs)
        by_task: list[list[T]] = [[] for _ in tasks]
        for job in jobs:
            by_task[job.task] += done[job].result
        return by_task

    def _checkpoints_of(
        self, jobs: list[_Job], tasks: Sequence[Any], seed: int
    ) -> dict[_Job, Path]:
        """Where each batch is saved. A task that the cache cannot follow is not."""
        if not self.checkpoints:
            return {}
        observed.caches.add(self.checkpoints.absolute())
        names = [keys.key(task, seed) for task in tasks]
        return {
            job: self.checkpoints / f"{names[job.task]}-{job.span.start}-{job.span.stop}"
            for job in jobs
            if names[job.task]
        }

    def _finish(
        self, tasks: Sequence[Any], seed: int, waiting: deque[_Job]
    ) -> Iterator[tuple[_Job, Outcome]]:
        """Each job with its results, as they finish."""
        single_job = len(waiting) == 1
        failures = 0
        while waiting:  # another turn follows a change in the share of cores, or a lost worker
            # Workers take seconds to start, so we work here until a second core is free.
            if not self.scheduler and (single_job or self.cores == 1):
                job = waiting.popleft()
                yield job, _run_batch(tasks[job.task], seed, job.span)
                continue
            try:
                with self._pool() as pool:
                    yield from _finish_on(pool, _workers.pack(tasks), seed, waiting)
            except BrokenProcessPool:  # Dask reassigns a lost worker's batches by itself
                failures += 1
                if failures == _ATTEMPTS:
                    raise

    def _pool(self) -> AbstractContextManager[_workers.Pool]:
        if self.scheduler:
            return _workers.cluster_pool(self.scheduler)
        return _workers.local_pool(lambda: self.cores)


def _finish_on(
    pool: _workers.Pool, packed: list[bytes], seed: int, waiting: deque[_Job]
) -> Iterator[tuple[_Job, Outcome]]:
    """Keep a pool busy while it takes jobs. After a failure, unfinished jobs are waiting again."""
    running: dict[Future, _Job] = {}
    try:
        while running or (waiting and pool.capacity()):
            free_places = pool.capacity() - len(running)
            for _ in range(min(len(waiting), free_places)):
                job = waiting[0]
                future = pool.executor.submit(_run_packed, packed[job.task], seed, job.span)
                running[future] = waiting.popleft()  # only now, since `submit` may fail
            for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                outcome = future.result()
                yield running.pop(future), outcome
    finally:
        waiting.extendleft(running.values())
        for future in running:
            future.cancel()


def _run_packed(task: bytes, seed: int, span: range) -> Outcome:
    return _run_batch(cloudpickle.loads(task), seed, span)


def _run_batch(task: Callable[[np.random.Generator], Any], seed: int, span: range) -> Outcome:
    streams = [np.random.SeedSequence(seed, spawn_key=(replicate,)) for replicate in span]
    with threadpool_limits(1):  # each worker has one core
        return observed.observe(lambda: [task(np.random.default_rng(each)) for each in streams])
