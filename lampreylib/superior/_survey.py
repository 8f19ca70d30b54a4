"""The catches and effort that the model is fitted to. `_data.py` makes them from tables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lampreylib.errors import InputError
from lampreylib.tables import note

MIN_YEARS = 10
MIN_SPAN = 15


def long_series(catches: pd.DataFrame) -> pd.DataFrame:
    """The catches of the sites that pass the chapter's ten-year rule, if they are enough to fit."""
    years_at_site = catches.groupby("site")["year"].transform("size")
    kept = catches[years_at_site >= MIN_YEARS]
    if kept["site"].nunique() < 2 or np.ptp(kept["year"]) + 1 < MIN_SPAN:
        raise InputError(
            f"too little data: two sites need {MIN_YEARS} years of positive catches, "
            f"in a span of {MIN_SPAN} or more"
        )
    return kept.reset_index(drop=True)


@dataclass(frozen=True)
class Survey:
    """What the model is fitted to. `make_survey` and `stand_in_survey` each give one.

    Parameters
    ----------
    catches : DataFrame
        `site, stream, year, log_catch, since_treatment`: one row a site and year, with the
        reference site first.
    effort : DataFrame
        One column a tactic, as a share of `maximum`. One row a year, from the year before the first
        catch to the year before the last.
    maximum : Series
        Each tactic's greatest effort, in the record's units.
    mean : Series
        Each tactic's mean effort over the years when it was used.
    notes : tuple of str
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

    def target_years(self, wanted: Sequence[int], fall_back: bool = True) -> tuple[int, int]:
        """`wanted` (first, last), if the record spans it.

        If not, it gives the record's first five years with a warning, or without `fall_back`,
        raises InputError.
        """
        two_years = np.shape(wanted) == (2,) and np.asarray(wanted).dtype.kind == "i"
        if not two_years or wanted[0] > wanted[1]:
            raise InputError(
                f"target_years is {wanted!r}; give the first and last year, such as 1993,1997"
            )
        first, last = wanted
        if first < self.years[0] or last > self.years[-1]:
            record = f"{self.years[0]}–{self.years[-1]}"
            outside = f"the target years {first}–{last} are not all within the record, {record}"
            if not fall_back:
                raise InputError(outside)
            first, last = self.years[[0, 4]]
            note("", f"{outside}, so the target is the mean of {first}–{last} instead")
        return int(first), int(last)

    def codes(self) -> dict[str, np.ndarray]:
        """Each catch's place, from 0, among the sites, streams and years.

        The keys are `site`, `stream` and `year`.
        """
        return {
            "site": pd.factorize(self.catches["site"])[0],
            "stream": pd.factorize(self.catches["stream"])[0],
            "year": self.catches["year"].to_numpy() - self.years[0],
        }

    def reaches(self, year: int) -> bool:
        """Whether enough sites had enough years by this calendar year for `until` to succeed."""
        try:
            return self.until(year).years[-1] == year
        except InputError:
            return False

    def until(self, year: int) -> "Survey":
        """The survey as it stood in an earlier calendar year, under the same ten-year rule."""
        catches = long_series(self.catches[self.catches["year"] <= year])
        return replace(self, catches=catches, effort=self.effort.loc[: year - 1])
