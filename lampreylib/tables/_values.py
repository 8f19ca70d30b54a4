"""From the text of one cell to its value."""

import math
import re
import unicodedata
from typing import Any

from lampreylib.tables import _cells
from lampreylib.tables._columns import Column, factor, own_unit, unit_key

_BLANKS = {"", "na", "n/a", "#n/a", "nan", "null", "-", "–", "—", "."}
_FLAGS = {"yes": True, "y": True, "true": True, "1": True, "no": False, "n": False, "false": False, "0": False}
_MISSING_CODE = re.compile(r"[-−]9{2,5}([.,](0+|9+))?")
_LIKE_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}")
_DRESSED = re.compile(r"([A-Za-z]{0,3}[$€£]|USD)? ?(.*?\d[.,]?) ?([^\W\d][\w/ ]*|[$€£%°])?[*†‡]*")


def text_of(cell: object) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def undress(cell: _cells.Cell) -> tuple[_cells.Cell, str]:
    """A cell less any unit, currency sign or footnote mark, and that unit."""
    if isinstance(cell, str) and not _cells.interpretations(cell) and (found := _DRESSED.fullmatch(cell)):
        units = [unit_key(part) for part in (found[1], found[3]) if part]
        if all(units):
            return found[2], units[-1] if units else ""
    return cell, ""


class Numbers:
    """Reads the numbers of one table. A cell such as 12,500 goes by the decimal mark that the others prove."""

    def __init__(self, cells: dict[Column, list[_cells.Cell]], layout: str) -> None:
        self.layout, self.assumed = layout, dict[str, None]()
        self.texts = {column: [text_of(undress(cell)[0]) for cell in values] for column, values in cells.items()}
        self.proofs = {column: _cells.decimal_marks(undress(c)[0] for c in values) for column, values in cells.items()}
        self.marks = {mark: cell for proofs in self.proofs.values() for mark, cell in proofs.items()}
        counts = [text_of(c) for column, values in cells.items() if own_unit(column) == "count" for c in values]
        self.grouped = next((c for c in counts if re.fullmatch(r"[1-9]\d{0,2},\d{3}", c)), "") if layout != ";" else ""

    def read(self, column: Column, text: str) -> float:
        options = _cells.interpretations(text)
        if not options:
            raise ValueError("is not a number")
        if len(set(options.values())) == 1:
            return next(iter(options.values()))
        if len(self.marks) == 1:
            ((mark, proof),) = self.marks.items()
            alike = re.search(r",\d{3}", self.proofs[column].get(",", ""))
            if mark == "," and "," in text and not alike and (self.layout == "," or own_unit(column) == "count"):
                raise ValueError(f"looks like thousands, but {proof!r} has a decimal comma; write both in one style")
            return options[mark]
        if not self.marks:
            plausible = [
                x for x in options.values() if x <= column.maximum and (column.kind != "integer" or x % 1 == 0)
            ]
            if len(plausible) == 1:
                return plausible[0]
            if self.layout == "," or (self.layout != ";" and "," not in text):
                return options["."]
            if self.grouped:  # a count of animals has no thousandths
                self.assumed[f"the comma in {self.grouped} is taken to mark thousands"] = None
                return options["."]
        raise ValueError(f"could be {options['.']:g} or {options[',']:g}; write it without a thousands separator")

    def value(self, column: Column, cell: _cells.Cell, unit: str) -> Any:
        """`unit` is that of the header. Raises ValueError with the cause."""
        text = text_of(cell)
        if text.casefold() in _BLANKS or self._is_missing_code(column, text):
            if column.blank:
                return math.nan
            raise ValueError("is missing")
        if _cells.UNREADABLE in text or any(unicodedata.category(letter) == "Cc" for letter in text):
            raise ValueError("has unreadable characters; save the file as CSV UTF-8")
        if column.kind == "flag":
            if text.casefold() not in _FLAGS:
                raise ValueError("is neither yes nor no")
            return _FLAGS[text.casefold()]
        if column.kind == "text":
            return column.convert(text) if column.convert else text
        bare, own = undress(cell)
        if bare != cell:
            self.assumed[f"{column.name}: " + (f"cells are in {own}" if own else "footnote marks are dropped")] = None
            if (
                own
                and own_unit(column) == "any"
                and sum(note.startswith(f"{column.name}: cells") for note in self.assumed) > 1
            ):
                raise ValueError("is in another unit than an earlier cell")
        size = factor(column, own or unit) * (factor(column, unit) if own and unit in ("thousands", "millions") else 1)
        number = bare if isinstance(bare, float) else self.read(column, bare)
        if size == 1 and own_unit(column) in ("count", "usd"):
            self._check_fraction(column, text_of(bare), number)
        return _within_limits(column, size * number)

    def _is_missing_code(self, column: Column, text: str) -> bool:
        """Codes such as −99 stand for a missing value, but only where the column cannot hold that number."""
        if column.kind in ("text", "flag") or not _MISSING_CODE.fullmatch(text):
            return False
        if column.positive or min(_cells.interpretations(text).values()) < column.minimum:
            self.assumed[f"{column.name}: {text} is taken as a missing value"] = None
            return True
        self.assumed[f"{column.name}: {text} is read as a number; leave the cell empty if it means missing"] = None
        return False

    def _check_fraction(self, column: Column, text: str, number: float) -> None:
        """Animals and dollars have no thousandths, so the point in 31.200 is suspect."""
        if number >= 1000 or "." not in text:
            return
        if _LIKE_THOUSANDS.fullmatch(text):
            others = [other for other in self.texts[column] if not _LIKE_THOUSANDS.fullmatch(other)]
            if not any(re.fullmatch(r"\d*\.\d+", other) for other in others):  # nothing shows that fractions are meant
                whole = next((f", beside {other!r}" for other in others if other.isdigit()), "")
                raise ValueError(
                    f"could be {number:g} or {1000 * number:.0f}{whole}; write it without a thousands separator, "
                    "or put a unit such as (thousands) in the header"
                )
        if number % 1 and own_unit(column) == "count":
            self.assumed[f"{column.name} has fractions, which are read as written and not as thousands"] = None


def _within_limits(column: Column, number: float) -> float:
    faults = {
        "is too large": not math.isfinite(number) or abs(number) > 1e15,
        "must be above zero": column.positive and number == 0,
        "is negative": number < 0 and (column.positive or column.minimum == 0),
        f"is below {column.minimum:g}": number < column.minimum,
        f"is above {column.maximum:g}": number > column.maximum,
        "is not a whole number": column.kind == "integer" and not number.is_integer(),
    }
    for cause, found in faults.items():
        if found:
            raise ValueError(cause)
    return int(number) if column.kind == "integer" else number
