"""From a file as someone saved it to rows of text, and from that text to numbers."""

import codecs
import csv
import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from lampreylib.errors import InputError
from lampreylib.tables._notes import note, some

MAX_BYTES = 20_000_000
UNREADABLE = "\ufffd"
Cell = str | float
Row = tuple[int, list[Cell]]


def readings(path: Path) -> Iterator[tuple[str, Iterator[Row]]]:
    """Each way of cutting the file into cells: (delimiter or sheet name, numbered rows)."""
    try:
        size = path.stat().st_size
        if size > MAX_BYTES:
            raise InputError(f"{path}: {size / 1e6:.0f} MB is over the limit of {MAX_BYTES / 1e6:.0f} MB for a table")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    if content.startswith(b"PK\x03\x04"):
        yield from _sheets(path, content)
    elif content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or encrypted Excel workbook; save it as xlsx or CSV")
    else:
        text = _decode(path, content)
        for delimiter in ",;\t|":
            yield delimiter, _delimited(path, text, delimiter)
        words = (re.findall(r'"([^"]*)"(?!\S)|(\S+)', line) for line in text.splitlines())
        yield " ", ((number, ["".join(word) for word in line]) for number, line in enumerate(words, 1))


def _decode(path: Path, content: bytes) -> str:
    marks = [(codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig")]
    marks += [(codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16")]
    encoding = next((name for mark, name in marks if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and content[:200].count(0) > len(content[:200]) // 4:
        encoding = "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{path}: damaged {encoding} text; save it again as CSV UTF-8") from None
        # A file does not name its code page. Lone accents suit Windows-1252; runs of them mean some other one.
        text = re.sub(r"[^\x00-\x7f\xa0]{2,}", UNREADABLE, content.decode("cp1252", "replace"))
    return text.replace("\ufeff", "").rstrip("\x1a\0")


def _delimited(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if any(cell.count("\n") > 1 and cell.count(delimiter) >= 2 * (len(cells) - 1) > 0 for cell in cells):
                raise InputError(f"{path}, row {start}: a quotation mark is opened and swallows the rows below it")
            yield start, list(cells)
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, row {start}: {error}") from None


def _sheets(path: Path, content: bytes) -> Iterator[tuple[str, Iterator[Row]]]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if (unpacked := sum(member.file_size for member in archive.infolist())) > 5 * MAX_BYTES:
                raise InputError(
                    f"{path}: unpacks to {unpacked / 1e6:.0f} MB, over the limit of {MAX_BYTES / 2e5:.0f} MB"
                )
            merges = any(b"mergeCell " in archive.read(name) for name in archive.namelist() if "worksheets/" in name)
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(content), not merges, data_only=only) for only in (True, False)
        )
    except InputError:
        raise
    except Exception as error:  # openpyxl raises many kinds for a damaged workbook
        raise InputError(f"{path}: not a readable xlsx workbook ({error})") from None

    def cell(value: object, formula: object) -> Cell:
        if isinstance(value, int | float) and not isinstance(value, bool):
            return float(value)
        return str(value if value is not None else formula or "")  # a formula never calculated is not a blank

    for sheet, twin in zip(values.worksheets, formulas.worksheets, strict=True):
        if merges:
            _fill_merged(path, sheet)
        else:
            sheet.reset_dimensions()
            twin.reset_dimensions()
        rows = zip(sheet.iter_rows(values_only=True), twin.iter_rows(values_only=True), strict=True)
        yield f"sheet {sheet.title}", ((number, list(map(cell, *pair))) for number, pair in enumerate(rows, 1))


def comments(path: Path) -> list[str]:
    """The text of the comments on a workbook's cells."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if not any("comment" in name.lower() for name in archive.namelist()):
            return []
    sheets = openpyxl.load_workbook(io.BytesIO(path.read_bytes())).worksheets
    cells = (cell for sheet in sheets for row in sheet.iter_rows() for cell in row)
    return [f"{cell.coordinate}: {cell.comment.text}" for cell in cells if cell.comment]


def _fill_merged(path: Path, sheet: Any) -> None:
    """A cell merged downwards holds for each of its rows."""
    spans = [span for span in sheet.merged_cells.ranges if span.max_row > span.min_row and span.min_col == span.max_col]
    for span in spans:
        sheet.unmerge_cells(span.coord)
        for row in range(span.min_row + 1, min(span.max_row, sheet.max_row) + 1):
            sheet.cell(row, span.min_col).value = sheet.cell(span.min_row, span.min_col).value
    if spans:
        note(path, f"the merged cells {some(sorted(span.coord for span in spans))} are repeated in each of their rows")


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{grouping} '’]\d{{3}})+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_STYLES = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def interpretations(text: str) -> dict[str, float]:
    """The number that `text` spells under each decimal mark that can read it."""
    text = text.replace("−", "-")
    return {
        mark: float(re.sub(r"[ '’,]" if mark == "." else r"[ '’.]", "", text).replace(",", "."))
        for mark, pattern in _STYLES.items()
        if pattern.fullmatch(text)
    }


def decimal_marks(cells: Iterable[Cell]) -> dict[str, str]:
    """Each decimal mark that some cell proves, with the longest such cell: 1,5 proves a comma, and 1,500 nothing."""
    texts = sorted({cell for cell in cells if isinstance(cell, str) and not cell.isdigit()}, key=lambda t: (len(t), t))
    return {next(iter(marks)): text for text in texts if len(marks := interpretations(text)) == 1}
