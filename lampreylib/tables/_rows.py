"""Finding a table in a file: its header, and which rows below it are data."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from lampreylib.errors import InputError
from lampreylib.tables import _cells
from lampreylib.tables._columns import Column, header_key, locate, unit_key
from lampreylib.tables._notes import note, some
from lampreylib.tables._unused import as_line, quoted
from lampreylib.tables._values import text_of

_TITLE_ROWS = 50
_TOTAL = re.compile(
    r"(.+ )?(sub-?|grand ?)?totals?:?|totals? (?!creek|river).+|all( lakes| sites)?|sum|mean|average", re.I
)
_REMARK = re.compile(r"[*†‡#]|(notes?|sources?)\b|\(?\w\) ", re.IGNORECASE)


@dataclass
class Found:
    """One table of a file. `layout` is its delimiter or sheet; `places` and `units` are by column name."""

    layout: str
    titles: list[str]
    header: list[str]
    places: dict[str, list[int]]
    units: dict[str, str]
    rows: Iterator[_cells.Row]


def _tidy(cell: _cells.Cell) -> _cells.Cell:
    return " ".join(unicodedata.normalize("NFC", cell).replace("\u200b", "").split()) if isinstance(cell, str) else cell


def _is_number(cell: _cells.Cell) -> bool:
    return isinstance(cell, float) or bool(_cells.interpretations(cell.strip()))


def _heads_data(row: list[_cells.Cell], below: list[_cells.Cell]) -> bool:
    """Whether a row looks like a header: several words, over as many cells with a number among them."""
    return (
        len(row) > 1
        and len(below) - len(row) in (0, 1)
        and any(map(_is_number, below))
        and not any(map(_is_number, row))
    )


def find_tables(path: Path, columns: Sequence[Column]) -> list[Found]:
    """The table of a text file, or that of each sheet that has one."""
    exact = frozenset(header_key(name) for column in columns for name in (column.name, *column.aliases))
    needed = [column.name for column in columns if not column.optional]
    tables = []
    # For the error: the row that is most like a header, by whether data follow it, its known columns, and its width.
    likeliest, likeliest_score, lacking = list[str](), (False, -1, 0), needed
    for layout, rows in _cells.readings(path):
        if layout == " " and likeliest_score[0]:
            break  # another delimiter has shown a table, so a title's words must not pass for its header
        top = list(islice(rows, _TITLE_ROWS + 1))
        for place, (_, cells) in enumerate(top[:_TITLE_ROWS]):
            header = [text_of(_tidy(cell)) for cell in cells]
            located = {column.name: locate(header, column, exact) for column in columns}
            places = {name: found for name, (found, _) in located.items()}
            absent = [name for name in needed if not places[name]]
            if not absent:
                titles = [as_line(above) for _, above in top[:place]]
                units = {name: unit for name, (_, unit) in located.items()}
                tables.append(Found(layout, titles, header, places, units, chain(top[place + 1 :], rows)))
                break
            below = top[place + 1][1] if place + 1 < len(top) else []
            width = sum(map(bool, header)) if layout != " " else 0
            score = _heads_data(cells, below), sum(map(bool, places.values())), width
            if score > likeliest_score:
                likeliest, likeliest_score, lacking = header, score, absent
        if tables and not layout.startswith("sheet"):
            break
    if not tables:
        raise InputError(
            f"{path}: no header row with the column(s) {', '.join(lacking)} in the first {_TITLE_ROWS} rows; "
            f"the headers found are {some([repr(cell[:40]) for cell in likeliest if cell], 30) or 'none'}"
        )
    return tables


def _has_row_names(body: list[_cells.Row], width: int, layout: str) -> bool:
    """R writes each row's name first, and gives that column no header."""
    rows = [cells for _, cells in body]
    names = [cells[0] for cells in rows]
    if {len(cells) for cells in rows} != {width + 1} or len(set(names)) < len(names) or layout.startswith("sheet"):
        return False
    if not any(cells[-1] for cells in rows):
        return False  # each row only ends with a delimiter
    if layout == "\t":
        return True
    if layout == ",":  # the extra cell could be the last digits of a number such as 4,100
        lines = [",".join(map(text_of, cells[1:])) for cells in rows]
        if all(re.search(r"(^|,)\d{1,3},\d{3}(,|$)", line) for line in lines):
            return False
    return names == [str(number) for number in range(1, len(names) + 1)] or (
        layout == " " and all(text_of(name).isdigit() for name in names)
    )


