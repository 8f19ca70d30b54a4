"""Catch and effort tables, and the rules that turn them into the model's data."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from lampreylib._numerics import ties
from lampreylib.errors import InputError
from lampreylib.superior._model import PRIORS, TACTICS
from lampreylib.superior._survey import MIN_YEARS, Survey, long_series
from lampreylib.superior._wide import read_wide, site_headers, without_errors, year_headers
from lampreylib.tables import Column, has_columns, lake_name, match_name, note, read_table, refuse
from lampreylib.tables._notes import doubt, some
from lampreylib.tables._plausible import look_again
from lampreylib.tables._reader import tables_with

# Table S1's priors are on the scale of a site with this mean log catch.
_REFERENCE_LOG_CATCH = PRIORS["log_initial_adults"][0]

_LAKE = Column("lake", "text", optional=True, convert=lake_name)
_SITE = Column("site", "text", aliases=("lscode",), fallbacks=("location", "station", "trap"))
_YEAR = Column("year", "integer", 1800, 2200, usual=(1900, 2100))
_CATCH = Column(
    "catch",
    minimum=0,
    blank=True,
    aliases=("trapcatch",),
    unit="count",
    fallbacks=("catches",),
)
_STREAM = Column("stream", "text", optional=True, blank=True)
_SINCE_TREATMENT = Column(
    "since_treatment",
    "integer",
    0,
    optional=True,
    blank=True,
    fallbacks=("years since treatment",),
    usual=(0, 100),
)
_CATCH_COLUMNS = [_LAKE, _SITE, _YEAR, _CATCH, _STREAM, _SINCE_TREATMENT]

_EFFORT = Column("effort", minimum=0, optional=True, blank=True, unit="any", series=True)
_EFFORT_COLUMNS = [
    replace(_EFFORT, name="tfm", optional=False, aliases=("tfmkgai", "tfm_kg", "tfm_km")),
    replace(
        _EFFORT,
        name="bayluscide",
        aliases=("bayerkgai", "bayluscide_kg"),
        fallbacks=("gb", "bayer"),
    ),
    replace(_EFFORT, name="weirs", fallbacks=("electric weirs",)),
    replace(_EFFORT, name="barriers", cumulative=True),
    replace(_EFFORT, name="sterile_males", fallbacks=("smrt",), usual=(0, 1), series=False),
]


def _one_lake(path: str | Path, table: pd.DataFrame, lake: str) -> pd.DataFrame:
    """This lake's rows, with a note of any others."""
    lakes = table["lake"]
    if lakes.isna().all():
        note(path, f"there is no lake column, so all rows are taken as lake {lake}", warning=False)
        return table
    name = match_name(lake_name(str(lake)), lakes.unique())
    if name is None:
        present = ", ".join(lakes.unique())
        raise InputError(f"{path}: no rows for lake {lake}; it has {present}. Set `lake`.")
    others = lakes[lakes != name]
    if len(others):
        note(path, f"skipped {len(others):,} row(s) of other lakes: {', '.join(others.unique())}")
    return table[lakes == name]


def _drop_empty(
    path: str | Path, table: pd.DataFrame, columns: list[str], what: str
) -> pd.DataFrame:
    """The rows with a value in any of these columns, with a note of how many there are."""
    kept = table.dropna(subset=columns, how="all")
    skipped = len(table) - len(kept)
    text = f"used {len(kept):,} row(s), and skipped {skipped:,} with no {what}"
    note(path, text, warning=skipped > 0)
    return kept


def _read_any_layout(path: str | Path) -> pd.DataFrame:
    """One row a catch, though the file may have a column for each site, or for each year."""
    if not tables_with(path, _SITE, _YEAR, _CATCH):
        for down, across, headers in [(_YEAR, "site", site_headers), (_SITE, "year", year_headers)]:
            # A sheet with two of these three is a plain table that lacks the third.
            keys = [replace(key, optional=key is not down) for key in (_SITE, _YEAR, _CATCH)]
            names = {
                name: None
                for found in tables_with(path, _LAKE, *keys)
                if len(found.places.keys() - {_LAKE}) == 1
                for name in headers(found)
            }
            if len(names) > 1:
                table = read_wide(path, [_LAKE, down], across, list(names))
                return table.reindex(columns=[column.name for column in _CATCH_COLUMNS])
    return read_table(path, _CATCH_COLUMNS)


def read_catches(path: str | Path, lake: str = "Superior") -> pd.DataFrame:
    """One lake's trap catches, from a plain or wide table, or the Commission's adult stream table.

    Returns
    -------
    DataFrame
        `site, year, catch, stream, since_treatment`.
    """
    table = _one_lake(path, _read_any_layout(path), lake)
    for name in ("stream", "since_treatment"):
        known = table[name].notna()
        is_gap = known.groupby(table["site"]).transform("any") & ~known & table["catch"].notna()
        refuse(path, is_gap, f"{name} is missing, but not in this site's other years")
    table = _drop_empty(path, table, ["catch"], "catch")
    refuse(path, table.duplicated(["site", "year"]), "duplicate year for this site")
    table = without_errors(path, table)

    is_fitted = (table["catch"] > 0).groupby(table["site"]).transform("sum") >= MIN_YEARS
    look_again(path, table[is_fitted], [replace(_CATCH, usual=(1, 200_000), series=True)])
    short = table.loc[~is_fitted, "site"].drop_duplicates()
    if len(short):
        sites = some([f"{site} (row {row})" for row, site in short.items()])
        doubt(path, f"these sites are in no fit, with under {MIN_YEARS} years of catches: {sites}")
    return table.drop(columns="lake").reset_index(drop=True)


