"""Telling the data below a header from remarks, units, totals and repeated headers."""

import re
from collections import defaultdict
from itertools import takewhile

import pandas as pd

from lampreylib.errors import InputError
from lampreylib.tables._cells import Cell, Row, is_number, is_sheet
from lampreylib.tables._columns import NUMERIC, unit_key
from lampreylib.tables._header import Found
from lampreylib.tables._names import letters_and_digits
from lampreylib.tables._notes import note, some
from lampreylib.tables._totals import NAME_OF_TOTAL, find_totals
from lampreylib.tables._unused import as_line, quoted
from lampreylib.tables._values import BLANKS, rough_value, text_of, tidy

_START_OF_REMARK = re.compile(
    r"[*†‡#]"  # "* Provisional"
    r"|(notes?|sources?)\b"  # "Source: DFO"
    r"|\(?\w\) ",  # "(a) Traps flooded"
    re.IGNORECASE,
)
_THOUSANDS_CUT_IN_TWO = re.compile(r"(^|,)\d{1,3},\d{3}(,|$)")  # the 4,100 of the line Erie,4,100


def _filled_rows(found: Found) -> list[Row]:
    """The rows below the header that hold something, without any row names."""
    tidied = [(number, list(map(tidy, cells))) for number, cells in found.rows]
    body = [(number, cells) for number, cells in tidied if set(cells) - {""}]
    if not _has_row_names([cells for _, cells in body], found):
        return body
    note(found.path, "the first cell of each row is taken as R's row number or name")
    return [(number, cells[1:]) for number, cells in body]


def _has_row_names(rows: list[list[Cell]], found: Found) -> bool:
    """R writes each row's name first, and gives that column no header."""
    if any(len(cells) != len(found.header) + 1 for cells in rows):
        return False
    names = {text_of(cells[0]) for cells in rows}
    # If every last cell is empty, the rows only end with a delimiter.
    if len(names) < len(rows) or not any(cells[-1] for cells in rows):
        return False
    lines = [",".join(map(text_of, cells[1:])) for cells in rows]
    if found.layout == "," and all(map(_THOUSANDS_CUT_IN_TWO.search, lines)):
        return False
    # A space or a comma in every row could be part of a name.
    return found.layout in "\t;|" or all(map(str.isdigit, names))


def data_rows(found: Found) -> pd.DataFrame:
    """The cells of data, by row number and place. A row of units goes into `found.units`."""
    where = f" of {found.layout}" if is_sheet(found.layout) else ""
    titles = [as_line(cells) for _, cells in found.titles]
    if any(titles):
        note(found.path, f"skipped the title{where}: {quoted(titles)}")

    body = _filled_rows(found)
    kept, skipped = _sort_rows(body, found)
    table = pd.DataFrame(kept.values(), kept, range(len(found.header)), dtype=object)
    if totals := _totals(table, found):
        skipped["a total or mean"] = totals

    by_number = dict(body)
    for reason, numbers in skipped.items():
        message = f"skipped row(s) {some(numbers)}{where}: {reason}"
        if reason in ("a remark", "a total or mean"):  # their words may bear on the data
            message += f": {quoted(as_line(by_number[number]) for number in numbers)}"
        note(found.path, message)
    return table.drop(totals).rename_axis("row")


def _sort_rows(body: list[Row], found: Found) -> tuple[dict[int, list[Cell]], dict[str, list[int]]]:
    """By number, the rows that may be data; and the others, by the reason for skipping them."""
    width = len(found.header)
    numeric = [places[0] for column, places in found.places.items() if column.kind in NUMERIC]
    remarks = _remarks(body, numeric, len(found.places))
    last_header = max(i for i, cell in enumerate(found.header) if letters_and_digits(cell))
    # A delimited row may stop after the last column that we read. Spaces cannot show which cell
    # is empty, so there a row must be full.
    last_needed = last_header if found.layout == " " else max(map(max, found.places.values()))

    kept = {}
    skipped = defaultdict(list)
    for i, (number, cells) in enumerate(body):
        padded = (cells + [""] * width)[:width]
        texts = list(map(text_of, padded))
        place = f"{found.path}, row {number}"
        misfit = f"{len(cells)} cells under a header of {last_header + 1}"
        if i in remarks:
            skipped["a remark"].append(number)
        elif i == 0 and len(body) > 1 and _are_units([texts[at] for at in numeric]):
            _read_units(place, texts, found)
            skipped["the units"].append(number)
        elif texts == found.header:
            skipped["the header again"].append(number)
        elif any(cells[width:]):
            raise InputError(f"{place}: {misfit}; a stray {found.layout!r}?")
        elif len(cells) <= last_needed and not any(map(NAME_OF_TOTAL.fullmatch, texts)):
            raise InputError(f"{place}: only {misfit}")
        else:
            kept[number] = padded
    return kept, skipped


def _totals(table: pd.DataFrame, found: Found) -> list[int]:
    labels = {}
    values = {}
    for column, (place, *_) in found.places.items():
        if column.kind == "text" or column.name.endswith("year"):
            labels[column.name] = table[place].map(text_of)
        else:
            values[column.name] = table[place].map(rough_value)
    frames = [pd.DataFrame(part, table.index) for part in (labels, values)]
    return table.index[find_totals(found.path, *frames)].tolist()


def _remarks(body: list[Row], numeric: list[int], column_count: int) -> set[int]:
    """Which rows of the body are remarks: footnotes at its end, and lines that start with #."""

    def is_remark(i: int) -> bool:
        number, cells = body[i]
        filled = [text_of(cell) for cell in cells if cell != ""]
        if not filled or any(is_number(cells[place]) for place in numeric if place < len(cells)):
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

    remarks = set(takewhile(is_remark, reversed(range(1, len(body)))))  # never the first row
    for i, (_, cells) in enumerate(body):
        if numeric and text_of(cells[0]).startswith("#") and is_remark(i):
            remarks.add(i)
    return remarks


def _are_units(texts: list[str]) -> bool:
    """Whether there are words or units where numbers belong, and no numbers."""
    words = [text for text in texts if text.casefold() not in BLANKS]
    is_word = [unit_key(word) or not re.search(r"\d", word) for word in words]
    return bool(words) and all(is_word) and not any(map(is_number, words))


def _read_units(place: str, texts: list[str], found: Found) -> None:
    """Take each numeric column's unit from a row of them. A cell may also be empty, or a dash."""
    for column, places in found.places.items():
        text = texts[places[0]].strip("-–")
        if not text or column.kind not in NUMERIC:
            continue
        if not unit_key(text):
            raise InputError(
                f"{place}: {text!r} is neither a number nor a unit that we know. "
                "If it belongs to the header, write the header in one row"
            )
        found.units[column] = unit_key(text)