def data_rows(path: Path, found: Found, columns: Sequence[Column]) -> list[_cells.Row]:
    """The rows that hold data, each as wide as the header. A row of units goes into `found.units`."""
    header, sheet = found.header, found.layout.startswith("sheet")
    body = [(number, [_tidy(cell) for cell in cells]) for number, cells in found.rows]
    body = [(number, cells) for number, cells in body if any(cell != "" for cell in cells)]
    wanted = {column: found.places[column.name][0] for column in columns if found.places[column.name]}
    numeric = {column.name: i for column, i in wanted.items() if column.kind in ("number", "integer")}
    labels = [i for column, i in wanted.items() if column.kind in ("text", "integer")]
    where = f" of {found.layout}" if sheet else ""
    if any(found.titles):
        note(path, f"skipped the title{where}: {quoted(found.titles)}")
    if _has_row_names(body, len(header), found.layout):
        body = [(number, cells[1:]) for number, cells in body]
        note(path, "the first cell of each row is taken as R's row number or name")

    def has_numbers(cells: list[_cells.Cell]) -> bool:
        return any(_is_number(cell) for i, cell in enumerate(cells) if i in numeric.values())

    def is_remark(place: int) -> bool:
        (number, cells), filled = body[place], [text_of(cell) for cell in body[place][1] if cell != ""]
        set_apart = number > body[place - 1][0] + 1 or len(filled[0].split()) > 2
        alone = len(filled) == 1 and len(wanted) > 1 and set_apart and sum(not c.optional for c in columns) > 1
        return not has_numbers(cells) and bool(alone or (_REMARK.match(filled[0]) and (numeric or len(filled) == 1)))

    end = len(body)
    while end > 1 and is_remark(end - 1):
        end -= 1
    kept, skipped = [], dict[str, list[object]]()
    width = max(i for i, cell in enumerate(header) if header_key(cell)) + 1
    for place, (number, cells) in enumerate(body):
        texts = [*map(text_of, cells), *[""] * len(header)]
        units = {name: unit_key(texts[i]) for name, i in numeric.items()}
        if place >= end or (texts[0].startswith("#") and numeric and is_remark(place)):
            skipped.setdefault("a remark", []).append(number)
        elif place == 0 and any(units.values()) and not has_numbers(cells) and len(body) > 1:
            if odd := [texts[i] for name, i in numeric.items() if texts[i].strip("-–") and not units[name]]:
                raise InputError(f"{path}, row {number}: {odd[0]!r} is neither a number nor a unit that we know")
            found.units |= {name: unit for name, unit in units.items() if unit}
            skipped["the units"] = [number]
        elif texts[: len(header)] == header:
            skipped.setdefault("the header again", []).append(number)
        elif any(_TOTAL.fullmatch(texts[i]) for i in labels):
            skipped.setdefault("a total or mean", []).append(number)
        elif any(texts[len(header) :]) and not sheet:
            raise InputError(
                f"{path}, row {number}: {len(cells)} cells under a header of {width}; a stray {found.layout!r}?"
            )
        elif (
            len(cells) < (width if found.layout == " " else max(map(max, filter(None, found.places.values()))) + 1)
            and not sheet
        ):
            raise InputError(f"{path}, row {number}: only {len(cells)} cells under a header of {width}")
        else:
            kept.append((number, cells + [""] * (len(header) - len(cells))))
    for reason, numbers in skipped.items():
        if reason in ("a remark", "a total or mean"):
            words = [[cell for cell in cells if not _is_number(cell)] for number, cells in body if number in numbers]
            reason += f": {quoted(map(as_line, words))}"
        note(path, f"skipped row(s) {some(numbers)}{where}: {reason}")
    return kept
