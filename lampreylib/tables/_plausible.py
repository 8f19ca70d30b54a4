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


def tell_ranges(path: Path, table: pd.DataFrame, columns: Sequence[Column]) -> None:
    """Note each column's least and greatest value, in the column's own unit."""
    ranges = []
    for column in columns:
        values = table[column.name].dropna()
        if column.kind in NUMERIC and len(values):
            ranges.append(f"{column.name} {_text(values.min())} to {_text(values.max())}")
    if ranges:
        note(path, f"as understood: {some(ranges, 15)}", warning=False)


def look_again(path: str | Path, table: pd.DataFrame, columns: Sequence[Column]) -> None:
    """Warn of what each column's description makes unlikely. The index has the file's rows."""
    for column in columns:
        if column.kind not in NUMERIC:
            continue
        values = table[column.name].dropna()
        low, high = column.usual
        usual = f"from {_text(low)} to {_text(high)}"
        unusual = values[~values.between(low, high) & (values != 0)]  # a zero is no slip of units
        warn_of(path, unusual, f"is unusual, as most are {usual}")
        if column.series and len(values):
            _look_at_series(path, table.dropna(subset=column.name), column)


def warn_of(path: str | Path, values: pd.Series, cause: str) -> None:
    """One warning for these values of a column, if there are any, with their rows."""
    if len(values):
        others = f". The same goes for row(s) {some(values.index[1:].tolist())}" * (len(values) > 1)
        doubt(path, f"row {values.index[0]}: {values.name} {_text(values.iloc[0])} {cause}{others}")


def _look_at_series(path: str | Path, table: pd.DataFrame, column: Column) -> None:
    """A column has a series for each lake, or each site of a lake."""
    labels = table.reindex(columns=["lake", "site"]).astype(object).fillna("")
    # With no column of years, the rows are taken to be in order.
    year = table.filter(like="year").assign(place=range(len(table))).iloc[:, 0]
    rows = labels.assign(year=year, **{column.name: table[column.name]}).sort_values("year")
    for (lake, site), series in rows.groupby(["lake", "site"]):
        values = series[column.name]
        whose = f"{site or lake}'s series" if site or lake else "its series"
        cause = f"is far from the rest of {whose}; is it in another unit?"
        warn_of(path, _far_from_the_rest(values, counts=bool(site)), cause)
        if column.cumulative:
            warn_of(path, values[values.diff() < 0], "falls, though it should be a running total")
        elif len(values) >= 5 and values.min() == values.max() > 0:
            warn_of(path, values.head(1), f"is the same in every year of {whose}")

    part = "site" if rows["site"].any() else "lake"
    for _, whole in rows[rows[column.name] > 0].groupby("lake" if part == "site" else "site"):
        others = whole.groupby("year")[column.name].transform("sum") - whole[column.name]
        is_sum = pd.Series(np.isclose(whole[column.name], others, rtol=0.01), whole.index)
        for name, matches in is_sum.groupby(whole[part].to_numpy()):
            if len(matches) >= 3 and matches.mean() >= 0.8 and whole[part].nunique() > 2:
                cause = f"of {name} is the sum of the other {part}s, in most or all years"
                warn_of(path, whole.loc[whole[part] == name, column.name].head(1), cause)


def _far_from_the_rest(values: pd.Series, counts: bool) -> pd.Series:
    """The fewer of the values to either side of the widest gap between them, if that is wide."""
    ordered = values[values > 0].sort_values()
    if len(ordered) < 3:
        return ordered.head(0)
    level = ordered.to_numpy()
    gaps = level[1:] / (level[:-1].clip(_SMALL_COUNT) if counts else level[:-1])
    cut = gaps.argmax() + 1
    low, high = ordered.iloc[:cut], ordered.iloc[cut:]
    if gaps.max() < _EMPTY_STRETCH or high.median() < _FAR * low.median():
        return ordered.head(0)
    return min(low, high, key=len)


def _text(number: float) -> str:
    return f"{number:,.0f}" if abs(number) >= 10_000 else f"{number:.6g}"
