"""Catch and effort tables, and the rules that turn them into the model's data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from lampreylib import _ties
from lampreylib.errors import InputError
from lampreylib.superior._model import PRIORS, TACTICS
from lampreylib.tables import Column, has_columns, lake_name, match_name, note, read_table, refuse
from lampreylib.tables._notes import some
from lampreylib.tables._reader import headers

MIN_YEARS = 10
MIN_SPAN = 15
_REFERENCE_LOG_CATCH = PRIORS["log_initial_adults"][
    0
]  # Table S1's priors are on the scale of a site with this mean log catch
_SHORT = {"bayluscide": ("gb", "bayer"), "weirs": ("electric weirs",), "sterile_males": ("smrt",)}
_LAKE = Column("lake", "text", optional=True, convert=lake_name)
_SITE = Column("site", "text", aliases=("lscode",), fallbacks=("location", "station", "trap"))
_YEAR = Column("year", "integer", 1800, 2200)
_CATCH = Column("catch", minimum=0, blank=True, aliases=("trapcatch",), unit="count", fallbacks=("catches",))
_CATCH_COLUMNS = [
    _LAKE,
    _SITE,
    _YEAR,
    _CATCH,
    Column("stream", "text", optional=True, blank=True),
    Column("since_treatment", "integer", 0, optional=True, blank=True, fallbacks=("years since treatment",)),
]
_NOT_A_SITE = re.compile(
    r"years?|lake( name)?|(.+ )?total.*|sum|mean|average|all( sites)?|notes?|comments?|units?", re.I
)


@dataclass(frozen=True)
class Survey:
    """What the model is fitted to.

    `catches` has `site, stream, year, log_catch, since_treatment`, with the reference site first. `effort` has one
    column a tactic, as a share of `maximum`, from the year before the first catch to the year before the last.
    `notes` say what was done to the records.

    Parameters
    ----------
    catches : DataFrame
        One row a site and year.
    effort : DataFrame
        One row a year.
    maximum : Series
        Each tactic's greatest effort, in the record's units.
    mean : Series
        Each tactic's mean effort over the years when it was used.
    notes : tuple[str, ...]
        What was done to the records.
    """

    catches: pd.DataFrame
    effort: pd.DataFrame
    maximum: pd.Series
    mean: pd.Series
    notes: tuple[str, ...] = ()

    @property
    def years(self) -> np.ndarray:
        """The years from the first catch to the last."""
        return self.effort.index.to_numpy() + 1

    @property
    def sites(self) -> list[str]:
        """The sites' names, with the reference first."""
        return list(self.catches["site"].unique())

    @property
    def streams(self) -> list[str]:
        """The streams' names."""
        return list(self.catches["stream"].unique())

    def target_years(self, wanted: Sequence[int]) -> tuple[int, int]:
        """`wanted` (first, last) if the record spans it, or else the record's first five years.

        Parameters
        ----------
        wanted : Sequence[int]
            The first and last year.

        Returns
        -------
        tuple[int, int]
            The first and last year.
        """
        if np.shape(wanted) != (2,) or np.asarray(wanted).dtype.kind != "i" or wanted[0] > wanted[1]:
            raise InputError(f"target_years is {wanted!r}; give the first and last year, such as 1993,1997")
        first, last = wanted if self.years[0] <= wanted[0] and wanted[1] <= self.years[-1] else self.years[[0, 4]]
        return int(first), int(last)

    def codes(self) -> dict[str, np.ndarray]:
        """Each catch's position among the years, sites and streams.

        Returns
        -------
        dict[str, ndarray]
            Integer arrays, by `year`, `site` and `stream`.
        """
        codes = {name: pd.factorize(self.catches[name])[0] for name in ("site", "stream")}
        return codes | {"year": self.catches["year"].to_numpy() - self.years[0]}

    def reaches(self, year: int) -> bool:
        """Whether there was enough data by this year for `until` to succeed.

        Parameters
        ----------
        year : int
            A calendar year.

        Returns
        -------
        bool
            False if too few sites had enough years.
        """
        try:
            return self.until(year).years[-1] == year
        except InputError:
            return False

    def until(self, year: int) -> "Survey":
        """The survey as it stood in an earlier year, under the same ten-year rule.

        Parameters
        ----------
        year : int
            A calendar year.

        Returns
        -------
        Survey
            The shorter survey.
        """
        catches = _long_series(self.catches[self.catches["year"] <= year])
        return replace(self, catches=catches, effort=self.effort.loc[: year - 1])


