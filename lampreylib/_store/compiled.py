"""Compiled code kept on disk, so that a new process need not compile it again.

Numba's own cache watches only the file that defines a function. Here each state of a study
package's source has a folder of its own, so an edit anywhere in it cannot run old code.
"""

import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from filelock import BaseFileLock, FileLock
from numba.core.errors import NumbaError

from lampreylib._store import files, sources
from lampreylib._store.borrowed import replaced


def kept(dispatcher: Any) -> Any:
    """Keep a Numba function on disk. One worker compiles it; the others wait and load it."""
    folder = _package_folder(_package_of(dispatcher))
    if not folder:
        return dispatcher
    with replaced(numba.config, "CACHE_DIR", str(folder)):
        dispatcher.enable_caching()
    compile_unlocked = dispatcher.compile

    def compile_locked(signature: Any) -> Any:
        with _lock(folder, os.getpid()):
            return _despite_damage(folder, lambda: compile_unlocked(signature))

    dispatcher.compile = compile_locked
    return dispatcher


def callback(signature: Any, function: Any) -> Any:
    """A C callback for a function of the library, kept likewise."""
    folder = _package_folder(_package_of(function))
    if not folder:
        return numba.cfunc(signature)(function)
    with _lock(folder, os.getpid()), replaced(numba.config, "CACHE_DIR", str(folder)):
        return _despite_damage(folder, lambda: numba.cfunc(signature, cache=True)(function))


def _despite_damage(folder: Path, load_or_compile: Callable[[], Any]) -> Any:
    """If that fails, the kept code may be damaged, so it is deleted and compiled again."""
    try:
        return load_or_compile()
    except NumbaError:
        raise
    except Exception:  # unpickling raises many kinds
        for path in folder.rglob("*.nb[ci]"):
            path.unlink()
        return load_or_compile()


def passes(package: str, check: Callable[[], bool]) -> bool:
    """Whether a package's compiled code passes this check. A pass is kept on disk with the code."""
    folder = _package_folder(package)
    if not folder:
        return check()
    if not (folder / "checked").exists() and check():
        (folder / "checked").touch()
    return (folder / "checked").exists()


def _package_of(function: Any) -> str:
    return function.__module__.split(".")[1]


@cache
def _package_folder(package: str) -> Path | None:
    """The folder for this state of a study package's source, or None if its code cannot be kept."""
    folder = files.COMPILED / sources.compiled_key(package)[:20]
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
