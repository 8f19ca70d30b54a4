"""What a file holds beside its table is quoted, since a title, a footnote or another sheet can change its meaning."""

import re
from collections.abc import Iterable
from pathlib import Path

from lampreylib.tables import _cells
from lampreylib.tables._notes import note, some
from lampreylib.tables._values import text_of

_SCALE = re.compile(r"thousand|million|hundred|\b000s?\b|1[ ,.]?000|tonne|\btons?\b|\blbs?\b|\blog|percent|%", re.I)
_COMMENTARY = re.compile(r"unit|scale|multipl|note|comment|remark|flag|status", re.IGNORECASE)


def quoted(cells: Iterable[_cells.Cell], most: int = 6) -> str:
    """The distinct texts, in quotation marks. Any that names a scale comes first, so that it is never cut off."""
    texts = dict.fromkeys(text for cell in cells if (text := text_of(cell).strip()))
    ordered = sorted(texts, key=lambda text: not _SCALE.search(text))
    words = some([repr(text[:300]) for text in ordered], most)
    if any(_SCALE.search(text) for text in texts):
        words += ". That may name a unit, which was NOT applied; a unit belongs in its column's header"
    return words


def as_line(cells: list[_cells.Cell]) -> str:
    return " ".join(text for cell in cells if (text := text_of(cell).strip()))


def tell_of_columns(path: Path, header: list[str], rows: list[_cells.Row], used: set[int]) -> None:
    """Name each column that was not read. Quote one that has no header, or that seems to comment on the rest."""
    filled = sorted({place for _, row in rows for place, cell in enumerate(row) if cell != ""} - used)
    names = {place: header[place] if place < len(header) else "" for place in filled}
    if names:
        note(path, f"left unread: {some([name or f'column {place + 1}' for place, name in names.items()], 60)}")
    for place, name in names.items():
        cells = [row[place] for _, row in rows if place < len(row)]
        words = [cell for cell in cells if isinstance(cell, str) and cell and not _cells.interpretations(cell)]
        if words and (not name or _COMMENTARY.search(name) or any(map(_SCALE.search, words))):
            note(path, f"the unread {name or f'column {place + 1}'} says {quoted(words)}")


def tell_of_sheets(path: Path, read: list[str]) -> None:
    """Name each sheet of a workbook that holds something and was not read, and quote any comments on cells."""
    for sheet, rows in _cells.readings(path):
        lines = [] if sheet in read else [as_line(cells) for _, cells in rows]
        if any(lines):
            holding = "holds numbers" if any(re.search(r"\d", line) for line in lines) else "holds text"
            note(path, f"{sheet} {holding}, but has no such table and was not read: {quoted(lines, 2)}")
    if comments := _cells.comments(path):
        note(path, f"comments on cells were not used: {quoted(comments)}")
