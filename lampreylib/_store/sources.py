"""Hashes of the library's own source, and of the versions of what it stands on."""

import hashlib
import platform
import re
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from pathlib import Path

from lampreylib._store import files

_LIBRARIES = ("numpy", "scipy", "pandas", "xarray", "numba", "pymc", "pytensor", "nutpie", "arviz", "matplotlib")
_PRESENTATION = {"_build", "_store", "_claims", "_classroom", "_figures", "plots"}
_PRESENTATION |= {"audit", "cli", "findings", "maps", "run", "style"}
_PRESENTATION |= {"_audit", "_inputs", "_palette", "_run"}
ROOMS = sorted(path.parent.name for path in files.PACKAGE.glob("*/_model.py"))
_AT_IMPORT = {path: files.checksum(path) for path in files.PACKAGE.rglob("*.py")}


@cache
def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}


def rooms_named(text: str) -> set[str]:
    """The rooms that this source imports."""
    imports = " ".join(re.findall(r"(?:from|import) lampreylib(?:[^\n(]*\([^)]*|[^\n]*)", text))
    return set(re.findall(r"\w+", imports)) & set(ROOMS)


def _sources(rooms: Iterable[str], presentation: bool) -> list[Path]:
    rooms = set(rooms) & set(ROOMS)
    for path in [path for room in rooms for path in (files.PACKAGE / room).rglob("*.py")]:
        rooms |= rooms_named(path.read_text(encoding="utf-8"))
    parts = {path: {*path.relative_to(files.PACKAGE).with_suffix("").parts} for path in files.PACKAGE.rglob("*.py")}
    code = [p for p in parts if parts[p] & set(ROOMS) <= rooms and (presentation or not parts[p] & _PRESENTATION)]
    return code + [path for room in rooms for path in (files.PUBLISHED / room).glob("*.csv")]


def code_key(rooms: Iterable[str], presentation: bool = False) -> str:
    """A hash of these rooms and the rooms that they import, their published tables, the floor and library versions.

    Code that only draws, stores, audits or runs notebooks cannot change a result, and counts only with `presentation`.
    """
    return hashlib.sha256((files.fingerprint(_sources(rooms, presentation)) + repr(versions())).encode()).hexdigest()


def compiled_key(room: str) -> str:
    """A hash of all that can enter a room's compiled code."""
    code = [path for path in (files.PACKAGE / room).rglob("*.py") if path.stem not in _PRESENTATION]
    return hashlib.sha256(
        (files.fingerprint([*code, files.PACKAGE / "_nuts.py", files.PACKAGE / "_ties.py"]) + repr(versions())).encode()
    ).hexdigest()


def is_presentation(module: str) -> bool:
    return bool(_PRESENTATION.intersection(module.split(".")))


def edited_since_import() -> bool:
    """If so, the files no longer say what code is running."""
    return any(not path.exists() or files.checksum(path) != digest for path, digest in _AT_IMPORT.items())
