"""From a file as someone saved it to rows of text, and the numbers that such text may spell."""

import csv
import io
import json
import re
from collections.abc import Iterator
from pathlib import Path

from bs4 import UnicodeDammit

from lampreylib.errors import InputError
from lampreylib.tables._workbook import Cell, Row, load

MAX_BYTES = 20_000_000
UNREADABLE = "\ufffd"  # stands for characters that could not be decoded

# A file's first bytes tell its kind, whatever it is called.
_XLSX_START = b"PK\x03\x04"
_OLD_EXCEL_START = b"\xd0\xcf\x11\xe0"

# Each of the two cells in: "Lake Erie" 1990
_QUOTED_OR_BARE_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')
# Ëàäîãà, which is Ладога read in the wrong code page; but not the é of Léman
_RUN_OF_ACCENTS = re.compile(r"[^\x00-\x7f\xa0]{2,}")


def readings(path: Path) -> Iterator[tuple[str, Iterator[Row]]]:
    """Each way of cutting the file into rows of cells, with its layout.

    A layout is a delimiter, or "sheet " and the name of a workbook's sheet.
    """
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path}: over the limit of {MAX_BYTES / 1e6:.0f} MB for a table")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None

    if content.startswith(_OLD_EXCEL_START):
        raise InputError(f"{path}: an old or encrypted Excel workbook; save it as xlsx or CSV")
    if content.startswith(_XLSX_START):
        sheets, _ = load(path, content)
        for layout, sheet in sheets.items():
            yield layout, iter(sheet.rows)
        return
    text = _decode(content)
    for delimiter in ",;\t|":
        yield delimiter, _split_at_delimiter(path, text, delimiter)
    yield " ", enumerate(map(_split_at_spaces, text.splitlines()), 1)


def is_sheet(layout: str) -> bool:
    return layout.startswith("sheet")


# Text files


def _decode(content: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32, as its first bytes show, or else Windows-1252."""
    decoded = UnicodeDammit(content, [json.detect_encoding(content), "cp1252"])
    text = decoded.unicode_markup or ""
    if not str(decoded.original_encoding).startswith("utf"):
        text = _RUN_OF_ACCENTS.sub(UNREADABLE, text)
    # Pasted files leave byte-order marks inside, and old programs pad the end.
    return text.replace("\ufeff", "").rstrip("\x1a\0")


def _split_at_delimiter(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if _swallows_rows(cells, delimiter):
                raise InputError(
                    f"{path}, row {number}: a quotation mark is opened and swallows the rows "
                    "below it"
                )
            yield number, list(cells)
            number = reader.line_num + 1  # a quoted cell may span lines
    except csv.Error as error:
        raise InputError(f"{path}, row {number}: {error}") from None


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether one cell holds the line breaks and delimiters of two whole rows."""
    in_two_rows = 2 * (len(cells) - 1)
    if in_two_rows <= 0:
        return False
    return any(cell.count("\n") > 1 and cell.count(delimiter) >= in_two_rows for cell in cells)


def _split_at_spaces(line: str) -> list[Cell]:
    return [quoted or bare for quoted, bare in _QUOTED_OR_BARE_WORD.findall(line)]


# Numbers


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    """A number written with these two marks. The examples have a decimal point."""
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+"  # 12,500 or 12 500 or 12'500
    with_whole_part = rf"(?:\d+|{grouped})(?:[{decimal}]\d*)?"  # 12500 or 12,500.25
    only_fraction = rf"[{decimal}]\d+"  # .25
    exponent = r"[eE][+-]?\d+"  # the end of 1.25e-3
    return re.compile(rf"[+-]?(?:{with_whole_part}|{only_fraction})(?:{exponent})?", re.ASCII)


_NUMBER_WITH_POINT = _number_pattern(decimal=".", thousands=",")  # 12,500.25
_NUMBER_WITH_COMMA = _number_pattern(decimal=",", thousands=".")  # 12.500,25
_SPACE_OR_APOSTROPHE = re.compile(r"[ '’]")  # in 12 500 or 12'500


def interpretations(text: str) -> dict[str, float]:
    """The number that `text` spells under each decimal mark that can read it.

    So "12,500" gives {".": 12500, ",": 12.5}, "1,5" gives {",": 1.5}, and a word gives nothing.
    """
    text = text.replace("−", "-")
    compact = _SPACE_OR_APOSTROPHE.sub("", text)
    numbers = {}
    if _NUMBER_WITH_POINT.fullmatch(text):
        numbers["."] = float(compact.replace(",", ""))
    if _NUMBER_WITH_COMMA.fullmatch(text):
        numbers[","] = float(compact.replace(".", "").replace(",", "."))
    return numbers


def is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or bool(interpretations(cell.strip()))
