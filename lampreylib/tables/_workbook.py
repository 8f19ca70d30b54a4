"""An xlsx workbook's cells, as its author saw them."""

import io
import re
from collections import defaultdict
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from lampreylib.errors import InputError

Cell = str | float  # only a workbook gives floats
Row = tuple[int, list[Cell]]  # the row number that the user sees, and the cells
_Grid = dict[int, dict[int, Cell]]  # the cells that hold something, by row and then by column

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_MAX_UNPACKED_BYTES = 100_000_000
_TRUE = ("1", "true")

# The pieces of a number format. The groups catch all that it shows beside the digits.
_PIECE_OF_FORMAT = re.compile(
    r'"([^"]*)"|\\(.)'  # "text", or an escaped sign
    r"|\[\$(\$-(?!0*409\]|en-US)[^\]]*|[^\]-]*)[^\]]*\]"  # a currency; a dollar keeps its country
    r"|[_*].|\[[^\]]*\]|General|[0#?.,@()/ +-]|E(?=[+-])"  # padding, a colour, or the digits
    r"|(.)"
)
_QUOTED = re.compile(r'"[^"]*"|\\.')
_SCALING_COMMA = re.compile(r",(?=,*(?![0#?,]))")  # the last of #,##0, divides by a thousand
_SCALE_OF_LETTER = {"K": "thousands", "k": "thousands", "M": "millions"}


class Formatted(float):
    """A number whose cell's `format` shows it as `shown`, with some `text`: 0.95 as 95, with %."""

    format: str
    shown: float
    text: str


class Sheet(NamedTuple):
    """The rows and columns that hold something, and what to say if they are read."""

    rows: list[Row]
    hidden: list[str]
    merged: list[str]
    shared: list[str]  # those of the merged cells that spread one number over several columns


@lru_cache(maxsize=8)  # readers look at a file's headers many times
def load(path: Path, content: bytes) -> tuple[dict[str, Sheet], list[str]]:
    """The sheets, by "sheet " and the title; and the comments on their cells."""
    from openpyxl.reader.excel import ExcelReader  # slow to import, and most runs read no workbook

    try:
        # Read-only mode makes no cell that the file lacks, however far its styles reach.
        reader = ExcelReader(io.BytesIO(content), read_only=True, data_only=True, rich_text=True)
        archive = reader.archive
        if sum(part.file_size for part in archive.infolist()) > _MAX_UNPACKED_BYTES:
            raise ValueError(f"it unpacks to over {_MAX_UNPACKED_BYTES / 1e6:.0f} MB")
        reader.read()

        # That mode leaves out comments, merges and what is hidden, so those come from the XML.
        parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
        sheets = {
            f"sheet {sheet.title}": _read(sheet, ElementTree.XML(archive.read(parts[sheet.title])))
            for sheet in reader.wb.worksheets
        }
        comments = [
            f"{comment.get('ref')}: {''.join(comment.itertext())}"
            for name in archive.namelist()
            if re.fullmatch(r"xl/comments.*\.xml", name)
            for comment in ElementTree.XML(archive.read(name)).iterfind(".//{*}comment")
        ]
    except Exception as error:  # openpyxl raises many kinds for a damaged workbook
        raise InputError(f"{path}: not a readable xlsx workbook ({error})") from None
    return sheets, comments


def _read(sheet: Any, xml: Any) -> Sheet:
    from openpyxl.utils import get_column_letter

    grid = _filled_cells(sheet, xml)
    merged = [merge.get("ref") for merge in xml.iterfind(".//{*}mergeCell")]
    shared = [span for span in merged if _spread(grid, span)]
    columns = sorted(set().union(*grid.values()))

    hidden = ["the whole sheet"] if sheet.sheet_state != "visible" else []
    for span in xml.iterfind(".//{*}col"):
        within = range(int(span.get("min")), int(span.get("max")) + 1)
        if span.get("hidden") in _TRUE:
            hidden += [f"column {get_column_letter(n)}" for n in columns if n in within]
    for row in xml.iterfind(".//{*}row"):
        if row.get("hidden") in _TRUE and int(row.get("r")) in grid:
            hidden.append(f"row {row.get('r')}")

    rows = [(row, [grid[row].get(column, "") for column in columns]) for row in sorted(grid)]
    return Sheet(rows, hidden, merged, shared)


def _filled_cells(sheet: Any, xml: Any) -> _Grid:
    from openpyxl.cell.rich_text import CellRichText
    from openpyxl.utils import coordinate_to_tuple

    grid: _Grid = defaultdict(dict)
    # A formula that was never calculated is no blank. One that gave an empty text has type "str".
    for cell in xml.iterfind(".//{*}c[{*}f]"):
        if cell.get("t") != "str":
            row, column = coordinate_to_tuple(cell.get("r"))
            grid[row][column] = "=" + cell.findtext("{*}f")

    sheet.reset_dimensions()  # some programs record the wrong size
    for cells in sheet.rows:
        for cell in cells:
            if cell.value is not None:
                grid[cell.row][cell.column] = _as_shown(cell.value, cell.number_format)

    for cell in xml.iterfind(".//{*}c/{*}is/{*}r/../.."):  # read-only mode drops these styles
        row, column = coordinate_to_tuple(cell.get("r"))
        grid[row][column] = _as_shown(CellRichText.from_tree(cell.find("{*}is")), "")
    return grid


def _spread(grid: _Grid, span: str) -> bool:
    """Give a merged cell to its first column, in each row. True for a number across several."""
    from openpyxl.utils import range_boundaries

    left, top, right, bottom = range_boundaries(span)
    value = grid.get(top, {}).get(left, "")
    for row in filter(grid.get, range(top, bottom + 1)):
        beside = {column: cell for column, cell in grid[row].items() if not left <= column <= right}
        grid[row] = beside | {left: value}
    return right > left and isinstance(value, float)


def _as_shown(value: Any, number_format: str) -> Cell:
    if isinstance(value, list):  # text in several styles
        return "".join(map(_with_raised_digits, value))
    if type(value) not in (int, float):
        return str(value)

    number = Formatted(value)
    number.format = number_format
    multiple, number.text = _multiple_and_text(number_format)
    number.shown = float(f"{value * multiple:.15g}") if multiple != 1 else float(value)
    return number


@cache  # a sheet has many cells, but few formats
def _multiple_and_text(number_format: str) -> tuple[float, str]:
    """What a format multiplies a number by, and what it shows beside the digits."""
    for_positives = number_format.split(";")[0] or "nothing"  # the format ;;; hides a number
    codes = _QUOTED.sub("", for_positives)
    multiple = 100 ** codes.count("%") / 1000 ** len(_SCALING_COMMA.findall(codes))
    text = "".join(map("".join, _PIECE_OF_FORMAT.findall(for_positives))).strip(" ()*-")
    return multiple, _SCALE_OF_LETTER.get(text.strip("$ "), text)


def _with_raised_digits(piece: Any) -> str:
    """Any other raised sign becomes the mark of a footnote."""
    if isinstance(piece, str) or piece.font.vertAlign != "superscript":
        return str(piece)
    return "".join(_RAISED[int(sign)] if sign.isdecimal() else "*" for sign in piece.text)
