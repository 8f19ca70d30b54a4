"""Hashes of the library's own source, and of the versions of what it stands on."""

import platform
import re
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from pathlib import Path

from lampreylib._store import files

ROOMS = sorted(path.parent.name for path in files.PACKAGE.glob("*/_model.py"))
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
_DRAWING = {"plots", "maps", "style", "_figures"}
_AUDITING = {"audit", "_audit", "_claims", "findings"}
_RUNNING = {"run", "_run", "cli", "_inputs", "_build", "_store"}
_PRESENTATION = _DRAWING | _AUDITING | _RUNNING

# An import from the library: to its closing bracket if it has one, or else to the end of the line.
_IMPORT = re.compile(r"(?:from|import) lampreylib(?:[^\n(]*\([^)]*|[^\n]*)")


@cache
def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}


def rooms_named(text: str) -> set[str]:
    """The rooms that this source imports."""
    imports = " ".join(_IMPORT.findall(text))
    return set(re.findall(r"\w+", imports)) & set(ROOMS)


def code_key(rooms: Iterable[str], presentation: bool = False) -> str:
    """A hash of these rooms, those that they import, their published tables, and the floor.

    Code that cannot change a result counts only with `presentation`.
    """
    needed = _with_imported_rooms(rooms)
    other_rooms = set(ROOMS) - needed
    left_out = other_rooms if presentation else other_rooms | _PRESENTATION
    paths = []
    for path in files.PACKAGE.rglob("*.py"):
        module_parts = path.relative_to(files.PACKAGE).with_suffix("").parts
        if left_out.isdisjoint(module_parts):
            paths.append(path)
    for room in needed:
        paths += (files.PUBLISHED / room).glob("*.csv")
    return _hash_with_versions(paths)


def compiled_key(room: str) -> str:
    """A hash of all that can enter a room's compiled code."""
    paths = [path for path in _room_files(room) if path.stem not in _PRESENTATION]
    return _hash_with_versions([*paths, files.PACKAGE / "_nuts.py", files.PACKAGE / "_ties.py"])


def is_presentation(module: str) -> bool:
    return not _PRESENTATION.isdisjoint(module.split("."))


def edited_since_import() -> bool:
    """If so, the files no longer say what code is running."""
    return any(
        not path.exists() or files.checksum(path) != checksum
        for path, checksum in _AT_IMPORT.items()
    )


def _with_imported_rooms(names: Iterable[str]) -> set[str]:
    """Those of the names that are rooms, and the rooms that they import."""
    rooms = set(names) & set(ROOMS)
    imported = set()
    for room in rooms:
        for path in _room_files(room):
            imported |= rooms_named(path.read_text(encoding="utf-8"))
    return rooms | imported


def _room_files(room: str) -> Iterable[Path]:
    return (files.PACKAGE / room).rglob("*.py")


def _hash_with_versions(paths: list[Path]) -> str:
    return files.hash_text(files.fingerprint(paths) + repr(versions()))
