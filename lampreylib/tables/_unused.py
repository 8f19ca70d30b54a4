"""Quoting what lies beside a table, since a title, footnote or sheet can change its meaning."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from lampreylib.tables._cells import Cell, is_number, is_sheet
from lampreylib.tables._columns import NUMERIC, Column, stem_and_unit
from lampreylib.tables._header import A_YEAR, Found
from lampreylib.tables._notes import doubt, note, some
from lampreylib.tables._totals import NAME_OF_TOTAL
from lampreylib.tables._values import rough_value, text_of
from lampreylib.tables._workbook import load

_SCALE = re.compile(
    r"thousand|million|hundred"  # "Spawners in millions"
    r"|\b000s?\b|1[ ,.]?000"  # "Adults ('000s)", "x 1,000"
    r"|tonne|\btons?\b|\blbs?\b"  # "TFM in lbs"
    r"|\blog|percent|%",  # "log10 of the catch"
    re.IGNORECASE,
)
# Headers such as "Units" or "Crew notes"
_COMMENTARY = re.compile(r"unit|scale|multipl|note|comment|remark|flag|status", re.IGNORECASE)


def _letters(text: str) -> str:
    return "".join(filter(str.isalpha, text.casefold()))


def as_line(cells: Iterable[Cell]) -> str:
    return " ".join(filter(None, map(text_of, cells))).strip()


def quoted(texts: Iterable[str], most: int = 6) -> str:
    """The distinct texts, in quotation marks. Any that names a scale comes first, to be seen."""
    distinct = dict.fromkeys(filter(None, texts))
    scales = dict.fromkeys(filter(_SCALE.search, distinct))
    words = some([repr(text[:300]) for text in scales | distinct], most)
    if scales:
        words += (
            ". That may name a unit, which was NOT applied; a unit belongs in its column's header"
        )
    return words


def tell_of_columns(found: Found, cells: pd.DataFrame, columns: Sequence[Column]) -> None:
    """Name each unread column, and warn if its numbers could be data.

    They could if its header has no letters, or just those of one that was read, or starts like a
    column that was not found. In a wide table of counts, so could any whole numbers but a total's.
    Row numbers, which come before the columns that were read, could not.
    """
    used = set().union(*found.places.values())
    read = {_letters(found.header[place]) for place in used}
    absent = [column for column in columns if column not in found.places]
    starts = tuple(stem_and_unit(column.name)[0] for column in absent if column.kind in NUMERIC)
    is_wide = sum(column.unit == "count" for column in columns) > 1

    labels = []
    for place, column in cells.drop(columns=used).items():
        header = found.header[place]
        label = header or "column with no header"
        if column.ne("").any():
            labels.append(label)
        words = [cell for cell in column if cell and not is_number(cell)]
        if words and (not header or _COMMENTARY.search(header) or any(map(_SCALE.search, words))):
            note(found.path, f"the unread {label} says {quoted(words)}")

        numbers = column.map(rough_value).dropna()
        letters = _letters(header)
        is_like_data = letters in read | {""} or letters.startswith(starts)
        if is_wide and not NAME_OF_TOTAL.fullmatch(header):
            is_like_data |= bool(A_YEAR.search(header)) or (numbers % 1 == 0).all()
        if is_like_data and len(numbers) and place > min(used):
            doubt(found.path, f"the unread {label} holds numbers, which could be data")
    if labels:
        note(found.path, f"left unread: {some(labels, 60)}")


def tell_of_workbook(path: Path, read: list[str]) -> None:
    """Tell of sheets and comments that were not read, and of hidden or merged cells that were."""
    if not is_sheet(read[0]):
        return
    sheets, comments = load(path, path.read_bytes())
    for name, sheet in sheets.items():
        if name not in read:
            if sheet.rows:
                lines = quoted((as_line(cells) for _, cells in sheet.rows), 2)
                note(path, f"{name} has no such table, and was not read: {lines}")
            continue
        if sheet.merged:
            text = "count in each of their rows, but only in their first column"
            note(path, f"the merged cells {some(sheet.merged)} of {name} {text}")
        if sheet.shared:
            text = "spread a number over several columns, and it all goes to the first"
            doubt(path, f"the merged cells {some(sheet.shared)} of {name} {text}")
        if sheet.hidden:
            text = "is hidden or filtered out, but counts like the rest"
            doubt(path, f"part of {name} {text}: {some(sheet.hidden)}")
    if comments:
        note(path, f"comments on cells were not used: {quoted(comments)}")
