"""Where replicates run, on local processes or a Dask cluster, and how their progress is shown."""

import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle
from joblib.externals.loky import get_reusable_executor
from tqdm import tqdm

from lampreylib._store import sources
from lampreylib._store.processes import end_with
from lampreylib.errors import InputError

_PATIENCE = 60  # seconds to wait for a cluster's first worker


class Pool(NamedTuple):
    """Where to send batches, and how many to have under way at this moment."""

    executor: Executor
    capacity: Callable[[], int]


@contextmanager
def local_pool(free_cores: Callable[[], int]) -> Iterator[Pool]:
    """A process for each free core. They outlive the call, so the next need not start them again.

    The pool takes no more batches once the number of free cores has changed.
    """
    processes = free_cores()

    def capacity() -> int:
        return 2 * processes if free_cores() == processes else 0  # each has its next batch waiting

    executor = get_reusable_executor(
        processes, timeout=20, initializer=end_with, initargs=(os.getpid(),)
    )
    # The pool retires a worker that has idled or grown. If work is waiting just then, it warns, but
    # starts another and loses nothing. A worker that dies raises BrokenProcessPool instead.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "A worker stopped while some jobs", UserWarning, "joblib")
        yield Pool(executor, capacity)


@contextmanager
def cluster_pool(scheduler: str) -> Iterator[Pool]:
    """The workers of the Dask scheduler at this address."""
    try:
        from distributed import Client

        client = Client(scheduler, timeout=10, set_as_default=False)
    except ImportError:
        raise InputError("a scheduler needs the 'cluster' extra: pip install distributed") from None
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler} ({error})") from None
    with client:
        yield Pool(client.get_executor(pure=False), lambda: 2 * _threads(client, scheduler))


def _threads(client: Any, scheduler: str) -> int:
    """The cluster's worker threads. While it has none, we wait."""
    for second in range(_PATIENCE):
        if client.status != "running":
            raise InputError(f"the Dask scheduler at {scheduler} has gone; finished work is kept")
        threads = sum(client.nthreads().values())
        if threads:
            return threads
        if second == 1:
            with _terminal() as file:
                message = f"Waiting up to {_PATIENCE} s for a worker to join {scheduler}."
                print(message, file=file, flush=True)
        time.sleep(1)
    raise InputError(
        f"the Dask cluster at {scheduler} has had no workers for {_PATIENCE} s; "
        "finished work is kept"
    )


def pack(tasks: Sequence[Any]) -> list[bytes]:
    """Pickle each task with the user's modules, or a worker might run an older import of them."""
    own = [module for name, module in list(sys.modules.items()) if _is_users(name, module)]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        return [cloudpickle.dumps(task) for task in tasks]
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


def _is_users(name: str, module: Any) -> bool:
    if name == "__main__":  # cloudpickle always sends this one whole
        return False
    return type(module) is ModuleType and module.__name__ == name and sources.is_users(name)


class _OneLine:
    """A line of a cell's output that each write replaces. Stderr would leave a red strip."""

    line: Any = None

    def write(self, text: str) -> None:
        from IPython.display import display

        if "LAMPREY_VALIDATING" in os.environ or text in ("", "\n", "\r"):
            return
        shown = {"text/plain": text.strip()}
        if self.line:
            self.line.update(shown, raw=True)
        else:
            self.line = display(shown, raw=True, display_id=True)

    def flush(self) -> None:
        pass


def _terminal() -> AbstractContextManager[Any]:
    """Where progress goes: under `lamprey reproduce`, a log that the terminal relays."""
    logs = os.environ.get("LAMPREY_LOGS")
    if logs:
        return Path(logs, "progress.log").open("a", encoding="utf-8")
    in_notebook = "ipykernel" in sys.modules and type(sys.stderr).__name__ == "OutStream"
    return nullcontext(_OneLine() if in_notebook else sys.stderr)


@contextmanager
def progress_bar(label: str, total: int, finished: int, shown: bool) -> Iterator[tqdm]:
    """A bar for runs of over a few seconds."""
    with _terminal() as file:
        # In a log each update is a new line, so they come seldom.
        pace = {"delay": 30, "mininterval": 30} if "LAMPREY_LOGS" in os.environ else {"delay": 3}
        with tqdm(
            desc=label,
            total=total,
            initial=finished,
            disable=not shown,
            leave=False,
            ncols=90,
            file=file,
            **pace,
        ) as bar:
            yield bar
