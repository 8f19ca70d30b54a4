"""Lake series: reading them, and lining each year's recruits up with their parents."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lampreylib import _ties
from lampreylib.errors import InputError
from lampreylib.stock_recruit._model import AGES, MASS, STOCK, TFM_LAGS
from lampreylib.tables import LAKES, Column, has_columns, lake_name, note, read_table, refuse

_LAKE = Column("lake", "text", convert=lake_name)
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
_YEAR = Column("year", "integer", 1800, 2200, aliases=("yr",))


def read_lakes(path: str | Path) -> pd.DataFrame:
    """Read the Commission's status layout, or a plain table, into `lake, year, adults, tfm_kg, mass_g`.

    Every value is for that calendar year. In the status layout lampricide belongs to `treat.year`, and is moved there.

    Parameters
    ----------
    path : path
        The file to read.

    Returns
    -------
    DataFrame
        One row a lake and year. Adults are counts, TFM is in kg and weight in g.
    """
    lakes = _read_status(path) if has_columns(path, ["spawner.year"]) else _read_plain(path)
    if lakes["adults"].isna().all():
        raise InputError(f"{path}: no row has a number of adults")
    order = {name: rank for rank, name in enumerate(dict.fromkeys([*LAKES, *sorted(set(lakes["lake"]))]))}
    lakes = lakes.reindex(columns=["lake", "year", "adults", "tfm_kg", "mass_g"]).astype({"year": int})
    if (empty := lakes[["adults", "tfm_kg", "mass_g"]].isna().all(axis=1)).any():
        note(path, f"skipped {empty.sum()} lake year(s) with no value")
    lakes = lakes[~empty]
    recruit_years(lakes)  # for its notes
    return lakes.sort_values(["lake", "year"], key=lambda c: c.map(order) if c.name == "lake" else c, ignore_index=True)


def _read_plain(path: str | Path) -> pd.DataFrame:
    counts: dict[str, Any] = {"positive": True, "blank": True, "unit": "count"}
    only_an_index = not any(has_columns(path, [name]) for name in ("adults", *_LAKE_WIDE))
    adults = Column("adults", fallbacks=_INDEX if only_an_index else _LAKE_WIDE, **counts)
    wide = [Column(lake, optional=True, fallbacks=(f"lake {lake}", lake[:2], lake[:3]), **counts) for lake in LAKES]
    if not has_columns(path, ["adults"]) and any(
        has_columns(path, ["year", name]) for c in wide for name in (c.name, *c.fallbacks)
    ):
        table = read_table(path, [_YEAR, *wide], unique=["year"])
        note(path, "there is a column for each lake, and its values are taken as adults")
        return table.melt("year", var_name="lake", value_name="adults").dropna()
    columns = [
        replace(_LAKE, optional=True, fallbacks=("waterbody",)),
        _YEAR,
        adults,
        Column("tfm_kg", minimum=0, optional=True, blank=True, fallbacks=("lampricide",)),
        Column(
            "mass_g",
            positive=True,
            optional=True,
            blank=True,
            fallbacks=("weight", "mean weight", "median weight", "wt"),
        ),
    ]
    table = read_table(path, columns, unique=["lake", "year"])
    if table["lake"].isna().all():
        note(path, "there is no lake column, so all rows are taken as one lake, Unnamed")
        refuse(path, table.duplicated("year"), "duplicate year; if these are several lakes, add a lake column")
    if only_an_index:
        note(path, "an index is not a lake-wide count: α is unaffected, but β and abundances are on the index's scale")
    return table.assign(lake=table["lake"].astype(object).where(table["lake"].notna(), "Unnamed"))


def _read_status(path: str | Path) -> pd.DataFrame:
    columns = [
        _LAKE,
        Column("spawner.year", "integer", 1800, 2200, blank=True),
        Column("pe", positive=True, blank=True, unit="count"),
        Column("treat.year", "integer", 1800, 2200, optional=True, blank=True),
        Column("tfmkgai", minimum=0, optional=True, blank=True),
    ]
    table = read_table(path, columns, unique=["lake", "spawner.year"])
    parts = []
    for year, value, name in (("spawner.year", "pe", "adults"), ("treat.year", "tfmkgai", "tfm_kg")):
        rows = table.dropna(subset=value)
        refuse(path, rows[year].isna(), f"{value} is given without its {year}")
        refuse(path, rows.duplicated(["lake", year]), f"duplicate {year} for this lake")
        parts.append(rows[["lake", year, value]].set_axis(["lake", "year", name], axis=1))
    return parts[0].merge(parts[1], how="outer")


def recruit_years(lakes: pd.DataFrame) -> pd.DataFrame:
    """One row for each lake and year with recruits and all three parent cohorts. Abundance is in thousands.

    `tfm` is the mean tonnage 2–4 years earlier. `effort` (E) and `mass_5` to `mass_7` (M) are relative to the lake's
    mean over these rows. A covariate known for at least half of the rows is kept and the other rows are dropped, so
    that all models see the same data; one known for fewer, or that never varies, is left blank.

    Parameters
    ----------
    lakes : DataFrame
        `lake, year, adults, tfm_kg, mass_g`, as `read_lakes` gives them.

    Returns
    -------
    DataFrame
        With `recruits`, `stock_5` to `stock_7`, and the covariates.
    """
    lakes = lakes.reindex(columns=["lake", "year", "adults", "tfm_kg", "mass_g"])
    if lakes.duplicated(["lake", "year"]).any() or (lakes["adults"] <= 0).any():
        raise InputError("a lake series needs one row a lake and year, with adults above zero")
    series = lakes.set_index(["lake", "year"]).astype(float)

    def earlier(column: str, years: int) -> np.ndarray:
        return series[column].reindex(pd.MultiIndex.from_arrays([lakes["lake"], lakes["year"] - years])).to_numpy()

    rows = lakes[["lake", "year"]].assign(recruits=earlier("adults", 0) / 1000)
    for age in AGES:
        rows[f"stock_{age}"], rows[f"grams_{age}"] = earlier("adults", age) / 1000, earlier("mass_g", age)
    rows["tfm"] = np.mean([earlier("tfm_kg", lag) for lag in TFM_LAGS], axis=0) / 1000
    rows = rows.dropna(subset=["recruits", *STOCK])
    grams = [f"grams_{age}" for age in AGES]
    for name, columns in {"tfm_kg": ["tfm"], "mass_g": grams}.items():
        known = rows[columns].notna().all(axis=1)
        by_lake = rows[known].groupby("lake")[columns[0]]
        varies = (by_lake.max() > _ties.widen(by_lake.min())).any()
        if known.mean() >= 0.5 and varies:
            for lake, count in rows["lake"][~known].value_counts(sort=False).items():
                note("", f"{count} recruit year(s) of {lake} are dropped from every model: they lack {name}")
            rows = rows[known]
        else:
            if known.any():
                note("", f"{name} is not used: it never varies, or is known for under half of the recruit years")
            rows = rows.assign(**dict.fromkeys(columns, np.nan))
    mean_tfm = rows.groupby("lake")["tfm"].transform("mean")
    mean_mass = rows[grams].mean(axis=1).groupby(rows["lake"]).transform("mean")
    rows = rows.assign(effort=(rows["tfm"] / mean_tfm - 1).mask(mean_tfm == 0, 0.0))
    rows[MASS] = rows[grams].div(mean_mass, axis=0).to_numpy() - 1
    return rows.reset_index(drop=True)


def summarise_lakes(lakes: pd.DataFrame) -> pd.DataFrame:
    """The paper's Table 4. Ranges are in orders of magnitude.

    Parameters
    ----------
    lakes : DataFrame
        `lake, year, adults, tfm_kg, mass_g`, as `read_lakes` gives them.

    Returns
    -------
    DataFrame
        One row a lake. Stock is in thousands, weight in g and TFM in tonnes.
    """
    table = {}
    for lake, rows in recruit_years(lakes).groupby("lake", sort=False):
        table[lake] = {"first_year": rows["year"].min(), "last_year": rows["year"].max(), "years": len(rows)}
        for name, prefix in (("stock", "stock_"), ("mass", "grams_"), ("tfm", "tfm")):
            values = rows.filter(like=prefix).to_numpy()
            spread = np.log10(values.max() / values.min()) if values.min() > 0 else np.nan
            table[lake] |= {f"{name}_mean": values.mean(), f"{name}_range": spread}
    return pd.DataFrame.from_dict(table, orient="index").rename_axis("lake")
