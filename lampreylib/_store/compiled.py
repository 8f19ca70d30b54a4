"""Compiled code kept on disk, so that a new process need not compile it again.

Numba's own cache watches only the file that defines a function. Here each state of a room's source
has a folder of its own, so an edit anywhere in the room cannot run old code.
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


def kept(dispatcher: Any) -> Any:
    """Keep a room's Numba function on disk. One worker compiles it; the others wait and load it."""
    folder = _room_folder(_room_of(dispatcher))
    if not folder:
        return dispatcher
    with _caching_in(folder):
        dispatcher.enable_caching()
    compile_unlocked = dispatcher.compile

    def compile_locked(signature: Any) -> Any:
        with _lock(folder, os.getpid()):
            return compile_unlocked(signature)

    dispatcher.compile = compile_locked
    return dispatcher


def callback(signature: Any, function: Any) -> Any:
    """A C callback for a function of the library, kept likewise."""
    folder = _room_folder(_room_of(function))
    if not folder:
        return numba.cfunc(signature)(function)
    with _lock(folder, os.getpid()), _caching_in(folder):
        return numba.cfunc(signature, cache=True)(function)


def _room_of(function: Any) -> str:
    return function.__module__.split(".")[1]


@cache
def _room_folder(room: str) -> Path | None:
    """The folder for this state of a room's source, or None if its code cannot be kept."""
    home = os.environ.get("LAMPREY_COMPILED") or user_cache_path("lampreylib")
    folder = Path(home, sources.compiled_key(room)[:20])
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    # After an edit, the folder is named for source that is not the code now running.
    if not os.access(folder, os.W_OK) or sources.edited_since_import():
        return None
    return folder


@cache
def _lock(folder: Path, process: int) -> BaseFileLock:
    """One lock a process: compiles nest within it, and a forked child may not use its parent's."""
    return FileLock(folder / "lock")


@contextmanager
def _caching_in(folder: Path) -> Iterator[None]:
    """Point Numba's cache at a folder, and then back, so that other packages keep their own."""
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        yield
    finally:
        numba.config.CACHE_DIR = usual
