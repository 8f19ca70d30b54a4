"""An xlsx workbook's cells, as its author saw them."""

import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lampreylib.errors import InputError
from lampreylib.tables._notes import note, some

RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_MAX_UNPACKED_BYTES = 100_000_000
_LINK_TO_DRAWING = re.compile(rb'<Relationship [^>]*[dD]rawing"[^>]*>')
# In a number format: "text", a currency such as [$€-407], an escaped sign, or a colour or condition
_LITERAL = re.compile(r'"([^"]*)"|\[\$([^\]-]*)[^\]]*\]|\\(.)|[_*].|\[[^\]]*\]')
_SCALING_COMMAS = re.compile(r"[0#](,+)(?![0#?,])")  # the last of #,##0, shows thousands


class Formatted(float):
    """A number whose cell's format shows it as `shown`, in a `unit`: 0.95 as 95, in %."""

    shown: float
    unit: str


def sheets(path: Path, content: bytes) -> Iterator[tuple[str, Iterator[Any]]]:
    """Each sheet's layout and rows, as `_cells.readings` gives them."""
    values, formulas = _load(path, content, data_only=True), _load(path, content)
    for sheet, formula_sheet in zip(values.worksheets, formulas.worksheets, strict=True):
        if values.read_only:
            # Some programs record the wrong size for a sheet.
            sheet.reset_dimensions()
            formula_sheet.reset_dimensions()
        else:
            _fill_merged(path, sheet)
        # Unmerging drops any empty rows that a merged cell reached into, but only from `sheet`.
        rows = zip(sheet.rows, formula_sheet.values, strict=False)
        yield f"sheet {sheet.title}", enumerate((list(map(_cell, *row)) for row in rows), 1)


def _load(path: Path, content: bytes, data_only: bool = False) -> Any:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            if unpacked > _MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{path}: unpacks to {unpacked / 1e6:.0f} MB, "
                    f"over the limit of {_MAX_UNPACKED_BYTES / 1e6:.0f} MB"
                )
            parts = {name: archive.read(name) for name in archive.namelist()}

        # R's openxlsx links to drawings that it does not write. We need none.
        mended = io.BytesIO()
        with zipfile.ZipFile(mended, "w") as archive:
            for name, part in parts.items():
                archive.writestr(name, _LINK_TO_DRAWING.sub(b"", part))

        # Read-only mode is much faster, but cannot see merged cells, raised text or comments.
        signs = (b"mergeCell ", b"superscript", b"<commentList")
        read_only = not any(sign in part for part in parts.values() for sign in signs)
        return openpyxl.load_workbook(mended, read_only, data_only=data_only, rich_text=True)
    except InputError:
        raise
    except Exception as error:  # openpyxl raises many kinds for a damaged workbook
        raise InputError(f"{path}: not a readable xlsx workbook ({error})") from None


def _cell(cell: Any, formula: object) -> str | float:
    value = cell.value
    if value is None:
        # A formula that gave an empty text is a blank. One that was never calculated is not.
        return "" if cell.data_type == "str" else str(formula or "")
    if isinstance(value, list):  # text in several styles
        return "".join(map(_with_raised_digits, value))
    if isinstance(value, int | float) and not isinstance(value, bool):
        return _with_format(float(value), cell.number_format)
    return str(value)


def _with_raised_digits(piece: Any) -> str:
    """Any other raised sign becomes the mark of a footnote."""
    if isinstance(piece, str) or piece.font.vertAlign != "superscript":
        return str(piece)
    return "".join(RAISED[int(sign)] if sign.isdecimal() else "*" for sign in piece.text)


def _with_format(value: float, number_format: str) -> float:
    if number_format == "General":
        return value
    for_positives = number_format.split(";")[0]
    codes = _LITERAL.sub("", for_positives)
    commas = _SCALING_COMMAS.search(codes)
    number = Formatted(value)
    if "%" in codes:
        number.shown, number.unit = float(f"{100 * value:.15g}"), "%"
    elif commas and len(commas[1]) == 1:
        number.shown, number.unit = value / 1e3, "thousands"
    elif commas:
        number.shown, number.unit = value / 1e6, "millions"
    else:
        number.shown, number.unit = value, "".join(map("".join, _LITERAL.findall(for_positives)))
    return number


def _fill_merged(path: Path, sheet: Any) -> None:
    """Repeat a cell that is merged downwards in each of its rows."""
    downwards = [
        span
        for span in sheet.merged_cells.ranges
        if span.max_row > span.min_row and span.min_col == span.max_col
    ]
    for span in downwards:
        sheet.unmerge_cells(span.coord)
        first = sheet.cell(span.min_row, span.min_col)
        last_row = min(span.max_row, sheet.max_row)
        for row in range(span.min_row + 1, last_row + 1):
            sheet.cell(row, span.min_col, first.value).number_format = first.number_format
    if downwards:
        spans = sorted(span.coord for span in downwards)
        note(path, f"the merged cells {some(spans)} are repeated in each of their rows")


def comments(path: Path) -> list[str]:
    """The text of the comments on a workbook's cells."""
    book = _load(path, path.read_bytes())
    found = []
    for sheet in [] if book.read_only else book.worksheets:
        for row in sheet.iter_rows():
            found += [f"{cell.coordinate}: {cell.comment.text}" for cell in row if cell.comment]
    return found
