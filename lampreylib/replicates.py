"""Run many seeded replicates on local processes or a Dask cluster, with progress and resumption."""

import os
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, TextIO, TypeVar

import cloudpickle
import joblib
import numpy as np
from joblib.externals.loky import BrokenProcessPool, get_reusable_executor
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from lampreylib._store import cache, keys
from lampreylib.errors import InputError

__all__ = ["Runner"]

T = TypeVar("T")
_ATTEMPTS, _PATIENCE, _MOST_REPLICATES = 3, 60, 10_000_000


@dataclass(frozen=True)
class Runner:
    """Where replicates run. Nothing here changes their results.

    `workers` is the number of local processes (0: one a core). `scheduler` is the address of a Dask scheduler to use
    in their place. Finished batches are saved in `checkpoints`, so that a killed run resumes.

    Parameters
    ----------
    workers : int
        Local processes; 0 is one a core.
    scheduler : str
        The address of a Dask scheduler.
    checkpoints : Path
        A folder for finished batches.
    progress : bool
        Whether to show a progress bar.
    """

    workers: int = 0
    scheduler: str = ""
    checkpoints: Path | None = None
    progress: bool = True

    def _cache_parts(self) -> tuple[()]:
        return ()

    @property
    def cores(self) -> int:
        """The local cores to use now. Under `lamprey reproduce`, notebooks that run together share the machine's."""
        try:
            return self.workers or int(Path(os.environ["LAMPREY_LOGS"], "cores").read_text(encoding="ascii"))
        except (KeyError, OSError, ValueError):
            return int(joblib.cpu_count())

    def run(
        self, task: Callable[[np.random.Generator], T], replicates: int, seed: int, batch: int = 10, label: str = ""
    ) -> list[T]:
        """`task(rng)` for each replicate, in order. Replicate i always gets the i-th child stream of `seed`.

        Parameters
        ----------
        task : callable
            Computes one replicate from its random numbers.
        replicates : int
            The number of independent simulations.
        seed : int
            Seeds the random numbers; the same seed gives the same result.
        batch : int
            Replicates sent to a worker, and saved, together.
        label : str
            The title of the progress bar.

        Returns
        -------
        list[T]
            One result a replicate.

        Examples
        --------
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
        """`run` for several tasks at once. Replicate i of every task meets the same random numbers.

        Parameters
        ----------
        tasks : Sequence[Callable[[Generator], T]]
            Each computes one replicate from its random numbers.
        replicates : int
            The number of independent simulations.
        seed : int
            Seeds the random numbers; the same seed gives the same result.
        batch : int
            Replicates sent to a worker, and saved, together.
        label : str
            The title of the progress bar.

        Returns
        -------
        list[list[T]]
            For each task, one result a replicate.
        """
        if replicates < 1 or batch < 1 or self.workers < 0:
            raise InputError("replicates and batch must be at least 1, and workers at least 0")
        if replicates > _MOST_REPLICATES:
            raise InputError(f"{replicates:,} replicates are over the limit of {_MOST_REPLICATES:,}")
        spans = [range(start, min(start + batch, replicates)) for start in range(0, replicates, batch)]
        jobs = [(number, span) for span in spans for number in range(len(tasks))]
        stems = {}
        if self.checkpoints:
            names = [keys.key(task, seed) for task in tasks]
            stems = {(n, s): self.checkpoints / f"{names[n]}-{s.start}-{s.stop}" for n, s in jobs if names[n]}
        done = {job: result for job, stem in stems.items() if (result := cache.load(stem)) is not None}
        with _progress(label, len(tasks) * replicates, sum(map(len, done.values())), self.progress) as bar:
            for job, result in self._finish(tasks, seed, [job for job in jobs if job not in done]):
                done[job] = result
                if job in stems:
                    cache.save(stems[job], result)
                bar.update(len(result))
        return [[result for span in spans for result in done[number, span]] for number in range(len(tasks))]

    def _finish(self, tasks: Sequence[Any], seed: int, jobs: list[tuple[int, range]]) -> Iterator[tuple[Any, list]]:
        waiting, losses, packed = deque(jobs), 0, None
        while waiting and not self.scheduler and (self.cores == 1 or len(jobs) == 1):
            number, span = job = waiting.popleft()
            yield job, _run_batch(tasks[number], seed, span)
        while waiting:
            running, packed = dict[Future, tuple[int, range]](), packed or _pack(tasks)
            with self._executor() as (executor, capacity):
                try:
                    while waiting or running:
                        for _ in range(min(len(waiting), capacity() - len(running))):
                            number, span = waiting[0]
                            running[executor.submit(_run_packed, packed[number], seed, span)] = waiting[0]
                            waiting.popleft()
                        for future in wait(running, 1, FIRST_COMPLETED).done:
                            result = future.result()
                            yield running.pop(future), result
                except BrokenProcessPool:  # Dask reassigns a lost worker's batches by itself
                    losses += 1
                    if losses == _ATTEMPTS:
                        raise
                    waiting.extendleft(running.values())
                finally:
                    for future in running:
                        future.cancel()

    @contextmanager
    def _executor(self) -> Iterator[tuple[Executor, Callable[[], int]]]:
        """Where to send batches, and how many to have under way."""
        if not self.scheduler:
            size = self.workers or joblib.cpu_count()
            yield (
                get_reusable_executor(size, timeout=20),
                lambda: 2 * size if (n := self.cores) == size else n,
            )
            return
        try:
            from distributed import Client

            client = Client(self.scheduler, timeout=10, set_as_default=False)
        except ImportError:
            raise InputError("a scheduler needs the 'cluster' extra: pip install distributed") from None
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {self.scheduler} ({error})") from None

        def capacity() -> int:
            for second in range(_PATIENCE):
                if client.status != "running":
                    raise InputError(f"the Dask scheduler at {self.scheduler} has gone; finished work is kept")
                if threads := sum(client.nthreads().values()):
                    return 2 * threads
                if second == 1:
                    with _terminal() as file:
                        print(
                            f"Waiting up to {_PATIENCE} s for a worker to join {self.scheduler}.", file=file, flush=True
                        )
                time.sleep(1)
            raise InputError(
                f"the Dask cluster at {self.scheduler} has had no workers for {_PATIENCE} s; finished work is kept"
            )

        with client:
            yield client.get_executor(pure=False), capacity


def _pack(tasks: Sequence[Any]) -> list[bytes]:
    """Send the user's modules with each task: a worker that imported one earlier would run its old code."""
    own = [module for name, module in [*sys.modules.items()] if name != "__main__" and _is_own(name, module)]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        return [cloudpickle.dumps(task) for task in tasks]
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


def _is_own(name: str, module: Any) -> bool:
    return type(module) is ModuleType and module.__name__ == name and keys.is_users(name)


def _run_packed(task: bytes, seed: int, span: range) -> list[Any]:
    return _run_batch(cloudpickle.loads(task), seed, span)


def _run_batch(task: Callable[[np.random.Generator], T], seed: int, span: range) -> list[T]:
    with threadpool_limits(1):
        return [task(np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(i,)))) for i in span]


def _terminal() -> AbstractContextManager[TextIO]:
    """Where progress goes. Under `lamprey reproduce` that is a log which the terminal relays, and not the notebook."""
    logs = os.environ.get("LAMPREY_LOGS")
    return Path(logs, "progress.log").open("a", encoding="utf-8") if logs else nullcontext(sys.stderr)


@contextmanager
def _progress(label: str, total: int, initial: int, shown: bool) -> Iterator[tqdm]:
    """A bar for runs of over a few seconds."""
    with _terminal() as file:
        pace = {"delay": 3} if file is sys.stderr else {"delay": 30, "mininterval": 30}
        with tqdm(
            desc=label, total=total, initial=initial, disable=not shown, leave=False, ncols=90, file=file, **pace
        ) as bar:
            yield bar
