"""The account that readers give of what they read, skipped and assumed."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from lampreylib._store import files
from lampreylib.errors import InputWarning


class Note(NamedTuple):
    """One line of the account. `file` is a name without its folder, or is empty."""

    file: str
    text: str
    warning: bool
    doubtful: bool = False  # it suggests a slip, so it leads the report

    def __str__(self) -> str:
        return f"{self.file}: {self.text}" if self.file else self.text


# The list that the innermost `listening` block is filling, if there is one.
_listener: ContextVar[list[Note] | None] = ContextVar("listener", default=None)


def note(path: str | Path, text: str, warning: bool = True) -> None:
    """Say what a reader skipped, left unread or assumed.

    Under `Run.read` and `lamprey check` it joins their account; otherwise it is an `InputWarning`.

    Parameters
    ----------
    path : path
        The file that it concerns; empty for none. Nothing is said of the papers' own tables.
    warning : bool
        False for a plain count of what was read, which is no cause for a warning.
    """
    _tell(path, text, warning, doubtful=False)


def doubt(path: str | Path, text: str) -> None:
    """Like `note`, for input that can be read but is likely to be a slip, or that no fit uses."""
    _tell(path, text, warning=True, doubtful=True)


def _tell(path: str | Path, text: str, warning: bool, doubtful: bool) -> None:
    if Path(path).is_relative_to(files.PUBLISHED):
        return
    entry = Note(Path(path).name, text, warning, doubtful)
    heard = _listener.get()
    if heard is None:
        if warning:
            warnings.warn(str(entry), InputWarning, stacklevel=4)
    elif entry not in heard:
        heard.append(entry)


@contextmanager
def listening() -> Iterator[list[Note]]:
    """Gather the notes made inside a `with` block in a list, in place of warnings."""
    heard: list[Note] = []
    token = _listener.set(heard)
    try:
        yield heard
    finally:
        _listener.reset(token)


def some(items: Sequence[object], most: int = 12) -> str:
    """A list cut short for a message, such as "4, 5, 6 and 20 more"."""
    text = ", ".join(map(str, items[:most]))
    if len(items) > most:
        text += f" and {len(items) - most} more"
    return text
