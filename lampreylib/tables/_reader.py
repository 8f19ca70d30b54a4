"""The one reader for every input table, and the loader of the papers' own tables."""

import difflib
import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, Literal, NoReturn

import pandas as pd

from lampreylib._store import files
from lampreylib.errors import InputError
from lampreylib.tables import _cells

LAKES = ("Superior", "Michigan", "Huron", "Erie", "Ontario")
_BLANKS = {"", "na", "n/a", "#n/a", "nan", "null", "-", "–", "—", "."}
_FLAGS = {"yes": True, "y": True, "true": True, "1": True, "no": False, "n": False, "false": False, "0": False}
_TITLE_ROWS = 50


@dataclass(frozen=True)
class Column:
    """What one column must hold.

    `optional` lets the whole column be absent and `blank` lets single cells be empty; both come back as NaN.
    `convert` tidies a text cell, and may raise ValueError to refuse it.

    Parameters
    ----------
    name : str
        The header, which is matched whatever its case or punctuation.
    kind : str
        "text", "number", "integer" or "flag".
    minimum : float
        The least value allowed.
    maximum : float
        The greatest value allowed.
    positive : bool
        Whether zero is refused too.
    optional : bool
        Whether the column may be absent.
    blank : bool
        Whether a cell may be empty.
    aliases : tuple[str, ...]
        Other headers for it.
    convert : callable
        Tidies a text cell.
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


def published(name: str) -> pd.DataFrame:
    """A table from `data/published/`, such as "stock_recruit/table5", without its source column.

    Parameters
    ----------
    name : str
        Its path in that folder, without `.csv`.

    Returns
    -------
    DataFrame
        The table as printed.
    """
    return pd.read_csv(files.PUBLISHED / f"{name}.csv").drop(columns="source", errors="ignore")


def lake_name(text: str) -> str:
    """Turn "Lake Huron", "HURON" or the Commission's code 3 into "Huron". Other lakes keep their names.

    Parameters
    ----------
    text : str
        A name or code, as a table spells it.

    Returns
    -------
    str
        The usual name.

    Examples
    --------
    >>> lake_name("LAKE HURON"), lake_name("1")
    ('Huron', 'Superior')
    """
    name = re.sub(r"^(lake|l\.)[ _]+", "", unicodedata.normalize("NFKC", text).rstrip("."), flags=re.IGNORECASE)
    if name.isdigit():
        if not 1 <= int(name) <= len(LAKES):
            raise ValueError("is not a lake code (1 Superior, 2 Michigan, 3 Huron, 4 Erie, 5 Ontario)")
        return LAKES[int(name) - 1]
    if name.title() not in LAKES and (near := difflib.get_close_matches(name.title(), LAKES, 1, 0.8)):
        raise ValueError(f"looks like a misspelling of {near[0]}")
    return name.title() if name.title() in LAKES else name


def refuse(path: str | Path, bad: pd.Series, cause: str) -> None:
    """Raise InputError at the first row of a `read_table` result where `bad` is true.

    Parameters
    ----------
    path : path
        The file that the table came from.
    bad : Series
        By row number.
    cause : str
        The words for the error.
    """
    if bad.any():
        raise InputError(f"{path}, row {bad.index[bad.to_numpy().argmax()]}: {cause}")


def has_columns(path: str | Path, names: Sequence[str]) -> bool:
    """Whether the file has a header row with all of `names`.

    Parameters
    ----------
    path : path
        The file to read.
    names : Sequence[str]
        Headers.

    Returns
    -------
    bool
        True if one row has them all.
    """
    return any(
        set(map(_key, names)) <= set(header) for _, header, _ in _headers(Path(path), [Column(n) for n in names])
    )


def read_table(path: str | Path, columns: Sequence[Column], unique: Sequence[str] = ()) -> pd.DataFrame:
    """Read `columns` from a CSV, TSV or xlsx file, indexed by the row numbers that the user sees.

    No two rows may agree on all of `unique`. Anything ambiguous or out of range raises InputError.

    Parameters
    ----------
    path : path
        The file to read.
    columns : Sequence[Column]
        What to read.
    unique : Sequence[str]
        Columns that together identify a row.

    Returns
    -------
    DataFrame
        With exactly these columns.
    """
    path = Path(path)
    layout, header, rows = _find_header(path, columns)
    body = [(number, [_tidy(cell) for cell in cells]) for number, cells in rows]
    body = [(number, cells) for number, cells in body if any(cell != "" for cell in cells)]
    if not body:
        raise InputError(f"{path}: there are no rows below the header")
    places = {column.name: [i for i, key in enumerate(header) if key in _keys(column)] for column in columns}
    width = max(i for i, key in enumerate(header) if key) + 1
    needed = max(i for found in places.values() for i in found) + 1
    for number, cells in body:
        if any(cell != "" for cell in cells[len(header) :]) and not layout.startswith("sheet"):
            raise InputError(f"{path}, row {number}: {len(cells)} cells under a header of {width}; a stray {layout!r}?")
        if len(cells) < (width if layout == " " else needed) and not layout.startswith("sheet"):
            raise InputError(f"{path}, row {number}: only {len(cells)} cells under a header of {width}")
        cells.extend([""] * (len(header) - len(cells)))

    numeric = [i for column in columns if column.kind in ("number", "integer") for i in places[column.name]]
    marks = _cells.decimal_marks(cells[i] for _, cells in body for i in numeric)
    table = pd.DataFrame(index=pd.Index([number for number, _ in body], name="row"))
    for column in columns:
        found = places[column.name]
        if any(len({cells[i] for i in found}) > 1 for _, cells in body):
            raise InputError(f"{path}: {len(found)} columns could be '{column.name}', and they disagree; remove one")
        values = [_value(path, n, column, cells[found[0]], marks, layout) if found else math.nan for n, cells in body]
        table[column.name] = values
        if column.kind == "text" and found:
            names = table[column.name].dropna().drop_duplicates()
            twins = names.map(lambda name: unicodedata.normalize("NFKC", name).casefold().rstrip(".")).duplicated()
            refuse(path, twins, f"this {column.name} differs from an earlier one only in case or a full stop")
    if unique:
        _refuse_repeats(path, table[list(unique)].dropna())
    return table


def _refuse_repeats(path: Path, keys: pd.DataFrame) -> None:
    repeats = keys[keys.duplicated()]
    if len(repeats):
        first = keys.index[(keys == repeats.iloc[0]).all(axis=1)][0]
        what = ", ".join(f"{name} {_tidy_text(value)}" for name, value in repeats.iloc[0].items())
        raise InputError(f"{path}, row {repeats.index[0]}: duplicate of row {first} ({what})")


def _tidy(cell: _cells.Cell) -> _cells.Cell:
    return " ".join(unicodedata.normalize("NFC", cell).replace("\u200b", "").split()) if isinstance(cell, str) else cell


def _tidy_text(cell: object) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def _key(cell: _cells.Cell) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(cell)).casefold())


def _keys(column: Column) -> set[str]:
    return {_key(name) for name in (column.name, *column.aliases)}


def _headers(path: Path, columns: Sequence[Column]) -> Iterator[tuple[str, list[str], Iterator[_cells.Row]]]:
    """For each reading of the file, the top row that names most of `columns`, and the rows below it."""
    for layout, rows in _cells.readings(path):
        best: list[str] = []
        for _, cells in islice(rows, _TITLE_ROWS):
            header = [_key(cell) for cell in cells]
            if len(_absent(header, columns)) < len(_absent(best, columns)):
                best = header
            if not _absent(best, columns):
                break
        yield layout, best, rows


def _absent(header: list[str], columns: Sequence[Column]) -> list[str]:
    return [column.name for column in columns if not column.optional and not _keys(column) & set(header)]


def _find_header(path: Path, columns: Sequence[Column]) -> tuple[str, list[str], Iterator[_cells.Row]]:
    matches, absent = [], _absent([], columns)
    for layout, header, rows in _headers(path, columns):
        absent = min(absent, _absent(header, columns), key=len)
        if not _absent(header, columns):
            matches.append((layout, header, rows))
            if not layout.startswith("sheet"):
                break
    if not matches:
        raise InputError(
            f"{path}: no header row with the column(s) {', '.join(absent)} in the first {_TITLE_ROWS} rows"
        )
    if len(matches) > 1:
        raise InputError(f"{path}: {' and '.join(match[0] for match in matches)} each hold such a table; keep one")
    return matches[0]


def _value(path: Path, row: int, column: Column, cell: _cells.Cell, marks: set[str], layout: str) -> Any:
    def fail(cause: str) -> NoReturn:
        raise InputError(f"{path}, row {row}: {column.name} {_tidy_text(cell)!r} {cause}")

    text = _tidy_text(cell)
    if text.casefold() in _BLANKS:
        return math.nan if column.blank else fail("is missing")
    if _cells.UNREADABLE in text or any(unicodedata.category(letter) == "Cc" for letter in text):
        fail("has unreadable characters; save the file as CSV UTF-8")
    if column.kind == "flag":
        return _FLAGS[text.casefold()] if text.casefold() in _FLAGS else fail("is neither yes nor no")
    try:
        if column.kind == "text":
            return column.convert(text) if column.convert else text
        number = cell if isinstance(cell, float) else _number(text, column, marks, layout)
    except ValueError as error:
        fail(str(error))
    if not math.isfinite(number) or abs(number) > 1e15:
        fail("is too large")
    if column.positive and number <= 0:
        fail("must be above zero" if number == 0 else "is negative")
    if number < column.minimum:
        fail("is negative" if column.minimum == 0 else f"is below {column.minimum:g}")
    if number > column.maximum:
        fail(f"is above {column.maximum:g}")
    if column.kind == "integer":
        return int(number) if number.is_integer() else fail("is not a whole number")
    return number


def _number(text: str, column: Column, marks: set[str], layout: str) -> float:
    options = _cells.interpretations(text)
    if not options:
        raise ValueError("is not a number")
    if len(set(options.values())) == 1:
        return next(iter(options.values()))
    if len(marks) == 1:
        return options[next(iter(marks))]
    if not marks:
        plausible = [
            x for x in options.values() if x <= column.maximum and (column.kind != "integer" or x.is_integer())
        ]
        if len(plausible) == 1:
            return plausible[0]
        if layout == "," or (layout != ";" and "," not in text):
            return options["."]
    raise ValueError(f"could be {options['.']:g} or {options[',']:g}; write it without a thousands separator")
