"""Finding a table in a file, by its header row."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from lampreylib.errors import InputError
from lampreylib.tables._cells import Cell, Row, is_number, is_sheet, readings
from lampreylib.tables._columns import Column, locate
from lampreylib.tables._notes import some
from lampreylib.tables._values import text_of, tidy

_ROWS_SEARCHED = 50
A_YEAR = re.compile(r"X?(1[89]|2[01])\d\d")  # R puts an X before a number
_RENAMED_REPEAT = re.compile(r"(?<=\D)\.\d+$")  # R and pandas call a second TFM "TFM.1"


class NoHeaderError(InputError):
    """The file can be read, but no row of it has the wanted columns."""


@dataclass
class Found:
    """A row of a file taken as a header, and the table that this gives."""

    path: Path
    layout: str  # the delimiter or sheet
    header: list[str]
    places: dict[Column, list[int]]  # in the header, of each wanted column that it has
    units: dict[Column, str]
    lacking: list[str]  # the required columns that are absent
    heads_data: bool
    titles: list[Row]  # above the header
    rows: Iterator[Row]  # below it


def find_tables(path: Path, columns: Sequence[Column]) -> list[Found]:
    """The table of a text file, or that of each sheet that has one."""
    tables = []
    misses: list[Found] = []
    for layout, rows in readings(path):
        if layout == " " and any(miss.heads_data for miss in misses):
            break  # a delimiter has shown a table, so a title's words must not pass for its header
        for found in _try_each_row(path, layout, rows, columns):
            if not found.lacking:
                tables.append(found)
                break
            misses.append(found)
        if tables and not is_sheet(layout):
            break
    if not tables:
        raise NoHeaderError(f"{path}: {_why_no_table(misses)}")
    # A sheet with just one of the columns, such as the years, gives way to one with more.
    return [found for found in tables if len(found.places) > 1] or tables


def _try_each_row(
    path: Path, layout: str, rows: Iterator[Row], columns: Sequence[Column]
) -> Iterator[Found]:
    """Take each of the first rows in turn as the header."""
    top = list(islice(rows, _ROWS_SEARCHED + 1))  # one more, to see what lies below the last
    for i, (_, cells) in enumerate(top[:_ROWS_SEARCHED]):
        header = _as_header(cells)
        places, units = locate(header, columns)
        lacking = [column.name for column in columns if not (column.optional or column in places)]
        below = top[i + 1 :]
        heads_data = bool(below) and _heads_data(header, below[0][1])
        yield Found(
            path, layout, header, places, units, lacking, heads_data, top[:i], chain(below, rows)
        )


def _as_header(cells: list[Cell]) -> list[str]:
    """The cells as text. A repeat that a program has renamed gets its first name back."""
    texts = [text_of(tidy(cell)) for cell in cells]
    present = set(texts)
    return [
        first if (first := _RENAMED_REPEAT.sub("", text)) in present else text for text in texts
    ]


def _heads_data(header: list[str], next_cells: list[Cell]) -> bool:
    """Whether a row is several words or years, over as many cells with a number among them."""
    if len(header) < 2 or not all(map(A_YEAR.fullmatch, filter(is_number, header))):
        return False
    extra_cells = len(next_cells) - len(header)  # R's row names make one
    return extra_cells in (0, 1) and any(map(is_number, next_cells))


def _likeness_to_header(found: Found) -> tuple[bool, int, int]:
    """Ranks rows by whether data follow, then by the columns that they name, then by width."""
    # Any sentence is wide when cut at spaces.
    width = 0 if found.layout == " " else sum(map(bool, found.header))
    return found.heads_data, len(found.places), width


def _why_no_table(misses: list[Found]) -> str:
    """Say what is lacking from the row that is most like a header."""
    if not misses:
        return "no header row, as the file is empty"
    likeliest = max(misses, key=_likeness_to_header)
    headers = [repr(cell[:40]) for cell in likeliest.header if cell]
    return (
        f"no header row with the column(s) {', '.join(likeliest.lacking)} in the first "
        f"{_ROWS_SEARCHED} rows; the headers found are {some(headers, 30) or 'none'}"
    )
