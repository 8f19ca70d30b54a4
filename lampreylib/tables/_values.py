"""From the text of one cell to its value."""

import math
import re
import unicodedata
from itertools import filterfalse
from typing import Any

from lampreylib.tables._cells import UNREADABLE, Cell, interpretations
from lampreylib.tables._columns import NUMERIC, Column, factor, is_scale, own_unit, unit_key
from lampreylib.tables._workbook import Formatted

BLANKS = {"", "na", "n/a", "#n/a", "nan", "null", "-", "–", "—", "."}
_YES = {"yes", "y", "true", "1"}
_NO = {"no", "n", "false", "0"}

_UNREADABLE = re.compile(rf"[{UNREADABLE}\x00-\x1f\x7f-\x9f]")  # with the control codes
_MISSING_CODE = re.compile(r"[-−]9{2,5}([.,](0+|9+))?")  # -99, -9999.0 or -99.9
_POINT_LIKE_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}")  # 31.200
_COMMA_LIKE_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")  # 31,200
_COMMA_AND_THREE_DIGITS = re.compile(r",\d{3}")  # in 0,125
_FRACTION = re.compile(r"\d*\.\d+")  # 6.5 or .25
_NUMBER_WITH_MARKS = re.compile(
    r"(?P<currency>[A-Za-z]{0,3}[$€£]|USD)? ?"  # the US$ of "US$ 41,500"
    r"(?P<number>.*?\d[.,]?) ?"
    r"(?P<unit>[^\W\d][\w/ ]*|[$€£%°])?"  # the end of "0.1 mm/day" or "95%"
    r"[*†‡]*"  # the footnote mark of "800*"
)


def text_of(cell: object) -> str:
    """A cell as its author saw it: a workbook's 1990.0 is "1990"."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell)


def tidy(cell: Cell) -> Cell:
    """A cell with single spaces, none of zero width, and one form for each accented letter."""
    if not isinstance(cell, str):
        return cell
    text = unicodedata.normalize("NFC", cell).replace("\u200b", "")
    return " ".join(text.split())


def _number_and_unit(cell: Cell) -> tuple[Cell, str]:
    """A cell less any known unit, currency sign or footnote mark; and that unit."""
    if isinstance(cell, Formatted):
        return cell.shown, unit_key(cell.text)
    if not isinstance(cell, str) or interpretations(cell):
        return cell, ""
    parts = _NUMBER_WITH_MARKS.fullmatch(cell)
    if not parts:
        return cell, ""
    units = [unit_key(part) for part in parts.group("currency", "unit") if part]
    if not all(units):
        return cell, ""
    return parts["number"], units[-1] if units else ""


def rough_value(cell: Cell) -> float:
    """A cell's number, or NaN, for comparing cells before their units and marks are settled."""
    numbers = interpretations(text_of(_number_and_unit(cell)[0]))
    return next(iter(numbers.values()), math.nan)


def _proofs_of_marks(cells: list[Cell]) -> dict[str, str]:
    """Each decimal mark that a cell proves, with the longest such cell.

    1,5 proves a comma, and 1,500 proves nothing.
    """
    texts = {cell for cell in cells if isinstance(cell, str) and not cell.isdigit()}
    proofs = {}
    for text in sorted(texts, key=lambda text: (len(text), text)):
        marks = list(interpretations(text))
        if len(marks) == 1:
            proofs[marks[0]] = text
    return proofs


