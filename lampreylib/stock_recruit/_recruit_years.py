"""Lining each year's recruits up with their parents, and with the lampricide that they met."""

import numpy as np
import pandas as pd

from lampreylib._numerics import ties
from lampreylib.errors import InputError
from lampreylib.stock_recruit._model import AGES, MASS, STOCK, TFM_LAGS
from lampreylib.tables import note

MEASURES = ["adults", "tfm_kg", "mass_g"]
_GRAMS = [f"grams_{age}" for age in AGES]


def earlier(table: pd.DataFrame, column: str, years: int) -> np.ndarray:
    """For each row, the same lake's value that many years before; NaN where there is none."""
    places = list(zip(table["lake"], table["year"], strict=True))
    values = dict(zip(places, table[column].astype(float), strict=True))
    return np.array([values.get((lake, year - years), np.nan) for lake, year in places], float)


def recruit_years(lakes: pd.DataFrame) -> pd.DataFrame:
    """One row for each lake and year of `read_lakes` with recruits and all three parent cohorts.

    A covariate known for at least half of the rows is kept and the other rows are dropped, so that
    all models see the same data; one known for fewer, or that never varies, is left blank.

    Returns
    -------
    DataFrame
        `recruits` and `stock_5` to `stock_7` are in thousands. `tfm` is the mean tonnage 2–4 years
        earlier, and `grams_5` to `grams_7` are the parents' weights. `effort` (E) and `mass_5` to
        `mass_7` (M) are those divided by the lake's mean over these rows, less 1.
    """
    lakes = lakes.reindex(columns=["lake", "year", *MEASURES])
    if lakes.duplicated(["lake", "year"]).any() or (lakes["adults"] <= 0).any():
        raise InputError("a lake series needs one row a lake and year, with adults above zero")

    rows = lakes[["lake", "year"]].assign(recruits=earlier(lakes, "adults", 0) / 1000)
    for age in AGES:
        rows[f"stock_{age}"] = earlier(lakes, "adults", age) / 1000
        rows[f"grams_{age}"] = earlier(lakes, "mass_g", age)
    treatments = [earlier(lakes, "tfm_kg", lag) for lag in TFM_LAGS]
    rows["tfm"] = np.mean(treatments, axis=0) / 1000

    rows = rows.dropna(subset=["recruits", *STOCK])
    rows = _keep_or_blank(rows, "tfm_kg", ["tfm"])
    rows = _keep_or_blank(rows, "mass_g", _GRAMS)

    # Centre both covariates. A lake that was never treated is always at its mean, so its E is 0.
    mean_tfm = rows.groupby("lake")["tfm"].transform("mean")
    effort = rows["tfm"] / mean_tfm - 1
    rows = rows.assign(effort=effort.mask(mean_tfm == 0, 0.0))
    parent_grams = rows[_GRAMS].mean(axis=1)
    mean_grams = parent_grams.groupby(rows["lake"]).transform("mean")
    rows[MASS] = rows[_GRAMS].div(mean_grams, axis=0).to_numpy() - 1
    return rows.reset_index(drop=True)


def _keep_or_blank(rows: pd.DataFrame, name: str, columns: list[str]) -> pd.DataFrame:
    """Drop the rows that lack a usable covariate, or blank the columns of an unusable one."""
    known = rows[columns].notna().all(axis=1)
    by_lake = rows[known].groupby("lake")[columns[0]]
    varies = (by_lake.max() > ties.widen(by_lake.min())).any()
    if known.mean() >= 0.5 and varies:
        for lake, count in rows["lake"][~known].value_counts(sort=False).items():
            note(
                "",
                f"{count} recruit year(s) of {lake} are dropped from every model: they lack {name}",
            )
        return rows[known]
    if known.any():
        note(
            "",
            f"{name} is not used: it never varies, or is known for under half of the recruit years",
        )
    return rows.assign(**dict.fromkeys(columns, np.nan))


def summarise_lakes(lakes: pd.DataFrame) -> pd.DataFrame:
    """The paper's Table 4, from a `read_lakes` table: one row a lake.

    Stock is in thousands, weight in g and TFM in tonnes. Ranges are in orders of magnitude.
    """
    table = {}
    for lake, rows in recruit_years(lakes).groupby("lake", sort=False):
        summary = {
            "first_year": rows["year"].min(),
            "last_year": rows["year"].max(),
            "years": len(rows),
        }
        for name, columns in {"stock": STOCK, "mass": _GRAMS, "tfm": ["tfm"]}.items():
            values = rows[columns].to_numpy()
            least = values.min()
            summary[f"{name}_mean"] = values.mean()
            summary[f"{name}_range"] = np.log10(values.max() / least) if least > 0 else np.nan
        table[lake] = summary
    return pd.DataFrame.from_dict(table, orient="index").rename_axis("lake")
