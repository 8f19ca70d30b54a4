"""Compiled code kept on disk, so that a new process need not compile it again.

Numba's own cache watches only the file that defines a function. Here each state of a room's source has a folder of its
own, so an edit anywhere in the room cannot run old code.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numba
from filelock import BaseFileLock, FileLock
from platformdirs import user_cache_path

from lampreylib._store import sources


@cache
def _lock(room: str) -> BaseFileLock | None:
    """The lock in the room's folder, or None if there is nowhere to write."""
    folder = Path(os.environ.get("LAMPREY_COMPILED") or user_cache_path("lampreylib"), sources.compiled_key(room)[:20])
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return FileLock(folder / "lock") if os.access(folder, os.W_OK) and not sources.edited_since_import() else None


@contextmanager
def _folder(lock: BaseFileLock) -> Iterator[None]:
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(Path(lock.lock_file).parent)
    try:
        yield
    finally:
        numba.config.CACHE_DIR = usual


def kept(dispatcher: Any) -> Any:
    """Keep a Numba function of a room on disk. One worker compiles it while the others wait and then load it."""
    if lock := _lock(dispatcher.__module__.split(".")[1]):
        with _folder(lock):
            dispatcher.enable_caching()
        dispatcher.compile = lock(dispatcher.compile)
    return dispatcher


def callback(signature: Any, function: Any) -> Any:
    """A C callback for a function of the library, kept likewise."""
    if lock := _lock(function.__module__.split(".")[1]):
        with lock, _folder(lock):
            return numba.cfunc(signature, cache=True)(function)
    return numba.cfunc(signature)(function)