class CellReader:
    """Reads the cells of one table, each in the light of the others.

    A cell such as 12,500 goes by the decimal mark that the rest prove. Methods raise ValueError
    with the end of a sentence about the cell, to which the caller adds its file and row.
    """

    def __init__(self, cells: dict[Column, list[Cell]], layout: str) -> None:
        self.layout = layout
        self.assumptions: list[str] = []
        self.proofs: dict[str, str] = {}  # of decimal marks, in the whole table
        self.comma_proofs: dict[Column, str] = {}
        self.has_fractions: dict[Column, bool] = {}  # other than those like 31.200
        self.grouped_counts: list[str] = []  # such as 12,500 adults
        self.first_units: dict[Column, str] = {}
        for column in cells:
            if column.kind in NUMERIC:
                self._survey(column, cells[column])

    def _survey(self, column: Column, cells: list[Cell]) -> None:
        """Gather once what a column shows of how its numbers are written."""
        numbers = [_number_and_unit(cell)[0] for cell in cells]
        proofs = _proofs_of_marks(numbers)
        self.proofs |= proofs
        self.comma_proofs[column] = proofs.get(",", "")

        plain = filterfalse(_POINT_LIKE_THOUSANDS.fullmatch, map(text_of, numbers))
        self.has_fractions[column] = any(map(_FRACTION.fullmatch, plain))
        if own_unit(column) == "count":
            self.grouped_counts += filter(_COMMA_LIKE_THOUSANDS.fullmatch, map(text_of, cells))

    def _assume(self, assumption: str) -> None:
        if assumption not in self.assumptions:
            self.assumptions.append(assumption)

    def value(self, column: Column, cell: Cell, header_unit: str) -> Any:
        """The text, flag or number that a cell holds, or NaN if it is blank."""
        text = text_of(cell)
        if text.casefold() in BLANKS or self._is_missing_code(column, text):
            if column.blank:
                return math.nan
            raise ValueError("is missing")
        if _UNREADABLE.search(text):
            raise ValueError("has unreadable characters; save the file as CSV UTF-8")

        if column.kind == "flag":
            return _flag(text.casefold())
        if column.kind == "text":
            return column.convert(text) if column.convert else text
        number = self._in_own_unit(column, cell, header_unit)
        _check_limits(column, number)
        return int(number) if column.kind == "integer" else float(number)

    def _is_missing_code(self, column: Column, text: str) -> bool:
        """Codes such as −99 mean missing, but only where the column cannot hold that number."""
        if column.kind not in NUMERIC or not _MISSING_CODE.fullmatch(text):
            return False
        if column.positive or min(interpretations(text).values()) < column.minimum:
            self._assume(f"{column.name}: {text} is taken as a missing value")
            return True
        self._assume(
            f"{column.name}: {text} is read as a number; leave the cell empty if it means missing"
        )
        return False

    def _in_own_unit(self, column: Column, cell: Cell, header_unit: str) -> float:
        """A cell's number, converted to the column's unit."""
        bare, cell_unit = _number_and_unit(cell)
        if cell_unit:
            self._assume(f"{column.name}: cells are in {cell_unit}")
            # A column that takes any unit converts none, so its cells must agree on one.
            first_unit = self.first_units.setdefault(column, cell_unit)
            if own_unit(column) == "any" and cell_unit != first_unit:
                raise ValueError("is in another unit than an earlier cell")
        elif isinstance(cell, Formatted) and cell.text:
            raise ValueError(
                f"has the number format {cell.format}, whose unit or currency we do not know; "
                "give it a plain format, and put any unit in the header"
            )
        elif isinstance(cell, str) and bare != cell:
            self._assume(f"{column.name}: footnote marks are dropped")

        # A cell's unit overrules a header's of the same sort. So $40 under "thousands" is $40,000,
        # and "12 thousands" under "thousands" is 12,000.
        by_sort = {is_scale(unit): unit for unit in (header_unit, cell_unit) if unit}
        size = math.prod(factor(column, unit) for unit in by_sort.values())

        number = bare if isinstance(bare, float) else self._parse(column, bare)
        if size == 1 and isinstance(cell, Formatted) and cell.text in ("", "$") and cell != number:
            self._assume(f"{column.name}: the format {cell.format} shows less than is read")
            number = cell  # nothing names the scale that the format divides by
        if size == 1 and own_unit(column) in ("count", "usd"):
            self._check_fraction(column, text_of(bare), number)
        return size * number

    def _parse(self, column: Column, text: str) -> float:
        """The number that a text spells, if the table leaves no doubt of its decimal mark."""
        options = interpretations(text)
        if not options:
            raise ValueError("is not a number; remove any words, brackets or raised digits")
        distinct = set(options.values())
        if len(distinct) == 1:
            return distinct.pop()

        if self.proofs.keys() == {"."}:
            return options["."]
        if self.proofs.keys() == {","}:
            self._check_decimal_comma(column, text)
            return options[","]
        if not self.proofs:
            possible = [number for number in options.values() if _could_hold(column, number)]
            if len(possible) == 1:
                return possible[0]
            if self._point_is_safe(text):
                return options["."]
        raise ValueError(
            f"could be {options['.']:g} or {options[',']:g}; write it without a thousands separator"
        )

    def _check_decimal_comma(self, column: Column, text: str) -> None:
        """One stray 230,5 must not turn 12,500 adults into 12.5."""
        if "," not in text or _COMMA_AND_THREE_DIGITS.search(self.comma_proofs[column]):
            return  # no comma to mistake, or this column does have three decimals
        if self.layout == "," or own_unit(column) == "count":
            raise ValueError(
                f"looks like thousands, but {self.proofs[',']!r} has a decimal comma; "
                "write both in one style"
            )

    def _point_is_safe(self, text: str) -> bool:
        """Whether the decimal mark can be taken for a point, though no cell proves it."""
        if self.layout == ";":  # the delimiter of countries that write a decimal comma
            return False
        if self.layout == "," or "," not in text:
            return True
        if self.grouped_counts:  # a count of animals has no thousandths
            self._assume(f"the comma in {self.grouped_counts[0]} is taken to mark thousands")
            return True
        return False

    def _check_fraction(self, column: Column, text: str, number: float) -> None:
        """Animals and dollars have no thousandths, so the point in 31.200 is suspect."""
        if number >= 1000 or "." not in text:
            return
        if _POINT_LIKE_THOUSANDS.fullmatch(text) and not self.has_fractions[column]:
            raise ValueError(
                f"could be {number:g} or {1000 * number:.0f}; write it without a thousands "
                "separator, or put a unit such as (thousands) in the header"
            )
        if number % 1 != 0 and own_unit(column) == "count":
            self._assume(
                f"{column.name} has fractions, which are read as written and not as thousands"
            )


def _flag(word: str) -> bool:
    if word not in _YES | _NO:
        raise ValueError("is neither yes nor no")
    return word in _YES


def _could_hold(column: Column, number: float) -> bool:
    """Whether one reading of an ambiguous cell suits the column."""
    if column.kind == "integer" and not number.is_integer():
        return False
    return number <= column.maximum


def _check_limits(column: Column, number: float) -> None:
    if abs(number) > 1e15:
        raise ValueError("is too large")
    if number == 0 and column.positive:
        raise ValueError("must be above zero")
    if number < 0 and (column.positive or column.minimum == 0):
        raise ValueError("is negative")
    if number < column.minimum:
        raise ValueError(f"is below {column.minimum:g}")
    if number > column.maximum:
        raise ValueError(f"is above {column.maximum:g}")
    if column.kind == "integer" and not number.is_integer():
        raise ValueError("is not a whole number")
