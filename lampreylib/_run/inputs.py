"""A user's tables: which of them a notebook found, and the account of how they were read."""

import json
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from lampreylib._store import catalogue, files
from lampreylib.errors import InputWarning
from lampreylib.tables._notes import Note, listening

T = TypeVar("T")


class Inputs:
    """The files that one notebook has found, and its notes, which the report reads from disk."""

    def __init__(self, notes_file: Path) -> None:
        self.found: set[Path] = set()
        self.notes: list[Note] = []
        self.notes_file = notes_file

    def find(self, folder: Path | None, kind: str) -> list[Path]:
        paths = catalogue.find(folder, [kind])
        self.found.update(paths)
        return paths

    def read(self, reader: Callable[..., T], args: tuple, kwargs: dict) -> T:
        with listening() as notes:
            result = reader(*args, **kwargs)
        for note in notes:
            self.tell(note)
            # It has been said, so a later reading of the same file need not warn of it.
            warnings.filterwarnings("ignore", re.escape(str(note)), InputWarning)
        return result

    def tell(self, note: Note) -> None:
        """Print a note, and save it with the earlier ones."""
        print(note)
        self.notes.append(note)
        files.write(self.notes_file, json.dumps(self.notes))
