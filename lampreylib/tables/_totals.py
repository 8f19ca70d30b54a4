"""Rows that sum up others. One is left out only when its name and its values agree."""

import re
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lampreylib.tables._cells import is_number
from lampreylib.tables._notes import doubt

NAME_OF_TOTAL = re.compile(
    r"(.+ )?(sub-?|grand ?)?totals?:?"  # "Total:", "Erie subtotal"
    r"|totals? (?!creek|river).+"  # "Total catch", but not "Total Creek"
    r"|all( lakes| sites)?"  # "All lakes"
    r"|(.*\d.* )?(sum|mean|average|avg|median|min|max)\.?( .*\d.*)?:?",  # "2001-2003 Avg."
    re.IGNORECASE,
)
_SUMMARIES = ("sum", "mean", "median", "min", "max")


def find_totals(path: str | Path, labels: pd.DataFrame, values: pd.DataFrame) -> pd.Series:
    """Which rows are named like a total or mean, and have no year or have the values of one.

    `labels` has the text that tells rows apart, such as the site and year, and `values` has their
    numbers. A name's rows are judged together, since one of them may be a maximum by chance.
    """
    is_named = labels.map(NAME_OF_TOTAL.fullmatch).notna()
    names = labels.where(is_named, "").sum(axis=1)
    is_total = is_named.any(axis=1)
    has_year = labels.filter(regex="year$").map(is_number).any(axis=1)
    could_be_data = has_year | (not has_year.any())
    blocks = is_total[::-1].cumsum()  # each ends in a named row

    for name in names[is_total & could_be_data].unique():
        own = (names == name) & could_be_data
        # Its peers agree with it in all else that it gives, such as the year; or lie just above it.
        alike = labels.loc[:, (labels.ne("") & ~is_named)[own].all()].sum(axis=1)
        matches: Any = False
        for is_peer, groups in product([~is_total, ~own & could_be_data], [alike, blocks]):
            peers = values.where(is_peer, axis=0).groupby(groups.to_numpy())
            for summary in map(peers.transform, _SUMMARIES):
                matches |= np.isclose(values, summary, rtol=0.01) | (values == summary.round())
        if values.empty or matches[own].sum().sum() < 0.8 * values[own].count().sum():
            is_total[own] = False
            cause = "is named like a total or mean, but its values are not one; it is read as data"
            doubt(path, f"row {own.idxmax()}: {name!r} {cause}")
    return is_total
