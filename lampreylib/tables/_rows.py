"""Telling the data below a header from remarks, units, totals and repeated headers."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from pathlib import Path

from lampreylib.errors import InputError
from lampreylib.tables._cells import Cell, Row, is_number, is_sheet
from lampreylib.tables._columns import NUMERIC, Column, unit_key
from lampreylib.tables._header import Found
from lampreylib.tables._names import letters_and_digits
from lampreylib.tables._notes import note, some
from lampreylib.tables._unused import as_line, quoted
from lampreylib.tables._values import BLANKS, text_of, tidy

_TOTAL = re.compile(
    r"(.+ )?(sub-?|grand ?)?totals?:?"  # "Total:", "Erie subtotal"
    r"|totals? (?!creek|river).+"  # "Total catch", but not "Total Creek"
    r"|all( lakes| sites)?"  # "All lakes"
    r"|(.*\d.* )?(sum|mean|average|avg|median|min|max)\.?( .*\d.*)?:?",  # "2001-2003 Avg."
    re.IGNORECASE,
)
_START_OF_REMARK = re.compile(
    r"[*†‡#]"  # "* Provisional"
    r"|(notes?|sources?)\b"  # "Source: DFO"
    r"|\(?\w\) ",  # "(a) Traps flooded"
    re.IGNORECASE,
)
_THOUSANDS_CUT_IN_TWO = re.compile(r"(^|,)\d{1,3},\d{3}(,|$)")  # the 4,100 of the line Erie,4,100


def data_rows(path: Path, found: Found, columns: Sequence[Column]) -> list[Row]:
    """The rows of data, padded to the header's width. A row of units goes into `found.units`."""
    body = _filled_rows(found)
    where = f" of {found.layout}" if is_sheet(found.layout) else ""
    titles = [as_line(cells) for _, cells in found.titles]
    if any(titles):
        note(path, f"skipped the title{where}: {quoted(titles)}")
    if _has_row_names(body, found):
        body = [(number, cells[1:]) for number, cells in body]
        note(path, "the first cell of each row is taken as R's row number or name")

    kept, skipped = _sort_rows(path, body, found, columns)
    for reason, rows in skipped.items():
        numbers = [number for number, _ in rows]
        message = f"skipped row(s) {some(numbers)}{where}: {reason}"
        if reason in ("a remark", "a total or mean"):  # their words may bear on the data
            message += f": {quoted(_words(cells) for _, cells in rows)}"
        note(path, message)
    return kept


def _filled_rows(found: Found) -> list[Row]:
    rows = []
    for number, raw_cells in found.rows:
        cells = [tidy(cell) for cell in raw_cells]
        if any(cell != "" for cell in cells):
            rows.append((number, cells))
    return rows


def _words(cells: list[Cell]) -> str:
    return as_line([cell for cell in cells if not is_number(cell)])


def _has_row_names(body: list[Row], found: Found) -> bool:
    """R writes each row's name first, and gives that column no header."""
    rows = [cells for _, cells in body]
    if is_sheet(found.layout) or any(len(cells) != len(found.header) + 1 for cells in rows):
        return False
    if not any(cells[-1] for cells in rows):
        return False  # each row only ends with a delimiter
    names = [text_of(cells[0]) for cells in rows]
    if len(set(names)) < len(names):
        return False

    if found.layout == "\t":
        return True  # a tab is never a stray mark inside a cell
    if found.layout == " ":
        return all(name.isdigit() for name in names)
    if found.layout == ",":  # the extra cell could be the last digits of a number such as 4,100
        lines = [",".join(map(text_of, cells[1:])) for cells in rows]
        if all(_THOUSANDS_CUT_IN_TWO.search(line) for line in lines):
            return False
    return names == [str(number) for number in range(1, len(names) + 1)]