def _one_lake(path: str | Path, table: pd.DataFrame, lake: str) -> pd.DataFrame:
    if table["lake"].isna().all():
        note(path, f"there is no lake column, so all rows are taken as lake {lake}", warning=False)
        return table
    if (name := match_name(lake_name(str(lake)), table["lake"].unique())) is None:
        raise InputError(f"{path}: no rows for lake {lake}; it has {', '.join(table['lake'].unique())}. Set `lake`.")
    if len(others := table["lake"][table["lake"] != name]):
        note(path, f"skipped {len(others):,} row(s) of other lakes: {', '.join(others.unique())}")
    return table[table["lake"] == name]


def _drop_empty(path: str | Path, table: pd.DataFrame, columns: list[str], what: str) -> pd.DataFrame:
    kept = table.dropna(subset=columns, how="all")
    note(
        path,
        f"used {len(kept):,} row(s), and skipped {len(table) - len(kept):,} with no {what}",
        len(kept) < len(table),
    )
    return kept


def _read_wide_catches(path: str | Path) -> pd.DataFrame | None:
    """A table with a column for each site, or for each year, as one row a catch. None for any other table."""

    def header_for(column: Column) -> str:
        names = (column.name, *column.aliases, *column.fallbacks)
        return next((name for name in names if has_columns(path, [name])), "")

    site, year = header_for(_SITE), header_for(_YEAR)
    if header_for(_CATCH) or bool(site) == bool(year):
        return None
    if year:
        down, across = _YEAR, "site"
        names = [name for name in headers(path, year) if not _NOT_A_SITE.fullmatch(name)]
    else:
        down, across = _SITE, "year"
        names = [name for name in headers(path, site) if re.fullmatch(r"X?(1[89]|2[01])\d\d", name)]
    if len(names) < 2:
        return None
    counts = [Column(name, minimum=0, optional=True, blank=True, unit="count") for name in names]
    table = read_table(path, [_LAKE, down, *counts])
    note(path, f"there is a column for each {across} ({some([*names])}), and its values are taken as catches")
    table = table.melt(["lake", down.name], var_name=across, value_name="catch", ignore_index=False)
    table["year"] = table["year"].astype(str).str.removeprefix("X").astype(int)  # R puts an X before a number
    return table.reindex(columns=[column.name for column in _CATCH_COLUMNS])


def read_catches(path: str | Path, lake: str = "Superior") -> pd.DataFrame:
    """One lake's trap catches, from a plain or wide table, or the Commission's adult stream table.

    Parameters
    ----------
    path : path
        The file to read.
    lake : str
        The lake whose rows are wanted.

    Returns
    -------
    DataFrame
        `site, year, catch, stream, since_treatment`.
    """
    table = _read_wide_catches(path)
    if table is None:
        table = read_table(path, _CATCH_COLUMNS)
    table = _drop_empty(path, _one_lake(path, table, lake), ["catch"], "catch")
    refuse(path, table.duplicated(["site", "year"]), "duplicate year for this site")
    known = table["since_treatment"].notna()
    refuse(
        path,
        ~known & known.groupby(table["site"]).transform("any"),
        "since_treatment is missing, but not in this site's other years",
    )
    return table.drop(columns="lake").reset_index(drop=True)


def read_effort(path: str | Path, lake: str = "Superior") -> pd.DataFrame:
    """One lake's control effort by year, from a plain table or the Commission's status table. Any units will do.

    Parameters
    ----------
    path : path
        The file to read.
    lake : str
        The lake whose rows are wanted.

    Returns
    -------
    DataFrame
        One column a tactic, in the file's units.
    """
    status = has_columns(path, ["treat.year"])
    aliases = {
        "year": ("treat.year",),
        "tfm": ("tfmkgai", "tfm_kg", "tfm_km"),
        "bayluscide": ("bayerkgai", "bayluscide_kg"),
    }
    columns = [_LAKE, Column("year", "integer", 1800, 2200, blank=status, aliases=aliases["year"])]
    columns += [
        Column(
            t,
            minimum=0,
            optional=t != "tfm",
            blank=True,
            aliases=aliases.get(t, ()),
            unit="any",
            fallbacks=_SHORT.get(t, ()),
        )
        for t in TACTICS
    ]
    table = _drop_empty(path, _one_lake(path, read_table(path, columns), lake), list(TACTICS), "effort")
    refuse(path, table["year"].isna(), "effort is given without its year")
    refuse(path, table.duplicated("year"), "duplicate year")
    return table.astype({"year": int}).set_index("year")[list(TACTICS)].sort_index()


