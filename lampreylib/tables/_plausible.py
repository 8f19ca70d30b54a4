"""A second look at a table, at the values that were read and not at how they were written."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from lampreylib.tables._columns import NUMERIC, Column
from lampreylib.tables._notes import doubt, note, some

# Values are far from the rest of a series if they differ from its usual level by about a hundred
# times, and an empty stretch lies between. Real trap catches do the first, but not the second.
_FAR = 70
_EMPTY_STRETCH = 25
_SMALL_COUNT = 10  # a trap can take so few in any year


def tell_ranges(path: str | Path, table: pd.DataFrame, columns: Sequence[Column]) -> None:
    """Note each column's least and greatest value, in the column's own unit."""
    ranges = []
    for column in columns:
        values = table[column.name].dropna()
        if column.kind in NUMERIC and len(values):
            ends = dict.fromkeys(map(_text, [values.min(), values.max()]))  # one, if they are equal
            ranges.append(f"{column.name} {' to '.join(ends)}")
    if ranges:
        note(path, f"as understood: {some(ranges, 20)}", warning=False)


def look_again(path: str | Path, table: pd.DataFrame, columns: Sequence[Column]) -> None:
    """Warn of what each column's description makes unlikely. The index has the file's rows."""
    for column in columns:
        if column.kind not in NUMERIC:
            continue
        values = table[column.name].dropna()
        unusual = values[~values.between(*column.usual) & (values != 0)]  # a zero is no slip
        usual = " to ".join(map(_text, column.usual))
        warn_of(path, unusual, f"is unusual, as most are from {usual}")
        if column.series and len(values):
            _look_at_series(path, table.dropna(subset=column.name), column)
        if column.unit == "count" and counts_rows(values):
            warn_of(path, values.head(1), "begins a column that only seems to count the rows")


def warn_of(path: str | Path, values: pd.Series, cause: str) -> None:
    """One warning for these values of a column, if there are any, with their rows."""
    if len(values):
        first, *others = values.index
        also = f". The same goes for row(s) {some(others)}" if others else ""
        doubt(path, f"row {first}: {values.name} {_text(values.iloc[0])} {cause}{also}")


def counts_rows(values: pd.Series) -> bool:
    """Whether nearly all the values follow one another by ones, in some order."""
    return len(values) >= 5 and (values.sort_values().diff() == 1).mean() >= 0.8


def _look_at_series(path: str | Path, table: pd.DataFrame, column: Column) -> None:
    """A column has a series for each site, or else for each lake."""
    part = "site" if "site" in table else "lake"
    names = table.reindex(columns=[part])[part].astype(object).fillna("").to_numpy()
    # With no column of years, the rows are taken to be in order.
    years = table.filter(like="year").assign(place=range(len(table))).iloc[:, 0]
    rows = table.assign(whose=names, year=years).sort_values("year")
    others = rows.groupby("year")[column.name].transform("sum") - rows[column.name]
    rows["is_sum"] = np.isclose(rows[column.name], others, rtol=0.01)

    for name, series in rows.groupby("whose"):
        values = series[column.name]
        whose = f"{name}'s series" if name else "its series"
        cause = f"is far from the rest of {whose}, as if in another unit"
        warn_of(path, _far_from_the_rest(values, counts=part == "site"), cause)
        if column.cumulative:
            warn_of(path, values[values.diff() < 0], "falls, though it should be a running total")
        elif len(values) >= 5 and values.min() == values.max() > 0:
            warn_of(path, values.head(1), f"is the same in every year of {whose}")

        is_sum = series["is_sum"][values > 0]
        if len(is_sum) >= 3 and is_sum.mean() >= 0.8 and len(set(names)) > 2:
            cause = f"of {name} is the sum of the other {part}s, in most or all years"
            warn_of(path, values.head(1), cause)


def _far_from_the_rest(values: pd.Series, counts: bool) -> pd.Series:
    """The fewer of the values to either side of the widest gap between them, if that is wide."""
    ordered = values[values > 0].sort_values()
    gaps = ordered / ordered.shift().clip(lower=_SMALL_COUNT if counts else 0)
    if len(ordered) >= 3 and gaps.max() >= _EMPTY_STRETCH:
        low, high = ordered.iloc[: gaps.argmax()], ordered.iloc[gaps.argmax() :]
        if high.median() >= _FAR * low.median():
            return min(low, high, key=len)
    return ordered.head(0)


def _text(number: float) -> str:
    return f"{number:,.0f}" if abs(number) >= 10_000 else f"{number:.6g}"
