"""Which code is running: its release, hashes of its source, and the versions of what it uses."""

import json
import os
import platform
import subprocess
import sys
import sysconfig
from functools import cache
from importlib.metadata import distribution, version
from pathlib import Path

from lampreylib import __version__
from lampreylib._store import files

_LIBRARIES = (
    "numpy",
    "scipy",
    "pandas",
    "xarray",
    "numba",
    "pymc",
    "pytensor",
    "nutpie",
    "arviz",
    "matplotlib",
)
_PYTHON_FOLDERS = map(sysconfig.get_path, ("stdlib", "platstdlib", "purelib", "platlib"))
_INSTALL_FOLDERS = tuple(
    os.path.realpath(folder) + os.sep for folder in [*_PYTHON_FOLDERS, str(files.PACKAGE)]
)


@cache
def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}


@cache
def release() -> str:
    """The version and the commit, as the report and saved figures give them."""
    return f"lampreylib {__version__}, commit {_commit()}"


def _commit() -> str:
    if not (files.SHIPPED / ".git").exists():
        # pip notes the commit when it installs from a repository.
        origin = json.loads(distribution("lampreylib").read_text("direct_url.json") or "{}")
        return origin.get("vcs_info", {}).get("commit_id", "unknown (not installed from git)")

    def git(*arguments: str) -> str:
        command = ["git", "--no-optional-locks", *arguments]
        return subprocess.check_output(command, cwd=files.SHIPPED, text=True).strip()

    try:
        # A run may redraw the figures itself.
        changed = git("status", "--porcelain", "--untracked-files=no", "--", ":!figures")
        return git("rev-parse", "HEAD") + " with uncommitted changes" * bool(changed)
    except (OSError, subprocess.CalledProcessError):
        return "unknown (git did not answer)"


def library_key() -> str:
    """A hash of the library's source, the papers' tables, and the versions of what it uses."""
    return _hash_with_versions(_library_files())


def compiled_key(package: str) -> str:
    """A hash of all that can enter a study package's compiled code."""
    folders = [files.PACKAGE / name for name in (package, "_numerics", "bayes")]
    return _hash_with_versions([path for folder in folders for path in folder.rglob("*.py")])


def edited_since_import() -> bool:
    """If so, the files no longer say what code is running."""
    return _times_saved() != _SAVED_AT_IMPORT


def is_users(module: str) -> bool:
    """Whether a module is a notebook or the user's own file: neither ours nor installed."""
    loaded = sys.modules.get(module)
    if module == "__main__" or loaded is None:
        return True
    # A module that is built into Python has no place on disk.
    places = [vars(loaded).get("__file__"), *vars(loaded).get("__path__", [])]
    return any(place and not is_installed(place) for place in places)


@cache
def is_installed(path: str) -> bool:
    """Whether a file belongs to Python, to an installed package, or to this library."""
    # A symbolic link, as Homebrew makes, can spell one folder in two ways.
    real = os.path.realpath(path) + os.sep
    return real.startswith(_INSTALL_FOLDERS) or "site-packages" in path or "dist-packages" in path


def _library_files() -> list[Path]:
    tables = [*files.PUBLISHED.rglob("*.csv"), files.PACKAGE / "labels.csv"]
    return [*files.PACKAGE.rglob("*.py"), *tables]


def _times_saved() -> dict[Path, int]:
    return {path: path.stat().st_mtime_ns for path in _library_files()}


def _hash_with_versions(paths: list[Path]) -> str:
    return files.hash_text(files.fingerprint(paths) + repr(versions()))


_SAVED_AT_IMPORT = _times_saved()
AT_IMPORT = library_key()