def _sort_rows(
    path: Path, body: list[Row], found: Found, columns: Sequence[Column]
) -> tuple[list[Row], dict[str, list[Row]]]:
    """The rows of data, and the other rows by the reason for skipping them."""
    header = found.header
    numeric = _places_of(NUMERIC, found, columns)
    labels = _places_of(("text", "integer"), found, columns)  # where "Total" could be written
    column_count = sum(map(bool, found.places.values()))
    remarks = _remarks(body, numeric.values(), column_count)
    width = 1 + max(i for i, cell in enumerate(header) if letters_and_digits(cell))

    kept = []
    skipped = defaultdict(list)
    for i, row in enumerate(body):
        number, cells = row
        padded = cells + [""] * (len(header) - len(cells))
        texts = [text_of(cell) for cell in padded]
        if i in remarks:
            skipped["a remark"].append(row)
        elif i == 0 and len(body) > 1 and _holds_units(padded, numeric.values()):
            found.units |= _read_units(path, number, texts, numeric)
            skipped["the units"].append(row)
        elif texts[: len(header)] == header:
            skipped["the header again"].append(row)
        elif any(_TOTAL.fullmatch(texts[place]) for place in labels.values()):
            skipped["a total or mean"].append(row)
        else:
            _check_width(path, row, found, width)
            kept.append((number, padded))
    return kept, skipped


def _places_of(kinds: tuple[str, ...], found: Found, columns: Sequence[Column]) -> dict[str, int]:
    """By name, the place in a row of each column of these kinds that the file has."""
    return {
        column.name: found.places[column.name][0]
        for column in columns
        if column.kind in kinds and found.places[column.name]
    }


def _has_numbers(cells: list[Cell], numeric: Collection[int]) -> bool:
    return any(is_number(cells[place]) for place in numeric if place < len(cells))


def _remarks(body: list[Row], numeric: Collection[int], column_count: int) -> set[int]:
    """Which rows of the body are remarks: footnotes at its end, and lines that start with #."""

    def is_remark(i: int) -> bool:
        number, cells = body[i]
        filled = [text_of(cell) for cell in cells if cell != ""]
        if not filled or _has_numbers(cells, numeric):
            return False
        # In a table of text alone, a mark may begin a name, such as COLONY's parent *1.
        if _START_OF_REMARK.match(filled[0]) and (numeric or len(filled) == 1):
            return True
        # With no mark, it must be one cell where data need several, and be set apart.
        if len(filled) > 1 or column_count < 2:
            return False
        previous_number, _ = body[i - 1]
        follows_gap = number > previous_number + 1
        is_sentence = len(filled[0].split()) > 2
        return follows_gap or is_sentence

    remarks = set()
    for i in reversed(range(1, len(body))):  # the first row is never a footnote
        if not is_remark(i):
            break
        remarks.add(i)
    for i, (_, cells) in enumerate(body):
        if numeric and text_of(cells[0]).startswith("#") and is_remark(i):
            remarks.add(i)
    return remarks


def _holds_units(cells: list[Cell], numeric: Collection[int]) -> bool:
    """Whether there are words or units where numbers belong, and no numbers."""
    texts = [text_of(cells[place]) for place in numeric]
    words = [text for text in texts if text.casefold() not in BLANKS]
    return (
        bool(words)
        and all(unit_key(word) or not re.search(r"\d", word) for word in words)
        and not _has_numbers(cells, numeric)
    )


def _read_units(
    path: Path, number: int, texts: list[str], numeric: dict[str, int]
) -> dict[str, str]:
    """By column, the units in a row of them. A cell may also be empty, or a dash."""
    units = {}
    for name, place in numeric.items():
        text = texts[place]
        if unit_key(text):
            units[name] = unit_key(text)
        elif text.strip("-–"):
            raise InputError(
                f"{path}, row {number}: {text!r} is neither a number nor a unit that we know. "
                "If it belongs to the header, write the header in one row"
            )
    return units


def _check_width(path: Path, row: Row, found: Found, width: int) -> None:
    """Refuse a row whose cells may have slid under the wrong headers, as a sheet's cannot."""
    if is_sheet(found.layout):
        return
    number, cells = row
    if any(cells[len(found.header) :]):
        raise InputError(
            f"{path}, row {number}: {len(cells)} cells under a header of {width}; "
            f"a stray {found.layout!r}?"
        )
    # A delimited row may stop after the last column that we read. Spaces cannot show which cell
    # is empty, so there a row must be full.
    last_read = max(place for places in found.places.values() for place in places)
    fewest = width if found.layout == " " else last_read + 1
    if len(cells) < fewest:
        raise InputError(f"{path}, row {number}: only {len(cells)} cells under a header of {width}")
