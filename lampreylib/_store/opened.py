"""The files that a notebook really read, and what each held when it did.

Python tells of every file that it opens, and every folder that it lists. A library that opens files
from C, such as HDF5, is not seen.
"""

import json
import os
import sys
import threading
from pathlib import Path
from types import FrameType
from typing import Any

from lampreylib._store import catalogue, files, keys

# These read only their own settings and caches.
_HOUSEKEEPING = {"importlib", "linecache", "numba", "pytensor", "pymc", "arviz", "matplotlib"}
_HOUSEKEEPING |= {"joblib", "threadpoolctl", "psutil", "subprocess", "tempfile", "distributed"}
_HOUSEKEEPING |= {"filelock", "nutpie"}
_EVENTS = {"open", "os.listdir", "os.scandir", "exec"}
_WRITTEN = "written by the notebook"


def record(log: str, build: str) -> None:
    """From now on, add each file that this process reads to `log`, unless it lies in `build`."""
    output = open(log, "w", encoding="utf-8", buffering=1)  # noqa: SIM115  (for the whole process)
    states: dict[Path, str] = {}
    busy: set[int] = set()

    def listen(event: str, details: tuple[Any, ...]) -> None:
        # Taking a checksum opens the file again.
        if event in _EVENTS and threading.get_ident() not in busy:
            busy.add(threading.get_ident())
            try:
                note(event, details)
            finally:
                busy.remove(threading.get_ident())

    def note(event: str, details: tuple[Any, ...]) -> None:
        name = getattr(details[0], "co_filename", details[0]) or "."
        if isinstance(name, int) or (event == "exec" and not os.path.isfile(name)):
            return
        path = Path(os.path.abspath(os.fsdecode(name)))
        if path.is_relative_to(build) or not _is_input(path, event, sys._getframe()):
            return
        writes = event == "open" and details[2] & (os.O_WRONLY | os.O_RDWR)
        state = _WRITTEN if writes or states.get(path) == _WRITTEN else _state(path)
        if states.get(path) != state:
            states[path] = state
            print(json.dumps([str(path), state]), file=output)

    sys.addaudithook(listen)


def changed(log: Path) -> list[str]:
    """The files of a log that no longer hold what was read."""
    entries = [json.loads(line) for line in log.read_text(encoding="utf-8").splitlines()]
    written = {path for path, state in entries if state == _WRITTEN}
    return [path for path, state in entries if path not in written and _state(Path(path)) != state]


def _is_input(path: Path, event: str, frame: FrameType) -> bool:
    """Whether it is a table of ours, or a file or module that the notebook's own code asked for."""
    if path.is_relative_to(files.PACKAGE) or path.is_relative_to(files.SHIPPED / "data"):
        return path.suffix in catalogue.EXTENSIONS
    is_system = path.parts[1:2] in [("proc",), ("sys",), ("dev",)]
    if is_system or path.suffix == ".ipynb" or keys.is_installed(str(path)):
        return False
    # An import searches many folders, but runs only the module that it finds.
    return _asked_for_by_user(
        frame, _HOUSEKEEPING - {"importlib"} if event == "exec" else _HOUSEKEEPING
    )


def _asked_for_by_user(frame: FrameType | None, others: set[str]) -> bool:
    while frame:
        module = frame.f_globals.get("__name__", "")
        if module.partition(".")[0] in others:
            return False
        if module == "__main__" and not keys.is_installed(frame.f_code.co_filename):
            return True
        frame = frame.f_back
    return False


def _state(path: Path) -> str:
    try:
        if path.is_dir():
            return files.hash_text(
                repr(sorted(name for name in os.listdir(path) if name[0] not in "._~"))
            )
        return files.checksum(path) if path.is_file() else "absent"
    except OSError:
        return "unreadable"
