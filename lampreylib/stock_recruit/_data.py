"""Reading lake series, in any of three layouts."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from lampreylib.errors import InputError
from lampreylib.stock_recruit._recruit_years import MEASURES, recruit_years
from lampreylib.tables import LAKES, Column, has_columns, lake_name, note, read_table, refuse

# Other headers for the adults. An index is used only where there is no lake-wide count.
_LAKE_WIDE = (
    "abundance",
    "adult abundance",
    "spawners",
    "pe",
    "population estimate",
    "lake-wide pe",
    "lake-wide estimate",
)
_INDEX = ("adult index", "index")

_LAKE = Column("lake", "text", convert=lake_name)
_YEAR = Column("year", "integer", 1800, 2200, aliases=("yr",))
_ADULTS = Column("adults", positive=True, blank=True, unit="count")
_TFM = Column("tfm_kg", minimum=0, optional=True, blank=True, fallbacks=("lampricide",))
_MASS = Column(
    "mass_g",
    positive=True,
    optional=True,
    blank=True,
    fallbacks=("weight", "mean weight", "median weight", "wt"),
)
# A lake's own column may be headed Huron, Lake Huron, Hu or Hur.
_ADULTS_BY_LAKE = [
    replace(_ADULTS, name=lake, optional=True, fallbacks=(f"lake {lake}", lake[:2], lake[:3]))
    for lake in LAKES
]


def read_lakes(path: str | Path) -> pd.DataFrame:
    """Read the Commission's status layout, a plain table, or one with a column for each lake.

    Every value is for that calendar year. In the status layout lampricide belongs to `treat.year`,
    and is moved there.

    Returns
    -------
    DataFrame
        `lake, year, adults, tfm_kg, mass_g`, one row a lake and year. Adults are counts.
    """
    if has_columns(path, ["spawner.year"]):
        lakes = _read_status(path)
    elif _has_lake_columns(path):
        lakes = _read_lake_columns(path)
    else:
        lakes = _read_plain(path)
    if lakes["adults"].isna().all():
        raise InputError(f"{path}: no row has a number of adults")

    lakes = lakes.reindex(columns=["lake", "year", *MEASURES]).astype({"year": int})
    empty = lakes[MEASURES].isna().all(axis=1)
    if empty.any():
        note(path, f"skipped {empty.sum()} lake year(s) with no value")
    lakes = lakes[~empty]
    recruit_years(lakes)  # so that the reader's notes say which years the models will drop

    # The Great Lakes come first, in their usual order, and any others follow by name.
    order = [*LAKES, *sorted(set(lakes["lake"]))]
    lakes = lakes.assign(place=lakes["lake"].map(order.index))
    return lakes.sort_values(["place", "year"], ignore_index=True).drop(columns="place")


def _has_lake_columns(path: str | Path) -> bool:
    if has_columns(path, ["adults"]):
        return False
    headers = [name for column in _ADULTS_BY_LAKE for name in (column.name, *column.fallbacks)]
    return any(has_columns(path, ["year", header]) for header in headers)


def _read_lake_columns(path: str | Path) -> pd.DataFrame:
    """One row a year, with each lake's adults in a column of its own."""
    table = read_table(path, [_YEAR, *_ADULTS_BY_LAKE], unique=["year"])
    note(path, "there is a column for each lake, and its values are taken as adults")
    return table.melt("year", var_name="lake", value_name="adults").dropna()


def _read_plain(path: str | Path) -> pd.DataFrame:
    """One row a lake and year."""
    has_count = any(has_columns(path, [header]) for header in ("adults", *_LAKE_WIDE))
    lake = replace(_LAKE, optional=True, fallbacks=("waterbody",))
    adults = replace(_ADULTS, fallbacks=_LAKE_WIDE if has_count else _INDEX)
    table = read_table(path, [lake, _YEAR, adults, _TFM, _MASS], unique=["lake", "year"])

    named = table["lake"].notna()
    if not named.any():
        note(path, "there is no lake column, so all rows are taken as one lake, Unnamed")
        repeated = table.duplicated("year")
        refuse(path, repeated, "duplicate year; if these are several lakes, add a lake column")
    if not has_count:
        note(
            path,
            "an index is not a lake-wide count: α is unaffected, "
            "but β and abundances are on the index's scale",
        )
    return table.assign(lake=table["lake"].astype(object).where(named, "Unnamed"))


def _read_status(path: str | Path) -> pd.DataFrame:
    """The Commission's layout, in which a row holds one year's adults and another year's TFM."""
    columns = [
        _LAKE,
        Column("spawner.year", "integer", 1800, 2200, blank=True),
        replace(_ADULTS, name="pe"),
        Column("treat.year", "integer", 1800, 2200, optional=True, blank=True),
        Column("tfmkgai", minimum=0, optional=True, blank=True),
    ]
    table = read_table(path, columns, unique=["lake", "spawner.year"])

    def series(year: str, value: str, new_name: str) -> pd.DataFrame:
        rows = table.dropna(subset=value)
        refuse(path, rows[year].isna(), f"{value} is given without its {year}")
        refuse(path, rows.duplicated(["lake", year]), f"duplicate {year} for this lake")
        return rows[["lake", year, value]].set_axis(["lake", "year", new_name], axis=1)

    adults = series("spawner.year", "pe", "adults")
    lampricide = series("treat.year", "tfmkgai", "tfm_kg")
    return adults.merge(lampricide, how="outer")
