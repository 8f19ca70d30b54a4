"""Finding a table in a file, by its header row."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from lampreylib.errors import InputError
from lampreylib.tables._cells import Cell, Row, is_number, is_sheet, readings
from lampreylib.tables._columns import Column, exact_keys, locate
from lampreylib.tables._notes import some
from lampreylib.tables._values import text_of, tidy

_ROWS_SEARCHED = 50
A_YEAR = re.compile(r"X?(1[89]|2[01])\d\d")  # R puts an X before a number


class NoHeaderError(InputError):
    """The file can be read, but no row of it has the wanted columns."""


@dataclass
class Found:
    """A row of a file taken as a header, and the table that this gives."""

    layout: str  # the delimiter or sheet
    header: list[str]
    places: dict[str, list[int]]  # of each column in the header, by name; none if it is absent
    units: dict[str, str]  # of each column in the file, by name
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
        for found in _try_each_row(layout, rows, columns):
            if not found.lacking:
                tables.append(found)
                break
            misses.append(found)
        if tables and not is_sheet(layout):
            break
    if not tables:
        raise NoHeaderError(f"{path}: {_why_no_table(misses, columns)}")
    return tables


def _try_each_row(layout: str, rows: Iterator[Row], columns: Sequence[Column]) -> Iterator[Found]:
    """Take each of the first rows in turn as the header."""
    taken = {key for column in columns for key in exact_keys(column)}
    top = list(islice(rows, _ROWS_SEARCHED + 1))  # one more, to see what lies below the last
    for i, (_, cells) in enumerate(top[:_ROWS_SEARCHED]):
        header = [text_of(tidy(cell)) for cell in cells]
        places = {}
        units = {}
        for column in columns:
            places[column.name], units[column.name] = locate(header, column, taken)
        below = top[i + 1 :]
        yield Found(
            layout=layout,
            header=header,
            places=places,
            units=units,
            lacking=[name for name in required(columns) if not places[name]],
            heads_data=bool(below) and _heads_data(cells, below[0][1]),
            titles=top[:i],
            rows=chain(below, rows),
        )


def required(columns: Sequence[Column]) -> list[str]:
    return [column.name for column in columns if not column.optional]


def _heads_data(cells: list[Cell], next_cells: list[Cell]) -> bool:
    """Whether a row is several words or years, over as many cells with a number among them."""
    numbers = [text_of(cell) for cell in cells if is_number(cell)]
    if len(cells) < 2 or not all(map(A_YEAR.fullmatch, numbers)):
        return False
    extra_cells = len(next_cells) - len(cells)  # R's row names make one
    return extra_cells in (0, 1) and any(map(is_number, next_cells))


def _likeness_to_header(found: Found) -> tuple[bool, int, int]:
    """Ranks rows by whether data follow, then by the columns that they name, then by width."""
    named = [places for places in found.places.values() if places]
    filled = [cell for cell in found.header if cell]
    width = 0 if found.layout == " " else len(filled)  # any sentence is wide when cut at spaces
    return found.heads_data, len(named), width


def _why_no_table(misses: list[Found], columns: Sequence[Column]) -> str:
    """Say what is lacking from the row that is most like a header."""
    lacking = required(columns)
    headers = []
    if misses:
        likeliest = max(misses, key=_likeness_to_header)
        lacking = likeliest.lacking
        headers = [repr(cell[:40]) for cell in likeliest.header if cell]
    return (
        f"no header row with the column(s) {', '.join(lacking)} in the first {_ROWS_SEARCHED} "
        f"rows; the headers found are {some(headers, 30) or 'none'}"
    )
