"""Run many seeded replicates on local processes or a Dask cluster, with progress and resumption."""

import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import cloudpickle
import joblib
import numpy as np
from joblib.externals.loky import BrokenProcessPool
from threadpoolctl import ThreadpoolController

from lampreylib._store import cache, keys, processes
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
        done = {job: results for job, results in saved.items() if results is not None}
        waiting = deque(job for job in jobs if job not in done)

        total = len(tasks) * replicates
        finished = sum(len(job.span) for job in done)
        with _workers.progress_bar(label, total, finished, self.progress) as bar:
            for job, results in self._finish(tasks, seed, waiting):
                done[job] = results
                if job in checkpoints:
                    cache.save(checkpoints[job], results)
                bar.update(len(results))

        by_task: list[list[T]] = [[] for _ in tasks]
        for job in jobs:
            by_task[job.task] += done[job]
        return by_task

    def _checkpoints_of(
        self, jobs: list[_Job], tasks: Sequence[Any], seed: int
    ) -> dict[_Job, Path]:
        """Where each batch is saved. A task that the cache cannot follow is not."""
        if not self.checkpoints:
            return {}
        names = [keys.key(task, seed) for task in tasks]
        return {
            job: self.checkpoints / f"{names[job.task]}-{job.span.start}-{job.span.stop}"
            for job in jobs
            if names[job.task]
        }

    def _finish(
        self, tasks: Sequence[Any], seed: int, waiting: deque[_Job]
    ) -> Iterator[tuple[_Job, list]]:
        """Each job with its results, as they finish."""
        # Workers take seconds to start, so we work here until a second core is free.
        single_job = len(waiting) == 1
        while waiting and not self.scheduler and (single_job or self.cores == 1):
            job = waiting.popleft()
            yield job, _run_batch(tasks[job.task], seed, job.span)
        if not waiting:
            return

        packed = _workers.pack(tasks)
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                with self._pool() as pool:
                    yield from _finish_on(pool, packed, seed, waiting)
                return
            except BrokenProcessPool:  # Dask reassigns a lost worker's batches by itself
                if attempt == _ATTEMPTS:
                    raise

    def _pool(self) -> AbstractContextManager[_workers.Pool]:
        if self.scheduler:
            return _workers.cluster_pool(self.scheduler)
        count = self.workers or joblib.cpu_count()
        return nullcontext(_workers.local_pool(count, lambda: self.cores))


def _finish_on(
    pool: _workers.Pool, packed: list[bytes], seed: int, waiting: deque[_Job]
) -> Iterator[tuple[_Job, list]]:
    """Keep a pool busy until no job waits. After a failure, unfinished jobs are waiting again."""
    running: dict[Future, _Job] = {}
    try:
        while waiting or running:
            free_places = pool.capacity() - len(running)
            for _ in range(min(len(waiting), free_places)):
                job = waiting[0]
                future = pool.executor.submit(_run_packed, packed[job.task], seed, job.span)
                running[future] = waiting.popleft()  # only now, since `submit` may fail
            for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                results = future.result()
                yield running.pop(future), results
    finally:
        waiting.extendleft(running.values())
        for future in running:
            future.cancel()


def _run_packed(task: bytes, seed: int, span: range) -> list[Any]:
    return _run_batch(cloudpickle.loads(task), seed, span)


def _run_batch(task: Callable[[np.random.Generator], T], seed: int, span: range) -> list[T]:
    streams = [np.random.SeedSequence(seed, spawn_key=(replicate,)) for replicate in span]
    with _thread_pools(len(sys.modules)).limit(limits=1):  # each worker has one core
        return [task(np.random.default_rng(stream)) for stream in streams]


@lru_cache(maxsize=1)
def _thread_pools(modules_imported: int) -> ThreadpoolController:
    """Finding them takes as long as a small batch, and only an import can add one."""
    return ThreadpoolController()
