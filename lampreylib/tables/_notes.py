"""The account that readers give of what they read, skipped and assumed."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from lampreylib._store import files
from lampreylib.errors import InputWarning


class Note(NamedTuple):
    file: str
    text: str
    warning: bool

    def __str__(self) -> str:
        return f"{self.file}: {self.text}" if self.file else self.text


_listener: ContextVar[list[Note] | None] = ContextVar("listener", default=None)


def note(path: str | Path, text: str, warning: bool = True) -> None:
    """Say what a reader did. Under `Run.read` and `lamprey check` it joins their account; otherwise it is a warning.

    Parameters
    ----------
    path : path
        The file that it concerns; empty for none.
    text : str
        What was skipped, left unread or assumed.
    warning : bool
        False for a plain count of what was read, which is no cause for a warning.
    """
    if Path(path).is_relative_to(files.PUBLISHED):
        return
    entry, heard = Note(Path(path).name, text, warning), _listener.get()
    if heard is None and warning:
        warnings.warn(str(entry), InputWarning, stacklevel=3)
    elif heard is not None and entry not in heard:
        heard.append(entry)


@contextmanager
def listening() -> Iterator[list[Note]]:
    heard: list[Note] = []
    token = _listener.set(heard)
    try:
        yield heard
    finally:
        _listener.reset(token)


def some(items: list[object], most: int = 12) -> str:
    return ", ".join(map(str, items[:most])) + f" and {len(items) - most} more" * (len(items) > most)
