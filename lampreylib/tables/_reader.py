"""Reading a table into checked columns, with an account of all that was skipped or assumed."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from lampreylib._store import files
from lampreylib.errors import InputError
from lampreylib.tables._cells import Cell
from lampreylib.tables._columns import Column, exact_keys, factor, own_unit
from lampreylib.tables._header import Found, NoHeaderError, find_tables
from lampreylib.tables._names import (
    LAKES,
    NAME_COLUMNS,
    folded,
    lake_name,
    letters_and_digits,
    name_key,
    nearest,
)
from lampreylib.tables._notes import note, some
from lampreylib.tables._plausible import look_again, tell_ranges
from lampreylib.tables._rows import data_rows
from lampreylib.tables._unused import tell_of_columns, tell_of_workbook
from lampreylib.tables._values import CellReader, text_of

_NAMED_SHEET = re.compile(r"sheet (?!(?i:sheet)|[\d.,]+$)(.+)")  # not "Sheet1" or "2019"


def read_table(
    path: str | Path, columns: Sequence[Column], unique: Sequence[str] = ()
) -> pd.DataFrame:
    """Read `columns` from a CSV, TSV or xlsx file, indexed by the row numbers that the user sees.

    Anything ambiguous or out of range raises InputError. Skipped rows, unread columns and
    assumptions are each told in a `note`. A workbook with a sheet for each lake is read as one
    table.

    Parameters
    ----------
    unique : sequence of str
        Columns that together identify a row: no two rows may agree on them all.

    Returns
    -------
    DataFrame
        With exactly these columns.
    """
    path = Path(path)
    tables = find_tables(path, columns)
    parts = {}
    for found in tables:
        where = f" of {found.layout}" if len(tables) > 1 else ""
        parts[found.layout] = _read_part(found, columns, where)

    tell_of_workbook(path, list(parts))
    _name_lakes_by_sheet(path, parts)
    first = tables[0]
    table = parts[first.layout] if len(parts) == 1 else _join_sheets(path, parts)
    if table.empty:
        raise InputError(f"{path}: there are no rows below the header")

    for column in columns:
        if column.kind != "text":
            continue
        if column.name in NAME_COLUMNS:
            table[column.name] = _one_spelling(path, table[column.name], column)
        else:
            _refuse_lookalikes(path, table[column.name])
    if unique:
        _refuse_repeats(path, table[list(unique)].dropna())

    present = [column.name for column in first.places]
    note(path, f"read {len(table):,} row(s) of {', '.join(present)}", warning=False)
    tell_ranges(path, table, columns)
    look_again(path, table, columns)
    return table


def read_settings(path: str | Path, settings: Sequence[Column]) -> dict[str, float]:
    """A table of `setting, value`. Each value gets the checks of the column that describes it."""
    columns = [Column("setting", "text"), Column("value")]
    found, *others = find_tables(Path(path), columns)
    if others:
        raise InputError(f"{path}: several sheets hold such a table; keep one")
    names, cells = _cells_of(found, columns).values()
    tell_of_workbook(found.path, [found.layout])

    known = {letters_and_digits(column.name): column for column in settings}
    given = names.map(letters_and_digits).map(known)
    choices = ", ".join(column.name for column in settings)
    refuse(path, given.isna(), f"unknown setting; the settings are {choices}")
    refuse(path, given.duplicated(), "this setting is given twice")

    reader = CellReader({column: [cells[row]] for row, column in given.items()}, found.layout)
    unit = found.units[columns[1]]
    values = {}
    for row, column in given.items():
        values[column.name] = _value(f"{path}, row {row}", reader, column, cells[row], unit)
        look_again(path, pd.DataFrame(values, [row]), [column])
    tell_ranges(path, pd.DataFrame([values]), list(given))
    return values


def published(name: str) -> pd.DataFrame:
    """A paper's table as printed, without its source column.

    Parameters
    ----------
    name : str
        Its path in `data/published/` without `.csv`, such as "stock_recruit/table5".
    """
    return pd.read_csv(files.PUBLISHED / f"{name}.csv").drop(columns="source", errors="ignore")


def refuse(path: str | Path, bad: pd.Series, cause: str) -> None:
    """Raise InputError at the first row of a `read_table` result where `bad` is true.

    The message names the file that the table came from, the row and the `cause`.
    """
    if bad.any():
        raise InputError(f"{path}, row {bad.idxmax()}: {cause}")


def join_names(
    path: str | Path, names: pd.Series, known: Iterable[object], where: str
) -> pd.Series:
    """Respell a column of names as the table that it joins does. An unmatched name is an error.

    Parameters
    ----------
    names : Series
        A column of the `read_table` result of `path`.
    known : iterable of str
        The names in the other table.
    where : str
        What the error calls that table.
    """
    known = list(known)
    exact = set(known)
    spelling = {name_key(name): name for name in known}
    joined = names.map(lambda name: name if name in exact else spelling.get(name_key(name)))
    unmatched = joined.isna()
    if unmatched.any():
        name = names[unmatched].iloc[0]
        near = nearest(name, known)
        hint = f"; did you mean {near}?" if near else ""
        refuse(path, unmatched, f"this {names.name} is not in {where} ({name}{hint})")
    return joined


def has_columns(path: str | Path, names: Sequence[str]) -> bool:
    """Whether the file has a header row with all of `names`."""
    return bool(tables_with(path, *map(Column, names)))


def tables_with(path: str | Path, *columns: Column) -> list[Found]:
    """Each table that has these columns, which must be in one header row of one sheet."""
    try:
        return find_tables(Path(path), columns)
    except NoHeaderError:
        return []


# One text file, or one sheet


def _cells_of(found: Found, columns: Sequence[Column]) -> dict[Column, pd.Series]:
    """The cells of each of the columns that a table has, by row number."""
    rows = data_rows(found)
    tell_of_columns(found, rows, columns)
    for column, places in found.places.items():
        # Several headers may match one column only if their cells are the same.
        if any(not rows[place].equals(rows[places[0]]) for place in places):
            raise InputError(
                f"{found.path}: {len(places)} columns could be '{column.name}', and they "
                "disagree; remove one"
            )
    return {column: rows[places[0]] for column, places in found.places.items()}


def _read_part(found: Found, columns: Sequence[Column], where: str) -> pd.DataFrame:
    """The values of one table. In an error, `where` follows the row's number."""
    path = found.path
    cells = _cells_of(found, columns)
    reader = CellReader(cells, found.layout)
    values = {}
    for column, unit in found.units.items():
        read = [
            _value(f"{path}, row {row}{where}", reader, column, cell, unit)
            for row, cell in cells[column].items()
        ]
        values[column.name] = pd.Series(read, cells[column].index)
        if pd.notna(read).any():
            _tell_how_read(path, found.header[found.places[column][0]], column, unit)

    for assumption in reader.assumptions:
        note(path, assumption)
    # A column that the file lacks is all NaN.
    return pd.DataFrame(values).reindex(columns=[column.name for column in columns])


