"""Finding a table in a file: its header, and which rows below it are data."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from lampreylib.errors import InputError
from lampreylib.tables import _cells
from lampreylib.tables._columns import Column, header_key, locate, unit_key
from lampreylib.tables._notes import note, some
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
    header: list[str]
    places: dict[str, list[int]]
    units: dict[str, str]
    rows: Iterator[_cells.Row]


def _tidy(cell: _cells.Cell) -> _cells.Cell:
    return " ".join(unicodedata.normalize("NFC", cell).replace("\u200b", "").split()) if isinstance(cell, str) else cell


def find_tables(path: Path, columns: Sequence[Column]) -> list[Found]:
    """The table of a text file, or that of each sheet that has one."""
    exact = frozenset(header_key(name) for column in columns for name in (column.name, *column.aliases))
    needed = [column.name for column in columns if not column.optional]
    tables, best = [], (-1, 0, needed, list[str]())
    for layout, rows in _cells.readings(path):
        for _, cells in islice(rows, _TITLE_ROWS):
            header = [text_of(_tidy(cell)) for cell in cells]
            located = {column.name: locate(header, column, exact) for column in columns}
            absent = [name for name in needed if not located[name][0]]
            if not absent:
                places, units = ({name: pair[k] for name, pair in located.items()} for k in (0, 1))
                tables.append(Found(layout, header, places, units, rows))  # type: ignore[arg-type]
                break
            best = max(
                best, (len(needed) - len(absent), len(header) * (layout != " "), absent, header), key=lambda b: b[:2]
            )
        if tables and not layout.startswith("sheet"):
            break
    if not tables:
        raise InputError(
            f"{path}: no header row with the column(s) {', '.join(best[2])} in the first {_TITLE_ROWS} rows; "
            f"the headers found are {some([repr(cell[:40]) for cell in best[3] if cell], 30) or 'none'}"
        )
    return tables


def data_rows(path: Path, found: Found, columns: Sequence[Column]) -> list[_cells.Row]:
    """The rows that hold data, each as wide as the header. A row of units goes into `found.units`."""
    header, sheet = found.header, found.layout.startswith("sheet")
    body = [(number, [_tidy(cell) for cell in cells]) for number, cells in found.rows]
    body = [(number, cells) for number, cells in body if any(cell != "" for cell in cells)]
    wanted = {column: found.places[column.name][0] for column in columns if found.places[column.name]}
    numeric = {column.name: i for column, i in wanted.items() if column.kind in ("number", "integer")}
    labels = [i for column, i in wanted.items() if column.kind in ("text", "integer")]
    if found.layout == " " and body and all(cells[0] == str(k) for k, (_, cells) in enumerate(body, 1)):  # noqa: SIM102
        if {len(cells) for _, cells in body} == {len(header) + 1}:
            body = [(number, cells[1:]) for number, cells in body]
            note(path, "the first cell of each row is taken as R's row number")

    def has_numbers(cells: list[_cells.Cell]) -> bool:
        return any(
            isinstance(c, float) or _cells.interpretations(c) for i, c in enumerate(cells) if i in numeric.values()
        )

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
        note(path, f"skipped row(s) {some(numbers)}{f' of {found.layout}' * sheet}: {reason}")
    return kept
