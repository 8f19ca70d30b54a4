"""What a column must hold, and which header of a file is that column."""

import math
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

# Each unit's kind and size. A number in another unit of the column's kind is converted; one of another kind is refused.
_SIZES: dict[str, dict[str, float]] = {
    "mass": {"mg": 1e-3, "g grams gram": 1, "kg kgai kilograms": 1e3, "t tonnes": 1e6, "lb lbs": 453.59237},
    "length": {"mm": 1e-3, "m metres meters": 1, "km": 1e3, "ft feet": 0.3048, "mi miles": 1609.344},
    "area": {"m2": 1, "ha hectares": 1e4, "km2 sqkm": 1e6, "acres ac": 4046.8564224, "mi2 sqmi": 2589988.110336},
    "dollars": {"usd $ us$ dollars": 1},
    "other money": {"cad c$ ca$ eur € gbp £": 1},
    "time": {"days day d": 1},
    "years": {"years year yr yrs y yyyy": 1},
    "growth": {"mmday mmd mmperday": 1},
    "count": {"n no number count total": 1, "thousands 1000 1000s x1000 000s": 1e3, "millions": 1e6},
    "share": {"share proportion": 1, "% percent pct": 0.01},
    "angle": {"° deg degrees dd": 1},
}
_UNITS = {
    unit: (kind, size) for kind, sizes in _SIZES.items() for units, size in sizes.items() for unit in units.split()
}


@dataclass(frozen=True)
class Column:
    """What one column must hold. An absent column and an empty cell both come back as NaN.

    Parameters
    ----------
    name : str
        The header, which is matched whatever its case, punctuation, plural or unit.
    kind : str
        "text", "number", "integer" or "flag".
    minimum, maximum : float
        The least and greatest values allowed.
    positive : bool
        Whether zero is refused too.
    optional : bool
        Whether the column may be absent.
    blank : bool
        Whether a cell may be empty.
    aliases : tuple of str
        Other headers for it.
    convert : callable
        Tidies a text cell, and may raise ValueError to refuse it.
    unit : str
        Such as "kg", "count" or "any". By default it is the end of `name`, or a share if `maximum` is 1.
    fallbacks : tuple of str
        Headers that are taken for it, with a note, only when the file has none of the others.
    """

    name: str
    kind: Literal["text", "number", "integer", "flag"] = "number"
    minimum: float = -math.inf
    maximum: float = math.inf
    positive: bool = False
    optional: bool = False
    blank: bool = False
    aliases: tuple[str, ...] = ()
    convert: Callable[[str], str] | None = None
    unit: str = ""
    fallbacks: tuple[str, ...] = ()


def header_key(text: object) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(text)).casefold())


def unit_key(text: object) -> str:
    """The unit that a text names, or an empty string."""
    key = re.sub(r"[^\w$€£%°]|_", "", unicodedata.normalize("NFKC", str(text)).casefold())
    return key if key in _UNITS else ""


def _split(header: str) -> tuple[str, str]:
    """A header's stem, less any plural, and its unit."""
    words = re.findall(r"[^\W_]+|[$€£%°]", unicodedata.normalize("NFKC", re.sub(r"([a-z])([A-Z])", r"\1 \2", header)))
    if words and _UNITS.get(unit_key(words[-1]), [""])[0] == "years" and not header.endswith((")", "]")):
        return header_key(header).removesuffix("s"), ""  # "sample year" is not the sample, in years
    cut = next((k for k in range(1, len(words)) if unit_key("".join(words[k:]))), len(words))
    return header_key("".join(words[:cut])).removesuffix("s"), unit_key("".join(words[cut:]))


def own_unit(column: Column) -> str:
    return column.unit or _split(column.name)[1] or ("share" if column.maximum == 1 else "")


def factor(column: Column, unit: str) -> float:
    """What a number in `unit` is multiplied by for this column."""
    own = own_unit(column)
    if not unit or unit == own or own == "any":
        return 1.0
    kind, size = _UNITS[unit]
    if not own and size == 1:
        return 1.0
    if own and kind == _UNITS[own][0]:
        return size / _UNITS[own][1]
    if kind == "count" and size > 1:  # such as thousands of dollars
        return size
    raise ValueError(f"is in {unit}, which cannot be turned into {own or 'this column'}")


def locate(header: list[str], column: Column, others: frozenset[str] = frozenset()) -> tuple[list[int], str]:
    """The places of a column in a header row, and the unit there, or "?" for a fallback.

    An exact header wins over one with another unit or plural, and that over a fallback. `others` are the exact headers
    of other columns.
    """
    names = [column.name, *column.aliases]
    if exact := [i for i, cell in enumerate(header) if header_key(cell) in map(header_key, names)]:
        return exact, "%" * ("%" in header[exact[0]])
    free = {i: _split(cell) for i, cell in enumerate(header) if cell and header_key(cell) not in others}
    if column.kind in ("text", "flag"):
        free = {
            i: (stem.removesuffix("name").removesuffix("id") or stem, "")
            for i, (stem, unit) in free.items()
            if not unit
        }
    for candidates in (names, column.fallbacks):
        stems = {_split(name)[0] for name in candidates}
        if near := [i for i, (stem, _) in free.items() if stem in stems]:
            return near, free[near[0]][1] or "?"
    return [], ""
