"""Reading lake series, in any of three layouts."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from lampreylib.errors import InputError
from lampreylib.stock_recruit._model import AGES
from lampreylib.stock_recruit._recruit_years import MEASURES, recruit_years
from lampreylib.tables import LAKES, Column, has_columns, lake_name, note, read_table, refuse
from lampreylib.tables._plausible import look_again, warn_of
from lampreylib.tables._reader import tables_with
from lampreylib.tables._values import text_of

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
_YEAR = Column("year", "integer", 1800, 2200, aliases=("yr",), usual=(1900, 2100))
_ADULTS = Column("adults", positive=True, blank=True, unit="count", usual=(200, 1e7), series=True)
_TFM = Column(
    "tfm_kg",
    minimum=0,
    optional=True,
    blank=True,
    fallbacks=("lampricide",),
    usual=(0, 500_000),
    series=True,
)
_MASS = Column(
    "mass_g",
    positive=True,
    optional=True,
    blank=True,
    fallbacks=("weight", "mean weight", "median weight", "wt"),
    usual=(30, 2000),
    series=True,
)
# A lake's own column may be headed Huron, Lake Huron, Hu or Hur.
_ADULTS_BY_LAKE = [
    Column(
        lake,
        positive=True,
        optional=True,
        blank=True,
        unit="count",
        fallbacks=(f"lake {lake}", lake[:2], lake[:3]),
    )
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
    if has_columns(path, ["lake", "spawner.year"]):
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
    _warn_of_unused(path, lakes)

    # The Great Lakes come first, in their usual order, and any others follow by name.
    order = [*LAKES, *sorted(set(lakes["lake"]))]
    lakes = lakes.assign(place=lakes["lake"].map(order.index))
    return lakes.sort_values(["place", "year"], ignore_index=True).drop(columns="place")


def _warn_of_unused(path: str | Path, lakes: pd.DataFrame) -> None:
    """Name each lake, and each year's adults, that will be in no fit."""
    fitted = recruit_years(lakes.reset_index(drop=True))
    if fitted.empty:  # a fit will refuse the whole table
        return
    used = {(row.lake, row.year - age) for row in fitted.itertuples() for age in (0, *AGES)}
    needs = (
        "a year is fitted only if it and the years 5, 6 and 7 before have adults, "
        "and any TFM or weights that most years have"
    )
    for lake, rows in lakes.dropna(subset="adults").groupby("lake", sort=False):
        years = rows["year"]
        if lake not in set(fitted["lake"]):
            warn_of(
                path, years.head(1), f"begins Lake {lake}, which is left out of every fit: {needs}"
            )
        else:
            unused = years[[(lake, year) not in used for year in years]]
            warn_of(path, unused, f"of {lake} is in no fit, as recruits or as parents: {needs}")


def _beside_years(path: str | Path, name: str, *others: str) -> bool:
    """Whether a sheet has any of these headers in a row with the years."""
    return bool(tables_with(path, _YEAR, Column(name, fallbacks=others)))


def _has_lake_columns(path: str | Path) -> bool:
    headers = [name for lake in LAKES for name in (lake, f"lake {lake}")]
    # Beside a column of spawners, ER is more likely an exploitation rate than Lake Erie.
    if not _beside_years(path, *_LAKE_WIDE, *_INDEX):
        headers += [lake[:letters] for lake in LAKES for letters in (2, 3)]
    return _beside_years(path, *headers) and not _beside_years(path, "adults")


def _read_lake_columns(path: str | Path) -> pd.DataFrame:
    """One row a year, with each lake's adults in a column of its own."""
    table = read_table(path, [_YEAR, *_ADULTS_BY_LAKE], unique=["year"])
    note(path, "there is a column for each lake, and its values are taken as adults")
    lakes = table.melt("year", var_name="lake", value_name="adults", ignore_index=False).dropna()
    look_again(path, lakes, [_ADULTS])
    return lakes


def _read_plain(path: str | Path) -> pd.DataFrame:
    """One row a lake and year."""
    has_count = _beside_years(path, "adults", *_LAKE_WIDE)
    lake = replace(_LAKE, optional=True, fallbacks=("waterbody",))
    adults = replace(_ADULTS, fallbacks=_LAKE_WIDE)
    if not has_count:
        adults = replace(_ADULTS, fallbacks=_INDEX, usual=(0, 1e7))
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
        replace(_TFM, name="tfmkgai", fallbacks=()),
    ]
    table = read_table(path, columns, unique=["lake", "spawner.year"])

    def series(year: str, value: str, new_name: str) -> pd.DataFrame:
        rows = table.dropna(subset=value)
        refuse(path, rows[year].isna(), f"{value} is given without its {year}")
        refuse(path, rows.duplicated(["lake", year]), f"duplicate {year} for this lake")
        return rows[["lake", year, value]].set_axis(["lake", "year", new_name], axis=1)

    adults = series("spawner.year", "pe", "adults")
    lampricide = series("treat.year", "tfmkgai", "tfm_kg")
    return (
        adults.reset_index()
        .merge(lampricide, how="outer")
        .fillna({"row": 0})
        .set_index("row")
        .rename(text_of)
    )
