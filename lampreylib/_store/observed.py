"""What a call did besides returning: the files that it opened, and the warnings that it gave."""

import os
import sys
import warnings
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from lampreylib._store import files, sources
from lampreylib._store.borrowed import stoppable
from lampreylib.errors import ModelWarning

caches: set[Path] = set()  # folders of saved results, which are no input of an enclosing call
_WRITTEN = "written"
# For each call under way, the files that it has opened, with what they held.
_watches: dict[object, dict[str, str]] = {}


class Outcome(NamedTuple):
    result: Any
    opened: dict[str, str]  # the checksum of each file
    warned: list[tuple[str, type[Warning], str, int]]  # text, category, file and line

    def is_current(self) -> bool:
        return all(_state(path) == state for path, state in self.opened.items())


def observe(call: Callable[[], Any]) -> Outcome:
    """Make the call. Its warnings are held back for `pass_on`, unless it fails."""
    _start_listening()
    this_call = object()
    opened = _watches[this_call] = {}
    try:
        with (
            stoppable(),
            warnings.catch_warnings(record=True) as caught,
        ):
            warnings.simplefilter("always", ModelWarning)  # the audit hangs on these
            result = call()
    except Exception:
        _warn(map(_essentials, caught))
        raise
    finally:
        del _watches[this_call]
    states = {path: _state(path) if state == _WRITTEN else state for path, state in opened.items()}
    return Outcome(result, states, list(map(_essentials, caught)))


def is_holding_warnings() -> bool:
    return bool(_watches)


def pass_on(outcomes: Iterable[Outcome]) -> None:
    """Give their warnings, each once, and count their files as those of any enclosing call."""
    warned = []
    for outcome in outcomes:
        warned += outcome.warned
        for opened in _watches.values():
            opened.update(outcome.opened | opened)
    _warn(warned)


def _essentials(warning: warnings.WarningMessage) -> tuple[str, type[Warning], str, int]:
    return str(warning.message), warning.category, warning.filename, warning.lineno


def _warn(warned: Iterable[tuple[str, type[Warning], str, int]]) -> None:
    for warning in dict.fromkeys(warned):
        warnings.warn_explicit(*warning)


@cache
def _start_listening() -> None:
    sys.addaudithook(_note_file)  # Python cannot remove a hook, so it is added once


def _note_file(event: str, details: tuple[Any, ...]) -> None:
    if event != "open" or not _watches or isinstance(details[0], int):
        return
    name, _, flags = details
    path = os.path.abspath(os.fsdecode(name))
    if not _is_data(path):
        return
    for opened in list(_watches.values()):
        if path not in opened:
            opened[path] = _WRITTEN  # at once, since taking the checksum opens it again
            if not flags & (os.O_TRUNC | os.O_EXCL):  # those replace what it held
                opened[path] = _state(path)


def _is_data(path: str) -> bool:
    """All files are, but for installed code, the system's, and our caches and logs."""
    folders = ["/proc", "/sys", *caches, files.COMPILED, os.environ.get("LAMPREY_LOGS")]
    if pytensor := getattr(sys.modules.get("pytensor"), "config", None):
        folders.append(pytensor.base_compiledir)
    in_folders = any(folder and Path(path).is_relative_to(folder) for folder in folders)
    return not (in_folders or sources.is_installed(path))


def _state(path: str) -> str:
    try:
        return files.checksum(Path(path)) if os.path.isfile(path) else "absent"
    except OSError:
        return "unreadable"
