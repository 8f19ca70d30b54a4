"""Reading a table: from its rows to checked columns, with an account of all that was skipped or assumed."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from lampreylib._store import files
from lampreylib.errors import InputError
from lampreylib.tables._columns import Column, factor, header_key, own_unit
from lampreylib.tables._names import LAKES, lake_name, name_key, nearest
from lampreylib.tables._notes import listening, note, some
from lampreylib.tables._rows import Found, data_rows, find_tables
from lampreylib.tables._unused import tell_of_columns, tell_of_sheets
from lampreylib.tables._values import Numbers, text_of

_NAMES = ("lake", "stream", "tactic", "site", "patch", "region", "system")  # other text, such as an id, must be exact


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


def join_names(path: str | Path, names: pd.Series, known: Iterable[object], where: str) -> pd.Series:
    """Respell a column of names as the table that it joins does. A name that matches nothing is an error.

    Parameters
    ----------
    path : path
        The file that the column came from.
    names : Series
        A column of a `read_table` result.
    known : iterable of str
        The names in the other table.
    where : str
        That table, for the error.

    Returns
    -------
    Series
    """
    known = list(known)
    spelling, exact = {name_key(name): name for name in known}, set(known)
    joined = names.map(lambda name: name if name in exact else spelling.get(name_key(name)))
    for name in names[joined.isna()][:1]:
        hint = f"; did you mean {near}?" if (near := nearest(name, known)) else ""
        refuse(path, joined.isna(), f"this {names.name} is not in {where} ({name}{hint})")
    return joined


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
    try:
        with listening():
            return bool(find_tables(Path(path), [Column(name) for name in names]))
    except InputError as error:
        if "no header row" in str(error):
            return False
        raise


def headers(path: str | Path, name: str) -> list[str]:
    """The header row that has this column, for a table whose other columns are not known beforehand."""
    with listening():
        found = find_tables(Path(path), [Column(name)])
    return list(dict.fromkeys(cell for table in found for cell in table.header if cell))


def read_table(path: str | Path, columns: Sequence[Column], unique: Sequence[str] = ()) -> pd.DataFrame:
    """Read `columns` from a CSV, TSV or xlsx file, indexed by the row numbers that the user sees.

    No two rows may agree on all of `unique`. Anything ambiguous or out of range raises InputError. Skipped rows, unread
    columns and assumptions are each told in a `note`. A workbook with a sheet for each lake is read as one table.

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
    found = find_tables(path, columns)
    parts = {table.layout: _read(path, table, columns, len(found) > 1) for table in found}
    if found[0].layout.startswith("sheet"):
        tell_of_sheets(path, list(parts))
        _name_lakes_by_sheet(path, parts)
    table = parts[found[0].layout] if len(parts) == 1 else _join_sheets(path, parts)
    if table.empty:
        raise InputError(f"{path}: there are no rows below the header")
    for column in columns:
        if column.kind == "text":
            table[column.name] = _one_spelling(path, table[column.name], column)
    if unique:
        _refuse_repeats(path, table[list(unique)].dropna())
    present = [column.name for column in columns if found[0].places[column.name]]
    note(path, f"read {len(table):,} row(s) of {', '.join(present)}", warning=False)
    return table


