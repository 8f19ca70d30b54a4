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
def _lock_of_process(path: Path, process: int) -> BaseFileLock:
    """One lock a process, since compiles nest within it, and a forked child may not use its parent's."""
    return FileLock(path)


@cache
def _lock_file(room: str) -> Path | None:
    """The lock in the room's folder, or None if there is nowhere to write."""
    folder = Path(os.environ.get("LAMPREY_COMPILED") or user_cache_path("lampreylib"), sources.compiled_key(room)[:20])
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder / "lock" if os.access(folder, os.W_OK) and not sources.edited_since_import() else None


@contextmanager
def _folder(lock: Path) -> Iterator[None]:
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(lock.parent)
    try:
        yield
    finally:
        numba.config.CACHE_DIR = usual


def kept(dispatcher: Any) -> Any:
    """Keep a Numba function of a room on disk. One worker compiles it while the others wait and then load it."""
    if lock := _lock_file(dispatcher.__module__.split(".")[1]):
        with _folder(lock):
            dispatcher.enable_caching()
        compile_unlocked = dispatcher.compile

        def compile_locked(signature: Any) -> Any:
            with _lock_of_process(lock, os.getpid()):
                return compile_unlocked(signature)

        dispatcher.compile = compile_locked
    return dispatcher


def callback(signature: Any, function: Any) -> Any:
    """A C callback for a function of the library, kept likewise."""
    if lock := _lock_file(function.__module__.split(".")[1]):
        with _lock_of_process(lock, os.getpid()), _folder(lock):
            return numba.cfunc(signature, cache=True)(function)
    return numba.cfunc(signature)(function)
