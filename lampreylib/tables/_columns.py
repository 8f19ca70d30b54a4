"""What a column must hold, its unit, and which header of a file is that column."""

import math
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from lampreylib.tables._names import folded, letters_and_digits

NUMERIC = ("number", "integer")  # the kinds of column that hold numbers
UNSTATED = "?"  # the unit of a header that is only like the column's name, and names no unit

# For each kind of unit: the spellings of a unit, and its size. A number in another unit of the
# column's kind is converted; one of another kind is refused.
_SIZES: dict[str, dict[str, float]] = {
    "mass": {
        "mg": 1e-3,
        "g grams gram": 1,
        "kg kgai kilograms": 1e3,
        "t tonnes": 1e6,
        "lb lbs": 453.59237,
    },
    "length": {
        "mm": 1e-3,
        "m metres meters": 1,
        "km": 1e3,
        "ft feet": 0.3048,
        "mi miles": 1609.344,
    },
    "area": {
        "m2": 1,
        "ha hectares": 1e4,
        "km2 sqkm": 1e6,
        "acres ac": 4046.8564224,
        "mi2 sqmi": 2589988.110336,
    },
    "dollars": {"usd $ us$ dollars": 1},
    "other money": {"cad c$ ca$ eur € gbp £": 1},
    "time": {"days day d": 1},
    "years": {"years year yr yrs y yyyy": 1},
    "growth": {"mmday mmd mmperday": 1},
    "count": {
        "n no number count total": 1,
        "thousands 1000 1000s x1000 000s": 1e3,
        "millions": 1e6,
    },
    "share": {"share proportion": 1, "% percent pct": 0.01},
    "angle": {"° deg degrees dd": 1},
}
_KIND_AND_SIZE = {
    unit: (kind, size)
    for kind, sizes in _SIZES.items()
    for spellings, size in sizes.items()
    for unit in spellings.split()
}

_NO_PART_OF_A_UNIT = re.compile(r"[^\w$€£%°]|_")  # the brackets and slash of (mm/day)
_CAMEL_HUMP = re.compile(r"([a-z])([A-Z])")  # the sK of massKg
_WORD_OR_SIGN = re.compile(r"[^\W_]+|[$€£%°]")  # Cost, US and $ in "Cost (US$)"


@dataclass(frozen=True)
class Column:
    """What one column must hold. An absent column and an empty cell both come back as NaN.

    Parameters
    ----------
    name : str
        The header, which is matched whatever its case, punctuation, plural or unit.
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
        Such as "kg", "count" or "any". By default it is the end of `name`, or a share if `maximum`
        is 1.
    fallbacks : tuple of str
        Headers that are taken for it, with a note, only when the file has none of the others.
    usual : (float, float)
        The plausible range. A value outside it is read, with a warning.
    series : bool
        Whether it is a yearly series for each lake or site. There is then a warning for a value far
        from the rest of its series, and for a series that is constant or the sum of the others.
    cumulative : bool
        Whether such a series should never fall.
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
    usual: tuple[float, float] = (-math.inf, math.inf)
    series: bool = False
    cumulative: bool = False


def unit_key(text: object) -> str:
    """The unit that a text names, or an empty string."""
    key = _NO_PART_OF_A_UNIT.sub("", folded(text))
    return key if key in _KIND_AND_SIZE else ""


def is_scale(unit: str) -> bool:
    """Whether a unit is one such as thousands, which can multiply any other."""
    kind, size = _KIND_AND_SIZE.get(unit, ("", 1))
    return kind == "count" and size > 1


def _stem(text: str) -> str:
    """A header without its case, punctuation or plural."""
    return letters_and_digits(text).removesuffix("s")


def _stem_and_unit(header: str) -> tuple[str, str]:
    """Split "Barriers (km)" into "barrier" and "km". The unit may be empty."""
    spaced = _CAMEL_HUMP.sub(r"\1 \2", header)
    words = _WORD_OR_SIGN.findall(unicodedata.normalize("NFKC", spaced))

    # Years are a unit only in brackets: "sample year" is not the sample, in years.
    if words and not header.endswith((")", "]")):
        last = unit_key(words[-1])
        if last and _KIND_AND_SIZE[last][0] == "years":
            return _stem(header), ""

    # The unit is the longest ending that names one.
    for cut in range(max(len(words) - 4, 1), len(words)):  # no unit has more than four words
        unit = unit_key("".join(words[cut:]))
        if unit:
            return _stem("".join(words[:cut])), unit
    return _stem("".join(words)), ""


def own_unit(column: Column) -> str:
    """The unit that the column's numbers are returned in, or an empty string if it has none."""
    unit = column.unit or _stem_and_unit(column.name)[1]
    if not unit and column.maximum == 1:
        return "share"
    return unit


def factor(column: Column, unit: str) -> float:
    """What a number in `unit` is multiplied by for this column."""
    own = own_unit(column)
    if not unit or unit == own or (own == "any" and not is_scale(unit)):
        return 1.0
    kind, size = _KIND_AND_SIZE[unit]
    if own in _KIND_AND_SIZE:
        own_kind, own_size = _KIND_AND_SIZE[own]
        if kind == own_kind:
            return size / own_size
    elif size == 1:
        return 1.0
    if is_scale(unit):  # such as thousands of dollars
        return size
    raise ValueError(f"is in {unit}, which cannot be turned into {own or 'this column'}")


def exact_keys(column: Column) -> set[str]:
    """The column's name and aliases, in the form in which headers are compared."""
    return {letters_and_digits(name) for name in (column.name, *column.aliases)}


def locate(header: list[str], column: Column, taken: set[str]) -> tuple[list[int], str]:
    """The places of a column in a header row, and the unit at the first of them.

    An exact header wins over one with another unit or plural, and that over a fallback. `taken`
    holds the `exact_keys` of all the table's columns, so that none takes another's header.
    """
    by_key = _places_by_key(tuple(header))
    places = sorted(place for key in exact_keys(column) for place in by_key.get(key, []))
    if places:
        # A percent sign is no part of a key, but still changes the numbers.
        return places, "%" if "%" in header[places[0]] else ""

    free = _free_headers(header, column, taken)
    for names in ([column.name, *column.aliases], column.fallbacks):
        stems = {_stem_and_unit(name)[0] for name in names}
        places = [i for i, (stem, _) in free.items() if stem in stems]
        if places:
            _, unit = free[places[0]]
            return places, unit or UNSTATED
    return [], ""


@lru_cache(maxsize=1)  # a wide table asks once for each of its many columns
def _places_by_key(header: tuple[str, ...]) -> dict[str, list[int]]:
    places: dict[str, list[int]] = {}
    for place, cell in enumerate(header):
        places.setdefault(letters_and_digits(cell), []).append(place)
    return places


def _free_headers(header: list[str], column: Column, taken: set[str]) -> dict[int, tuple[str, str]]:
    """By place, the stem and unit of each header that could still be this column's."""
    free = {}
    for i, cell in enumerate(header):
        if not cell or letters_and_digits(cell) in taken:
            continue
        stem, unit = _stem_and_unit(cell)
        if column.kind in NUMERIC:
            free[i] = stem, unit
        elif not unit:  # text has no unit, but "Lake name" or "Lake ID" may head the lakes
            bare = stem.removesuffix("name").removesuffix("id")
            free[i] = bare or stem, ""
    return free
