"""Which code is running: its release, hashes of its source, and the versions of what it uses."""

import json
import platform
import re
import subprocess
from collections.abc import Iterable
from functools import cache
from importlib.metadata import distribution, version
from pathlib import Path

from lampreylib import __version__
from lampreylib._store import files

STUDY_PACKAGES = sorted(path.parent.name for path in files.PACKAGE.glob("*/_model.py"))
_AT_IMPORT = {path: files.checksum(path) for path in files.PACKAGE.rglob("*.py")}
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

# Modules that cannot change a result, since they only draw, audit, or run and store notebooks.
_DRAWING = {"plots", "maps", "style"}
_AUDITING = {"audit", "_audit", "_claims", "findings"}
_RUNNING = {"run", "_run", "cli", "_inputs", "_build", "_store"}
_PRESENTATION = _DRAWING | _AUDITING | _RUNNING

# An import from the library: to its closing bracket if it has one, or else to the end of the line.
_IMPORT = re.compile(r"(?:from|import) lampreylib(?:[^\n(]*\([^)]*|[^\n]*)")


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


def packages_named(text: str) -> set[str]:
    """The study packages that this source imports."""
    imports = " ".join(_IMPORT.findall(text))
    return set(re.findall(r"\w+", imports)) & set(STUDY_PACKAGES)


def code_key(packages: Iterable[str], presentation: bool = False) -> str:
    """A hash of these packages, those that they import, their published tables, and shared code.

    Code that cannot change a result counts only with `presentation`.
    """
    needed = _with_imported_packages(packages)
    other_packages = set(STUDY_PACKAGES) - needed
    left_out = other_packages if presentation else other_packages | _PRESENTATION
    paths = []
    for path in files.PACKAGE.rglob("*.py"):
        module_parts = path.relative_to(files.PACKAGE).with_suffix("").parts
        if left_out.isdisjoint(module_parts):
            paths.append(path)
    for package in needed:
        paths += (files.PUBLISHED / package).glob("*.csv")
    return _hash_with_versions(paths)


def compiled_key(package: str) -> str:
    """A hash of all that can enter a study package's compiled code."""
    paths = [path for path in _package_files(package) if path.stem not in _PRESENTATION]
    shared = _package_files("_numerics")
    return _hash_with_versions([*paths, files.PACKAGE / "bayes/_nuts.py", *shared])


def is_presentation(module: str) -> bool:
    return not _PRESENTATION.isdisjoint(module.split("."))


def edited_since_import() -> bool:
    """If so, the files no longer say what code is running."""
    return any(
        not path.exists() or files.checksum(path) != checksum
        for path, checksum in _AT_IMPORT.items()
    )


def _with_imported_packages(names: Iterable[str]) -> set[str]:
    """Those of the names that are study packages, and the study packages that they import."""
    packages = set(names) & set(STUDY_PACKAGES)
    imported = set()
    for package in packages:
        for path in _package_files(package):
            imported |= packages_named(path.read_text(encoding="utf-8"))
    return packages | imported


def _package_files(package: str) -> Iterable[Path]:
    return (files.PACKAGE / package).rglob("*.py")


def _hash_with_versions(paths: list[Path]) -> str:
    return files.hash_text(files.fingerprint(paths) + repr(versions()))
