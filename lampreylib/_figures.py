"""A figure as a journal wants it: at print size, with its caption and a table of what it plots."""

import io
import re
from pathlib import Path
from weakref import WeakKeyDictionary

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from lampreylib._store import files
from lampreylib.tables import published

COLUMN, PAGE = 3.5, 7.1  # inches: 89 and 180 mm
SMALLEST_TEXT = 7  # points
PAPERS = {
    "superior": "Lewandoski (2023)",
    "sibship": "Lewandoski (2023)",
    "decision": "Lewandoski (2023)",
    "stock_recruit": "Adams & Jones (2022)",
    "operating_model": "Jones et al. (2009)",
    "trapping": "Dawson et al. (2016)",
    "eradication": "Jones & Adams (2021)",
}
_PLOTTED: WeakKeyDictionary[Figure, pd.DataFrame] = WeakKeyDictionary()


def plotted(figure: Figure, table: pd.DataFrame) -> Figure:
    """Note the values that a figure shows, and hand it back. An index is kept if it has a name."""
    _PLOTTED[figure] = table.reset_index() if any(table.index.names) else table
    return figure


def box_values(rows: pd.DataFrame, by: list[str], column: str, whisker: float = 0.1) -> pd.DataFrame:
    """What a box plot of `column` shows: the count, mean and five quantiles of each group."""
    groups = rows.groupby(by, sort=False)[column]
    table = groups.agg(["count", "mean"])
    for level in (whisker, 0.25, 0.5, 0.75, 1 - whisker):
        table[f"q{100 * level:02.0f}"] = groups.quantile(level)
    return table


def _drawn_points(ax: Axes) -> list[tuple[str, np.ndarray]]:
    """Each line, set of points and set of bars in data coordinates, as its label and its (x, y) pairs."""
    found = [(line.get_label(), line.get_xydata()) for line in ax.lines if line.get_transform() is ax.transData]
    found += [(dots.get_label(), dots.get_offsets()) for dots in ax.collections if isinstance(dots, PathCollection)]
    for bars in ax.containers:
        if getattr(bars, "orientation", None) == "vertical":
            found.append((bars.get_label(), [(bar.get_center()[0], bar.get_height()) for bar in bars]))
        elif getattr(bars, "orientation", None) == "horizontal":
            found.append((bars.get_label(), [(bar.get_width(), bar.get_center()[1]) for bar in bars]))
    return [(str(label), np.asarray(points)) for label, points in found if np.size(points)]


def values(figure: Figure) -> pd.DataFrame | None:
    """The table given to `plotted`, or else the lines, points and bars on the axes. A diagram has none."""
    if figure in _PLOTTED:
        return _PLOTTED[figure]
    tables = []
    for number, ax in enumerate(figure.axes, 1):
        if not ax.axison:
            continue
        names = {"panel": ax.get_title() or number, "x_axis": ax.get_xlabel(), "y_axis": ax.get_ylabel()}
        for count, (label, points) in enumerate(_drawn_points(ax), 1):
            series = count if label.startswith("_") else label
            tables.append(pd.DataFrame({**names, "series": series, "x": points[:, 0], "y": points[:, 1]}))
    return pd.concat(tables, ignore_index=True) if tables else None


def needs_label(label: str) -> bool:
    """Only a figure of the user's own records goes bare, and then only if no caveat or credit comes with them."""
    own_records = re.search(r"Field records: |From the data folder", label)
    caveat = re.search(r"stand-in|not converged|Commission|Changed settings", label, re.IGNORECASE)
    return bool(caveat or not own_records)


def caption(stem: str, label: str, drawn: str = "") -> str:
    """The paper's figure number, what is drawn, the input, and how ours differs. `stem` is the file's name."""
    source = "Input: " + label.replace("\n", ". ").rstrip(".") + "."
    captions = published("captions").fillna("").set_index("figure")
    if stem not in captions.index:
        return f"{drawn} {source}".strip()
    drawn = drawn or captions.at[stem, "drawn"]
    gallery = published("gallery")
    for item in gallery[gallery["result"] == f"{stem}.png"].itertuples():
        number = item.item.replace("Fig.", "Figure")
        return f"{number} of {PAPERS[item.study]}, redrawn. {drawn} {source} {captions.at[stem, 'differs']}"
    return f"Not in the papers. {drawn} {source}"


def fit_to_print(figure: Figure) -> None:
    """Give a figure the nearer of a journal's two widths, and no text that is too small to print."""
    width, height = figure.get_size_inches()
    new_width = COLUMN if width < (COLUMN + PAGE) / 2 else PAGE
    figure.set_size_inches(new_width, height * new_width / width)
    for text in figure.findobj(Text):
        if float(text.get_fontsize()) < SMALLEST_TEXT:
            text.set_fontsize(SMALLEST_TEXT)


def save(figure: Figure, folder: Path, stem: str, with_pdf: bool = True) -> bytes:
    """Write `stem.png` and `stem.pdf`, and return the first."""
    figure.draw_without_rendering()
    drawn = figure.get_tightbbox()
    page = Bbox.union([figure.bbox_inches, Bbox.from_extents(drawn.x0, drawn.y0 - 0.03, drawn.x1, drawn.y1)])
    settled = {"figure.constrained_layout.use": False, "figure.autolayout": False, "pdf.fonttype": 42}  # TrueType
    with mpl.rc_context(settled):
        figure.set_layout_engine(None)  # the layout is done, and both files share it
        image = io.BytesIO()
        figure.savefig(image, format="png", bbox_inches=page, metadata={"Software": None})
        files.write(folder / f"{stem}.png", image.getvalue())
        if with_pdf:
            with files.replacing(folder / f"{stem}.pdf") as scratch:
                figure.savefig(scratch, format="pdf", bbox_inches=page, dpi=600, metadata={"CreationDate": None})
    return image.getvalue()