def _read(path: Path, found: Found, columns: Sequence[Column], several: bool) -> pd.DataFrame:
    body, place = data_rows(path, found, columns), {c: found.places[c.name] for c in columns if found.places[c.name]}
    cells = {column: [row[places[0]] for _, row in body] for column, places in place.items()}
    numbers = Numbers({c: values for c, values in cells.items() if c.kind in ("number", "integer")}, found.layout)
    table = pd.DataFrame(math.nan, pd.Index([number for number, _ in body], name="row"), [c.name for c in columns])
    for column, places in place.items():
        if any(len({row[i] for i in places}) > 1 for _, row in body):
            raise InputError(f"{path}: {len(places)} columns could be '{column.name}', and they disagree; remove one")
        unit, values = found.units[column.name].strip("?"), []
        for number, cell in zip(table.index, cells[column], strict=True):
            try:
                values.append(numbers.value(column, cell, unit))
            except ValueError as error:
                row = f"{number} of {found.layout}" if several else number
                raise InputError(f"{path}, row {row}: {column.name} {text_of(cell)!r} {error}") from None
        table[column.name] = values
        same = header_key(found.header[places[0]]) == header_key(column.name)
        if found.units[column.name] and table[column.name].notna().any() and not (same and factor(column, unit) == 1):
            note(path, _how_read(found.header[places[0]], column, unit))
    for assumption in numbers.assumed:
        note(path, assumption)
    tell_of_columns(path, found.header, body, {i for places in place.values() for i in places})
    return table


def _how_read(header: str, column: Column, unit: str) -> str:
    size, own = factor(column, unit), own_unit(column)
    if size != 1:
        return f"{header!r} is in {unit}, and is multiplied by {size:g} to give {column.name}"
    return f"{header!r} is read as {column.name}" + f", and taken to be in {own}" * (
        not unit and own not in ("", "any", "count", "share")
    )


def _name_lakes_by_sheet(path: Path, parts: dict[str, pd.DataFrame]) -> None:
    """A table with no lake column takes its sheet's name, if that is a Great Lake's or tells it from other tables."""
    for sheet, table in parts.items():
        title = sheet.removeprefix("sheet ")
        if "lake" not in table or table["lake"].notna().any() or re.fullmatch(r"(?i:sheet).*|[\d.,]+", title):
            continue
        if len(parts) > 1 or lake_name(title) in LAKES:
            table["lake"] = lake_name(title)
            note(path, f"{sheet} has no lake column, and is taken to be Lake {lake_name(title)}")


def _join_sheets(path: Path, parts: dict[str, pd.DataFrame]) -> pd.DataFrame:
    lakes = [lake for table in parts.values() for lake in (table["lake"].unique() if "lake" in table else [None])]
    if pd.isna(lakes).any() or len(set(lakes)) < len(lakes):
        raise InputError(f"{path}: {' and '.join(parts)} each hold such a table; keep one")
    note(path, f"{' and '.join(parts)} hold different lakes ({some(lakes)}), and are read as one table")
    return pd.concat(table.rename(index=lambda row, sheet=sheet: f"{row} of {sheet}") for sheet, table in parts.items())


def _one_spelling(path: Path, names: pd.Series, column: Column) -> pd.Series:
    distinct = names.dropna().drop_duplicates()
    if column.name not in _NAMES:
        twins = distinct.map(lambda name: unicodedata.normalize("NFKC", name).casefold().rstrip(".")).duplicated()
        refuse(path, twins, f"this {column.name} differs from an earlier one only in case or a full stop")
        return names
    first: dict[str, str] = {}
    for name in distinct:
        if first.setdefault(name_key(name), name) != name:
            note(path, f"{column.name} {name!r} is taken to be {first[name_key(name)]!r}")
        if column.convert is lake_name and name not in LAKES and (near := nearest(name, LAKES, 0.8)):
            refuse(path, (names == name) & (near in set(distinct)), f"lake {name!r} looks like a misspelling of {near}")
            note(path, f"lake {name!r} is kept under that name, and is not taken for {near}")
    return names.replace({name: first[name_key(name)] for name in distinct if first[name_key(name)] != name})


def _refuse_repeats(path: Path, keys: pd.DataFrame) -> None:
    repeats = keys[keys.duplicated()]
    if len(repeats):
        first = keys.index[(keys == repeats.iloc[0]).all(axis=1)][0]
        what = ", ".join(f"{name} {text_of(value)}" for name, value in repeats.iloc[0].items())
        raise InputError(f"{path}, row {repeats.index[0]}: duplicate of row {first} ({what})")