def read_effort(path: str | Path, lake: str = "Superior") -> pd.DataFrame:
    """One lake's control effort by year, from a plain table or the Commission's status table.

    Returns
    -------
    DataFrame
        One column a tactic, in the file's units. Any units will do.
    """
    # The status table may leave the year of treatment blank, in rows that have no effort.
    is_status_table = has_columns(path, ["treat.year"])
    year = replace(_YEAR, blank=is_status_table, aliases=("treat.year",))
    table = read_table(path, [_LAKE, year, *_EFFORT_COLUMNS])
    table = _one_lake(path, table, lake)
    table = _drop_empty(path, table, list(TACTICS), "effort")
    refuse(path, table["year"].isna(), "effort is given without its year")
    refuse(path, table.duplicated("year"), "duplicate year")
    by_year = table.astype({"year": int}).set_index("year")
    return by_year[list(TACTICS)].sort_index()


def _usable_catches(catches: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """The logs of the positive catches at sites with enough of them. Adds to `notes`."""
    catches = catches.reindex(columns=["site", "stream", "year", "catch", "since_treatment"])
    kept = long_series(catches[catches["catch"] > 0])
    notes.append(
        f"{kept['site'].nunique()} of {catches['site'].nunique()} sites have "
        f"{MIN_YEARS} or more positive catches."
    )
    zeros = (catches["catch"] == 0).sum()
    if zeros:
        notes.append(
            f"{zeros} zero catches have no logarithm and count as untrapped, "
            "which flatters poor years."
        )
    if kept["since_treatment"].isna().all():
        notes.append(
            "There is no treatment history, so its effects keep their prior and act on nothing."
        )
    return kept.drop(columns="catch").assign(
        log_catch=np.log(kept["catch"]),
        # A site with no stream named is a stream of its own.
        stream=kept["stream"].where(kept["stream"].notna(), kept["site"]),
        since_treatment=kept["since_treatment"].fillna(0).clip(upper=2),
    )


def _choose_reference(catches: pd.DataFrame) -> tuple[str, float]:
    """The site with the most years (then the largest catches), and its mean log catch."""
    sites = catches.groupby("site")["log_catch"].agg(["size", "mean"])
    means = ties.merge(sites["mean"], ties.ROUNDING)
    ranking = np.lexsort((means, sites["size"]))  # the last key counts first
    reference = sites.index[ranking[-1]]
    return reference, sites.at[reference, "mean"]


def _effort_in(years: range, history: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """The effort of these years, with NaN where there is no record. Adds each gap to `notes`."""
    effort = history.reindex(years)
    if effort["tfm"].isna().all():
        raise InputError(f"the effort table has no TFM record between {years[0]} and {years[-1]}")
    outside = history.index.difference(years)
    if len(outside):
        notes.append(
            f"{len(outside)} year(s) of effort lie outside {years[0]}–{years[-1]}, the span of the "
            "catches, and only help to set each tactic's maximum."
        )
    for tactic, series in effort.items():
        gaps = series.index[series.isna()]
        if len(gaps) == len(years):
            notes.append(f"No {tactic} effort is recorded; it is taken as zero.")
        elif len(gaps):
            notes.append(
                f"{tactic}: {len(gaps)} year(s) from {gaps[0]} to {gaps[-1]} have no record, "
                "and get the recorded mean."
            )
    return effort


def make_survey(
    catches: pd.DataFrame,
    effort: pd.DataFrame,
    reference: str | None = None,
    maximum: pd.Series | None = None,
) -> Survey:
    """Apply the chapter's rules to a catch table and an effort table, and note each step.

    Parameters
    ----------
    catches, effort : DataFrame
        From `read_catches` and `read_effort`.
    reference : str
        The site whose scale is zero. By default it is the one with the most years (then the largest
        catches, then the last name), and all catches are rescaled together, so that its mean is the
        one that the chapter's priors assume. A named site is taken to be on that scale already.
    maximum : Series
        The effort that counts as 1, by tactic. By default it is the greatest in the whole effort
        table, even in a year before the catches begin.
    """
    notes: list[str] = []
    kept = _usable_catches(catches, notes)
    if reference is None:
        reference, mean_log_catch = _choose_reference(kept)
        kept["log_catch"] += _REFERENCE_LOG_CATCH - mean_log_catch
        notes.append(
            f"Site {reference} is the reference; "
            "catches are rescaled to the level that the priors assume."
        )
    elif reference not in set(kept["site"]):
        raise InputError(
            f"the reference site {reference} does not have {MIN_YEARS} years of positive catches"
        )
    # False sorts first, so this moves the reference to the top and nothing else.
    kept = kept.sort_values(
        "site", key=lambda site: site != reference, kind="stable", ignore_index=True
    )

    history = effort.reindex(columns=list(TACTICS))
    years = range(kept["year"].min() - 1, kept["year"].max() + 1)
    recorded = _effort_in(years, history, notes)
    greatest = history.max() if maximum is None else maximum.reindex(list(TACTICS)).astype(float)
    greatest = greatest.where(recorded.notna().any(), 0)

    # A tactic that was never used has no scale, and gets a share of zero.
    filled = recorded.fillna(recorded.mean())
    shares = (filled / greatest.where(greatest > 0)).fillna(0)
    return Survey(
        catches=kept,
        effort=shares.iloc[:-1].rename_axis("year"),  # the last year's acts after the last catch
        maximum=greatest,
        mean=recorded[recorded > 0].mean().fillna(0),
        notes=tuple(notes),
    )
