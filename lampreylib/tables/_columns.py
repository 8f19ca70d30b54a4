"""What a column must hold, its unit, and which header of a file is that column."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

from lampreylib.tables._names import folded, letters_and_digits

NUMERIC = ("number", "integer")  # the kinds of column that hold numbers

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
        "thousands thousand 1000 1000s x1000 000s": 1e3,
        "millions million": 1e6,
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


@lru_cache(maxsize=4096)  # it is asked of every header, and for every cell
def stem_and_unit(header: str) -> tuple[str, str]:
    """Split "Barriers (km)" into "barrier" and "km". The unit may be empty."""
    spaced = _CAMEL_HUMP.sub(r"\1 \2", header)
    words = _WORD_OR_SIGN.findall(unicodedata.normalize("NFKC", spaced))

    # The unit is the longest ending that names one.
    for cut in range(max(len(words) - 4, 1), len(words)):  # no unit has more than four words
        unit = unit_key("".join(words[cut:]))
        # Years are a unit only in brackets: "sample year" is not the sample, in years.
        if unit and (_KIND_AND_SIZE[unit][0] != "years" or header.endswith((")", "]"))):
            return _stem("".join(words[:cut])), unit
    return _stem("".join(words)), ""


def own_unit(column: Column) -> str:
    """The unit that the column's numbers are returned in, or an empty string if it has none."""
    unit = column.unit or stem_and_unit(column.name)[1]
    if not unit and column.maximum == 1:
        return "share"
    return unit


def factor(column: Column, unit: str) -> float:
    """What a number in `unit` is multiplied by for this column."""
    own = own_unit(column)
    if not unit or unit == own or (own == "any" and not is_scale(unit)):
        return 1.0
    kind, size = _KIND_AND_SIZE[unit]
    own_kind, own_size = _KIND_AND_SIZE.get(own, ("", 1))
    if kind == own_kind:
        return size / own_size
    if is_scale(unit) or (size == 1 and not own_kind):  # such as thousands of dollars
        return size
    raise ValueError(f"is in {unit}, which cannot be turned into {own or 'this column'}")


def locate(
    header: list[str], columns: Sequence[Column]
) -> tuple[dict[Column, list[int]], dict[Column, str]]:
    """For each of the columns that a header row has: its places, and the unit at the first.

    An exact header wins over one with another unit or plural, and that over a fallback. No column
    takes another's exact header.
    """
    exact = {column: exact_keys(column) for column in columns}
    taken = set().union(*exact.values())
    by_key: dict[object, dict[int, str]] = defaultdict(dict)  # the unit at each place
    for place, cell in enumerate(header):
        key = letters_and_digits(cell)
        if key in taken:
            # A percent sign is no part of a key, but still changes the numbers.
            by_key[key][place] = "%" if "%" in cell else ""
        elif cell:
            stem, unit = stem_and_unit(cell)
            by_key["numbers", stem][place] = unit
            if not unit:  # text has no unit, but "Lake name" or "Lake ID" may head the lakes
                bare = stem.removesuffix("name").removesuffix("id")
                by_key["text", bare or stem][place] = ""

    places = {}
    units = {}
    for column in columns:
        holds = "numbers" if column.kind in NUMERIC else "text"
        near: list[Any] = [
            [(holds, stem_and_unit(name)[0]) for name in names]
            for names in ([column.name, *column.aliases], column.fallbacks)
        ]
        for keys in (exact[column], *near):
            if unit_at := {place: unit for key in keys for place, unit in by_key[key].items()}:
                places[column] = sorted(unit_at)
                units[column] = unit_at[min(unit_at)]
                break
    return places, units


def exact_keys(column: Column) -> set[str]:
    """The column's name and aliases, in the form in which headers are compared."""
    return set(map(letters_and_digits, (column.name, *column.aliases)))
