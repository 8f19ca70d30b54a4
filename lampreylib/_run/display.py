"""Tables as people read them: in words and units, with rounded numbers."""

import re
from functools import partial
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from IPython import get_ipython
from IPython.display import display

from lampreylib._store import files
from lampreylib.tables._names import NAME_COLUMNS

# A heading on an axis with one of these names is a user's text, and is shown as it was typed.
_OF_NAMES = (*NAME_COLUMNS, "reach", "strategy", "sample", "group", "id", "from", "to")


def show_text(markup: str, text: str, kind: str, **data: str) -> None:
    """A paragraph of HTML, or plain `text` outside a notebook. The report reads its `data`."""
    if not get_ipython():
        print(text)
        return
    attributes = "".join(f' data-{name}="{escape(value)}"' for name, value in data.items())
    classes = f"{kind} tex2jax_ignore mathjax_ignore"  # dollar signs in it stay text
    paragraph = f'<p class="{classes}"{attributes}>{markup}</p>'
    display({"text/html": paragraph, "text/plain": text}, raw=True)


def readable(table: pd.DataFrame, digits: int = 3, title: str = "") -> pd.DataFrame:
    """A copy of a table for people: words and units for our names, and numbers as rounded text.

    Headings stay as they are on an axis of names, such as one called "stream", "site" or "lake".

    Parameters
    ----------
    digits : int
        Significant digits. Whole numbers are shown whole.
    title : str
        Shown in the corner.
    """
    labels = pd.read_csv(files.PACKAGE / "labels.csv", index_col=0)["words"].to_dict()
    in_words = partial(_in_words, labels=labels)

    shown = table.astype(object).map(_as_text, digits=digits)
    for place, (name, column) in enumerate(table.items()):
        # One blank turns a column of whole numbers, such as years, into floats.
        may_be_whole = column.dtype.kind == "f" and (column.hasnans or "year" in str(name))
        if may_be_whole and (column.dropna() % 1 == 0).all():
            shown.isetitem(place, [_as_text(n if pd.isna(n) else int(n), digits) for n in column])
    for axis, names in enumerate([table.index.names, table.columns.names]):
        for level, name in enumerate(names):
            if name not in _OF_NAMES:
                shown = shown.rename(in_words, axis=axis, level=level)
    shown = shown.rename_axis(index=[in_words(name) for name in shown.index.names])
    if title and shown.columns.nlevels == 1:
        shown = shown.rename_axis(columns=[in_words(title)])
    return shown


def _in_words(name: Any, labels: dict[str, str]) -> Any:
    """The heading of a row or column: its entry in `labels.csv`, or else its name tidied."""
    if not isinstance(name, str):
        return name
    if name in labels:
        return labels[name]

    first, underscore, rest = name.partition("_")
    if first == "published" and rest:
        return f"published: {_in_words(rest, labels)}"
    symbols = {"alpha": labels["alpha"], "beta": "β", "n0": labels["n0"]}
    if first in symbols and underscore:
        name = f"{symbols[first]}, {rest}"
    name = re.sub(r"^pi(?=\d)", "π", name)  # a cohort's share, such as pi1
    return re.sub(r"(?<=\w)_", " ", name)  # a leading underscore is kept


def _as_text(cell: Any, digits: int) -> Any:
    if isinstance(cell, bool | np.bool_):
        return "yes" if cell else "no"
    if pd.isna(cell) is True:  # a cell that holds a list gives an array here
        return ""
    if isinstance(cell, float):
        steady = float(f"{cell:.12g}")  # so that a last bit cannot decide which way a final 5 goes
        rounded = float(f"{steady:.{digits}g}") + 0  # adding 0 turns -0.0 into 0.0
        return f"{rounded:,.10g}"
    if isinstance(cell, int | np.integer) and cell >= 10_000:  # smaller ones may be years
        return f"{cell:,}"
    return cell
