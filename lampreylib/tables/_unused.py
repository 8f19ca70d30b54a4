"""Quoting what lies beside a table, since a title, footnote or sheet can change its meaning."""

import re
from collections.abc import Iterable
from pathlib import Path

from lampreylib.tables._cells import Cell, Row, interpretations, readings
from lampreylib.tables._notes import note, some
from lampreylib.tables._values import text_of
from lampreylib.tables._workbook import comments

_SCALE = re.compile(
    r"thousand|million|hundred"  # "Spawners in millions"
    r"|\b000s?\b|1[ ,.]?000"  # "Adults ('000s)", "x 1,000"
    r"|tonne|\btons?\b|\blbs?\b"  # "TFM in lbs"
    r"|\blog|percent|%",  # "log10 of the catch"
    re.IGNORECASE,
)
# Headers such as "Units" or "Crew notes"
_COMMENTARY = re.compile(r"unit|scale|multipl|note|comment|remark|flag|status", re.IGNORECASE)
_DIGIT = re.compile(r"\d")  # any of the four in 1990


def _filled_texts(cells: Iterable[Cell]) -> list[str]:
    texts = [text_of(cell).strip() for cell in cells]
    return [text for text in texts if text]


def as_line(cells: list[Cell]) -> str:
    return " ".join(_filled_texts(cells))


def quoted(cells: Iterable[Cell], most: int = 6) -> str:
    """The distinct texts, in quotation marks. Any that names a scale comes first, to be seen."""
    texts = dict.fromkeys(_filled_texts(cells))
    scales = [text for text in texts if _SCALE.search(text)]
    others = [text for text in texts if not _SCALE.search(text)]
    words = some([repr(text[:300]) for text in scales + others], most)
    if scales:
        words += (
            ". That may name a unit, which was NOT applied; a unit belongs in its column's header"
        )
    return words


def tell_of_columns(path: Path, header: list[str], rows: list[Row], used: set[int]) -> None:
    """Name each unread column. Quote one that has no header, or seems to comment on the rest."""
    unread: dict[int, list[Cell]] = {}
    for _, cells in rows:
        for place, cell in enumerate(cells):
            if cell != "" and place not in used:
                unread.setdefault(place, []).append(cell)
    if not unread:
        return

    headed = {place: name for place, name in enumerate(header) if name}
    labels = {place: headed.get(place, f"column {place + 1}") for place in sorted(unread)}
    note(path, f"left unread: {some(list(labels.values()), 60)}")
    for place, label in labels.items():
        texts = [cell for cell in unread[place] if isinstance(cell, str)]
        words = [text for text in texts if not interpretations(text)]
        names_a_scale = any(_SCALE.search(word) for word in words)
        if words and (place not in headed or _COMMENTARY.search(label) or names_a_scale):
            note(path, f"the unread {label} says {quoted(words)}")


def tell_of_sheets(path: Path, read: list[str]) -> None:
    """Name each sheet that holds something and was not read, and quote any comments on cells."""
    for sheet, rows in readings(path):
        if sheet in read:
            continue
        lines = [as_line(cells) for _, cells in rows]
        if any(lines):
            content = "numbers" if any(_DIGIT.search(line) for line in lines) else "text"
            note(
                path,
                f"{sheet} holds {content}, but has no such table and was not read: "
                f"{quoted(lines, 2)}",
            )
    on_cells = comments(path)
    if on_cells:
        note(path, f"comments on cells were not used: {quoted(on_cells)}")