def _value(place: str, reader: CellReader, column: Column, cell: Cell, header_unit: str) -> Any:
    try:
        return reader.value(column, cell, header_unit)
    except ValueError as error:
        raise InputError(f"{place}: {column.name} {text_of(cell)!r} {error}") from None


def _tell_how_read(path: Path, header: str, column: Column, unit: str) -> None:
    """Note a column whose numbers were converted, or whose header is not its name."""
    try:
        size = factor(column, unit)
    except ValueError as error:  # no cell has met this yet, if each has a unit of its own
        raise InputError(f"{path}: the header {header!r} {error}") from None
    if size != 1:
        note(path, f"{header!r} is in {unit}, and is multiplied by {size:g} to give {column.name}")
    elif letters_and_digits(header) not in exact_keys(column):
        message = f"{header!r} is read as {column.name}"
        own = own_unit(column)
        if not unit and own not in ("", "any", "count", "share"):
            message += f", and taken to be in {own}"
        note(path, message)


# Workbooks with several tables


def _name_lakes_by_sheet(path: Path, parts: dict[str, pd.DataFrame]) -> None:
    """Fill an absent lake column with the sheet's name, if a Great Lake's or one of several."""
    for sheet, table in parts.items():
        named = _NAMED_SHEET.fullmatch(sheet)
        if not (named and "lake" in table and table["lake"].isna().all()):
            continue
        lake = lake_name(named[1])
        if len(parts) > 1 or lake in LAKES:
            table["lake"] = lake
            note(path, f"{sheet} has no lake column, and is taken to be Lake {lake}")


def _join_sheets(path: Path, parts: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Stack the sheets, if each has lakes of its own. A row becomes "3 of sheet Erie"."""
    sheets = " and ".join(parts)
    table = pd.concat(parts)
    lakes = table.reindex(columns=["lake"])["lake"].groupby(level=0, sort=False).unique().explode()
    if lakes.hasnans or not lakes.is_unique:
        raise InputError(f"{path}: {sheets} each hold such a table; keep one")
    note(path, f"{sheets} hold different lakes ({some([*lakes])}), and are read as one table")
    return table.set_axis(pd.Index([f"{row} of {sheet}" for sheet, row in table.index], name="row"))


# Checks down a whole column


def _one_spelling(path: Path, names: pd.Series, column: Column) -> pd.Series:
    """Spell each name as it is spelled where it first appears."""
    first_spelling: dict[str, str] = {}
    respelled = {}
    for name in names.dropna().unique():
        first = first_spelling.setdefault(name_key(name), name)
        if first != name:
            respelled[name] = first
            note(path, f"{column.name} {name!r} is taken to be {first!r}")
        if column.convert is lake_name and name not in LAKES:
            _check_other_lake(path, names, name)
    return names.replace(respelled)


def _check_other_lake(path: Path, lakes: pd.Series, name: str) -> None:
    """A name close to a Great Lake's is a misspelling if that lake is in the table too."""
    near = nearest(name, LAKES, cutoff=0.8)
    if not near:
        return
    if near in set(lakes):
        refuse(path, lakes == name, f"lake {name!r} looks like a misspelling of {near}")
    note(path, f"lake {name!r} is kept under that name, and is not taken for {near}")


def _refuse_lookalikes(path: Path, texts: pd.Series) -> None:
    """Ids such as A1 and a1 may be one larva or two, and we cannot tell which."""
    distinct = texts.dropna().drop_duplicates()
    keys = distinct.map(lambda text: folded(text).rstrip("."))
    cause = f"this {texts.name} differs from an earlier one only in case or a full stop"
    refuse(path, keys.duplicated(), cause)


def _refuse_repeats(path: Path, keys: pd.DataFrame) -> None:
    repeats = keys[keys.duplicated()]
    if repeats.empty:
        return
    repeat = repeats.iloc[0]
    original_row = (keys == repeat).all(axis=1).idxmax()
    shared = ", ".join(f"{name} {text_of(value)}" for name, value in repeat.items())
    raise InputError(f"{path}, row {repeat.name}: duplicate of row {original_row} ({shared})")