def _long_series(catches: pd.DataFrame) -> pd.DataFrame:
    kept = catches[catches.groupby("site")["year"].transform("size") >= MIN_YEARS]
    if kept["site"].nunique() < 2 or np.ptp(kept["year"]) + 1 < MIN_SPAN:
        raise InputError(
            f"too little data: two sites need {MIN_YEARS} years of positive catches, in a span of {MIN_SPAN} or more"
        )
    return kept.reset_index(drop=True)


def make_survey(
    catches: pd.DataFrame, effort: pd.DataFrame, reference: str | None = None, maximum: pd.Series | None = None
) -> Survey:
    """Apply the chapter's rules to a catch table and an effort table, and note each step.

    Without a `reference`, the site with the most years is used (then the largest catches, then the last name). All
    catches are rescaled together, so that its mean is the one that the chapter's priors assume. A named reference is
    taken to be on that scale already. Each tactic's maximum is that of the whole effort table, even in a year before
    the catches begin.

    Parameters
    ----------
    catches : DataFrame
        From `read_catches`.
    effort : DataFrame
        From `read_effort`.
    reference : str
        The site whose scale is zero.
    maximum : Series
        The effort that counts as 1, by tactic, if not the table's greatest.

    Returns
    -------
    Survey
        Ready for `fit`.
    """
    catches = catches.reindex(columns=["site", "stream", "year", "catch", "since_treatment"])
    kept = _long_series(catches[catches["catch"] > 0]).assign(log_catch=lambda table: np.log(table["catch"]))
    notes = [
        f"{kept['site'].nunique()} of {catches['site'].nunique()} sites have {MIN_YEARS} or more positive catches."
    ]
    if zeros := (catches["catch"] == 0).sum():
        notes.append(f"{zeros} zero catches have no logarithm and count as untrapped, which flatters poor years.")
    if kept["since_treatment"].isna().all():
        notes.append("There is no treatment history, so its effects keep their prior and act on nothing.")
    if reference is None:
        sites = kept.groupby("site")["log_catch"].agg(["size", "mean"])
        reference = sites.index[np.lexsort((_ties.merge(sites["mean"], _ties.ROUNDING), sites["size"]))[-1]]
        kept["log_catch"] += _REFERENCE_LOG_CATCH - sites.at[reference, "mean"]
        notes.append(f"Site {reference} is the reference; catches are rescaled to the level that the priors assume.")
    elif reference not in set(kept["site"]):
        raise InputError(f"the reference site {reference} does not have {MIN_YEARS} years of positive catches")
    kept = kept.assign(
        stream=kept["stream"].where(kept["stream"].notna(), kept["site"]),
        since_treatment=kept["since_treatment"].fillna(0).clip(upper=2),
    )
    kept = kept.sort_values("site", key=lambda site: site != reference, kind="stable", ignore_index=True)

    history = effort.reindex(columns=list(TACTICS))
    effort = history.reindex(range(kept["year"].min() - 1, kept["year"].max() + 1))
    if effort["tfm"].isna().all():
        raise InputError(f"the effort table has no TFM record between {effort.index[0]} and {effort.index[-1]}")
    for tactic, series in effort.items():
        if series.isna().all():
            notes.append(f"No {tactic} effort is recorded; it is taken as zero.")
        elif gaps := series.index[series.isna()].tolist():
            notes.append(
                f"{tactic}: {len(gaps)} year(s) from {gaps[0]} to {gaps[-1]} have no record, and get the recorded mean."
            )
    greatest = history.max() if maximum is None else maximum.reindex(list(TACTICS)).astype(float)
    maximum, mean = greatest.where(effort.notna().any(), 0), effort[effort > 0].mean().fillna(0)
    shares = (effort.fillna(effort.mean()) / maximum.where(maximum > 0)).fillna(0).iloc[:-1].rename_axis("year")
    return Survey(kept.drop(columns="catch"), shares, maximum, mean, tuple(notes))
