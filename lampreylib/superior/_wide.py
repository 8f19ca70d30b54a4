"""Catches with a column for each site or year, and series that are not a site's catches."""

import re
from pathlib import Path

import pandas as pd

from lampreylib.errors import InputError
from lampreylib.superior._survey import MIN_YEARS
from lampreylib.tables import Column, note, read_table
from lampreylib.tables._columns import is_scale, unit_key
from lampreylib.tables._header import A_YEAR, Found
from lampreylib.tables._names import words_of
from lampreylib.tables._notes import doubt, listening, some
from lampreylib.tables._plausible import counts_rows
from lampreylib.tables._rows import data_rows
from lampreylib.tables._totals import find_totals
from lampreylib.tables._values import BLANKS, rough_value, text_of

# Headers that name something measured. A table with these is refused, as it is not one of sites.
_A_MEASURE = re.compile(
    r"(un)?marked|recap\w*|released|estimates?|pe|index|cv|s[de]|lower|upper|(fe)?males?"
    r"|effort|efficiency|days|length|weight|temp(erature)?|flow",
    re.I,
)
_IN_STEP = 0.98  # a correlation that two real sites seldom reach
_NAME_AND_UNIT = re.compile(r"(.+?)[ _]*([(\[].+[)\]]|thousands|millions)", re.I)


def site_headers(found: Found) -> list[str]:
    """Beside a column of years: those with numbers in most of their filled cells."""
    with listening():  # the reading itself will tell of the rows
        cells = data_rows(found).drop(columns=set().union(*found.places.values()))
    year_place = min(map(min, found.places.values()))
    names = []
    for place, column in cells.items():
        header = found.header[place]
        filled = column[~column.map(text_of).str.casefold().isin(BLANKS)]
        numbers = filled.map(rough_value).dropna()
        if place < year_place and counts_rows(numbers):
            note(found.path, f"{header!r} counts the rows, and is not a site")
        elif header and 2 * len(numbers) >= len(filled) > 0:
            names.append(_without_scale(header))

    measures = [name for name in names if _A_MEASURE.fullmatch(_NAME_AND_UNIT.sub(r"\1", name))]
    if measures:
        raise InputError(
            f"{found.path}: {some(measures)} are measures, not sites. Give the columns site, year "
            "and catch, or a column for each site and no others"
        )
    return names


def year_headers(found: Found) -> list[str]:
    return list(filter(A_YEAR.fullmatch, found.header))


def _without_scale(header: str) -> str:
    """The site that heads a column such as "Alder (thousands)". The reader applies the scale."""
    parts = _NAME_AND_UNIT.fullmatch(header)
    return parts[1] if parts and is_scale(unit_key(parts[2])) else header


def read_wide(
    path: str | Path, labels: list[Column], across: str, names: list[str]
) -> pd.DataFrame:
    """One row a catch, from a table that has these `names` of sites or years `across` its top."""
    counts = [Column(name, minimum=0, optional=True, blank=True, unit="count") for name in names]
    wide = read_table(path, labels + counts)
    note(
        path,
        f"there is a column for each {across} ({some(names)}), and its values are taken as catches",
    )
    # The index is kept, so that a refusal can still name the row of the file.
    down = [column.name for column in labels]
    table = wide.melt(down, var_name=across, value_name="catch", ignore_index=False)
    table["year"] = table["year"].astype(str).str.removeprefix("X").astype(int)
    if across == "year":
        return table

    is_total = find_totals(path, table[[*down, "site"]].map(str), table[["catch"]])
    if is_total.any():
        totals = table["site"][is_total].unique()
        note(path, f"skipped the column(s) {some([*totals])}: a total or mean")
    return table[~is_total]


def without_errors(path: str | Path, catches: pd.DataFrame) -> pd.DataFrame:
    """Leave out a series that is another's error, such as "Alder SE", by its name and its values.

    It is below the other in every year, and either keeps step with it or has fractions where the
    other has none. If only the name or only the values suggest an error, it is kept. Both warn.
    """
    sites = catches.pivot(index="year", columns="site", values="catch")
    correlated = sites.corr(min_periods=MIN_YEARS) > _IN_STEP
    has_fractions = (sites.round(6) % 1 > 0).any()
    words = {site: set(words_of(site)) for site in sites}

    errors = []
    for site, own_words in words.items():
        namesakes = {other for other in words if words[other] < own_words}
        in_step = set(sites.columns[correlated[site]]) - {site}
        for other in sorted(namesakes | in_step):
            if not (sites[site] - sites[other]).max() < 0:
                continue
            fate = "it is read as a site"
            follows = other in in_step or has_fractions[site] > has_fractions[other]
            if follows and other in namesakes:
                errors.append(site)
                fate = "it is left out. If it is a site, give it a name of its own"
            doubt(path, f"{site!r} could be the error of {other!r}; {fate}")
    return catches[~catches["site"].isin(errors)]
